"""The order of elimination and the fill of the Jacobian, worked out once for every case.

The Jacobian is held as 2x2 blocks on the pattern of Y, one block row a node. An outage or a
reactive limit changes its values and never its pattern. A node's place in the order is its rank.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.core.arrays import Complexes, Floats, Ints
from engine.network.model import Network
from engine.powerflow.model.bus_branch import bus_branch_model

Index: TypeAlias = NDArray[np.uint32]  # unsigned, which spares kernels the test for wrap-around
Place: TypeAlias = int | np.int64


class Fill(NamedTuple):
    """Blocks are stored as all the pivots, then those below them, then those to their right."""

    starts: Index  # by rank, into `later`
    later: Index  # the higher ranks that each pivot meets
    updated: Index  # the block that each (below, right) pair of a pivot changes, in order
    created: Index  # the blocks that start as zero


class Pattern(NamedTuple):
    """The network in the order of elimination, with the block in which each value lies."""

    node: Index  # by rank
    y_starts: Index  # Y by rank, in compressed rows
    y_column: Index
    y_value: Complexes
    y_block: Index
    branch_ends: Index  # (branches, 2) ranks
    branch_value: Complexes  # (branches, 4): ff, ft, tf, tt
    branch_block: Index  # (branches, 4)
    plant_rank: Index
    plant_target: Index  # a rank
    plant_control: Index
    plant_share: Floats
    plant_slope: Floats
    remote_plant: Index
    remote_block: Index


def pattern_of(network: Network) -> tuple[Pattern, Fill]:
    """The pattern of the network's Jacobian, and its fill."""
    grid = bus_branch_model(network)
    rank, below = grid.ordering
    blocks = _Blocks(below)
    node = np.argsort(rank)
    y_bus = grid.admittance[node][:, node].sorted_indices()
    y_block = blocks.at(np.repeat(np.arange(grid.size), np.diff(y_bus.indptr)), y_bus.indices)
    ends = rank[np.c_[grid.start, grid.end]] * grid.topology.live[:, None]
    remote = np.flatnonzero(grid.plant_is_remote)
    plant = rank[grid.plant_node]
    target = rank[grid.plant_target]
    pattern = Pattern(
        node=_index(node),
        y_starts=_index(y_bus.indptr),
        y_column=_index(y_bus.indices),
        y_value=y_bus.data,
        y_block=_index(y_block),
        branch_ends=_index(ends),
        branch_value=np.column_stack(grid.branch_admittances),
        branch_block=_index(blocks.at(ends[:, [0, 0, 1, 1]], ends[:, [0, 1, 0, 1]])),
        plant_rank=_index(plant),
        plant_target=_index(target),
        plant_control=_index(grid.plant_control),
        plant_share=grid.plant_share,
        plant_slope=grid.plant_slope,
        remote_plant=_index(remote),
        remote_block=_index(blocks.at(plant[remote], target[remote])),
    )
    created = np.setdiff1d(np.arange(grid.size + 2 * below.nnz), y_block, assume_unique=True)
    return pattern, Fill(*map(_index, (below.indptr, below.indices, blocks.updated(), created)))


def _index(values: Ints) -> Index:
    return np.ascontiguousarray(values, dtype=np.uint32)


class _Blocks:
    """Where each block of the filled matrix is stored."""

    def __init__(self, below: sparse.csc_array) -> None:
        self._below, self._size = below, below.shape[0]
        self._pivot = np.repeat(np.arange(self._size), np.diff(below.indptr))
        self._keys = self._pivot * self._size + below.indices

    def at(self, row: Ints, column: Ints) -> Ints:
        low, high = np.minimum(row, column).astype(np.int64), np.maximum(row, column)
        place = self._size + np.searchsorted(self._keys, low * self._size + high)
        return np.where(row == column, row, place + len(self._keys) * (row < column))

    def updated(self) -> Ints:
        starts, later = self._below.indptr, self._below.indices
        width = np.diff(starts)[self._pivot]
        offset = np.repeat(starts[self._pivot] - (np.cumsum(width) - width), width)
        return self.at(np.repeat(later, width), later[offset + np.arange(width.sum())])
