"""The table of every scenario that any plan can meet, where it is small enough to fill."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.progress import Progress
from engine.studies.outages.evaluation.scenarios import steps_of
from engine.studies.outages.inputs.rules import Dependency, OutageRequests
from engine.studies.outages.problem import ScheduleProblem

MAX_CHOICES = 600_000
MAX_CELLS = 30_000_000  # choices times jobs
SHARE_OF_SEARCH_TIME = 0.6  # by the estimate
PATIENCE = 2.0  # of the search's time, by the clock


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """A row for each period and each set of jobs that can be in progress in it."""

    period: Ints
    out: Bools
    steps: Ints


def tabulate(problem: ScheduleProblem, progress: Progress) -> ScenarioTable | None:
    """None where that would take more than its share of the search's time."""
    sets = _possible_sets(problem.jobs)
    if sets is None:
        return None
    period = np.repeat(np.arange(len(sets)), [len(one) for one in sets])
    out = np.concatenate(sets)
    level = problem.timeline.level[period]
    seconds = problem.settings.search_seconds
    if problem.seconds_for(level, out) > SHARE_OF_SEARCH_TIME * seconds:
        return None
    if not problem.solve_within(level, out, PATIENCE * seconds, progress):
        return None
    return ScenarioTable(period, out, steps_of(problem.scenarios.outcomes(level, out)))


def reach(jobs: OutageRequests) -> tuple[Bools, Bools]:
    """By period and job: whether some start puts the job in that period, and whether all do."""
    started = np.pad(np.cumsum(jobs.allowed[:, :-1], axis=1), ((0, 0), (1, 0)))
    since = np.arange(jobs.periods)[:, None] - jobs.offset
    begun = (since // jobs.per_hour + 1).clip(0)
    ended = ((since - jobs.length) // jobs.per_hour + 1).clip(0)
    job = np.arange(len(jobs))
    covering = started[job, begun] - started[job, ended]
    return covering > 0, covering == started[:, -1]


def never_together(jobs: OutageRequests) -> Bools:
    """(jobs, jobs): the pairs that a rule keeps apart."""
    apart = np.zeros((len(jobs), len(jobs)), dtype=bool)
    _, first, second = jobs.dependencies[jobs.dependencies[:, 0] != Dependency.TOGETHER].T
    apart[first, second] = apart[second, first] = True
    return apart


def _possible_sets(jobs: OutageRequests) -> list[Bools] | None:
    apart = never_together(jobs)
    room = min(MAX_CHOICES, MAX_CELLS // len(jobs))
    by_pattern: dict[bytes, Bools] = {}
    by_period = []
    for may, must in zip(*reach(jobs), strict=True):
        pattern = may.tobytes() + must.tobytes()
        if pattern not in by_pattern:
            by_pattern[pattern] = _sets(must, np.flatnonzero(may & ~must), apart, room)
        by_period.append(by_pattern[pattern])
        room -= len(by_period[-1])
        if room < 0:
            return None
    return by_period


def _sets(certain: Bools, optional: Ints, apart: Bools, room: int) -> Bools:
    """Stops early, with too many, once there is no room."""
    sets = certain[None, :]
    for job in optional:
        joined = sets[~sets[:, apart[job]].any(axis=1)]
        joined[:, job] = True
        sets = np.concatenate([sets, joined])
        if len(sets) > room:
            break
    return sets
