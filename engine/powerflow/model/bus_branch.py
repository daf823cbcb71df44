"""The network as the AC equations see it: nodes, their admittances, and the plants on them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from engine.core.arrays import Bools, Floats, Ints
from engine.network.controls import TapChangers, TapControl
from engine.network.model import Network, ShuntControl
from engine.network.topology import topology
from engine.powerflow.model.admittance import branch_admittances, bus_admittance
from engine.powerflow.model.plants import regulating_devices

TOLERANCE_PU = 1e-8
LEAST_SHARE = 1e-3  # of the largest in its control, so that a share of 0 still acts when alone
LEAST_SLOPE_PU = 1e-6


class Ordering(NamedTuple):
    """An order of elimination that makes little fill."""

    rank: Ints  # by node: its place in the order
    below: sparse.csc_array  # by rank: the pattern under the diagonal, fill included


class BusBranchModel:
    """The nodes, admittances and plants of a network. A node is the buses that closed jumpers join.

    A plant regulates the node `plant_target`. Plants with one `plant_control` hold the first one's
    set point, and supply Mvar in proportion to `plant_share`. A plant with a slope is a control of
    its own. The first `unit_plants` plants are generating units, and the rest are `devices`.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.topology = topology(network)
        branches = network.branches
        self.jumpers: Ints = np.flatnonzero(self.topology.live & branches.is_jumper)
        self.node: Ints = _merged(network, self.jumpers)  # by bus
        self.first_bus: Ints = np.unique(self.node, return_index=True)[1]  # by node
        self.size = len(self.first_bus)
        self.start = self.node[branches.from_bus]
        self.end = self.node[branches.to_bus]
        self.admittance = bus_admittance(network, self.node)
        self.branch_admittances = branch_admittances(network)
        self.energised: Bools = self.topology.energised[self.first_bus]
        self._gather_plants()
        self._gather_controls()

        # The devices that may move. A control that is off has none.
        active = network.active_controls
        self.taps = self._changers(TapControl.VOLTAGE, active.taps)
        self.shifters = self._changers(TapControl.MW, active.phase_shifters)
        shunts = network.shunts
        is_switched = np.isin(shunts.control, (ShuntControl.STEPPED, ShuntControl.CONTINUOUS))
        self.bank_rows = np.flatnonzero(is_switched & shunts.in_service & active.switched_shunts)

    def _gather_plants(self) -> None:
        units = self.network.units
        running = self.topology.running
        self.unit_regulates: Bools = self.topology.can_regulate
        unit_nodes = np.unique(self.node[units.bus[running]])
        self.unit_plants = len(unit_nodes)
        self.node_plant: Ints = np.full(self.size, -1)
        self.node_plant[unit_nodes] = np.arange(len(unit_nodes))
        self.unit_plant: Ints = np.where(running, self.node_plant[self.node[units.bus]], -1)
        # Running units plant by plant, the one whose set point counts first.
        kind = self.network.buses.kind[units.bus]
        rank = np.lexsort((-kind, ~self.unit_regulates, self.unit_plant))
        self.plant_units: Ints = rank[running[rank]]
        self.plant_starts: Ints = np.unique(self.unit_plant[self.plant_units], return_index=True)[1]
        self.devices = regulating_devices(self.network)
        self.plant_node: Ints = np.r_[unit_nodes, self.node[self.devices.bus]]
        self.is_device: Bools = np.arange(len(self.plant_node)) >= self.unit_plants
        references = self.node[self.topology.is_reference]
        self.plant_is_reference: Bools = np.isin(self.plant_node, references) & ~self.is_device

    def _gather_controls(self) -> None:
        units = self.network.units
        island = self.topology.island
        first = self.plant_units[self.plant_starts]
        bus = np.r_[units.bus[first], self.devices.bus]
        remote = np.r_[units.remote_bus[first], self.devices.controlled_bus]
        regulates = np.r_[self.unit_regulates[first], np.ones(len(self.devices), dtype=bool)]
        reaches = regulates & (remote >= 0) & (island[remote] == island[bus])
        self.plant_target: Ints = np.where(reaches, self.node[remote], self.plant_node)

        # Units take up the Mvar of a device beside them, so it cannot hold another bus exactly.
        beside = self.node_plant[self.plant_node]
        is_offset = (beside >= 0) & regulates[beside]
        is_offset &= self.plant_target[beside] != self.plant_target
        slope = np.r_[np.zeros(self.unit_plants), self.devices.slope_pu]
        self.plant_slope: Floats = np.maximum(slope, LEAST_SLOPE_PU * is_offset)

        own_control = self.size + np.arange(len(bus))
        control = np.where(self.plant_slope > 0, own_control, self.plant_target)
        self.plant_control: Ints = np.unique(control, return_inverse=True)[1]
        is_apart = (self.plant_target != self.plant_node) | self.is_device
        self.plant_is_remote: Bools = np.isin(self.plant_control, self.plant_control[is_apart])
        share = np.r_[units.q_share[first], self.devices.q_share].clip(1e-9)
        largest = np.zeros(len(bus))
        np.maximum.at(largest, self.plant_control, share)
        self.plant_share: Floats = (share / largest[self.plant_control]).clip(LEAST_SHARE)

    def _changers(self, control: TapControl, is_active: bool) -> TapChangers:
        changers = self.network.tap_changers
        can_act = self.topology.live & ~self.network.branches.is_jumper
        is_chosen = changers.is_automatic & (changers.control == control) & is_active
        return changers.taken(is_chosen & can_act[changers.branch])

    @cached_property
    def tolerance_pu(self) -> float:
        """The mismatch that counts as none: less under a small load, and never below round-off."""
        load_pu = np.abs(self.network.totals.nominal_load_mva).sum() / self.network.base_mva
        round_off = 4e-15 * np.abs(self.admittance.data).max()
        return float(max(TOLERANCE_PU * np.clip(load_pu, 0.01, 1.0), round_off))

    @cached_property
    def ordering(self) -> Ordering:
        """Minimum degree, from SuperLU's factors of the Laplacian, in which nothing cancels."""
        live = self.topology.live
        ends = np.r_[self.start[live], self.plant_node], np.r_[self.end[live], self.plant_target]
        links = sparse.csc_array((np.ones(len(ends[0])), ends), shape=(self.size, self.size))
        links = links + links.T
        laplacian = (sparse.diags_array(links.sum(axis=0) + 1e-9) - links).tocsc()
        options = {"SymmetricMode": True}
        factors = splu(laplacian, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options)
        below = sparse.csc_array(sparse.tril(factors.L, -1, format="csc"))
        return Ordering(factors.perm_c.astype(np.int64), below.sorted_indices())

    def by_node(self, by_bus: Any) -> Any:
        """Sum (rows, buses) into (rows, nodes)."""
        if not len(self.jumpers):
            return by_bus
        order = np.argsort(self.node, kind="stable")
        starts = np.searchsorted(self.node[order], np.arange(self.size))
        return np.add.reduceat(by_bus[:, order], starts, axis=1)

    def by_bus(self, by_node: Any) -> Any:
        """Give each bus its node's value: (rows, nodes) to (rows, buses)."""
        return by_node[:, self.node] if len(self.jumpers) else by_node

    def by_plant(self, by_unit: Any, combine: np.ufunc = np.add) -> Any:
        """Combine (rows, units) into (rows, plants). A device has no units, and gets 0."""
        combined = combine.reduceat(by_unit[:, self.plant_units], self.plant_starts, axis=1)
        return np.pad(combined, ((0, 0), (0, len(self.devices)))) if len(self.devices) else combined


def _merged(network: Network, jumpers: Ints) -> Ints:
    branches = network.branches
    size = len(network.buses)
    if not len(jumpers):
        return np.arange(size)
    ends = (branches.from_bus[jumpers], branches.to_bus[jumpers])
    graph = sparse.csr_array((np.ones(len(jumpers)), ends), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def bus_branch_model(network: Network) -> BusBranchModel:
    """The solver's model of the network, built once."""
    return network.derived(BusBranchModel)
