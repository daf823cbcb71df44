"""The headroom in every hour, without trying every facility in every state in every hour.

The range of each flow over the year gives each pair of a facility and a state a floor on what it
allows. The pairs of least floor are tried first. The ranges are then taken again with the headroom
found so far injected, which rules out nearly all the others. The answer is that of a full scan.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.security.limits import TOLERANCE
from engine.security.lodf_kernels import TIE
from engine.security.lodf_screen import channels_of
from engine.studies.injection.answers import BASE
from engine.studies.injection.dc.limits import LEAST_FACTOR
from engine.studies.injection.scope import Scope
from engine.studies.injection.year.dispatch import Hours, Transfer, middle_and_radius

_STATES_AT_ONCE = 128
_PAIRS_AT_ONCE = 32
_PAIRS_IN_HAND = 500_000
_KEPT_FACTORS = 2.5e7
_SLIGHT_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Hourly:
    """By hour: the headroom, and the facility and state that set it. A facility of -1 is none."""

    mw: Floats
    facility: Ints
    state: Ints

    @classmethod
    def within(cls, mw: Floats) -> "Hourly":
        """These MW, before any facility is tried."""
        return cls(mw.copy(), np.full(len(mw), -1), np.full(len(mw), BASE))


class _Pairs(NamedTuple):
    """Each is one way along a facility in a state. `reader` gives its flow from the series."""

    facility: Ints
    state: Ints
    rating_mw: Floats
    factor: Floats
    floor_mw: Floats
    reader: sparse.csr_array

    def at(self, index: Any) -> "_Pairs":
        return _Pairs._make(part[index] for part in self)


class _Block(NamedTuple):
    """Some states of the monitored facilities. The intact network is one with no channels."""

    states: Ints
    channels: slice  # among the series
    starts: Ints  # of each state among the channels
    factors: Floats  # (facilities, channels)
    is_live: Bools  # (facilities, states)
    rating_mw: Floats  # (facilities, 1)

    def added(self, series: Floats, *, in_size: bool = False) -> Floats:
        """(facilities, states): what the channels' signals add, or with `in_size` the most."""
        parts = (np.abs(self.factors) if in_size else self.factors) * series[self.channels]
        if not parts.shape[1]:
            return np.zeros(self.is_live.shape)
        is_single = parts.shape[1] == len(self.states)
        return parts if is_single else np.add.reduceat(parts, self.starts, axis=1)


class Search:
    """Over the scope's facilities and events. A limit that is broken blocks what worsens it."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._lines = scope.lines
        self._is_kept = len(scope.lines) * len(scope.events.state_of) <= _KEPT_FACTORS
        self._kept: dict[int, _Block] = {}

    def headroom(self, hours: Hours, transfer: Transfer, most_mw: Floats) -> Hourly:
        """What each hour allows this transfer, within `most_mw` by hour."""
        found = Hourly.within(most_mw)
        each_mw = transfer.series_mw
        waived = np.append(self._scope.events.cuts_off(np.array([transfer.bus]))[0], False)

        def candidates() -> Iterator[_Pairs]:
            for block in self._blocks():
                factor = each_mw[self._lines, None] + block.added(each_mw)
                size = np.abs(factor)
                cutoff = self._scope.settings.cutoffs[int(block.states[0] != BASE)]
                counts = block.is_live & ~waived[block.states] & (size >= max(cutoff, LEAST_FACTOR))
                middle_mw, radius_mw = self._range(block, hours)
                sign = np.sign(factor)
                room_mw = block.rating_mw - sign * middle_mw - radius_mw
                floor_mw = room_mw / size.clip(LEAST_FACTOR)
                counts &= floor_mw < found.mw.max()
                yield self._pairs(block, counts, sign, size, floor_mw)

        for pairs in _gathered(candidates()):
            _lower(found, pairs, hours, each_mw)
        return found

    def broken(self, hours: Hours) -> Bools:
        """By hour: whether any facility is past its rating in any state."""
        margin = Hourly.within(np.full(hours.weights.shape[1], _SLIGHT_MW))

        def candidates() -> Iterator[_Pairs]:
            for given in self._blocks():
                block = given._replace(rating_mw=given.rating_mw * (1 + TOLERANCE))
                middle_mw, radius_mw = self._range(block, hours)
                one = np.ones(middle_mw.shape)
                for sign in (1, -1):
                    room_mw = block.rating_mw - sign * middle_mw - radius_mw
                    yield self._pairs(
                        block, block.is_live & (room_mw < 0), sign * one, one, room_mw
                    )

        for pairs in _gathered(candidates()):
            _lower(margin, pairs, hours, np.zeros(len(hours.series_mw)))
        return np.asarray(margin.mw <= 0)

    def _range(self, block: _Block, hours: Hours) -> tuple[Floats, Floats]:
        middle_mw, radius_mw = hours.bounds_mw
        return (
            middle_mw[self._lines, None] + block.added(middle_mw),
            radius_mw[self._lines, None] + block.added(radius_mw, in_size=True),
        )

    def _blocks(self) -> Iterator[_Block]:
        lines = self._lines
        if not len(lines):
            return
        rating_mw = self._scope.limits.normal_mva[lines, None]
        # A branch that only an event closes is not live before it, and has no flow or factor.
        is_live = np.ones((len(lines), 1), dtype=bool)
        nothing = np.zeros((len(lines), 0))
        yield _Block(np.array([BASE]), slice(0), np.array([0]), nothing, is_live, rating_mw)
        for first in range(0, len(self._scope.events), _STATES_AT_ONCE):
            block = self._kept.get(first) or self._block(first)
            if self._is_kept:
                self._kept[first] = block
            yield block

    def _block(self, first: int) -> _Block:
        events = self._scope.events
        last = min(first + _STATES_AT_ONCE, len(events))
        starts = events.starts[first : last + 1]
        offset = len(events.flow_mw)
        return _Block(
            states=np.arange(first, last),
            channels=slice(offset + starts[0], offset + starts[-1]),
            starts=starts[:-1] - starts[0],
            factors=events.columns(first, last)[0][self._lines],
            is_live=events.switched_off[:, first:last][self._lines].toarray() == 0,
            rating_mw=self._scope.limits.emergency_mva[self._lines, None],
        )

    def _pairs(
        self, block: _Block, chosen: Bools, sign: Floats, factor: Floats, floor_mw: Floats
    ) -> _Pairs:
        events = self._scope.events
        place, at = np.nonzero(chosen)
        facility = self._lines[place]
        states = block.states[at]
        pair, channels = channels_of(events, states[states != BASE])
        series = channels + len(events.flow_mw)
        factors = block.factors[place[pair], series - (block.channels.start or 0)]
        rows = np.append(np.arange(len(place)), pair)
        values = np.append(np.ones(len(place)), factors) * sign[place, at][rows]
        shape = (len(place), len(events.flow_mw) + len(events.state_of))
        reader = sparse.csr_array((values, (rows, np.append(facility, series))), shape)
        rating_mw = block.rating_mw[place, 0]
        return _Pairs(facility, states, rating_mw, factor[place, at], floor_mw[place, at], reader)


def _gathered(parts: Iterator[_Pairs]) -> Iterator[_Pairs]:
    """The first part alone, as it narrows the rest. Then as many at once as memory allows."""
    held: list[_Pairs] = []
    for place, part in enumerate(parts):
        held.append(part)
        if not place or sum(len(one.state) for one in held) > _PAIRS_IN_HAND:
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def _joined(parts: list[_Pairs]) -> _Pairs:
    *columns, readers = zip(*parts, strict=True)
    return _Pairs._make([*map(np.concatenate, columns), sparse.vstack(readers, format="csr")])


def _lower(found: Hourly, pairs: _Pairs, hours: Hours, each_mw: Floats) -> None:
    """Bring `found` down to what the pairs allow. Each facility's likeliest pair comes first."""
    order = np.lexsort((pairs.floor_mw, pairs.facility))
    facility = pairs.facility[order]
    rank = np.arange(len(order)) - np.searchsorted(facility, facility)
    pairs = pairs.at(order[np.lexsort((pairs.floor_mw[order], rank))])
    size = _PAIRS_AT_ONCE
    while len(pairs.state) and found.mw.any():
        _try(found, pairs.at(slice(size)), hours)
        pairs = pairs.at(size + np.flatnonzero(pairs.floor_mw[size:] < found.mw.max()))
        size *= 4
        if len(pairs.state) > size and found.mw.any() and np.isfinite(found.mw).all():
            pairs = pairs.at(np.flatnonzero(_may_bind(found, pairs, hours, each_mw)))


def _try(found: Hourly, pairs: _Pairs, hours: Hours) -> None:
    room_mw = -(pairs.reader @ hours.series_mw)
    room_mw[:, 0] += pairs.rating_mw
    patterns = room_mw / pairs.factor[:, None]
    open_hours = np.flatnonzero(found.mw)
    weights = hours.weights[:, open_hours]
    for first in range(0, len(patterns), _PAIRS_AT_ONCE):
        allowed_mw = patterns[first : first + _PAIRS_AT_ONCE] @ weights
        least_mw = allowed_mw.min(axis=0).clip(0)
        tighter = np.flatnonzero(least_mw < found.mw[open_hours] * (1 - TIE))
        pair = first + allowed_mw[:, tighter].argmin(axis=0)
        at = open_hours[tighter]
        found.mw[at] = least_mw[tighter]
        found.facility[at] = pairs.facility[pair]
        found.state[at] = pairs.state[pair]


def _may_bind(found: Hourly, pairs: _Pairs, hours: Hours, each_mw: Floats) -> Bools:
    """By pair: whether it may pass its rating in an hour with the MW found so far."""
    used = np.flatnonzero(np.bincount(pairs.reader.indices))
    patterns = np.column_stack([hours.series_mw[used], each_mw[used]])
    weights = np.vstack([hours.weights, found.mw])[:, found.mw > 0]
    middle_mw, radius_mw = np.zeros((2, len(each_mw)))
    middle_mw[used], radius_mw[used] = middle_and_radius(patterns, weights)
    return np.asarray(pairs.reader @ middle_mw + abs(pairs.reader) @ radius_mw > pairs.rating_mw)
