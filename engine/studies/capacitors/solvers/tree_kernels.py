"""The dynamic programme that places banks on a tree."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.compiled import kernel


@kernel()
def _cheapest_split(one: Floats, other: Floats, joined: Floats, share: Ints) -> None:
    """joined[q] = min over s of one[q - s] + other[s], and share[q] is that s."""
    joined[:] = np.inf
    for s in range(len(other)):
        if other[s] < np.inf:
            for q in range(s, len(joined)):
                if one[q - s] + other[s] < joined[q]:
                    joined[q] = one[q - s] + other[s]
                    share[q] = s


@kernel()
def cheapest_on_tree(
    order: Ints, parent: Ints, is_site: Bools, price: Floats, square: Floats, linear: Floats
) -> Ints:
    """The units on each bus that minimise the prices plus each branch's `square q^2 + linear q`.

    `price[u]` is that of u units on one bus, infinite where they cannot be bought. A branch is
    known by the bus below it; q, the units from there down, stays under `len(price)`. `order` has
    each bus after its parent.
    """
    buses = len(parent)
    states = len(price)
    below = np.full((buses, states), np.inf)  # least cost of a subtree, by the units in it
    share = np.zeros((buses, states), dtype=np.int64)  # of the parent's units, this subtree's
    joined = np.empty(states)
    for bus in order:
        for q in range(states if is_site[bus] else 1):
            below[bus, q] = price[q]
    for bus in order[::-1]:
        for q in range(states):
            below[bus, q] += (square[bus] * q + linear[bus]) * q
        above = parent[bus]
        if above >= 0 and parent[above] >= 0:
            _cheapest_split(below[above], below[bus], joined, share[bus])
            for q in range(states):
                below[above, q] = joined[q]
    units = np.zeros(buses, dtype=np.int64)
    for bus in order:
        above = parent[bus]
        if above >= 0 and parent[above] >= 0:
            units[bus] = share[bus, units[above]]
            units[above] -= units[bus]
        elif above >= 0:  # The feeders that leave a source do not affect each other.
            units[bus] = np.argmin(below[bus])
    return units


@kernel()
def fold_subtrees(order: Ints, parent: Ints, values: Floats) -> Floats:
    """The sums of the rows of `values` over each bus's subtree."""
    sums = values.copy()
    for bus in order[::-1]:
        if parent[bus] >= 0:
            for column in range(sums.shape[1]):
                sums[parent[bus], column] += sums[bus, column]
    return sums


@kernel()
def fold_paths(order: Ints, parent: Ints, values: Floats) -> Floats:
    """The sums of the rows of `values` along each bus's path to its root."""
    sums = values.copy()
    for bus in order:
        if parent[bus] >= 0:
            for column in range(sums.shape[1]):
                sums[bus, column] += sums[parent[bus], column]
    return sums
