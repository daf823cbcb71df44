"""Bars joined by straight lines from short stubs: quick at any size, but lines may cross bars."""

import numpy as np

from dashboard.diagram.drawing import Drawing
from dashboard.diagram.layout.graph import label_width
from engine.core.arrays import Floats, Ints
from engine.network.model import Network

_HALF_BAR = 3
_STUB = 2.5


def draw_straight(network: Network, positions: Ints) -> Drawing:
    x, y = positions.T
    reach = np.where(network.buses.is_internal, 0, _HALF_BAR)
    corners = [(-_HALF_BAR, 0, 180), (_HALF_BAR, 0, 0), (-_HALF_BAR, 0, 0)]
    routes = _routes(network, positions)
    run = routes[:, 2] - routes[:, 1]
    turn = np.degrees(np.arctan2(-run[:, 0], run[:, 1]))
    return Drawing(
        bars=np.column_stack([x - reach, y, x + reach, y]).astype(np.float64),
        labels=np.column_stack([x + 2.2 + label_width(network) / 2, y - 1.5]),
        symbols=np.column_stack([x, y, np.zeros(len(x))])[:, None] + corners,
        routes=routes.reshape(-1, 8).round(1).tolist(),
        windings=np.column_stack([routes[:, 1] + run / 2, turn]),
    )


def _routes(network: Network, positions: Ints) -> Floats:
    """(branches, 4, 2). The stubs on each side of a bar stand in the order of their directions."""
    branches = network.branches
    near = np.concatenate([branches.from_bus, branches.to_bus])
    dx, dy = (positions[np.roll(near, len(branches))] - positions[near]).T
    dy = dy * (np.abs(dy) >= 2 * _STUB)  # Too near in height for an up and a down stub.
    side = np.where(dy > 0, 1, -1)
    group = 2 * near + (side > 0)
    rank = np.empty_like(near)
    rank[np.lexsort((dx / (np.abs(dy) + 0.1), group))] = np.arange(len(near))
    count = np.bincount(group)
    rank -= (np.cumsum(count) - count)[group]
    offset = (rank - (count[group] - 1) / 2) * np.minimum(1.8, 4 / count[group])
    on_bar = ~network.buses.is_internal[near]
    ports = positions[near] + np.outer(offset * on_bar, [1, 0])
    # Lines along a row would coincide, so their stubs differ in length.
    stubs = ports + np.outer(side * on_bar * (_STUB + (dy == 0) * (1 + rank % 3 * 0.7)), [0, 1])
    (from_port, to_port) = np.split(ports, 2)
    (from_stub, to_stub) = np.split(stubs, 2)
    level = (dy == 0)[: len(branches)]
    from_stub[level, 1] = to_stub[level, 1] = np.minimum(from_stub, to_stub)[level, 1]
    return np.stack([from_port, from_stub, to_stub, to_port], axis=1)
