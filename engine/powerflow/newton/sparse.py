"""Damped Newton on one case, with SuperLU's pivoting.

It solves the base case, and any case that the batched methods give up. It needs no compiling.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import splu

from engine.core.arrays import Complexes, Floats
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    FAST_FALL,
    LIMIT_SLACK_PU,
    LONGEST_STEP,
    Equations,
    Mode,
    Modes,
    SolverState,
    first_states,
    row_of,
    set_rows,
)
from engine.powerflow.newton.jacobian import Point, System

Solve: TypeAlias = Callable[[Floats], Floats]

MAX_ITERATIONS = 50
COLLAPSED_PU = 0.05  # V = 0 balances the power of any bus without load, but not its current
SHORTEST_FRACTION = 1 / 64


def solve_damped(
    grid: BusBranchModel, equations: Equations, states: SolverState, case: int
) -> None:
    """Solve one case from its present state, fixing plants at their limits until none is past."""
    while True:
        solve_in_modes(grid, equations, states, case)
        if not states.solved[case] or not apply_limits(equations, states, case):
            return


def rescue(
    grid: BusBranchModel, equations: Equations, states: SolverState, case: int, guess: Complexes
) -> None:
    """Solve a case that the batch gave up, if need be with its remote plants restrained."""
    solve_damped(grid, equations, states, case)
    if states.solved[case]:
        return
    alone = Equations._make(row_of(part, case)[None] for part in equations)
    if (trial := restrained(grid, alone, guess)) is not None:
        again = first_states(grid, trial, guess)
        solve_damped(grid, trial, again, 0)
        if again.solved[0]:
            set_rows(states, case, again, 0)


def restrained(grid: BusBranchModel, equations: Equations, guess: Complexes) -> Equations | None:
    """One case, with the remote plants that a full first step takes past a limit starting there.

    A small plant that is asked to move a strong bus drives its own voltage far out of range, to a
    point from which no solution can be reached. None if there is no such plant.
    """
    is_remote = equations.mode == Mode.PV_REMOTE
    if not is_remote.any():
        return None
    states = first_states(grid, equations, guess)
    system = System(grid, equations, 0, states.mode[0])
    point = Point(states.voltage[0], states.supply[0].imag)
    if (solve := _factorised(system, point)) is None:
        return None
    states.supply[0].imag = system.moved_reactive(point, -solve(system.residual(point)))
    mode = np.where(is_remote, _limited_modes(equations, states, 0), equations.mode)
    return equations._replace(mode=mode) if (mode != equations.mode).any() else None


def solve_in_modes(
    grid: BusBranchModel, equations: Equations, states: SolverState, case: int
) -> None:
    mode, supply = states.mode[case], states.supply[case]
    system = System(grid, equations, case, mode)
    point, converged = _newton(system, Point(states.voltage[case], supply.imag.copy()))
    states.voltage[case] = point.voltage
    states.solved[case] = converged and np.abs(point.voltage).min() > COLLAPSED_PU
    drawn = system.drawn(point.voltage)[grid.plant_node]
    supply.real = np.where(mode == Mode.REFERENCE, drawn.real, 0)
    supply.imag = np.where(system.held, drawn.imag, point.reactive)


def _limited_modes(equations: Equations, states: SolverState, case: int) -> Modes:
    """A case's modes, with each regulating plant that is past a limit at that limit."""
    mode, reactive = states.mode[case].copy(), states.supply[case].imag
    regulates = (mode == Mode.PV) | (mode == Mode.PV_REMOTE)
    mode[regulates & (reactive < row_of(equations.q_min, case) - LIMIT_SLACK_PU)] = Mode.PQ_AT_QMIN
    mode[regulates & (reactive > row_of(equations.q_max, case) + LIMIT_SLACK_PU)] = Mode.PQ_AT_QMAX
    return np.asarray(mode)


def apply_limits(equations: Equations, states: SolverState, case: int) -> bool:
    """Fix the plants that are past a limit, and say whether any was."""
    mode = _limited_modes(equations, states, case)
    changed = mode != states.mode[case]
    limit = np.where(
        mode == Mode.PQ_AT_QMAX, *(row_of(q, case) for q in (equations.q_max, equations.q_min))
    )
    states.mode[case], states.supply[case].imag[changed] = mode, limit[changed]
    return bool(changed.any())


def worst_mismatches(
    grid: BusBranchModel, equations: Equations, case: int, state: SolverState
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
    solve: Solve | None = None
    for _ in range(MAX_ITERATIONS):
        error = np.abs(residual).max(initial=0)
        # Going well past the tolerance makes the base case a clean start for every other.
        if error < 1e-3 * tolerance:
            break
        is_fresh, solve = solve is None, solve or _factorised(system, point)
        better = solve and _improved(system, solve, point, residual)
        point, residual = better or (point, residual)
        if not np.abs(residual).max() < FAST_FALL * error:
            if error < tolerance or (is_fresh and better is None):
                break
            solve = None
    return point, bool(np.abs(residual).max(initial=0) < tolerance)


def _factorised(system: System, point: Point) -> Solve | None:
    """What solves with the Jacobian, unless that is singular."""
    order = system.order
    matrix, back = system.jacobian(point)[:, order][order], np.argsort(order)
    try:
        factors = splu(matrix, "NATURAL", 0.01, relax=1, panel_size=1)
    except RuntimeError:
        return None
    return lambda right: np.asarray(factors.solve(right[order])[back])


def _improved(
    system: System, solve: Solve, point: Point, residual: Floats
) -> tuple[Point, Floats] | None:
    """Halve the Newton step until it brings the solution nearer, if any fraction of it does.

    Nearness is the length of the next step under the same factors, so that a stiff branch's
    large mismatch does not hold back a good step.
    """
    step = -solve(residual)
    voltages = slice(len(system.angles) + len(system.magnitudes))
    length = np.linalg.norm(step[voltages])
    if not np.isfinite(length):
        return None
    longest = np.abs(step[len(system.angles) : voltages.stop]).max(initial=0)
    fraction = LONGEST_STEP / max(longest, LONGEST_STEP)
    shortest = min(fraction, SHORTEST_FRACTION)
    while fraction >= shortest:
        trial = system.moved(point, fraction * step)
        left = system.residual(trial)
        if np.abs(left).max() < max(system.grid.tolerance_pu, FAST_FALL * np.abs(residual).max()):
            return trial, left
        if np.linalg.norm(solve(left)[voltages]) < (1 - fraction / 4) * length:
            return trial, left
        fraction /= 2
    return None
