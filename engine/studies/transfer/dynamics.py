"""The machines and faults of a transfer study."""

from dataclasses import dataclass

from engine.core.progress import Progress
from engine.dynamics.faults import Fault, listed_faults
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machine_data import has_machine_data, machine_data
from engine.dynamics.models.classical import MODEL_NOTE, LoneMachineError, Machines, machines_of
from engine.dynamics.screening import candidate_faults, severest
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.studies.transfer.settings import Settings


@dataclass(eq=False)
class Dynamics:
    """`faults` are reported. `reserve` are the other screened ones, which must hold too."""

    machines: Machines
    faults: list[Fault]
    reserve: list[Fault]
    is_assumed: bool
    warnings: list[str]

    def screen(
        self, base: OperatingPoint, point: OperatingPoint, settings: Settings, progress: Progress
    ) -> None:
        """Choose the automatic faults at the stressed `point`, and add any that the base fails."""
        candidates = candidate_faults(self.machines, point, settings)
        count = settings.fault_count
        self.faults = severest(self.machines, point, candidates.faults, count, progress)
        self.reserve = [fault for fault in candidates.faults if fault not in self.faults]
        self.warnings += candidates.warnings
        for fault in self.unstable_in_reserve(base)[:count]:
            self.promote(fault)

    def unstable_in_reserve(self, point: OperatingPoint) -> list[Fault]:
        stable = self.stable_at(point, self.reserve)
        return [fault for fault, holds in zip(self.reserve, stable, strict=True) if not holds]

    def promote(self, fault: Fault) -> None:
        self.reserve.remove(fault)
        self.faults.append(fault)

    def stable_at(self, point: OperatingPoint, faults: list[Fault]) -> list[bool]:
        return list(run_batch(_is_stable, (self.machines, point), faults))


def dynamics_of(network: Network, settings: Settings) -> Dynamics | str:
    """Or else why stability cannot be checked."""
    if not has_machine_data(settings):
        return "there are no machine data"
    data, rows = machine_data(network, settings), settings.faults
    try:
        machines = machines_of(network, data)
    except LoneMachineError:
        return "no island has two machines with data"
    faults = [] if rows == "auto" else listed_faults(network, machines, rows, settings)
    return Dynamics(machines, faults, [], data.is_assumed, [MODEL_NOTE, *data.warnings])


def _is_stable(shared: tuple[Machines, OperatingPoint], fault: Fault) -> bool:
    return Simulator(*shared, fault).is_stable()
