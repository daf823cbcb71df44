"""What stays the same through a transfer study: the network, its limits and the interface."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.wording import counted, listed
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import branch_label, bus_label, find_bus
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, LeftOutEvent
from engine.security.limits import TOLERANCE, LimitKind, voltage_band
from engine.studies.framework.scope import subsystem_buses
from engine.studies.framework.studied import contingencies_of
from engine.studies.transfer.interface import Interface, find_area, find_interface
from engine.studies.transfer.opf.plants import Dispatch, Plants, plants_of
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.steady_state import SteadyState

Bound = Literal["stability", "rating", "voltage", "generation", "contingency", "collapse"]
Breach = tuple[Bound, str]  # the kind of limit, and its name for a sentence

MAX_BUS_SOLUTIONS = 5e9  # dispatches x contingencies x buses: about half an hour
NO_REAL_LIMIT_MW = 9999.0
_LEAST_OUTPUT_MW = 0.01  # Only a unit that gives something picks up after a loss.
_ANGLE_TOLERANCE_DEG = 1e-3
_REFERENCE_TOLERANCE_PU = 1e-3
_NO_SOLUTION = "It has no power flow with today's dispatch"
_AREA = re.compile(r"area\s+(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TransferProblem:
    """`network` holds the voltage bands of the settings. Arrays are by plant."""

    network: Network
    interface: Interface
    steady: SteadyState
    left_out: list[LeftOutEvent]
    p_min_mw: Floats  # both are today's output where a plant may not move
    p_max_mw: Floats
    holds_setpoint: Bools
    max_redispatch_mw: float | None

    @property
    def plants(self) -> Plants:
        """The network's plants."""
        return plants_of(self.network)

    @property
    def base(self) -> Solutions:
        """The power flow of today's dispatch."""
        return solver_for(self.network).base

    @property
    def base_mw(self) -> float:
        """Today's transfer."""
        return self.transfer_mw(self.base)

    @cached_property
    def setpoint_pu(self) -> Floats:
        """Today's set points. A plant that regulates another bus has its own bus's voltage."""
        plants = self.plants
        units = self.network.units
        first = plants.units[np.unique(plants.of_unit, return_index=True)[1]]
        is_local = (units.remote_bus[first] < 0) | (units.remote_bus[first] == plants.bus)
        solved_pu = self.base.vm_pu[0, plants.bus]
        return np.where(is_local & plants.regulates, units.vm_setpoint_pu[first], solved_pu)

    @cached_property
    def angle_limits_deg(self) -> tuple[Floats, Floats]:
        """By branch: the least and the greatest angle across it, with nothing out."""
        branches = self.network.branches
        low = np.where(branches.is_monitored, branches.min_angle_deg, -np.inf)
        high = np.where(branches.is_monitored, branches.max_angle_deg, np.inf)
        return self.admitting(low, high, angles_across_deg(self.base))

    def reactive_limits(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """Each plant's Mvar range at these outputs, with nothing out."""
        low, high = self.plants.reactive_limits(topology(self.network).running, p_mw)
        today = self.plants.summed(self.base.unit_mvar[0])
        return self.admitting(low, high, np.where(self.plants.is_reference, today, np.nan))

    def admitting(self, low: Floats, high: Floats, today: Floats) -> tuple[Floats, Floats]:
        """These limits, widened to today's values where what is broken today is tolerated."""
        return (np.fmin(low, today), np.fmax(high, today)) if self.steady.tolerates else (low, high)

    @property
    def is_broken_today(self) -> bool:
        """Whether today's dispatch breaks a limit or has no solution, intact or after an event."""
        plants = self.plants
        today_mw = self.dispatch_of(self.base).p_mw
        out_of_range = (today_mw < plants.p_min_mw - _LEAST_OUTPUT_MW).any()
        after = self.steady.today
        return bool(
            out_of_range or self.breach(self.base) or after.excess.nnz or not after.solved.all()
        )

    def withstands(self, events: Iterable[Contingency]) -> bool:
        """Whether all these are among its contingencies."""
        return set(events) <= set(self.steady.contingencies)

    def breach(self, flow: Solutions) -> Breach | None:
        """The first limit that a power flow with nothing out does not keep, if any."""
        if not flow.solved[0]:
            return "collapse", "no power flow solution"
        excess = self.steady.excess(flow)
        if excess.max(initial=0) > TOLERANCE:
            return self._worded(int(excess.argmax()))
        low, high = self.angle_limits_deg
        across = angles_across_deg(flow)
        if len(rows := np.flatnonzero(np.fmax(low - across, across - high) > _ANGLE_TOLERANCE_DEG)):
            return "rating", f"the angle limit of {branch_label(self.network, rows[0])}"
        most_mw = (
            self.max_redispatch_mw or np.inf
        ) + _REFERENCE_TOLERANCE_PU * self.network.base_mva
        if self.moved_mw(self.dispatch_of(flow)) > most_mw:
            return "generation", "the cap on redispatch"
        return self._reference_breach(flow)

    def _worded(self, limit: int) -> Breach:
        limits = self.steady.limits
        row = int(limits.row[limit])
        if limits.kind[limit] == LimitKind.RATING:
            return "rating", f"the rating of {branch_label(self.network, row)}"
        if limits.is_voltage[limit]:
            return "voltage", f"the voltage at {bus_label(self.network, row)}"
        return "generation", f"the output at {bus_label(self.network, row)}"

    def _reference_breach(self, flow: Solutions) -> Breach | None:
        """The power flow holds every plant to its range but the reference."""
        plants = self.plants
        p_mw = plants.summed(flow.unit_mw[0])
        for name, output, (low, high) in (
            ("output", p_mw, (self.p_min_mw, self.p_max_mw)),
            ("reactive output", plants.summed(flow.unit_mvar[0]), self.reactive_limits(p_mw)),
        ):
            beyond = np.where(plants.is_reference, np.maximum(low - output, output - high), 0.0)
            if beyond.max() > _REFERENCE_TOLERANCE_PU * self.network.base_mva:
                return (
                    "generation",
                    f"the {name} at {bus_label(self.network, plants.bus[beyond.argmax()])}",
                )
        return None

    def transfer_mw(self, solutions: Solutions) -> float:
        """The flow on the ties in one solved state."""
        return float(self.interface.tie_mw(solutions).sum())

    def moved_mw(self, dispatch: Dispatch) -> float:
        """The generation that this dispatch moves: the MW raised, or those lowered if more."""
        change_mw = dispatch.p_mw - self.dispatch_of(self.base).p_mw
        return float(max(change_mw.clip(0).sum(), (-change_mw).clip(0).sum()))

    def dispatch_of(self, solutions: Solutions) -> Dispatch:
        """The plants' outputs and voltages in one solved state."""
        plants = self.plants
        return Dispatch(plants.summed(solutions.unit_mw[0]), solutions.vm_pu[0, plants.bus])


def angles_across_deg(flow: Solutions) -> Floats:
    """By branch: the angle of its from bus less that of its to bus. NaN where it is open."""
    branches = flow.grid.network.branches
    voltage = flow.voltage_pu[0]
    across = voltage[branches.from_bus] * voltage[branches.to_bus].conj()
    return np.where(flow.closed[0], np.angle(across, deg=True), np.nan)


def build_problem(
    network: Network, settings: Settings, openings: Iterable[Contingency], *, tolerates: bool
) -> TransferProblem:
    """The settings' problem. The faults' `openings` are withstood like contingencies."""
    interface = find_interface(network, settings)
    network = _with_bands(network, settings)
    named, left_out = contingencies_of(network, settings, "list")
    distinct = {(one.branches, one.units): one for one in [*named, *openings] if one.name}
    contingencies = list(distinct.values())
    _check_size(network, settings, len(contingencies))
    steady = SteadyState(network, contingencies, tolerates=tolerates)
    names = {one.name for one in contingencies}
    left_out = [event for event in left_out if event.name not in names]
    left_out += [
        LeftOutEvent(name=one.name, reason=_NO_SOLUTION)
        for one, is_judged in zip(contingencies, steady.is_judged, strict=True)
        if not is_judged
    ]
    moves = _movable(network, settings)
    holds_setpoint = plants_of(network).regulates & (~moves | settings.hold_voltages)
    p_min_mw, p_max_mw = _output_range(network, steady, moves)
    return TransferProblem(
        network,
        interface,
        steady,
        left_out,
        p_min_mw,
        p_max_mw,
        holds_setpoint,
        settings.max_redispatch_mw,
    )


def _output_range(network: Network, steady: SteadyState, moves: Bools) -> tuple[Floats, Floats]:
    plants = plants_of(network)
    today_mw = plants.summed(solver_for(network).base.unit_mw[0])
    low = plants.p_min_mw
    high = plants.p_max_mw
    if steady.contingencies and network.active_controls.pickup == "distributed":
        keeps_running = (low == 0) & (np.minimum(today_mw, high) > _LEAST_OUTPUT_MW)
        low = np.where(keeps_running, _LEAST_OUTPUT_MW, low)
    if steady.tolerates:
        low = np.minimum(low, today_mw)
        high = np.maximum(high, today_mw)
    return np.where(moves, low, today_mw), np.where(moves, high, today_mw)


def _movable(network: Network, settings: Settings) -> Bools:
    """By plant: whether the settings let it move."""
    plants = plants_of(network)
    moves = np.full(len(plants), not settings.movable)
    subsystems = {one.name.casefold() for one in settings.subsystems}
    for entry in settings.movable:
        name = str(entry).strip()
        if name.casefold() in subsystems:
            own = subsystem_buses(network, settings.subsystems, name, "movable")[plants.bus]
        elif match := _AREA.fullmatch(name):
            own = network.buses.area[plants.bus] == find_area(network, match[1], "movable")
        else:
            own = plants.bus == find_bus(network, re.sub(r"(?i)^gen\s+", "", name), "movable")
        if not own.any():
            raise InputError(f'movable names "{name}", which has no running unit.', "movable")
        moves |= own
    if settings.movable and moves.sum() < 2:
        raise InputError(
            "movable names one plant, and a transfer needs one on each side.", "movable"
        )
    return moves


def _with_bands(network: Network, settings: Settings) -> Network:
    """A band of the settings holds after an event too, unless the criteria give one for that."""
    buses = network.buses
    plants = plants_of(network)
    for rows, band in (
        (np.arange(len(buses)), settings.bus_voltage_pu),
        (plants.bus[plants.regulates], settings.generator_voltage_pu),
    ):
        for key, wider, value in zip(
            ("vm_min_pu", "vm_max_pu"), (np.fmin, np.fmax), band or (), strict=False
        ):
            after_key = f"emergency_{key}"
            after = getattr(settings, after_key)
            if after is None and settings.wide_emergency_band:
                after = wider(getattr(network.buses, after_key)[rows], value)
            buses = buses.changed(
                rows, **{key: value, after_key: np.nan if after is None else after}
            )
    banded = network if buses is network.buses else replace(network, buses=buses)
    low, high = voltage_band(banded)
    if (crossed := (low > high) & topology(network).energised).any():
        raise InputError(
            f"The lower voltage limit is above the upper one at bus "
            f"{listed(buses.number[crossed])}. Give bus_voltage_pu.",
            "bus_voltage_pu",
        )
    return banded


def _check_size(network: Network, settings: Settings, contingencies: int) -> None:
    searches = settings.dynamics or settings.assume_typical
    dispatches = (settings.max_iterations if searches else 1) + 10 * (settings.region_rays or 0)
    if dispatches * (contingencies + 1) * len(network.buses) > MAX_BUS_SOLUTIONS:
        raise TooLargeError(
            f"{counted(contingencies, 'contingency')} on {counted(len(network.buses), 'bus')}, at "
            f"up to {dispatches:,} dispatches, would take hours. List fewer, or lower "
            "max_iterations and region_rays.",
            "contingencies",
        )
