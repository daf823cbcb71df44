"""A maze router: right-angled lines that keep off bars, symbols, labels and each other's tracks."""

import heapq
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TypeAlias

from engine.core.arrays import Ints

Point: TypeAlias = tuple[int, int]
Port: TypeAlias = tuple[int, int, int]  # x, y, and ACROSS or UPRIGHT

ACROSS = 0
UPRIGHT = 1
_MARGIN = 9
_BEND = 4.0  # Costs are in tracks of length.
_CROSSING = 12.0
_OVERLAP = 60.0
_BESIDE = 0.25
_BLOCKED = 2.0**20
_PATIENCE = 250_000  # steps


class Board:
    """The cost of passing each point in each direction. A state is a point and a direction.

    Costs add up exactly, being binary fractions, so a sign of -1 undoes a change.
    """

    def __init__(self, positions: Ints) -> None:
        left, top = map(int, positions.min(axis=0) - _MARGIN)
        right, bottom = map(int, positions.max(axis=0) + _MARGIN)
        self._left = left
        self._top = top
        self._width = right - left + 1
        self._height = bottom - top + 1
        self._cost = [1.0] * (2 * self._width * self._height)
        self.steps = 0  # of searching so far: a measure of time that is the same on every machine
        self.block((x, y) for x in (left, right) for y in range(top, bottom + 1))
        self.block((x, y) for y in (top, bottom) for x in range(left, right + 1))

    def _state(self, x: int, y: int, direction: int = ACROSS) -> int:
        return 2 * ((y - self._top) * self._width + x - self._left) + direction

    def _port(self, state: int) -> Port:
        y, x = divmod(state >> 1, self._width)
        return x + self._left, y + self._top, state & 1

    def _holds(self, x: int, y: int) -> bool:
        return 0 <= x - self._left < self._width and 0 <= y - self._top < self._height

    def is_blocked(self, x: int, y: int) -> bool:
        return not self._holds(x, y) or self._cost[self._state(x, y)] >= _BLOCKED

    def is_taken(self, x: int, y: int) -> bool:
        state = self._state(x, y)
        return not self._holds(x, y) or max(self._cost[state : state + 2]) >= _OVERLAP

    def block(self, points: Iterable[Point], sign: int = 1) -> None:
        for x, y in points:
            if self._holds(x, y):
                state = self._state(x, y)
                self._cost[state] += sign * _BLOCKED
                self._cost[state + 1] += sign * _BLOCKED

    def discourage(self, points: Iterable[Point], direction: int, cost: float) -> None:
        for x, y in points:
            if self._holds(x, y):
                self._cost[self._state(x, y, direction)] += cost

    def occupy(self, corners: list[Point], sign: int = 1) -> None:
        for start, end in pairwise(corners):
            direction = ACROSS if start[1] == end[1] else UPRIGHT
            points = points_between(start, end)
            self.discourage(points, direction, sign * _OVERLAP)
            self.discourage(points, 1 - direction, sign * _CROSSING)
            for side in (-1, 1):
                dx = side * direction
                dy = side * (1 - direction)
                self.discourage([(x + dx, y + dy) for x, y in points], direction, sign * _BESIDE)

    def route(self, starts: Mapping[Port, float], ends: Mapping[Port, float]) -> list[Point]:
        """The corners of a cheap path between two ports, which have costs. Empty if walled in."""
        cost = self._cost
        width = self._width
        goals = {self._state(*port): extra for port, extra in ends.items()}
        goals = {state: extra for state, extra in goals.items() if cost[state] < _BLOCKED}
        if not goals:
            return []
        across, down = self._estimates(goals)
        queue = [
            (0.0, extra + cost[self._state(*port)], self._state(*port), -1)
            for port, extra in starts.items()
        ]
        queue = sorted(entry for entry in queue if entry[1] < _BLOCKED)
        before: dict[int, int] = {}
        while queue:
            _, spent, state, previous = heapq.heappop(queue)
            if state < 0:
                return self._corners(previous, before)
            if state in before:
                continue
            before[state] = previous
            self.steps += 1
            if state in goals:
                heapq.heappush(queue, (spent + goals[state], spent, -1, state))
            stride = 2 * width if state & 1 else 2
            for after, extra in ((state + stride, 0), (state - stride, 0), (state ^ 1, _BEND - 1)):
                if after not in before and cost[after] < _BLOCKED:
                    y, x = divmod(after >> 1, width)
                    total = spent + cost[after] + extra
                    heapq.heappush(queue, (total + across[x] + down[y], total, after, state))
        return []

    def _estimates(self, goals: Iterable[int]) -> tuple[list[float], list[float]]:
        """What remains from each column, and from each row, to the box round the goals."""
        rows, columns = zip(*(divmod(state >> 1, self._width) for state in goals), strict=True)
        # Overestimating finds a fair path much sooner, and a dense network needs ever more of that.
        haste = 1.15 + (self.steps / _PATIENCE) ** 2
        return _distances(columns, self._width, haste), _distances(rows, self._height, haste)

    def _corners(self, state: int, before: Mapping[int, int]) -> list[Point]:
        corners = [self._port(state)[:2]]
        while (previous := before[state]) >= 0:
            if previous == state ^ 1:
                corners.append(self._port(state)[:2])
            state = previous
        return [self._port(state)[:2], *reversed(corners)]


def _distances(targets: tuple[int, ...], count: int, haste: float) -> list[float]:
    low = min(targets)
    high = max(targets)
    steps = [*range(low, 0, -1), *[0] * (high - low), *range(count - high)]
    return [haste * step for step in steps]


def points_between(start: Point, end: Point) -> list[Point]:
    """Every point of the box with these corners: of a straight run, as a rule."""
    (left, right) = sorted((start[0], end[0]))
    (top, bottom) = sorted((start[1], end[1]))
    return [(x, y) for x in range(left, right + 1) for y in range(top, bottom + 1)]
