"""The headroom study: how many more MW each bus can take, and what stops it there."""

import math

import numpy as np

from engine.arrays import Ints
from engine.errors import TooLargeError
from engine.executor import run_batch
from engine.network.model import Network
from engine.progress import SILENT, Progress
from engine.studies.injection import records, sentences
from engine.studies.injection.answers import Answer
from engine.studies.injection.fixed import along_directions
from engine.studies.injection.particles import check_swarm_size, swarm_beside
from engine.studies.injection.redispatch import redispatched_alone, redispatched_jointly
from engine.studies.injection.result import Result
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings
from engine.studies.result import study

DETAILED_BUSES = 20  # Up to here a result ranks each bus's limiters and says who makes way.
MAX_SCAN = 2e9  # studied buses x branches
MAX_PROGRAMMES = 3e7  # likewise, for linear programmes
_ENTRIES_IN_A_BLOCK = 300_000


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    scope = Scope(network, settings)
    _check_size(scope)
    if settings.method == "exact":
        return _result(scope, headrooms(scope, progress))
    swarms = swarm_beside(scope, headrooms(scope, progress.part(0, 0.1)), progress.part(0.1, 1))
    found = {"pso": swarms.summaries, "pso_runs": swarms.runs, "pso_curves": swarms.curves}
    return _result(scope, swarms.answers).model_copy(update=found | {"trust": "best found"})


def headrooms(scope: Scope, progress: Progress = SILENT) -> list[Answer]:
    """The exact answer at each of the scope's buses."""
    scope.limits.prepare(progress.part(0, 0.4))
    rest = progress.part(0.4, 1) if scope.limits.screen else progress
    if scope.is_joint:
        return redispatched_jointly(scope, rest)
    size = int(np.clip(_ENTRIES_IN_A_BLOCK // max(len(scope.network.branches), 1), 8, 128))
    blocks = [scope.buses[first : first + size] for first in range(0, len(scope.buses), size)]
    found = run_batch(_block, scope, blocks, rest, "Finding each bus's headroom")
    return [answer for block in found for answer in block]


def _block(scope: Scope, buses: Ints) -> list[Answer]:
    method = redispatched_alone if scope.is_programme else along_directions
    return method(scope, buses, len(scope.buses) <= DETAILED_BUSES)


def _check_size(scope: Scope) -> None:
    most = (MAX_PROGRAMMES if scope.is_programme else MAX_SCAN) // max(
        len(scope.network.branches), 1
    )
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
    bottlenecks, broken = records.bottleneck_records(buses), records.overload_records(scope)
    detailed = answers if len(answers) <= DETAILED_BUSES else []
    answered = [answer for answer in answers if not math.isnan(answer.headroom_mw)]
    total_mw = sum(answer.headroom_mw for answer in answered) if answered else math.nan
    return Result(
        summary=sentences.summary(scope, answers, bottlenecks),
        trust="exact",
        model="ac" if scope.is_ac else "dc",
        warnings=sentences.answer_warnings(scope, answers)
        + sentences.broken_warnings(scope, broken)
        + sentences.scope_warnings(scope),
        total_headroom_mw=total_mw if scope.is_joint and math.isfinite(total_mw) else None,
        buses=buses,
        limiters=[
            row
            for answer in (answered[:1] if scope.settings.together else detailed)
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
