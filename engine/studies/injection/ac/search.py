"""How far along each of many paths the AC limits hold. All paths step together, in one batch.

Each step draws a line through the last two solutions for every limit, and goes to just short of
the first crossing. Where that leaves the bracket, or nothing solves, it halves the bracket.
"""

from dataclasses import dataclass, field

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.injection.ac.states import NOISE, AcLimits, in_parts
from engine.studies.injection.answers import BASE, Point
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.redispatch_lp import NO_LIMIT_MW

PRECISION = 1e-6  # as a share of the answer
COLLAPSE_PRECISION = 1e-4
_GROWTH = 8.0
_STATES_AT_ONCE = 4
NOTHING, COLLAPSE = -2, -1  # beside the places in an excess


@dataclass(frozen=True)
class Paths:
    """Path p puts `split[p]` of each MW on `buses[p]`, compensated as transfer `transfers[p]`."""

    limits: AcLimits
    directions: Directions
    transfers: Ints
    buses: Ints
    split: Floats
    cutoff: float
    waived: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # places in an excess

    def point(self, paths: Ints, mw: Floats) -> Point:
        moved_mw = self.directions.moved_mw(self.transfers[paths], mw)
        new_mw, parts_mw = np.zeros(moved_mw.shape), self.split[paths] * mw[:, None]
        np.put_along_axis(new_mw, self.buses[paths], self.limits.scope.sign * parts_mw, axis=1)
        return Point(new_mw, moved_mw)

    def excess(self, paths: Ints, states: Ints, mw: Floats) -> Floats:
        limits = self.limits
        flows = (
            limits.solve(states, self.point(paths, mw))
            if mw.any()
            else limits.states.today().rows(states)
        )
        excess = limits.excess(states, flows, self.cutoff * mw)
        excess[:, self.waived] = -1.0
        excess[~flows.solved] = np.nan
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


def _search(paths: Paths, which: Ints, states: Ints, ceiling_mw: Floats, first_mw: Floats) -> Reach:
    count = len(which)
    low, high, index = np.zeros(count), np.full(count, np.inf), np.full(count, NOTHING)
    last_mw, last = np.zeros(count), paths.excess(which, states, low)
    start, trial = last.copy(), np.minimum(first_mw, ceiling_mw)
    at, step = np.flatnonzero(ceiling_mw > 0), 0
    while len(at):
        mw, step = trial[at], step + 1
        excess = paths.excess(which[at], states[at], mw)
        solved, holds = ~np.isnan(excess[:, 0]), (excess <= 0).all(axis=1)
        low[at[holds]], high[at[~holds]] = mw[holds], mw[~holds]
        index[at[~holds]] = np.where(solved, excess.argmax(axis=1), COLLAPSE)[~holds]
        crossing, first = _crossings(mw, excess, last_mw[at], last[at])
        last_mw[at[solved]], last[at[solved]] = mw[solved], excess[solved]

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


def _zero_where_blocked(paths: Paths, which: Ints, reach: Reach, start: Floats) -> None:
    """A limit that is met at the start and only worsens allows 0, not its allowance for noise."""
    own = start[np.arange(len(which)), reach.index.clip(0)]
    at = np.flatnonzero((reach.index >= 0) & (reach.mw > 0) & (own > -1.001 * NOISE))
    if len(at):
        halfway = paths.excess(which[at], reach.state[at], reach.mw[at] / 2)
        reach.mw[at[halfway[np.arange(len(at)), reach.index[at]] > -1.5 * NOISE]] = 0.0


def farthest(paths: Paths, progress: Progress = SILENT) -> Reach:
    """Search the base case, then only those contingencies that the point found cannot stand."""
    scope, every = paths.limits.scope, np.arange(len(paths.transfers))
    ceiling_mw = paths.directions.most_mw[paths.transfers].clip(max=NO_LIMIT_MW)
    usual_mw = max(np.abs(scope.model.demand_mw).mean() * 4, 1e-3 * scope.network.base_mva)
    base = np.full(len(every), BASE)
    reach = _search(paths, every, base, ceiling_mw, np.full(len(every), usual_mw))
    unsolved = np.flatnonzero(~paths.limits.states.today().solved)
    if len(unsolved) and not scope.limits.ignores:
        return Reach(0 * reach.mw, np.full(len(every), COLLAPSE), np.full(len(every), unsolved[0]))
    unchecked, left = every[reach.mw > 0], 1.0
    while len(unchecked) and len(paths.limits.applied):
        part, left = progress.part(1 - left, 1 - left / 2), left / 2
        which, states = _worst_states(paths, unchecked, reach.mw[unchecked], part)
        if not len(which):
            break
        found = _search(paths, which, states, reach.mw[which], reach.mw[which])
        order = np.lexsort((found.mw, which))
        best = order[np.unique(which[order], return_index=True)[1]]
        best = best[found.mw[best] < reach.mw[which[best]]]
        at = which[best]
        reach.mw[at], reach.index[at], reach.state[at] = (
            found.mw[best],
            found.index[best],
            states[best],
        )
        unchecked = at[reach.mw[at] > 0]
    return reach


def _worst_states(paths: Paths, which: Ints, mw: Floats, progress: Progress) -> tuple[Ints, Ints]:
    """The (path, state) pairs that fail at these MW, a few to a path, earliest failure first."""
    applied = paths.limits.applied
    fails_at = np.full(len(which) * len(applied), np.inf)
    for part in in_parts(len(fails_at), paths.limits.scope.network):
        progress(part[0] / len(fails_at), "Checking the contingencies")
        at, states = part // len(applied), applied[part % len(applied)]
        excess = paths.excess(which[at], states, mw[at])
        fails = ~(excess <= 0).all(axis=1)
        if fails.any():
            at, nothing = at[fails], np.zeros(fails.sum())
            start = paths.excess(which[at], states[fails], nothing)
            fails_at[part[fails]] = _crossings(mw[at], excess[fails], nothing, start)[0].clip(
                max=mw[at]
            )
    by_path = fails_at.reshape(len(which), len(applied))
    worst = np.argsort(by_path, axis=1, kind="stable")[:, :_STATES_AT_ONCE]
    at, rank = np.nonzero(np.isfinite(np.take_along_axis(by_path, worst, axis=1)))
    return which[at], applied[worst[at, rank]]
