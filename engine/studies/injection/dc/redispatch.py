"""Headroom by linear programming: free redispatch, merit order, and groups of buses."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.errors import NoSolutionError
from engine.studies.injection.answers import (
    NO_LIMIT_MW,
    NO_ROOM_MW,
    UNLIMITED,
    Answer,
    Limit,
    Point,
)
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.redispatch_lp import Columns, RedispatchLp, on_buses
from engine.studies.injection.groups import completed, group_answers
from engine.studies.injection.scope import Scope


class _Redispatch:
    """Every compensating bus may rise or fall within its limits."""

    def __init__(self, scope: Scope, buses: Ints) -> None:
        self._scope = scope
        self._buses = buses
        generation = scope.generation
        sources = np.flatnonzero(generation.compensates)
        moves = sparse.vstack(
            [on_buses(scope, sources, 1.0), on_buses(scope, sources, -1.0)], format="csr"
        )
        self._programme = RedispatchLp(scope, Columns.of(on_buses(scope, buses, scope.sign), moves))
        self._bus = np.concatenate([buses, sources, sources])
        self._is_new = np.arange(len(self._bus)) < len(buses)
        self._sign = np.repeat([scope.sign, 1, -1], [len(buses), len(sources), len(sources)])
        rooms = np.zeros(len(buses)), generation.rise_mw[sources], generation.fall_mw[sources]
        self._room_mw = np.concatenate(rooms)

    def _open(self, studied: Ints) -> None:
        """A studied bus takes new MW without a ceiling. Its own units move only for the others."""
        own_mw = np.minimum(self._room_mw, NO_LIMIT_MW) * self._scope.settings.is_joint
        own_mw[self._is_new] = NO_LIMIT_MW
        high = np.where(np.isin(self._bus, studied), own_mw, self._room_mw)
        self._programme.bound(np.zeros(len(high)), high)

    def _gain(self, studied: Ints) -> Floats:
        return np.asarray(np.isin(self._bus, studied) * self._sign * self._scope.sign)

    def _optimum(self, weights: Floats) -> Floats:
        values = self._programme.maximise(weights)
        if values is None:
            raise NoSolutionError(
                "The redispatch could not be solved: HiGHS lost a feasible point."
            )
        return values

    def _best(self, studied: Ints, *, hold: bool) -> list[Limit]:
        weights = self._gain(studied)
        # A small price on moves stops the search from wandering. It ends at or near an optimum.
        self._optimum(weights - 1e-3)
        values = self._optimum(weights)
        mw = float(weights @ values)
        if mw > NO_LIMIT_MW / 2:
            return [UNLIMITED]
        limits = self._programme.binding(mw) or [Limit("generation", mw)]
        if hold:
            self._programme.hold(weights, mw)
        return limits

    def _fewest_moves(self) -> Point:
        """New MW cost less, so that a gain is not put down to the units that are there."""
        return self._programme.columns.point(self._optimum(np.where(self._is_new, -0.5, -1.0)))

    def alone(self, bus: int, detailed: bool) -> Answer:
        """What an answer does to existing overloads depends on its point, so they ask for one."""
        studied = np.array([bus])
        needs_point = detailed or self._scope.overloads.exist
        self._programme.waive(self._scope.waived(studied))
        self._open(studied)
        limits = self._best(studied, hold=needs_point)
        point = self._fewest_moves() if needs_point and limits != [UNLIMITED] else None
        self._programme.release()
        (answer,) = with_caveats(self._scope, [Answer(bus, max(limits[0].mw, 0.0), limits, point)])
        return answer if detailed else replace(answer, point=None)

    def together(self) -> list[Answer]:
        """The greatest sum."""
        self._programme.waive(self._scope.waived(self._buses))
        self._open(self._buses)
        limits = self._best(self._buses, hold=True)
        point = None if limits == [UNLIMITED] else self._fewest_moves()
        return group_answers(self._scope, self._buses, limits, point)

    def in_turn(self, progress: Progress) -> list[Answer]:
        """Once one bus has no limit it cannot be held at it, so the later ones have no answer."""
        self._programme.waive(self._scope.waived(self._buses))
        answers = []
        for turn, bus in enumerate(self._buses.tolist()):
            progress(turn / len(self._buses), "Maximising each bus in turn")
            self._open(self._buses[: turn + 1])
            limits = self._best(np.array([bus]), hold=True)
            answers.append(Answer(bus, limits[0].mw, limits))
            if limits == [UNLIMITED]:
                return answers
        point = self._fewest_moves()
        return [replace(answer, point=point) for answer in answers]


def _group_along(scope: Scope, buses: Ints) -> list[Answer]:
    """The group's split is free. Each leg of the compensation is a column, opened in turn."""
    directions = Directions(scope, buses, as_group=True)
    legs = list(directions.legs(np.ones(1, dtype=bool)))
    moves = [sparse.csr_array(-scope.sign * leg.shares) for leg in legs]
    columns = Columns.of(
        on_buses(scope, buses, scope.sign),
        sparse.vstack([on_buses(scope, buses[:0], 1), *moves], format="csr"),
    )
    programme = RedispatchLp(scope, columns)
    programme.waive(scope.waived(buses))
    count = len(buses)
    low, high = np.zeros((2, count + len(legs)))
    high[:count] = NO_LIMIT_MW
    weights = np.sign(high)
    values = low.copy()
    limits: list[Limit] = []
    for column, leg in enumerate(legs, start=count):
        high[column] = leg.length_mw[0]
        programme.bound(low, high)
        if (found := programme.maximise(weights)) is None:
            break
        values = found
        limits = programme.binding(float(weights @ found))
        if values[column] < high[column] - 1e-7:
            break
        low[column] = values[column]
        limits = []
    if values[:count].sum() > NO_LIMIT_MW / 2:
        return group_answers(scope, buses, [UNLIMITED], None)
    return group_answers(scope, buses, limits or [directions.exhausted(0)], columns.point(values))


def with_caveats(scope: Scope, answers: list[Answer]) -> list[Answer]:
    """Give answers that share one point the existing overloads that this point loads."""
    point = answers[0].point
    if point is None or not scope.overloads.exist or point.size_mw <= NO_ROOM_MW:
        return answers
    change = scope.events.change(point.new_mw[None], point.moved_mw[None])
    waived = scope.waived(np.array([answer.bus for answer in answers]))
    mw = np.array([point.size_mw])
    (caveats,) = scope.overloads.caveats(change, mw, waived, scope.settings.cutoffs, scope.lead)
    return [replace(answer, caveats=caveats) for answer in answers]


def redispatched_alone(scope: Scope, buses: Ints, detailed: bool) -> list[Answer]:
    """Each bus alone, with every other generator free to move."""
    able = buses[Directions(scope, buses).has_answer]
    redispatch = _Redispatch(scope, able)
    return completed(buses, [redispatch.alone(bus, detailed) for bus in able.tolist()])


def redispatched_jointly(scope: Scope, members: Ints, progress: Progress) -> list[Answer]:
    """The buses of one island, in turn or together."""
    if scope.settings.compensation == "merit_order":
        answers = _Redispatch(scope, members).in_turn(progress)
    elif scope.settings.redispatches:
        answers = _Redispatch(scope, members).together()
    else:
        answers = _group_along(scope, members)
    return with_caveats(scope, answers)
