"""Propose a plan on what is known, solve it in AC, learn from what was wrong, and propose again."""

from collections.abc import Callable
from functools import partial

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.outages.evaluation.scenarios import ScoredSchedule
from engine.studies.outages.evaluation.tabulation import MAX_CELLS
from engine.studies.outages.inputs.rules import Dependency, OutageRequests
from engine.studies.outages.problem import Deadline, ScheduleProblem
from engine.studies.outages.settings import Objective
from engine.studies.outages.solvers.annealing import ANY_MARGIN, Annealer, moves_of
from engine.studies.outages.solvers.estimates import Estimates

Propose = Callable[[Annealer, Ints], Ints]
Rank = Callable[[ScoredSchedule], tuple[float, ...]]

CURVE_POINTS = 6
URGENT_DEFERRAL = 1000  # times dearer than deferring the rest


class ScheduleSearch:
    """Every plan that it returns or keeps has been solved in AC."""

    def __init__(
        self,
        problem: ScheduleProblem,
        first: ScoredSchedule,
        on_better: Callable[[ScoredSchedule], None],
    ) -> None:
        self.problem = problem
        self.estimates = Estimates(problem)
        self.best = first
        self.plans = [first]
        self._objective = problem.settings.objective
        self._on_better = on_better
        self._rng = np.random.default_rng(problem.settings.seed)

    def keep(self, plan: ScoredSchedule) -> None:
        """Note a solved plan, and announce it if it is the best so far."""
        if plan.starts.max() < self.problem.jobs.hours:  # It defers nothing.
            self.plans.append(plan)
            if plan.rank(self._objective) < self.best.rank(self._objective):
                self.best = plan
                self._on_better(plan)

    def optimise(
        self, objective: Objective, deadline: Deadline, progress: Progress = SILENT
    ) -> ScoredSchedule:
        """The best plan found for an objective, from the best in hand."""

        def rank(plan: ScoredSchedule) -> tuple[float, ...]:
            return plan.rank(objective)

        def propose(annealer: Annealer, starts: Ints) -> Ints:
            return annealer.best(objective, starts)

        by_minimum = objective == "min_margin"
        insist = len(self.plans) == 1
        return self._settle(propose, rank, deadline, progress, by_minimum=by_minimum, insist=insist)

    def explore(self, deadline: Deadline, progress: Progress) -> None:
        """Where it is cheap, solve each scenario one job away from the best plan's, and search on.

        Estimates miss the cases in which one more outage relieves a branch.
        """
        problem = self.problem
        explored = None
        level = problem.timeline.level[:, None]
        toggles = np.eye(len(problem.jobs), dtype=bool)
        while explored is not self.best and level.size * toggles.size <= MAX_CELLS:
            explored = self.best
            near = problem.jobs.out(explored.starts)[:, None] ^ toggles
            if not 0 < problem.seconds_for(level, near) < deadline.left / 4:
                return
            problem.solve_within(
                level, near, deadline.left, progress.part(deadline.used, deadline.used)
            )
            self.optimise(self._objective, deadline, progress)

    def improved(self, plan: ScoredSchedule) -> ScoredSchedule:
        """Take in a plan found elsewhere, and search on from it."""
        self.keep(plan)
        return self.optimise(self._objective, Deadline(np.inf))

    def _settle(
        self,
        propose: Propose,
        rank: Rank,
        deadline: Deadline,
        progress: Progress,
        *,
        by_minimum: bool = False,
        jobs: OutageRequests | None = None,
        first: ScoredSchedule | None = None,
        insist: bool = False,
    ) -> ScoredSchedule:
        """With `insist`, the first proposal is solved however late it is."""
        problem = self.problem
        plan = first or min(self.plans, key=rank)
        jobs = jobs or problem.jobs
        moves = moves_of(jobs)
        level = problem.timeline.level
        while True:
            progress(deadline.used, "Searching for a better plan")
            annealer = Annealer(jobs, moves, self.estimates.model(), self._rng)
            expected = annealer.scored(propose(annealer, plan.starts))
            seconds = problem.seconds_for(level, jobs.out(expected.starts))
            if rank(expected) >= rank(plan) or (seconds > deadline.left and not insist):
                return plan
            insist = False
            found = problem.plan(expected.starts, progress.part(deadline.used, deadline.used))
            self.keep(found)
            plan = min(plan, found, key=rank)
            if not seconds or not deadline.left:
                return plan
            floor = expected.least if by_minimum else ANY_MARGIN
            self.estimates.learn(found.starts, annealer.model, floor, deadline)

    def trace_trade_off(self, deadline: Deadline, progress: Progress) -> None:
        """Look for the plans between the least shift and the most margin."""
        if not deadline.left:
            return
        margin: Objective = "mean_margin" if self._objective == "mean_margin" else "min_margin"
        if self._objective == "least_shift":
            low = self.best
            high = self.optimise(margin, deadline, progress)
        else:
            low = self.optimise("least_shift", deadline, progress)
            high = self.best
        gain = high.margin(margin) - low.margin(margin)
        extra = high.shift - low.shift
        for share in np.arange(1, CURVE_POINTS + 1) / (CURVE_POINTS + 1):
            if min(gain, extra, deadline.left) <= 0:
                return
            if margin == "mean_margin":
                self._seek_price(gain / extra * share / (1 - share), deadline, progress)
            else:
                self._seek_floor(int(low.least + share * gain), deadline, progress)

    def _seek_floor(self, floor: int, deadline: Deadline, progress: Progress) -> None:
        def rank(plan: ScoredSchedule) -> tuple[float, ...]:
            return *plan.faults, max(floor - plan.least, 0), plan.shift

        propose = partial(Annealer.least_shift, floor=floor)
        self._settle(propose, rank, deadline, progress, by_minimum=True)

    def _seek_price(self, price: float, deadline: Deadline, progress: Progress) -> None:
        def rank(plan: ScoredSchedule) -> tuple[float, ...]:
            return *plan.faults, price * plan.shift - plan.total

        propose = partial(Annealer.greatest_mean, steps_per_shift=price, effort=0.0)
        self._settle(propose, rank, deadline, progress)

    def deferrals(self, deadline: Deadline, progress: Progress) -> ScoredSchedule:
        """A secure plan that defers as little priority as can be found, and urgent work last."""
        jobs = self.problem.jobs.deferrable()
        cost = self._deferral_cost()
        everyone = np.arange(len(jobs))

        def rank(plan: ScoredSchedule) -> tuple[float, ...]:
            return *plan.faults, float(cost[plan.starts == jobs.hours].sum())

        def propose(annealer: Annealer, starts: Ints) -> Ints:
            # Staying near the best plan keeps to scenarios that are solved already.
            away = np.abs(np.arange(jobs.hours + 1) - self.best.starts[:, None]) / jobs.hours
            for scale in dict.fromkeys([cost.max(), cost[cost < URGENT_DEFERRAL].max(initial=1)]):
                by_start = away * cost.min() / scale / (len(jobs) + 1)
                by_start[everyone, -1] = cost / scale
                starts = annealer.cheapest(starts, by_start, last_heat=cost.min() / scale / 100)
            return starts

        first = self._cleared(progress)
        return self._settle(propose, rank, deadline, progress, jobs=jobs, first=first, insist=True)

    def _deferral_cost(self) -> Floats:
        priority = self.problem.jobs.priority
        relative = (priority / max(priority.max(), 1e-9)).clip(1e-3)
        is_urgent = [request.urgent for request in self.problem.given.requests]
        return np.where(is_urgent, URGENT_DEFERRAL * (1 + relative), relative)

    def _cleared(self, progress: Progress) -> ScoredSchedule:
        """The best plan, less all the work of its insecure hours and whatever must follow that."""
        problem = self.problem
        starts = self.best.starts.copy()
        jobs = problem.jobs
        _, follower, leader = jobs.dependencies[jobs.dependencies[:, 0] != Dependency.APART].T
        _, one, other = jobs.dependencies[jobs.dependencies[:, 0] == Dependency.TOGETHER].T
        follower = np.append(follower, other)
        leader = np.append(leader, one)
        while (insecure := problem.hourly(starts, progress.part(0, 0))["insecure"]).any():
            starts[jobs.out(starts)[insecure].any(axis=0)] = jobs.hours
            while (left := (starts[leader] == jobs.hours) & (starts[follower] < jobs.hours)).any():
                starts[follower[left]] = jobs.hours
        return problem.plan(starts)
