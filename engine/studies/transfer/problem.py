"""What stays the same through a transfer study: the network, its limits and the interface."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import Network
from engine.network.names import branch_label, bus_label
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, LeftOutEvent
from engine.security.limits import TOLERANCE, LimitKind
from engine.studies.transfer.interface import Interface
from engine.studies.transfer.opf.plants import Dispatch, Plants, plants_of
from engine.studies.transfer.steady_state import SteadyState

Bound = Literal["stability", "rating", "voltage", "generation", "contingency", "collapse"]
Breach = tuple[Bound, str]  # the kind of limit, and its name for a sentence

NO_REAL_LIMIT_MW = 9999.0
LEAST_OUTPUT_MW = 0.01  # Only a unit that gives something picks up after a loss.
_ANGLE_TOLERANCE_DEG = 1e-3
_REFERENCE_TOLERANCE_PU = 1e-3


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
        """Today's set points. A plant that regulates nothing has its bus's voltage."""
        plants = self.plants
        units = self.network.units
        first = plants.units[np.unique(plants.of_unit, return_index=True)[1]]
        solved_pu = self.base.vm_pu[0, plants.bus]
        return np.where(plants.regulates, units.vm_setpoint_pu[first], solved_pu)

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
        out_of_range = (today_mw < plants.p_min_mw - LEAST_OUTPUT_MW).any()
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
        if limits.kind[limit] == LimitKind.INTERFACE:
            return "rating", f"the rating of interface {self.network.interfaces[row].name}"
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
