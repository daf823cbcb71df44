"""Sparse triangular solves for many right-hand sides, which lie innermost as one vector."""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel

Triangle = tuple[Ints, Ints, Floats]  # by rows, without the diagonal: starts, columns, values


@kernel()
def solve_lu(
    lower: Triangle, upper: Triangle, pivots: Floats, orders: tuple[Ints, Ints], known: Floats
) -> Floats:
    """Solve with SuperLU's factors and its row and column orders. `known` is (size, count)."""
    size, count = known.shape
    work = np.empty((size, count))
    for row in range(size):
        for lane in range(count):
            work[orders[0][row], lane] = known[row, lane]
    total = np.empty(count)
    for step in range(2 * size):
        is_forward = step < size
        row = step if is_forward else 2 * size - 1 - step
        first, last = (
            (lower[0][row], lower[0][row + 1]) if is_forward else (upper[0][row], upper[0][row + 1])
        )
        for lane in range(count):
            total[lane] = work[row, lane]
        for entry in range(first, last):
            column = lower[1][entry] if is_forward else upper[1][entry]
            value = lower[2][entry] if is_forward else upper[2][entry]
            for lane in range(count):
                total[lane] -= value * work[column, lane]
        scale = 1.0 if is_forward else 1.0 / pivots[row]
        for lane in range(count):
            work[row, lane] = total[lane] * scale
    solved = np.empty((size, count))
    for row in range(size):
        for lane in range(count):
            solved[row, lane] = work[orders[1][row], lane]
    return solved
