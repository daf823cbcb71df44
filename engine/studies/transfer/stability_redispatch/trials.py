"""One turn of the loop: optimise under a restriction, simulate every fault, and keep the record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from engine.dynamics.clearing import Scan, critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.margins import Margin, estimated_margin
from engine.dynamics.models.classical import Machines
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.studies.transfer.dynamics import Dynamics
from engine.studies.transfer.opf.model import Restriction
from engine.studies.transfer.opf.solver import Opf, Optimum

GUARD_S = 2e-4  # to spare in every clearing time, so that no verdict hangs on the step size
_WATCHED = 0.15  # a critical time within this share of the clearing time is worth a cut
_MILD = math.radians(120)  # a swing this narrow is not scanned for shorter, unstable clearings
_SCAN = Scan(0.02, 0.001, 0.005)
_ADDED_AT_ONCE = 3


@dataclass(frozen=True, eq=False)
class Verdict:
    """`spare_s` is the critical clearing time less the fault's own; None where there is plenty."""

    fault: Fault
    margin: Margin
    spare_s: float | None

    @property
    def holds(self) -> bool:
        return self.margin.stable and (self.spare_s is None or self.spare_s >= GUARD_S)


@dataclass(frozen=True, eq=False)
class Trial:
    step: str
    optimum: Optimum
    point: OperatingPoint
    verdicts: list[Verdict]

    @property
    def transfer_mw(self) -> float:
        return self.optimum.transfer_mw

    @property
    def is_secure(self) -> bool:
        return all(verdict.holds for verdict in self.verdicts)

    @property
    def worst(self) -> Verdict:
        return min(self.verdicts, key=lambda verdict: (verdict.holds, verdict.margin.mw))


@dataclass(eq=False)
class Loop:
    """`records` are the secure trials that each passed all before it."""

    opf: Opf
    dynamics: Dynamics
    turns_left: int
    on_turn: Callable[["Loop"], None]
    trials: list[Trial] = field(default_factory=list)
    records: list[Trial] = field(default_factory=list)

    @property
    def best(self) -> Trial | None:
        return self.records[-1] if self.records else None

    def solve(self, restriction: Restriction, near: Trial) -> Optimum | None:
        self.turns_left -= 1
        return self.opf.solve(restriction, near.optimum)

    def attempt(self, step: str, restriction: Restriction, near: Trial) -> Trial | None:
        """None where the optimal power flow has no solution."""
        optimum = self.solve(restriction, near)
        return None if optimum is None else self.judge(step, optimum)

    def judge(self, step: str, optimum: Optimum) -> Trial:
        point = OperatingPoint.of(optimum.network, optimum.flow)
        trial = Trial(step, optimum, point, self._verdicts(point, self.dynamics.faults))
        if trial.is_secure:
            trial.verdicts.extend(self._promoted(point))
        if trial.is_secure and (self.best is None or trial.transfer_mw > self.best.transfer_mw):
            self.records.append(trial)
        self.trials.append(trial)
        self.on_turn(self)
        return trial

    def _verdicts(self, point: OperatingPoint, faults: list[Fault]) -> list[Verdict]:
        return list(run_batch(_verdict, (self.dynamics.machines, point), faults))

    def _promoted(self, point: OperatingPoint) -> list[Verdict]:
        """The worst of the reserve faults that fail here, which join the list."""
        failed = self.dynamics.unstable_in_reserve(point)
        worst = sorted(self._verdicts(point, failed), key=lambda one: one.margin.mw)[
            :_ADDED_AT_ONCE
        ]
        for verdict in worst:
            self.dynamics.promote(verdict.fault)
        return worst


def _verdict(shared: tuple[Machines, OperatingPoint], fault: Fault) -> Verdict:
    simulator = Simulator(*shared, fault)
    margin = estimated_margin(simulator)
    watched_s = min(fault.clearing_s * (1 + _WATCHED), fault.horizon_s)
    if margin.peak_spread < _MILD and simulator.is_stable(watched_s):
        return Verdict(fault, margin, None)
    critical_s = critical_clearing_s(simulator, _SCAN, watched_s)
    return Verdict(fault, margin, None if critical_s is None else critical_s - fault.clearing_s)
