"""The methods that a batch goes through, from the fastest to the most patient."""

import numpy as np

from engine.core.arrays import Bools
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    Equations,
    SolverState,
    Start,
    first_states,
    row_of,
    set_rows,
)
from engine.powerflow.newton.batched import newton, sweep
from engine.powerflow.newton.continuation import approach, changes_demand, landed_far
from engine.powerflow.newton.single_case import rescue


def solve_batch(
    grid: BusBranchModel,
    equations: Equations,
    start: Start,
    wanted: Bools,
    base: tuple[Equations, Start],
    *,
    retry: bool,
) -> SolverState:
    """Solve the wanted cases. Without `retry`, the slow sparse method gets no failed case.

    `base` is the base case, from which a case that fails or lands far away is approached in steps.
    """
    states = first_states(grid, equations, start)
    is_intact = (equations.branches_out < 0).all(axis=1) & (
        equations.energised == grid.energised
    ).all(axis=1)
    sweep(grid, equations, states, wanted & is_intact & (not equations.moved_branches.size))
    left = wanted & ~states.solved
    if not left.any():
        return states
    newton(grid, equations, states, left)

    # The limits that a case started at, or all those that it met at once, may be what failed.
    failed = np.flatnonzero(left & ~states.solved & (states.mode != equations.mode).any(axis=1))
    if len(failed):
        own = equations.of_cases(failed)
        again = first_states(grid, own, Start(start.voltage[failed % len(start.voltage)]))
        newton(grid, own, again, ~again.solved, cautious=True)
        set_rows(states, failed, again, slice(None))

    rows = np.flatnonzero(left & (states.solved | retry) & changes_demand(base[0], equations))
    guess = start.voltage[rows] if len(start.voltage) > 1 else start.voltage
    doubtful = rows[landed_far(grid, guess, states.voltage[rows]) | ~states.solved[rows]]
    if len(doubtful):
        approach(grid, *base, equations, states, doubtful)

    for case in np.flatnonzero(left & ~states.solved).tolist() if retry else ():
        alone = states.of_cases(np.array([case]))
        guess = row_of(start.voltage, case)[None]
        rescue(grid, equations.of_cases(np.array([case])), alone, Start(guess))
        set_rows(states, case, alone, 0)
    return states
