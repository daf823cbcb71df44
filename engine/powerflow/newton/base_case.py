"""The solution of the network as it stands, which may be far from any voltages that it stores."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Complexes
from engine.powerflow.cases import Cases
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, Modes, equations_of, first_states
from engine.powerflow.model.islands import islands_of
from engine.powerflow.newton.initial_guess import guesses
from engine.powerflow.newton.sparse import apply_limits, restrained, solve_damped, solve_in_modes
from engine.powerflow.solutions import Solutions

LOW_BRANCH_PU = 0.5  # a solution below this may be the unstable one, so other guesses are tried


class Start(NamedTuple):
    """Where every case of a batch begins, as one row."""

    voltage: Complexes  # by node
    supply: Complexes | None = None  # by plant
    mode: Modes | None = None  # given if remote plants must start at a limit


class Attempt(NamedTuple):
    solutions: Solutions
    start: Start  # the solution before any limit was met, or else the guess

    @property
    def met_limits(self) -> bool:
        return bool((self.solutions.states.mode != self.solutions.equations.mode).any())

    @property
    def lowest_pu(self) -> float:
        return float(np.nanmin(self.solutions.vm_pu)) if self.solutions.solved[0] else 0.0

    @property
    def mismatch_mva(self) -> float:
        return max((mva for _, mva in self.solutions.worst_mismatches(0)), default=0.0)


def solve_base(grid: BusBranchModel, q_limits: bool) -> Attempt:
    """The solution with the highest voltages or, if there is none, the nearest miss."""
    attempts = []
    for attempt in _attempts(grid, q_limits):
        if attempt.lowest_pu > LOW_BRANCH_PU:
            return attempt
        attempts.append(attempt)
    # A miss that got as far as the reactive limits says more about the cause.
    return max(attempts, key=lambda one: (one.lowest_pu, one.met_limits, -one.mismatch_mva))


def _attempts(grid: BusBranchModel, q_limits: bool) -> Iterator[Attempt]:
    equations = equations_of(grid, Cases(1), islands_of(grid, Cases(1)), q_limits)
    for voltage in guesses(grid, equations):
        yield _attempt(grid, equations, Start(voltage[None]))
        if (trial := restrained(grid, equations, voltage)) is not None:
            yield _attempt(grid, trial, Start(voltage[None], mode=trial.mode))


def _attempt(grid: BusBranchModel, equations: Equations, start: Start) -> Attempt:
    states = first_states(grid, equations, start.voltage)
    solve_in_modes(grid, equations, states, 0)
    if states.solved[0]:
        start = start._replace(voltage=states.voltage.copy(), supply=states.supply.copy())
        if apply_limits(equations, states, 0):
            solve_damped(grid, equations, states, 0)
    solutions = Solutions.of(grid, Cases(1), islands_of(grid, Cases(1)), equations, states)
    return Attempt(replace(solutions, is_base=True), start)
