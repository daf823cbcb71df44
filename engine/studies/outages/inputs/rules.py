"""When each job may start, and the dependencies between jobs.

A plan is a start hour for each job. The start `hours`, just past the window, defers the job.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.studies.outages.inputs.request_lists import HOUR, RequestList, clock
from engine.studies.outages.inputs.timeline import Window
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


def is_broken(
    dependency: Ints, first: Ints, first_hours: Ints, second: Ints, second_hours: Ints
) -> Bools:
    """Whether dependencies are broken by jobs that start at `first` and `second`."""
    too_soon = first < second + second_hours
    overlap = too_soon & (second < first + first_hours)
    return np.where(
        dependency == Dependency.APART,
        overlap,
        np.where(dependency == Dependency.AFTER, too_soon, first != second),
    )


@dataclass(frozen=True, eq=False)
class OutageRequests:
    """The requests in whole hours from the window's start."""

    ids: list[str]
    hours: int  # of the window
    duration: Ints
    requested: Ints
    priority: Floats
    bounds: list[list[Bound]]
    rules: list[Rule]
    may_defer: bool = False

    def __len__(self) -> int:
        return len(self.ids)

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
        """(..., hours, jobs): what is in progress under plans (..., jobs)."""
        since = np.arange(self.hours)[:, None] - starts[..., None, :]
        return np.asarray((since >= 0) & (since < self.duration))

    def breaks(self, starts: Ints) -> Bools:
        """(..., rules): the rules that plans (..., jobs) break. No job is deferred."""
        dependency, first, second = self.dependencies.T
        one = starts[..., first]
        other = starts[..., second]
        return is_broken(dependency, one, self.duration[first], other, self.duration[second])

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


def jobs_of(given: RequestList, window: Window) -> OutageRequests:
    """The requests on the window's hours. Refuses one that fits nowhere."""
    requests = given.requests
    spans = np.array([_whole_hours(request, window) for request in requests], dtype=np.int64)
    bounds = [list(_bounds(request, window)) for request in requests]
    for index, (start, duration) in enumerate(spans.tolist()):
        _check_window(given, index, start, duration, window)
        _check_bounds(given, index, bounds[index])
    priority = np.array([request.priority for request in requests]).clip(LEAST_PRIORITY)
    ids = [request.id for request in requests]
    return OutageRequests(
        ids, window.hours, spans[:, 1], spans[:, 0], priority, bounds, _rules(given)
    )


def timing_warnings(requests: list[Request], jobs: OutageRequests, window: Window) -> Iterator[str]:
    """Where a request is not studied at the times that it gives."""
    spans = zip(requests, jobs.requested, jobs.duration, strict=True)
    if ids := [
        r.id for r, start, hours in spans if (r.start, r.hours) != (window.time(start), hours)
    ]:
        yield f"Widened to whole hours: {listed(ids)}."
    outside = (jobs.requested < 0) | (jobs.requested + jobs.duration > jobs.hours)
    if outside.any():
        names = listed(itertools.compress(jobs.ids, outside))
        yield (
            f"Requested partly outside the window: {names}. "
            "The requested plan is scored on the hours inside it."
        )


def _whole_hours(request: Request, window: Window) -> tuple[int, int]:
    """The start and the length of the whole hours that the request touches."""
    start = math.floor(window.offset(request.start))
    end = math.ceil(window.offset(request.start + (request.hours or 0) * HOUR))
    return start, max(end - start, 1)


def _bounds(request: Request, window: Window) -> Iterator[Bound]:
    requested, duration = _whole_hours(request, window)
    start = np.arange(window.hours)
    name = request.id
    yield Bound(f"{name} must lie in the window, {window}", start + duration <= window.hours)
    if request.urgent:
        yield Bound(f"{name} is urgent, so it stays at {clock(request.start)}", start == requested)
    if request.pinned:
        pinned = start == math.floor(window.offset(request.pinned))
        yield Bound(f"{name} is pinned at {clock(request.pinned)}", pinned)
    # A request that was widened to whole hours may stay where its own minutes keep the limits.
    early = window.offset(request.start) - requested
    if request.earliest:
        late_enough = start >= window.offset(request.earliest)
        late_enough |= (start == requested) & (request.start >= request.earliest)
        yield Bound(f"{name} may not start before {clock(request.earliest)}", late_enough)
    if request.latest:
        latest = window.offset(request.latest)
        in_time = start + duration <= latest
        in_time |= (start == requested) & (start + early + (request.hours or 0) <= latest)
        yield Bound(f"{name} must end by {clock(request.latest)}", in_time)
    if request.working_hours:
        text = f"{name}, of {duration} h, must keep to the working hours {request.working_hours}"
        yield Bound(text, _within_working_hours(request.working_hours, duration, window))


def _within_working_hours(span: str, duration: int, window: Window) -> Bools:
    """A job that fits one working day lies within one. A longer one starts and ends in one."""
    opens, closes = map(int, span.split("-"))
    length = (closes - opens - 1) % 24 + 1
    since_opening = (window.hour_of_day - opens) % 24
    if duration <= length < 24:
        return since_opening + duration <= length
    return (since_opening < length) & ((since_opening + duration - 1) % 24 < length)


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
