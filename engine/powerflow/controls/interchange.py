"""Area interchange: the units at an area's slack bus move until its export is on schedule."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import spread
from engine.powerflow.controls.slack import participation, shared_within
from engine.powerflow.model.injections import dispatched_mw, terminal_buses
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.solutions import Solutions

LEAST_MOVE_MW = 1e-4


class AreaInterchange:
    """Holds the exports of cases with nothing out. After an event, neighbours help."""

    moves: tuple[str, ...] = ("redispatch_mw",)

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Give each area that is outside its tolerance the MW that it lacks."""
        network = solutions.grid.network
        wanted = wanted & ~solutions.cases.has_outage
        if not wanted.any():
            return wanted
        areas = network.areas
        units = network.units
        lacking_mw = np.nan_to_num(areas.export_mw - area_exports_mw(solutions))
        lacking_mw *= np.abs(lacking_mw) > areas.tolerance_mw
        area = network.derived(holding_areas)
        group = np.arange(len(wanted))[:, None] * len(areas) + area.clip(0)
        weight = np.broadcast_to(participation(network) * (area >= 0), group.shape)
        output_mw = dispatched_mw(network, solutions.cases, solutions.positions)
        least_mw = np.minimum(units.p_min_mw - output_mw, 0)
        most_mw = np.maximum(units.capacity_mw - output_mw, 0)
        change_mw = shared_within(lacking_mw.ravel(), group, weight, least_mw, most_mw)
        moved = wanted & (np.abs(change_mw).sum(axis=1) > LEAST_MOVE_MW)
        positions.redispatch_mw[moved] += change_mw[moved]
        return np.asarray(moved)


def holding_areas(network: Network) -> Ints:
    """By unit: the row of the area whose export it holds, or -1.

    An area with a reference takes what is left, and one with no tie has nothing to hold.
    """
    areas = network.areas
    joined = topology(network)
    bus_area = _bus_areas(network)
    ends = bus_area[np.stack([network.branches.from_bus, network.branches.to_bus])]
    has_tie = np.isin(np.arange(len(areas)), ends[:, joined.live & (ends[0] != ends[1])])
    has_reference = np.isin(np.arange(len(areas)), bus_area[joined.is_reference])
    is_held = np.isfinite(areas.export_mw) & has_tie & ~has_reference
    area = bus_area[network.units.bus]
    takes_part = areas.all_units_share[area] | (areas.slack_bus[area] == network.units.bus)
    return np.where((area >= 0) & is_held[area] & takes_part & joined.running, area, -1)


def area_exports_mw(solutions: Solutions) -> Floats:
    """(cases, areas): the sum of the ties' flows, each at its metered end, and of the DC links'."""
    network = solutions.grid.network
    branches = network.branches
    bus_area = _bus_areas(network)
    sent_mw = np.where(branches.is_metered_at_to, -solutions.to_mva.real, solutions.from_mva.real)
    sent_mw = np.hstack([sent_mw, -solutions.terminal_mva.real[:, ::2]])
    link_buses = terminal_buses(network)
    start = bus_area[np.r_[branches.from_bus, link_buses[:, 0]]]
    end = bus_area[np.r_[branches.to_bus, link_buses[:, 1]]]
    ties = start != end
    flows_mw = np.hstack([sent_mw[:, ties], -sent_mw[:, ties]])
    return np.asarray(spread(np.r_[start[ties], end[ties]], flows_mw, len(network.areas)))


def _bus_areas(network: Network) -> Ints:
    """By bus: its area's row, or -1 where the file does not list that area."""
    rows = {number: row for row, number in enumerate(network.areas.number.tolist())}
    numbers, inverse = np.unique(network.buses.area, return_inverse=True)
    return np.array([rows.get(number, -1) for number in numbers.tolist()], dtype=np.int64)[inverse]
