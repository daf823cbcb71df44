"""The network as the AC equations see it: nodes, their admittances, and the plants on them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import BusKind, Network
from engine.network.topology import topology
from engine.powerflow.model.admittance import branch_admittances, bus_admittance

TOLERANCE_PU = 1e-8


class Ordering(NamedTuple):
    rank: Ints  # by node: its place in the order of elimination
    below: sparse.csc_array  # by rank: the pattern under the diagonal, fill included


class BusBranchModel:
    """A node is a bus, or the buses that closed jumpers join. A plant is a node's running units.

    A plant regulates the node `plant_target`. Plants with one target form one control: they hold
    the first one's set point, and supply Mvar in proportion to `plant_share`.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.topology = network, topology(network)
        buses, branches, units = network.buses, network.branches, network.units
        self.jumpers: Ints = np.flatnonzero(self.topology.live & branches.is_jumper)
        self.node: Ints = _merged(network, self.jumpers)  # by bus
        self.first_bus: Ints = np.unique(self.node, return_index=True)[1]  # by node
        self.size = len(self.first_bus)
        self.start, self.end = self.node[branches.from_bus], self.node[branches.to_bus]
        self.admittance = bus_admittance(network, self.node)
        self.branch_admittances = branch_admittances(network)
        self.energised: Bools = self.topology.energised[self.first_bus]

        running = self.topology.running
        self.unit_regulates: Bools = units.can_regulate & np.isin(
            buses.kind[units.bus], (BusKind.PV, BusKind.REFERENCE)
        )
        self.plant_node: Ints = np.unique(self.node[units.bus[running]])
        self.node_plant: Ints = np.full(self.size, -1)
        self.node_plant[self.plant_node] = np.arange(len(self.plant_node))
        self.unit_plant: Ints = np.where(running, self.node_plant[self.node[units.bus]], -1)
        # Running units plant by plant, the one whose set point counts first.
        rank = np.lexsort((-buses.kind[units.bus], self.unit_plant))
        self.plant_units: Ints = rank[running[rank]]
        self.plant_starts: Ints = np.unique(self.unit_plant[self.plant_units], return_index=True)[1]
        references = self.node[self.topology.is_reference]
        self.plant_is_reference: Bools = np.isin(self.plant_node, references)
        self.plant_target: Ints = self._targets()
        self.plant_share: Floats = np.ones(len(self.plant_node))
        remote_targets = self.plant_target[self.plant_target != self.plant_node]
        self.plant_is_remote: Bools = np.isin(self.plant_target, remote_targets)

    def _targets(self) -> Ints:
        units, first = self.network.units, self.plant_units[self.plant_starts]
        remote, island = units.remote_bus[first], self.topology.island
        reaches = (remote >= 0) & (island[remote] == island[units.bus[first]])
        return np.where(reaches & self.unit_regulates[first], self.node[remote], self.plant_node)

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
        """Combine (rows, units) into (rows, plants)."""
        return combine.reduceat(by_unit[:, self.plant_units], self.plant_starts, axis=1)


def _merged(network: Network, jumpers: Ints) -> Ints:
    branches, size = network.branches, len(network.buses)
    if not len(jumpers):
        return np.arange(size)
    ends = (branches.from_bus[jumpers], branches.to_bus[jumpers])
    graph = sparse.csr_array((np.ones(len(jumpers)), ends), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def bus_branch_model(network: Network) -> BusBranchModel:
    return network.derived(BusBranchModel)
