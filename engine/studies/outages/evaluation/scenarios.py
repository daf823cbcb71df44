"""Scenarios, each solved once and kept, and the scores of plans that follow from them.

A scenario is a load level and the jobs in progress. Its key is the exclusive-or of a random word
for the level and one for each job, so that moving a job updates a period's key in one step.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.outages.evaluation.outcomes import OUTCOME, Outcomes, gathered
from engine.studies.outages.evaluation.states import StateSolver
from engine.studies.outages.settings import Objective

# Plans are ranked on whole steps, which makes ties exact and keeps solver noise from moving work.
MARGIN_STEP = 1e-4
MEAN_STEP = 1e-6
NO_WORK = 20_000  # the minimum margin of an idle hour, in steps: above any that counts
# A scenario's steps: the three tiers of harm, then these. The first four are its faults.
INSECURE, LEAST, MEAN = range(3, 6)
FAULTS = LEAST


class Scenarios:
    """The outcomes of the scenarios solved so far, by key."""

    def __init__(self, solver: StateSolver, jobs: int) -> None:
        self.solver = solver
        words = np.random.default_rng(0).integers(1, 2**63, jobs + len(solver.levels))
        self.job_key: Ints = words[:jobs]
        self.level_key: Ints = words[jobs:]
        self.keys: Ints = np.empty(0, dtype=np.int64)  # sorted
        self.known: Outcomes = np.empty(0, dtype=OUTCOME)
        self._by_branch: dict[int, NDArray[np.float32]] = {}

    def copy(self) -> Self:
        """A table that can grow apart from this one."""
        twin = copy.copy(self)
        twin._by_branch = dict(self._by_branch)
        return twin

    def keys_of(self, level: Ints, out: Bools) -> Ints:
        """The keys (...) of levels (...) with jobs out (..., jobs)."""
        return np.asarray(self.level_key[level] ^ np.bitwise_xor.reduce(out * self.job_key, -1))

    def is_known(self, level: Ints, out: Bools) -> Bools:
        """(...): whether levels (...) with jobs out (..., jobs) are solved."""
        return self._has(self.keys_of(level, out))

    def _has(self, keys: Ints) -> Bools:
        if not len(self.keys):
            return np.zeros(keys.shape, dtype=bool)
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.asarray(self.keys[places] == keys)

    def outcomes(
        self, level: Ints, out: Bools, progress: Progress = SILENT, *, by_branch: bool = True
    ) -> Outcomes:
        """Solve what is new. `by_branch` also keeps each branch's least margin."""
        keys = self.keys_of(level, out)
        self._solve(keys, ~self._has(keys), level, out, progress, by_branch)
        return self.known[np.searchsorted(self.keys, keys)]

    def branch_margins(self, level: Ints, out: Bools) -> Floats:
        """Each branch's least margin over these scenarios. NaN where it never has one."""
        keys = self.keys_of(level, out)
        self._solve(keys, ~np.isin(keys, list(self._by_branch)), level, out, SILENT, True)
        least = np.fmin.reduce([self._by_branch[key] for key in set(keys.tolist())])
        return np.asarray(least, dtype=np.float64)

    def _solve(
        self, keys: Ints, wanted: Bools, level: Ints, out: Bools, progress: Progress, keep: bool
    ) -> None:
        if not wanted.any():
            return
        new, first = np.unique(keys[wanted], return_index=True)
        levels = np.broadcast_to(level, keys.shape)[wanted][first]
        outs = np.broadcast_to(out, (*keys.shape, len(self.job_key)))[wanted][first]
        outcomes, margins = self.solver.solve(levels, outs, progress, by_branch=keep)
        crowded = np.flatnonzero(outcomes["insecure"] & (outs.sum(axis=1) > 1))
        if len(crowded):
            scenario, job = np.nonzero(outs[crowded])
            alone = self._alone(levels[crowded][scenario], job)
            outcomes["harm"][crowded] = gathered(outcomes[crowded], alone, scenario)
        if keep:
            self._by_branch.update(zip(new.tolist(), margins, strict=True))
        self.keys, first = np.unique(np.append(self.keys, new), return_index=True)
        self.known = np.append(self.known, outcomes)[first]

    def _alone(self, level: Ints, job: Ints) -> Outcomes:
        distinct, place = np.unique(level * len(self.job_key) + job, return_inverse=True)
        level, job = np.divmod(distinct, len(self.job_key))
        out = job[:, None] == np.arange(len(self.job_key))
        return self.outcomes(level, out, by_branch=False)[place]


def steps_of(outcomes: Outcomes) -> Ints:
    """(..., 6): its harm, whether it is insecure, and its minimum and mean margins in steps."""
    least = np.floor(np.round(outcomes["min_margin"] / MARGIN_STEP, 2))
    least = np.where(outcomes["has_work"], least, NO_WORK)
    mean = np.rint(outcomes["mean_margin"] / MEAN_STEP)
    rest = np.stack([outcomes["insecure"], least, mean], axis=-1).astype(np.int64)
    return np.concatenate([outcomes["harm"], rest], axis=-1)


@dataclass(frozen=True, eq=False)
class ScoredSchedule:
    """Start hours, and their score in whole steps."""

    starts: Ints
    faults: tuple[int, ...]  # the harm of each tier, then the insecure time
    least: int
    total: int  # of the periods' mean margins
    shift: float

    @classmethod
    def of(cls, starts: Ints, steps: Ints, weight: Ints, shift: float) -> Self:
        """From the steps (periods, 6) and the periods' weights."""
        sums = (weight @ steps).tolist()
        return cls(starts, tuple(sums[:FAULTS]), int(steps[:, LEAST].min()), sums[MEAN], shift)

    @property
    def insecure(self) -> int:
        """The weight of its insecure periods."""
        return self.faults[INSECURE]

    def margin(self, objective: Objective) -> int:
        """The margin that the objective looks at, in its steps."""
        return self.total if objective == "mean_margin" else self.least

    def rank(self, objective: Objective) -> tuple[float, ...]:
        """Less is better."""
        margin = 0 if objective == "least_shift" else self.margin(objective)
        return *self.faults, -margin, self.shift
