"""What a planner should know beside the answer."""

import math

import numpy as np

from engine.core.wording import counted, listed
from engine.network.topology import topology
from engine.security.contingency import ALREADY_OUT, SPLITS
from engine.studies.injection.answers import Answer
from engine.studies.injection.report import why_no_answer
from engine.studies.injection.result import Breach
from engine.studies.injection.scope import Scope

UNSOLVED = "It has no AC solution even before the transfer"
_REASONS = {SPLITS: "as they split the network", ALREADY_OUT: "as already out of service"}


def of_study(scope: Scope, answers: list[Answer], broken: list[Breach]) -> list[str]:
    """Those about the answers, then what is broken today, left out or unused."""
    return [
        *_of_answers(scope, answers),
        *_of_broken(scope, broken),
        *scope.model.warnings,
        *_of_left_out(scope),
        *_of_settings(scope),
    ]


def _of_answers(scope: Scope, answers: list[Answer]) -> list[str]:
    """Both a missing limit and a missing answer are null, so each is named."""
    buses: dict[str, list[int]] = {}
    for answer in answers:
        caveats = answer.all_caveats
        texts = []
        if math.isnan(answer.headroom_mw):
            texts.append(f"No answer at bus {{}}: {why_no_answer(scope, answer.bus)}.")
        if math.isinf(answer.headroom_mw):
            where = " in DC" if answer.in_ac else ""
            texts.append(f"No limit{where} at bus {{}}: nothing that is monitored holds it back.")
        if caveats.reverses:
            texts.append(
                "At bus {} the headroom reverses the flow on a branch that is overloaded today, "
                "and overloads it the other way."
            )
        if caveats.uncounted:
            texts.append("At bus {} the headroom passes a limit that is under the factor cutoff.")
        for text in texts:
            buses.setdefault(text, []).append(scope.network.buses.number[answer.bus])
    return [text.format(listed(numbers)) for text, numbers in buses.items()]


def _of_broken(scope: Scope, broken: list[Breach]) -> list[str]:
    if not broken:
        return []
    effect = "They do not limit the headroom in those states"
    if not scope.ignores:
        effect = "They block any transfer that worsens them"
    elif scope.sign < 0 and any(one.kind == "voltage" for one in broken):
        effect = "A low voltage blocks load that lowers it. The others do not limit in those states"
    names = listed(
        (one.element or f"no solution after {one.contingency}" for one in broken), most=5
    )
    return [f"Limits already broken before any transfer: {names}. {effect}."]


def _of_left_out(scope: Scope) -> list[str]:
    names: dict[str, list[str]] = {}
    for event in (one for one in scope.left_out if not one.file):
        reason = _REASONS.get(event.reason, f"as {event.reason.lower()}")
        names.setdefault(reason, []).append(event.name)
    return [
        f"Left out, {reason}: {counted(len(own), 'contingency')} ({listed(own, most=3)})."
        for reason, own in names.items()
    ]


def _of_sink(scope: Scope) -> list[str]:
    settings = scope.settings
    weights = scope.generation.sink_weights
    if weights is None:
        return []
    if settings.compensation != "proportional":
        return [f"The weights of {settings.sink} apply only with proportional compensation."]
    idle = scope.network.buses.number[(weights > 0) & ~scope.generation.has_unit]
    sentence = f"In {settings.sink}, bus {listed(idle)} has no running unit, so it takes no share."
    return [sentence] if len(idle) else []


def _of_settings(scope: Scope) -> list[str]:
    settings = scope.settings
    sentences = []
    if not len(scope.lines) and not scope.searches_ac:
        sentences.append("No rated branch is monitored, so in DC the network limits nothing.")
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
    sentences += _of_sink(scope)
    if scope.network.voltage_deviations and not scope.searches_ac and not scope.checks_ac:
        sentences.append("The monitored list's voltage limits apply only in AC, or with check_ac.")
    needs_ac = settings.power_factor != 1 or settings.vm_min_pu or settings.vm_max_pu
    if needs_ac and not scope.searches_ac and not scope.checks_ac:
        sentences.append('The power factor and voltage limits apply only with model = "ac".')
    if scope.holds_pickup_shares:
        sentences.append(
            "These figures take distributed pickup in today's shares, although units that reach or "
            "leave a limit would change them. One bus alone, on a fixed direction, is exact."
        )
    if settings.load_levels and not topology(scope.given).is_radial:
        sentences.append("Load levels apply to a radial feeder only. This is at the file's load.")
    return sentences
