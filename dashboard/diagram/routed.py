"""Bars joined by routed lines. A bar grows sideways where that saves a line its bends."""

from itertools import pairwise

import numpy as np

from dashboard.diagram.drawing import LOAD, SHUNT, UNIT, Drawing, flat, has_symbol
from dashboard.diagram.layout.graph import label_width
from dashboard.diagram.router import ACROSS, UPRIGHT, Board, Point, Port, points_between
from dashboard.diagram.straight import draw_straight
from engine.arrays import Floats, Ints
from engine.network.model import Network

_LABEL = 3
_CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]
_LONGEST_REACH = 12
_GROWTH_COST = 1.25  # a track


def draw_routed(network: Network, positions: Ints, settled: int) -> Drawing:
    """Branches from row `settled` on are routed last, so that adding one moves no other."""
    branches = network.branches
    drawing = draw_straight(network, positions)  # What cannot be routed stays straight.
    sheet = _Sheet(network, positions, drawing, settled)
    span = np.abs(positions[branches.from_bus] - positions[branches.to_bus]).sum(axis=1)
    is_new = np.arange(len(branches)) >= settled
    for row in np.lexsort((span, ~branches.is_transformer, is_new)).tolist():
        if corners := sheet.join(int(branches.from_bus[row]), int(branches.to_bus[row])):
            drawing.routes[row] = flat(corners)
            if branches.is_transformer[row]:
                drawing.windings[row] = sheet.wind(corners)
            sheet.board.occupy(corners)
    drawing.bars[:, [0, 2]] = sheet.ends
    return drawing


class _Sheet:
    """The board, and the bars on it as they grow."""

    def __init__(self, network: Network, positions: Ints, drawing: Drawing, settled: int) -> None:
        self.board = Board(positions)
        self._centres: list[list[int]] = positions.tolist()
        self._is_star = network.buses.is_internal
        traffic, degree = _traffic(network, positions, settled)
        reach = np.where(self._is_star, 0, np.where(degree > 5, 4, 3))
        self.ends: list[list[int]] = (positions[:, :1] + np.outer(reach, [-1, 1])).tolist()
        shown, widths = has_symbol(network), label_width(network).tolist()
        for bus in range(len(positions)):
            self._claim_bar(bus)
            if not self._is_star[bus]:
                things = [
                    thing
                    for thing in (UNIT, _LABEL, SHUNT, LOAD)
                    if thing == _LABEL or shown[bus, thing]
                ]
                for thing, corner in _corners_for(things, traffic[bus].tolist()):
                    self._furnish(drawing, bus, thing, corner, widths[bus])

    def _claim_bar(self, bus: int) -> None:
        (left, right), y = self.ends[bus], self._centres[bus][1]
        gap = 0 if self._is_star[bus] else 1
        self.board.block(points_between((left - gap, y), (right + gap, y)))
        # A line that runs close along a bar, or on from its end, reads as part of it.
        close = points_between((left - 3 * gap, y - gap), (right + 3 * gap, y + gap))
        self.board.discourage(close, ACROSS, 3.0)
        self.board.discourage(points_between((left, y - 2), (right, y + 2)), ACROSS, 0.3)

    def _furnish(self, drawing: Drawing, bus: int, thing: int, corner: Point, width: int) -> None:
        """Stand a symbol or the label at a corner of the bar, and keep lines off it."""
        outward, side = corner
        x, y = self.ends[bus][outward > 0], self._centres[bus][1]
        if thing == _LABEL:
            inner = x - outward * (width > 1)
            outer, depth = inner + outward * (width - 1), 2
            drawing.labels[bus] = (inner + outer) / 2, y + 1.55 * side
        else:
            inner, outer = (x - 1, x + 1) if thing == UNIT else (x, x)
            depth = 2 if thing == LOAD else 3
            drawing.symbols[bus, thing] = x, y, 90 - 90 * side
        self.board.block(points_between((inner, y + side), (outer, y + side * depth)))

    def _ports(self, bus: int) -> dict[Port, float]:
        (left, right), (centre, y) = self.ends[bus], self._centres[bus]
        if self._is_star[bus]:
            beside = [(centre - 1, y, ACROSS), (centre + 1, y, ACROSS)]
            return dict.fromkeys([*beside, (centre, y - 1, UPRIGHT), (centre, y + 1, UPRIGHT)], 0.0)
        costs = {x: 0.05 * abs(x - centre) for x in range(left, right + 1)}
        for end, way in ((left, -1), (right, 1)):
            x = end + way
            while abs(x - centre) <= _LONGEST_REACH and self._can_grow(x, y, way):
                costs[x] = _GROWTH_COST * abs(x - end)
                x += way
        return {(x, y + side, UPRIGHT): cost for x, cost in costs.items() for side in (-1, 1)}

    def _can_grow(self, x: int, y: int, way: int) -> bool:
        is_clear = not any(self.board.is_blocked(x + way * ahead, y) for ahead in (2, 3))
        return is_clear and not self.board.is_taken(x + way, y)

    def join(self, start: int, end: int) -> list[Point]:
        corners = self.board.route(self._ports(start), self._ports(end)) if start != end else []
        if not corners:
            return []
        ends = self._land(start, corners[0]), self._land(end, corners[-1])
        return _without_straight_joints([ends[0], *corners, ends[1]])

    def _land(self, bus: int, port: Point) -> Point:
        """The point of the bar next to a port, to which the bar grows if need be."""
        (left, right), (centre, y) = self.ends[bus], self._centres[bus]
        if self._is_star[bus]:
            return centre, y
        if not left <= port[0] <= right:
            self.ends[bus] = [min(left, port[0]), max(right, port[0])]
            self._claim_bar(bus)
        return port[0], y

    def wind(self, corners: list[Point]) -> tuple[int, int, int]:
        """Put a transformer's symbol on the clearest stretch of its line."""
        spots = []
        for start, end in pairwise(corners):
            points = points_between(start, end)
            for step, (x, y) in enumerate(points):
                clear = -sum(self.board.is_taken(*near) for near in _around(x, y))
                room = min(step, len(points) - 1 - step)
                spots.append((clear, min(room, 2), room, x, y, 90 * (start[1] == end[1])))
        x, y, turn = max(spot for spot in spots if spot[2] or len(spots) < 3)[3:]
        self.board.block(_around(x, y))
        return x, y, turn


def _around(x: int, y: int) -> list[Point]:
    return points_between((x - 1, y - 1), (x + 1, y + 1))


def _traffic(network: Network, positions: Ints, settled: int) -> tuple[Floats, Ints]:
    """How many lines head for each corner of each bus, and each bus's number of lines."""
    start, end = network.branches.from_bus[:settled], network.branches.to_bus[:settled]
    near, far = np.concatenate([start, end]), np.concatenate([end, start])
    heading = np.sign(positions[far] - positions[near])[:, None]
    traffic = np.zeros((len(positions), 4))
    np.add.at(traffic, near, ((1 + heading * _CORNERS) / 2).prod(axis=2))
    return traffic, np.bincount(near, minlength=len(positions))


def _corners_for(things: list[int], traffic: list[float]) -> list[tuple[int, Point]]:
    """The quietest corner for each thing. Units and labels like the top, the others the bottom."""
    free = dict(zip(_CORNERS, traffic, strict=True))
    chosen = []
    for thing in things:
        liked = -1 if thing in (UNIT, _LABEL) else 1
        bias = 0.2 if thing in (UNIT, _LABEL) else 1.2
        corner = min(free, key=lambda corner: free[corner] + bias * (corner[1] != liked))
        chosen.append((thing, corner))
        del free[corner]
    return chosen


def _without_straight_joints(points: list[Point]) -> list[Point]:
    kept = points[:1]
    for point, after in pairwise(points[1:]):
        if kept[-1][0] != after[0] and kept[-1][1] != after[1]:
            kept.append(point)
    return [*kept, points[-1]]
