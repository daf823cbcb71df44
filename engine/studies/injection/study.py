"""The headroom study: how many more MW each bus can take, and what stops it there."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from engine.core.arrays import Ints
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.security.contingency import LeftOutEvent
from engine.studies.framework.basis import basis_of
from engine.studies.framework.result import study
from engine.studies.injection import records, report, warnings
from engine.studies.injection.ac.check import broken_at, broken_today
from engine.studies.injection.ac.headroom import ac_alone, ac_together, ac_towards
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import Answer
from engine.studies.injection.connection.offer import offer_sentences, refuse_unbuilt, with_offer
from engine.studies.injection.connection.queue import behind_queue
from engine.studies.injection.connection.seasons import over_seasons
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.dc.pso import swarm_beside
from engine.studies.injection.dc.redispatch import redispatched_alone, redispatched_jointly
from engine.studies.injection.groups import by_island, with_one_point
from engine.studies.injection.result import AcBreach, Result, Skipped
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings
from engine.studies.injection.short_circuit import strengths, with_fault_levels, within_strength
from engine.studies.injection.sizes import check_size
from engine.studies.injection.year.study import with_year

DETAILED_BUSES = 20  # Up to here a result ranks each bus's limiters and says who makes way.
_LISTED_BREACHES = 20
_ENTRIES_IN_A_BLOCK = 300_000


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find each bus's headroom, in each season, and what a project of a given size needs."""
    refuse_unbuilt(settings)
    split = 0.2 if settings.profiles else 1.0
    if settings.seasons:
        result = over_seasons(network, settings, _one_case, progress)
    else:
        scope, result = _one_case(network, settings, progress.part(0, split))
    summary = " ".join([result.summary, *offer_sentences(settings, result)])
    result = result.model_copy(update={"summary": summary})
    return result if settings.seasons else with_year(scope, result, progress.part(split, 1))


def _one_case(network: Network, settings: Settings, progress: Progress) -> tuple[Scope, Result]:
    scope = Scope(network, settings)
    check_size(scope)
    scope = behind_queue(scope)
    split = 0.7 if settings.queue or settings.project_mw or settings.upgrade_costs else 1.0
    result = with_fault_levels(scope, _headroom_result(scope, progress.part(0, split)))
    return scope, with_offer(scope, result, progress.part(split, 1))


def _headroom_result(scope: Scope, progress: Progress) -> Result:
    """Find each bus's headroom, fly the swarms if they are asked for, and check it in AC."""
    settings = scope.settings
    is_pso = settings.method == "pso"
    search = progress.part(0, 0.3 if scope.checks_ac else 1)
    answers = headrooms(scope, search.part(0, 0.1 if is_pso else 1))
    extras: dict[str, Any] = {}
    if is_pso:
        swarms = swarm_beside(scope, answers, search.part(0.1, 1))
        answers = with_one_point(swarms.answers) if settings.is_joint else swarms.answers
        extras = {"pso": swarms.summaries, "pso_runs": swarms.runs, "pso_curves": swarms.curves}
    if scope.checks_ac:
        answers = checked_in_ac(scope, answers, progress.part(0.3, 0.9))
        extras["ac_check"] = _ac_breaches(scope, answers, progress.part(0.9, 1))
    return _result(scope, answers, extras)


def headrooms(scope: Scope, progress: Progress = SILENT) -> list[Answer]:
    """The answer at each of the scope's buses, by the exact method."""
    split = 0.3 if len(scope.events) else 0.0
    if scope.searches_ac:
        AcLimits(scope).evaluator.today(progress.part(0, split))
    else:
        scope.limits.prepare(progress.part(0, split))
    rest = progress.part(split, 1)
    if scope.settings.is_joint:
        return by_island(scope, ac_together if scope.searches_ac else redispatched_jointly, rest)
    if scope.searches_ac and len(scope.buses) == 1:
        return within_strength(scope, ac_alone(scope, scope.buses, True, rest))
    strengths(scope, scope.buses)  # once for all the blocks
    found = run_batch(
        _block, scope, _blocks(scope, scope.buses), rest, "Finding each bus's headroom"
    )
    return [answer for block in found for answer in block]


def _blocks(scope: Scope, items: Any) -> list[Any]:
    entries = len(scope.network.branches) * (1 + scope.searches_ac * len(scope.events))
    size = int(np.clip(_ENTRIES_IN_A_BLOCK // max(entries, 1), 8, 256))
    size = 16 if scope.settings.is_lp else size
    return [items[start : start + size] for start in range(0, len(items), size)]


def _block(scope: Scope, buses: Ints) -> list[Answer]:
    detailed = len(scope.buses) <= DETAILED_BUSES
    if scope.settings.is_lp:
        return within_strength(scope, redispatched_alone(scope, buses, detailed or scope.checks_ac))
    if scope.searches_ac:
        return within_strength(scope, ac_alone(scope, buses, detailed))
    return along_directions(scope, buses, detailed)


def checked_in_ac(
    scope: Scope, answers: list[Answer], progress: Progress = SILENT, *, stops_at_dc: bool = False
) -> list[Answer]:
    """Add what AC allows on the same way. Where even today has no solution, add nothing.

    With `stops_at_dc`, a lone bus is not searched past its DC figure, which saves half the time.
    """
    if not AcLimits(scope).has_base_case(progress.part(0, 0.2)):
        return answers
    rest = progress.part(0.2, 1)
    placed = [answer for answer in answers if answer.point]
    if scope.settings.is_joint:
        checks = [ac_towards(scope, placed, rest)]
    elif scope.settings.is_lp:
        groups = [[answer] for answer in placed]
        checks = list(run_batch(ac_towards, scope, groups, rest, "Checking in AC"))
    elif len(answers) == 1:
        checks = [_alone_in_ac(scope.in_ac, answers, rest, stops_at_dc)]
    else:
        blocks = _blocks(scope.in_ac, answers)
        checks = list(run_batch(_alone_in_ac, scope.in_ac, blocks, rest, "Checking in AC"))
    by_bus = {one.bus: one for block in checks for one in block}
    return [replace(answer, in_ac=by_bus.get(answer.bus)) for answer in answers]


def _alone_in_ac(
    scope: Scope, answers: list[Answer], progress: Progress = SILENT, stops_at_dc: bool = False
) -> list[Answer]:
    buses = np.array([answer.bus for answer in answers])
    dc_mw = np.array([answer.headroom_mw for answer in answers])
    return ac_alone(scope, buses, False, progress, dc_mw, stops_at_dc)


def _ac_breaches(scope: Scope, answers: list[Answer], progress: Progress) -> list[AcBreach]:
    """What each redispatched point breaks in AC."""
    if not scope.settings.redispatches:
        return []
    placed = [answer for answer in answers if answer.point and answer.in_ac]
    groups = [placed] if scope.settings.is_joint and placed else [[one] for one in placed]
    found = run_batch(_breaches, scope, groups, progress, "Checking in AC")
    return [row for breaches in found for row in breaches]


def _breaches(scope: Scope, group: list[Answer]) -> list[AcBreach]:
    first = group[0]
    assert first.point
    tally = broken_at(scope, first.point, np.array([answer.bus for answer in group]))
    number = scope.network.buses.number[first.bus]
    found = records.breach_records(scope, tally[:_LISTED_BREACHES])
    return [AcBreach(bus=number, breach=breach) for breach in found]


def _result(scope: Scope, answers: list[Answer], extras: dict[str, Any]) -> Result:
    settings = scope.settings
    buses = [records.headroom_record(scope, answer) for answer in answers]
    bottlenecks = records.bottleneck_records(buses)
    tally = broken_today(scope) if scope.searches_ac else scope.overloads.worst()
    broken = records.breach_records(scope, tally)
    left_out = list(scope.left_out)
    if scope.searches_ac and scope.ignores:
        unsolved = [one.contingency for one in broken if one.kind == "collapse"]
        left_out += [LeftOutEvent(name=name, reason=warnings.UNSOLVED) for name in unsolved if name]
    detailed = answers if len(answers) <= DETAILED_BUSES else []
    answered = [answer for answer in answers if not math.isnan(answer.headroom_mw)]
    leaders = {scope.model.topology.island[answer.bus]: answer for answer in reversed(answered)}
    total_mw = sum(answer.headroom_mw for answer in answered) if answered else math.nan
    verdict = report.ac_verdict(answers, extras.get("ac_check", []))
    model: Literal["dc", "ac"] = "ac" if scope.searches_ac else "dc"
    return Result(
        summary=" ".join([report.summary(scope, answers, bottlenecks), *verdict]),
        trust=report.trust(scope, answers),
        model=model,
        basis=basis_of(
            scope.network,
            settings,
            model=model,
            contingencies=len(scope.events) + len(scope.left_out) - len(left_out),
            left_out=len(left_out),
            broken_limits=sum(one.kind != "collapse" for one in broken),
            assumptions=report.premises(scope, answers),
        ),
        warnings=verdict + warnings.of_study(scope, answers, broken),
        total_headroom_mw=total_mw if settings.is_joint and math.isfinite(total_mw) else None,
        buses=buses,
        limiters=[
            row
            for answer in (leaders.values() if settings.together else detailed)
            for row in records.limiter_records(scope, answer)
        ],
        bottlenecks=bottlenecks,
        dispatch=[
            row
            for answer in (answered[:1] if settings.is_joint else detailed)
            if answer.point
            for row in records.move_records(scope, answer.bus, answer.point)
        ],
        existing_overloads=broken,
        left_out_events=left_out,
        skipped_contingencies=[
            Skipped(contingency=e.name, reason=e.reason) for e in scope.left_out
        ],
        **extras,
    )
