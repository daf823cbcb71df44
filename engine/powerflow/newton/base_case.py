"""The solution of the network as it stands, which may be far from any voltages that it stores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, SolverState, Start, first_states
from engine.powerflow.newton.initial_guess import guesses
from engine.powerflow.newton.single_case import (
    fails_at_light_load,
    restrained,
    solve_case,
    worst_mismatches,
)
from engine.powerflow.newton.sparse import plain_newton

LOW_BRANCH_PU = 0.5  # a solution below this may be the unstable one, so other guesses are tried
HIGH_BRANCH_PU = 2.0  # and so for one above this
MAX_AT_LIMITS = 3  # starts that fail only at the reactive limits, after which the start is not why


class Attempt(NamedTuple):
    """Where one start led."""

    states: SolverState
    met_limits: bool  # whether it had a solution before any plant switched


def solve_base(grid: BusBranchModel, equations: Equations) -> Attempt:
    """The solution with the highest voltages or, if there is none, the nearest miss."""

    def lowest_pu(attempt: Attempt) -> float:
        vm_pu = np.abs(attempt.states.voltage[0, grid.energised])
        if not attempt.states.solved[0]:
            return 0.0
        return float(vm_pu.min()) if vm_pu.max() < HIGH_BRANCH_PU else float(1 / vm_pu.max())

    def merit(attempt: Attempt) -> tuple[float, bool, float]:
        # A miss that got as far as the reactive limits says more about the cause.
        worst = worst_mismatches(grid, equations, attempt.states)
        return lowest_pu(attempt), attempt.met_limits, -max((mva for _, mva in worst), default=0.0)

    attempts = []
    for attempt in _attempts(grid, equations):
        if lowest_pu(attempt) > LOW_BRANCH_PU:
            return attempt
        attempts.append(attempt)
        if sum(one.met_limits and not one.states.solved[0] for one in attempts) >= MAX_AT_LIMITS:
            break
    if any(fails_at_light_load(equations, one.states) for one in attempts):
        for voltage in guesses(grid, equations):
            states = first_states(grid, equations, Start(voltage[None]))
            attempts.append(Attempt(states, solve_case(grid, equations, states, may_release=False)))
            if attempts[-1].met_limits:
                break
    return max(attempts, key=merit)


def _attempts(grid: BusBranchModel, equations: Equations) -> Iterator[Attempt]:
    starts = []
    for voltage in guesses(grid, equations):
        starts.append(Start(voltage[None]))
        states = first_states(grid, equations, starts[-1])
        yield Attempt(states, solve_case(grid, equations, states))
        if (limited := restrained(grid, equations, starts[-1])) is not None:
            yield Attempt(limited, solve_case(grid, equations, limited))
    for start in starts:
        states = first_states(grid, equations, start)
        yield Attempt(states, solve_case(grid, equations, states, plain_newton))
