"""DC headroom along a fixed direction: the least that any branch, or the generation, allows."""

import math
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.studies.injection.answers import NO_ANSWER, RANKED, Answer, Limit, ranked
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.limits import LEAST_FACTOR, Question, Scan, Shift, first_least
from engine.studies.injection.scope import Scope


def along_directions(scope: Scope, buses: Ints, detailed: bool) -> list[Answer]:
    directions, keep = Directions(scope, buses), RANKED if detailed else 1
    found: list[dict[int, Limit]] = [{} for _ in buses]
    wanted, start_mw = directions.has_answer & (len(scope.lines) > 0), np.zeros(len(buses))
    cutoff = max(scope.settings.min_factor, LEAST_FACTOR)
    for leg in directions.legs(wanted):
        at, from_mw = buses[leg.of], start_mw[leg.of]
        transfer = _shift(scope, at, np.ones(len(at)), -scope.sign * leg.shares)
        lead = None
        if from_mw.any():
            lead = _shift(scope, at, from_mw, directions.moved_mw(leg.of, from_mw))
        # With one leg the ranking runs on past the generation's limit.
        ceiling = leg.length_mw + (math.inf if detailed and not directions.is_ordered else 0.0)
        wide = keep + max((len(found[one]) for one in leg.of), default=0)
        scan = scope.limits.scan(Question(transfer, ceiling, wide, lead, cutoff))
        for index, place in _tightest(scan, ceiling, wide):
            line, state = int(scope.lines[place]), int(scan.cause[index, place])
            limit = Limit("branch", from_mw[index] + scan.allowed[index, place], line, state)
            if detailed:
                limit = _with_factor(scope, limit, transfer, index)
            found[leg.of[index]].setdefault(line, limit)
        start_mw[leg.of] += leg.length_mw
        wanted &= np.isfinite(start_mw) & (np.array([len(lines) for lines in found]) < keep)
    return [
        answer_of(directions, one, list(lines.values())[:keep], detailed)
        for one, lines in enumerate(found)
    ]


def _shift(scope: Scope, buses: Ints, mw: Floats, moved_mw: Floats) -> Shift:
    injection_mw = moved_mw.copy()
    injection_mw[np.arange(len(buses)), buses] += scope.sign * mw
    return Shift(scope.model.flow_changes(injection_mw), moved_mw)


def _tightest(scan: Scan, ceiling: Floats, keep: int) -> list[tuple[int, int]]:
    """(transfer, place among the lines), the tightest first for each transfer."""
    allowed, transfers, entries = scan.allowed.copy(), np.arange(len(ceiling)), []
    for _ in range(keep):
        places = first_least(allowed)
        least = allowed[transfers, places]
        binds = np.isfinite(least) & (least <= ceiling)
        entries += list(zip(transfers[binds].tolist(), places[binds].tolist(), strict=True))
        allowed[transfers, places] = np.inf
    return entries


def _with_factor(scope: Scope, limit: Limit, transfer: Shift, index: int) -> Limit:
    loss = scope.limits.loss(limit.state)
    factor = abs(float(loss.carried(transfer.flow_mw[index], transfer.moved_mw[index])[limit.row]))
    return limit._replace(factor=factor, gain=1 / factor)


def answer_of(directions: Directions, one: int, limits: list[Limit], detailed: bool) -> Answer:
    """Rank the network's limits with the generation's."""
    bus = int(directions.buses[one])
    if not directions.has_answer[one]:
        return ranked(bus, [NO_ANSWER])
    if math.isfinite(directions.most_mw[one]) and (detailed or not limits):
        limits = [*limits, directions.exhausted(one)]
    answer = ranked(bus, limits)
    if detailed and math.isfinite(answer.headroom_mw):
        return replace(answer, point=directions.point(one, answer.headroom_mw))
    return answer
