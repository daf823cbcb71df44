"""The AC solver that every study uses: one base case, and batches of cases that differ from it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Bools, Complexes, Ints
from engine.core.progress import SILENT, Progress
from engine.core.wording import figure, listed
from engine.errors import NoSolutionError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.names import bus_label
from engine.powerflow.cases import Cases
from engine.powerflow.model.bus_branch import bus_branch_model
from engine.powerflow.model.equations import (
    Equations,
    Mode,
    SolverState,
    equations_of,
    first_states,
    row_of,
    set_rows,
)
from engine.powerflow.model.islands import Islands, islands_of
from engine.powerflow.newton.base_case import Attempt, Start, solve_base
from engine.powerflow.newton.batched import newton, sweep
from engine.powerflow.newton.continuation import approach, changes_demand, landed_far
from engine.powerflow.newton.sparse import rescue
from engine.powerflow.solutions import Solutions

S = TypeVar("S")
R = TypeVar("R")

BLOCK_VALUES = 2**17  # cases times buses in one block


def solver_for(network: Network, q_limits: bool = True) -> "Solver":
    """The network's solver, built once."""
    return network.derived(Solver, bool(q_limits))


class Solver:
    """Every case starts with all plants regulating, and none is released once at a limit.

    So a case has the answer that the network would have with the same changes made to it.
    """

    def __init__(self, network: Network, q_limits: bool) -> None:
        self.network, self.q_limits, self.grid = network, q_limits, bus_branch_model(network)
        if not len(self.grid.plant_node):
            raise NoSolutionError(f"{network.name} has no running unit, so nothing is energised.")

    def __reduce__(self) -> tuple[Any, ...]:
        return solver_for, (self.network, self.q_limits)

    @property
    def base(self) -> Solutions:
        """The network as it stands, as a batch of one. Raises `NoSolutionError`."""
        base = self._base.solutions
        if not base.solved[0]:
            when = " once units are held to their reactive limits" * self._base.met_limits
            raise NoSolutionError(
                f"The power flow of {self.network.name} does not converge{when}. "
                f"{describe_mismatches(self.network, base.worst_mismatches(0))}"
            )
        return base

    def solve(self, cases: Cases, *, retry: bool = True) -> Solutions:
        """Solve on this thread. Without `retry`, the slow damped method gets no failed case.

        The base case need not have a solution.
        """
        islands = islands_of(self.grid, cases)
        apart = list(self._with_jumpers_open(cases, retry))
        wanted = np.ones(cases.count, dtype=bool)
        for numbers, _ in apart:
            wanted[numbers] = False
        equations, states = self._attempt(cases, islands, wanted, retry)
        if not states.solved.all():
            self._drop_failed_islands(cases, islands, states, wanted & ~states.solved, retry)
        solutions = Solutions.of(self.grid, cases, islands, equations, states)
        solutions.apart.extend(apart)
        return solutions

    def reduce(
        self,
        cases: Cases,
        reducer: Callable[[S, Solutions], R],
        shared: S,
        progress: Progress = SILENT,
        *,
        retry: bool = True,
        text: str = "Solving power flows",
    ) -> list[R]:
        """`reducer(shared, solutions)` for each block of cases, in order, through the executor.

        The reducer is a module-level function. Memory does not grow with the batch.
        """
        size = max(32, min(BLOCK_VALUES // len(self.network.buses) // 32 * 32, 2048))
        blocks = [cases[first : first + size] for first in range(0, cases.count, size)]
        _ = self._start  # once, and not by every thread
        return list(run_batch(_reduced, (self, reducer, shared, retry), blocks, progress, text))

    @cached_property
    def _base(self) -> Attempt:
        return solve_base(self.grid, self.q_limits)

    @cached_property
    def _start(self) -> Start:
        return self._base.start

    def _attempt(
        self, cases: Cases, islands: Islands, wanted: Bools, retry: bool
    ) -> tuple[Equations, SolverState]:
        equations = equations_of(self.grid, cases, islands, self.q_limits)
        voltage, supply, mode = self._start
        if mode is not None:
            at_limit = (equations.mode == Mode.PV_REMOTE) & (mode >= Mode.PQ_AT_QMAX)
            equations = equations._replace(mode=np.where(at_limit, mode, equations.mode))
        if cases.start_pu is not None:
            given = cases.start_pu[:, self.grid.first_bus]
            usable = (np.abs(given) > 0) & ~islands.is_reference  # which keeps its angle
            voltage = np.where(usable, given, voltage)
        states = first_states(self.grid, equations, voltage, supply)
        sweep(self.grid, equations, states, wanted & ~cases.has_outage)
        if (left := wanted & ~states.solved).any():
            newton(self.grid, equations, states, left)
            self._confirm(equations, states, voltage, left & (states.solved | retry))
        for case in np.flatnonzero(wanted & ~states.solved).tolist() if retry else ():
            rescue(self.grid, equations, states, case, row_of(voltage, case))
        return equations, states

    def _confirm(
        self, equations: Equations, states: SolverState, guess: Complexes, chosen: Bools
    ) -> None:
        """Approach by steps those of the chosen cases that failed or landed far away."""
        base = self._base.solutions.equations
        rows = np.flatnonzero(chosen & changes_demand(base, equations))
        far = landed_far(self.grid, guess[rows] if len(guess) > 1 else guess, states.voltage[rows])
        if len(doubtful := rows[far | ~states.solved[rows]]):
            approach(self.grid, base, self._start, equations, states, doubtful)

    def _drop_failed_islands(
        self, cases: Cases, islands: Islands, states: SolverState, failed: Bools, retry: bool
    ) -> None:
        """Solve again with the parts that are cut off dead, as they may be what failed."""
        again = np.flatnonzero(failed & (islands.cut_off & islands.energised).any(axis=1))
        if not len(again):
            return
        main = islands_of(self.grid, cases[again], keep_cut_off=False)
        _, found = self._attempt(cases[again], main, failed[again], retry)
        set_rows((*islands, *states), again[found.solved], (*main, *found), found.solved)

    def _with_jumpers_open(self, cases: Cases, retry: bool) -> Iterator[tuple[Ints, Solutions]]:
        """An open jumper splits a node, so such cases need a network of their own."""
        if not len(self.grid.jumpers) or cases.branches_out is None:
            return
        opened = np.where(np.isin(cases.branches_out, self.grid.jumpers), cases.branches_out, -1)
        affected = np.flatnonzero((opened >= 0).any(axis=1))
        if not len(affected):
            return
        sets, group = np.unique(np.sort(opened[affected]), axis=0, return_inverse=True)
        for index, rows in enumerate(sets):
            # As an ordinary branch that the case takes out, it leaves the base islands alone.
            branches = self.network.branches.changed(rows[rows >= 0], x_pu=0.1)
            solver = Solver(replace(self.network, branches=branches), self.q_limits)
            solver._start = Start(self.grid.by_bus(self._start.voltage)[:, solver.grid.first_bus])
            numbers = affected[group.ravel() == index]
            yield numbers, solver.solve(cases[numbers], retry=retry)


def describe_mismatches(network: Network, worst: list[tuple[int, float]]) -> str:
    places = listed(f"{figure(mva)} MVA at {bus_label(network, row)}" for row, mva in worst)
    return f"The largest mismatch{' is' if len(worst) == 1 else 'es are'} {places}."


def _reduced(job: tuple[Solver, Callable[[S, Solutions], R], S, bool], cases: Cases) -> R:
    solver, reducer, shared, retry = job
    return reducer(shared, solver.solve(cases, retry=retry))
