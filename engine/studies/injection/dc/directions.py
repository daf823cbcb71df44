"""The fixed directions: who makes way for each MW of a transfer, leg by leg."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.studies.injection.answers import Limit, Point
from engine.studies.injection.scope import Scope


@dataclass(frozen=True)
class Leg:
    """A stretch with constant shares, for the transfers `of`. Only ordered has more than one."""

    of: Ints
    shares: Floats  # (len(of), buses), each row summing to 1
    length_mw: Floats


class Directions:
    """A transfer is to one bus, or to one group in one island. Its own buses do not compensate."""

    def __init__(self, scope: Scope, buses: Ints, *, as_group: bool = False) -> None:
        self._scope, self.buses = scope, buses
        self._sources = np.flatnonzero(scope.generation.compensates)
        island = scope.model.topology.island
        own = buses[:, None] == self._sources
        able = (island[buses, None] == island[self._sources]) & ~own
        self._able: Bools = able.all(axis=0, keepdims=True) if as_group else able
        self.has_answer: Bools = self._able.any(axis=1)
        self.is_ordered = scope.settings.compensation == "ordered"

    @cached_property
    def _shares(self) -> Floats:
        weights = self._able * self._scope.generation.output_mw[self._sources].clip(0)
        weights = np.where(weights.sum(axis=1, keepdims=True) > 1e-9, weights, self._able)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(1e-300))

    @cached_property
    def _reach_mw(self) -> Floats:
        """(transfers, sources): the transfer at which each source has no more to give."""
        shares, room_mw = self._shares, self._scope.room_mw[self._sources]
        never = np.full(shares.shape, np.inf)
        return np.asarray(np.divide(room_mw, shares, out=never, where=shares > 1e-12))

    @cached_property
    def _turns(self) -> tuple[Ints, Floats]:
        """Each turn's place among the sources, and (transfers, turns) the MW that it gives."""
        buses, room_mw = self._scope.generation.queue(self._scope.settings)
        places = np.searchsorted(self._sources, buses)
        is_free = np.isinf(self._scope.room_mw[buses]) & (self._scope.sign > 0)
        if self._scope.settings.generator_limits != "file":
            room_mw = np.where(is_free, np.inf, room_mw)
        return places, np.where(self._able[:, places], room_mw, 0.0)

    @cached_property
    def most_mw(self) -> Floats:
        """What the compensating generation can give to each transfer."""
        if self.is_ordered:
            return np.asarray(self._turns[1].sum(axis=1))
        return np.asarray(self._reach_mw.min(axis=1, initial=np.inf))

    def leg_end_mw(self, one: int, mw: float) -> float:
        """Where the leg that holds `mw` ends. No later leg makes up for a limit passed on it."""
        ends_mw = self._turns[1][one].cumsum() if self.is_ordered else self.most_mw[[one]]
        return float(ends_mw[ends_mw > mw].min(initial=self.most_mw[one]))

    def exhausted(self, one: int) -> Limit:
        """The generation's limit, naming the bus that runs out if the others have more to give."""
        most_mw = float(self.most_mw[one])
        if not self.is_ordered:
            stopped = np.flatnonzero(self._reach_mw[one] <= most_mw * (1 + 1e-9))
            if len(stopped) == 1 or len(stopped) < np.count_nonzero(self._shares[one] > 1e-12):
                return Limit("generation", most_mw, int(self._sources[stopped[0]]))
        return Limit("generation", most_mw)

    def legs(self, wanted: Bools) -> Iterator[Leg]:
        """The caller clears `wanted` for each transfer that it has finished with."""
        if not self.is_ordered:
            of = np.flatnonzero(wanted)
            if len(of):
                yield Leg(of, self._by_bus(self._shares[of]), self.most_mw[of])
            return
        places, turns_mw = self._turns
        for place, length_mw in zip(places, turns_mw.T, strict=True):
            of = np.flatnonzero(wanted & (length_mw > 0))
            if len(of):
                shares = np.zeros((len(of), len(self._scope.network.buses)))
                shares[:, self._sources[place]] = 1.0
                yield Leg(of, shares, length_mw[of])

    def given_mw(self, of: Ints, mw: Floats) -> Floats:
        """(len(of), sources): what each source gives when these transfers reach `mw`."""
        if not self.is_ordered:
            return np.asarray(self._shares[of] * mw[:, None])
        places, turns_mw = self._turns
        reached_mw = np.minimum(turns_mw[of].cumsum(axis=1), mw[:, None])
        given_mw = np.zeros((len(of), len(self._sources)))
        np.add.at(given_mw.T, places, np.diff(reached_mw, prepend=0.0).T)
        return given_mw

    def moved_mw(self, of: Ints, mw: Floats) -> Floats:
        """(len(of), buses): the change of existing generation."""
        return -self._scope.sign * self._by_bus(self.given_mw(of, mw))

    def point(self, one: int, mw: float) -> Point:
        moved_mw = self.moved_mw(np.array([one]), np.array([mw]))[0]
        new_mw = np.zeros(len(moved_mw))
        new_mw[self.buses[one]] = self._scope.sign * mw
        return Point(new_mw, moved_mw)

    def _by_bus(self, values: Floats) -> Floats:
        spread = np.zeros((len(values), len(self._scope.network.buses)))
        spread[:, self._sources] = values
        return spread
