"""A feeder as dots and elbows. Ties and second circuits are routed round them."""

import numpy as np

from dashboard.diagram.drawing import UNIT, Drawing, flat, has_symbol, middle_of_longest
from dashboard.diagram.layout.graph import label_width
from dashboard.diagram.router import ACROSS, UPRIGHT, Board, Point, Port, points_between
from engine.core.arrays import Floats, Ints
from engine.network.model import Network

_LARGEST_BOARD = 150_000  # square tracks
_MAX_TIES = 80
_TURNS = (135, -45, 45)  # of the unit, the load and the shunt
_CLAIMS = (((-3, -2), (-1, -1)), ((1, 1), (2, 2)), ((-2, 1), (-1, 2)))


def draw_feeder(network: Network, positions: Ints, parent: Ints) -> Drawing:
    elbows = _elbows(network, positions, parent)
    ties = _ties(network, positions, elbows)
    routes = [elbows.get(row) or ties[row] for row in range(len(network.branches))]
    windings = np.zeros((len(routes), 3))
    for row in np.flatnonzero(network.branches.is_transformer).tolist():
        windings[row] = middle_of_longest(routes[row])
    symbols = np.zeros((len(positions), 3, 3))
    symbols[..., :2] = positions[:, None]
    symbols[..., 2] = _TURNS
    symbols[parent < 0, UNIT, 2] = 90
    labels = positions + np.column_stack([0.7 + label_width(network) / 2, [-1.7] * len(parent)])
    bars = _bars(positions, parent)
    fed = parent >= 0
    for row, corners in elbows.items():
        start = network.branches.from_bus[row]
        end = network.branches.to_bus[row]
        source, first = (start, 0) if fed[end] and parent[end] == start else (end, -1)
        if len(corners) == 3 and bars[source, 1] <= corners[1][1] <= bars[source, 3]:
            del corners[first]  # The bar itself reaches the elbow.
    return Drawing(bars, labels, symbols, [flat(corners) for corners in routes], windings)


def _bars(positions: Ints, parent: Ints) -> Floats:
    """A bus with two laterals on one side is an upright bar, so that they share no line."""
    bars = np.tile(positions, 2).astype(np.float64)
    fed = np.flatnonzero(parent >= 0)
    drop = positions[fed, 1] - positions[parent[fed], 1]
    laterals = [np.bincount(parent[fed], side, len(parent)) for side in (drop < 0, drop > 0)]
    fed = fed[np.maximum(*laterals)[parent[fed]] > 1]
    np.minimum.at(bars[:, 1], parent[fed], positions[fed, 1])
    np.maximum.at(bars[:, 3], parent[fed], positions[fed, 1])
    return bars


def _elbows(network: Network, positions: Ints, parent: Ints) -> dict[int, list[Point]]:
    """The corners of the first branch that feeds each bus, by row."""
    at = [(x, y) for x, y in positions.tolist()]
    above = parent.tolist()
    ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
    elbows = {}
    for row, (start, end) in enumerate(ends):
        source, fed = (start, end) if above[end] == start else (end, start)
        if above[fed] == source:
            above[fed] = -1
            bend = [] if at[source][1] == at[fed][1] else [(at[source][0], at[fed][1])]
            elbows[row] = [at[start], *bend, at[end]]
    return elbows


def _ties(
    network: Network, positions: Ints, elbows: dict[int, list[Point]]
) -> dict[int, list[Point]]:
    rows = [row for row in range(len(network.branches)) if row not in elbows]
    can_route = 0 < len(rows) <= _MAX_TIES and np.ptp(positions, axis=0).prod() < _LARGEST_BOARD
    board = _board(network, positions, elbows) if can_route else None
    ties = {}
    for row in rows:
        ends = positions[[network.branches.from_bus[row], network.branches.to_bus[row]]].tolist()
        start, end = ((x, y) for x, y in ends)
        corners = board.route(_ports(*start), _ports(*end)) if board else []
        if board:
            board.occupy(corners)
        ties[row] = [start, *(corners or [_bow(start, end, row)]), end]
    return ties


def _bow(start: Point, end: Point, row: int) -> Point:
    return (start[0] + end[0]) // 2, (start[1] + end[1]) // 2 + 2 + row % 2


def _board(network: Network, positions: Ints, elbows: dict[int, list[Point]]) -> Board:
    board = Board(positions)
    for corners in elbows.values():
        board.occupy(corners)
    furniture = zip(positions.tolist(), label_width(network), has_symbol(network), strict=True)
    for (x, y), width, shown in furniture:
        board.block([(x - 1, y), (x, y), (x + 1, y)])
        board.block(points_between((x + 1, y - 2), (x + width, y - 1)))
        for ((left, top), (right, bottom)), is_shown in zip(_CLAIMS, shown, strict=True):
            if is_shown:
                board.block(points_between((x + left, y + top), (x + right, y + bottom)))
    return board


def _ports(x: int, y: int) -> dict[Port, float]:
    ports = {(x, y + side, UPRIGHT): 0.0 for side in (-1, 1)}
    return ports | {(x - 1, y + side, way): 6.0 for side in (-1, 1) for way in (ACROSS, UPRIGHT)}
