"""A stability study's findings as its result."""

from engine.core.wording import counted, power
from engine.dynamics.faults import Fault
from engine.studies.framework.transient.assessment import FaultResult, fault_warnings, machines_at
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.stability.result import Result


def result_of(fault_set: FaultSet, rows: list[FaultResult]) -> Result:
    """The answer, from one row for each of the set's faults."""
    times = [row.critical_clearing_s for row in rows if row.critical_clearing_s is not None]
    return Result(
        summary=_summary(fault_set.faults, rows, is_screened=fault_set.settings.faults == "auto"),
        trust="estimate" if fault_set.data.is_assumed else "verified",
        warnings=fault_set.warnings + fault_warnings(fault_set.faults, rows),
        unstable_faults=sum(not row.stable for row in rows),
        shortest_clearing_s=min(times, default=None),
        least_margin_mw=min(row.margin_mw for row in rows),
        faults=rows,
    )


def _summary(faults: list[Fault], rows: list[FaultResult], *, is_screened: bool) -> str:
    fault, row = min(zip(faults, rows, strict=True), key=lambda pair: pair[1].margin_mw)
    unstable = sum(not one.stable for one in rows)
    machines = machines_at(row.critical_machines)
    tried = f"the {counted(len(rows), 'severest fault' if is_screened else 'fault')}"
    critical_s = row.critical_clearing_s
    timing = f" Its critical clearing time is {critical_s:.3f} s." if critical_s else ""
    if unstable:
        return (
            f"Synchronism is lost in {unstable} of {tried}. The worst is {fault.label}: "
            f"{machines} run {power(-row.margin_mw)} too high.{timing}"
        )
    return (
        f"The machines stay in step through {tried}. The least margin is {power(row.margin_mw)}, "
        f"on {machines}, for {fault.label}.{timing}"
    )
