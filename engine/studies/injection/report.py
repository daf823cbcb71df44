"""Answers in words. A sentence carries all that decides its figure."""

import math
from typing import Literal

import numpy as np

from engine.core.wording import counted, figure, listed, power
from engine.network.names import bus_label
from engine.security.limits import unrated_branches
from engine.studies.framework.basis import Premise
from engine.studies.framework.studied import left_out_sentence
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import BASE, NO_ROOM_MW, Answer, BrokenLimit, Limit
from engine.studies.injection.facilities import facility_label, facility_names
from engine.studies.injection.phrases import (
    cause,
    conditions_of,
    cutoffs_of,
    element_label,
    leads_in_ac,
    more,
    no_room_until,
    opening,
    percent,
    reading,
    when_tripped,
)
from engine.studies.injection.result import AcBreach, Bottleneck
from engine.studies.injection.scope import Scope

Trust = Literal["exact", "verified", "best found", "estimate"]


def _caveat_sentences(scope: Scope, answer: Answer) -> list[str]:
    caveats = answer.all_caveats
    sentences = []
    if answer.in_ac and not caveats.worsens and (limit := answer.in_ac.caveats.worsens):
        sentences.append(
            f"In AC it also worsens {element_label(scope, limit)}, which is already at "
            f"{reading(limit)}{when_tripped(scope, limit.state)}."
        )
    if limit := caveats.reverses:
        sentences.append(
            f"{opening(element_label(scope, limit))}, which is overloaded today and so ignored, is "
            f"then overloaded the other way{when_tripped(scope, limit.state)}."
        )
    if limit := caveats.uncounted:
        least = scope.settings.cutoffs[limit.state != BASE]
        cutoff = f"carries under {percent(least)} of the transfer and "
        sentences.append(
            f"{opening(element_label(scope, limit))} {cutoff * (limit.kind == 'branch')}is not "
            f"counted, but then stands at {reading(limit)}{when_tripped(scope, limit.state)}."
        )
    return sentences


def _check_sentences(scope: Scope, dc_mw: float, ac_mw: float | None) -> list[str]:
    """The figure that does not lead."""
    if not scope.checks_ac:
        return []
    if ac_mw is None:
        if AcLimits(scope).has_base_case():
            return ["With no limit in DC, there is no operating point to check in AC."]
        return ["The AC power flow has no solution even today, so this could not be checked."]
    if abs(ac_mw) < abs(dc_mw) - NO_ROOM_MW:
        allows = "set no limit" if math.isinf(dc_mw) else f"allow {power(dc_mw)}"
        return [f"Ratings alone, in DC, {allows}."]
    is_more = math.isfinite(ac_mw) and power(ac_mw) != power(dc_mw)
    return [f"AC allows {power(ac_mw)}." if is_more else "It holds in AC too."]


def _has_no_ratings(scope: Scope) -> bool:
    live = scope.model.topology.live
    return not len(scope.lines) and not np.isfinite(scope.network.branches.rating_mva[live]).any()


def unseen_sentences(scope: Scope) -> list[str]:
    """What no figure could take into account: unrated branches, and events of a list."""
    return _unrated_sentences(scope) + _left_out_sentences(scope)


def _left_out_sentences(scope: Scope) -> list[str]:
    sentence = left_out_sentence(scope.left_out).strip()
    return [sentence] if sentence else []


def _unrated_sentences(scope: Scope) -> list[str]:
    if _has_no_ratings(scope):
        return ["No branch has a rating, so no flow is limited."]
    count = int(unrated_branches(scope.network).sum())
    verbs = "has no rating, so its flow is" if count == 1 else "have no rating, so their flows are"
    return [f"{counted(count, 'branch')} {verbs} not limited."] if count else []


def why_no_answer(scope: Scope, bus: int) -> str:
    """Why the bus has no figure."""
    settings = scope.settings
    joined = scope.model.topology
    if not joined.energised[bus]:
        return "de-energised"
    is_member = settings.together and joined.reference[joined.island[bus]] in scope.buses
    if settings.compensation == "slack" and (is_member or bus in joined.reference):
        return "the reference bus cannot compensate for itself"
    compensating = scope.generation.compensates[joined.island == joined.island[bus]].sum()
    if compensating > 1 and settings.compensation == "merit_order":
        return "a bus earlier in the merit order has no limit"
    if settings.sink:
        return f"the sink {settings.sink} has no other generator in the island"
    return "no other generator in the island can compensate"


def bus_sentences(scope: Scope, answer: Answer) -> list[str]:
    """One bus's answer: the lower of its figures first, then what qualifies it."""
    name = bus_label(scope.network, answer.bus)
    mw = answer.leading.headroom_mw
    if math.isnan(mw):
        return [f"{opening(name)} has no answer: {why_no_answer(scope, answer.bus)}."]
    caveats = answer.all_caveats
    conditions = conditions_of(scope, leads_in_ac(scope, answer))
    limit = answer.leading.limits[0]
    unrated = _unrated_sentences(scope)
    if mw < -NO_ROOM_MW:
        lead = [f"{name} must give up {power(-mw)} {conditions}, to make room for the others."]
    elif mw <= NO_ROOM_MW:
        why = cause(scope, limit, at_once=not scope.settings.is_joint)
        lead = [f"{name} can take no {more(scope)} {conditions}: {why}."]
        if (broken := caveats.worsens) and not _is_same(broken, limit):
            lead.append(f"It also has {no_room_until(scope, broken)}.")
    elif math.isinf(mw):
        claim = f"has no limit {conditions}: nothing that is monitored holds it back."
        lead = _with_worsened(scope, name, answer, claim)
    elif _has_no_ratings(scope) and limit.kind in ("voltage", "collapse") and not caveats.worsens:
        amount = f"{power(mw)} {more(scope)}{_against_load(scope, mw)} {conditions}"
        lead = [
            f"No branch has a rating, so only voltage limits {name}: it can take {amount}.",
            f"{cause(scope, limit)}.",
        ]
        unrated = []
    else:
        claim = f"can take {power(mw)} {more(scope)} {conditions}: {cause(scope, limit)}."
        lead = _with_worsened(scope, name, answer, claim)
    ac_mw = answer.in_ac.headroom_mw if answer.in_ac else None
    checked = _check_sentences(scope, answer.headroom_mw, ac_mw)
    unseen = unrated + _left_out_sentences(scope)
    return [*map(opening, lead), *checked, *_caveat_sentences(scope, answer), *unseen]


def _is_same(broken: BrokenLimit, limit: Limit) -> bool:
    return (broken.kind, broken.row) == (limit.kind, limit.row)


def _with_worsened(scope: Scope, name: str, answer: Answer, claim: str) -> list[str]:
    """Relieving an element that also limits in another state would lift the figure too."""
    broken = answer.caveats.worsens
    if broken is None:
        return [f"{name} {claim}"]
    then = "Ignoring that" if _is_same(broken, answer.leading.limits[0]) else "After that"
    return [f"{name} has {no_room_until(scope, broken)}.", f"{then}, it {claim}"]


def _against_load(scope: Scope, mw: float) -> str:
    load_mw = scope.given.totals.nominal_load_mva.real[scope.model.topology.energised].sum()
    if not 0 < load_mw < mw:
        return ""
    whose = "feeder" if scope.model.topology.is_radial else "network"
    return f", {figure(mw / load_mw, 2)} times the {whose}'s load,"


def summary(scope: Scope, answers: list[Answer], bottlenecks: list[Bottleneck]) -> str:
    """The answer of a whole study."""
    if len(answers) == 1:
        return " ".join(bus_sentences(scope, answers[0]))
    numbers = scope.network.buses.number
    finite = [answer for answer in answers if math.isfinite(answer.leading.headroom_mw)]
    free = [numbers[one.bus] for one in answers if math.isinf(one.leading.headroom_mw)]
    conditions = conditions_of(scope, any(leads_in_ac(scope, answer) for answer in answers))
    if free and (scope.settings.is_joint or not finite):
        sentences = [f"Nothing that is monitored limits bus {listed(free)} {conditions}."]
    elif not finite:
        return "None of these buses has an answer."
    elif scope.settings.is_joint:
        sentences = _group_sentences(scope, finite, conditions)
    else:
        sentences = _map_sentences(scope, finite, bottlenecks, conditions)
        sentences += [f"Nothing that is monitored limits bus {listed(free, 3)}."] * bool(free)
    count = sum(bool(answer.all_caveats.worsens) for answer in answers)
    if count and not scope.settings.is_joint:
        share = "All" if count == len(answers) else f"{count:,} of the"
        sentences.append(
            f"{share} {len(answers):,} buses would load a limit that is already broken, "
            f"and {'has' if count == 1 else 'have'} no room until it is relieved."
        )
    return " ".join(sentences + unseen_sentences(scope))


def _group_sentences(scope: Scope, answers: list[Answer], conditions: str) -> list[str]:
    numbers = listed(scope.network.buses.number[[answer.bus for answer in answers]])
    who = f"{'Buses' if len(answers) > 1 else 'Bus'} {numbers}"
    dc_mw = sum(answer.headroom_mw for answer in answers)
    checks = [answer.in_ac for answer in answers if answer.in_ac]
    ac_mw = sum(one.headroom_mw for one in checks) if checks else None
    total_mw = sum(answer.leading.headroom_mw for answer in answers)
    first = max(answers, key=lambda answer: answer.leading is not answer)
    claim = f"can take {power(total_mw)} {more(scope)}"
    if scope.settings.together:
        claim += f" together {conditions}: {cause(scope, first.leading.limits[0])}."
    else:
        claim += f" in all {conditions}, each in turn taking the most that it can."
    flagged = max(answers, key=lambda answer: any(answer.all_caveats))
    caveats = flagged.all_caveats
    lead = [f"{who} {claim}"]
    if caveats.worsens:
        lead = [
            f"{who} would have {no_room_until(scope, caveats.worsens)}.",
            f"After that, they {claim}",
        ]
    return [*lead, *_check_sentences(scope, dc_mw, ac_mw), *_caveat_sentences(scope, flagged)]


def _map_sentences(
    scope: Scope, answers: list[Answer], bottlenecks: list[Bottleneck], conditions: str
) -> list[str]:
    numbers = scope.network.buses.number
    least = min(answers, key=lambda answer: answer.leading.headroom_mw).leading
    most = max(answers, key=lambda answer: answer.leading.headroom_mw).leading
    lowest = f"{power(least.headroom_mw)} at bus {numbers[least.bus]}"
    span = f"runs from {lowest} to {power(most.headroom_mw)} at bus {numbers[most.bus]}"
    if least is most:
        span = f"is {power(least.headroom_mw)} at bus {listed(numbers[a.bus] for a in answers)}"
    sentences = [f"{'Headroom' if scope.sign > 0 else 'Room for new load'} {span}, {conditions}."]
    if lower := sum(answer.leading is not answer for answer in answers):
        sentences.append(
            f"Each is the lower of DC and AC; AC allows less at {counted(lower, 'bus')}."
        )
    elif any(answer.in_ac for answer in answers):
        sentences.append("AC allows no less.")
    elif scope.checks_ac:
        sentences += _check_sentences(scope, math.nan, None)
    elif bottlenecks and (first := bottlenecks[0]).buses > 1:
        what = "the voltage at" if first.kind in ("voltage", "deviation") else "the limit of"
        holder = f"{what} {first.element}"
        if first.kind in ("branch", "interface"):
            holder = facility_label(
                scope.network, facility_names(scope.network).index(first.element)
            )
        sentences.append(f"{opening(holder)} holds back {counted(first.buses, 'bus')}.")
    return sentences


def ac_verdict(answers: list[Answer], breaches: list[AcBreach]) -> list[str]:
    """A sentence, if a redispatch breaks limits in AC."""
    failing = list(dict.fromkeys(row.bus for row in breaches))
    points = {id(answer.point) for answer in answers if answer.point}
    where = "" if len(points) == 1 else f" for bus {listed(failing)}"
    return [f"The whole redispatch is found in DC, and in AC it breaks limits{where}."] * bool(
        failing
    )


def trust(scope: Scope, answers: list[Answer]) -> Trust:
    """The badge of the figures that lead. One that is verified broke no further limit in AC."""
    settings = scope.settings
    in_ac = [answer.all_caveats for answer in answers if leads_in_ac(scope, answer)]
    if any(caveats.reverses or caveats.uncounted for caveats in in_ac):
        return "estimate"
    if scope.holds_pickup_shares and len(in_ac) < len(answers):
        return "estimate"
    if settings.method == "pso" or (scope.searches_ac and settings.is_joint):
        return "best found"
    return "verified" if in_ac else "exact"


def premises(scope: Scope, answers: list[Answer]) -> list[Premise]:
    """What the answer assumes, beyond the criteria."""
    settings = scope.settings
    found = []
    if any(answer.in_ac for answer in answers):
        found.append(Premise(text="checked in AC", setting="check_ac"))
    if any(settings.cutoffs) and not settings.is_lp and len(scope.lines):
        found.append(Premise(text=f"cutoff {cutoffs_of(settings)}", setting="min_factor"))
    if settings.sink:
        found.append(Premise(text=f"sink {settings.sink}", setting="sink"))
    if scope.ahead:
        found.append(
            Premise(text=f"behind {counted(scope.ahead.count, 'project')}", setting="queue")
        )
    if scope.load_level != 1:
        found.append(Premise(text=f"{percent(scope.load_level)} load", setting="load_levels"))
    return found
