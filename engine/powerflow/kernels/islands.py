"""The islands that each case's outages leave, by union-find."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.compiled import kernel
from engine.network.topology import SHORTFALL_MW


class Candidates(NamedTuple):
    """The units, as candidates for the reference of an island."""

    ranked: Ints  # those that can be one: on named references, and then the largest first
    node: Ints  # by unit
    is_named: Bools
    capacity_mw: Floats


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
    units: Candidates,
    demand_mw: Floats,
    running: Bools,
    cases: Ints,
    is_reference: Bools,
    energised: Bools,
    cut_off: Bools,
) -> None:
    """Mark, by node, each case's references, what they energise, and what is cut off.

    An island keeps its named references, or else takes the first candidate that runs. It lives only
    if its units can carry its `demand_mw` (one row, or one for each of `cases`), unless it is the
    largest part of its base island and has a named reference, whose shortfall is reported instead.
    Of the parts of a base island, the energised one with most nodes stays; the rest is cut off.
    """
    size = island.shape[1]
    fed = np.empty(size, np.bool_)
    spare_mw = np.empty(size)
    nodes = np.empty(size, np.int64)
    largest = np.empty(size, np.int64)
    main = np.empty(size, np.int64)
    for place, case in enumerate(cases):
        own = island[case]
        for node in range(size):
            fed[node] = is_reference[case, node] = False
            spare_mw[node] = SHORTFALL_MW
            nodes[node] = largest[node] = 0
            main[node] = -1
        for node in range(size):
            nodes[own[node]] += 1
            largest[base_island[node]] = max(largest[base_island[node]], nodes[own[node]])
            spare_mw[own[node]] -= demand_mw[min(place, len(demand_mw) - 1), node]
        for unit, node in enumerate(units.node):
            if running[case, unit]:
                spare_mw[own[node]] += units.capacity_mw[unit]
        for unit in units.ranked:
            node = units.node[unit]
            is_largest = nodes[own[node]] == largest[base_island[node]]
            lives = spare_mw[own[node]] >= 0 or (units.is_named[unit] and is_largest)
            if running[case, unit] and lives and (units.is_named[unit] or not fed[own[node]]):
                fed[own[node]] = is_reference[case, node] = True
        for node in range(size):
            best = main[base_island[node]]
            if fed[node] and (best < 0 or nodes[node] > nodes[best]):
                main[base_island[node]] = node
        for node in range(size):
            was_energised = energised[case, node]
            cut_off[case, node] = was_energised and own[node] != main[base_island[node]]
            energised[case, node] = was_energised and fed[own[node]]
            is_reference[case, node] &= was_energised
