"""What is connected to what: islands, their references, bridges and spanning trees."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import counted, listed
from engine.network.model import BusKind, Network

SHORTFALL_MW = 1e-6  # An island may lack this much, which is round-off.


@dataclass(frozen=True, eq=False)
class Tree:
    """A breadth-first spanning forest of the energised buses, rooted at the references."""

    order: Ints  # each bus after its parent
    parent: Ints  # by bus; -1 at a root or a de-energised bus
    parent_branch: Ints


class Topology:
    """The connectivity of a network, less the branch and unit rows given as out.

    An island is energised if it has a named reference with a running unit. Without one, it needs a
    unit that can regulate, and enough generation to carry its load.
    """

    def __init__(
        self, network: Network, branches_out: Iterable[int] = (), units_out: Iterable[int] = ()
    ) -> None:
        self._network = network
        buses = network.buses
        branches = network.branches
        units = network.units
        connected = buses.kind != BusKind.ISOLATED
        self.closed: Bools = (
            branches.in_service & connected[branches.from_bus] & connected[branches.to_bus]
        )
        self.closed[list(branches_out)] = False
        self.running: Bools = units.in_service & connected[units.bus]
        self.running[list(units_out)] = False
        holds_voltage = np.isin(buses.kind[units.bus], (BusKind.PV, BusKind.REFERENCE))
        self.can_regulate: Bools = units.can_regulate & holds_voltage
        count, labels = csgraph.connected_components(self._graph(), directed=False)
        self.island: Ints = labels.astype(np.int64)

        has_unit = np.bincount(units.bus[self.running], minlength=len(buses)) > 0
        self.is_reference: Bools = (buses.kind == BusKind.REFERENCE) & has_unit
        named = np.flatnonzero(self.is_reference)[::-1]
        self.reference: Ints = np.full(count, -1)  # by island; -1 where it is de-energised
        self.reference[self.island[named]] = named
        self._assumed = self._assume_references()
        self.energised: Bools = self.reference[self.island] >= 0
        self.stranded: Bools = self.running & ~self.energised[units.bus]  # in a dead island
        self.running &= ~self.stranded
        self.live: Bools = self.closed & self.energised[branches.from_bus]

    def _graph(self) -> sparse.csr_array:
        branches = self._network.branches
        size = len(self._network.buses)
        ends = (branches.from_bus[self.closed], branches.to_bus[self.closed])
        return sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))

    def _assume_references(self) -> Ints:
        """Give each island that can live but has no reference its largest regulating unit."""
        units = self._network.units
        island = self.island[units.bus]
        rows = np.flatnonzero(self.running & self.can_regulate & (self.reference[island] < 0))
        if len(rows):
            most_mw = np.where(self.running, available_mw(self._network), 0.0)
            needed_mw = np.bincount(self.island, self._network.derived(net_demand_mw))
            spare_mw = np.bincount(island, most_mw, len(needed_mw)) - needed_mw
            rows = rows[spare_mw[island[rows]] >= -SHORTFALL_MW]
        largest_first = rows[np.lexsort((-units.p_mw[rows], -units.p_max_mw[rows]))]
        islands, first = np.unique(self.island[units.bus[largest_first]], return_index=True)
        chosen = units.bus[largest_first[first]]
        self.reference[islands] = chosen
        self.is_reference[chosen] = True
        return chosen

    @cached_property
    def warnings(self) -> list[str]:
        """What was assumed of the references, and what is dead."""
        buses = self._network.buses
        sentences = []
        if len(self._assumed):
            sentences.append(
                f"No reference bus with a running unit is named in "
                f"{counted(len(self._assumed), 'island')}, so the largest unit takes that role: "
                f"bus {listed(buses.number[self._assumed])}."
            )
        dead = ~self.energised & ~buses.is_internal
        if dead.any():
            cause = "no path to generation"
            if self.stranded.any():
                cause += " that can hold a voltage and carry the load"
            sentences.append(
                f"De-energised, with {cause}: {counted(int(dead.sum()), 'bus')} "
                f"({listed(buses.number[dead])}) and "
                f"{self._network.totals.nominal_load_mva.real[dead].sum():.6g} MW of load."
            )
        return sentences

    @cached_property
    def is_radial(self) -> bool:
        """Whether the energised part has no loop, parallel circuits included."""
        roots = int((self.reference >= 0).sum())
        return int(self.live.sum()) == int(self.energised.sum()) - roots

    @cached_property
    def tree(self) -> Tree:
        """A spanning tree of each energised island."""
        branches = self._network.branches
        size = len(self._network.buses)
        rows = np.flatnonzero(self.live)
        start = branches.from_bus[rows]
        end = branches.to_bus[rows]
        roots = self.reference[self.reference >= 0]
        # One extra node above all the roots lets a single search cover every island.
        ends = (np.append(start, np.full(len(roots), size)), np.append(end, roots))
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
        order, above = csgraph.breadth_first_order(graph, size, directed=False)
        parent = np.where((above < 0) | (above == size), -1, above)[:size].astype(np.int64)
        parent_branch = np.full(size, -1)
        for child, other in ((start, end), (end, start)):
            feeds = parent[child] == other
            parent_branch[child[feeds]] = rows[feeds]
        return Tree(order[1:].astype(np.int64), parent, parent_branch)

    @cached_property
    def is_bridge(self) -> Bools:
        """By branch: whether losing it alone splits its island.

        A tree branch is a bridge when no other branch leaves the subtree below it. With buses
        numbered in preorder a subtree is a range, so that is a test on the least and the greatest
        number that its non-tree branches reach.
        """
        branches = self._network.branches
        tree = self.tree
        first, size = preorder(tree)
        children = tree.order[tree.parent[tree.order] >= 0]
        chords = self.live.copy()
        chords[tree.parent_branch[children]] = False
        low = first.copy()
        high = first.copy()
        ends = branches.from_bus[chords], branches.to_bus[chords]
        for near, far in (ends, ends[::-1]):
            np.minimum.at(low, near, first[far])
            np.maximum.at(high, near, first[far])
        least = low.tolist()
        greatest = high.tolist()
        parent = tree.parent.tolist()
        for bus in children[::-1].tolist():
            least[parent[bus]] = min(least[parent[bus]], least[bus])
            greatest[parent[bus]] = max(greatest[parent[bus]], greatest[bus])
        enclosed = (np.array(least) >= first) & (np.array(greatest) < first + size)
        bridge = np.zeros(len(branches), dtype=bool)
        bridge[tree.parent_branch[children[enclosed[children]]]] = True
        return bridge


def available_mw(network: Network) -> Floats:
    """By unit: the MW that it can give to an island, which is at least what it gives now."""
    return np.maximum(network.units.capacity_mw, network.units.p_mw)


def net_demand_mw(network: Network) -> Floats:
    """By bus, at 1 pu: its load and shunts, less what is not a unit and supplies it."""
    loads = network.loads
    load_mw = loads.p_mw + loads.current_mw + loads.admittance_mw - loads.generation_mw
    demand_mw = np.zeros(len(network.buses))
    for table, p_mw in (
        (loads, load_mw),
        (network.shunts, network.shunts.p_mw),
        (network.injections, -network.injections.p_mw),
    ):
        np.add.at(demand_mw, table.bus, p_mw * table.in_service)
    for link in network.links:
        for end in link.terminals if link.in_service else ():
            demand_mw[end.bus] -= end.p_mw
    return demand_mw


def preorder(tree: Tree) -> tuple[Ints, Ints]:
    """Each bus's preorder number within its island, and the size of its subtree."""
    parent = tree.parent.tolist()
    children = [bus for bus in tree.order.tolist() if parent[bus] >= 0]
    size = [1] * len(parent)
    for bus in reversed(children):
        size[parent[bus]] += size[bus]
    first = [0] * len(parent)
    used = [1] * len(parent)
    for bus in children:
        first[bus] = first[parent[bus]] + used[parent[bus]]
        used[parent[bus]] += size[bus]
    return np.array(first, dtype=np.int64), np.array(size, dtype=np.int64)


def topology(network: Network) -> Topology:
    """The topology of the network as it stands, computed once."""
    return network.derived(Topology)
