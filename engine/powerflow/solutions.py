"""The solutions of a batch. Everything beyond the voltages is worked out on first use."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases, marked, spread
from engine.powerflow.controls.reactive_limits import on_wrong_side
from engine.powerflow.controls.unit_sharing import unit_outputs
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    Equations,
    Mode,
    SolverState,
    is_at_limit,
    is_reference,
    is_remote,
)
from engine.powerflow.model.flows import end_powers, flows_and_losses, jumper_powers
from engine.powerflow.model.injections import (
    controlled_demand,
    dispatched_mw,
    loads_of,
    scheduled_mw,
    terminal_supply,
)
from engine.powerflow.model.islands import Islands
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.newton.single_case import worst_mismatches

T = TypeVar("T")


class Status(IntEnum):
    """How a case ended."""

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
    A branch or unit that is out carries 0. A part that is cut off is solved as an island if a unit
    in it can regulate and its units can carry its load. Otherwise, or if that fails, it is dead.
    """

    grid: BusBranchModel
    cases: Cases
    islands: Islands
    positions: ControlPositions
    equations: Equations
    states: SolverState
    unsolved: SolverState  # the rows of `states` that diverged, as they were left
    is_base: bool = False
    apart: list[tuple[Ints, "Solutions"]] = field(default_factory=list)  # on another network

    @classmethod
    def of(
        cls,
        grid: BusBranchModel,
        cases: Cases,
        islands: Islands,
        positions: ControlPositions,
        equations: Equations,
        states: SolverState,
    ) -> "Solutions":
        """Take over the states, and blank what is not a solution."""
        failed = np.flatnonzero(~states.solved)
        unsolved = states.of_cases(failed)
        if not islands.energised.all():
            np.copyto(states.voltage, 0, where=~islands.energised)
        states.voltage[failed] = states.supply[failed] = complex(np.nan, np.nan)
        return cls(grid, cases, islands, positions, equations, states, unsolved)

    def __len__(self) -> int:
        return self.cases.count

    def of_cases(self, cases: Ints) -> "Solutions":
        """Some of the solved cases, none of which was solved apart."""
        return Solutions.of(
            self.grid,
            self.cases[cases],
            self.islands.of_cases(cases),
            self.positions.of_cases(cases),
            self.equations.of_cases(cases),
            self.states.of_cases(cases),
        )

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
        equations = self.equations.of_cases(np.array([case]))
        return worst_mismatches(self.grid, equations, self.unsolved.of_cases(np.array([row])))

    @_quantity
    def voltage_pu(self) -> Complexes:
        """Each bus's complex voltage."""
        return np.asarray(self.grid.by_bus(self.states.voltage))

    @cached_property
    def vm_pu(self) -> Floats:
        """Each bus's voltage magnitude."""
        magnitude = np.abs(self.voltage_pu)
        if self.apart or not self.islands.energised.all():
            magnitude[magnitude == 0] = np.nan
        return magnitude

    @cached_property
    def va_deg(self) -> Floats:
        """Each bus's voltage angle."""
        return np.where(self.voltage_pu == 0, np.nan, np.angle(self.voltage_pu, deg=True))

    @_quantity
    def energised(self) -> Bools:
        """By bus: whether it is alive."""
        return np.asarray(self.grid.by_bus(self.islands.energised))

    @_quantity
    def cut_off(self) -> Bools:
        """By bus: energised in the base case, and now dead or apart from the main part."""
        return np.broadcast_to(self.grid.by_bus(self.islands.cut_off), self.voltage_pu.shape)

    @_quantity
    def closed(self) -> Bools:
        """By branch: in service and energised."""
        branches = self.grid.network.branches
        closed = self.grid.topology.live & self.energised[:, branches.from_bus]
        if self.cases.branches_out is not None:
            closed &= ~marked(self.cases.branches_out, len(branches))
        return closed

    @cached_property
    def _supplied_mva(self) -> Complexes:
        """By bus: all that is supplied there, less all that is consumed."""
        grid = self.grid
        network = grid.network
        size = len(network.buses)
        vm_pu = np.abs(self.voltage_pu)
        demand = controlled_demand(grid, self.cases, self.islands.energised, self.positions)
        return np.asarray(
            spread(network.units.bus, self.unit_mva, size)
            + spread(grid.devices.bus, 1j * self.device_mvar, size)
            - demand.at(vm_pu)
            - (network.totals.shunt_mw - 1j * network.totals.shunt_mvar) * vm_pu**2
        )

    @cached_property
    def _end_mva(self) -> tuple[Complexes, Complexes]:
        out = self.cases.branches_out
        from_mva, to_mva = end_powers(self.grid, self.voltage_pu, self.equations, out)
        if len(self.grid.jumpers):
            through = jumper_powers(self.grid, self._supplied_mva, from_mva, to_mva)
            from_mva[:, self.grid.jumpers] += through
            to_mva[:, self.grid.jumpers] -= through
        return from_mva, to_mva

    @_quantity
    def from_mva(self) -> Complexes:
        """The power that enters each branch at its from bus."""
        return self._end_mva[0]

    @_quantity
    def to_mva(self) -> Complexes:
        """The power that enters each branch at its to bus."""
        return self._end_mva[1]

    @cached_property
    def _flows_and_losses(self) -> tuple[Floats, Floats]:
        # The base case waits for no compiler.
        is_plain = not (self.apart or len(self.grid.jumpers) or self.equations.moved_branches.size)
        if is_plain and not self.is_base:
            return flows_and_losses(self.grid, self.states.voltage, self.equations.branches_out)
        sent = self.from_mva
        back = self.to_mva
        return np.maximum(np.abs(sent), np.abs(back)), (sent.real + back.real).sum(axis=1)

    @property
    def flow_mva(self) -> Floats:
        """The larger MVA of each branch's two ends."""
        return self._flows_and_losses[0]

    @cached_property
    def rated_flow_mva(self) -> Floats:
        """What a rating applies to: `flow_mva` or, where it is a current, that current at 1 pu.

        A winding of a three-winding transformer is rated at its terminal, not at the star point.
        """
        branches = self.grid.network.branches
        star_end = self.grid.network.derived(star_ends)
        rows = np.flatnonzero(branches.rating_is_current | star_end.any(axis=0))
        if not len(rows):
            return self.flow_mva
        flow_mva = self.flow_mva.copy()
        flow_mva[:, rows] = 0
        for end, (bus, mva) in enumerate(
            [(branches.from_bus, self.from_mva), (branches.to_bus, self.to_mva)]
        ):
            vm_pu = np.abs(self.voltage_pu[:, bus[rows]])
            scale = np.where(branches.rating_is_current[rows] & (vm_pu > 0), vm_pu, 1.0)
            at_end = np.abs(mva[:, rows]) / scale * ~star_end[end, rows]
            flow_mva[:, rows] = np.maximum(flow_mva[:, rows], at_end)
        return flow_mva

    @cached_property
    def loading(self) -> Floats:
        """Against the normal rating: 1.0 is the rating, and an unrated branch has 0."""
        return self.rated_flow_mva / self.grid.network.branches.rating_mva

    @cached_property
    def emergency_loading(self) -> Floats:
        """Against the emergency rating."""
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
        """What each unit supplies."""
        output_mw = dispatched_mw(self.grid.network, self.cases, self.positions)
        return unit_outputs(self.grid, output_mw, self.islands.running, self.states)

    @property
    def unit_mw(self) -> Floats:
        """Each unit's MW."""
        return self.unit_mva.real

    @property
    def unit_mvar(self) -> Floats:
        """Each unit's Mvar."""
        return self.unit_mva.imag

    @_quantity
    def unit_mode(self) -> Ints:
        """The `Mode` of each unit's plant, or PQ where the unit takes no part in it.

        Every reference is REFERENCE here, whichever voltage it holds.
        """
        mode = self.states.mode[:, self.grid.unit_plant]
        mode = np.where(is_reference(mode), Mode.REFERENCE, mode)
        takes_part = self.islands.running & (self.grid.unit_regulates | (mode == Mode.REFERENCE))
        return np.where(takes_part, mode, Mode.PQ).astype(np.int64)

    @_quantity
    def unit_is_stuck(self) -> Bools:
        """By unit: its plant hunted, and stays at a limit on the wrong side of its set point."""
        plants = on_wrong_side(self.grid, self.equations, self.states)
        return np.asarray(plants[:, self.grid.unit_plant] & (self.unit_mode != Mode.PQ))

    @_quantity
    def is_held(self) -> Bools:
        """By bus: whether a plant holds its voltage exactly at a set point."""
        grid = self.grid
        mode = self.states.mode
        case, plant = np.nonzero((mode != Mode.PQ) & ~is_at_limit(mode) & (grid.plant_slope == 0))
        node = np.where(
            is_remote(mode[case, plant]), grid.plant_target[plant], grid.plant_node[plant]
        )
        held = np.zeros((len(self), grid.size), dtype=bool)
        held[case, node] = True
        return np.asarray(grid.by_bus(held))

    @_quantity
    def device_mvar(self) -> Floats:
        """What each of `grid.devices` supplies: the compensators and terminals that regulate."""
        return self.states.supply[:, self.grid.is_device].imag * self.grid.network.base_mva

    @_quantity
    def terminal_mva(self) -> Complexes:
        """What each DC link supplies at its two terminals, link by link."""
        terminal = self.grid.devices.terminal
        mva = terminal_supply(self.grid, self.islands.energised, self.positions)
        mva = mva + spread(terminal, 1j * self.device_mvar, mva.shape[1])
        return np.where(self.solved[:, None], mva, np.nan)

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
        output_mw = scheduled_mw(network, self.cases) + self.positions.redispatch_mw
        return np.asarray((output_mw * cut_off).sum(axis=1))

    def _nominal_load_mw(self, buses: Bools) -> Floats:
        load_mw = loads_of(self.grid.network, self.cases).at(np.ones((1, 1))).real
        return np.asarray((load_mw * buses).sum(axis=1))


def star_ends(network: Network) -> Bools:
    """(2, branches): whether the from end, and the to end, is a transformer's star point."""
    branches = network.branches
    is_star = np.zeros((2, len(branches)), dtype=bool)
    for group in network.branch_groups:
        rows = list(group.branches)
        if group.kind == "three-winding transformer":
            is_star[:, rows] = ~np.isin(
                [branches.from_bus[rows], branches.to_bus[rows]], group.buses
            )
    return is_star
