"""What must be known of every branch and contingency to skip nearly all such pairs.

An event changes the flow on a branch by its factors times its signals. A pair is near if a factor,
or that change, is more than small. Near pairs are stored, a few hundred to a branch. For all the
others one bound serves, and where it cannot rule them out the branch's whole row is solved for.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.security.limits import TOLERANCE
from engine.security.lodf_factors import ContingencySet

SMALL_FACTOR = 0.005
SOLVED_AT_ONCE = 32  # Wider solves leave the processor's cache.
_IN_A_TASK = 512


class Pairs(NamedTuple):
    """Pairs of a branch and a state. Branch l's lie at starts[l]:starts[l + 1], by falling size."""

    starts: Ints
    states: Ints
    sizes: Floats  # the sum of a pair's absolute factors, each times its channel's usual signal
    flow_mw: Floats  # today, in that state
    entries: Ints  # Pair p's channels and factors lie at entries[p]:entries[p + 1].
    channels: Ints
    factors: Floats

    @property
    def branches(self) -> Ints:
        """By pair: its branch row."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def matrix(self, channels: int) -> sparse.csr_array:
        """The factors as (pairs, channels)."""
        parts = (self.factors, self.channels, self.entries)
        return sparse.csr_array(parts, shape=(len(self.states), channels))


class _Found(NamedTuple):
    """Pairs in no order, with the factors of each one's channels side by side."""

    branches: Ints
    states: Ints
    factors: Floats


@dataclass(frozen=True)
class _Screened:
    near: Pairs
    mixing: sparse.csr_array  # each event's M, transposed, along the diagonal
    small_mw: float  # no pair that is not near changes a flow by more


class Screen:
    """Kept with the network. Ratings are the emergency ones, and an interface is a branch."""

    def __init__(self, _network: Network, events: ContingencySet) -> None:
        self.events = events
        self.rating_mva = events.ratings_mva(after_event=True)
        self._screened: _Screened | None = None

    def prepare(self, progress: Progress = SILENT) -> _Screened:
        """Find the near pairs, once."""
        if self._screened is None:
            events = self.events
            small_mw = SMALL_FACTOR * float(np.quantile(np.abs(events.today_mw), 0.95))
            shared = (events, np.isfinite(self.rating_mva), small_mw)
            tasks = range(0, len(events), _IN_A_TASK)
            done = run_batch(_near_in, shared, tasks, progress, "Screening contingencies")
            found, mixings = zip(*(block for task in done for block in task), strict=True)
            mixing = sparse.block_diag(mixings, format="csr")
            self._screened = _Screened(_sorted(events, list(found)), mixing, small_mw)
        return self._screened

    @property
    def near(self) -> Pairs:
        """The pairs that the bound does not cover."""
        return self.prepare().near

    def rows(self, branches: Ints) -> tuple[Floats, Floats]:
        """These branches' factors (k, channels), and their flows today (k, states).

        A flow is NaN where the event opens the branch or cuts it off.
        """
        events = self.events
        factors = np.ascontiguousarray((self.prepare().mixing @ events.raw_rows(branches)).T)
        flow_mw = events.flow_mw[branches, None] + self.by_state(factors * events.today_mw)
        flow_mw[events.switched_off[branches].nonzero()] = np.nan
        return factors, flow_mw

    def by_state(self, values: Floats) -> Floats:
        """Values (k, channels) summed over each state's channels."""
        if values.shape[1] == len(self.events):
            return values
        return np.add.reduceat(values, self.events.starts[:-1], axis=1)

    @cached_property
    def far_room_mw(self) -> Floats:
        """(2, branches): the least room forward and backward after an event that is not near."""
        flow_mw = self.events.flow_mw
        return np.asarray(self.rating_mva - [flow_mw, -flow_mw] - self.prepare().small_mw)

    @cached_property
    def room_mw(self) -> Floats:
        """(2, branches): the least room after any event. It is negative past the rating."""
        room_mw = self.far_room_mw.copy()
        branches = self.near.branches
        for side, sign in zip(room_mw, (1, -1), strict=True):
            np.minimum.at(side, branches, self.rating_mva[branches] - sign * self.near.flow_mw)
        return room_mw

    @cached_property
    def broken(self) -> Pairs:
        """The pairs that are past their rating today."""
        suspects = np.flatnonzero((self.room_mw.min(axis=0) < 0) & self.events.may_carry)
        found = []
        for first in range(0, len(suspects), SOLVED_AT_ONCE):
            rows = suspects[first : first + SOLVED_AT_ONCE]
            factors, flow_mw = self.rows(rows)
            at, states = np.nonzero(is_overloaded(flow_mw, self.rating_mva[rows, None]))
            pair, channels = channels_of(self.events, states)
            found.append(_Found(rows[at], states, factors[at[pair], channels]))
        return _sorted(self.events, found)


def is_overloaded(flow_mw: Floats, rating_mva: Floats) -> Bools:
    """Whether each flow is past its rating by more than the judge's tolerance."""
    return np.asarray(np.abs(flow_mw) > rating_mva * (1 + TOLERANCE))


def channels_of(events: ContingencySet, states: Ints) -> tuple[Ints, Ints]:
    """For every channel of each of these states in turn: its place in `states`, and the channel."""
    places = np.arange(len(states))
    if len(events.state_of) == len(events):
        return places, states
    widths = np.diff(events.starts)[states]
    place = np.repeat(places, widths)
    return place, np.arange(len(place)) + (events.starts[states] - widths.cumsum() + widths)[place]


def _sorted(events: ContingencySet, found: list[_Found]) -> Pairs:
    nothing = _Found(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    branches, states, factors = map(np.concatenate, zip(nothing, *found, strict=True))
    pair, channels = channels_of(events, states)
    sizes = np.bincount(pair, np.abs(factors) * events.usual_signal[channels], len(states))
    entries = np.append(0, np.diff(events.starts)[states].cumsum())
    matrix = sparse.csr_array((factors, channels, entries), (len(states), len(events.state_of)))
    order = np.argsort(branches + 0.5 / (1 + sizes))
    matrix = matrix[order]
    branches = branches[order]
    return Pairs(
        starts=np.searchsorted(branches, np.arange(len(events.flow_mw) + 1)),
        states=states[order],
        sizes=sizes[order].astype(np.float64),
        flow_mw=events.flow_mw[branches] + matrix @ events.today_mw,
        entries=matrix.indptr.astype(np.int64),
        channels=matrix.indices.astype(np.int64),
        factors=matrix.data,
    )


def _near_in(
    shared: tuple[ContingencySet, Bools, float], start: int
) -> list[tuple[_Found, sparse.coo_array]]:
    """The near pairs and the transposed M of one task's states, block by block."""
    events, is_rated, small_mw = shared
    widths = np.diff(events.starts)[events.state_of]
    by_flow = small_mw / (np.abs(events.today_mw) + 1e-30)
    small = np.minimum(SMALL_FACTOR / events.usual_signal, by_flow) / widths
    off_branches, off_states = events.switched_off.nonzero()
    blocks = []
    for first, last in _blocks(start, min(start + _IN_A_TASK, len(events))):
        factors, mixing = events.columns(first, last)
        offset = events.starts[first]
        is_near = np.abs(factors) > small[offset : events.starts[last]]
        if is_near.shape[1] > last - first:
            is_near = np.logical_or.reduceat(is_near, events.starts[first:last] - offset, axis=1)
        is_off = (off_states >= first) & (off_states < last)
        is_near[off_branches[is_off], off_states[is_off] - first] = False
        is_near &= is_rated[:, None]
        branches, states = np.divmod(np.flatnonzero(is_near), last - first)
        pair, channels = channels_of(events, states + first)
        found = _Found(branches, states + first, factors[branches[pair], channels - offset])
        blocks.append((found, sparse.coo_array(mixing.T)))
    return blocks


def _blocks(start: int, end: int) -> Iterator[tuple[int, int]]:
    return (
        (first, min(first + SOLVED_AT_ONCE, end)) for first in range(start, end, SOLVED_AT_ONCE)
    )
