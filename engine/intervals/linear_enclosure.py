"""Enclosures of L y, for a sparse L and every y that solves J y = b.

With C an approximate inverse of J and M = L C, L y = M b + (L - M J) y holds exactly. For L = I
that is the Krawczyk operator. M is multiplied into each column of b's terms before any absolute
value is taken, which is what keeps the enclosure tight.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.intervals.arithmetic import EPS, MidRadInterval, round_up
from engine.intervals.equations import IntervalEquations, SparseInterval
from engine.intervals.remainders import RightSide, Terms

BLOCK_ENTRIES = 2**20


class Inverse:
    """C, with a proof that J is regular where `contraction` is below 1."""

    def __init__(self, equations: IntervalEquations) -> None:
        self.equations = equations
        size = equations.size
        self.matrix: Floats = equations.factors.solve(np.eye(size), trans="T").T
        self._jacobian = equations.jacobian.mid.T
        self.remainders = equations.remainders.mid.T
        self.block_rows = max(BLOCK_ENTRIES // size, 1)
        self.contraction = 0.0
        self._column_reach = np.zeros(size)
        for first in range(0, size, self.block_rows):
            rows = self.matrix[first : first + self.block_rows]
            gains = np.ascontiguousarray(rows.T)
            misses = self.misses(np.eye(size, len(rows), -first), gains, np.abs(gains))
            self.contraction = float(np.maximum(self.contraction, misses.max()))
            self._column_reach = np.maximum(self._column_reach, np.abs(rows).max(axis=0))

    def misses(self, wanted: Floats, gains: Floats, sizes: Floats) -> Floats:
        """Bounds each row sum of |L - M J|, given the transposes of L, M and |M|."""
        residual = np.abs(wanted - self._jacobian @ gains).sum(axis=0)
        return round_up(residual + self.equations.jacobian.row_error @ sizes, len(gains) + 8)

    def prepared(self, side: RightSide, terms: Terms) -> "Demand":
        """Gather b's terms into what every block of rows needs."""
        remainders = self.equations.remainders
        size = len(self.matrix)
        branch_sizes = terms.branch.magnitude
        mid = terms.nodal.mid + remainders.mid @ terms.branch.mid
        # Forming `mid` and M @ mid rounds by at most this much of the sizes that went in.
        count = size + len(branch_sizes) + 8
        sizes = np.abs(terms.nodal.mid) + remainders.sizes @ np.abs(terms.branch.mid)
        loose = terms.nodal.rad + remainders.error @ branch_sizes + 2 * count * EPS * sizes
        tied_mva = np.concatenate([side.tied_mva.real, side.tied_mva.imag])
        tied = np.zeros_like(loose)
        rows = self.equations.both(side.tied_nodes)
        np.add.at(tied, rows, np.abs(tied_mva)[:, None] * np.tile(terms.tied, (2, 1)))
        loose = round_up(loose + 8 * EPS * tied, count)
        whole = np.abs(mid) + loose + tied + remainders.sizes @ terms.branch.rad
        # |y| <= |C b| + contraction * |y| in the largest entry.
        reach = round_up(self._column_reach @ whole / (1 - self.contraction), 2 * count)
        return Demand(side, terms, mid, loose, reach)


@dataclass(frozen=True)
class Demand:
    """b, as a midpoint, a radius by equation, and the radii of its branch and tied terms."""

    side: RightSide
    terms: Terms
    mid: Floats
    loose: Floats
    reach: Floats  # bounds every |y|


class Response:
    """Some rows of L. The dense arrays are transposed: they have a column for each row."""

    def __init__(self, inverse: Inverse, rows: SparseInterval, block: slice) -> None:
        wanted = rows.mid[block]
        self._nodes = inverse.equations.nodes
        self.gains = np.ascontiguousarray((wanted @ inverse.matrix).T)
        self._sizes = np.abs(self.gains)
        self._branch_sizes = inverse.remainders @ self.gains
        np.abs(self._branch_sizes, out=self._branch_sizes)
        misses = inverse.misses(wanted.T.toarray(), self.gains, self._sizes)
        self._misses = round_up(misses + rows.row_error[block])[:, None]

    def enclose(self, demand: Demand) -> MidRadInterval:
        """(rows, multiples): encloses L y."""
        nodes = demand.side.tied_nodes
        mva = demand.side.tied_mva[:, None]
        tied = np.abs(self.gains[nodes] * mva.real + self.gains[self._nodes + nodes] * mva.imag)
        spread = (
            self._sizes.T @ demand.loose
            + self._branch_sizes.T @ demand.terms.branch.rad
            + tied.T @ demand.terms.tied
            + self._misses * demand.reach
        )
        count = len(self._sizes) + len(self._branch_sizes) + len(tied) + 8
        return MidRadInterval(self.gains.T @ demand.mid, round_up(spread, count))


def responses(
    inverse: Inverse, rows: SparseInterval, progress: Progress = SILENT
) -> Iterator[Response]:
    """All the rows, a block at a time."""
    count = rows.mid.shape[0]
    for first in range(0, max(count, 1), inverse.block_rows):
        progress(first / max(count, 1), "Bounding the response to every input")
        yield Response(inverse, rows, slice(first, first + inverse.block_rows))
