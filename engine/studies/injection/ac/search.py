"""How far along each of many paths the AC limits hold. All paths step together, in one batch.

Each step draws a line through the last two solutions for every limit, and goes to just short of
the first crossing. Where that leaves the bracket, or nothing solves, it halves the bracket.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.injection.ac.states import NOISE, AcLimits, Readings, in_parts
from engine.studies.injection.answers import BASE, NO_LIMIT_MW, PROBE_MW, Point

PRECISION = 1e-6  # as a share of the answer
COLLAPSE_PRECISION = 1e-4
_GROWTH = 8.0
_STATES_AT_ONCE = 4
NOTHING = -2  # beside the places in an excess
COLLAPSE = -1

Observer = Callable[[Ints, Ints, Floats, Readings], None]  # of paths, in states, at MW


@dataclass(frozen=True)
class Paths:
    """Ways from today's operating point, along which the MW grow."""

    limits: AcLimits
    points: Callable[[Ints, Floats], Point]  # of these paths at these MW, one row each
    most_mw: Floats  # by path
    waived: Bools  # (paths, contingencies): those that do not limit it
    cutoffs: tuple[float, float]  # intact, and after an event
    passed: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # limits set aside

    @property
    def is_applied(self) -> Bools:
        """(paths, contingencies): those that it must withstand."""
        return self.limits.is_applied & ~self.waived

    def excess(
        self,
        paths: Ints,
        states: Ints,
        mw: Floats,
        retry: bool = True,
        observer: Observer | None = None,
    ) -> Floats:
        """(cases, limits): the excess that counts, or NaN where there is no solution."""
        limits = self.limits
        found = (
            limits.at(states, self.points(paths, mw), retry) if mw.any() else limits.start(states)
        )
        if observer:
            observer(paths, states, mw, found)
        excess = limits.excess(states, found, np.where(states == BASE, *self.cutoffs) * mw)
        excess[np.ix_(found.solved, self.passed)] = -1.0
        return excess


@dataclass(frozen=True)
class Reach:
    """By path: the MW at which every limit holds, and what stops it there."""

    mw: Floats
    index: Ints
    state: Ints


def _crossings(mw: Floats, excess: Floats, other_mw: Floats, other: Floats) -> tuple[Floats, Ints]:
    """Where the first rising limit reaches zero, on the lines through two solutions."""
    slope = (excess - other) / (mw - other_mw)[:, None]
    ahead = np.divide(-excess, slope, out=np.full(slope.shape, np.inf), where=slope > 0)
    first = ahead.argmin(axis=1)
    return mw + ahead[np.arange(len(mw)), first], first


def _search(
    paths: Paths, which: Ints, states: Ints, ceiling_mw: Floats, first_mw: Floats, retry: bool
) -> Reach:
    count = len(which)
    low = np.zeros(count)
    high = np.full(count, np.inf)
    index = np.full(count, NOTHING)
    start = paths.excess(which, states, low)
    last = start.copy()
    last_mw = np.zeros(count)
    trial = np.minimum(first_mw, ceiling_mw)
    at = np.flatnonzero(ceiling_mw > 0)
    step = 0
    while len(at):
        step += 1
        mw = trial[at]
        excess = paths.excess(which[at], states[at], mw, retry)
        solved = ~np.isnan(excess[:, 0])
        holds = (excess <= 0).all(axis=1)
        low[at[holds]] = mw[holds]
        high[at[~holds]] = mw[~holds]
        index[at[~holds]] = np.where(solved, excess.argmax(axis=1), COLLAPSE)[~holds]
        crossing, first = _crossings(mw, excess, last_mw[at], last[at])
        last_mw[at[solved]] = mw[solved]
        last[at[solved]] = excess[solved]

        margin = PRECISION * mw + 1e-9
        is_near = holds & (crossing - mw <= margin)
        index[at[is_near]] = first[is_near]
        at_ceiling = holds & (mw >= ceiling_mw[at])
        index[at[at_ceiling]] = NOTHING
        gap = np.where(index[at] == COLLAPSE, COLLAPSE_PRECISION * mw, 0.0) + margin
        done = is_near | at_ceiling | (high[at] - low[at] <= gap)

        aim = crossing - 0.5 * PRECISION * np.minimum(np.abs(crossing), NO_LIMIT_MW)
        is_inside = (aim > low[at]) & (aim < high[at]) & (step < 8 or step % 2 == 0)
        halved = np.where(low[at] > 0, (low[at] + high[at]) / 2, high[at] / _GROWTH)
        farthest = np.minimum(np.where(np.isinf(high[at]), _GROWTH * mw, np.inf), ceiling_mw[at])
        trial[at] = np.minimum(np.where(is_inside, aim, halved), farthest)
        at = at[~done]
    _zero_where_blocked(paths, which, Reach(low, index, states), start)
    return Reach(low, index, states)


def _reach(paths: Paths, which: Ints, states: Ints, ceiling_mw: Floats, first_mw: Floats) -> Reach:
    """Search quickly. Only a collapse that the damped method then disproves is searched with it."""
    reach = _search(paths, which, states, ceiling_mw, first_mw, retry=False)
    at = np.flatnonzero(reach.index == COLLAPSE)
    if len(at):
        beyond_mw = np.minimum(
            reach.mw[at] * (1 + 2 * COLLAPSE_PRECISION) + PROBE_MW, ceiling_mw[at]
        )
        solves = ~np.isnan(paths.excess(which[at], states[at], beyond_mw)[:, 0])
        if len(at := at[solves]):
            again = _search(paths, which[at], states[at], ceiling_mw[at], beyond_mw[solves], True)
            reach.mw[at] = again.mw
            reach.index[at] = again.index
    return reach


def _zero_where_blocked(paths: Paths, which: Ints, reach: Reach, start: Floats) -> None:
    """A limit that is met at the start and only worsens allows 0, not its allowance for noise."""
    own = start[np.arange(len(which)), reach.index.clip(0)]
    at = np.flatnonzero((reach.index >= 0) & (reach.mw > 0) & (own > -2 * PRECISION))
    if len(at):
        halfway = paths.excess(which[at], reach.state[at], reach.mw[at] / 2)
        reach.mw[at[halfway[np.arange(len(at)), reach.index[at]] > own[at] - 0.5 * NOISE]] = 0.0


def farthest(paths: Paths, progress: Progress = SILENT, observer: Observer | None = None) -> Reach:
    """Search the base case, then only those contingencies that the point found cannot stand.

    Those that failed are tried again until none does. Then all are, and `observer` sees them.
    """
    scope = paths.limits.scope
    every = np.arange(len(paths.most_mw))
    usual_mw = max(np.abs(scope.model.demand_mw).mean() * 4, 1e-3 * scope.network.base_mva)
    ceiling_mw = paths.most_mw.clip(max=NO_LIMIT_MW)
    base = np.full(len(every), BASE)
    reach = _reach(paths, every, base, ceiling_mw, np.full(len(every), usual_mw))
    if not scope.ignores:
        blocked, unsolved = np.nonzero(~paths.limits.is_applied & ~paths.waived)
        reach.mw[blocked] = 0.0
        reach.index[blocked] = COLLAPSE
        reach.state[blocked[::-1]] = unsolved[::-1]
    asked = paths.is_applied & (reach.mw > 0)[:, None]
    is_whole = np.ones(len(every), dtype=bool)  # whether every contingency is asked
    left = 1.0  # of the progress
    while asked.any():
        share = left * 0.5 * asked.mean()
        part = progress.part(1 - left, 1 - left + share)
        left -= share
        fails_at, is_doubtful = _failures(paths, asked, reach.mw, part, observer)
        has_fallen = _fall_back(paths, reach, fails_at)
        is_whole = ~has_fallen & ~is_whole & asked.any(axis=1)
        suspects = np.isfinite(fails_at) | is_doubtful
        asked = (suspects & has_fallen[:, None]) | (paths.is_applied & is_whole[:, None])
        asked[reach.mw <= 0] = False
    return reach


def _fall_back(paths: Paths, reach: Reach, fails_at: Floats) -> Bools:
    """Lower each path's reach to what its earliest failures allow. Returns which have fallen."""
    has_fallen = np.zeros(len(fails_at), dtype=bool)
    worst = np.argsort(fails_at, axis=1, kind="stable")[:, :_STATES_AT_ONCE]
    which, rank = np.nonzero(np.isfinite(np.take_along_axis(fails_at, worst, axis=1)))
    if len(which):
        found = _reach(paths, which, worst[which, rank], reach.mw[which], reach.mw[which])
        order = np.lexsort((found.mw, which))
        best = order[np.unique(which[order], return_index=True)[1]]
        best = best[found.mw[best] < reach.mw[which[best]]]
        at = which[best]
        reach.mw[at] = found.mw[best]
        reach.index[at] = found.index[best]
        reach.state[at] = found.state[best]
        has_fallen[at] = True
    return has_fallen


def _failures(
    paths: Paths, asked: Bools, mw: Floats, progress: Progress, observer: Observer | None
) -> tuple[Floats, Bools]:
    """By path and contingency: about where it begins to fail, and if it may have no solution."""
    fails_at = np.full(asked.shape, np.inf)
    is_doubtful = np.zeros(asked.shape, dtype=bool)

    def evaluate(pairs: Ints, retry: bool) -> None:
        at, states = pairs.T
        excess = paths.excess(at, states, mw[at], retry, observer)
        is_doubtful[at, states] = np.isnan(excess[:, 0]) & (not retry)
        fails = ~(excess <= 0).all(axis=1) & ~is_doubtful[at, states]
        if fails.any():
            at, states = pairs[fails].T
            nothing = np.zeros(len(at))
            start = paths.excess(at, states, nothing)
            crossing_mw = _crossings(mw[at], excess[fails], nothing, start)[0]
            fails_at[at, states] = crossing_mw.clip(max=mw[at])

    pairs = np.argwhere(asked)
    for part in in_parts(len(pairs), paths.limits.scope.network):
        progress(part[0] / len(pairs), "Checking the contingencies")
        evaluate(pairs[part], retry=False)
    # The damped method is slow, so it is asked only until a path has one failure that is sure.
    while (unsure := is_doubtful & np.isinf(fails_at).all(axis=1, keepdims=True)).any():
        progress(1.0, "Checking the contingencies")
        evaluate(np.argwhere(unsure & (unsure.cumsum(axis=1) == 1)), retry=True)
    return fails_at, is_doubtful
