"""What an operating point breaks in AC: today's, or one that an answer proposes."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.security.limits import TOLERANCE
from engine.studies.injection.ac.search import Paths
from engine.studies.injection.ac.states import AcLimits, Readings, in_parts
from engine.studies.injection.answers import (
    BASE,
    NO_LIMIT_MW,
    PROBE_MW,
    BrokenLimit,
    Caveats,
    Point,
)
from engine.studies.injection.scope import Scope

Tally = list[tuple[BrokenLimit, int]]  # each limit in its worst state, and its number of states
_VOLTAGE_RANK = 1e-6  # A voltage is named only where no rating is.


def broken_today(scope: Scope) -> Tally:
    """The limits that are broken before any transfer, the worst first."""
    limits = AcLimits(scope)
    worst = _WorstStates(limits)
    for part in in_parts(limits.evaluator.count, scope.network):
        today = limits.today(part + BASE)
        worst.add(part + BASE, today, today.excess > TOLERANCE)
    return worst.tally()


def broken_at(scope: Scope, point: Point, buses: Ints) -> Tally:
    """The limits that the point of these buses breaks or, unless they are ignored, worsens."""
    limits = AcLimits(scope)
    every = np.append(BASE, np.flatnonzero(limits.is_applied & ~scope.waived(buses)[0]))
    worst = _WorstStates(limits)
    for part in in_parts(len(every), scope.network):
        states = every[part]
        found = limits.at(states, point)
        worst.add(states, found, limits.excess(states, found, np.zeros(len(states))) > TOLERANCE)
    return worst.tally()


class _WorstStates:
    def __init__(self, limits: AcLimits) -> None:
        self._limits = limits
        self._unsolved: list[int] = []
        self._worst = np.zeros(len(limits.judge))
        self._state = np.full(len(limits.judge), BASE)
        self._count = np.zeros(len(limits.judge), dtype=np.int64)

    def add(self, states: Ints, found: Readings, counts: Bools) -> None:
        self._unsolved += states[~found.solved].tolist()
        excess = np.where(counts, found.excess, 0.0)
        is_worse = excess.max(axis=0) > self._worst
        self._state[is_worse] = states[excess.argmax(axis=0)[is_worse]]
        self._worst = np.maximum(self._worst, excess.max(axis=0))
        self._count += counts.sum(axis=0)

    def tally(self) -> Tally:
        order = np.argsort(-self._worst, kind="stable")[: np.count_nonzero(self._count)]
        return [(BrokenLimit("collapse", -1, state, np.nan), 1) for state in self._unsolved] + [
            (self._limits.broken(at, int(self._state[at]), self._worst[at]), int(self._count[at]))
            for at in order.tolist()
        ]


class Review:
    """What each path's point breaks although the search passed over it.

    It keeps what it is shown of the search's last point, so that only the rest is solved again.
    """

    def __init__(self, paths: Paths) -> None:
        self._paths = paths
        count = len(paths.most_mw)
        self._mw = np.zeros(count)
        self._seen = np.zeros((count, paths.waived.shape[1] + 1), dtype=bool)  # BASE is last
        self._scores = np.zeros((count, len(Caveats._fields)))
        self._found = np.full(self._scores.shape, None, dtype=object)

    def _move(self, paths: Ints, mw: Floats) -> None:
        moved = paths[self._mw[paths] != mw]
        self._mw[paths] = mw
        self._seen[moved] = False
        self._scores[moved] = 0.0
        self._found[moved] = None

    def observe(self, paths: Ints, states: Ints, mw: Floats, now: Readings) -> None:
        """Take in these paths' readings, in these states."""
        limits = self._paths.limits
        self._move(paths, mw)
        self._seen[paths, states] = now.solved
        case, index = np.nonzero(now.excess > TOLERANCE)
        if not len(case):
            return
        today = limits.today(states)
        for kind, scores in enumerate(_scores(limits, states, now, today, mw, (case, index)).T):
            shown = now if Caveats._fields[kind] == "uncounted" else today
            order = np.lexsort((-scores, paths[case]))
            for entry in order[np.unique(paths[case[order]], return_index=True)[1]].tolist():
                row = case[entry]
                if scores[entry] > self._scores[paths[row], kind]:
                    excess = shown.excess[row, index[entry]]
                    found = limits.broken(index[entry], int(states[row]), excess)
                    self._scores[paths[row], kind] = scores[entry]
                    self._found[paths[row], kind] = found

    def caveats(self, headroom_mw: Floats) -> list[Caveats]:
        """By path, at these MW. With no headroom, what its first MW would worsen."""
        paths = self._paths
        mw = np.minimum(headroom_mw.clip(PROBE_MW, NO_LIMIT_MW), paths.most_mw)
        self._move(np.arange(len(mw)), mw)
        applies = np.column_stack([paths.is_applied, np.ones(len(mw), dtype=bool)])
        which, states = np.nonzero(applies & ~self._seen & (mw > 0)[:, None])
        states[states == applies.shape[1] - 1] = BASE
        for part in in_parts(len(which), paths.limits.scope.network):
            at = which[part]
            now = paths.limits.at(states[part], paths.points(at, mw[at]), retry=False)
            self.observe(at, states[part], mw[at], now)
        self._found[headroom_mw < PROBE_MW, 1:] = None
        return [Caveats(*own) for own in self._found]


def _scores(
    limits: AcLimits,
    states: Ints,
    now: Readings,
    today: Readings,
    mw: Floats,
    broken: tuple[Ints, Ints],
) -> Floats:
    """(broken limits, 3): how strongly each is worsened, reversed, or else past what is excused."""
    case, index = broken
    excess = now.excess[broken]
    start = limits.start(states) if limits.scope.ahead else today
    before = start.excess[broken]
    was_broken = today.excess[broken] > TOLERANCE
    is_rating = limits.is_rating[index]
    is_turned = np.zeros(len(case), dtype=bool)
    flows = (case[is_rating], limits.is_rating.cumsum()[index[is_rating]] - 1)
    is_turned[is_rating] = (now.from_mva[flows] * start.from_mva[flows].conj()).real < 0
    bounds = limits.bounds[(states[case] != BASE).astype(np.int64), index]
    factor = (excess - before) * np.where(is_rating, bounds, 0.0) / mw[case]
    unexcused = excess - np.where(before > TOLERANCE, before + limits.judge.allowance[index], 0.0)
    cutoff = np.where(states[case] == BASE, *limits.scope.settings.cutoffs)
    loads = np.where(
        is_rating,
        factor * (factor >= cutoff.clip(TOLERANCE)) * ~is_turned,
        _VOLTAGE_RANK * unexcused.clip(0),
    )
    worsens = loads * was_broken
    reverses = excess * is_turned * was_broken
    return np.column_stack([worsens, reverses, unexcused * (worsens + reverses == 0)])
