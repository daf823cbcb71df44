"""AC headroom along a fixed direction, for buses alone and for a group, or towards a DC point."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.optimisation.highs import HighsModel
from engine.studies.injection.ac.check import Review
from engine.studies.injection.ac.search import NOTHING, Paths, Reach, farthest
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import (
    BASE,
    NO_LIMIT_MW,
    NO_ROOM_MW,
    UNLIMITED,
    Answer,
    Limit,
    Point,
)
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.fixed import answer_of
from engine.studies.injection.groups import group_answers
from engine.studies.injection.scope import Scope

RANKED_IN_AC = 3  # Each further rank costs a whole search.
_GROUP_STEPS = 40
_NO_CUTOFFS = (0.0, 0.0)


def _limits(paths: Paths, reach: Reach, path: int) -> list[Limit]:
    if reach.index[path] == NOTHING:
        return []
    index = int(reach.index[path])
    return [paths.limits.limit(index, float(reach.mw[path]), int(reach.state[path]))]


def _paths_alone(limits: AcLimits, directions: Directions, of: Ints) -> Paths:
    scope = limits.scope
    return Paths(
        limits,
        lambda paths, mw: directions.points(of[paths], mw),
        directions.most_mw[of],
        scope.events.cuts_off(directions.buses[of]),
        scope.settings.cutoffs,
    )


def ac_alone(
    scope: Scope,
    buses: Ints,
    detailed: bool,
    progress: Progress = SILENT,
    dc_mw: Floats | None = None,
    stops_at_dc: bool = False,
) -> list[Answer]:
    """Each bus alone. In a check of `dc_mw`, the caveats are those of the lower figure."""
    directions = Directions(scope, buses)
    able = np.flatnonzero(directions.has_answer)
    answers = [answer_of(directions, one, [], detailed) for one in range(len(buses))]
    if not len(able):
        return answers
    limits = AcLimits(scope)
    paths = _paths_alone(limits, directions, able)
    checked_mw = np.full(len(able), np.inf) if dc_mw is None else dc_mw[able]
    if stops_at_dc:
        paths = replace(paths, most_mw=np.fmin(paths.most_mw, checked_mw))
    review = Review(paths)
    reach = farthest(paths, progress, review.observe)
    caveats = review.caveats(np.fmin(reach.mw, checked_mw))
    for path, one in enumerate(able.tolist()):
        found = _limits(paths, reach, path)
        if stops_at_dc and not found and reach.mw[path] >= checked_mw[path]:
            found = [UNLIMITED._replace(mw=checked_mw[path])]
        if detailed and not len(scope.events):
            own = _paths_alone(limits, directions, able[[path]])
            found += _next_limits(own, int(reach.index[path]))
        answers[one] = replace(answer_of(directions, one, found, detailed), caveats=caveats[path])
    return answers


def _next_limits(paths: Paths, first: int) -> list[Limit]:
    passed = [first]
    limits = []
    while passed[-1] >= 0 and len(passed) < RANKED_IN_AC:
        reach = farthest(replace(paths, passed=np.array(passed)))
        limits += _limits(paths, reach, 0)
        passed.append(int(reach.index[0]))
    return limits


def ac_towards(scope: Scope, answers: list[Answer], progress: Progress = SILENT) -> list[Answer]:
    """How far AC allows the straight line from today to the DC point that these answers share."""
    point = answers[0].point if answers else None
    if point is None or point.size_mw <= NO_ROOM_MW:
        return answers
    each = point.scaled(1 / point.size_mw)
    paths = Paths(
        AcLimits(scope),
        lambda _, mw: Point(mw[:, None] * each.new_mw, mw[:, None] * each.moved_mw),
        np.array([point.size_mw]),
        scope.waived(np.array([answer.bus for answer in answers])),
        _NO_CUTOFFS,
    )
    review = Review(paths)
    reach = farthest(paths, progress, review.observe)
    share = float(reach.mw[0]) / point.size_mw
    (caveats,) = review.caveats(reach.mw)
    limits = _limits(paths, reach, 0)
    return [
        Answer(one.bus, one.headroom_mw * share, limits or one.limits, point.scaled(share), caveats)
        for one in answers
    ]


def _split_points(
    scope: Scope, directions: Directions, splits: Floats, paths: Ints, mw: Floats
) -> Point:
    moved_mw = directions.moved_mw(np.zeros(len(paths), dtype=np.int64), mw)
    new_mw = np.zeros(moved_mw.shape)
    new_mw[:, directions.buses] = scope.sign * splits[paths] * mw[:, None]
    return Point(new_mw, moved_mw)


def ac_together(scope: Scope, buses: Ints, progress: Progress) -> list[Answer]:
    """Improve the split by linear programmes on AC sensitivities, searching along each in full."""
    limits = AcLimits(scope)
    directions = Directions(scope, buses, as_group=True)

    def paths_of(parts: Floats) -> Paths:
        points = partial(_split_points, scope, directions, parts / parts.sum(axis=1, keepdims=True))
        waived = scope.waived(buses).repeat(len(parts), axis=0)
        return Paths(limits, points, directions.most_mw.repeat(len(parts)), waived, _NO_CUTOFFS)

    splits = np.vstack([np.full(len(buses), 1 / len(buses)), np.eye(len(buses))])
    reach = farthest(paths_of(splits))
    states = {BASE, *reach.state.tolist()}
    first = [int(reach.mw.argmax())]
    split = splits[first]
    best = Reach(reach.mw[first], reach.index[first], reach.state[first])
    radius_mw = best.mw[0] / 2
    for step in range(_GROUP_STEPS):
        progress(step / _GROUP_STEPS, "Improving the split")
        if best.index[0] == NOTHING or radius_mw <= 1e-5 * best.mw[0]:
            break
        nudged_mw = best.mw[0] * (split + 1e-4 * np.eye(len(buses) + 1, len(buses), -1))
        aim_mw = _better_split(paths_of(nudged_mw), nudged_mw, sorted(states), radius_mw)
        reached = farthest(paths_of(aim_mw[None]))
        states.add(int(reached.state[0]))
        if reached.mw[0] > best.mw[0] * (1 + 1e-6):
            split = aim_mw[None] / aim_mw.sum()
            best = reached
        else:
            radius_mw /= 3
    if best.mw[0] >= NO_LIMIT_MW:
        return group_answers(scope, buses, [UNLIMITED], None)
    paths = paths_of(split)
    point = paths.points(np.zeros(1, dtype=np.int64), best.mw)
    found = _limits(paths, best, 0) or [directions.exhausted(0)]
    (caveats,) = Review(paths).caveats(best.mw)
    answers = group_answers(scope, buses, found, Point(point.new_mw[0], point.moved_mw[0]))
    return [replace(answer, caveats=caveats) for answer in answers]


def _better_split(around: Paths, nudged_mw: Floats, states: list[int], radius_mw: float) -> Floats:
    """Row 0 of `nudged_mw` is the present split. Each other row adds a little to one bus."""
    now_mw = nudged_mw[0]
    every = np.arange(len(nudged_mw))
    total_mw = nudged_mw.sum(axis=1)
    excess = np.hstack([around.excess(every, np.full(len(every), s), total_mw) for s in states])
    slopes = (excess[1:] - excess[0]).T / (total_mw[1] - total_mw[0])
    matters = excess[0] + radius_mw * np.abs(slopes).sum(axis=1) > 0
    scale = np.abs(slopes[matters]).max(axis=1)
    model = HighsModel(np.maximum(-now_mw, -radius_mw), np.full(len(now_mw), radius_mw), {})
    rows = sparse.csr_array(slopes[matters] / scale[:, None])
    model.add_rows(rows, -np.inf, (-excess[0, matters] / scale).clip(0))
    model.set_cost(-np.ones(len(now_mw)))
    step_mw = model.solve().values
    return now_mw if step_mw is None else np.asarray(now_mw + step_mw).clip(0)
