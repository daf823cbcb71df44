"""Solve the base case, and report it element by element."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np

from engine.core.progress import Progress
from engine.core.schema import about, optional
from engine.core.wording import counted, figure, listed, power
from engine.network.model import BusKind, Network
from engine.network.names import branch_label, branch_names, bus_label, unit_name
from engine.network.topology import topology
from engine.powerflow.model.equations import Mode
from engine.powerflow.newton.base_case import LOW_BRANCH_PU
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver, solver_for
from engine.security.violations import violations_in
from engine.studies.flow.result import BranchFlow, BusVoltage, Result, UnitOutput
from engine.studies.framework.criteria import LimitSettings
from engine.studies.framework.result import study
from engine.studies.framework.settings import ReactiveLimits

_STATES = {
    Mode.PQ: "fixed output",
    Mode.PV: "holds its voltage",
    Mode.PV_REMOTE: "shares or holds a remote voltage",
    Mode.REFERENCE: "reference",
    Mode.PQ_AT_QMAX: "at its Mvar maximum",
    Mode.PQ_AT_QMIN: "at its Mvar minimum",
}


class Settings(LimitSettings):
    starts_settled = False

    q_limits: ReactiveLimits = True
    release_q_limits: Annotated[
        bool,
        about(
            "Release limited units",
            "A unit at a Mvar limit regulates again once its voltage has crossed its set point.",
        ),
    ] = False
    hold_stored_voltages: Annotated[
        bool,
        about(
            "Hold stored voltages",
            "Hold each generator bus at the voltage that the file stores, not at its set point.",
        ),
    ] = False


@study
def run(network: Network, settings: Settings, _progress: Progress) -> Result:
    solved = solution_of(network, settings)
    violations = violations_in(solved)
    connected = network.buses.kind != BusKind.ISOLATED
    return Result(
        summary=_summary(network, solved, len(violations)),
        trust="verified",
        warnings=list(_warnings(network, solved)),
        load_mw=network.totals.nominal_load_mva.real[connected].sum(),
        served_mw=solved.load_mva[0].real[solved.energised[0]].sum(),
        generation_mw=solved.unit_mw.sum(),
        loss_mw=solved.loss_mw[0],
        buses=_buses(network, solved),
        branches=_branches(network, solved),
        units=_units(network, solved),
        violations=violations,
    )


def solver_of(network: Network, settings: Settings) -> Solver:
    held = network.derived(_holding_stored_voltages) if settings.hold_stored_voltages else network
    return solver_for(held, settings.q_limits)


def solution_of(network: Network, settings: Settings) -> Solutions:
    return solver_of(network, settings).base


def _holding_stored_voltages(network: Network) -> Network:
    units = network.units
    stored_pu = network.buses.vm_pu[units.bus]
    rows = np.flatnonzero(stored_pu > 0)
    return replace(
        network, units=units.changed(rows, vm_setpoint_pu=stored_pu[rows], remote_bus=-1)
    )


def _summary(network: Network, solved: Solutions, violations: int) -> str:
    vm_pu = np.where(network.buses.is_internal, np.nan, solved.vm_pu[0])
    lowest, loading = int(np.nanargmin(vm_pu)), solved.loading[0]
    broken = f"breaks {counted(violations, 'limit')}" if violations else "keeps every limit"
    text = (
        f"The power flow {broken}, and loses {power(solved.loss_mw[0])}. "
        f"The lowest voltage is {vm_pu[lowest]:.4f} pu, at {bus_label(network, lowest)}"
    )
    if not loading.any():
        return f"{text}."
    fullest = branch_label(network, int(loading.argmax()))
    return f"{text}; {fullest} is fullest, at {loading.max():.0%}."


def _warnings(network: Network, solved: Solutions) -> Iterator[str]:
    if np.nanmin(solved.vm_pu) < LOW_BRANCH_PU:
        yield f"A voltage is under {LOW_BRANCH_PU} pu: this may not be the stable solution."
    if len(stuck := np.unique(network.units.bus[solved.unit_is_stuck[0]])):
        yield (
            f"The units at bus {listed(network.buses.number[stuck])} stay at a reactive limit "
            "although their voltage has crossed its set point. release_q_limits lets them back off."
        )
    units, is_reference = network.units, solved.unit_mode[0] == Mode.REFERENCE
    for bus in np.unique(units.bus[is_reference])[:5]:
        rows = is_reference & (units.bus == bus)
        for output, low, high, unit in (
            (solved.unit_mw, units.p_min_mw, units.p_max_mw, "MW"),
            (solved.unit_mvar, units.q_min_mvar, units.q_max_mvar, "Mvar"),
        ):
            given, least, most = output[0, rows].sum(), low[rows].sum(), high[rows].sum()
            if least < most and not least - 1e-6 <= given <= most + 1e-6:
                yield (
                    f"The reference, {bus_label(network, bus)}, gives {figure(given)} {unit}, "
                    f"outside its range of {least:g} to {most:g}. It is never limited."
                )


def _buses(network: Network, solved: Solutions) -> list[BusVoltage]:
    buses, load_mva = network.buses, solved.load_mva[0] * solved.energised[0]
    kv = np.where(buses.base_kv > 0, buses.base_kv * solved.vm_pu[0], np.nan)
    voltages = (solved.vm_pu[0], solved.va_deg[0], kv, load_mva.real, load_mva.imag)
    rows = BusVoltage.rows(buses.number.tolist(), buses.name, *map(optional, voltages))
    return [
        row for row, is_internal in zip(rows, buses.is_internal, strict=True) if not is_internal
    ]


def _branches(network: Network, solved: Solutions) -> list[BranchFlow]:
    loading = np.where(np.isfinite(network.branches.rating_mva), solved.loading[0], np.nan)
    start, end = solved.from_mva[0], solved.to_mva[0]
    flows = map(optional, (loading, start.real, start.imag, end.real, end.imag))
    return BranchFlow.rows(branch_names(network), *flows, topology(network).closed.tolist())


def _units(network: Network, solved: Solutions) -> list[UnitOutput]:
    modes = zip(solved.unit_mode[0].tolist(), topology(network).running, strict=True)
    return UnitOutput.rows(
        [unit_name(network, row) for row in range(len(network.units))],
        network.buses.number[network.units.bus].tolist(),
        solved.unit_mw[0].tolist(),
        solved.unit_mvar[0].tolist(),
        [_STATES[mode] if running else "out of service" for mode, running in modes],
    )
