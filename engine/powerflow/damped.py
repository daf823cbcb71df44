"""Damped Newton on one case, with SuperLU's pivoting.

It solves the base case, and any case that the batched methods give up. It needs no compiling.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.arrays import Complexes, Floats
from engine.powerflow.equations import (
    LIMIT_SLACK_PU,
    LONGEST_STEP,
    Equations,
    Mode,
    Modes,
    States,
    row_of,
)
from engine.powerflow.grid import Grid

MOST_ITERATIONS = 40
SHORTEST_FRACTION = 1 / 64


class Point(NamedTuple):
    voltage: Complexes  # by node
    reactive: Floats  # by plant; not used where the plant holds its own node


class System:
    """One case with its plants' modes fixed.

    The unknowns are angles, logarithms of magnitudes, and one Mvar level for each remote control.
    """

    def __init__(self, grid: Grid, equations: Equations, case: int, mode: Modes) -> None:
        self.grid, self._equations, self._case = grid, equations, case
        self.power, self.current, self.admittance, live = (row_of(x, case) for x in equations[:4])
        self.reference = grid.plant_node[mode == Mode.REFERENCE]
        self.held = (mode == Mode.LOCAL) | (mode == Mode.REFERENCE)
        free = live.copy()
        free[self.reference] = False
        self.angles = np.flatnonzero(free)
        free[grid.plant_node[self.held]] = False
        self.magnitudes = np.flatnonzero(free)
        self.remote = np.flatnonzero(mode == Mode.REMOTE)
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
        """With T_ik = V_i conj(Y_ik V_k) and S its row sums: dS/dθ = j(S - T), dS/dlnV = S + T."""
        grid, voltage, y_bus = self.grid, point.voltage, self.y_bus.tocoo()
        vm, nodes = np.abs(voltage), np.arange(grid.size)
        terms = voltage[y_bus.row] * np.conj(y_bus.data * voltage[y_bus.col])
        sums = voltage * np.conj(self.y_bus @ voltage)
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
        angle, magnitude, level = np.split(
            step, np.cumsum([len(self.angles), len(self.magnitudes)])
        )
        exponent, reactive = np.zeros_like(point.voltage), point.reactive.copy()
        exponent.imag[self.angles], exponent.real[self.magnitudes] = angle, magnitude
        reactive[self.remote] += self.grid.plant_share[self.remote] * level[self.control]
        return Point(point.voltage * np.exp(exponent), reactive)


def solve_damped(grid: Grid, equations: Equations, states: States, case: int) -> None:
    """Solve one case from its present state, fixing plants at their limits until none is past."""
    mode, supply = states.mode[case], states.supply[case]
    q_min, q_max = row_of(equations.q_min, case), row_of(equations.q_max, case)
    while True:
        system = System(grid, equations, case, mode)
        point, solved = _newton(system, Point(states.voltage[case], supply.imag.copy()))
        states.voltage[case], states.solved[case] = point.voltage, solved
        drawn = system.drawn(point.voltage)[grid.plant_node]
        supply.real = np.where(mode == Mode.REFERENCE, drawn.real, 0)
        supply.imag = np.where(system.held, drawn.imag, point.reactive)
        regulates = (mode == Mode.LOCAL) | (mode == Mode.REMOTE)
        above = regulates & (supply.imag > q_max + LIMIT_SLACK_PU)
        below = regulates & (supply.imag < q_min - LIMIT_SLACK_PU)
        if not solved or not (above | below).any():
            return
        mode[above], mode[below] = Mode.AT_MAX, Mode.AT_MIN
        supply.imag[above], supply.imag[below] = q_max[above], q_min[below]


def worst_mismatches(
    grid: Grid, equations: Equations, case: int, state: States
) -> list[tuple[int, float]]:
    """The bus rows and MVA of the few largest mismatches. `state` is one row of the states."""
    left = System(grid, equations, case, state.mode).mismatch(
        Point(state.voltage, state.supply.imag)
    )
    mismatch_mva = np.abs(left) * grid.network.base_mva
    worst = np.argsort(-mismatch_mva, kind="stable")[:5]
    worst = worst[mismatch_mva[worst] >= 0.01 * mismatch_mva[worst[0]]]
    return list(zip(grid.first_bus[worst].tolist(), mismatch_mva[worst].tolist(), strict=True))


def _newton(system: System, point: Point) -> tuple[Point, bool]:
    tolerance, residual = system.grid.tolerance_pu, system.residual(point)
    for _ in range(MOST_ITERATIONS):
        # Going well past the tolerance makes the base case a clean start for every other.
        if np.abs(residual).max(initial=0) < 1e-3 * tolerance:
            break
        was_solved = np.abs(residual).max() < tolerance
        better = _improved(system, point, residual)
        point, residual = better or (point, residual)
        if better is None or was_solved:
            break
    return point, bool(np.abs(residual).max(initial=0) < tolerance)


def _improved(system: System, point: Point, residual: Floats) -> tuple[Point, Floats] | None:
    """Halve the Newton step until it brings the solution nearer, if any fraction of it does.

    Nearness is the length of the next step under the same factors, so that a stiff branch's
    large mismatch does not hold back a good step.
    """
    try:
        factors = splu(system.jacobian(point), diag_pivot_thresh=0.01, relax=1, panel_size=1)
    except RuntimeError:  # exactly singular
        return None
    step = -factors.solve(residual)
    voltages = slice(len(system.angles) + len(system.magnitudes))
    length = np.linalg.norm(step[voltages])
    if not np.isfinite(length):
        return None
    longest = np.abs(step[len(system.angles) : voltages.stop]).max(initial=0)
    fraction = LONGEST_STEP / max(longest, LONGEST_STEP)
    while fraction >= SHORTEST_FRACTION:
        trial = system.moved(point, fraction * step)
        left = system.residual(trial)
        is_nearer = np.linalg.norm(factors.solve(left)[voltages]) < (1 - fraction / 4) * length
        if is_nearer or np.abs(left).max() < system.grid.tolerance_pu:
            return trial, left
        fraction /= 2
    return None
