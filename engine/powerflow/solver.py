"""The AC solver that every study uses: one base case, and batches of cases that differ from it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.core.wording import figure, listed
from engine.errors import NoSolutionError
from engine.execution.threads import run_batch
from engine.network.events import with_closed
from engine.network.model import Network
from engine.network.names import bus_label
from engine.powerflow.cases import Cases
from engine.powerflow.controls.base import SolveAgain, settle
from engine.powerflow.controls.slack import distributes, expected_pickup, loss_shares
from engine.powerflow.controls.stages import stages_of
from engine.powerflow.model.bus_branch import bus_branch_model
from engine.powerflow.model.equations import (
    Start,
    equations_of,
    first_states,
    set_rows,
)
from engine.powerflow.model.injections import scheduled_mw
from engine.powerflow.model.islands import Islands, islands_of
from engine.powerflow.model.positions import ControlPositions, steppers_at, stored_positions
from engine.powerflow.newton.base_case import solve_base
from engine.powerflow.newton.initial_guess import guesses
from engine.powerflow.newton.methods import solve_batch
from engine.powerflow.newton.single_case import solve_case
from engine.powerflow.solutions import Solutions

S = TypeVar("S")
R = TypeVar("R")

BLOCK_VALUES = 2**17  # cases times buses in one block


def solver_for(network: Network, q_limits: bool = True) -> "Solver":
    """The network's solver, built once."""
    return network.derived(Solver, bool(q_limits))


class _BaseCase(NamedTuple):
    solutions: Solutions
    met_limits: bool


class Solver:
    """Every case starts from the base solution, with its plants at the limits that they met there.

    The controls that move are the network's `active_controls`. A case with anything out is an
    event: it starts from the dispatch and the taps that it would have had with nothing out.
    """

    def __init__(self, network: Network, q_limits: bool) -> None:
        self.network = network
        self.q_limits = q_limits
        self.grid = bus_branch_model(network)
        if not self.grid.unit_plants:
            lack = "no running unit"
            if self.grid.topology.stranded.any():
                lack = "no reference, and no units that can hold a voltage and carry its load"
            raise NoSolutionError(f"{network.name} has {lack}, so nothing is energised.")
        self.stages = stages_of(self.grid, lambda: self._base.solutions)

    def __reduce__(self) -> tuple[Any, ...]:
        return solver_for, (self.network, self.q_limits)

    @property
    def has_solution(self) -> bool:
        """Whether the base case solves."""
        return bool(self._base.solutions.solved[0])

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
        return self._solve_from(cases, self._positions_before(cases), retry)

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
    def _base(self) -> _BaseCase:
        grid = self.grid
        cases = Cases(1)
        islands = islands_of(grid, cases)
        positions = stored_positions(grid)
        equations = equations_of(grid, cases, islands, positions, self.q_limits)
        states, met_limits = solve_base(grid, equations)
        if not states.solved[0] and distributes(self.network, cases)[0]:
            no_loss = np.zeros(len(self.network.units))
            pickup_mw = expected_pickup(grid, cases, islands, positions, no_loss)
            positions = positions._replace(pickup_mw=pickup_mw)
            equations = equations_of(grid, cases, islands, positions, self.q_limits)
            states, met_limits = solve_base(grid, equations)

        def solve_again(_: Ints, moved: ControlPositions, start: Start) -> Solutions:
            changed = equations_of(grid, cases, islands, moved, self.q_limits)
            found = first_states(grid, changed, start)
            solve_case(grid, changed, found)
            if not found.solved[0]:
                found = solve_base(grid, changed).states
            return replace(Solutions.of(grid, cases, islands, moved, changed, found), is_base=True)

        first = Solutions.of(grid, cases, islands, positions, equations, states)
        solutions = self._settled(replace(first, is_base=True), solve_again)
        return _BaseCase(replace(solutions, is_base=True), met_limits)

    @cached_property
    def _start(self) -> Start:
        base = self._base.solutions
        if not base.solved[0]:
            return Start(next(guesses(self.grid, base.equations))[None])
        voltage = np.where(self.grid.energised, base.states.voltage, 1.0)
        return Start(voltage, base.states.supply, base.states.mode)

    @cached_property
    def _loss_share(self) -> Floats:
        return loss_shares(self._base.solutions)

    def _positions_before(self, cases: Cases) -> ControlPositions:
        """Where each case's controls begin: as in the base case, or as before its own event."""
        base = self._base.solutions
        active = self.network.active_controls
        positions = _rested(base.positions if base.solved[0] else stored_positions(self.grid))
        is_event = cases.has_outage
        shares_mw = "distributed" in (active.slack, active.pickup) or active.area_interchange
        has_slow_controls = len(self.grid.taps) + len(self.grid.shifters) + len(self.grid.bank_rows)
        if not is_event.any() or not (shares_mw or has_slow_controls):
            return positions
        intact, index = cases.without_outages()
        before = base if intact is None else self.solve(intact)
        taken = is_event & before.solved[index]
        shift_mw = before.unit_mw - scheduled_mw(self.network, before.cases)
        then = _rested(before.positions)
        if shares_mw:
            then = then._replace(redispatch_mw=shift_mw, pickup_mw=np.zeros_like(shift_mw))
        return ControlPositions._make(
            _chosen(taken, new[index % len(new)] if len(new) > 1 else new, old)
            for new, old in zip(then, positions, strict=True)
        )

    def _solve_from(self, cases: Cases, positions: ControlPositions, retry: bool) -> Solutions:
        apart = [
            *self._with_jumpers_open(cases, positions, retry),
            *self._with_branches_closed(cases, positions, retry),
        ]
        wanted = np.ones(cases.count, dtype=bool)
        for numbers, _ in apart:
            wanted[numbers] = False
        islands = islands_of(self.grid, cases)
        solutions = self._attempt(cases, islands, positions, wanted, retry)
        # A part that is cut off may be what failed, so such cases are solved again with it dead.
        has_island = (islands.cut_off & islands.energised).any(axis=1)
        again = np.flatnonzero(wanted & ~solutions.solved & has_island)
        if len(again):
            main = islands_of(self.grid, cases[again], keep_cut_off=False)
            found = self._attempt(
                cases[again], main, positions.of_cases(again), wanted[again], retry
            )
            if len(rows := np.flatnonzero(found.solved)):
                set_rows(islands, again[rows], main, rows)
                apart.append((again[rows], found.of_cases(rows)))
        return replace(solutions, apart=apart)

    def _attempt(
        self,
        cases: Cases,
        islands: Islands,
        positions: ControlPositions,
        wanted: Bools,
        retry: bool,
    ) -> Solutions:
        grid = self.grid
        if distributes(self.network, cases).any():
            pickup_mw = expected_pickup(grid, cases, islands, positions, self._loss_share)
            positions = positions._replace(pickup_mw=pickup_mw)
        start = self._start
        if cases.start_pu is not None:
            given = cases.start_pu[:, grid.first_bus]
            usable = (np.abs(given) > 0) & ~islands.is_reference  # which keeps its angle
            start = start._replace(voltage=np.where(usable, given, start.voltage))
        base = (self._base.solutions.equations, self._start)

        def solved(
            own: Cases, parts: Islands, moved: ControlPositions, at: Start, rows: Bools
        ) -> Solutions:
            equations = equations_of(grid, own, parts, moved, self.q_limits)
            states = solve_batch(grid, equations, at, rows, base, retry=retry)
            return Solutions.of(grid, own, parts, moved, equations, states)

        def solve_again(rows: Ints, moved: ControlPositions, at: Start) -> Solutions:
            return solved(cases[rows], islands.of_cases(rows), moved, at, wanted[rows])

        return self._settled(solved(cases, islands, positions, start, wanted), solve_again)

    def _settled(self, first: Solutions, solve_again: SolveAgain) -> Solutions:
        if not self.stages or not first.solved.any():
            return first
        positions, states = settle(self.stages, first, solve_again)
        equations = equations_of(self.grid, first.cases, first.islands, positions, self.q_limits)
        return Solutions.of(self.grid, first.cases, first.islands, positions, equations, states)

    def _with_branches_closed(
        self, cases: Cases, positions: ControlPositions, retry: bool
    ) -> Iterator[tuple[Ints, Solutions]]:
        """An event that closes a branch is solved on the network that has it."""
        in_service = self.network.branches.in_service
        closing = defaultdict(list)
        for case, event in cases.each_event():
            if rows := tuple(row for row in event.closes if not in_service[row]):
                closing[rows].append(case)
        for rows, own in closing.items():
            numbers = np.array(own)
            solver = solver_for(self.network.derived(with_closed, rows), self.q_limits)
            # Where the branch brings controls of its own, those of their kind start as stored.
            parts = zip(positions.of_cases(numbers), stored_positions(solver.grid), strict=True)
            start = ControlPositions._make(a if a.shape[1] == b.shape[1] else b for a, b in parts)
            yield numbers, solver._solve_from(cases[numbers], start, retry)

    def _with_jumpers_open(
        self, cases: Cases, positions: ControlPositions, retry: bool
    ) -> Iterator[tuple[Ints, Solutions]]:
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
            yield numbers, solver._solve_from(cases[numbers], positions.of_cases(numbers), retry)


def _rested(positions: ControlPositions) -> ControlPositions:
    """The same positions as the start of new cases, with no memory of earlier moves."""
    return positions._replace(
        taps=steppers_at(positions.taps["position"]),
        shifters=steppers_at(positions.shifters["position"]),
        banks=steppers_at(positions.banks["position"]),
    )


def _chosen(taken: Bools, new: Any, old: Any) -> Any:
    """By case, the row of `new` where it is taken and else that of `old`."""
    return new if taken.all() else np.where(taken[:, None], new, old)


def describe_mismatches(network: Network, worst: list[tuple[int, float]]) -> str:
    """The bus rows and MVA of the largest mismatches, as a sentence."""
    places = listed(f"{figure(mva)} MVA at {bus_label(network, row)}" for row, mva in worst)
    return f"The largest mismatch{' is' if len(worst) == 1 else 'es are'} {places}."


def _reduced(job: tuple[Solver, Callable[[S, Solutions], R], S, bool], cases: Cases) -> R:
    solver, reducer, shared, retry = job
    return reducer(shared, solver.solve(cases, retry=retry))
