"""The tidy tree of a feeder: the longest run goes straight on, and laterals pack on both sides."""

import numpy as np
from scipy.sparse import csgraph

from dashboard.diagram.layout.graph import ASPECT, adjacency, joined_pairs
from engine.core.arrays import Ints
from engine.network.model import BusKind, Network

ROW_PITCH = 5
_TALLEST_PITCH = 8
_WIDEST_PITCH = 14


def feeding_buses(network: Network) -> Ints | None:
    """Each bus's parent, or -1 at a source. None unless the network is a feeder."""
    size = len(network.buses)
    closed = joined_pairs(network, network.branches.in_service)
    every = joined_pairs(network)
    count, island = csgraph.connected_components(adjacency(size, closed))
    if len(closed) > size - count or len(closed) < len(every) / 2:
        return None
    sources_first = np.argsort(network.buses.kind != BusKind.REFERENCE, kind="stable")
    roots = sources_first[np.unique(island[sources_first], return_index=True)[1]]
    # One extra bus above all the sources lets a single search cover every island.
    joined = np.vstack([closed, np.column_stack([roots, np.full(count, size)])])
    above = csgraph.breadth_first_order(adjacency(size + 1, joined), size)[1][:size]
    return np.where(above == size, -1, above).astype(np.int64)


def tidy(parent: Ints, least_pitch: int) -> Ints:
    """Positions in tracks, stretched towards the shape of the pane."""
    top = len(parent)
    children: list[list[int]] = [[] for _ in range(top + 1)]
    for bus, above in enumerate(parent.tolist()):
        children[above].append(bus)
    order = [top]
    for bus in order:
        order.extend(children[bus])
    drop = _drops(order, children)
    cells = [(-1, 0)] * (top + 1)
    for bus in order:
        for child in children[bus]:
            cells[child] = (cells[bus][0] + 1, cells[bus][1] + drop[child])
    placed = np.array(cells[:top]) - np.min(cells[:top], axis=0)
    columns, rows = placed.max(axis=0) + 1
    pitch = np.clip(ASPECT * rows * ROW_PITCH / columns, least_pitch, _WIDEST_PITCH)
    row_pitch = np.clip(pitch * columns / rows / ASPECT, ROW_PITCH, _TALLEST_PITCH)
    return np.asarray(placed * [int(pitch), int(row_pitch)], dtype=np.int64)


def _drops(order: list[int], children: list[list[int]]) -> list[int]:
    """How many rows each bus stands below its parent.

    An outline holds the first and the last row of a subtree in each column, the furthest first.
    """
    drop = [0] * len(order)
    outlines: dict[int, list[list[int]]] = {}
    for bus in reversed(order):
        longest_first = sorted(children[bus], key=lambda child: -len(outlines[child]))
        outline = outlines.pop(longest_first[0]) if longest_first else []
        for child in longest_first[1:]:
            drop[child] = _attach(outline, outlines.pop(child))
        drops = [0, *(drop[child] for child in longest_first)]
        outline.append([min(drops), max(drops)])
        outlines[bus] = outline
    return drop


def _attach(outline: list[list[int]], lateral: list[list[int]]) -> int:
    """Add a lateral on the side where it stands nearer, and give its drop."""
    columns = list(zip(reversed(outline), reversed(lateral), strict=False))
    below = max(own[1] - other[0] for own, other in columns) + 1
    above = min(own[0] - other[1] for own, other in columns) - 1
    drop = below if below <= -above else above
    for own, other in columns:
        own[:] = min(own[0], other[0] + drop), max(own[1], other[1] + drop)
    return drop
