"""Answers as the records of a result, with the names that users know."""

import math
from collections import Counter
from typing import Any

import numpy as np

from engine.studies.injection.answers import Answer, BrokenLimit, Limit, Point
from engine.studies.injection.facilities import facility_names, is_interface
from engine.studies.injection.result import (
    AcLimitedBy,
    Bottleneck,
    Breach,
    BusHeadroom,
    LimitedBy,
    Limiter,
    Move,
    Worsened,
)
from engine.studies.injection.scope import Scope

MOVED_MW = 1e-6


def element_of(scope: Scope, limit: Limit | BrokenLimit) -> str | None:
    """`FROM-TO:CIRCUIT`, an interface's name, `bus N` or `gen N`."""
    if limit.row < 0:
        return None
    if limit.kind == "branch":
        return facility_names(scope.network)[limit.row]
    return (
        f"{'gen' if limit.kind == 'generation' else 'bus'} {scope.network.buses.number[limit.row]}"
    )


def _named(scope: Scope, limit: Limit | BrokenLimit) -> dict[str, Any]:
    return {"element": element_of(scope, limit), "contingency": scope.events.name(limit.state)}


def limit_fields(scope: Scope, limit: Limit | BrokenLimit) -> dict[str, Any]:
    """Its kind, its element and its contingency."""
    is_sum = limit.kind == "branch" and is_interface(scope.network, limit.row)
    return {"kind": "interface" if is_sum else limit.kind, **_named(scope, limit)}


def finite(mw: float) -> float | None:
    """None for no limit or no answer."""
    return mw if math.isfinite(mw) else None


def headroom_record(scope: Scope, answer: Answer) -> BusHeadroom:
    """One bus's row."""
    buses = scope.network.buses
    limit = answer.limits[0]
    worsens = answer.all_caveats.worsens
    in_ac = answer if scope.searches_ac else answer.in_ac
    checked = answer.in_ac.limits[0] if answer.in_ac else None
    return BusHeadroom(
        bus=buses.number[answer.bus],
        name=buses.name[answer.bus],
        headroom_mw=finite(answer.headroom_mw),
        max_injection_mw=finite(scope.present_mw[answer.bus] + answer.headroom_mw),
        limited_by=LimitedBy(**limit_fields(scope, limit)),
        worsens=Worsened(**_named(scope, worsens)) if worsens else None,
        base_kv=buses.base_kv[answer.bus] or None,
        area=buses.area[answer.bus],
        ac_headroom_mw=finite(in_ac.headroom_mw) if in_ac else None,
        ac_limited_by=AcLimitedBy(**limit_fields(scope, checked)) if checked else None,
    )


def limiter_records(scope: Scope, answer: Answer) -> list[Limiter]:
    """One bus's limits, the tightest first."""
    return [
        Limiter(
            bus=scope.network.buses.number[answer.bus],
            rank=rank,
            allows_mw=limit.mw,
            factor=limit.factor,
            gain_per_mw=limit.gain,
            **limit_fields(scope, limit),
        )
        for rank, limit in enumerate(answer.limits, start=1)
        if math.isfinite(limit.mw)
    ]


def move_records(scope: Scope, bus: int, point: Point) -> list[Move]:
    """The largest change first."""
    model = scope.model
    numbers = scope.network.buses.number
    moved_mw = point.moved_mw
    if len(model.further_references):  # They share as the network makes them.
        net_mw = point.new_mw + moved_mw
        moved_mw = moved_mw + model.balancing_mw(net_mw, model.flow_changes(net_mw))
    before_mw = model.generation_mw + (scope.ahead.point.moved_mw if scope.ahead else 0.0)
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


def breach_records(scope: Scope, tally: list[tuple[BrokenLimit, int]]) -> list[Breach]:
    """From each limit in its worst state, and its number of states."""
    return [
        Breach(
            loading=limit.value if limit.kind in ("branch", "generation") else None,
            vm_pu=limit.value if limit.kind == "voltage" else None,
            states=states,
            **limit_fields(scope, limit),
        )
        for limit, states in tally
    ]
