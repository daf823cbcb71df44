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
from engine.core.wording import listed
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.outages import (
    Hour,
    PlannedWork,
    Result,
    ScheduleProblem,
    Score,
    Settings,
    build_problem,
    given_result,
    read_requests,
    score_of,
    seconds_to_score,
)

OutageView: TypeAlias = View[Settings, Result]

MAX_SECONDS = 8.0  # of scoring within one click
_NOT_SCORED_BY = {
    *("requests", "window_hours", "step_hours", "objective", "method"),
    *("search_seconds", "proof_seconds", "population", "generations", "runs", "seed"),
}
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

    def start_time(self, job: int) -> datetime:
        return self.problem.start_time(job, self.starts[job])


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
    moved = view.page_state.get("moved", {})
    rows = _rows_of_result(view)
    for job, name in enumerate(problem.jobs.ids):
        if name not in rows or _is_same_request(problem, job, rows[name]):
            starts[job] = _start_at(problem, job, moved.get(name), starts[job])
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


def result_on_show(view: OutageView, board: Board) -> Result | None:
    """The result of the plan on the chart, unless scoring that would take too long for a click."""
    if board.is_result:
        return view.result
    if board.requested is None or board.shown is None:
        return None
    if board.by_hand:
        subject = (
            f"With {listed((board.problem.jobs.ids[j] for j in board.by_hand), 4)} moved by hand"
        )
    elif board.shown.schedule == board.requested.schedule:
        subject = "As requested, before any search"
    else:
        subject = "As the plan stands, before a new search"
    earlier = None if view.stale else view.result
    with SOLVING:
        return given_result(
            board.problem, board.starts, (board.requested, board.shown), subject, earlier
        )


def _rows_of_result(view: OutageView) -> dict[str, PlannedWork]:
    return {row.id: row for row in view.result.plan} if view.result else {}


def _is_same_request(problem: ScheduleProblem, job: int, row: PlannedWork) -> bool:
    """A new list may use an old id for other work."""
    asked = problem.timeline.window.minute(row.requested_start) // 60
    request = problem.given.requests[job]
    return bool(row.equipment == request.equipment and asked == problem.jobs.requested[job])


def _proposed(view: OutageView, problem: ScheduleProblem) -> Ints:
    """A stale result still places the requests that have not changed."""
    starts = problem.jobs.requested.copy()
    rows = _rows_of_result(view)
    for job, request in enumerate(problem.given.requests):
        row = rows.get(request.id)
        if row and _is_same_request(problem, job, row) and not request.urgent:
            starts[job] = _start_at(problem, job, row.start, starts[job])
        starts[job] = _start_at(problem, job, request.pinned, starts[job])
    return starts


def _start_at(
    problem: ScheduleProblem, job: int, moment: datetime | str | None, otherwise: int
) -> int:
    if moment is None:
        return otherwise
    start = problem.timeline.window.minute(datetime.fromisoformat(str(moment))) // 60
    return start if 0 <= start <= problem.jobs.hours - problem.jobs.duration[job] else otherwise


def _hour(view: OutageView, problem: ScheduleProblem) -> int | None:
    if "hour" not in view.page_state:
        return None
    hour = int(problem.timeline.window.offset(datetime.fromisoformat(view.page_state["hour"])))
    return hour if 0 <= hour < problem.jobs.hours else None


def _known_hours(view: OutageView, problem: ScheduleProblem) -> Sequence[Hour]:
    """The result's hours, as long as nothing that went into their scores has changed."""
    result = view.result
    then = view.result_settings
    if result is None or then is None or result.best.hours[0].time != problem.timeline.window.start:
        return ()
    changed = {name for name, value in then if value != getattr(view.settings, name)}
    equipment = {row.id: row.equipment for row in result.plan}
    if changed - _NOT_SCORED_BY or any(
        equipment.get(one.id, one.equipment) != one.equipment for one in problem.given.requests
    ):
        return ()
    if any(row.start.minute or row.end.minute for row in result.plan):
        return ()
    return [*result.requested.hours, *result.best.hours]


def _score(problem: ScheduleProblem, starts: Ints, known: Sequence[Hour]) -> Score | None:
    return (
        score_of(problem, starts, known)
        if seconds_to_score(problem, starts, known) <= MAX_SECONDS
        else None
    )
