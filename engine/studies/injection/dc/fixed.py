"""DC headroom along a fixed direction: the least that any branch, or the generation, allows."""

import math
from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.security.lodf_factors import FlowChange
from engine.studies.injection.answers import (
    NO_ANSWER,
    NO_LIMIT_MW,
    PROBE_MW,
    RANKED,
    Answer,
    Caveats,
    Limit,
    ranked,
)
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.limits import Question, Scan, first_least
from engine.studies.injection.dc.overloads import uncounted
from engine.studies.injection.dc.pickup import SharedLossSearch
from engine.studies.injection.scope import Scope
from engine.studies.injection.short_circuit import strengths


def along_directions(
    scope: Scope, buses: Ints, detailed: bool, ranks: int = RANKED
) -> list[Answer]:
    """Each bus alone. With `detailed`, also its `ranks` tightest limits and its operating point."""
    keep = ranks if detailed else 1
    directions = Directions(scope, buses)
    waived = scope.events.cuts_off(buses)
    searched = scope.shared_losses.states[: 0 if scope.holds_pickup_shares else None]
    unscanned = waived.copy()
    unscanned[:, searched] = True
    scanned, each_mw = _scanned(scope, directions, unscanned, keep)
    strength = strengths(scope, buses)
    answers = []
    for one, limits in enumerate(scanned):
        hidden = None
        states = searched[~waived[one, searched]]
        if len(states) and len(scope.lines) and directions.has_answer[one]:
            search = SharedLossSearch(scope, directions, one, states)
            limits, hidden = search.limits(limits, keep)
        answer = answer_of(directions, one, limits, detailed, strength.get(int(buses[one])))
        if answer.point and any(scope.settings.cutoffs):
            change = scope.events.change(answer.point.new_mw[None], answer.point.moved_mw[None])
            hidden = uncounted(scope.limits, change, unscanned[[one]], scope.lead) or hidden
            answer = replace(answer, caveats=Caveats(uncounted=hidden))
        answers.append(answer)
    if scope.overloads.exist:
        return _with_overloads(scope, directions, waived, answers, each_mw)
    return answers


def _scanned(
    scope: Scope, directions: Directions, waived: Bools, keep: int
) -> tuple[list[list[Limit]], FlowChange | None]:
    """Each transfer's tightest lines, leg by leg; and what each MW does, if that is constant."""
    buses = directions.buses
    detailed = keep > 1
    cutoffs = scope.settings.cutoffs
    found: list[dict[int, Limit]] = [{} for _ in buses]
    wanted = directions.has_answer & (len(scope.lines) > 0)
    start_mw = np.zeros(len(buses))
    transfer = None
    for leg in directions.legs(wanted):
        new_mw = np.zeros(leg.shares.shape)
        new_mw[np.arange(len(leg.of)), buses[leg.of]] = scope.sign
        transfer = scope.events.change(new_mw, -scope.sign * leg.shares)
        from_mw = start_mw[leg.of]
        lead = None
        if from_mw.any() or scope.lead:
            lead = _change_at(scope, directions, leg.of, from_mw) + scope.lead
        # With one leg the ranking runs on past the generation's limit.
        ceiling = leg.length_mw + (math.inf if detailed and directions.is_straight else 0.0)
        wide = keep + max(len(found[one]) for one in leg.of)
        scan = scope.limits.scan(Question(transfer, waived[leg.of], ceiling, wide, lead, cutoffs))
        for index, place in _tightest(scan, ceiling, wide):
            line = int(scope.lines[place])
            mw = from_mw[index] + scan.allowed[index, place]
            limit = Limit("branch", mw, line, int(scan.cause[index, place]))
            own = found[leg.of[index]]
            if line not in own:
                own[line] = _with_factor(scope, limit, transfer, index) if detailed else limit
        start_mw[leg.of] += leg.length_mw
        wanted &= np.isfinite(start_mw) & (np.array([len(lines) for lines in found]) < keep)
    tightest = [list(lines.values())[:keep] for lines in found]
    return tightest, transfer if directions.is_straight else None


def _change_at(scope: Scope, directions: Directions, of: Ints, mw: Floats) -> FlowChange:
    points = directions.points(of, mw)
    return scope.events.change(points.new_mw, points.moved_mw)


def _tightest(scan: Scan, ceiling: Floats, keep: int) -> list[tuple[int, int]]:
    """(transfer, place among the lines), the tightest first for each transfer."""
    allowed = scan.allowed.copy()
    transfers = np.arange(len(ceiling))
    entries: list[tuple[int, int]] = []
    for _ in range(keep):
        places = first_least(allowed)
        least = allowed[transfers, places]
        binds = np.isfinite(least) & (least <= ceiling)
        if not binds.any():
            break
        entries += zip(transfers[binds].tolist(), places[binds].tolist(), strict=True)
        allowed[transfers, places] = np.inf
    return entries


def _with_factor(scope: Scope, limit: Limit, transfer: FlowChange, index: int) -> Limit:
    factor = abs(float(scope.events.after(limit.state, transfer)[1][index, limit.row]))
    return limit._replace(factor=factor, gain=1 / factor)


def _with_overloads(
    scope: Scope,
    directions: Directions,
    waived: Bools,
    answers: list[Answer],
    each_mw: FlowChange | None,
) -> list[Answer]:
    """Add the existing overloads that each answer loads."""
    headroom_mw = np.array([answer.headroom_mw for answer in answers])
    mw = np.minimum(headroom_mw.clip(PROBE_MW, NO_LIMIT_MW), directions.most_mw)
    of = np.flatnonzero(mw > 0)
    if each_mw:
        change = FlowChange(each_mw.flow_mw * mw[of, None], each_mw.signal_mw * mw[of, None])
    else:
        change = _change_at(scope, directions, of, mw[of])
    found = scope.overloads.caveats(change, mw[of], waived[of], scope.settings.cutoffs, scope.lead)
    for one, caveats in zip(of.tolist(), found, strict=True):
        hidden = answers[one].caveats.uncounted
        answers[one] = replace(answers[one], caveats=caveats._replace(uncounted=hidden))
    return answers


def answer_of(
    directions: Directions,
    one: int,
    limits: list[Limit],
    detailed: bool,
    strength: Limit | None = None,
) -> Answer:
    """Rank the network's limits with the generation's, and with the short-circuit ratio's."""
    bus = int(directions.buses[one])
    if not directions.has_answer[one]:
        return ranked(bus, [NO_ANSWER])
    if math.isfinite(directions.most_mw[one]) and (detailed or not limits):
        limits = [*limits, directions.exhausted(one)]
    answer = ranked(bus, [*limits, strength] if strength else limits)
    if detailed and math.isfinite(answer.headroom_mw):
        return replace(answer, point=directions.point(one, answer.headroom_mw))
    return answer
