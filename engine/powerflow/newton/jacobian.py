"""The equations of one case and their Jacobian, in plain numpy and scipy."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Complexes, Floats, Ints
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    Equations,
    Mode,
    Modes,
    row_of,
)


class Point(NamedTuple):
    voltage: Complexes  # by node
    reactive: Floats  # by plant; not used where the plant holds its own node


class System:
    """One case with its plants' modes fixed.

    The unknowns are angles, logarithms of magnitudes, and one Mvar level for each remote control.
    """

    def __init__(self, grid: BusBranchModel, equations: Equations, case: int, mode: Modes) -> None:
        self.grid, self._equations, self._case = grid, equations, case
        self.power, self.current, self.admittance, live = (row_of(x, case) for x in equations[:4])
        self.reference = grid.plant_node[mode == Mode.REFERENCE]
        self.held = (mode == Mode.PV) | (mode == Mode.REFERENCE)
        free = live.copy()
        free[self.reference] = False
        self.angles = np.flatnonzero(free)
        free[grid.plant_node[self.held]] = False
        self.magnitudes = np.flatnonzero(free)
        self.remote = np.flatnonzero(mode == Mode.PV_REMOTE)
        self.targets, first, self.control = np.unique(
            grid.plant_target[self.remote], return_index=True, return_inverse=True
        )
        self.setpoints = row_of(equations.setpoint, case)[self.remote[first]]

    @cached_property
    def y_bus(self) -> sparse.csr_array:
        grid, out = self.grid, self._equations.branches_out[self._case]
        out = out[out >= 0]
        if not len(out):
            return grid.admittance
        start, end = grid.start[out], grid.end[out]
        values = np.concatenate([part[out] for part in grid.branch_admittances])
        places = (np.r_[start, start, end, end], np.r_[start, end, start, end])
        return grid.admittance - sparse.csr_array((values, places), shape=grid.admittance.shape)

    @cached_property
    def order(self) -> Ints:
        """The unknowns in an order of elimination that makes little fill."""
        rank = self.grid.ordering.rank
        last = np.full(len(self.targets), self.grid.size)
        return np.argsort(np.r_[rank[self.angles], rank[self.magnitudes], last], kind="stable")

    def drawn(self, voltage: Complexes) -> Complexes:
        """What each node's plant would have to supply."""
        vm = np.abs(voltage)
        demand = self.power + vm * (self.current + vm * self.admittance)
        return np.asarray(voltage * np.conj(self.y_bus @ voltage) + demand)

    def mismatch(self, point: Point) -> Complexes:
        drawn, left = self.drawn(point.voltage), np.zeros_like(point.voltage)
        drawn[self.grid.plant_node] -= 1j * point.reactive
        left.real[self.angles] = drawn.real[self.angles]
        left.imag[self.magnitudes] = drawn.imag[self.magnitudes]
        return left

    def residual(self, point: Point) -> Floats:
        left = self.mismatch(point)
        off_target = np.abs(point.voltage[self.targets]) - self.setpoints
        return np.concatenate([left.real[self.angles], left.imag[self.magnitudes], off_target])

    def jacobian(self, point: Point) -> sparse.csc_array:
        """With T_ik = V_i conj(Y_ik V_k) and S its row sums: dS/dθ = j(S - T), dS/dlnV = S + T.

        The mismatch is left out of S. That makes this Newton's method on mismatch / V, which is
        a current. It has the same solutions, and a rough start does not lead it towards V = 0.
        """
        grid, voltage, y_bus = self.grid, point.voltage, self.y_bus.tocoo()
        vm, nodes = np.abs(voltage), np.arange(grid.size)
        terms = voltage[y_bus.row] * np.conj(y_bus.data * voltage[y_bus.col])
        sums = voltage * np.conj(self.y_bus @ voltage) - self.mismatch(point)
        by_angle = 1j * np.r_[-terms, sums]
        by_magnitude = np.r_[terms, sums + vm * (self.current + 2 * vm * self.admittance)]
        p, q = np.full(grid.size, -1), np.full(grid.size, -1)
        p[self.angles] = np.arange(len(self.angles))
        q[self.magnitudes] = len(self.angles) + np.arange(len(self.magnitudes))
        levels = len(self.angles) + len(self.magnitudes) + np.arange(len(self.targets))
        i, k = np.r_[y_bus.row, nodes], np.r_[y_bus.col, nodes]
        blocks = [
            (p[i], p[k], by_angle.real),
            (p[i], q[k], by_magnitude.real),
            (q[i], p[k], by_angle.imag),
            (q[i], q[k], by_magnitude.imag),
            (q[grid.plant_node[self.remote]], levels[self.control], -grid.plant_share[self.remote]),
            (levels, q[self.targets], vm[self.targets]),
        ]
        rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
        kept, size = (rows >= 0) & (columns >= 0), len(self.angles) + len(self.magnitudes)
        shape = (size + len(levels),) * 2
        return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=shape)

    def moved(self, point: Point, step: Floats) -> Point:
        angle, magnitude, _ = np.split(step, np.cumsum([len(self.angles), len(self.magnitudes)]))
        exponent = np.zeros_like(point.voltage)
        exponent.imag[self.angles], exponent.real[self.magnitudes] = angle, magnitude
        return Point(point.voltage * np.exp(exponent), self.moved_reactive(point, step))

    def moved_reactive(self, point: Point, step: Floats) -> Floats:
        level, reactive = step[len(self.angles) + len(self.magnitudes) :], point.reactive.copy()
        reactive[self.remote] += self.grid.plant_share[self.remote] * level[self.control]
        return reactive
