"""The stability study's method."""

from engine.core.progress import Progress
from engine.dynamics.initial_state import base_point, without_vector_groups
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.framework.transient.assessment import assess
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.framework.transient.machine_data import has_machine_data
from engine.studies.stability.report import result_of
from engine.studies.stability.result import Result
from engine.studies.stability.settings import Settings


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Simulate each fault from the base case, and find its margin and critical clearing time."""
    if not has_machine_data(settings):
        raise InputError(
            "A stability study needs machine data. Give dynamics a DYR file or a table, "
            "or set assume_typical.",
            "dynamics",
        )
    network = without_vector_groups(network)
    fault_set = FaultSet(network, settings)
    point = base_point(network)
    if settings.faults == "auto":
        fault_set.screen(point, progress.part(0.0, 0.5))
        progress = progress.part(0.5, 1.0)
    return result_of(fault_set, assess(fault_set.machines, point, fault_set.faults, progress))
