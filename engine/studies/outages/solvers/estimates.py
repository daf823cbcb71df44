"""What the search believes of scenarios that have not been solved.

A core is a small set of jobs that is worse than its parts: a job alone, a pair that the screen
suspects, or the cause of a surprise. Cores are solved in AC at a few load levels, and interpolated
in load between them. Estimates only steer the search. No reported figure rests on one.
"""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.outages.evaluation.outcomes import Outcomes
from engine.studies.outages.evaluation.scenarios import (
    FAULTS,
    INSECURE,
    LEAST,
    MEAN,
    NO_WORK,
    steps_of,
)
from engine.studies.outages.inputs.timeline import Load
from engine.studies.outages.problem import Deadline, ScheduleProblem
from engine.studies.outages.solvers.anneal_kernels import ScenarioModel, estimated_steps
from engine.studies.outages.solvers.screening import suspect_pairs

ANCHORS = 4  # load levels of one network at which cores are solved
NOTICEABLE_STEPS = 5


def anchor_levels(loads: list[Load]) -> Ints:
    """A few levels of each network, from its lightest to its heaviest."""
    chosen = []
    for levels in _by_network(loads):
        places = np.linspace(0, len(levels) - 1, ANCHORS).round().astype(int)
        chosen += levels[np.unique(places)].tolist()
    return np.array(chosen, dtype=np.int64)


def _by_network(loads: list[Load]) -> list[Ints]:
    """The levels of each network, by rising load."""
    rising = np.argsort([load.factor for load in loads])
    files = dict.fromkeys(load.file for load in loads)
    return [rising[[loads[level].file == file for level in rising]] for file in files]


def culprits(
    problem: ScheduleProblem, level: int, out: Bools, is_bad: Callable[[Outcomes], bool]
) -> Bools:
    """Leave out, one by one, each job that the trouble does not need."""
    kept = out.copy()
    for job in np.flatnonzero(out):
        kept[job] = False
        kept[job] = not (kept.any() and is_bad(problem.outcome(level, kept)))
    return kept


class Estimates:
    """The cores solved so far, and the model that they give."""

    def __init__(self, problem: ScheduleProblem) -> None:
        self._problem = problem
        self._scenarios = problem.scenarios
        self._levels = np.arange(len(problem.timeline.loads))
        self._anchors = anchor_levels(problem.timeline.loads)
        self._networks = _by_network(problem.timeline.loads)
        self._factors = np.array([load.factor for load in problem.timeline.loads])
        self._idle = self._scenarios.outcomes(self._levels, np.zeros(len(problem.jobs), dtype=bool))
        self._fits: dict[tuple[int, ...], Ints] = {}

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        """The cores of two jobs."""
        return [core for core in self._fits if len(core) == 2]

    def survey(self, seconds: float, progress: Progress) -> None:
        """Solve each job alone, and then the most suspect pairs, in about this time."""
        problem = self._problem
        deadline = Deadline(seconds)
        alone = np.eye(len(problem.jobs), dtype=bool)
        heaviest = self._anchors[[np.argmin(self._idle["mean_margin"][self._anchors])]]
        for levels in (heaviest, self._anchors):
            if problem.seconds_for(levels, alone[:, None]) > deadline.left:
                return
            self._add(alone, levels, progress.part(0, 0.7))
        pairs = suspect_pairs(problem.levels[heaviest[0]])
        affordable = int(deadline.left / 2 / self._scenarios.solver.seconds_a_scenario)
        out = np.asarray(alone[pairs[: min(affordable, 2 * len(alone))]].any(axis=1))
        level = np.repeat(heaviest, len(out))
        expected = self.expected(level, out)
        found = steps_of(self._scenarios.outcomes(level, out, progress.part(0.7, 0.9)))
        self._add(out[_is_worse(found, expected)], self._anchors, progress.part(0.9, 1))

    def learn(self, starts: Ints, believed: ScenarioModel, floor: int, deadline: Deadline) -> None:
        """Find the cause wherever a solved plan was graver than believed, or under the floor."""
        level = self._problem.timeline.level
        out = self._problem.jobs.out(starts)
        found = steps_of(self._problem.hourly(starts))
        expected = estimated_steps(believed, level, self._scenarios.keys_of(level, out), out)
        is_new_fault = _gravity(found) > _gravity(expected)
        is_open = is_new_fault | (_is_worse(found, expected) & (found[:, LEAST] < floor))
        while is_open.any() and deadline.left:
            period = np.lexsort((found[:, LEAST], ~is_new_fault, ~is_open))[0]
            most = NO_WORK if is_new_fault[period] else (found[period, LEAST] + floor) // 2
            gravity = int(_gravity(found[period])) * is_new_fault[period]
            core = self._cause(level[period], out[period], gravity, most)
            self._add(core[None], np.union1d(self._anchors, level[period]))
            is_open &= ~out[:, core].all(axis=1)

    def _cause(self, level: int, out: Bools, gravity: int, most: int) -> Bools:
        def is_bad(outcome: Outcomes) -> bool:
            steps = steps_of(outcome)
            return bool(_gravity(steps) >= gravity and steps[LEAST] <= most)

        return culprits(self._problem, level, out, is_bad)

    def expected(self, level: Ints, out: Bools) -> Ints:
        """The steps believed of levels (n,) with jobs out (n, jobs)."""
        return estimated_steps(self.model(), level, self._scenarios.keys_of(level, out), out)

    def _add(self, cores: Bools, levels: Ints, progress: Progress = SILENT) -> None:
        self._scenarios.outcomes(levels, cores[:, None], progress)
        for core in cores:
            self._fits[tuple(np.flatnonzero(core).tolist())] = self._fitted(core)

    def _fitted(self, core: Bools) -> Ints:
        """Its steps by level. The last is its change of the mean if it is one job, and else 0."""
        fit = np.zeros((len(self._levels), MEAN + 1), dtype=np.int64)
        fit[:, LEAST] = NO_WORK
        for levels in self._networks:
            solved = levels[self._scenarios.is_known(levels, core)]
            if not len(solved):
                continue
            outcomes = self._scenarios.outcomes(solved, core)
            known = steps_of(outcomes).astype(np.float64)
            known[:, INSECURE] = outcomes["stress"]
            known[:, MEAN] -= steps_of(self._idle[solved])[:, MEAN]
            known[:, MEAN] *= core.sum() == 1
            between = np.column_stack(
                [np.interp(self._factors[levels], self._factors[solved], one) for one in known.T]
            )
            between[:, :FAULTS] = np.ceil(between[:, :FAULTS]) * (between[:, [INSECURE]] > 0)
            between[:, INSECURE] = between[:, INSECURE] > 0
            fit[levels] = between
        return fit

    def model(self) -> ScenarioModel:
        """All that is known and believed, as the kernel takes it."""
        cores = sorted(self._fits)
        scenarios = self._scenarios
        members = np.full((len(cores), max(map(len, cores), default=1)), -1)
        for row, core in enumerate(cores):
            members[row, : len(core)] = core
        fits = np.array([self._fits[core] for core in cores], dtype=np.int64)
        return ScenarioModel(
            self._problem.timeline.level,
            self._problem.timeline.weight,
            scenarios.level_key,
            scenarios.job_key,
            scenarios.keys,
            steps_of(scenarios.known),
            steps_of(self._idle),
            np.searchsorted(members[:, 0], np.arange(len(scenarios.job_key) + 1)),
            members,
            fits.reshape(len(cores), len(self._levels), MEAN + 1),
        )


def _gravity(steps: Ints) -> Ints:
    """0 where it is secure, and from 1 to 3 by its highest tier of harm."""
    return np.asarray(((steps[..., :INSECURE] > 0) * np.arange(INSECURE, 0, -1)).max(axis=-1))


def _is_worse(found: Ints, expected: Ints) -> Bools:
    is_lower = found[:, LEAST] < expected[:, LEAST] - NOTICEABLE_STEPS
    return np.asarray(is_lower | (_gravity(found) > _gravity(expected)))
