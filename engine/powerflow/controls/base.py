"""The outer loop: solve, let the controls move, and solve again the cases in which any did."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.powerflow.model.equations import SolverState, Start, set_rows
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.solutions import Solutions

MAX_ROUNDS = 300


class OuterLoop(Protocol):
    """One control. It keeps nothing of a case, so one instance serves every batch and thread."""

    moves: tuple[str, ...]  # the fields of `ControlPositions` that it writes

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Move `positions` in place for the wanted cases, and say by case whether any moved."""
        ...


# Loops of one stage move together. A stage waits until all earlier ones have settled.
Stages: TypeAlias = Sequence[Sequence[OuterLoop]]
# Solves the cases with these numbers again, from new positions and a start.
SolveAgain: TypeAlias = Callable[[Ints, ControlPositions, Start], Solutions]


def settle(
    stages: Stages, first: Solutions, solve_again: SolveAgain
) -> tuple[ControlPositions, SolverState]:
    """The positions and states of `first`'s cases once no control moves.

    A case whose controls are still moving after `MAX_ROUNDS` counts as having no solution.
    """
    count = len(first)
    written = {name for stage in stages for loop in stage for name in loop.moves}
    by_case = {name: getattr(first.positions, name) for name in written}
    by_case = {k: np.broadcast_to(v, (count, v.shape[1])).copy() for k, v in by_case.items()}
    positions = first.positions._replace(**by_case)
    states = _unblanked(first)
    rows = np.arange(count)
    solutions = first
    for _ in range(MAX_ROUNDS):
        proposed = solutions.positions._replace(**{k: v[rows] for k, v in by_case.items()})
        moved = np.zeros(len(rows), dtype=bool)
        for stage in stages:
            wanted = solutions.solved & ~moved
            for loop in stage if wanted.any() else ():
                moved |= loop.check(solutions, proposed, wanted)
        rows = rows[moved]
        if not len(rows):
            break
        for name, values in by_case.items():
            values[rows] = getattr(proposed, name)[moved]
        solutions = solve_again(rows, positions.of_cases(rows), Start(*states.of_cases(rows)[:3]))
        set_rows(states, rows, _unblanked(solutions), slice(None))
    states.solved[rows] = False
    return positions, states


def _unblanked(solutions: Solutions) -> SolverState:
    """A copy of the states from which a solver can go on: with no NaN and no zero voltage."""
    states = solutions.states.of_cases(np.arange(len(solutions)))
    set_rows(states, ~states.solved, solutions.unsolved, slice(None))
    states.voltage[states.voltage == 0] = 1.0
    return states
