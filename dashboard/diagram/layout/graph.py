"""What the layouts need to know of a network."""

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network

ASPECT = 2.35  # of the pane


def joined_pairs(network: Network, among: Bools | slice = slice(None)) -> Ints:
    """Each pair of joined buses once, the lower row first."""
    branches = network.branches
    size = len(network.buses)
    start = branches.from_bus[among]
    end = branches.to_bus[among]
    keys = np.unique((np.minimum(start, end) * size + np.maximum(start, end))[start != end])
    return np.column_stack([keys // size, keys % size])


def adjacency(size: int, pairs: Ints, lengths: Floats | None = None) -> sparse.csr_array:
    weights = np.ones(len(pairs)) if lengths is None else lengths
    one_way = sparse.csr_array((weights, (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return one_way + one_way.T


def label_width(network: Network) -> Ints:
    """By bus, in tracks: a digit is about one wide."""
    return np.char.str_len(network.buses.number.astype(str)).astype(np.int64)
