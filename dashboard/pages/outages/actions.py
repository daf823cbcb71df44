"""What the planner does on the page: add, move, pin, defer and export."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from dashboard.pages.base import Change, Event
from dashboard.pages.outages.board import Board, OutageView, board_of, result_on_show
from dashboard.storage.cache import file_reference
from dashboard.ui.controls import number_of
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.studies.outages import (
    PlannedWork,
    Request,
    build_problem,
    feasible_starts,
    free_id,
    on_step,
    plan_calendar,
    plan_csv,
    plan_workbook,
    read_requests,
    without,
)

_WRITERS: dict[str, Callable[[Sequence[PlannedWork]], bytes]] = {
    ".xlsx": plan_workbook,
    ".csv": plan_csv,
    ".ics": plan_calendar,
}


def as_rows(requests: Iterable[Request]) -> list[dict[str, Any]]:
    """Requests as a setting holds them, without the blanks."""
    return [one.model_dump(mode="json", by_alias=True, exclude_defaults=True) for one in requests]


def _board(view: OutageView) -> Board:
    if (board := board_of(view)) is None:
        raise InputError("There are no requests yet.")
    return board


def _checked(view: OutageView, requests: list[Request]) -> dict[str, Any]:
    """The change of settings, unless it leaves no plan possible."""
    if requests:
        settings = view.settings.model_copy(update={"requests": tuple(requests)})
        feasible_starts(build_problem(view.network, settings))
    return {"requests": as_rows(requests)}


def with_pins(view: OutageView, pins: Mapping[str, datetime | None]) -> list[Request]:
    return [
        one.model_copy(update={"pinned": pins[one.id]}) if one.id in pins else one
        for one in read_requests(view.settings).requests
    ]


def _pinned(view: OutageView, pins: Mapping[str, datetime | None]) -> Change:
    return Change(settings=_checked(view, with_pins(view, pins)), run=True)


def _removed(view: OutageView, ids: Collection[str]) -> dict[str, Any]:
    return {"requests": as_rows(without(read_requests(view.settings), ids))}


def _whole(value: object, low: int, high: int) -> int:
    return min(max(round(number_of(value, "The hour")), low), high)


class Actions:
    def on_add(self, view: OutageView, event: Event) -> Change:
        requests = read_requests(view.settings).requests
        request = Request.parse(
            {
                "id": free_id((one.id for one in requests), len(requests) + 1),
                "equipment": event.key,
                "start": event.value["request_start"],
                "hours": number_of(event.value["request_hours"], "The duration"),
                "urgent": event.value["request_urgent"],
            }
        )
        settings = _checked(view, [*requests, request])
        return Change(
            settings, {"request": request.id}, tab="gantt", message=f"Added {request.id}."
        )

    def on_add_contingency(self, view: OutageView, event: Event) -> Change:
        now = view.settings.dump(file_reference)["contingencies"]
        if now == "all":
            raise InputError('"all" is every branch. For units, switch on "Every unit too".')
        given = [now] if isinstance(now, str) else now
        entries = [one for one in given if one not in ("none", event.key)]
        return Change({"contingencies": [*entries, str(event.key)]})

    def on_remove(self, view: OutageView, event: Event) -> Change:
        return Change(_removed(view, [str(event.key)]), {"request": None})

    def on_defer(self, view: OutageView, _event: Event) -> Change:
        ids = view.result.defer if view.result else []
        message = f"Took {listed(ids)} off the list. Undo puts them back."
        return Change(_removed(view, ids), run=True, message=message)

    def on_request(self, _view: OutageView, event: Event) -> Change:
        """From a bar, by key, or from a row of the plan."""
        name = event.value["id"] if event.value else event.key
        return Change(page_state={"request": str(name), "hour": None})

    def on_hour(self, view: OutageView, event: Event) -> Change:
        """A click among the margins, on an hour that is red only as requested, shows that."""
        if event.key is None:
            return Change(page_state={"hour": None})
        board = _board(view)
        window = board.problem.timeline.window
        hour = _whole(event.key, 0, window.hours - 1)
        notes = {"hour": window.time(hour).isoformat(), "request": None}
        if event.value and board.requested and board.shown:
            is_cured = board.requested.hours[hour].insecure and not board.shown.hours[hour].insecure
            notes["diagram"] = "requested" if is_cured and event.value == "margins" else None
        return Change(page_state=notes)

    def on_hour_row(self, _view: OutageView, event: Event) -> Change:
        hour = datetime.fromisoformat(event.value["time"]).isoformat()
        return Change(page_state={"hour": hour, "request": None, "diagram": None})

    def on_diagram(self, _view: OutageView, event: Event) -> Change:
        return Change(page_state={"diagram": "requested" if event.key == "requested" else None})

    def on_move(self, view: OutageView, event: Event) -> Change:
        """The key is a request's id and its new start hour."""
        board = _board(view)
        name, start = event.key
        problem = board.problem
        job = board.job(name)
        if problem.given.requests[job].urgent:
            message = f"{name} is urgent, so it is never moved."
            return Change(page_state={"request": name}, message=message)
        start = _whole(start, 0, problem.jobs.hours - int(problem.jobs.duration[job]))
        steps = np.flatnonzero(
            on_step(problem.timeline.window, problem.jobs.requested[job], view.settings.step_hours)
        )
        start = int(min(steps, key=lambda hour: abs(hour - start), default=start))
        time = problem.start_time(job, start)
        state = {"moved": view.page_state.get("moved", {}) | {name: time.isoformat()}}
        if _board(replace(view, page_state={**view.page_state, **state})).shown is None:
            message = f"Scoring takes more than a moment here, so {name} is pinned for a new run."
            return replace(_pinned(view, {name: time}), message=message)
        return Change(page_state=state | {"request": name})

    def on_try_point(self, view: OutageView, event: Event) -> Change:
        if view.result is None or view.stale:
            raise InputError("The settings have changed since this curve. Run again.")
        problem = _board(view).problem
        point = min(view.result.trade_off, key=lambda one: abs(one.shift_hours - event.value["x"]))
        starts = zip(problem.jobs.ids, problem.jobs.requested + point.shifts, strict=True)
        moved = {name: problem.timeline.window.time(start).isoformat() for name, start in starts}
        return Change(page_state={"moved": moved}, tab="gantt")

    def on_undo_moves(self, _view: OutageView, _event: Event) -> Change:
        return Change(page_state={"moved": None})

    def on_result(self, _view: OutageView, _event: Event) -> Change:
        return Change(page_state={"moved": None})

    def on_pin(self, view: OutageView, event: Event) -> Change:
        """One request or, without a key, all that were moved by hand."""
        board = _board(view)
        jobs = board.by_hand if event.key is None else [board.job(event.key)]
        return _pinned(view, {board.problem.jobs.ids[job]: board.start_time(job) for job in jobs})

    def on_unpin(self, view: OutageView, event: Event) -> Change:
        ids = _board(view).problem.jobs.ids if event.key is None else [str(event.key)]
        return _pinned(view, dict.fromkeys(ids))

    def on_save_plan(self, view: OutageView, event: Event) -> Change:
        """The plan as the chart shows it, with a warning on each row that is insecure."""
        if (result := result_on_show(view, _board(view))) is None:
            raise InputError("This plan has not been checked yet. Run the study, then save it.")
        content = _WRITERS[event.key](result.plan)
        return Change(download=InputFile(f"outage_plan{event.key}", content))
