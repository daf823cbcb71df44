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


def caveats_at(paths: Paths, headroom_mw: Floats) -> list[Caveats]:
    """Solve each path's point again in every state, and find what the search passed over."""
    limits = paths.limits
    mw = np.minimum(headroom_mw.clip(PROBE_MW, NO_LIMIT_MW), paths.most_mw)
    is_applied = np.column_stack([mw > 0, paths.is_applied & (mw > 0)[:, None]])
    which, states = np.nonzero(is_applied)
    states += BASE
    best = np.zeros((len(mw), len(Caveats._fields)))
    found: list[list[BrokenLimit | None]] = [[None] * best.shape[1] for _ in mw]
    for part in in_parts(len(which), limits.scope.network):
        at = which[part]
        now = limits.at(states[part], paths.points(at, mw[at]))
        today = limits.today(states[part])
        case, index = np.nonzero(now.excess > TOLERANCE)
        scores = _scores(limits, states[part], now, today, mw[at], (case, index))
        scores[headroom_mw[at[case]] < PROBE_MW, 1:] = 0.0  # A probe is not the answer.
        for kind, own in enumerate(scores.T):
            order = np.lexsort((-own, at[case]))
            for entry in order[np.unique(at[case[order]], return_index=True)[1]].tolist():
                path = at[case[entry]]
                if own[entry] > best[path, kind]:
                    best[path, kind] = own[entry]
                    shown = now if Caveats._fields[kind] == "uncounted" else today
                    excess = shown.excess[case[entry], index[entry]]
                    state = int(states[part[case[entry]]])
                    found[path][kind] = limits.broken(index[entry], state, excess)
    return [Caveats(*own) for own in found]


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
    before = today.excess[broken]
    is_rating = index < limits.ratings
    is_turned = np.zeros(len(case), dtype=bool)
    flows = (case[is_rating], index[is_rating])
    is_turned[is_rating] = (now.from_mva[flows] * today.from_mva[flows].conj()).real < 0
    bounds = limits.bounds[(states[case] != BASE).astype(np.int64), index]
    factor = (excess - before) * np.where(is_rating, bounds, 0.0) / mw[case]
    unexcused = excess - np.where(before > TOLERANCE, before + limits.judge.allowance[index], 0.0)
    loads = np.where(
        is_rating,
        factor * (factor >= max(limits.scope.settings.min_factor, TOLERANCE)) * ~is_turned,
        _VOLTAGE_RANK * unexcused.clip(0),
    )
    worsens = loads * (before > TOLERANCE)
    reverses = excess * is_turned * (before > TOLERANCE)
    return np.column_stack([worsens, reverses, unexcused * (worsens + reverses == 0)])
