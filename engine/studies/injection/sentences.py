"""Answers and warnings in words."""

import math

import numpy as np

from engine.core.wording import counted, listed, power
from engine.network.names import branch_label, bus_label
from engine.studies.injection.answers import BASE, Answer, Limit
from engine.studies.injection.dc.contingencies import ALREADY_OUT
from engine.studies.injection.result import Bottleneck, Breach
from engine.studies.injection.scope import Scope


def _opening(text: str) -> str:
    return text[:1].upper() + text[1:]


def _more(scope: Scope) -> str:
    return "more" if scope.sign > 0 else "more load"


def loss_label(scope: Scope, state: int) -> str:
    outage = scope.losses.outages[state]
    is_branch = len(outage.branches) == 1 and not outage.units
    return branch_label(scope.network, outage.branches[0]) if is_branch else outage.name


def cause(scope: Scope, limit: Limit, *, at_once: bool = False) -> str:
    """What happens at the limit, or with `at_once` what holds already."""
    network, is_base = scope.network, limit.state == BASE
    when = "" if is_base else f" if {loss_label(scope, limit.state)} trips"
    reaches = "is already at or past" if at_once else "then reaches"
    if limit.kind == "branch":
        rating = "rating" if is_base else "emergency rating"
        return _opening(f"{branch_label(network, limit.row)} {reaches} its {rating}{when}.")
    if limit.kind == "voltage":
        side = "upper" if limit.is_upper else "lower"
        return f"The voltage at {bus_label(network, limit.row)} {reaches} its {side} limit{when}."
    if limit.kind == "collapse":
        return f"Beyond that the power flow has no solution{when}."
    who = (
        "compensating generation"
        if limit.row < 0
        else f"generation at {bus_label(network, limit.row)}"
    )
    floor = "minimum" if scope.settings.generator_limits == "file" else "floor of 0 MW"
    return f"The {who} {reaches} its {floor if scope.sign > 0 else 'maximum'}."


def _why_no_answer(scope: Scope, bus: int) -> str:
    joined = scope.model.topology
    if not joined.energised[bus]:
        return "de-energised"
    is_member = scope.settings.together and joined.reference[joined.island[bus]] in scope.buses
    if scope.settings.compensation == "slack" and (is_member or bus in joined.reference):
        return "the reference bus cannot compensate for itself"
    if scope.generation.compensates[joined.island == joined.island[bus]].sum() > 1 and (
        scope.settings.compensation == "merit_order"
    ):
        return "a bus earlier in the merit order has no limit"
    return "no other generator in the island can compensate"


def bus_sentence(scope: Scope, answer: Answer) -> str:
    name, mw = _opening(bus_label(scope.network, answer.bus)), answer.headroom_mw
    if math.isnan(mw):
        return f"{name} has no answer: {_why_no_answer(scope, answer.bus)}."
    if math.isinf(mw):
        return f"{name} has no limit: nothing that is monitored holds it back."
    if mw < -1e-6:
        return f"{name} must give up {power(-mw)} to make room for the other listed buses."
    if mw <= 1e-6:
        why = cause(scope, answer.limits[0], at_once=not scope.is_joint)
        return f"{name} can take no {_more(scope)}. {why}"
    return f"{name} can take {power(mw)} {_more(scope)}. {cause(scope, answer.limits[0])}"


def summary(scope: Scope, answers: list[Answer], bottlenecks: list[Bottleneck]) -> str:
    if len(answers) == 1:
        return bus_sentence(scope, answers[0])
    mw = np.array([answer.headroom_mw for answer in answers])
    numbers, finite = scope.network.buses.number[scope.buses], np.flatnonzero(np.isfinite(mw))
    if not len(finite) or (scope.is_joint and np.isinf(mw).any()):
        return (
            f"Nothing that is monitored limits bus {listed(numbers[np.isinf(mw)])}."
            if np.isinf(mw).any()
            else "None of these buses has an answer."
        )
    if scope.is_joint:
        noun = "Buses" if len(finite) > 1 else "Bus"
        opening = (
            f"{noun} {listed(numbers[finite])} can take {power(mw[finite].sum())} {_more(scope)}"
        )
        if scope.settings.together:
            return f"{opening} together. {cause(scope, answers[finite[0]].limits[0])}"
        return f"{opening} in all, each in turn taking the most that it can."
    least, most = finite[mw[finite].argmin()], finite[mw[finite].argmax()]
    text = (
        f"{'Headroom' if scope.sign > 0 else 'Room for new load'} runs from {power(mw[least])} at "
        f"bus {numbers[least]} to {power(mw[most])} at bus {numbers[most]}."
    )
    if bottlenecks and (first := bottlenecks[0]).buses > 1:
        what = (
            "Branch"
            if first.kind == "branch"
            else "The voltage at"
            if first.kind == "voltage"
            else "The limit of"
        )
        text += f" {what} {first.element} holds back {counted(first.buses, 'bus')}."
    return text


def answer_warnings(scope: Scope, answers: list[Answer]) -> list[str]:
    """Both a missing limit and a missing answer are null, so each is named."""
    numbers, sentences = scope.network.buses.number, []
    reasons: dict[str, list[int]] = {}
    for answer in answers:
        if math.isnan(answer.headroom_mw):
            reasons.setdefault(_why_no_answer(scope, answer.bus), []).append(numbers[answer.bus])
    sentences += [f"No answer at bus {listed(buses)}: {why}." for why, buses in reasons.items()]
    if free := [numbers[answer.bus] for answer in answers if math.isinf(answer.headroom_mw)]:
        sentences.append(
            f"No limit at bus {listed(free)}: nothing that is monitored holds it back."
        )
    return sentences


def broken_warnings(scope: Scope, broken: list[Breach]) -> list[str]:
    if not broken:
        return []
    effect = "They do not limit the headroom in those states"
    if not scope.limits.ignores:
        effect = "They block any transfer that worsens them"
    elif scope.sign < 0 and any(one.kind == "voltage" for one in broken):
        effect = "A low voltage blocks load that lowers it. The others do not limit in those states"
    names = listed((one.element or "no solution" for one in broken), most=5)
    return [f"Limits already broken before any transfer: {names}. {effect}."]


def scope_warnings(scope: Scope) -> list[str]:
    settings, skipped = scope.settings, scope.losses.skipped
    sentences = list(scope.model.warnings)
    if not len(scope.lines) and (scope.is_programme or not scope.is_ac):
        sentences.append("No rated branch is monitored, so in DC the network limits nothing.")
    if splitting := [one.contingency for one in skipped if one.reason != ALREADY_OUT]:
        count = counted(len(splitting), "contingency")
        sentences.append(f"Not applied, as islanding: {count} ({listed(splitting, most=3)}).")
    if idle := [one.contingency for one in skipped if one.reason == ALREADY_OUT]:
        sentences.append(f"Not applied, as already out of service: {listed(idle)}.")
    if settings.compensation == "slack" and settings.compensating_buses:
        sentences.append(
            "Slack compensation moves only the reference, so compensating_buses is unused."
        )
    if settings.compensation == "ordered" and not settings.compensating_buses:
        unpriced = np.isnan(scope.network.units.cost_per_mwh[scope.model.topology.running])
        if unpriced.any() and len(unpriced) > 1:
            sentences.append(
                f"With no cost in the file, {counted(int(unpriced.sum()), 'unit')} move last, in "
                "file order. Set the order in compensating_buses."
            )
    if not scope.is_ac and (settings.power_factor != 1 or settings.vm_min_pu or settings.vm_max_pu):
        sentences.append('The power factor and voltage limits apply only with model = "ac".')
    return sentences


def ac_verdict(failing: list[int], checked: int) -> str:
    if not failing:
        return "This is a DC redispatch, and it breaks no further limit in AC." if checked else ""
    where = "" if checked == 1 else f" for bus {listed(failing)}"
    return f"This is a DC redispatch, and in AC it breaks limits{where}."
