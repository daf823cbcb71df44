"""When each job may start, and the dependencies between jobs.

A plan is a start hour for each job, which keeps the minutes that it asked for. The start `hours`,
just past the window, defers the job.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.studies.outages.inputs.request_lists import RequestList
from engine.studies.outages.inputs.timeline import Timeline, span_of
from engine.studies.outages.inputs.window import Window, clock
from engine.studies.outages.settings import Request

LEAST_PRIORITY = 0.001  # so that no request moves for nothing


class Dependency(IntEnum):
    """How two jobs' times depend on each other."""

    APART = 0
    TOGETHER = 1
    AFTER = 2  # the first job starts once the second has ended


class Rule(NamedTuple):
    """A dependency between two jobs, with its words."""

    dependency: Dependency
    first: int
    second: int
    text: str


class Bound(NamedTuple):
    """A rule on one job: the start hours that it leaves."""

    text: str
    starts: Bools


@dataclass(frozen=True, eq=False)
class OutageRequests:
    """The requests on the window's hours and periods. Arrays are by job."""

    ids: list[str]
    hours: int  # of the window
    per_hour: int  # periods
    requested: Ints  # the start hour
    minute: Ints  # of the start, within its hour
    minutes: Ints  # how long it lasts
    offset: Ints  # the periods of its start hour that come before it
    length: Ints  # in periods
    priority: Floats
    bounds: list[list[Bound]]
    rules: list[Rule]
    may_defer: bool = False

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def duration(self) -> Ints:
        """The hours that each job touches."""
        return -(-(self.minute + self.minutes) // 60)

    @property
    def periods(self) -> int:
        """Those of the window."""
        return self.hours * self.per_hour

    def first_period(self, job: Ints | slice, start: Ints) -> Ints:
        """Where these jobs begin if they start in these hours."""
        return start * self.per_hour + self.offset[job]

    @cached_property
    def allowed(self) -> Bools:
        """By job and start, deferral included."""
        own = [np.all([bound.starts for bound in bounds], axis=0) for bounds in self.bounds]
        return np.column_stack([np.array(own), np.full(len(self), self.may_defer)])

    @cached_property
    def shift_cost(self) -> Floats:
        """By job and start: the priority-weighted shift. A deferred job has none."""
        shift = np.abs(np.arange(self.hours + 1) - self.requested[:, None])
        shift[:, -1] = 0
        return np.asarray(shift * self.priority[:, None])

    @cached_property
    def dependencies(self) -> Ints:
        """(rules, 3): each rule's kind, first job and second job."""
        return np.array([rule[:3] for rule in self.rules], dtype=np.int64).reshape(-1, 3)

    def deferrable(self) -> "OutageRequests":
        """The same requests, any of which may be deferred."""
        return replace(self, may_defer=True)

    def shift(self, starts: Ints) -> float:
        """A plan's priority-weighted shift, in hours."""
        moved = np.abs(starts - self.requested) * (starts < self.hours)
        return round(float(moved @ self.priority), 6)

    def out(self, starts: Ints) -> Bools:
        """(..., periods, jobs): what is in progress under plans (..., jobs)."""
        since = (
            np.arange(self.periods)[:, None] - self.first_period(slice(None), starts)[..., None, :]
        )
        return np.asarray((since >= 0) & (since < self.length))

    def breaks(self, starts: Ints) -> Bools:
        """(..., rules): the rules that plans (..., jobs) break. No job is deferred."""
        _, first, second = self.dependencies.T
        return self.is_broken(self.dependencies, starts[..., first], starts[..., second])

    def is_broken(self, dependencies: Ints, one: Ints, other: Ints) -> Bools:
        """Whether dependencies (n, 3) are broken by their jobs' start hours (..., n)."""
        kind, first, second = dependencies.T
        lead = self.first_period(first, one) - self.first_period(second, other)
        too_soon = lead < self.length[second]
        overlap = too_soon & (-lead < self.length[first])
        in_order = np.where(kind == Dependency.AFTER, too_soon, one != other)
        return np.asarray(np.where(kind == Dependency.APART, overlap, in_order))

    def broken(self, starts: Ints, job: int | None = None) -> list[str]:
        """The words of each rule that a plan breaks, or of those about one job."""
        own = [
            bound.text
            for index in (range(len(self)) if job is None else [job])
            for bound in self.bounds[index][: None if 0 <= starts[index] < self.hours else 1]
            if not (0 <= starts[index] < self.hours and bound.starts[starts[index]])
        ]
        rules = itertools.compress(self.rules, self.breaks(starts))
        return own + [rule.text for rule in rules if job in (None, rule.first, rule.second)]


def jobs_of(given: RequestList, timeline: Timeline, step_hours: int) -> OutageRequests:
    """The requests on the window's hours. Refuses one that fits nowhere."""
    requests = given.requests
    window = timeline.window
    begins, ends = np.array([span_of(request, window) for request in requests]).T
    requested, minute = np.divmod(begins, 60)
    last_hour, last_minute = np.divmod(ends, 60)
    per_hour = len(timeline.cuts)
    offset = np.asarray(np.searchsorted(timeline.cuts, minute, side="right") - 1)
    stop = (last_hour - requested) * per_hour + np.searchsorted(timeline.cuts, last_minute)
    jobs = OutageRequests(
        ids=[request.id for request in requests],
        hours=window.hours,
        per_hour=per_hour,
        requested=requested,
        minute=minute,
        minutes=ends - begins,
        offset=offset,
        length=stop - offset,
        priority=np.array([request.priority for request in requests]).clip(LEAST_PRIORITY),
        bounds=[],
        rules=_rules(given),
    )
    for job, request in enumerate(requests):
        _check_window(given, job, int(requested[job]), int(jobs.duration[job]), window)
        jobs.bounds.append(list(_bounds(request, window, step_hours)))
        _check_bounds(given, job, jobs.bounds[job])
    return jobs


def timing_warnings(requests: list[Request], jobs: OutageRequests, window: Window) -> Iterator[str]:
    """Where a request is not studied at the times that it gives."""
    for request, minute in zip(requests, jobs.minute, strict=True):
        if request.pinned and window.minute(request.pinned) % 60 != minute:
            kept = window.time(window.minute(request.pinned) // 60 + minute / 60)
            yield f"{request.id} keeps the minutes of its start, so it is pinned at {clock(kept)}."
    outside = (jobs.requested < 0) | (jobs.requested + jobs.duration > jobs.hours)
    if outside.any():
        names = listed(itertools.compress(jobs.ids, outside))
        yield (
            f"Requested partly outside the window: {names}. "
            "The requested plan is scored on the hours inside it."
        )


def _bounds(request: Request, window: Window, step_hours: int) -> Iterator[Bound]:
    begin, end = span_of(request, window)
    requested = begin // 60
    start = np.arange(window.hours)
    begins = 60 * start + begin % 60
    ends = begins + end - begin
    name = request.id
    yield Bound(f"{name} must lie in the window, {window}", ends <= 60 * window.hours)
    if request.urgent:
        yield Bound(f"{name} is urgent, so it stays at {clock(request.start)}", start == requested)
    if request.pinned:
        pinned = start == window.minute(request.pinned) // 60
        yield Bound(f"{name} is pinned at {clock(request.pinned)}", pinned)
    elif step_hours > 1:
        yield Bound(
            f"{name} moves in steps of {step_hours} hours", on_step(window, requested, step_hours)
        )
    keeps = f", and starts at {begin % 60} minutes past an hour" if begin % 60 else ""
    if request.earliest:
        text = f"{name} may not start before {clock(request.earliest)}{keeps}"
        yield Bound(text, begins >= window.minute(request.earliest))
    if request.latest:
        text = f"{name} must end by {clock(request.latest)}"
        yield Bound(text, ends <= window.minute(request.latest))
    if request.working_hours:
        text = f"{name}, of {request.hours:.4g} h, must keep to the working hours"
        within = _within_working_hours(request.working_hours, (ends - 1) // 60, window)
        yield Bound(f"{text} {request.working_hours}", within)


def on_step(window: Window, requested: int, step_hours: int) -> Bools:
    """By hour: whether the clock is then a whole number of steps from the requested hour."""
    moved = window.clock_hours - window.clock_minute(window.time(requested)) // 60
    return np.asarray(moved % step_hours == 0)


def _within_working_hours(span: str, last_hour: Ints, window: Window) -> Bools:
    """A job that fits one working day lies within one. A longer one starts and ends in one."""
    opens, closes = map(int, span.split("-"))
    length = (closes - opens - 1) % 24 + 1
    first = (window.hour_of_day - opens) % 24
    last = first + window.clock_hours[last_hour.clip(max=window.hours - 1)] - window.clock_hours
    if last_hour[0] < length < 24:
        return np.asarray(last < length)
    return np.asarray((first < length) & (last % 24 < length))


def _check_window(
    given: RequestList, index: int, start: int, duration: int, window: Window
) -> None:
    if duration > window.hours:
        problem = f"it lasts {duration} hours, longer than the window of {window.hours}"
        raise given.error([index], f"{problem}. Raise window_hours")
    if start >= window.hours or start + duration <= 0:
        problem = f"its start, {clock(window.time(start))}, is outside the window, {window}"
        raise given.error([index], f"{problem}. Check the date, or change start or window_hours")


def _check_bounds(given: RequestList, index: int, bounds: list[Bound]) -> None:
    if np.all([bound.starts for bound in bounds], axis=0).any():
        return
    for size in range(1, len(bounds)):
        for chosen in itertools.combinations(bounds[1:], size):
            if not np.all([bound.starts for bound in chosen], axis=0).any():
                texts = [bound.text for bound in (chosen if size > 1 else (bounds[0], *chosen))]
                raise given.error([index], f"no start keeps these rules: {'; '.join(texts)}")
    raise given.error([index], f"no start keeps these rules: {'; '.join(b.text for b in bounds)}")


def _rules(given: RequestList) -> list[Rule]:
    ids = [request.id for request in given.requests]
    rules: list[Rule] = []
    crews: dict[str, list[int]] = defaultdict(list)
    for index, request in enumerate(given.requests):
        for dependency, column, cell, words in (
            (Dependency.APART, "not_with", request.not_with, "must not overlap"),
            (Dependency.TOGETHER, "with", request.with_, "must start with"),
            (Dependency.AFTER, "after", request.after, "must come after"),
        ):
            rules += [
                Rule(dependency, index, other, f"{ids[index]} {words} {ids[other]}")
                for other in (given.named_by(index, column, cell) if cell else ())
            ]
        if crew := " ".join(request.crew.split()):
            rules += [
                Rule(
                    Dependency.APART,
                    other,
                    index,
                    f"{ids[other]} and {ids[index]} share a crew ({crew})",
                )
                for other in crews[crew.casefold()]
            ]
            crews[crew.casefold()].append(index)
    return rules
