"""The solutions of a batch. Everything beyond the voltages is worked out on first use."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.model import BusKind
from engine.powerflow.cases import Cases, marked
from engine.powerflow.controls.unit_sharing import unit_outputs
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, Mode, SolverState
from engine.powerflow.model.flows import end_powers, flows_and_losses, jumper_powers
from engine.powerflow.model.injections import loads_of, scheduled_mw
from engine.powerflow.model.islands import Islands
from engine.powerflow.newton.sparse import worst_mismatches

T = TypeVar("T")


class Status(IntEnum):
    SOLVED = 0
    ISLANDED = 1  # solved, with part of the network cut off
    DIVERGED = 2


def _quantity(compute: Callable[["Solutions"], T]) -> cached_property[T]:
    """A lazy array with one row a case, which takes in the cases that were solved apart."""

    @functools.wraps(compute)
    def whole(self: "Solutions") -> Any:
        values: Any = compute(self)
        if self.apart or len(values) != len(self):
            values = np.broadcast_to(values, (len(self), *values.shape[1:])).copy()
        for cases, solutions in self.apart:
            values[cases] = getattr(solutions, compute.__name__)
        return values

    return cached_property(whole)


@dataclass(frozen=True, eq=False)
class Solutions:
    """Arrays with one row a case, and one column a bus, branch or unit of the network.

    A diverged case is NaN throughout. A de-energised bus has `voltage_pu` 0 and `vm_pu` NaN.
    A branch or unit that is out carries 0. A part that is cut off with generation of its own is
    solved as an island; if that fails it is taken to be de-energised.
    """

    grid: BusBranchModel
    cases: Cases
    islands: Islands
    equations: Equations
    states: SolverState
    unsolved: SolverState  # the rows of `states` that diverged, as they were left
    is_base: bool = False
    apart: list[tuple[Ints, "Solutions"]] = field(default_factory=list)  # with a jumper open

    @classmethod
    def of(
        cls,
        grid: BusBranchModel,
        cases: Cases,
        islands: Islands,
        equations: Equations,
        states: SolverState,
    ) -> "Solutions":
        """Take over the states, and blank what is not a solution."""
        failed = np.flatnonzero(~states.solved)
        unsolved = SolverState._make(part[failed] for part in states)
        if not islands.energised.all():
            np.copyto(states.voltage, 0, where=~islands.energised)
        states.voltage[failed] = states.supply[failed] = complex(np.nan, np.nan)
        return cls(grid, cases, islands, equations, states, unsolved)

    def __len__(self) -> int:
        return self.cases.count

    @_quantity
    def solved(self) -> Bools:
        """Whether the case converged, islanded or not."""
        return self.states.solved

    @cached_property
    def status(self) -> Ints:
        """A `Status` for each case."""
        converged = np.where(self.cut_off.any(axis=1), Status.ISLANDED, Status.SOLVED)
        return np.where(self.solved, converged, Status.DIVERGED)

    def worst_mismatches(self, case: int) -> list[tuple[int, float]]:
        """The bus rows and MVA of a diverged case's largest mismatches, the largest first."""
        for cases, solutions in self.apart:
            if case in cases:
                return solutions.worst_mismatches(cases.tolist().index(case))
        if self.solved[case]:
            return []
        row = int((~self.states.solved[:case]).sum())
        state = SolverState._make(part[row] for part in self.unsolved)
        return worst_mismatches(self.grid, self.equations, case, state)

    @_quantity
    def voltage_pu(self) -> Complexes:
        return np.asarray(self.grid.by_bus(self.states.voltage))

    @cached_property
    def vm_pu(self) -> Floats:
        magnitude = np.abs(self.voltage_pu)
        if self.apart or not self.islands.energised.all():
            magnitude[magnitude == 0] = np.nan
        return magnitude

    @cached_property
    def va_deg(self) -> Floats:
        return np.where(self.voltage_pu == 0, np.nan, np.angle(self.voltage_pu, deg=True))

    @_quantity
    def energised(self) -> Bools:
        return np.asarray(self.grid.by_bus(self.islands.energised))

    @cached_property
    def cut_off(self) -> Bools:
        """By bus: energised in the base case, and now dead or apart from the main part."""
        return np.broadcast_to(self.grid.by_bus(self.islands.cut_off), self.voltage_pu.shape)

    @cached_property
    def closed(self) -> Bools:
        """By branch: in service and energised."""
        branches = self.grid.network.branches
        closed = self.grid.topology.live & self.energised[:, branches.from_bus]
        if self.cases.branches_out is not None:
            closed &= ~marked(self.cases.branches_out, len(branches))
        return closed

    @cached_property
    def _end_mva(self) -> tuple[Complexes, Complexes]:
        from_mva, to_mva = end_powers(self.grid, self.voltage_pu, self.cases.branches_out)
        if len(self.grid.jumpers):
            through = jumper_powers(
                self.grid, self.cases, self.voltage_pu, self.unit_mva, from_mva, to_mva
            )
            from_mva[:, self.grid.jumpers] += through
            to_mva[:, self.grid.jumpers] -= through
        return from_mva, to_mva

    @_quantity
    def from_mva(self) -> Complexes:
        """The power that enters each branch at its from bus."""
        return self._end_mva[0]

    @_quantity
    def to_mva(self) -> Complexes:
        return self._end_mva[1]

    @cached_property
    def _flows_and_losses(self) -> tuple[Floats, Floats]:
        # The base case waits for no compiler.
        if not self.is_base and not len(self.grid.jumpers):
            return flows_and_losses(self.grid, self.states.voltage, self.equations.branches_out)
        sent, back = self.from_mva, self.to_mva
        return np.maximum(np.abs(sent), np.abs(back)), (sent.real + back.real).sum(axis=1)

    @property
    def flow_mva(self) -> Floats:
        """The larger MVA of each branch's two ends."""
        return self._flows_and_losses[0]

    @cached_property
    def rated_flow_mva(self) -> Floats:
        """What a rating applies to: `flow_mva` or, where it is a current, that current at 1 pu."""
        branches = self.grid.network.branches
        rows = np.flatnonzero(branches.rating_is_current)
        if not len(rows):
            return self.flow_mva
        vm_pu = np.where(self.voltage_pu == 0, 1.0, np.abs(self.voltage_pu))
        at_from = np.abs(self.from_mva[:, rows]) / vm_pu[:, branches.from_bus[rows]]
        at_to = np.abs(self.to_mva[:, rows]) / vm_pu[:, branches.to_bus[rows]]
        flow_mva = self.flow_mva.copy()
        flow_mva[:, rows] = np.maximum(at_from, at_to)
        return flow_mva

    @cached_property
    def loading(self) -> Floats:
        """Against the normal rating: 1.0 is the rating, and an unrated branch has 0."""
        return self.rated_flow_mva / self.grid.network.branches.rating_mva

    @cached_property
    def emergency_loading(self) -> Floats:
        return self.rated_flow_mva / self.grid.network.branches.emergency_rating_mva

    @cached_property
    def loss_mw(self) -> Floats:
        """The loss in all branches."""
        return np.where(self.solved, self._flows_and_losses[1], np.nan)

    @_quantity
    def load_mva(self) -> Complexes:
        """What each bus's load takes at its solved voltage."""
        load_mva = loads_of(self.grid.network, self.cases).at(np.abs(self.voltage_pu))
        return np.where(self.solved[:, None], load_mva, np.nan)

    @_quantity
    def unit_mva(self) -> Complexes:
        return unit_outputs(self.grid, self.cases, self.islands.running, self.states)

    @property
    def unit_mw(self) -> Floats:
        return self.unit_mva.real

    @property
    def unit_mvar(self) -> Floats:
        return self.unit_mva.imag

    @_quantity
    def unit_mode(self) -> Ints:
        """The `Mode` of each unit's plant, or IDLE where the unit takes no part in it."""
        mode = self.states.mode[:, self.grid.unit_plant]
        takes_part = self.islands.running & (self.grid.unit_regulates | (mode == Mode.REFERENCE))
        return np.where(takes_part, mode, Mode.PQ).astype(np.int64)

    @cached_property
    def bus_kind(self) -> Ints:
        """The final `BusKind`: PV only where a unit on the bus still regulates."""
        kind = np.where(self.energised, BusKind.PQ, BusKind.ISOLATED)
        for mode, new in (
            (Mode.PV, BusKind.PV),
            (Mode.PV_REMOTE, BusKind.PV),
            (Mode.REFERENCE, BusKind.REFERENCE),
        ):
            case, unit = np.nonzero(self.unit_mode == mode)
            kind[case, self.grid.network.units.bus[unit]] = new
        return kind

    @cached_property
    def load_cut_off_mw(self) -> Floats:
        """The load, at 1 pu, of the buses that are cut off. Known for a diverged case too."""
        return self._nominal_load_mw(self.cut_off)

    @cached_property
    def load_lost_mw(self) -> Floats:
        """The part of the load cut off that no generation of its own keeps energised."""
        return self._nominal_load_mw(self.cut_off & ~self.energised)

    @cached_property
    def generation_cut_off_mw(self) -> Floats:
        """The scheduled output of the running units on the buses that are cut off."""
        network = self.grid.network
        cut_off = self.grid.topology.running & self.cut_off[:, network.units.bus]
        if self.cases.units_out is not None:
            cut_off &= ~marked(self.cases.units_out, len(network.units))
        return np.asarray((scheduled_mw(network, self.cases) * cut_off).sum(axis=1))

    def _nominal_load_mw(self, buses: Bools) -> Floats:
        load_mw = loads_of(self.grid.network, self.cases).at(np.ones((1, 1))).real
        return np.asarray((load_mw * buses).sum(axis=1))
