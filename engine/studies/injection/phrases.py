"""The parts of which the study's sentences are made."""

from engine.core.wording import counted, listed, power
from engine.network.names import bus_label
from engine.security.contingency import ALREADY_OUT, SPLITS, contingency_label
from engine.security.limits import allowed_deviations_pu, voltage_band
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import BASE, Answer, BrokenLimit, Limit
from engine.studies.injection.facilities import facility_label
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings


def opening(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def more(scope: Scope) -> str:
    """What the bus takes more of."""
    return "more" if scope.sign > 0 else "more load"


def percent(share: float) -> str:
    """`2%` for 0.02."""
    return f"{100 * share:.3g}%"


def when_tripped(scope: Scope, state: int) -> str:
    """` if line 1-2 trips`, or nothing for the intact network."""
    if state == BASE:
        return ""
    event = scope.events.events[state]
    if event.is_named:
        return f" after contingency {event.name}"
    return f" if {contingency_label(scope.network, event)} trips"


def cutoffs_of(settings: Settings) -> str:
    """`2%`, or `5% intact and 20% after an event`."""
    intact, after = map(percent, settings.cutoffs)
    return intact if intact == after else f"{intact} intact and {after} after an event"


def leads_in_ac(scope: Scope, answer: Answer) -> bool:
    """Whether the figure that leads is from AC."""
    return scope.searches_ac or answer.leading is not answer


def conditions_of(scope: Scope, is_ac: bool) -> str:
    """The model, the load and the contingencies for which a figure holds."""
    settings = scope.settings
    words = [] if is_ac else ["in DC"]
    if scope.load_level != 1:
        words.append(f"at {percent(scope.load_level)} of the file's load")
    is_listed = settings.contingencies not in ("all", "none") or settings.contingencies_in
    if not len(scope.events):
        words.append("with nothing out")
    elif not is_listed:
        kinds = ["branch"] * (settings.contingencies == "all") + ["unit"] * settings.every_unit
        words.append(f"with any one {' or '.join(kinds)} out")
    elif len(scope.events) == 1:
        words.append(f"with or without {contingency_label(scope.network, scope.events.events[0])}")
    else:
        words.append(f"through any one of {len(scope.events):,} contingencies")
    reasons = [one.reason for one in scope.left_out if one.reason != ALREADY_OUT and not one.file]
    unsolved = int((~AcLimits(scope).is_applied).sum()) if is_ac and scope.ignores else 0
    exceptions = {
        "that would split the network": reasons.count(SPLITS),
        "that cannot be applied": len(reasons) - reasons.count(SPLITS),
        "with no AC solution today": unsolved,
    }
    counts = [
        f"{count:,} {why}" if len(scope.events) else f"{counted(count, 'contingency')} {why}"
        for why, count in exceptions.items()
        if count
    ]
    if counts:
        words.append(f"(leaving out {listed(counts)})")
    further = [" ".join(words)]
    if settings.sink:
        further.append(f"with {settings.sink} making way")
    if scope.ahead:
        queued_mw = float(abs(scope.ahead.point.new_mw).sum())
        further.append(
            f"behind {counted(scope.ahead.count, 'queued project')} of {power(queued_mw)}"
        )
    if settings.min_factor_outage is not None and not settings.is_lp:
        further.append(f"at a cutoff of {cutoffs_of(settings)}")
    return ", ".join(further)


def cause(scope: Scope, limit: Limit, *, at_once: bool = False) -> str:
    """What happens at the limit, or with `at_once` what holds already."""
    network = scope.network
    when = when_tripped(scope, limit.state)
    reaches = "is already at or past" if at_once else "then reaches"
    if limit.kind == "branch":
        rating = "rating" if limit.state == BASE else "emergency rating"
        return f"{facility_label(network, limit.row)} {reaches} its {rating}{when}"
    if limit.kind == "voltage":
        bound_pu = voltage_band(network, limit.state != BASE)[int(limit.is_upper)][limit.row]
        moves = "then rises to" if limit.is_upper else "then falls to"
        if at_once:
            moves = f"is already at or {'above' if limit.is_upper else 'below'}"
        return f"{bus_label(network, limit.row)} {moves} {bound_pu:.4g} pu{when}"
    if limit.kind == "deviation":
        step_pu = allowed_deviations_pu(network)[int(limit.is_upper), limit.row]
        steps = f"{'already' if at_once else 'then'} steps {'up' if limit.is_upper else 'down'}"
        return f"{bus_label(network, limit.row)} {steps} by the {step_pu:.4g} pu allowed{when}"
    if limit.kind == "short_circuit":
        falls = "is already at or below" if at_once else "then falls to"
        return f"its short-circuit ratio {falls} {scope.settings.min_scr:g}{when}"
    if limit.kind == "collapse":
        return f"{'even now' if at_once else 'beyond that'} the power flow has no solution{when}"
    who = "compensating generation"
    if limit.row >= 0:
        who = f"generation at {bus_label(network, limit.row)}"
    floor = "minimum" if scope.settings.generator_limits == "file" else "floor of 0 MW"
    return f"the {who} {reaches} its {floor if scope.sign > 0 else 'maximum'}"


def reading(limit: BrokenLimit) -> str:
    """Its loading or its voltage."""
    if limit.kind in ("voltage", "deviation"):
        return f"{limit.value:.3f} pu"
    return f"{limit.value:.{1 if limit.value < 1.01 else 0}%}"


def element_label(scope: Scope, limit: BrokenLimit) -> str:
    """What it is a limit of."""
    if limit.kind == "branch":
        return facility_label(scope.network, limit.row)
    what = "voltage step" if limit.kind == "deviation" else limit.kind
    return f"the {what} at {bus_label(scope.network, limit.row)}"


def no_room_until(scope: Scope, limit: BrokenLimit) -> str:
    """That there is no room until it is mended."""
    mended = "corrected" if limit.kind in ("voltage", "deviation") else "relieved"
    standing = f"now at {reading(limit)}{when_tripped(scope, limit.state)}"
    return f"no room until {element_label(scope, limit)}, {standing}, is {mended}"
