"""The machines and the faults of a study, listed or found by screening."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.progress import Progress
from engine.core.wording import counted, listed
from engine.dynamics.faults import FIELD, NO_OPENING, Fault, fault_at, find_opening
from engine.dynamics.initial_state import OperatingPoint, base_point, check_at_rest
from engine.dynamics.machines import Machines, machines_of
from engine.dynamics.models.classical import MODEL_NOTE
from engine.dynamics.screening import candidate_faults, severest
from engine.dynamics.simulation import Simulator
from engine.errors import InputError, TooLargeError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.names import find_bus
from engine.network.topology import topology
from engine.studies.framework.basis import Premise
from engine.studies.framework.transient.machine_data import machine_data
from engine.studies.framework.transient.settings import FaultRow, TransientSettings

MAX_FAULTS = 1000
MAX_WORK = 1e10  # faults x steps x machines squared, for an assessment: some tens of minutes
_LEAST_MACHINES = 30  # Fewer cost no less a step.
_DISPATCHES_AN_ASSESSMENT = 25  # of a search, which cost about as much
_USUAL_HORIZON_S = 3.0


class FaultSet:
    """`faults` are reported. `reserve` are the other screened ones."""

    def __init__(self, network: Network, settings: TransientSettings) -> None:
        self.network = network
        self.settings = settings
        self.data = machine_data(network, settings)
        self.machines = machines_of(network, self.data.by_unit)
        self.warnings = [MODEL_NOTE, *self.data.warnings]
        if not network.frequency_is_stated:
            self.warnings.append(
                f"{network.name} states no frequency, so {network.frequency_hz:g} Hz is assumed. "
                "Set frequency_hz: at 50 Hz, critical clearing times are about a tenth longer."
            )
        if held := _converters_of(network):
            self.warnings.append(f"Simulated as constant impedances, with no controls: {held}.")
        self.faults = [] if settings.faults == "auto" else self._listed(settings.faults)
        self.reserve: list[Fault] = []

    def _listed(self, rows: tuple[FaultRow, ...]) -> list[Fault]:
        if not rows:
            raise InputError('The list of faults is empty. List some, or give "auto".', FIELD)
        if len(rows) > MAX_FAULTS:
            raise TooLargeError(
                f"{len(rows):,} faults are past the limit of {MAX_FAULTS:,}.", FIELD
            )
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

    def prepare(self, stressed: OperatingPoint, progress: Progress, dispatches: int = 0) -> None:
        """Check the data, and choose automatic faults at the `stressed` point.

        `dispatches` is how many more points a search may simulate.
        """
        base = base_point(self.network)
        check_at_rest(self.machines, base)
        self._check_size(base, dispatches)
        if self.settings.faults == "auto":
            self._screen(stressed, progress)
        if self.settings.faults == "auto" and dispatches:
            for fault in self.unstable_in_reserve(base)[: self.settings.fault_count]:
                self.promote(fault)
        list(run_batch(_check_horizon, (self.machines, base), self.faults))

    def _check_size(self, base: OperatingPoint, dispatches: int) -> None:
        settings = self.settings
        island = topology(self.network).island[self.machines.bus]
        bus = int(self.machines.bus[island == np.bincount(island).argmax()][0])
        times = settings.clearing_s, settings.horizon_s
        probe = (
            self.faults[0]
            if self.faults
            else fault_at(self.network, self.machines, bus, NO_OPENING, *times)
        )
        steps = round(settings.horizon_s / Simulator(self.machines, base, probe).step_s)
        count = len(self.faults) or settings.fault_count
        work = count * steps * max(len(self.machines), _LEAST_MACHINES) ** 2
        if work * (1 + dispatches / _DISPATCHES_AN_ASSESSMENT) > MAX_WORK:
            search = f", at up to {dispatches:,} dispatches" if dispatches else ""
            remedy = "lower max_iterations" if dispatches else "leave small machines out"
            raise TooLargeError(
                f"{counted(count, 'fault')} on {counted(len(self.machines), 'machine')}, in runs "
                f"of {steps:,} steps{search}, would take hours. List fewer faults, shorten "
                f"horizon_s, or {remedy}.",
                FIELD,
            )

    def _screen(self, point: OperatingPoint, progress: Progress) -> None:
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

    @property
    def doubts(self) -> list[str]:
        """Why the stability figures are only an estimate, if they are."""
        data = self.data
        reasons = {
            f"machine data are assumed for {counted(data.assumed, 'unit')}": data.assumed,
            "the file's detailed models are run as classical machines": data.is_detailed,
            f"there is no model for {counted(data.left_out, 'unit')}": data.left_out,
        }
        if held := _converters_of(self.network):
            reasons[f"the controls of {held} are not simulated"] = True
        return [text for text, applies in reasons.items() if applies]

    @property
    def caveats(self) -> list[str]:
        """Sentences on what was assumed that decides the answer."""
        sentences = []
        if self.settings.horizon_s < _USUAL_HORIZON_S:
            sentences.append(f"Swings later than {self.settings.horizon_s:g} s were not simulated.")
        if not self.network.frequency_is_stated:
            sentences.append(
                f"The file gives no frequency, so {self.network.frequency_hz:g} Hz is assumed."
            )
        if self.doubts:
            sentences.append(f"This is an estimate: {listed(self.doubts)}.")
        return sentences

    def basis(self, *more: Premise) -> dict[str, Any]:
        """The machines' part of a result's basis, with a study's further premises."""
        data = self.data
        cautions = (
            (not self.network.frequency_is_stated, "frequency assumed", "frequency_hz"),
            (data.assumed, f"{counted(data.assumed, 'unit')} with typical data", "dynamics"),
            (data.is_detailed, "detailed models left out", "dynamics"),
            (data.left_out, f"{counted(data.left_out, 'unit')} with no model", "assume_typical"),
        )
        premises = [
            Premise(text=counted(len(self.faults) + len(self.reserve), "fault"), setting=FIELD),
            Premise(text=f"{self.settings.horizon_s:g} s horizon", setting="horizon_s"),
            *(Premise(text=text, setting=key, is_caution=True) for on, text, key in cautions if on),
            *more,
        ]
        return {
            "machines": "classical",
            "frequency_hz": self.network.frequency_hz,
            "assumptions": premises,
        }


def _converters_of(network: Network) -> str:
    """`2 compensators and 1 DC link`, or nothing where none is in service."""
    counts = {
        "compensator": int(network.compensators.in_service.sum()),
        "DC link": sum(link.in_service for link in network.links),
    }
    return listed(counted(count, noun) for noun, count in counts.items() if count)


def _check_horizon(shared: tuple[Machines, OperatingPoint], fault: Fault) -> None:
    Simulator(*shared, fault).check_horizon()


def _is_stable(shared: tuple[Machines, OperatingPoint], fault: Fault) -> bool:
    return Simulator(*shared, fault).is_stable()
