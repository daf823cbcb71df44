"""The limits that a secure state keeps, and how far solved states are past them.

A network's limits stand side by side: ratings, lowest voltages, highest voltages, then the MW of
each bus's units. A limit's excess is how far it is passed, as a share of the rating or capacity, or
in pu. It is negative where the limit is kept, and minus infinity where there is nothing to judge.
"""

from enum import IntEnum

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import marked
from engine.powerflow.solutions import Solutions

TOLERANCE = 1e-6  # A limit is broken where its excess is above this.
# A limit that was broken before counts as worsened beyond these.
WORSENED_RATING = 0.02
WORSENED_PU = 0.005


class LimitKind(IntEnum):
    """What makes a state insecure."""

    NONE = 0
    RATING = 1
    LOW_VOLTAGE = 2
    HIGH_VOLTAGE = 3
    UNIT_MW = 4
    CUT_OFF = 5
    UNSOLVED = 6


def ratings_mva(network: Network, after_event: bool = False) -> Floats:
    """By branch: the normal or emergency rating. Infinite where it is unrated or not monitored."""
    branches = network.branches
    rating_mva = branches.emergency_rating_mva if after_event else branches.rating_mva
    return np.where(branches.is_monitored, rating_mva, np.inf)


def voltage_band(network: Network, after_event: bool = False) -> tuple[Floats, Floats]:
    """By bus: the lowest and highest voltage in pu. Infinite at a star point or if not monitored.

    A bus with no emergency band keeps its normal one after an event.
    """
    buses = network.buses
    low = buses.vm_min_pu
    high = buses.vm_max_pu
    if after_event:
        low = np.where(np.isnan(buses.emergency_vm_min_pu), low, buses.emergency_vm_min_pu)
        high = np.where(np.isnan(buses.emergency_vm_max_pu), high, buses.emergency_vm_max_pu)
    judged = buses.is_monitored & ~buses.is_internal
    return np.where(judged, low, -np.inf), np.where(judged, high, np.inf)


def unrated_branches(network: Network) -> Bools:
    """By branch: live and monitored, but with no rating. A jumper needs none."""
    branches = network.branches
    watched = topology(network).live & branches.is_monitored & ~branches.is_jumper
    return np.asarray(watched & np.isinf(branches.rating_mva))


def lost_buses(states: Solutions, *, islands_may_live: bool = True) -> Bools:
    """(cases, buses): those whose load a case cuts off and leaves dead.

    Where islands may not live, any bus with load or a running unit that is parted from the grid.
    """
    network = states.grid.network
    totals = network.totals
    lost = states.cut_off & ((totals.nominal_load_mva != 0) | (totals.fixed_mw != 0))
    if islands_may_live:
        return np.asarray(lost & ~states.energised)
    case, unit = np.nonzero(states.cut_off[:, network.units.bus] & _not_tripped(states))
    lost[case, network.units.bus[unit]] = True
    return np.asarray(lost)


def failures(states: Solutions, *, islands_may_live: bool = True) -> Ints:
    """By case: `CUT_OFF` where it loses load, else `UNSOLVED`, else `NONE`."""
    loses_load = lost_buses(states, islands_may_live=islands_may_live).any(axis=1)
    return np.select([loses_load, ~states.solved], [LimitKind.CUT_OFF, LimitKind.UNSOLVED])


def _not_tripped(states: Solutions) -> Bools:
    running = topology(states.grid.network).running
    units_out = states.cases.units_out
    return running[None] if units_out is None else running & ~marked(units_out, len(running))


class OperatingLimits:
    """The monitored limits of a network. `kind`, `row` and `allowance` are by limit.

    `after_event`, for all cases or by case, chooses the emergency ratings and voltage band.
    The states may be of any network with the same rows, such as another load level.
    """

    def __init__(self, network: Network, *, unit_mw: bool = True) -> None:
        """Without `unit_mw`, only ratings and voltages are judged."""
        self.network = network
        joined = topology(network)
        ratings = np.stack([ratings_mva(network), ratings_mva(network, True)])
        low, high = np.stack([voltage_band(network), voltage_band(network, True)], axis=1)
        self._capacity_mw = np.where(joined.running, network.units.capacity_mw, 0.0)
        by_bus_mw = np.bincount(network.units.bus, self._capacity_mw, len(network.buses))

        self.branches: Ints = np.flatnonzero(joined.live & np.isfinite(ratings).any(axis=0))
        judged = network.buses.is_monitored & ~network.buses.is_internal
        self.buses: Ints = np.flatnonzero(joined.energised & judged)
        # Units on one bus are judged together. Where they have no MW at all, none was stated.
        self.plants: Ints = np.flatnonzero(np.isfinite(by_bus_mw) & (by_bus_mw > 0) & unit_mw)
        rows = (self.branches, self.buses, self.buses, self.plants)
        counts = [len(part) for part in rows]
        self.row: Ints = np.concatenate(rows)  # of the branch, or else of the bus
        self.kind: Ints = np.repeat(np.arange(LimitKind.RATING, LimitKind.CUT_OFF), counts)
        self.is_voltage: Bools = np.repeat([False, True, True, False], counts)
        self.allowance: Floats = np.where(self.is_voltage, WORSENED_PU, WORSENED_RATING)

        self._ratings = ratings[:, self.branches]
        self._low = low[:, self.buses]
        self._high = high[:, self.buses]
        self._splits = np.cumsum(counts)[:-1]
        unit = np.flatnonzero(np.isin(network.units.bus, self.plants))
        plant = np.searchsorted(self.plants, network.units.bus[unit])
        shape = (len(self.plants), len(network.units))
        self._units_of_plant = sparse.csr_array((np.ones(len(unit)), (plant, unit)), shape=shape)

    def __len__(self) -> int:
        return len(self.row)

    def excess(self, states: Solutions, after_event: bool | Bools = False) -> Floats:
        """(cases, limits). A case with no solution has nothing to judge: see `failures`."""
        band = np.asarray(after_event, dtype=np.int64)
        excess = np.empty((len(states), len(self)))
        overload, too_low, too_high, short = np.split(excess, self._splits, axis=1)
        if len(self.branches):
            flow_mva = states.rated_flow_mva[:, self.branches]
            np.subtract(flow_mva / self._ratings[band], 1, out=overload)
        vm_pu = states.vm_pu[:, self.buses]
        np.subtract(self._low[band], vm_pu, out=too_low)
        np.subtract(vm_pu, self._high[band], out=too_high)
        if len(self.plants):
            output_mw, most_mw = self.plant_mw(states)
            np.subtract(output_mw / most_mw, 1, out=short)
        return np.fmax(excess, -np.inf, out=excess)

    def plant_mw(self, states: Solutions) -> tuple[Floats, Floats]:
        """(cases, plants): what is asked of each bus's units, and what they have (NaN if none)."""
        output_mw = (self._units_of_plant @ states.unit_mw.T).T
        left_mw = np.where(_not_tripped(states), self._capacity_mw, 0.0)
        most_mw = (self._units_of_plant @ left_mw.T).T
        return output_mw, np.broadcast_to(np.where(most_mw > 0, most_mw, np.nan), output_mw.shape)

    def bounds(self, after_event: bool = False) -> Floats:
        """By limit: its rating in MVA, voltage in pu or capacity in MW."""
        band = int(after_event)
        most_mw = self._units_of_plant @ self._capacity_mw
        return np.concatenate([self._ratings[band], self._low[band], self._high[band], most_mw])

    def excused(self, before: Floats) -> Floats:
        """The excess that does not count, given the excess (..., limits) before a change."""
        return np.where(before > TOLERANCE, before + self.allowance, 0.0)

    def worst(
        self, states: Solutions, after_event: bool | Bools = False, excused: Floats | float = 0.0
    ) -> Floats:
        """By case: the greatest excess that counts. Infinite with load lost or no solution."""
        greatest = (self.excess(states, after_event) - excused).max(axis=1, initial=-np.inf)
        return np.where(failures(states) == LimitKind.NONE, greatest, np.inf)

    def is_secure(
        self, states: Solutions, after_event: bool | Bools = False, excused: Floats | float = 0.0
    ) -> Bools:
        """By case: it has a solution, loses no load and breaks no limit that counts."""
        return self.worst(states, after_event, excused) <= TOLERANCE


def operating_limits(network: Network) -> OperatingLimits:
    """All the limits of the network, built once."""
    return network.derived(OperatingLimits)
