"""All that is reported of each fault at an operating point."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from engine.core.progress import Progress
from engine.core.schema import Record, about
from engine.core.wording import listed
from engine.dynamics.clearing import critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines
from engine.dynamics.margins import estimated_margin, simulated_margin_mw
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch


class FaultResult(Record):
    """One fault at one operating point."""

    fault: Annotated[str, about("Fault")]
    bus: Annotated[int, about("Bus")]
    open: Annotated[str | None, about("Opens")]
    stable: Annotated[bool, about("Stable")]
    margin_mw: Annotated[float, about("Margin", unit="MW")]
    clearing_s: Annotated[float, about("Cleared at", unit="s")]
    critical_clearing_s: Annotated[float | None, about("Critical time", unit="s")]
    critical_machines: Annotated[list[int], about("Critical machines")]
    sime_margin_mw: Annotated[float, about("SIME estimate", unit="MW")]
    peak_angle_deg: Annotated[float, about("Widest angle", unit="deg")]
    parts_at_s: Annotated[float | None, about("Out of step at", unit="s")]
    margin_confirmed: Annotated[bool, about("Margin confirmed")] = True

    @property
    def severity(self) -> tuple[bool, float]:
        """Sorts the worst first: a fault that no shift of generation cures, then by margin."""
        return self.margin_confirmed, self.margin_mw


def assess(
    machines: Machines, point: OperatingPoint, faults: Sequence[Fault], progress: Progress
) -> list[FaultResult]:
    """Each fault's verdict, margin and critical clearing time."""
    text = "Finding margins and clearing times"
    return list(run_batch(_assessed, (machines, point), faults, progress, text))


def _assessed(shared: tuple[Machines, OperatingPoint], fault: Fault) -> FaultResult:
    machines, point = shared
    simulator = Simulator(machines, point, fault)
    numbers = point.network.buses.number
    margin = estimated_margin(simulator)
    margin_mw = simulated_margin_mw(simulator, margin)
    return FaultResult(
        fault=fault.name,
        bus=int(numbers[fault.bus]),
        open=fault.opened.name or None,
        stable=margin.stable,
        margin_mw=margin.mw if margin_mw is None else margin_mw,
        margin_confirmed=margin_mw is not None,
        clearing_s=fault.clearing_s,
        critical_clearing_s=critical_clearing_s(simulator),
        critical_machines=list(dict.fromkeys(numbers[machines.bus[margin.critical]].tolist())),
        sime_margin_mw=margin.mw,
        peak_angle_deg=min(float(np.degrees(margin.peak_spread)), 180.0),
        parts_at_s=margin.parts_at_s,
    )


def machines_at(buses: Sequence[int]) -> str:
    """`the machines at buses 2 and 3`, for a sentence."""
    return f"the machines at {'bus' if len(buses) == 1 else 'buses'} {listed(buses, most=5)}"


def fault_warnings(faults: Sequence[Fault], rows: Sequence[FaultResult]) -> list[str]:
    """The faults' own warnings, and those that are stable only by luck."""
    fragile = [
        f"Do not rely on {fault.label}: it is stable when cleared at {row.clearing_s:g} s, "
        f"but not at {row.critical_clearing_s:.3f} s."
        for fault, row in zip(faults, rows, strict=True)
        if row.stable
        and row.critical_clearing_s is not None
        and row.critical_clearing_s < row.clearing_s
    ]
    return [warning for fault in faults for warning in fault.warnings] + fragile
