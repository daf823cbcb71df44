"""The inner loops of the mesh layout."""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel

CROSSING = 4.0  # Costs are in cells of line length.
THROUGH_BUS = 2.0
SAME_ROW = 1.2  # Such a line needs two bends.
CROWDING = 0.5
_ROUNDS = 20


@kernel()
def relax(
    points: Floats, pairs: Ints, lengths: Floats, pivots: Ints, distances: Floats, share: Floats
) -> None:
    """Descend on the stress, the sum of (|p - q| - d)^2 / d^2, one term at a time.

    The terms are the branches, and from each bus to each pivot, which stands for `share` buses.
    """
    for turn in range(_ROUNDS):
        step = 100.0 * 0.001 ** (turn / (_ROUNDS - 1))
        for bus in range(len(points)):
            for count in range(len(pivots)):
                k = (count + bus + 7 * turn) % len(pivots)
                if bus != pivots[k]:
                    rate = min(step * share[k] / distances[bus, k] ** 2, 1.0) / 2
                    _pull(points, bus, pivots[k], distances[bus, k], rate, 0.0)
        for row in range(len(pairs)):
            rate = min(4 * step / lengths[row] ** 2, 1.0) / 2
            _pull(points, pairs[row, 0], pairs[row, 1], lengths[row], rate, rate)


@kernel(inline="always")
def _pull(points: Floats, a: int, b: int, wanted: float, rate_a: float, rate_b: float) -> None:
    dx, dy = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1]
    excess = 1 - wanted / (np.sqrt(dx * dx + dy * dy) + 1e-9)
    points[a, 0] -= rate_a * excess * dx
    points[a, 1] -= rate_a * excess * dy
    points[b, 0] += rate_b * excess * dx
    points[b, 1] += rate_b * excess * dy


@kernel()
def anneal(
    cells: Ints,
    shape: Ints,
    starts: Ints,
    neighbours: Ints,
    pairs: Ints,
    untangle: bool,
    moves: int,
    seed: int,
) -> float:
    """Move and swap buses to shorten lines and, with `untangle`, to uncross them.

    Returns the change in cost.
    """
    np.random.seed(seed)
    holder = np.full((shape[0], shape[1]), -1)
    for bus in range(len(cells)):
        holder[cells[bus, 0], cells[bus, 1]] = bus
    total = 0.0
    for move in range(moves):
        bus = move % len(cells)
        # Try a cell near the bus itself, or near one of its neighbours.
        pick = starts[bus] + int(np.random.random() * (starts[bus + 1] - starts[bus]) * 2)
        near = neighbours[pick] if pick < starts[bus + 1] else bus
        x = cells[near, 0] + int(np.random.random() * 5) - 2
        y = cells[near, 1] + int(np.random.random() * 5) - 2
        if not (0 <= x < shape[0] and 0 <= y < shape[1]) or holder[x, y] == bus:
            continue
        other, old_x, old_y = holder[x, y], cells[bus, 0], cells[bus, 1]
        heat = 2.6 * 0.07 ** (move / moves)
        allowed = -heat * np.log(np.random.random() + 1e-300)
        before = _length_cost(cells, starts, neighbours, bus, other)
        _put(cells, bus, x, y, other, old_x, old_y)
        change = _length_cost(cells, starts, neighbours, bus, other) - before
        if untangle:
            change += _crowding_change(holder, starts, bus, x, y, other, old_x, old_y)
        if untangle and change < allowed + 2 * CROSSING:
            change += tangle_cost(cells, starts, neighbours, pairs, bus, other)
            _put(cells, bus, old_x, old_y, other, x, y)
            change -= tangle_cost(cells, starts, neighbours, pairs, bus, other)
            _put(cells, bus, x, y, other, old_x, old_y)
        if change < allowed:
            holder[x, y], holder[old_x, old_y] = bus, other
            total += change
        else:
            _put(cells, bus, old_x, old_y, other, x, y)
    return total


@kernel()
def _put(cells: Ints, bus: int, x: int, y: int, other: int, other_x: int, other_y: int) -> None:
    cells[bus, 0], cells[bus, 1] = x, y
    if other >= 0:
        cells[other, 0], cells[other, 1] = other_x, other_y


@kernel()
def _length_cost(cells: Ints, starts: Ints, neighbours: Ints, bus: int, other: int) -> float:
    cost = 0.0
    for a in (bus, other):
        if a >= 0:
            for link in range(starts[a], starts[a + 1]):
                b = neighbours[link]
                dx, dy = abs(cells[a, 0] - cells[b, 0]), abs(cells[a, 1] - cells[b, 1])
                cost += 0.8 * dx + dy + 0.06 * (dx * dx + dy * dy) + SAME_ROW * (dy == 0)
    return cost


@kernel()
def _crowding_change(
    holder: Ints, starts: Ints, bus: int, x: int, y: int, other: int, old_x: int, old_y: int
) -> float:
    before = _crowding(holder, starts, x, y) + _crowding(holder, starts, old_x, old_y)
    holder[x, y], holder[old_x, old_y] = bus, other
    after = _crowding(holder, starts, x, y) + _crowding(holder, starts, old_x, old_y)
    holder[x, y], holder[old_x, old_y] = other, bus
    return after - before


@kernel()
def _crowding(holder: Ints, starts: Ints, x: int, y: int) -> float:
    """Two busy buses side by side leave their bars no room to grow, nor lines room to pass."""
    cost, a = 0.0, holder[x, y]
    for beside in (x - 1, x + 1):
        b = holder[beside, y] if 0 <= beside < len(holder) else -1
        if a >= 0 and b >= 0:
            cost += CROWDING * max(starts[a + 1] - starts[a] + starts[b + 1] - starts[b] - 5, 0)
    return cost


@kernel()
def tangle_cost(
    cells: Ints, starts: Ints, neighbours: Ints, pairs: Ints, bus: int, other: int
) -> float:
    """The cost of the straight lines that cross, or touch, the lines of one or two buses."""
    cost = 0.0
    for a in (bus, other):
        if a < 0:
            continue
        for link in range(starts[a], starts[a + 1]):
            b = neighbours[link]
            ax, ay, bx, by = cells[a, 0], cells[a, 1], cells[b, 0], cells[b, 1]
            left, right = min(ax, bx), max(ax, bx)
            for row in range(len(pairs)):
                c, d = pairs[row, 0], pairs[row, 1]
                cx, dx = cells[c, 0], cells[d, 0]
                if max(cx, dx) < left or min(cx, dx) > right:
                    continue
                cy, dy = cells[c, 1], cells[d, 1]
                if max(cy, dy) < min(ay, by) or min(cy, dy) > max(ay, by):
                    continue
                side_c = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
                side_d = (bx - ax) * (dy - ay) - (by - ay) * (dx - ax)
                side_a = (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx)
                side_b = (dx - cx) * (by - cy) - (dy - cy) * (bx - cx)
                shared = (a == c) + (a == d) + (b == c) + (b == d)
                if shared == 0 and side_c * side_d <= 0 and side_a * side_b <= 0:
                    cost += CROSSING
                elif shared == 1 and side_c == 0 and side_d == 0:
                    way = 1 if a == c or b == d else -1
                    overlap = way * ((bx - ax) * (dx - cx) + (by - ay) * (dy - cy)) > 0
                    cost += THROUGH_BUS * overlap
    return cost
