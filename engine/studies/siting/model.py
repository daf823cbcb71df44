"""A local model of the problem: quadratic in the loss and linear in the voltages.

Sizes are fractions of a typical size and the loss a fraction of the loss without units, so that
one set of tolerances suits a feeder and a transmission grid alike.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.optimisation.batched_qp import solve_all, times

PENALTY = 1e4  # the price of 1 pu outside the limits, in losses without units
SIZE_COST = 1e-6  # so that a unit which changes nothing gets no size
NEGLIGIBLE_PU = 1e-7


@dataclass(frozen=True)
class SizingModel:
    """cost = x'Hx / 2 + g'x + PENALTY * max(0, excess + x @ slopes), with sum(x) <= total."""

    hessian: Floats
    gradient: Floats
    excess: Floats  # by voltage limit, with no unit
    slopes: Floats  # (sites, limits)
    total: float

    def best_sizes(self, sets: Ints, rounds: int, per_round: int) -> tuple[Floats, Floats]:
        """For each row of sites, the sizes and their cost.

        Few limits bind, so each round adds only the `per_round` that a set breaks most.
        """
        sizes, worst = np.zeros(sets.shape), np.zeros(len(sets))
        open_, watched = np.arange(len(sets)), np.zeros((len(sets), 0), dtype=np.int64)
        for _ in range(rounds):
            sizes[open_], allowed = self._solve(sets[open_], watched)
            excess = self._excess(sets[open_], sizes[open_])
            worst[open_] = excess.max(axis=1, initial=0.0)
            going = worst[open_] > allowed + NEGLIGIBLE_PU
            if not going.any():
                break
            count = min(per_round, excess.shape[1])
            broken = np.argpartition(-excess[going], count - 1, axis=1)[:, :count]
            open_, watched = open_[going], np.hstack([watched[going], broken])
        slope = times(self._hessians(sets), sizes) / 2 + self.gradient[sets]
        return sizes, (slope * sizes).sum(axis=1) + PENALTY * worst

    def _hessians(self, sets: Ints) -> Floats:
        return self.hessian[sets[:, :, None], sets[:, None, :]]

    def _excess(self, sets: Ints, sizes: Floats) -> Floats:
        spread = np.zeros((len(sets), len(self.gradient)))
        np.put_along_axis(spread, sets, sizes, axis=1)
        return self.excess + spread @ self.slopes

    def _solve(self, sets: Ints, watched: Ints) -> tuple[Floats, Floats]:
        """The sizes, and a last variable: by how much the watched limits may be broken."""
        count, size = sets.shape
        hessian = np.pad(self._hessians(sets), ((0, 0), (0, 1), (0, 1)))
        gradient = np.column_stack([self.gradient[sets] + SIZE_COST, np.full(count, PENALTY)])
        rows = np.zeros((count, 1 + watched.shape[1], size + 1))
        rows[:, 0, :size], rows[:, 1:, size] = 1.0, -1.0
        rows[:, 1:, :size] = self.slopes[sets[:, None, :], watched[:, :, None]]
        bounds = np.column_stack([np.full(count, self.total), -self.excess[watched]])
        solved = solve_all(hessian, gradient, rows, bounds)
        return solved[:, :size], solved[:, size]
