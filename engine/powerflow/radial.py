"""A radial network with no voltage control but its sources, reduced for the sweep.

Eliminating Y from the leaves inwards makes no fill. With d the pivot of a child c of p, and J the
current that the loads draw at and below a node:

    backward   J_p += -Y_pc / d * J_c
    forward    V_c  = -Y_cp / d * V_p - J_c / d

Taps, shunts and parallel circuits are all in Y, so they need nothing more.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.core.arrays import Complexes, Ints
from engine.network.model import Network
from engine.powerflow.model.bus_branch import BusBranchModel, bus_branch_model
from engine.powerflow.newton.symbolic_lu import Index


class Feeder(NamedTuple):
    """By rank: the sources, and then each energised node after its parent."""

    node: Index
    parent: Index
    upward: Complexes  # -Y_pc / d
    downward: Complexes  # -Y_cp / d
    impedance: Complexes  # 1 / d
    source_plant: Ints
    source_admittance: Complexes


def feeder_of(network: Network) -> Feeder | None:
    """None where the sweep does not apply."""
    grid = bus_branch_model(network)
    regulating = grid.unit_plant[grid.unit_regulates & grid.topology.running]
    sources = np.flatnonzero(grid.plant_is_reference)
    islands = int((grid.topology.reference >= 0).sum())
    links = (grid.admittance.nnz - grid.size) // 2
    is_tree = links == grid.energised.sum() - islands
    if grid.plant_is_remote.any():
        return None
    if not (is_tree and len(sources) == islands and grid.plant_is_reference[regulating].all()):
        return None
    node, parent = _outwards(grid, grid.plant_node[sources])
    above = node[parent]
    to_parent, to_child = grid.admittance[node, above], grid.admittance[above, node]
    pivot = grid.admittance.diagonal()[node]
    with np.errstate(all="ignore"):  # A zero pivot fails every sweep, and Newton takes over.
        for child in range(len(node) - 1, islands - 1, -1):
            pivot[parent[child]] -= to_child[child] * to_parent[child] / pivot[child]
        factors = -to_child / pivot, -to_parent / pivot, 1 / pivot
    plants = grid.node_plant[node[:islands]]
    return Feeder(
        node.astype(np.uint32), parent.astype(np.uint32), *factors, plants, pivot[:islands]
    )


def _outwards(grid: BusBranchModel, roots: Ints) -> tuple[Ints, Ints]:
    """The nodes breadth first, and the rank of each one's parent. A root has rank 0 for that."""
    live, top = grid.topology.live, grid.size
    ends = np.r_[grid.start[live], np.full(len(roots), top)], np.r_[grid.end[live], roots]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(top + 1, top + 1))
    order, above = csgraph.breadth_first_order(graph, top, directed=False)
    node, rank = order[1:].astype(np.int64), np.zeros(top + 1, dtype=np.int64)
    rank[node] = np.arange(len(node))
    return node, rank[above[node]]
