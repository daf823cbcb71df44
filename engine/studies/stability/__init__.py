"""Transient stability of the case as it stands: which faults it survives, and by how much."""

from engine.core.progress import Progress
from engine.core.wording import counted, power
from engine.dynamics.assessment import assess, fault_warnings, machines_at
from engine.dynamics.faults import Fault, listed_faults
from engine.dynamics.initial_state import base_point, without_vector_groups
from engine.dynamics.machine_data import has_machine_data, machine_data
from engine.dynamics.models.classical import MODEL_NOTE, machines_of
from engine.dynamics.screening import candidate_faults, severest
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.stability.result import FaultResult, Result
from engine.studies.stability.settings import Settings

__all__ = ["Result", "Settings", "run"]


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    if not has_machine_data(settings):
        raise InputError(
            "A stability study needs machine data. Give dynamics a DYR file or a table, "
            "or set assume_typical.",
            "dynamics",
        )
    network = without_vector_groups(network)
    data = machine_data(network, settings)
    machines, point = machines_of(network, data), base_point(network)
    warnings = [MODEL_NOTE, *data.warnings]
    if settings.faults == "auto":
        candidates = candidate_faults(machines, point, settings)
        screening = progress.part(0.0, 0.5)
        faults = severest(machines, point, candidates.faults, settings.fault_count, screening)
        warnings += candidates.warnings
        progress = progress.part(0.5, 1.0)
    else:
        faults = listed_faults(network, machines, settings.faults, settings)
    rows = assess(machines, point, faults, progress)
    times = [row.critical_clearing_s for row in rows if row.critical_clearing_s is not None]
    return Result(
        summary=_summary(faults, rows, is_screened=settings.faults == "auto"),
        trust="estimate" if data.is_assumed else "verified",
        warnings=warnings + fault_warnings(faults, rows),
        unstable_faults=sum(not row.stable for row in rows),
        shortest_clearing_s=min(times, default=None),
        least_margin_mw=min(row.margin_mw for row in rows),
        faults=rows,
    )


def _summary(faults: list[Fault], rows: list[FaultResult], *, is_screened: bool) -> str:
    fault, row = min(zip(faults, rows, strict=True), key=lambda pair: pair[1].margin_mw)
    unstable, machines = sum(not one.stable for one in rows), machines_at(row.critical_machines)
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
