"""Prove a plan the best, one rank at a time, or replace it with the better one that turns up."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.studies.outages.evaluation.scenarios import (
    FAULTS,
    INSECURE,
    LEAST,
    MEAN,
    ScoredSchedule,
)
from engine.studies.outages.evaluation.tabulation import ScenarioTable
from engine.studies.outages.problem import Deadline, ScheduleProblem
from engine.studies.outages.solvers.milp import MilpSolution, ScheduleMilp


@dataclass(frozen=True)
class ScheduleProof:
    """What no other plan can beat. Each claim holds among the plans that tie on those above it."""

    insecure: bool = False  # neither less harm nor, at the same, less insecure time
    margin: bool = False
    shift: bool = False
    margin_bound: float | None = None  # in the steps of `ScoredSchedule.margin`
    none_is_secure: bool = False


class ScheduleProver:
    """Proves a plan on the whole table of scenarios, within `proof_seconds`."""

    def __init__(
        self,
        problem: ScheduleProblem,
        choices: ScenarioTable,
        plan: ScoredSchedule,
        improved: Callable[[ScoredSchedule], ScoredSchedule],
    ) -> None:
        """`improved` hears of each better plan, and may return a better one still."""
        self.plan = plan
        self._problem = problem
        self._choices = choices
        self._improved = improved
        self._objective = problem.settings.objective
        self._deadline = Deadline(problem.settings.proof_seconds)
        self._bound: float | None = None
        self._faults = choices.steps[:, :FAULTS] * problem.timeline.weight[choices.period, None]

    def prove(self) -> ScheduleProof:
        """As many ranks as the time allows."""
        if not self._secure_if_possible():
            return ScheduleProof()
        proof = ScheduleProof(none_is_secure=self.plan.insecure > 0)
        if not all(self._least_fault(fault) for fault in range(FAULTS)):
            return proof
        proof = replace(proof, insecure=True)
        if self._objective == "min_margin" and not self._greatest_minimum():
            return proof
        if self._objective == "mean_margin" and not self._greatest_mean():
            return replace(proof, margin_bound=self._bound)
        bound = None if self._objective == "least_shift" else self.plan.margin(self._objective)
        return replace(proof, margin=True, shift=self._least_shift(), margin_bound=bound)

    def _secure_if_possible(self) -> bool:
        """Whether any plan is secure is far quicker to settle than how few hours need not be."""
        if self.plan.insecure == 0:
            return True
        milp = self._milp(self._choices.steps[:, INSECURE] == 0)
        return self._settles(milp.minimise(self._deadline.left))

    def _least_fault(self, fault: int) -> bool:
        """The least of one fault, among the plans with no more of those that rank above it."""
        values = self._faults[:, fault]
        in_hand = self.plan.faults[fault]
        if in_hand <= max(self._unavoidable(values), int(fault == INSECURE)):
            return True
        milp, kept = self._as_secure(values < in_hand, faults=fault)
        return self._settles(
            milp.minimise(self._deadline.left, by_set=values[kept], below=in_hand - 0.5)
        )

    def _unavoidable(self, values: Ints) -> int:
        """The sum of `values` that some one job brings wherever it starts, whatever else is out."""
        jobs = self._problem.jobs
        row, job = np.nonzero(self._choices.out)
        least = np.full((len(jobs), jobs.periods), values.max())
        np.minimum.at(least, (job, self._choices.period[row]), values[row])
        so_far = np.pad(np.cumsum(least, axis=1), ((0, 0), (1, 0)))
        job, start = np.nonzero(jobs.allowed)
        first = jobs.first_period(job, start)
        by_start = np.full(jobs.allowed.shape, np.inf)
        by_start[job, start] = so_far[job, first + jobs.length[job]] - so_far[job, first]
        return int(by_start.min(axis=1).max())

    def _greatest_minimum(self) -> bool:
        """It is the greatest once no plan can be made of the sets that beat it."""
        while True:
            milp, _ = self._as_secure(self._choices.steps[:, LEAST] > self.plan.least)
            solved = milp.minimise(self._deadline.left)
            is_settled = self._settles(solved)
            if solved.starts is None or not is_settled:
                return is_settled

    def _greatest_mean(self) -> bool:
        loss, ideal = self._mean_loss()
        milp, kept = self._as_secure(loss < ideal - self.plan.total)
        below = ideal - self.plan.total - 0.5
        solved = milp.minimise(self._deadline.left, by_set=loss[kept], below=below)
        is_settled = self._settles(solved)
        self._bound = max(ideal - max(solved.bound, 0), self.plan.total)
        return is_settled

    def _least_shift(self) -> bool:
        if self.plan.shift == 0:
            return True
        if self._objective == "mean_margin":
            loss, ideal = self._mean_loss()
            milp, kept = self._as_secure(loss <= ideal - self.plan.total)
            milp.limit(loss[kept], ideal - self.plan.total + 0.5)
        else:
            floor = self.plan.least if self._objective == "min_margin" else -np.inf
            milp, _ = self._as_secure(self._choices.steps[:, LEAST] >= floor)
        jobs = self._problem.jobs
        is_whole = np.all(jobs.priority == np.rint(jobs.priority))
        below = self.plan.shift - (0.5 if is_whole else 1e-5)
        return self._settles(
            milp.minimise(self._deadline.left, by_start=jobs.shift_cost, below=below)
        )

    def _mean_loss(self) -> tuple[Ints, int]:
        """How far each choice falls short of the best in its period, and the sum of those bests."""
        period = self._choices.period
        mean = self._choices.steps[:, MEAN] * self._problem.timeline.weight[period]
        best = np.maximum.reduceat(mean, np.flatnonzero(np.diff(period, prepend=-1)))
        return best[period] - mean, int(best.sum())

    def _as_secure(self, kept: Bools, faults: int = FAULTS) -> tuple[ScheduleMilp, Bools]:
        """The plans of these choices with no more of the first faults than the plan in hand."""
        most = self.plan.faults[:faults]
        kept = kept & (self._faults[:, :faults] <= most).all(axis=1)
        milp = self._milp(kept)
        for fault in np.flatnonzero(most):
            milp.limit(self._faults[kept, fault], most[fault] + 0.25)
        return milp, kept

    def _milp(self, kept: Bools) -> ScheduleMilp:
        jobs = self._problem.jobs
        milp = ScheduleMilp(jobs, jobs.rules, jobs.allowed)
        milp.choose_among(self._choices.period[kept], self._choices.out[kept])
        return milp

    def _settles(self, solved: MilpSolution) -> bool:
        """A plan of the programme counts only if the table, too, says that it is better."""
        if solved.starts is None:
            return solved.is_settled
        found = self._problem.plan(solved.starts)
        if found.rank(self._objective) >= self.plan.rank(self._objective):
            return False
        self.plan = self._improved(found)
        return solved.is_settled
