"""The machines and the faults of a study, listed or found by screening."""

from collections import Counter
from dataclasses import replace

from engine.core.progress import Progress
from engine.core.wording import counted
from engine.dynamics.faults import FIELD, Fault, fault_at, find_opening
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines, machines_of
from engine.dynamics.models.classical import MODEL_NOTE
from engine.dynamics.screening import candidate_faults, severest
from engine.dynamics.simulation import Simulator
from engine.errors import InputError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.names import find_bus
from engine.studies.framework.transient.machine_data import machine_data
from engine.studies.framework.transient.settings import FaultRow, TransientSettings


class FaultSet:
    """`faults` are reported. `reserve` are the other screened ones."""

    def __init__(self, network: Network, settings: TransientSettings) -> None:
        self.network = network
        self.settings = settings
        self.data = machine_data(network, settings)
        self.machines = machines_of(network, self.data.by_unit)
        self.warnings = [MODEL_NOTE, *self.data.warnings]
        self.faults = [] if settings.faults == "auto" else self._listed(settings.faults)
        self.reserve: list[Fault] = []

    def _listed(self, rows: tuple[FaultRow, ...]) -> list[Fault]:
        if not rows:
            raise InputError('The list of faults is empty. List some, or give "auto".', FIELD)
        places = dict.fromkeys(
            (
                find_bus(self.network, row.bus, FIELD),
                find_opening(self.network, row.bus, row.open),
                row.clearing_s or self.settings.clearing_s,
            )
            for row in rows
        )
        horizon_s = self.settings.horizon_s
        faults = [fault_at(self.network, self.machines, *place, horizon_s) for place in places]
        repeats = Counter(fault.name for fault in faults)
        return [
            replace(one, name=f"{one.name}, {one.clearing_s:g} s") if repeats[one.name] > 1 else one
            for one in faults
        ]

    def screen(self, point: OperatingPoint, progress: Progress) -> None:
        """Choose the faults that are severest at this point."""
        count = self.settings.fault_count
        times = self.settings.clearing_s, self.settings.horizon_s
        candidates, possible = candidate_faults(self.machines, point, count, *times)
        self.faults = severest(self.machines, point, candidates, count, progress)
        self.reserve = [fault for fault in candidates if fault not in self.faults]
        if possible > len(candidates):
            self.warnings.append(
                f"Of {counted(possible, 'possible fault')}, only the {len(candidates)} that look "
                "worst were simulated. List any other that matters."
            )

    def unstable_in_reserve(self, point: OperatingPoint) -> list[Fault]:
        """The screened faults that are not reported, but lose step at this point."""
        stable = self.stable_at(point, self.reserve)
        return [fault for fault, holds in zip(self.reserve, stable, strict=True) if not holds]

    def promote(self, fault: Fault) -> None:
        """Report this fault of the reserve from now on."""
        self.reserve.remove(fault)
        self.faults.append(fault)

    def stable_at(self, point: OperatingPoint, faults: list[Fault]) -> list[bool]:
        """Whether each of these faults leaves the machines in step."""
        return list(run_batch(_is_stable, (self.machines, point), faults))


def _is_stable(shared: tuple[Machines, OperatingPoint], fault: Fault) -> bool:
    return Simulator(*shared, fault).is_stable()
