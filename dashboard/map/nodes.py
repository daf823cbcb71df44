"""Which buses a map draws: all, groups of substations, or a neighbourhood."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dashboard.diagram.layout.graph import adjacency, joined_pairs
from engine.core.arrays import Ints
from engine.network.model import Network

_MOST_ISLANDS = 20  # that a map of groups keeps apart


@dataclass(frozen=True, eq=False)
class Nodes:
    """The points of a map. Each stands for one bus or for several."""

    of_bus: Ints  # by bus: its node, or -1 where it is not drawn
    lead: Ints  # by node: the bus that names it

    @classmethod
    def of(cls, network: Network, rows: Ints) -> Self:
        """A node for each of these buses."""
        of_bus = np.full(len(network.buses), -1)
        of_bus[rows] = np.arange(len(rows))
        return cls(of_bus, rows)

    def __len__(self) -> int:
        return len(self.lead)

    @property
    def sizes(self) -> Ints:
        """By node: how many buses it stands for."""
        return np.bincount(self.of_bus[self.of_bus >= 0])

    @property
    def are_groups(self) -> bool:
        return bool((self.of_bus >= 0).sum() > len(self))

    def pairs(self, network: Network) -> Ints:
        """Each pair of joined nodes once."""
        ends = np.sort(self.of_bus[joined_pairs(network)], axis=1)
        return np.unique(ends[(ends[:, 0] >= 0) & (ends[:, 0] != ends[:, 1])], axis=0)


def bus_graph(network: Network) -> sparse.csr_array:
    """Which buses a branch joins, in service or not."""
    return network.derived(_bus_graph)


def _bus_graph(network: Network) -> sparse.csr_array:
    return adjacency(len(network.buses), joined_pairs(network))


def neighbourhood(network: Network, centre: Sequence[int], far: Sequence[int], count: int) -> Nodes:
    """The `count` buses nearest to `centre`, and as many again on the ways to those of `far`."""
    hops, before, _ = csgraph.dijkstra(
        bus_graph(network), indices=centre, min_only=True, return_predecessors=True
    )
    nearest = np.argsort(hops, kind="stable")[:count]
    kept = set(nearest[np.isfinite(hops[nearest])].tolist())
    for bus in far:
        if len(kept) >= 2 * count:
            break
        while bus >= 0 and bus not in kept:
            kept.add(bus)
            bus = int(before[bus])
    return Nodes.of(network, np.array(sorted(kept)))


def substations(network: Network, most: int) -> Nodes:
    """Buses that transformers or jumpers join, merged further into at most `most` groups."""
    buses = network.buses
    branches = network.branches
    within = joined_pairs(network, branches.is_transformer | branches.is_jumper)
    station = csgraph.connected_components(adjacency(len(buses), within))[1]
    group = _merged(np.bincount(station).tolist(), station[joined_pairs(network)], most)[station]
    degree = np.diff(bus_graph(network).indptr)
    order = np.lexsort((-degree, -buses.base_kv, buses.is_internal))
    _, first, node = np.unique(group[order], return_index=True, return_inverse=True)
    return Nodes(node[np.argsort(order)], order[first])


def _merged(sizes: list[int], pairs: Ints, most: int) -> Ints:
    """By station, its group. The smallest joins the neighbour most closely tied to it, in turn."""
    ties: list[Counter[int]] = [Counter() for _ in sizes]
    for one, other in pairs[pairs[:, 0] != pairs[:, 1]].tolist():
        ties[one][other] += 1
        ties[other][one] += 1
    queue = sorted((size, group) for group, size in enumerate(sizes))
    merges: list[tuple[int, int]] = []
    islands: list[int] = []
    while queue and len(sizes) - len(merges) > most:
        size, group = heapq.heappop(queue)
        own = ties[group]
        if size != sizes[group]:
            continue
        if own:
            host = max((count / sizes[other], other) for other, count in own.items())[1]
            for other, count in own.items():
                del ties[other][group]
                if other != host:
                    ties[other][host] += count
                    ties[host][other] += count
            sizes[host] += size
            heapq.heappush(queue, (sizes[host], host))
            merges.append((group, host))
        elif len(islands) < _MOST_ISLANDS:
            islands.append(group)
        else:
            merges.append((group, islands[-1]))
    group_of = np.arange(len(sizes))
    for group, host in reversed(merges):
        group_of[group] = group_of[host]
    return group_of
