"""LU factorisation on a fixed pattern of 2x2 blocks, for all lanes at once.

Block n is rows 4n to 4n + 3 of `blocks`. Rows 2k and 2k + 1 of `free` and of a vector belong to
rank k. Where `free` is 0 the equation and its unknown drop out, because the pivot's inverse is
zeroed there.
"""

from typing import Any

from engine.powerflow.kernels.simd import get, inlined_kernel, inner_kernel, largest, put
from engine.powerflow.newton.symbolic_lu import Fill, Place


@inlined_kernel
def block_at(blocks: Any, block: Place) -> Any:
    """The four lanes of a 2x2 block, row by row."""
    row = 4 * block
    return get(blocks, row), get(blocks, row + 1), get(blocks, row + 2), get(blocks, row + 3)


@inlined_kernel
def set_block(blocks: Any, block: Place, a: Any, b: Any, c: Any, d: Any) -> None:
    """Store a 2x2 block, row by row."""
    put(blocks, 4 * block, a)
    put(blocks, 4 * block + 1, b)
    put(blocks, 4 * block + 2, c)
    put(blocks, 4 * block + 3, d)


@inner_kernel
def factorise(fill: Fill, blocks: Any, free: Any) -> None:
    """In place: each pivot becomes its inverse, which also scales the blocks to its right."""
    starts, later, updated, _ = fill
    below = len(starts) - 1
    right, done = below + len(later), 0
    for rank in range(below):
        a, b, c, d = block_at(blocks, rank)
        p, q = get(free, 2 * rank), get(free, 2 * rank + 1)
        a, b, c, d = a * p + (1 - p), b * p * q, c * p * q, d * q + (1 - q)
        scale = 1 / (a * d - b * c)
        a, b, c, d = d * scale * p, 0 - b * scale, 0 - c * scale, a * scale * q
        set_block(blocks, rank, a, b, c, d)
        first, last = starts[rank], starts[rank + 1]
        for column in range(right + first, right + last):
            e, f, g, h = block_at(blocks, column)
            set_block(blocks, column, a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)
        for row in range(below + first, below + last):
            a, b, c, d = block_at(blocks, row)
            for column in range(right + first, right + last):
                e, f, g, h = block_at(blocks, column)
                target = int(updated[done])
                w, x, y, z = block_at(blocks, target)
                w, x = w - a * e - b * g, x - a * f - b * h
                set_block(blocks, target, w, x, y - c * e - d * g, z - c * f - d * h)
                done += 1


@inner_kernel
def substitute(fill: Fill, blocks: Any, vector: Any, longest: Any) -> None:
    """Solve in place. `longest` is raised to the largest second component of the solution."""
    starts, later, _, _ = fill
    below = len(starts) - 1
    right, most = below + len(later), get(longest, 0)
    for rank in range(below):
        a, b, c, d = block_at(blocks, rank)
        x, y = get(vector, 2 * rank), get(vector, 2 * rank + 1)
        x, y = a * x + b * y, c * x + d * y
        put(vector, 2 * rank, x)
        put(vector, 2 * rank + 1, y)
        for entry in range(starts[rank], starts[rank + 1]):
            a, b, c, d = block_at(blocks, below + entry)
            row = 2 * later[entry]
            put(vector, row, get(vector, row) - a * x - b * y)
            put(vector, row + 1, get(vector, row + 1) - c * x - d * y)
    for rank in range(below - 1, -1, -1):
        x, y = get(vector, 2 * rank), get(vector, 2 * rank + 1)
        for entry in range(starts[rank], starts[rank + 1]):
            a, b, c, d = block_at(blocks, right + entry)
            u, v = get(vector, 2 * later[entry]), get(vector, 2 * later[entry] + 1)
            x, y = x - a * u - b * v, y - c * u - d * v
        put(vector, 2 * rank, x)
        put(vector, 2 * rank + 1, y)
        most = largest(most, y)
    put(longest, 0, most)
