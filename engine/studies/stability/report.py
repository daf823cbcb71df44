"""A stability study's findings as its result."""

from engine.core.wording import counted, power
from engine.dynamics.clearing import LONGEST_CLEARING_S
from engine.dynamics.faults import Fault
from engine.studies.framework.basis import Basis
from engine.studies.framework.transient.assessment import FaultResult, fault_warnings, machines_at
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.stability.result import Result


def result_of(fault_set: FaultSet, rows: list[FaultResult], basis: Basis) -> Result:
    """The answer, from one row for each of the set's faults."""
    times = [row.critical_clearing_s for row in rows if row.critical_clearing_s is not None]
    answer = _summary(fault_set.faults, rows, is_screened=fault_set.settings.faults == "auto")
    return Result(
        summary=" ".join([answer, *fault_set.caveats]),
        basis=basis,
        trust="estimate" if fault_set.doubts else "verified",
        warnings=fault_set.warnings + fault_warnings(fault_set.faults, rows),
        unstable_faults=sum(not row.stable for row in rows),
        shortest_clearing_s=min(times, default=None),
        least_margin_mw=min(row.margin_mw for row in rows),
        faults=rows,
    )


def _summary(faults: list[Fault], rows: list[FaultResult], *, is_screened: bool) -> str:
    fault, row = min(zip(faults, rows, strict=True), key=lambda pair: pair[1].severity)
    unstable = sum(not one.stable for one in rows)
    machines = machines_at(row.critical_machines)
    tried = f"the {counted(len(rows), 'severest fault' if is_screened else 'fault')}"
    if unstable:
        lost = (
            f"Synchronism is lost in {unstable} of {tried}"
            if len(rows) > 1
            else "Synchronism is lost"
        )
        cure = (
            f"run {power(-row.margin_mw)} too high"
            if row.margin_confirmed
            else "part whatever shift of generation was tried"
        )
        worst = ". The worst is" if len(rows) > 1 else " after"
        return f"{lost}{worst} {fault.label}: {machines} {cure}. {_timing(row)}"
    if len(rows) == 1:
        return (
            f"The machines stay in step through {fault.label}, with {power(row.margin_mw)} to "
            f"spare on {machines}. {_timing(row)}"
        )
    return (
        f"The machines stay in step through {tried}. The least margin is {power(row.margin_mw)}, "
        f"on {machines}, for {fault.label}. {_timing(row)}"
    )


def _timing(row: FaultResult) -> str:
    critical_s = row.critical_clearing_s
    cleared = f"It is cleared at {row.clearing_s:g} s"
    if critical_s is None:
        return f"{cleared}, and could last over {LONGEST_CLEARING_S:g} s."
    if critical_s == 0:
        return "The opening alone, with no fault, loses step."
    return f"{cleared}, and its critical clearing time is {critical_s:.3f} s."
