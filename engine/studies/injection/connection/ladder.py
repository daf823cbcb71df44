"""The ladder of upgrades: each facility in the order in which it limits a bus, in DC."""

import math
from collections.abc import Sequence

import numpy as np

from engine.errors import InputError
from engine.network.edits import Edit, SetRating
from engine.studies.injection.answers import NO_ROOM_MW, RANKED
from engine.studies.injection.connection.impacts import Impacts
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.facilities import facility_names, is_interface
from engine.studies.injection.result import Upgrade
from engine.studies.injection.scope import Scope


def ladder(
    scope: Scope, bus: int, costs: dict[int, float], project: Impacts | None = None
) -> list[Upgrade]:
    """The facilities that allow less than the project or, with none, the first few."""
    ranks = RANKED + 1
    while True:
        (answer,) = along_directions(scope, np.array([bus]), True, ranks)
        rated = [limit for limit in answer.limits if limit.kind == "branch"]
        if project is None or len(rated) < ranks or rated[-1].mw >= project.mw:
            break
        ranks *= 4
    most_mw = min((one.mw for one in answer.limits if one.kind != "branch"), default=math.inf)
    wanted_mw = project.mw if project else most_mw
    chosen = [limit for limit in rated if limit.mw < wanted_mw - NO_ROOM_MW]
    chosen = chosen if project else chosen[:RANKED]
    steps = []
    for limit in chosen:
        needed_mva = project.needed_mva[:, limit.row].tolist() if project else [None, None]
        steps.append(
            Upgrade(
                bus=scope.network.buses.number[bus],
                element=facility_names(scope.network)[limit.row],
                contingency=scope.events.name(limit.state),
                allows_mw=limit.mw,
                cost=costs.get(limit.row),
                rating_mva=needed_mva[0],
                emergency_rating_mva=needed_mva[1] if len(scope.events) else None,
            )
        )
    return staircase(steps, min([most_mw, *(limit.mw for limit in rated[len(chosen) :])]))


def staircase(steps: Sequence[Upgrade], top_mw: float) -> list[Upgrade]:
    """One bus's steps in order, with what each reaches and has cost. Nothing passes `top_mw`."""
    steps = sorted(steps, key=lambda step: step.allows_mw)
    reached_mw = [*(min(step.allows_mw, top_mw) for step in steps[1:]), top_mw]
    total: float | None = 0.0
    found = []
    for step, then_mw in zip(steps, reached_mw, strict=False):
        total = None if total is None or step.cost is None else total + step.cost
        reached = {"then_mw": then_mw if math.isfinite(then_mw) else None, "total_cost": total}
        found.append(step.model_copy(update=reached))
    return found


def uprated(scope: Scope, bus: int, steps: Sequence[Upgrade], mw: float) -> list[Edit]:
    """The edits that give these steps' facilities the ratings that `mw` at this bus row needs."""
    needed_mva = np.ceil(Impacts(scope, bus, mw).needed_mva * 100) / 100
    branches = scope.network.branches
    edits: list[Edit] = []
    for step in steps:
        row = facility_names(scope.network).index(step.element)
        if is_interface(scope.network, row):
            raise InputError(f"{step.element} is an interface. Raise its rating in the .mon file.")
        normal_mva = max(branches.rating_mva[row], needed_mva[0, row])
        emergency_mva = max(branches.emergency_rating_mva[row], needed_mva[1, row], normal_mva)
        normal_mva, emergency_mva = np.nan_to_num([normal_mva, emergency_mva], posinf=0.0)
        edits.append(
            SetRating(
                branch=step.element, rating_mva=normal_mva, emergency_rating_mva=emergency_mva
            )
        )
    return edits
