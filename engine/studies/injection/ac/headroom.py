"""AC headroom along a fixed direction, for buses alone and for a group."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.injection.ac.search import NOTHING, Paths, Reach, farthest
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import BASE, UNLIMITED, Answer, Limit, Point
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.fixed import answer_of
from engine.studies.injection.dc.redispatch_lp import NO_LIMIT_MW
from engine.studies.injection.groups import group_answers
from engine.studies.injection.scope import Scope

RANKED_IN_AC = 3  # Each further rank costs a whole search.
_GROUP_STEPS = 40


def _limits(paths: Paths, reach: Reach, path: int) -> list[Limit]:
    if reach.index[path] == NOTHING:
        return []
    return [
        paths.limits.limit(int(reach.index[path]), float(reach.mw[path]), int(reach.state[path]))
    ]


def ac_alone(
    scope: Scope, buses: Ints, detailed: bool, progress: Progress = SILENT
) -> list[Answer]:
    directions = Directions(scope, buses)
    able = np.flatnonzero(directions.has_answer)
    found: list[list[Limit]] = [[] for _ in buses]
    if len(able):
        whole, cutoff = np.ones((len(able), 1)), scope.settings.min_factor
        paths = Paths(AcLimits(scope), directions, able, buses[able, None], whole, cutoff)
        reach = farthest(paths, progress)
        for path, one in enumerate(able):
            found[one] = _limits(paths, reach, path)
            if detailed and not len(scope.losses.outages):
                found[one] += _next_limits(paths, path, int(reach.index[path]))
    return [answer_of(directions, one, limits, detailed) for one, limits in enumerate(found)]


def _next_limits(paths: Paths, path: int, first: int) -> list[Limit]:
    own, waived, limits = [path], [first], []
    paths = replace(
        paths, transfers=paths.transfers[own], buses=paths.buses[own], split=paths.split[own]
    )
    while waived[-1] >= 0 and len(waived) < RANKED_IN_AC:
        reach = farthest(replace(paths, waived=np.array(waived)))
        limits += _limits(paths, reach, 0)
        waived.append(int(reach.index[0]))
    return limits


def ac_together(scope: Scope, buses: Ints, progress: Progress) -> list[Answer]:
    """Improve the split by linear programmes on AC sensitivities, searching along each in full."""
    limits, directions = AcLimits(scope), Directions(scope, buses, as_group=True)

    def paths_of(splits: Floats) -> Paths:
        transfers = np.zeros(len(splits), dtype=np.int64)
        return Paths(limits, directions, transfers, np.tile(buses, (len(splits), 1)), splits, 0.0)

    paths = paths_of(np.vstack([np.full(len(buses), 1 / len(buses)), np.eye(len(buses))]))
    reach = farthest(paths)
    best, states = int(reach.mw.argmax()), {BASE, *reach.state.tolist()}
    radius_mw = reach.mw[best] / 2
    for step in range(_GROUP_STEPS):
        progress(step / _GROUP_STEPS, "Improving the split")
        if reach.index[best] == NOTHING or radius_mw <= 1e-5 * reach.mw[best]:
            break
        now_mw = paths.split[best] * reach.mw[best]
        nudged_mw = now_mw + 1e-4 * reach.mw[best] * np.eye(len(buses) + 1, len(buses), -1)
        around = paths_of(nudged_mw / nudged_mw.sum(axis=1, keepdims=True))
        aim_mw = _better_split(around, nudged_mw, sorted(states), radius_mw)
        tried = paths_of(aim_mw[None] / aim_mw.sum())
        reached = farthest(tried)
        states.add(int(reached.state[0]))
        if reached.mw[0] > reach.mw[best] * (1 + 1e-6):
            paths, reach, best = tried, reached, 0
        else:
            radius_mw /= 3
    if reach.mw[best] >= NO_LIMIT_MW:
        return group_answers(scope, buses, [UNLIMITED], None)
    point = paths.point(np.array([best]), reach.mw[[best]])
    found = _limits(paths, reach, best) or [directions.exhausted(0)]
    return group_answers(scope, buses, found, Point(point.new_mw[0], point.moved_mw[0]))


def _better_split(around: Paths, nudged_mw: Floats, states: list[int], radius_mw: float) -> Floats:
    """Row 0 of `nudged_mw` is the present split. Each other row adds a little to one bus."""
    now_mw, every, total_mw = nudged_mw[0], np.arange(len(nudged_mw)), nudged_mw.sum(axis=1)
    excess = np.hstack([around.excess(every, np.full(len(every), s), total_mw) for s in states])
    slopes = (excess[1:] - excess[0]).T / (total_mw[1] - total_mw[0])
    matters = excess[0] + radius_mw * np.abs(slopes).sum(axis=1) > 0
    scale = np.abs(slopes[matters]).max(axis=1, keepdims=True)
    found = linprog(
        -np.ones(len(now_mw)),
        slopes[matters] / scale,
        (-excess[0, matters] / scale[:, 0]).clip(0),
        bounds=[(max(-mw, -radius_mw), radius_mw) for mw in now_mw],
    )
    return np.asarray(now_mw + found.x if found.success else now_mw).clip(0)
