"""Buses that share one operating point. Each island is solved apart."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.studies.injection.answers import NO_ANSWER, Answer, Limit, Point
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.scope import Scope


def split_by_island(scope: Scope, buses: Ints) -> list[Ints]:
    """These buses, island by island."""
    island = scope.model.topology.island[buses.astype(np.int64)]
    return [buses[island == one] for one in np.unique(island)]


def by_island(
    scope: Scope, method: Callable[[Scope, Ints, Progress], list[Answer]], progress: Progress
) -> list[Answer]:
    """Answer the scope's buses by a method that takes one island's."""
    groups = split_by_island(scope, scope.buses)
    answers = []
    for done, buses in enumerate(groups):
        able = Directions(scope, buses, as_group=scope.settings.together).has_answer
        members = buses[np.broadcast_to(able, len(buses))]
        if len(members):
            part = progress.part(done / len(groups), (done + 1) / len(groups))
            answers += method(scope, members, part)
    return with_one_point(completed(scope.buses, answers))


def with_one_point(answers: list[Answer]) -> list[Answer]:
    """Give every answer that has a point the sum of the islands' points."""
    points = {id(answer.point): answer.point for answer in answers if answer.point}.values()
    whole = Point(
        np.sum([point.new_mw for point in points], axis=0),
        np.sum([point.moved_mw for point in points], axis=0),
    )
    return [replace(answer, point=whole) if answer.point else answer for answer in answers]


def group_answers(
    scope: Scope, members: Ints, limits: list[Limit], point: Point | None
) -> list[Answer]:
    """Each member's part of a group's optimum. With no point there is no limit."""
    parts_mw = np.full(len(scope.network.buses), np.inf)
    if point:
        parts_mw = scope.sign * (point.new_mw + point.moved_mw) + 0.0  # never -0.0
    return [Answer(bus, float(parts_mw[bus]), limits, point) for bus in members.tolist()]


def completed(buses: Ints, answers: list[Answer]) -> list[Answer]:
    """In the order of `buses`, with no answer for those that were left out."""
    by_bus = {answer.bus: answer for answer in answers}
    return [by_bus.get(bus) or Answer(bus, math.nan, [NO_ANSWER]) for bus in buses.tolist()]
