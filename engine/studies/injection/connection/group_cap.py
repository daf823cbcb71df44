"""The largest total that a group of buses can take however it is split, in DC."""

import math

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.studies.injection.answers import NO_LIMIT_MW, Point
from engine.studies.injection.connection.every_state import every_state
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.dc.limits import LEAST_FACTOR
from engine.studies.injection.groups import split_by_island
from engine.studies.injection.scope import Scope


def group_cap_mw(scope: Scope) -> float:
    """Each bus stays within its own headroom. Infinite if nothing limits, NaN with no answer."""
    caps_mw = []
    totals_mw = []
    for buses in split_by_island(scope, scope.buses):
        directions = Directions(scope, buses, as_group=True)
        if directions.has_answer[0]:
            own_mw = np.array([one.headroom_mw for one in along_directions(scope, buses, False)])
            totals_mw.append(own_mw.sum())
            caps_mw.append(_first_failure_mw(scope, directions, own_mw))
    return float(min(*caps_mw, sum(totals_mw))) if totals_mw else math.nan


def _first_failure_mw(scope: Scope, directions: Directions, own_mw: Floats) -> float:
    """The least total at which some split passes a limit, or infinity."""
    buses = directions.buses
    start_mw = 0.0
    for leg in directions.legs(np.ones(1, dtype=bool)):
        # A row for each member's MW, and a last one for what earlier legs did otherwise.
        each = Point(*np.zeros((2, len(buses) + 1, len(scope.network.buses))))
        each.new_mw[np.arange(len(buses)), buses] = scope.sign
        each.moved_mw[:-1] = -scope.sign * leg.shares
        moved_mw = directions.moved_mw(np.zeros(1, dtype=np.int64), np.array([start_mw]))
        each.moved_mw[-1] = moved_mw[0] - start_mw * each.moved_mw[0]
        mw = max(_worst_split_mw(scope, buses, each, own_mw.clip(max=NO_LIMIT_MW)), start_mw)
        start_mw += float(leg.length_mw[0])
        if mw <= start_mw:
            return mw
        if start_mw >= own_mw.sum():
            return math.inf
    return start_mw


def _worst_split_mw(scope: Scope, buses: Ints, each: Point, own_mw: Floats) -> float:
    """For each limit and way, fill the buses by falling factor until the limit is passed."""
    is_waived = np.column_stack([scope.events.cuts_off(buses), np.zeros(len(buses), dtype=bool)])
    least_mw = math.inf
    for block in every_state(scope, scope.events.change(each.new_mw, each.moved_mw)):
        rating_mva = scope.limits.counted_mva(block.today_mw, block.rating_mva)
        flow_mw = block.start_mw + block.added_mw[-1]
        for way in (1.0, -1.0):
            factors = way * block.added_mw[:-1]
            counts = factors >= max(block.cutoff, LEAST_FACTOR)
            factors = np.where(counts & ~is_waived[:, block.states, None], factors, 0.0)
            room_mw = (rating_mva - way * flow_mw).clip(0)
            passes = np.tensordot(own_mw, factors, axes=1) > room_mw + 1e-6
            if passes.any():
                least_mw = min(least_mw, _filled_mw(factors[:, passes], room_mw[passes], own_mw))
    return least_mw


def _filled_mw(factors: Floats, room_mw: Floats, own_mw: Floats) -> float:
    """The least total that uses up some limit's room. `factors` is (buses, limits)."""
    order = np.argsort(-factors, axis=0)
    factors = np.take_along_axis(factors, order, axis=0)
    used_mw = factors * own_mw[order]
    left_mw = (room_mw - (used_mw.cumsum(axis=0) - used_mw)).clip(0)
    taken_mw = np.minimum(left_mw / factors.clip(LEAST_FACTOR), own_mw[order])
    return float((taken_mw * (factors > 0)).sum(axis=0).min())
