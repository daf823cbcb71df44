"""The queue: each project ahead is a transfer at its full MW, whether it fits or not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.core.progress import Progress
from engine.studies.injection import records
from engine.studies.injection.ac.headroom import ac_alone
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import NO_ROOM_MW, Ahead, Answer
from engine.studies.injection.connection.tables import Queued, queued
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.result import QueuedProject
from engine.studies.injection.scope import Scope
from engine.studies.injection.short_circuit import within_strength


def _in_turn(scope: Scope, projects: list[Queued]) -> Iterator[Scope]:
    """The scope behind none of the projects, behind the first, and so on to all of them."""
    scope = scope.behind(None)
    yield scope
    for count, project in enumerate(projects, start=1):
        point, spent_mw = Directions(scope, np.array([project.bus])).in_full(0, project.mw)
        spent_mw += scope.ahead.spent_mw if scope.ahead else 0.0
        scope = scope.behind(Ahead(scope.with_queue(point), spent_mw, count))
        yield scope


def behind_queue(scope: Scope) -> Scope:
    """The scope behind every project of its queue."""
    *_, last = _in_turn(scope, queued(scope.network, scope.settings))
    return last


def queue_records(scope: Scope, progress: Progress) -> list[QueuedProject]:
    """Each project's headroom, behind those ahead of it."""
    projects = queued(scope.network, scope.settings)
    found: list[QueuedProject] = []
    for project, own in zip(projects, _in_turn(scope, projects), strict=False):
        progress(len(found) / len(projects), "Studying the queue")
        answer = _answer(own, project.bus)
        row = records.headroom_record(own, answer)
        found.append(
            QueuedProject(
                id=project.id,
                mw=project.mw,
                fits=answer.leading.headroom_mw >= project.mw - NO_ROOM_MW,
                **{key: value for key, value in row if key in QueuedProject.model_fields},
            )
        )
    return found


def _answer(scope: Scope, bus: int) -> Answer:
    buses = np.array([bus])
    if scope.searches_ac:
        return within_strength(scope, ac_alone(scope, buses, False))[0]
    (answer,) = along_directions(scope, buses, False)
    if not (scope.checks_ac and AcLimits(scope).has_base_case()):
        return answer
    (in_ac,) = ac_alone(scope.in_ac, buses, False, dc_mw=np.array([answer.headroom_mw]))
    return replace(answer, in_ac=in_ac)
