"""The limits that a secure state keeps, and how far solved states are past them.

A network's limits stand side by side: ratings, lowest voltages, highest voltages, the MW of each
bus's units, then the interfaces, voltage drops and voltage rises of a monitored list. A limit's
excess is how far it is passed, as a share of the rating or capacity, or in pu. It is negative where
the limit is kept, and minus infinity where there is nothing to judge.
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
    INTERFACE = 7
    VOLTAGE_DROP = 8
    VOLTAGE_RISE = 9


_VOLTAGES = (
    *(LimitKind.LOW_VOLTAGE, LimitKind.HIGH_VOLTAGE),
    *(LimitKind.VOLTAGE_DROP, LimitKind.VOLTAGE_RISE),
)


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


def interface_ratings_mw(network: Network, after_event: bool = False) -> Floats:
    """By interface: the normal or emergency rating, which holds both ways."""
    return np.array(
        [one.emergency_rating_mw if after_event else one.rating_mw for one in network.interfaces]
    )


def interface_mw(states: Solutions) -> Floats:
    """(cases, interfaces): the sum of the MW that enter its branches at their metered ends."""
    interfaces = states.grid.network.interfaces
    flow_mw = np.empty((len(states), len(interfaces)))
    for column, one in enumerate(interfaces):
        rows = list(one.branches)
        at_from = np.array(one.signs) > 0
        metered_mva = np.where(at_from, states.from_mva[:, rows], states.to_mva[:, rows])
        flow_mw[:, column] = metered_mva.real.sum(axis=1)
    return flow_mw


def allowed_deviations_pu(network: Network) -> Floats:
    """(2, buses): how far an event may lower, and raise, each voltage. Infinite if it is free."""
    allowed_pu = np.full((2, len(network.buses)), np.inf)
    for one in network.voltage_deviations:
        rows = list(one.buses)
        allowed_pu[:, rows] = np.minimum(allowed_pu[:, rows], [[one.drop_pu], [one.rise_pu]])
    return allowed_pu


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


def failures(states: Solutions, lost: Bools | None = None) -> Ints:
    """By case: `CUT_OFF` where it loses load, else `UNSOLVED`, else `NONE`.

    A study with a rule of its own gives the buses (cases, buses) that are `lost`.
    """
    loses_load = (lost_buses(states) if lost is None else lost).any(axis=1)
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

        may_be_live = joined.live.copy()
        may_be_live[list(network.standby_branches)] = True
        self.branches: Ints = np.flatnonzero(may_be_live & np.isfinite(ratings).any(axis=0))
        judged = network.buses.is_monitored & ~network.buses.is_internal
        self.buses: Ints = np.flatnonzero(joined.energised & judged)
        # Units on one bus are judged together. Where they have no MW at all, none was stated.
        self.plants: Ints = np.flatnonzero(np.isfinite(by_bus_mw) & (by_bus_mw > 0) & unit_mw)
        allowed_pu = allowed_deviations_pu(network)
        self._dropping, self._rising = map(np.flatnonzero, np.isfinite(allowed_pu))
        rows = {
            LimitKind.RATING: self.branches,
            LimitKind.LOW_VOLTAGE: self.buses,
            LimitKind.HIGH_VOLTAGE: self.buses,
            LimitKind.UNIT_MW: self.plants,
            LimitKind.INTERFACE: np.arange(len(network.interfaces)),
            LimitKind.VOLTAGE_DROP: self._dropping,
            LimitKind.VOLTAGE_RISE: self._rising,
        }
        counts = [len(part) for part in rows.values()]
        self.row: Ints = np.concatenate(list(rows.values()))  # of the branch, interface or bus
        self.kind: Ints = np.repeat(list(rows), counts)
        self.is_voltage: Bools = np.isin(self.kind, _VOLTAGES)
        self.allowance: Floats = np.where(self.is_voltage, WORSENED_PU, WORSENED_RATING)

        self._ratings = ratings[:, self.branches]
        self._low = low[:, self.buses]
        self._high = high[:, self.buses]
        self._interface_mw = np.stack([interface_ratings_mw(network, on) for on in (False, True)])
        self._drop_pu = allowed_pu[0, self._dropping]
        self._rise_pu = allowed_pu[1, self._rising]
        self._splits = np.cumsum(counts)[:-1]
        unit = np.flatnonzero(np.isin(network.units.bus, self.plants))
        plant = np.searchsorted(self.plants, network.units.bus[unit])
        shape = (len(self.plants), len(network.units))
        self._units_of_plant = sparse.csr_array((np.ones(len(unit)), (plant, unit)), shape=shape)

    def __len__(self) -> int:
        return len(self.row)

    def excess(
        self, states: Solutions, after_event: bool | Bools = False, before_pu: Floats | None = None
    ) -> Floats:
        """(cases, limits). A case with no solution has nothing to judge: see `failures`.

        Deviations are judged only from `before_pu`, the voltages (cases or 1, buses) with no event.
        """
        band = np.asarray(after_event, dtype=np.int64)
        excess = np.empty((len(states), len(self)))
        overload, too_low, too_high, short, across, drop, rise = np.split(
            excess, self._splits, axis=1
        )
        if len(self.branches):
            flow_mva = states.rated_flow_mva[:, self.branches]
            np.subtract(flow_mva / self._ratings[band], 1, out=overload)
        vm_pu = states.vm_pu[:, self.buses]
        np.subtract(self._low[band], vm_pu, out=too_low)
        np.subtract(vm_pu, self._high[band], out=too_high)
        if len(self.plants):
            output_mw, most_mw = self.plant_mw(states)
            np.subtract(output_mw / most_mw, 1, out=short)
        if self.network.interfaces:
            np.subtract(np.abs(interface_mw(states)) / self._interface_mw[band], 1, out=across)
        drop[:] = rise[:] = -np.inf
        if before_pu is not None and self.network.voltage_deviations:
            moved_pu = states.vm_pu - before_pu
            np.subtract(-moved_pu[:, self._dropping], self._drop_pu, out=drop)
            np.subtract(moved_pu[:, self._rising], self._rise_pu, out=rise)
        return np.fmax(excess, -np.inf, out=excess)

    def plant_mw(self, states: Solutions) -> tuple[Floats, Floats]:
        """(cases, plants): what is asked of each bus's units, and what they have (NaN if none)."""
        output_mw = (self._units_of_plant @ states.unit_mw.T).T
        left_mw = np.where(_not_tripped(states), self._capacity_mw, 0.0)
        most_mw = (self._units_of_plant @ left_mw.T).T
        return output_mw, np.broadcast_to(np.where(most_mw > 0, most_mw, np.nan), output_mw.shape)

    def bounds(self, after_event: bool = False) -> Floats:
        """By limit: its rating in MVA or MW, voltage or deviation in pu, or capacity in MW."""
        band = int(after_event)
        most_mw = self._units_of_plant @ self._capacity_mw
        own = [self._ratings[band], self._low[band], self._high[band], most_mw]
        return np.concatenate([*own, self._interface_mw[band], self._drop_pu, self._rise_pu])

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
