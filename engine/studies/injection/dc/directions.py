"""The fixed directions: who makes way for each MW of a transfer, leg by leg.

There is one leg for each mover, which ends when that mover has no more to give. Under `ordered` it
is the only one to move on its leg. Otherwise all that come later move with it, by their weight.
Only under the file's limits do the others then go on. What a mover gave the queue is spent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.studies.injection.answers import Limit, Point
from engine.studies.injection.scope import Scope

_IDLE_MW = 1e-9


@dataclass(frozen=True)
class Leg:
    """A stretch with constant shares, for the transfers `of`."""

    of: Ints
    shares: Floats  # (len(of), buses), each row summing to 1
    length_mw: Floats


class Directions:
    """A transfer is to one bus, or to one group in one island. Its own buses do not compensate."""

    def __init__(self, scope: Scope, buses: Ints, *, as_group: bool = False) -> None:
        self._scope = scope
        self.buses = buses
        self._is_ordered = scope.settings.compensation == "ordered"
        movers = scope.generation.movers
        is_idle = movers.weight <= _IDLE_MW
        weights = np.where(is_idle | self._is_ordered, 1.0, movers.weight)
        spent_at = movers.room_mw / weights  # the MW given for each MW of weight, in the end
        if scope.ahead:
            spent_at = (spent_at - scope.ahead.spent_mw / weights).clip(0)
        order = np.arange(len(weights)) if self._is_ordered else spent_at.argsort(kind="stable")
        self._order = order
        self._at: Ints = movers.bus[order]
        places = (np.ones(len(order)), (self._at, np.arange(len(order))))
        self._on_buses = sparse.csr_array(places, shape=(len(scope.network.buses), len(order)))

        island = scope.model.topology.island
        able = (island[buses, None] == island[self._at]) & (buses[:, None] != self._at)
        if as_group:
            able = able.all(axis=0, keepdims=True)
        self.has_answer: Bools = able.any(axis=1)
        if self._is_ordered:
            self._weights = 1.0 * able
            self._rates = self._weights
            spans = spent_at
        else:
            # Idle movers share equally, but only where nobody else can move.
            able &= ~is_idle[order] | ~(able & ~is_idle[order]).any(axis=1, keepdims=True)
            self._weights = able * weights[order]
            self._rates = self._weights[:, ::-1].cumsum(axis=1)[:, ::-1]
            spans = _steps(spent_at[order])
            if scope.settings.generator_limits != "file":
                spans = np.zeros(able.shape)
                spans[:, :1] = np.where(able, spent_at[order], np.inf).min(
                    axis=1, keepdims=True, initial=np.inf
                )
        nothing = np.zeros(able.shape)
        self._lengths_mw = np.multiply(self._rates, spans, out=nothing, where=self._rates > 0)
        self._ends_mw = self._lengths_mw.cumsum(axis=1)
        self.most_mw: Floats = self._lengths_mw.sum(axis=1)  # all that the movers can give
        self._legs = np.flatnonzero(self._lengths_mw.any(axis=0))

    @property
    def is_straight(self) -> bool:
        """Whether the shares stay the same all the way."""
        return len(self._legs) <= 1 and not self._is_ordered

    def leg_end_mw(self, one: int, mw: float) -> float:
        """Where the leg that holds `mw` ends. No later leg makes up for a limit passed on it."""
        ends_mw = self._ends_mw[one]
        return float(ends_mw[ends_mw > mw].min(initial=self.most_mw[one]))

    def exhausted(self, one: int) -> Limit:
        """The generation's limit, naming the bus if one alone sets it."""
        moving = np.unique(self._at[self._weights[one] > 0])
        scope = self._scope
        if scope.generation.sink_weights is not None and scope.settings.generator_limits != "file":
            moving = self._at[self._weights[one] > 0][:1]  # the first to run out
        is_named = len(moving) == 1 and not self._is_ordered
        return Limit("generation", float(self.most_mw[one]), int(moving[0]) if is_named else -1)

    def legs(self, wanted: Bools) -> Iterator[Leg]:
        """The caller clears `wanted` for each transfer that it has finished with."""
        for leg in self._legs.tolist():
            of = np.flatnonzero(wanted & (self._lengths_mw[:, leg] > 0))
            if not len(of):
                continue
            moving = slice(leg, leg + 1 if self._is_ordered else None)
            shares = np.zeros((len(of), len(self._at)))
            shares[:, moving] = self._weights[of, moving] / self._rates[of, leg, None]
            yield Leg(of, self._by_bus(shares), self._lengths_mw[of, leg])

    def moved_mw(self, of: Ints, mw: Floats) -> Floats:
        """(len(of), buses): the change of existing generation when these transfers reach `mw`."""
        return -self._scope.sign * self._by_bus(self._given_mw(of, mw))

    def _given_mw(self, of: Ints, mw: Floats) -> Floats:
        reached_mw = np.minimum(self._ends_mw[of], mw[:, None])
        given_mw = np.diff(reached_mw, prepend=0.0)
        if not self._is_ordered:
            rates = self._rates[of].clip(_IDLE_MW)
            given_mw = self._weights[of] * (given_mw / rates).cumsum(axis=1)
        return np.asarray(given_mw)

    def in_full(self, one: int, mw: float) -> tuple[Point, Floats]:
        """A transfer of this size even if the movers run out, and what each mover gives to it.

        They go past their limits by their weights. With no mover, the reference gives it all.
        """
        scope = self._scope
        given_mw = self._given_mw(np.array([one]), np.array([mw]))[0]
        point = Point(*np.zeros((2, len(scope.network.buses))))
        point.new_mw[self.buses[one]] = scope.sign * mw
        if self.has_answer[one]:
            weights = self._weights[one]
            given_mw = given_mw + max(mw - self.most_mw[one], 0.0) * weights / weights.sum()
            point.moved_mw[:] = -scope.sign * self._by_bus(given_mw)
        else:
            joined = scope.model.topology
            point.moved_mw[joined.reference[joined.island[self.buses[one]]]] = -scope.sign * mw
        return point, given_mw[np.argsort(self._order)]

    def points(self, of: Ints, mw: Floats) -> Point:
        """The operating points (len(of), buses) of transfers to single buses."""
        moved_mw = self.moved_mw(of, mw)
        new_mw = np.zeros(moved_mw.shape)
        new_mw[np.arange(len(of)), self.buses[of]] = self._scope.sign * mw
        return Point(new_mw, moved_mw)

    def point(self, one: int, mw: float) -> Point:
        """The operating point of one transfer."""
        found = self.points(np.array([one]), np.array([mw]))
        return Point(found.new_mw[0], found.moved_mw[0])

    def _by_bus(self, values: Floats) -> Floats:
        return np.asarray(self._on_buses @ values.T).T


def _steps(rising: Floats) -> Floats:
    """The step up to each value from the one before, or from 0. Infinities are equal."""
    before = np.append(0.0, rising[:-1])[: len(rising)]
    return np.asarray(np.subtract(rising, before, out=np.zeros(len(rising)), where=rising > before))
