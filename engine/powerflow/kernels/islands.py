"""The islands that each case's outages leave, by union-find."""

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.compiled import kernel


@kernel()
def _root(above: Ints, node: int) -> int:
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node


@kernel()
def join_nodes(
    start: Ints, end: Ints, live: Bools, branches_out: Ints, cases: Ints, island: Ints
) -> None:
    """For the given cases, label each node in `island` with the least node that it reaches."""
    closed = live.copy()
    for case in cases:
        above = island[case]
        for node in range(len(above)):
            above[node] = node
        for branch in branches_out[case]:
            if branch >= 0:
                closed[branch] = False
        for branch in range(len(start)):
            if closed[branch]:
                one, other = _root(above, start[branch]), _root(above, end[branch])
                above[max(one, other)] = min(one, other)
        for node in range(len(above)):
            above[node] = above[above[node]]
        for branch in branches_out[case]:
            if branch >= 0:
                closed[branch] = live[branch]


@kernel()
def choose_references(
    island: Ints,
    base_island: Ints,
    ranked_units: Ints,
    unit_node: Ints,
    unit_is_named: Bools,
    running: Bools,
    cases: Ints,
    is_reference: Bools,
    energised: Bools,
    cut_off: Bools,
) -> None:
    """Mark, by node, each case's references, what they energise, and what is cut off.

    An island keeps its named references, or else takes the first of `ranked_units` that runs.
    Of the parts of a base island, the energised one with most nodes stays; the rest is cut off.
    """
    size = island.shape[1]
    fed, nodes, main = np.empty(size, np.bool_), np.empty(size, np.int64), np.empty(size, np.int64)
    for case in cases:
        own = island[case]
        for node in range(size):
            fed[node], nodes[node], main[node], is_reference[case, node] = False, 0, -1, False
        for unit in ranked_units:
            node = unit_node[unit]
            if running[case, unit] and (unit_is_named[unit] or not fed[own[node]]):
                fed[own[node]] = is_reference[case, node] = True
        for node in range(size):
            nodes[own[node]] += 1
        for node in range(size):
            best = main[base_island[node]]
            if fed[node] and (best < 0 or nodes[node] > nodes[best]):
                main[base_island[node]] = node
        for node in range(size):
            cut_off[case, node] = energised[case, node] and own[node] != main[base_island[node]]
            energised[case, node] = fed[own[node]]
