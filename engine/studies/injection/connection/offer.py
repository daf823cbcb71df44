"""The parts of a result that a connection offer needs beside the headroom, and their sentences."""

import math
from typing import Any

from engine.core.progress import Progress
from engine.core.wording import counted, listed, power
from engine.errors import InputError
from engine.studies.injection.answers import NO_ROOM_MW
from engine.studies.injection.connection.group_cap import group_cap_mw
from engine.studies.injection.connection.impacts import Impacts
from engine.studies.injection.connection.ladder import ladder
from engine.studies.injection.connection.queue import queue_records
from engine.studies.injection.connection.tables import upgrade_costs
from engine.studies.injection.result import BusHeadroom, Result, Upgrade
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings

_ALWAYS_LISTED = 20  # buses
_MAX_IMPACTS = 50_000  # buses x facilities
_MAX_IMPACT_WORK = 1e8  # the same x states
_MAX_CAP_WORK = 2e9


def refuse_unbuilt(settings: Settings) -> None:
    """Name the first two settings that cannot be studied at once."""
    is_free = f'compensation = "{settings.compensation}"' * settings.redispatches
    together = "together" * settings.together
    pso = 'method = "pso"' * (settings.method == "pso")
    one_way = "It needs fixed shares in which others make way."
    one_bus = "It is for one bus at a time."
    for key, other, why in (
        ("queue", is_free, one_way),
        ("queue", pso, 'Use method = "exact".'),
        ("project_mw", is_free, one_way),
        ("project_mw", together, one_bus),
        ("upgrade_costs", is_free, one_way),
        ("upgrade_costs", together, one_bus),
        ("seasons", together or is_free * settings.is_joint, "One split would not serve them all."),
        ("min_scr", together or is_free * settings.is_joint, one_bus),
        ("min_scr", pso, 'Use method = "exact".'),
        ("seasons", pso, 'Use method = "exact".'),
        ("seasons", "profiles" * bool(settings.profiles), "A year of hours holds its own seasons."),
    ):
        if getattr(settings, key) and other:
            raise InputError(f"{key} cannot be studied with {other}. {why}", key)


def with_offer(scope: Scope, result: Result, progress: Progress) -> Result:
    """Add the queue, the group's cap, the impacts and the upgrades, as far as they are asked."""
    settings = scope.settings
    warnings = list(result.warnings)
    added: dict[str, Any] = {"queue": queue_records(scope, progress.part(0, 0.5))}
    pairs = len(scope.buses) * len(scope.lines)
    work = pairs * (1 + len(scope.events))
    if settings.together and not settings.redispatches and not scope.searches_ac:
        cap_mw = group_cap_mw(scope) if work <= _MAX_CAP_WORK else math.nan
        added["group_cap_mw"] = cap_mw if math.isfinite(cap_mw) else None
        if work > _MAX_CAP_WORK:
            warnings.append("The group's cap is left out for its size. Monitor fewer branches.")
    if settings.project_mw or settings.upgrade_costs:
        costs = upgrade_costs(scope.network, settings)
        if len(scope.buses) <= _ALWAYS_LISTED or (
            pairs <= _MAX_IMPACTS and work <= _MAX_IMPACT_WORK
        ):
            added |= _impacts_and_upgrades(scope, costs, progress.part(0.5, 1))
        else:
            warnings.append(
                f"On a network of this size, impacts and upgrades are given for up to "
                f"{_ALWAYS_LISTED} buses. List fewer in buses."
            )
        if scope.searches_ac:
            warnings.append("The impacts and upgrades are in DC, and so see ratings alone.")
    return result.model_copy(update=added | {"warnings": warnings})


def _impacts_and_upgrades(
    scope: Scope, costs: dict[int, float], progress: Progress
) -> dict[str, Any]:
    mw = scope.settings.project_mw
    impacts = []
    upgrades = []
    for done, bus in enumerate(scope.buses.tolist()):
        progress(done / len(scope.buses), "Finding the impacts and upgrades")
        project = Impacts(scope, bus, mw) if mw else None
        impacts += project.records() if project else []
        upgrades += ladder(scope, bus, costs, project)
    return {"impacts": impacts, "upgrades": upgrades}


def leading_mw(row: BusHeadroom) -> float:
    """The lower of DC and AC. Infinite where nothing limits, and NaN with no answer."""
    known_mw = [mw for mw in (row.headroom_mw, row.ac_headroom_mw) if mw is not None]
    return min(known_mw, default=math.inf if row.limited_by.kind == "unlimited" else math.nan)


def offer_sentences(settings: Settings, result: Result) -> list[str]:
    """What the summary adds: the group's cap, the project's fate, and the queue's."""
    sentences = []
    if result.group_cap_mw is not None and len(result.buses) > 1:
        shares = " and today's shares of pickup" * (settings.pickup == "distributed")
        sentences.append(
            f"That is the best split. Any split holds up to {power(result.group_cap_mw)} in DC, "
            f"with each bus within its own headroom{shares}."
        )
    if (mw := settings.project_mw) and len(result.buses) == 1:
        sentences += _project_sentences(result, mw, settings)
    elif mw:
        fitting = [row for row in result.buses if leading_mw(row) >= mw - NO_ROOM_MW]
        flagged = sum(bool(row.worsens) for row in fitting)
        but = f", and at {flagged:,} more once a broken limit is relieved" * bool(flagged)
        where = f"{len(fitting) - flagged:,} of the {len(result.buses):,} buses"
        sentences.append(f"A project of {power(mw)} fits at {where}{but}.")
    elif len(result.buses) == 1 and result.upgrades:
        first = result.upgrades[0]
        lifts = f"lifts that to {power(first.then_mw)}" if first.then_mw else "leaves no limit"
        if first.then_mw is None or first.then_mw > first.allows_mw + NO_ROOM_MW:
            sentences.append(
                f"Ratings allow {power(first.allows_mw)} in DC, and uprating {first.element} "
                f"{lifts}, {_cost_of([first])}."
            )
    if over := [one.id for one in result.queue if not one.fits]:
        verbs = "does not fit, but counts" if len(over) == 1 else "do not fit, but count"
        sentences.append(f"In the queue, {listed(over, 4)} {verbs} in full.")
    return sentences


def _project_sentences(result: Result, mw: float, settings: Settings) -> list[str]:
    """Whether a project of this size fits at the bus, and else what it needs."""
    row = result.buses[0]
    steps = result.upgrades
    if math.isnan(room_mw := leading_mw(row)):
        return []
    project = (
        f"{'At the dispatch in the file, a' if settings.profiles else 'A'} project of {power(mw)}"
    )
    if room_mw >= mw - NO_ROOM_MW:
        once = f"once {row.worsens.element} is relieved" if row.worsens else "with no upgrade"
        is_dc = result.model == "dc" and row.ac_limited_by is None
        return [f"{project} fits{' in DC' * is_dc} {once}."]
    if not steps:
        return [f"{project} does not fit, and no upgrade is found for it among the ratings in DC."]
    names = listed((step.element for step in steps), 4)
    sentences = [f"{project} does not fit: in DC it needs {names} uprated, {_cost_of(steps)}."]
    if (top_mw := steps[-1].then_mw) is not None and top_mw < mw - NO_ROOM_MW:
        allows = "other generation can make way for"
        if settings.min_scr and row.fault_level_mva and settings.direction == "inject":
            allows = "the short-circuit ratio and other generation together allow"
        sentences.append(f"Even then, {allows} only {power(top_mw)}.")
    elif room_mw < steps[0].allows_mw - NO_ROOM_MW:
        sentences.append(f"That may not lift the lower limit of {power(room_mw)}.")
    if row.worsens:
        sentences.append("Relief of what is already broken comes on top.")
    return sentences


def _cost_of(steps: list[Upgrade]) -> str:
    known = [step.cost for step in steps if step.cost is not None]
    if not known:
        return "at a cost that is not known"
    rest = f", plus {counted(len(steps) - len(known), 'unknown cost')}" * (len(known) < len(steps))
    return f"at a cost of {sum(known):,.15g}{rest}"
