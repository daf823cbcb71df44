"""The headroom study: how many more MW each bus can take, and what stops it there."""

import math

import numpy as np

from engine.core.arrays import Ints
from engine.core.progress import SILENT, Progress
from engine.errors import TooLargeError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.injection import records, sentences
from engine.studies.injection.ac.check import broken_at, broken_today
from engine.studies.injection.ac.headroom import ac_alone, ac_together
from engine.studies.injection.ac.states import States
from engine.studies.injection.answers import Answer
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.dc.pso import check_swarm_size, swarm_beside
from engine.studies.injection.dc.redispatch import redispatched_alone, redispatched_jointly
from engine.studies.injection.groups import by_island, with_one_point
from engine.studies.injection.result import AcBreach, Result
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings

DETAILED_BUSES = 20  # Up to here a result ranks each bus's limiters and says who makes way.
MAX_FIXED = 2e9  # studied buses x branches
MAX_PROGRAMMES = 7e10  # studied buses x branches squared
MAX_AC = 2e9  # studied buses x branches x (states + 4)
MAX_AC_STATES = 3e7  # states x branches, all of which are kept
_ENTRIES_IN_A_BLOCK = 300_000


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    scope = Scope(network, settings)
    _check_size(scope)
    is_pso = settings.method == "pso"
    searched = 0.6 if scope.is_checked_in_ac else 1.0
    answers = headrooms(scope, progress.part(0, 0.1 if is_pso else searched))
    swarms = swarm_beside(scope, answers, progress.part(0.1, searched)) if is_pso else None
    if swarms:
        answers = with_one_point(swarms.answers) if scope.is_joint else swarms.answers
    result = _result(scope, answers)
    if swarms:
        found = {"pso": swarms.summaries, "pso_runs": swarms.runs, "pso_curves": swarms.curves}
        result = result.model_copy(update=found | {"trust": "best found"})
    if scope.is_checked_in_ac:
        result = _checked(scope, result, answers, progress.part(0.6, 1))
    return result


def headrooms(scope: Scope, progress: Progress = SILENT) -> list[Answer]:
    """The answer at each of the scope's buses, by the exact method."""
    split = 0.3 if scope.losses.outages else 0.0
    first, rest = progress.part(0, split), progress.part(split, 1)
    if scope.searches_ac:
        scope.network.derived(States, scope.losses).today(first)
    else:
        scope.limits.prepare(first)
    if scope.is_joint:
        return by_island(scope, ac_together if scope.searches_ac else redispatched_jointly, rest)
    if scope.searches_ac and len(scope.buses) == 1:
        return ac_alone(scope, scope.buses, True, rest)
    size = _block_size(scope)
    blocks = [scope.buses[start : start + size] for start in range(0, len(scope.buses), size)]
    found = run_batch(_block, scope, blocks, rest, "Finding each bus's headroom")
    return [answer for block in found for answer in block]


def _block_size(scope: Scope) -> int:
    if scope.is_programme:
        return 16
    entries = len(scope.network.branches) * (1 + scope.is_ac * len(scope.losses.outages))
    return int(np.clip(_ENTRIES_IN_A_BLOCK // max(entries, 1), 8, 256))


def _block(scope: Scope, buses: Ints) -> list[Answer]:
    detailed = len(scope.buses) <= DETAILED_BUSES or scope.is_checked_in_ac
    if scope.is_programme:
        return redispatched_alone(scope, buses, detailed)
    return (
        ac_alone(scope, buses, detailed)
        if scope.is_ac
        else along_directions(scope, buses, detailed)
    )


def _check_size(scope: Scope) -> None:
    branches, states = max(len(scope.network.branches), 1), 1 + len(scope.losses.outages)
    if scope.is_ac and states * branches > MAX_AC_STATES:
        raise TooLargeError(
            f"In AC a network of this size takes up to {MAX_AC_STATES // branches:,.0f} "
            f'contingencies, not {states - 1:,}. List fewer, or set model = "dc".',
            "contingencies",
        )
    most = (MAX_PROGRAMMES // branches if scope.is_programme else MAX_FIXED) // branches
    if scope.is_ac:
        most = min(most, MAX_AC // (branches * (states + 4)))
    if len(scope.buses) > most:
        raise TooLargeError(
            f"On a network of this size these settings can study {most:,.0f} buses at a time, "
            f"not {len(scope.buses):,}. List fewer in buses.",
            "buses",
        )
    if scope.settings.method == "pso":
        check_swarm_size(scope)


def _result(scope: Scope, answers: list[Answer]) -> Result:
    buses = [records.headroom_record(scope, answer) for answer in answers]
    bottlenecks = records.bottleneck_records(buses)
    broken = broken_today(scope) if scope.searches_ac else records.overload_records(scope)
    detailed = answers if len(answers) <= DETAILED_BUSES else []
    answered = [answer for answer in answers if not math.isnan(answer.headroom_mw)]
    leaders = {scope.model.topology.island[answer.bus]: answer for answer in reversed(answered)}
    total_mw = sum(answer.headroom_mw for answer in answered) if answered else math.nan
    return Result(
        summary=sentences.summary(scope, answers, bottlenecks),
        trust="exact" if not scope.searches_ac else "best found" if scope.is_joint else "verified",
        model="ac" if scope.searches_ac else "dc",
        warnings=sentences.answer_warnings(scope, answers)
        + sentences.broken_warnings(scope, broken)
        + sentences.scope_warnings(scope),
        total_headroom_mw=total_mw if scope.is_joint and math.isfinite(total_mw) else None,
        buses=buses,
        limiters=[
            row
            for answer in (leaders.values() if scope.settings.together else detailed)
            for row in records.limiter_records(scope, answer)
        ],
        bottlenecks=bottlenecks,
        dispatch=[
            row
            for answer in (answered[:1] if scope.is_joint else detailed)
            if answer.point
            for row in records.move_records(scope, answer.bus, answer.point)
        ],
        existing_overloads=broken,
        skipped_contingencies=scope.losses.skipped,
    )


def _checked(scope: Scope, result: Result, answers: list[Answer], progress: Progress) -> Result:
    """Add what each redispatched point breaks in AC."""
    answers = [answer for answer in answers if answer.point][: 1 if scope.is_joint else None]
    scope.network.derived(States, scope.losses).today()
    found = run_batch(_breaches, scope, answers, progress, "Checking in AC")
    rows = [row for breaches in found for row in breaches]
    said = sentences.ac_verdict(list(dict.fromkeys(row.bus for row in rows)), len(answers))
    warnings = [said, *result.warnings] if rows else result.warnings
    return result.model_copy(
        update={
            "ac_check": rows,
            "summary": f"{result.summary} {said}".strip(),
            "warnings": warnings,
        }
    )


def _breaches(scope: Scope, answer: Answer) -> list[AcBreach]:
    number = scope.network.buses.number[answer.bus]
    found = broken_at(scope, answer.point) if answer.point else []
    return [AcBreach(bus=number, breach=breach) for breach in found[:DETAILED_BUSES]]
