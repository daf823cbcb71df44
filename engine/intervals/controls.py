"""The controls that the equations keep: plants that hold a voltage, and a shared slack."""

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.intervals.arithmetic import EPS
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.controls.slack import participation
from engine.powerflow.model.equations import Mode
from engine.powerflow.solutions import Solutions


class VoltageControls:
    """A control is the plants that hold one node's voltage. A plant with no range is in none.

    `node` is the equations' number for each of the solver's nodes.
    """

    def __init__(self, base: Solutions, node: Ints, q_limits: bool) -> None:
        grid = base.grid
        self._network = grid.network
        units = grid.network.units
        regulating = grid.unit_regulates & grid.topology.running
        ranges = np.where(regulating, [units.q_min_mvar, units.q_max_mvar], 0)
        q_min_mvar, q_max_mvar = grid.by_plant(ranges)
        has_curve = regulating & units.capability_curve.astype(bool)
        regulates, has_curve = grid.by_plant(np.array([regulating, has_curve]), np.logical_or)
        has_range = (q_min_mvar < q_max_mvar) | has_curve | (not q_limits)
        plants = np.flatnonzero((regulates & has_range) | grid.plant_is_reference)
        mode = base.states.mode[0, plants]
        # No plant moves a reference's own node, so one that is told to holds its own instead.
        references = grid.plant_node[grid.plant_is_reference]
        is_remote = grid.plant_is_remote & ~np.isin(grid.plant_target, references)
        target = np.where(is_remote, grid.plant_target, grid.plant_node)[plants]

        # By plant.
        self.bus: Ints = grid.first_bus[grid.plant_node[plants]]
        self.node: Ints = node[grid.plant_node[plants]]
        self.share: Floats = np.where(is_remote, grid.plant_share, 1.0)[plants]
        self.supply_mva: Complexes = base.states.supply[0, plants] * grid.network.base_mva
        self.at_max: Bools = mode == Mode.PQ_AT_QMAX
        self.is_free: Bools = ~self.at_max & (mode != Mode.PQ_AT_QMIN)
        is_reference = grid.plant_is_reference[plants]
        self.q_min_mvar: Floats = np.where(is_reference, -np.inf, q_min_mvar[plants])
        self.q_max_mvar: Floats = np.where(is_reference, np.inf, q_max_mvar[plants])
        self.is_reference: Bools = is_reference
        targets, first, self.control = np.unique(target, return_index=True, return_inverse=True)

        # By control.
        self.target: Ints = node[targets]
        self.setpoint_pu: Floats = base.equations.setpoint[0, plants[first]]
        self.regulates: Bools = self.any_of(self.is_free)
        has_limit = np.isfinite(self.q_min_mvar) | np.isfinite(self.q_max_mvar)
        self.can_switch: Bools = self.any_of(has_limit | (has_curve[plants] & ~is_reference))
        self.can_switch &= q_limits

        # By unit: its plant here, or -1.
        place = np.full(len(grid.plant_node), -1)
        place[plants] = np.arange(len(plants))
        self.unit_plant: Ints = np.where(regulating, place[grid.unit_plant], -1)

    def any_of(self, by_plant: Bools) -> Bools:
        """By control: whether that is true of any of its plants."""
        return np.bincount(self.control, by_plant) > 0

    def ranges_mvar(self, reach_mw: Floats) -> Floats:
        """(2, 2, plants): a lower and an upper bound on the least Mvar, then on the most.

        A unit with a capability curve has the limits of any MW within `reach_mw` of its own.
        """
        units = self._network.units
        rows = np.flatnonzero(self.unit_plant >= 0)
        by_unit = np.array([[units.q_min_mvar] * 2, [units.q_max_mvar] * 2])
        for unit in rows[units.capability_curve[rows].astype(bool)]:
            curve_mw, *limits = np.array(units.capability_curve[unit], dtype=np.float64).T
            ends_mw = units.p_mw[unit] + np.array([-1, 1]) * reach_mw[unit]
            outputs_mw = np.clip(np.append(curve_mw, ends_mw), *ends_mw)
            for side, limit in enumerate(limits):
                mvar = np.interp(outputs_mw, curve_mw, limit)
                by_unit[side, :, unit] = mvar.min(), mvar.max()
        ranges = np.zeros((2, 2, len(self.control)))
        np.add.at(ranges.T, self.unit_plant[rows], _widened(by_unit[:, :, rows], len(rows)).T)
        ranges[:, :, self.is_reference] = np.array([-np.inf, np.inf])[:, None, None]
        return ranges


class SlackSharing:
    """The units that share each island's imbalance. There are none under a single slack.

    An island with no such unit, or with several references, is left to its references.
    """

    def __init__(self, network: Network, node: Ints, references: Ints, is_shared: bool) -> None:
        """`node` is by bus, and `references` are bus rows."""
        self._units = network.units
        live = topology(network)
        island = live.island[network.units.bus]
        counts = np.bincount(live.island[references], minlength=live.island.max() + 1)
        weight = participation(network) * (live.running & (network.units.p_mw > 0) & is_shared)
        self.is_whole = not (weight * (counts[island] > 1)).any()

        # By sharing unit.
        self.unit: Ints = np.flatnonzero((weight > 0) & (counts[island] == 1))
        self.node: Ints = node[network.units.bus[self.unit]]
        islands, self.control = np.unique(island[self.unit], return_inverse=True)
        self.share: Floats = (
            weight[self.unit] / np.bincount(self.control, weight[self.unit])[self.control]
        )

        # By island that shares: the node of its reference.
        of_island = np.zeros(len(counts), dtype=np.int64)
        of_island[live.island[references]] = node[references]
        self.reference: Ints = of_island[islands]

    def ranges_mw(self, reach_mw: Floats) -> Floats:
        """(2, 2, units): bounds on the least that each takes up, then on the most.

        Its schedule lies within `reach_mw` of its MW. Where that may be 0, it may not share at all.
        """
        units = self._units.taken(self.unit)
        schedule_mw = units.p_mw + np.array([[1], [-1]]) * reach_mw[self.unit]
        ranges = np.array([units.p_min_mw.clip(0) - schedule_mw, units.capacity_mw - schedule_mw])
        ranges += np.array([[-1], [1]]) * 4 * EPS * schedule_mw[0]
        ranges = np.array([np.minimum(ranges[0], 0), np.maximum(ranges[1], 0)])
        may_stop = schedule_mw[1] <= 4 * EPS * units.p_mw
        ranges[0, 1, may_stop] = 0
        ranges[1, 0, may_stop] = 0
        return _widened(ranges, 1)


def _widened(bounds: Floats, terms: int) -> Floats:
    """Lower and upper bounds (..., 2, n) with room for rounding in a sum of so many terms."""
    sizes = np.abs(np.nan_to_num(bounds, posinf=0, neginf=0))
    return np.asarray(bounds + np.array([[-1], [1]]) * (terms + 64) * EPS * sizes)
