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
    is_reference,
    is_remote,
    row_of,
)


class Iterate(NamedTuple):
    """The unknowns of one case."""

    voltage: Complexes  # by node
    reactive: Floats  # by plant; not used where the plant holds its own node


class MismatchSystem:
    """One case with its plants' modes fixed.

    The unknowns are angles, logarithms of magnitudes, and one Mvar level for each remote control.
    """

    def __init__(self, grid: BusBranchModel, equations: Equations, mode: Modes) -> None:
        """`equations` holds a single case, and `mode` is by plant."""
        self.grid = grid
        self._equations = equations
        self.power, self.current, self.admittance = (row_of(part, 0) for part in equations[:3])
        self.holds_own = (mode == Mode.PV) | (mode == Mode.REFERENCE)
        free = equations.energised[0].copy()
        free[grid.plant_node[is_reference(mode)]] = False
        self.angles = np.flatnonzero(free)
        free = equations.energised[0].copy()
        free[grid.plant_node[self.holds_own]] = False
        self.magnitudes = np.flatnonzero(free)
        self.remote = np.flatnonzero(is_remote(mode))
        _, first, self.control = np.unique(
            grid.plant_control[self.remote], return_index=True, return_inverse=True
        )
        self.leaders = self.remote[first]
        self.targets = grid.plant_target[self.leaders]
        self.setpoints = equations.setpoint[0, self.leaders]

    @cached_property
    def y_bus(self) -> sparse.csr_array:
        """The admittance matrix with the case's branches out, and its taps moved."""
        grid = self.grid
        out = self._equations.branches_out[0]
        out = out[out >= 0]
        rows = np.r_[out, self._equations.moved_branches[0]]
        if not len(rows):
            return grid.admittance
        lost = np.column_stack([part[out] for part in grid.branch_admittances])
        values = np.vstack([-lost, self._equations.admittance_change[0]]).T.ravel()
        start = grid.start[rows]
        end = grid.end[rows]
        places = (np.r_[start, start, end, end], np.r_[start, end, start, end])
        return grid.admittance + sparse.csr_array((values, places), shape=grid.admittance.shape)

    @cached_property
    def order(self) -> Ints:
        """The unknowns in an order of elimination that makes little fill."""
        rank = self.grid.ordering.rank
        last = np.full(len(self.targets), self.grid.size)
        return np.argsort(np.r_[rank[self.angles], rank[self.magnitudes], last], kind="stable")

    def drawn(self, iterate: Iterate) -> Complexes:
        """By node, in pu: what is still to be supplied, by a reference or a plant that holds it."""
        voltage = iterate.voltage
        vm = np.abs(voltage)
        demand = self.power + vm * (self.current + vm * self.admittance)
        reactive = np.where(self.holds_own, 0.0, iterate.reactive)
        supplied = np.bincount(self.grid.plant_node, reactive, self.grid.size)
        return np.asarray(voltage * np.conj(self.y_bus @ voltage) + demand - 1j * supplied)

    def mismatch(self, iterate: Iterate) -> Complexes:
        """By node, in pu: the part of `drawn` that nothing will supply."""
        drawn = self.drawn(iterate)
        left = np.zeros_like(drawn)
        left.real[self.angles] = drawn.real[self.angles]
        left.imag[self.magnitudes] = drawn.imag[self.magnitudes]
        return left

    def residual(self, iterate: Iterate) -> Floats:
        """The P mismatches, the Q mismatches, and each control's distance from its set point."""
        left = self.mismatch(iterate)
        droop = self.grid.plant_slope[self.leaders] * iterate.reactive[self.leaders]
        off_target = np.abs(iterate.voltage[self.targets]) + droop - self.setpoints
        return np.concatenate([left.real[self.angles], left.imag[self.magnitudes], off_target])

    def jacobian(self, iterate: Iterate, *, of_current: bool = True) -> sparse.csc_array:
        """With T_ik = V_i conj(Y_ik V_k) and S its row sums: dS/dθ = j(S - T), dS/dlnV = S + T.

        `of_current` leaves the mismatch out of S, for Newton's method on mismatch / V, which is a
        current. It has the same solutions, and a rough start does not lead it towards V = 0.
        """
        grid = self.grid
        voltage = iterate.voltage
        y_bus = self.y_bus.tocoo()
        vm = np.abs(voltage)
        nodes = np.arange(grid.size)
        terms = voltage[y_bus.row] * np.conj(y_bus.data * voltage[y_bus.col])
        sums = voltage * np.conj(self.y_bus @ voltage) - of_current * self.mismatch(iterate)
        by_angle = 1j * np.r_[-terms, sums]
        by_magnitude = np.r_[terms, sums + vm * (self.current + 2 * vm * self.admittance)]
        p = np.full(grid.size, -1)
        q = np.full(grid.size, -1)
        p[self.angles] = np.arange(len(self.angles))
        q[self.magnitudes] = len(self.angles) + np.arange(len(self.magnitudes))
        levels = len(self.angles) + len(self.magnitudes) + np.arange(len(self.targets))
        i = np.r_[y_bus.row, nodes]
        k = np.r_[y_bus.col, nodes]
        blocks = [
            (p[i], p[k], by_angle.real),
            (p[i], q[k], by_magnitude.real),
            (q[i], p[k], by_angle.imag),
            (q[i], q[k], by_magnitude.imag),
            (q[grid.plant_node[self.remote]], levels[self.control], -grid.plant_share[self.remote]),
            (levels, q[self.targets], vm[self.targets]),
            (levels, levels, grid.plant_slope[self.leaders]),
        ]
        rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
        kept = (rows >= 0) & (columns >= 0)
        size = len(self.angles) + len(self.magnitudes)
        shape = (size + len(levels),) * 2
        return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=shape)

    def moved(self, iterate: Iterate, step: Floats) -> Iterate:
        """The iterate after a step in all the unknowns."""
        angle, magnitude, _ = np.split(step, np.cumsum([len(self.angles), len(self.magnitudes)]))
        exponent = np.zeros_like(iterate.voltage)
        exponent.imag[self.angles] = angle
        exponent.real[self.magnitudes] = magnitude
        return Iterate(iterate.voltage * np.exp(exponent), self.moved_reactive(iterate, step))

    def moved_reactive(self, iterate: Iterate, step: Floats) -> Floats:
        """By plant: its Mvar in pu after the step."""
        level = step[len(self.angles) + len(self.magnitudes) :]
        reactive = iterate.reactive.copy()
        reactive[self.remote] += self.grid.plant_share[self.remote] * level[self.control]
        return reactive
