"""Distributed slack, and pickup after a contingency: who takes an island's imbalance.

Running units with an output above zero, or a stated share, take it in proportion to that share or
their capacity. A unit stops at its limit and never crosses zero, unless it has no lower limit, like
an external grid. What is left when all have stopped stays on the reference.
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.injections import controlled_demand, scheduled_mw
from engine.powerflow.model.islands import Islands
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.solutions import Solutions

SETTLED_SHARE = 2e-7  # of the generation


class DistributedSlack:
    """Moves what the references give beyond their schedule onto the units that share."""

    moves: tuple[str, ...] = ("pickup_mw",)

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Share out again, from the schedule, the pickup so far and the references' surplus."""
        grid = solutions.grid
        wanted = wanted & distributes(grid.network, solutions.cases)
        if not wanted.any():
            return wanted
        supply_mw = np.nan_to_num(solutions.states.supply.real) * grid.network.base_mva
        island = _islands_at(solutions.islands, grid.plant_node, len(wanted))
        surplus_mw = _summed(island, supply_mw, len(wanted) * grid.size)
        island = _islands_at(solutions.islands, grid.node[grid.network.units.bus], len(wanted))
        surplus_mw += _summed(island, positions.pickup_mw, len(surplus_mw))
        schedule_mw = (
            scheduled_mw(grid.network, solutions.cases) + solutions.positions.redispatch_mw
        )
        pickup_mw = _pickup(
            grid.network, schedule_mw, solutions.islands.running, island, surplus_mw
        )
        change_mw = np.abs(pickup_mw - positions.pickup_mw).sum(axis=1)
        moved = wanted & (change_mw > SETTLED_SHARE * np.abs(schedule_mw).sum(axis=1) + 1e-9)
        positions.pickup_mw[moved] = pickup_mw[moved]
        return np.asarray(moved)


def distributes(network: Network, cases: Cases) -> Bools:
    """By case: whether its imbalance is shared, by `pickup` after an event or else by `slack`."""
    active = network.active_controls
    return np.where(cases.has_outage, active.pickup == "distributed", active.slack == "distributed")


def expected_pickup(
    grid: BusBranchModel,
    cases: Cases,
    islands: Islands,
    positions: ControlPositions,
    loss_share: Floats,
) -> Floats:
    """The pickup (cases, units) before any solution, if each unit loses this share of its MW.

    It spares the first solution a reference that takes a whole plant's loss alone.
    """
    network = grid.network
    count = cases.count
    schedule_mw = scheduled_mw(network, cases) + positions.redispatch_mw
    delivered_mw = np.broadcast_to(
        schedule_mw * (1 - loss_share) * islands.running, (count, len(network.units))
    )
    demand = controlled_demand(grid, cases, islands.energised, positions).at(np.ones((1, 1)))
    demand_mw = np.broadcast_to(demand.real, (count, len(grid.node)))
    at_buses = _islands_at(islands, grid.node, count)
    at_units = at_buses[:, network.units.bus]
    lacking_mw = _summed(at_buses, demand_mw, count * grid.size)
    lacking_mw -= _summed(at_units, delivered_mw, len(lacking_mw))
    pickup_mw = _pickup(network, schedule_mw, islands.running, at_units, lacking_mw)
    return np.asarray(pickup_mw * distributes(network, cases)[:, None])


def loss_shares(base: Solutions) -> Floats:
    """By unit: the share of its island's generation that does not reach the loads at 1 pu."""
    grid = base.grid
    island = grid.topology.island
    at_units = island[grid.network.units.bus]
    if not base.solved[0]:
        return np.zeros(len(at_units))
    demand = controlled_demand(grid, base.cases, base.islands.energised, base.positions)
    demand_mw = np.bincount(island, demand.at(np.ones((1, 1)))[0].real)
    generation_mw = np.bincount(at_units, base.unit_mw[0], len(demand_mw))
    delivered = demand_mw / np.where(generation_mw > 0, generation_mw, np.inf)
    return np.asarray(np.clip(1 - delivered, -1, 1)[at_units])


def participation(network: Network) -> Floats:
    """Each unit's weight: the file's share, else its maximum MW or, if it has none, its output."""
    units = network.units
    capacity = np.where(np.isfinite(units.capacity_mw), units.capacity_mw, np.abs(units.p_mw))
    capacity = np.where(np.isinf(units.capacity_mw) & (capacity == 0), network.base_mva, capacity)
    return np.asarray(np.where(np.isnan(units.slack_share), capacity, units.slack_share).clip(0))


def shared_within(
    total_mw: Floats, group: Ints, weight: Floats, least_mw: Floats, most_mw: Floats
) -> Floats:
    """Each group's total shared by weight, where a member stops at its bound and the rest go on.

    `total_mw` is by group. The other arrays have one shape, and the bounds enclose zero.
    """
    share_mw = np.zeros(group.shape)
    bound_mw = np.where(total_mw[group] > 0, most_mw, least_mw)
    is_free = (weight > 0) & (bound_mw != 0)
    while True:
        stopped_mw = _summed(group, share_mw * ~is_free, len(total_mw))
        free_weight = weight * is_free
        weights = _summed(group, free_weight, len(total_mw))
        wanted_mw = (
            free_weight * (total_mw[group] - stopped_mw[group]) / weights[group].clip(1e-300)
        )
        stops = np.abs(wanted_mw) > np.abs(bound_mw)
        share_mw = np.where(is_free, np.where(stops, bound_mw, wanted_mw), share_mw)
        if not stops.any():
            return share_mw
        is_free &= ~stops


def _pickup(
    network: Network, schedule_mw: Floats, running: Bools, island: Ints, total_mw: Floats
) -> Floats:
    units = network.units
    # What an earlier sharing left on an idle reference is round-off, and no output.
    round_off_mw = 2 * SETTLED_SHARE * np.abs(schedule_mw).sum(axis=1, keepdims=True)
    shares = running & ((schedule_mw > round_off_mw) | (units.slack_share > 0))
    weight = np.broadcast_to(participation(network) * shares, island.shape)
    floor_mw = np.where(np.isinf(units.p_min_mw), -np.inf, units.p_min_mw.clip(0))
    least_mw = np.minimum(floor_mw - schedule_mw, 0)
    most_mw = np.maximum(units.capacity_mw - schedule_mw, 0)
    return shared_within(total_mw, island, weight, least_mw, most_mw)


def _summed(group: Ints, values: Floats, groups: int) -> Floats:
    return np.asarray(np.bincount(group.ravel(), values.ravel(), groups), dtype=np.float64)


def _islands_at(islands: Islands, nodes: Ints, count: int) -> Ints:
    """(cases, nodes): a number for each island that no other case uses."""
    first = np.arange(count)[:, None] * islands.label.shape[1]
    return np.asarray(first + islands.label[:, nodes])
