"""A second, gradual approach to cases that landed far from where they started.

After a large change of load or generation, Newton's method can converge to one of the equations'
unstable solutions. The operating point is the one that small steps from the base case reach.
"""

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    Equations,
    SolverState,
    Start,
    first_states,
    row_of,
    set_rows,
)
from engine.powerflow.newton.batched import newton

FAR_PU = 0.1
FIRST_STEP, SHORTEST_STEP = 1 / 4, 1 / 64  # shares of the change in demand
_DEMANDS = ("power", "current", "admittance")


def changes_demand(base: Equations, equations: Equations) -> Bools:
    """By case: whether any load or injection differs from the base case's."""
    changed = np.zeros(len(equations.branches_out), dtype=bool)
    for name in _DEMANDS:
        if len(part := getattr(equations, name)):
            changed |= (part != row_of(getattr(base, name), 0)).any(axis=1)
    return changed


def landed_far(grid: BusBranchModel, guess: Complexes, voltage: Complexes) -> Bools:
    """By case: a magnitude has moved far, or a branch's angle has turned by over 90 degrees."""
    change = voltage - guess
    far: Bools = np.asarray((change.real**2 + change.imag**2 > FAR_PU**2).any(axis=1))
    voltage = voltage[far]
    guess = guess[far] if len(guess) > 1 else guess
    moved = (np.abs(np.abs(voltage) - np.abs(guess)) > FAR_PU).any(axis=1)
    turn = voltage * guess.conj()
    live = grid.topology.live
    twisted = (turn[:, grid.start[live]] * turn[:, grid.end[live]].conj()).real < 0
    far[far] = moved | twisted.any(axis=1)
    return far


def approach(
    grid: BusBranchModel,
    base: Equations,
    start: Start,
    equations: Equations,
    states: SolverState,
    cases: Ints,
) -> None:
    """Solve these cases again by steps from the base case, and keep each solution found."""
    own = equations.of_cases(cases)
    share = np.zeros(len(cases))
    step = np.full(len(cases), FIRST_STEP)
    at_base = _part_way(base, own, share)
    reached = first_states(grid, at_base, start)
    newton(grid, at_base, reached, share == 0)
    while (going := (share < 1) & (step >= SHORTEST_STEP)).any():
        target = np.minimum(share + step, 1)
        found = _solved_from(grid, _part_way(base, own, target), reached, going)
        taken = found.solved & ~(reached.solved & landed_far(grid, reached.voltage, found.voltage))
        set_rows(reached, taken, found, taken)
        # An outage with no solution at the base demand may have one further on.
        share = np.where(taken | ~reached.solved, target, share)
        step = np.where(taken | ~reached.solved, step, step / 2)
    found = _solved_from(grid, own, reached, reached.solved & (share == 1))
    set_rows(states, cases[found.solved], found, found.solved)


def _solved_from(
    grid: BusBranchModel, equations: Equations, previous: SolverState, wanted: Bools
) -> SolverState:
    states = first_states(grid, equations, Start(*previous[:3]))
    newton(grid, equations, states, wanted)
    return states


def _part_way(base: Equations, equations: Equations, share: Floats) -> Equations:
    """With each case's share of the change in demand."""
    demands = {}
    for name in _DEMANDS:
        if len(part := getattr(equations, name)):
            first = row_of(getattr(base, name), 0)
            demands[name] = first + share[:, None] * (part - first)
    return equations._replace(**demands)
