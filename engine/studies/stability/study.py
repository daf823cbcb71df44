"""The stability study's method."""

from engine.core.progress import Progress
from engine.dynamics.initial_state import base_point, for_simulation
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.basis import basis_of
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
            "A stability study needs machine data. Give a DYR file or a table of machines, "
            "or set assume_typical.",
            "dynamics",
        )
    fault_set = FaultSet(for_simulation(network), settings)
    point = base_point(fault_set.network)
    screening = 0.5 if settings.faults == "auto" else 0.0
    fault_set.prepare(point, progress.part(0.0, screening))
    rows = assess(fault_set.machines, point, fault_set.faults, progress.part(screening, 1.0))
    return result_of(fault_set, rows, basis_of(network, settings, **fault_set.basis()))
