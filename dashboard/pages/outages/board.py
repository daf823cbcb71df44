"""The plan on show: the result's, or the requests', with what the planner has moved by hand."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np

from dashboard.pages.base import View
from engine.core.arrays import Ints
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.outages import (
    Hour,
    Result,
    ScheduleProblem,
    Score,
    Settings,
    build_problem,
    read_requests,
    score_of,
    seconds_to_score,
)

OutageView: TypeAlias = View[Settings, Result]

MAX_SECONDS = 8.0  # of scoring within one click
_SCORED_BY = ("start", "levels", "profile", "contingencies", "skip_existing_overloads")
SOLVING = threading.Lock()  # A problem's table of scenarios is shared by the server's threads.


@dataclass(frozen=True, eq=False)
class Board:
    problem: ScheduleProblem
    starts: Ints
    by_hand: list[int]  # the jobs that were dragged
    requested: Score | None  # None where scoring would take too long for a click
    shown: Score | None
    hour: int | None
    shows_requested: bool  # on the diagram
    is_result: bool  # whether `starts` is the plan of the result, unchanged

    @property
    def drawn_starts(self) -> Ints:
        return self.problem.jobs.requested if self.shows_requested else self.starts

    @property
    def drawn_hour(self) -> Hour | None:
        score = self.requested if self.shows_requested else self.shown
        return None if score is None or self.hour is None else score.hours[self.hour]

    def job(self, name: object) -> int:
        if name not in self.problem.jobs.ids:
            raise InputError(f"There is no request {name} any more.")
        return self.problem.jobs.ids.index(str(name))


@functools.lru_cache(maxsize=4)
def _problem(network: Network, settings: Settings) -> ScheduleProblem:
    return build_problem(network, settings)


def board_of(view: OutageView) -> Board | None:
    """None while there are no requests."""
    if not read_requests(view.settings).requests:
        return None
    problem = _problem(view.network, view.settings)
    proposed = _proposed(view, problem)
    starts = proposed.copy()
    for job, name in enumerate(problem.jobs.ids):
        starts[job] = _start_at(
            problem, job, view.page_state.get("moved", {}).get(name), starts[job]
        )
    known = _known_hours(view, problem)
    with SOLVING:
        requested, shown = (_score(problem, one, known) for one in (problem.jobs.requested, starts))
    by_hand = np.flatnonzero(starts != proposed).tolist()
    return Board(
        problem,
        starts,
        by_hand,
        requested,
        shown,
        _hour(view, problem),
        view.page_state.get("diagram") == "requested",
        view.result is not None and not view.stale and not by_hand,
    )


def _proposed(view: OutageView, problem: ScheduleProblem) -> Ints:
    """A stale result still places the requests that have not changed."""
    starts = problem.jobs.requested.copy()
    window = problem.timeline.window
    rows = {row.id: row for row in view.result.plan} if view.result else {}
    for job, request in enumerate(problem.given.requests):
        row = rows.get(request.id)
        if row and row.requested_start == window.time(starts[job]) and not request.urgent:
            starts[job] = _start_at(problem, job, row.start, starts[job])
        starts[job] = _start_at(problem, job, request.pinned, starts[job])
    return starts


def _start_at(
    problem: ScheduleProblem, job: int, moment: datetime | str | None, otherwise: int
) -> int:
    if moment is None:
        return otherwise
    start = int(problem.timeline.window.offset(datetime.fromisoformat(str(moment))))
    return start if 0 <= start <= problem.jobs.hours - problem.jobs.duration[job] else otherwise


def _hour(view: OutageView, problem: ScheduleProblem) -> int | None:
    if "hour" not in view.page_state:
        return None
    hour = int(problem.timeline.window.offset(datetime.fromisoformat(view.page_state["hour"])))
    return hour if 0 <= hour < problem.jobs.hours else None


def _known_hours(view: OutageView, problem: ScheduleProblem) -> Sequence[Hour]:
    """The result's hours, as long as nothing that went into their scores has changed."""
    result, then = view.result, view.result_settings
    if result is None or then is None or result.best.hours[0].time != problem.timeline.window.start:
        return ()
    equipment = {row.id: row.equipment for row in result.plan}
    if any(getattr(then, name) != getattr(view.settings, name) for name in _SCORED_BY) or any(
        equipment.get(one.id, one.equipment) != one.equipment for one in problem.given.requests
    ):
        return ()
    return [*result.requested.hours, *result.best.hours]


def _score(problem: ScheduleProblem, starts: Ints, known: Sequence[Hour]) -> Score | None:
    return (
        score_of(problem, starts, known)
        if seconds_to_score(problem, starts, known) <= MAX_SECONDS
        else None
    )
