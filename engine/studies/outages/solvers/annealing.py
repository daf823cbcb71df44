"""Searches of a model of the scenarios. They solve no power flow."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from engine.core.arrays import Floats, Ints
from engine.studies.outages.evaluation.scenarios import (
    INSECURE,
    LEAST,
    MEAN,
    NO_WORK,
    ScoredSchedule,
)
from engine.studies.outages.inputs.feasibility import linked
from engine.studies.outages.inputs.rules import Dependency, OutageRequests
from engine.studies.outages.settings import Objective
from engine.studies.outages.solvers.anneal_kernels import (
    SHORT_HOUR,
    Goal,
    Moves,
    ScenarioModel,
    anneal,
    estimated_steps,
)

ANY_MARGIN = -(2**40)
STEPS_A_JOB = 3000
MAX_STEPS = 100_000
MEAN_WORK = 4e6  # steps times hours moved in each
RELIEF = 200  # steps by which other outages are hoped to ease a job
INSECURE_HOUR = 2.0  # in energy; an hour under the floor costs from 0.5 to 2
HARMFUL_HOUR = np.array([8.0, 3.0, 1.0])  # by tier, where its harm is the usual


def moves_of(jobs: OutageRequests) -> Moves:
    """The requests as the kernel takes them."""
    group = linked(jobs, jobs.dependencies[jobs.dependencies[:, 0] == Dependency.TOGETHER])
    allowed = jobs.allowed.copy()
    partner = np.arange(len(jobs))
    for label in np.flatnonzero(np.bincount(group) > 1):
        members = np.flatnonzero(group == label)
        allowed[members] = allowed[members].all(axis=0)
        partner[members] = np.roll(members, 1)
    owner = np.append(jobs.dependencies[:, 1], jobs.dependencies[:, 2])
    order = np.argsort(owner, kind="stable")
    return Moves(
        jobs.per_hour,
        np.ascontiguousarray(jobs.offset),
        np.ascontiguousarray(jobs.length),
        allowed,
        np.argsort(~allowed, axis=1, kind="stable"),
        allowed.sum(axis=1),
        partner,
        np.tile(jobs.dependencies, (2, 1))[order],
        np.searchsorted(owner[order], np.arange(len(jobs) + 1)),
    )


@dataclass(frozen=True, eq=False)
class Annealer:
    """Each search puts the least harm first, and returns no worse than it was given."""

    jobs: OutageRequests
    moves: Moves
    model: ScenarioModel
    rng: np.random.Generator

    def scored(self, starts: Ints) -> ScoredSchedule:
        """The plan's score on the model."""
        model = self.model
        out = self.jobs.out(starts)
        keys = model.level_key[model.level] ^ np.bitwise_xor.reduce(out * model.job_key, -1)
        return ScoredSchedule.of(
            starts,
            estimated_steps(model, model.level, keys, out),
            model.weight,
            self.jobs.shift(starts),
        )

    def best(self, objective: Objective, starts: Ints) -> Ints:
        """The best starts found for an objective."""
        if objective == "least_shift":
            return self.least_shift(starts)
        if objective == "mean_margin":
            return self.greatest_mean(starts, 0.1 / (1 + self.jobs.shift_cost.max(axis=1).sum()))
        plan = self._greatest_minimum(self.scored(starts))
        return self.least_shift(plan.starts, plan.least)

    def least_shift(self, starts: Ints, floor: int = ANY_MARGIN) -> Ints:
        """With no hour's minimum margin under the floor, if it can."""
        # At first no single move gains more than an hour under the floor costs.
        unit = 0.5 / max(self.jobs.shift_cost.max(), 1e-9)
        last_heat = min(unit * max(float(np.median(self.jobs.priority)), 1e-3) / 4, 0.03)
        for boldness in (1, 5):
            cost = self.jobs.shift_cost * unit * boldness
            starts = self.cheapest(starts, cost, floor, last_heat * boldness)
        return starts

    def cheapest(
        self, starts: Ints, cost: Floats, floor: int = ANY_MARGIN, last_heat: float = 0.03
    ) -> Ints:
        """The starts found with the least `cost` (jobs, starts)."""
        return self._annealed(starts, Goal(floor, cost, self._weights(starts, 0.0)), last_heat)

    def greatest_mean(self, starts: Ints, steps_per_shift: float, effort: float = 1.0) -> Ints:
        """An hour of weighted shift is worth this many steps of the periods' weighted means."""
        work = self._steps * self.jobs.length.mean()
        for run in range(int(np.clip(effort * MEAN_WORK / max(work, 1), 2, 20))):
            # By turns the margin freezes after the insecure hours do, and along with them.
            weight, last_heat = ((0.2, 0.005), (2.0, 0.03))[run % 2]
            weight /= self._mean_effect()
            cost = self.jobs.shift_cost * steps_per_shift * weight / self._hour_weight
            starts = self._annealed(
                starts, Goal(ANY_MARGIN, cost, self._weights(starts, weight)), last_heat
            )
        return starts

    def _mean_effect(self) -> float:
        """What one job typically takes from an hour's mean margin, in steps."""
        model = self.model
        alone = np.eye(len(self.jobs), dtype=bool)
        level = np.full(len(alone), np.argmin(model.idle[:, MEAN]))
        steps = estimated_steps(model, level, model.level_key[level] ^ model.job_key, alone)
        effects = np.abs(steps[steps[:, INSECURE] == 0, MEAN] - model.idle[level[0], MEAN])
        return max(float(np.mean(effects)), 1.0) if len(effects) else 1000.0

    def _greatest_minimum(self, plan: ScoredSchedule) -> ScoredSchedule:
        """Bisect on the margins that occur, trying for each to lift every hour to it."""
        margins = np.union1d(self.model.steps[:, LEAST], self.model.core_steps[:, :, LEAST])
        margins = margins[margins <= self._ceiling()]
        no_cost = np.zeros_like(self.jobs.shift_cost)
        place = 0  # The next step up is tried first: most plans that come here are the best.
        while len(margins := margins[margins > plan.least]):
            floor = int(margins[len(margins) // 2 if place else 0])
            found = self.scored(self.cheapest(plan.starts, no_cost, floor))
            plan = min(plan, found, key=lambda one: one.rank("min_margin"))
            place = place + 1
            if plan.least < floor:
                margins = margins[margins < floor]
        return plan

    def _ceiling(self) -> int:
        """Estimates put no plan above its worst job alone at that job's best time."""
        model = self.model
        jobs = self.jobs
        ceiling = NO_WORK - 1
        for core in np.flatnonzero((model.core_jobs >= 0).sum(axis=1) == 1):
            job = model.core_jobs[core, 0]
            least = model.core_steps[core, model.level, LEAST]
            by_start = sliding_window_view(least, jobs.length[job]).min(axis=1)
            by_start = by_start[jobs.offset[job] :: jobs.per_hour]
            ceiling = min(ceiling, by_start[jobs.allowed[job, : len(by_start)]].max() + RELIEF)
        return int(ceiling)

    def _weights(self, starts: Ints, mean: float) -> Floats:
        """The energy of each total. From a secure plan, an insecure hour is barrier enough."""
        harm = np.zeros(INSECURE)
        if self.scored(starts).insecure:
            tiers = self.model.steps[:, :INSECURE].T
            harm = HARMFUL_HOUR / [np.median(tier[tier > 0]) if tier.any() else 1 for tier in tiers]
        worst_hour = INSECURE_HOUR + HARMFUL_HOUR[0] * harm.any()
        by_hour = np.array([*harm, INSECURE_HOUR, 0.5 / SHORT_HOUR, -mean])
        broken_rule = 2 * worst_hour * self.jobs.duration.mean()
        return np.array([broken_rule, *by_hour / self._hour_weight, 1.0])

    @property
    def _hour_weight(self) -> int:
        return int(self.model.weight[: self.jobs.per_hour].sum())

    @property
    def _steps(self) -> int:
        return min(STEPS_A_JOB * int((self.moves.start_count > 1).sum()), MAX_STEPS)

    def _annealed(self, starts: Ints, goal: Goal, last_heat: float) -> Ints:
        heats = np.geomspace(0.4 * self.jobs.duration.mean(), last_heat, self._steps)
        seed = int(self.rng.integers(2**31))
        return anneal(self.model, self.moves, goal, np.array(starts, dtype=np.int64), heats, seed)
