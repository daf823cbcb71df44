"""Answers as the records of a result, with the names that users know."""

import math
from collections import Counter

import numpy as np

from engine.network.names import branch_names
from engine.studies.injection.answers import Answer, Limit, Point
from engine.studies.injection.result import (
    Bottleneck,
    Breach,
    BusHeadroom,
    LimitedBy,
    Limiter,
    Move,
)
from engine.studies.injection.scope import Scope

MOVED_MW = 1e-6


def element_of(scope: Scope, limit: Limit) -> str | None:
    if limit.row < 0:
        return None
    if limit.kind == "branch":
        return branch_names(scope.network)[limit.row]
    return f"{'bus' if limit.kind == 'voltage' else 'gen'} {scope.network.buses.number[limit.row]}"


def headroom_record(scope: Scope, answer: Answer) -> BusHeadroom:
    buses, limit, mw = scope.network.buses, answer.limits[0], answer.headroom_mw
    return BusHeadroom(
        bus=buses.number[answer.bus],
        name=buses.name[answer.bus],
        headroom_mw=mw if math.isfinite(mw) else None,
        max_injection_mw=scope.present_mw[answer.bus] + mw if math.isfinite(mw) else None,
        limited_by=LimitedBy(
            kind=limit.kind,
            element=element_of(scope, limit),
            contingency=scope.losses.name(limit.state),
        ),
    )


def limiter_records(scope: Scope, answer: Answer) -> list[Limiter]:
    return [
        Limiter(
            bus=scope.network.buses.number[answer.bus],
            rank=rank,
            kind=limit.kind,
            element=element_of(scope, limit),
            contingency=scope.losses.name(limit.state),
            allows_mw=limit.mw,
            factor=limit.factor,
            gain_per_mw=limit.gain,
        )
        for rank, limit in enumerate(answer.limits, start=1)
        if math.isfinite(limit.mw)
    ]


def move_records(scope: Scope, bus: int, point: Point) -> list[Move]:
    """The largest change first."""
    numbers, moved_mw, before_mw = (
        scope.network.buses.number,
        point.moved_mw,
        scope.model.generation_mw,
    )
    rows = np.argsort(-np.abs(moved_mw), kind="stable")[: (np.abs(moved_mw) > MOVED_MW).sum()]
    return [
        Move(
            bus=numbers[bus],
            generator_bus=numbers[row],
            before_mw=before_mw[row],
            after_mw=before_mw[row] + moved_mw[row],
            change_mw=moved_mw[row],
        )
        for row in rows
    ]


def bottleneck_records(buses: list[BusHeadroom]) -> list[Bottleneck]:
    """Each first limiter, by how many buses it holds back."""
    held: dict[str, list[BusHeadroom]] = {}
    for bus in buses:
        if bus.limited_by.element:
            held.setdefault(bus.limited_by.element, []).append(bus)
    records = [
        Bottleneck(
            element=element,
            kind=own[0].limited_by.kind,
            buses=len(own),
            least_headroom_mw=min(bus.headroom_mw or 0.0 for bus in own),
            contingency=Counter(bus.limited_by.contingency for bus in own).most_common(1)[0][0],
        )
        for element, own in held.items()
    ]
    return sorted(records, key=lambda record: (-record.buses, record.least_headroom_mw))


def overload_records(scope: Scope) -> list[Breach]:
    names, losses = branch_names(scope.network), scope.losses
    return [
        Breach(
            element=names[row],
            kind="branch",
            contingency=losses.name(state),
            loading=loading,
            states=count,
        )
        for row, state, loading, count in sorted(scope.limits.overloads(), key=lambda one: -one[2])
    ]
