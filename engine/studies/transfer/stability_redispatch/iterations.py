"""One turn of the search: optimise under a extra, simulate every fault, and keep the record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from engine.dynamics.clearing import Scan, critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines
from engine.dynamics.margins import Margin, estimated_margin
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.opf.model import ExtraConstraints
from engine.studies.transfer.opf.solver import Opf, Optimum

GUARD_S = 2e-4  # to spare in every clearing time, so that no verdict hangs on the step size
_WATCHED = 0.15  # a critical time within this share of the clearing time is worth a cut
_MILD = math.radians(120)  # a swing this narrow is not scanned for shorter, unstable clearings
_SCAN = Scan(0.02, 0.001, 0.005)
_ADDED_AT_ONCE = 3


@dataclass(frozen=True, eq=False)
class FaultCheck:
    """`spare_s` is the critical clearing time less the fault's own; None where there is plenty."""

    fault: Fault
    margin: Margin
    spare_s: float | None

    @property
    def holds(self) -> bool:
        """Whether the fault is stable, with time to spare."""
        return self.margin.stable and (self.spare_s is None or self.spare_s >= GUARD_S)


@dataclass(frozen=True, eq=False)
class DispatchIteration:
    """One dispatch of the search, with its faults simulated."""

    step: str
    optimum: Optimum
    point: OperatingPoint
    checks: list[FaultCheck]

    @property
    def transfer_mw(self) -> float:
        """The flow on the ties."""
        return self.optimum.transfer_mw

    @property
    def is_secure(self) -> bool:
        """Whether every fault holds."""
        return all(check.holds for check in self.checks)

    @property
    def worst(self) -> FaultCheck:
        """The fault with the least margin."""
        return min(self.checks, key=lambda check: (check.holds, check.margin.mw))


@dataclass(eq=False)
class RedispatchSearch:
    """`records` are the secure iterations that each passed all before it."""

    opf: Opf
    fault_set: FaultSet
    turns_left: int
    on_turn: Callable[["RedispatchSearch"], None]
    iterations: list[DispatchIteration] = field(default_factory=list)
    records: list[DispatchIteration] = field(default_factory=list)

    @property
    def best(self) -> DispatchIteration | None:
        """The secure iteration with the greatest transfer."""
        return self.records[-1] if self.records else None

    def solve(self, extra: ExtraConstraints, near: DispatchIteration) -> Optimum | None:
        """Spend a turn on the optimal power flow, starting from `near`."""
        self.turns_left -= 1
        return self.opf.solve(extra, near.optimum)

    def attempt(
        self, step: str, extra: ExtraConstraints, near: DispatchIteration
    ) -> DispatchIteration | None:
        """None where the optimal power flow has no solution."""
        optimum = self.solve(extra, near)
        return None if optimum is None else self.evaluate(step, optimum)

    def evaluate(self, step: str, optimum: Optimum) -> DispatchIteration:
        """Simulate every fault at this optimum, and record the iteration."""
        point = OperatingPoint.of(optimum.network, optimum.flow)
        trial = DispatchIteration(step, optimum, point, self._checks(point, self.fault_set.faults))
        if trial.is_secure:
            trial.checks.extend(self._promoted(point))
        if trial.is_secure and (self.best is None or trial.transfer_mw > self.best.transfer_mw):
            self.records.append(trial)
        self.iterations.append(trial)
        self.on_turn(self)
        return trial

    def _checks(self, point: OperatingPoint, faults: list[Fault]) -> list[FaultCheck]:
        return list(run_batch(_check, (self.fault_set.machines, point), faults))

    def _promoted(self, point: OperatingPoint) -> list[FaultCheck]:
        """The worst of the reserve faults that fail here, which join the list."""
        failed = self.fault_set.unstable_in_reserve(point)
        worst = sorted(self._checks(point, failed), key=lambda one: one.margin.mw)[:_ADDED_AT_ONCE]
        for check in worst:
            self.fault_set.promote(check.fault)
        return worst


def _check(shared: tuple[Machines, OperatingPoint], fault: Fault) -> FaultCheck:
    simulator = Simulator(*shared, fault)
    margin = estimated_margin(simulator)
    watched_s = fault.clearing_s * (1 + _WATCHED)
    if margin.peak_spread < _MILD and simulator.is_stable(watched_s):
        return FaultCheck(fault, margin, None)
    critical_s = critical_clearing_s(simulator, _SCAN, watched_s)
    return FaultCheck(fault, margin, None if critical_s is None else critical_s - fault.clearing_s)
