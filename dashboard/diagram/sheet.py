"""Bars on a routing board, with lines that can be laid and lifted again.

A bar grows sideways where that saves a line its bends.
"""

from dataclasses import dataclass
from itertools import pairwise

from dashboard.diagram.router import ACROSS, UPRIGHT, Board, Point, Port, points_between
from engine.core.arrays import Ints

_LONGEST_REACH = 13
_LEAST_GAP = 4  # between two bars
_GROWTH_COST = 1.2  # a track


@dataclass(frozen=True, eq=False)
class Line:
    buses: tuple[int, int]
    corners: list[Point]
    points: frozenset[Point]  # between its ends
    winding: tuple[int, int, int] | None  # x, y and turn of a transformer's symbol


class Sheet:
    def __init__(self, positions: Ints, reach: Ints) -> None:
        """`reach` is half of each bar's least length. A bus with none is a point."""
        self.board = Board(positions)
        self._centres: list[list[int]] = positions.tolist()
        self._reach: list[int] = reach.tolist()
        self._taps = [[x - r, x + r] for (x, _), r in zip(self._centres, self._reach, strict=True)]
        for bus in range(len(positions)):
            self._claim(bus, self.ends(bus), 1)

    def ends(self, bus: int) -> tuple[int, int]:
        return min(self._taps[bus]), max(self._taps[bus])

    def _claim(self, bus: int, ends: tuple[int, int], sign: int) -> None:
        (left, right) = ends
        y = self._centres[bus][1]
        gap = min(self._reach[bus], 1)
        self.board.block(points_between((left - gap, y), (right + gap, y)), sign)
        # A line that runs close along a bar, or on from its end, reads as part of it.
        close = points_between((left - 3 * gap, y - gap), (right + 3 * gap, y + gap))
        self.board.discourage(close, ACROSS, 3.0 * sign)
        self.board.discourage(points_between((left, y - 2), (right, y + 2)), ACROSS, 0.25 * sign)

    def lay(self, line: Line, sign: int = 1) -> None:
        """Put a line on the board or, with a sign of -1, lift it."""
        self.board.occupy(line.corners, sign)
        if line.winding:
            self.board.block(_around(*line.winding[:2]), sign)
        for bus, (x, _) in zip(line.buses, (line.corners[0], line.corners[-1]), strict=True):
            before = self.ends(bus)
            (self._taps[bus].append if sign > 0 else self._taps[bus].remove)(x)
            if self.ends(bus) != before:
                self._claim(bus, before, -1)
                self._claim(bus, self.ends(bus), 1)

    def find(self, start: int, end: int, is_transformer: bool) -> Line | None:
        path = self.board.route(self._ports(start, end), self._ports(end, start))
        if not path or start == end:
            return None
        first = self._landing(start, path[0])
        last = self._landing(end, path[-1])
        corners = _without_straight_joints([first, *path, last])
        points = frozenset(point for run in pairwise(corners) for point in points_between(*run))
        winding = self._clearest_spot(corners) if is_transformer else None
        return Line((start, end), corners, points - {first, last}, winding)

    def _ports(self, bus: int, other: int) -> dict[Port, float]:
        (left, right) = self.ends(bus)
        (centre, y) = self._centres[bus]
        if not self._reach[bus]:
            beside = [(centre - 1, y, ACROSS), (centre + 1, y, ACROSS)]
            return dict.fromkeys([*beside, (centre, y - 1, UPRIGHT), (centre, y + 1, UPRIGHT)], 0.0)
        costs = {x: 0.05 * abs(x - centre) for x in range(left, right + 1)}
        other_x, other_y = self._centres[other]
        for end, way in ((left, -1), (right, 1)):
            if other_y == y and (other_x - centre) * way > 0:
                continue  # Two bars that grew towards each other might meet.
            for x in range(end + way, centre + way * (_LONGEST_REACH + 1), way):
                is_near = any(self.board.is_blocked(x + way * n, y) for n in range(2, _LEAST_GAP))
                if is_near or self.board.is_taken(x + way, y):
                    break
                costs[x] = _GROWTH_COST * abs(x - end)
        return {(x, y + side, UPRIGHT): cost for x, cost in costs.items() for side in (-1, 1)}

    def _landing(self, bus: int, port: Point) -> Point:
        x, y = self._centres[bus]
        return port[0] if self._reach[bus] else x, y

    def _clearest_spot(self, corners: list[Point]) -> tuple[int, int, int]:
        spots = []
        for start, end in pairwise(corners):
            points = points_between(start, end)
            for step, (x, y) in enumerate(points):
                clutter = sum(self.board.is_taken(*near) for near in _around(x, y))
                room = min(step, len(points) - 1 - step)
                spots.append((room > 0, -clutter, room, x, y, 90 * (start[1] == end[1])))
        return max(spots)[3:]


def _around(x: int, y: int) -> list[Point]:
    return points_between((x - 1, y - 1), (x + 1, y + 1))


def _without_straight_joints(points: list[Point]) -> list[Point]:
    kept = points[:1]
    for point, after in pairwise(points[1:]):
        if kept[-1][0] != after[0] and kept[-1][1] != after[1]:
            kept.append(point)
    return [*kept, points[-1]]
