"""A solved base case in sentences and rows."""

from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Bools
from engine.core.schema import optional
from engine.core.wording import counted, figure, listed, power
from engine.network.model import BusKind, Network
from engine.network.names import branch_label, branch_names, bus_label, unit_name
from engine.network.topology import topology
from engine.powerflow.devices import DeviceState
from engine.powerflow.model.equations import Mode
from engine.powerflow.newton.base_case import LOW_BRANCH_PU
from engine.powerflow.solutions import Solutions
from engine.security.limits import unrated_branches
from engine.studies.flow.result import BranchFlow, BusVoltage, UnitOutput

_STATES = {
    Mode.PQ: "fixed output",
    Mode.PV: "holds its voltage",
    Mode.PV_REMOTE: "shares or holds a remote voltage",
    Mode.REFERENCE: "reference",
    Mode.PQ_AT_QMAX: "at its Mvar maximum",
    Mode.PQ_AT_QMIN: "at its Mvar minimum",
}


def summary(solved: Solutions, violations: int, q_limits: bool, devices: list[DeviceState]) -> str:
    """The answer, with what decides it: limits that are off, missing ratings and dead load."""
    network = solved.grid.network
    vm_pu = np.where(network.buses.is_internal, np.nan, solved.vm_pu[0])
    lowest = int(np.nanargmin(vm_pu))
    loading = solved.loading[0]
    unrated = int(unrated_branches(network).sum())
    kept = "keeps every limit" if loading.any() or not unrated else "keeps every voltage limit"
    verdict = f"breaks {counted(violations, 'limit')}" if violations else kept
    opening = "The power flow" if q_limits else "With reactive limits off, the power flow"
    dead_mw = network.totals.nominal_load_mva.real[~solved.energised[0] & _is_connected(network)]
    if dead_mw.any():
        verdict = f"leaves {power(dead_mw.sum())} of load dead. Elsewhere it {verdict}"
    text = (
        f"{opening} {verdict}, and loses {power(solved.loss_mw[0])}. "
        f"The lowest voltage is {vm_pu[lowest]:.4f} pu, at {bus_label(network, lowest)}"
    )
    if loading.any():
        text += (
            f"; {branch_label(network, int(loading.argmax()))} is fullest, at {loading.max():.0%}"
        )
    if unrated and loading.any():
        text += f"; {counted(unrated, 'branch')} {'has' if unrated == 1 else 'have'} no rating"
    elif unrated:
        text += "; no branch has a rating"
    kinds = [one.kind for one in devices if one.moved]
    moved = [counted(kinds.count(k), k) for k in ("tap", "shifter", "shunt") if k in kinds]
    return f"{text}. {listed(moved)} moved." if moved else f"{text}."


def _is_connected(network: Network) -> Bools:
    return np.asarray(network.buses.kind != BusKind.ISOLATED)


def connected_load_mw(network: Network) -> float:
    """The load at 1 pu, less that of the buses that the file marks as isolated."""
    return float(network.totals.nominal_load_mva.real[_is_connected(network)].sum())


def warnings(network: Network, solved: Solutions) -> Iterator[str]:
    """A doubtful solution, and references that are past their limits."""
    if np.nanmin(solved.vm_pu) < LOW_BRANCH_PU:
        yield f"A voltage is under {LOW_BRANCH_PU} pu: this may not be the stable solution."
    units = network.units
    is_reference = solved.unit_mode[0] == Mode.REFERENCE
    for bus in np.unique(units.bus[is_reference])[:5]:
        rows = is_reference & (units.bus == bus)
        for output, low, high, unit in (
            (solved.unit_mw, units.p_min_mw, units.p_max_mw, "MW"),
            (solved.unit_mvar, units.q_min_mvar, units.q_max_mvar, "Mvar"),
        ):
            given = output[0, rows].sum()
            least = low[rows].sum()
            most = high[rows].sum()
            if least < most and not least - 1e-6 <= given <= most + 1e-6:
                yield (
                    f"The reference, {bus_label(network, bus)}, gives {figure(given)} {unit}, "
                    f"outside its range of {least:g} to {most:g}. It is never limited."
                )


def bus_rows(network: Network, solved: Solutions) -> list[BusVoltage]:
    """The buses that the file itself has."""
    buses = network.buses
    load_mva = solved.load_mva[0] * solved.energised[0]
    kv = np.where(buses.base_kv > 0, buses.base_kv * solved.vm_pu[0], np.nan)
    voltages = (solved.vm_pu[0], solved.va_deg[0], kv, load_mva.real, load_mva.imag)
    rows = BusVoltage.rows(buses.number.tolist(), buses.name, *map(optional, voltages))
    return [
        row for row, is_internal in zip(rows, buses.is_internal, strict=True) if not is_internal
    ]


def branch_rows(network: Network, solved: Solutions) -> list[BranchFlow]:
    """Every branch, in service or not."""
    loading = np.where(np.isfinite(network.branches.rating_mva), solved.loading[0], np.nan)
    start = solved.from_mva[0]
    end = solved.to_mva[0]
    flows = map(optional, (loading, start.real, start.imag, end.real, end.imag))
    return BranchFlow.rows(branch_names(network), *flows, topology(network).closed.tolist())


def unit_rows(network: Network, solved: Solutions) -> list[UnitOutput]:
    """Every unit, running or not."""
    modes = zip(solved.unit_mode[0].tolist(), topology(network).running, strict=True)
    return UnitOutput.rows(
        [unit_name(network, row) for row in range(len(network.units))],
        network.buses.number[network.units.bus].tolist(),
        solved.unit_mw[0].tolist(),
        solved.unit_mvar[0].tolist(),
        [_STATES[mode] if running else "out of service" for mode, running in modes],
    )
