"""The optimal power flow: the greatest tie flow over each plant's output and voltage.

maximise    the MW into the ties at their exporting ends
subject to  the AC power balance, plant P and Q limits, voltage bands, ratings and angle limits;
            the balance and the emergency limits after each modelled contingency;
            linear cuts, through which stability enters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.core.arrays import Floats
from engine.dynamics.initial_state import OperatingPoint
from engine.network.topology import topology
from engine.optimisation.ipopt import Expression, NonlinearProgramme, Solution, casadi, picked
from engine.powerflow.solutions import Solutions
from engine.security.contingency import Contingency
from engine.security.limits import LimitKind
from engine.studies.transfer.opf.equations import OpfState, StateBounds
from engine.studies.transfer.opf.plants import Dispatch, Plants
from engine.studies.transfer.opf.post_contingency import PostContingencyState
from engine.studies.transfer.opf.q_limits import QLimitSwitch
from engine.studies.transfer.opf.regulation import ReactiveOutput
from engine.studies.transfer.problem import TransferProblem

_STAY_PUT = 1e-7  # the pull towards the base case, which settles plants that do not matter
_WEIGHTS = {
    "transfer": (1, _STAY_PUT, 0),
    "base": (0, 1, 0),
    "min_reactive_loss": (0, _STAY_PUT, 1),
}
_NO_OUTPUT_MW = 1e-4  # An interior point stops this far short of zero.


@dataclass(frozen=True, eq=False)
class Cut:
    """`normal . coordinates >= least`, in the order of `coordinates`."""

    normal: Floats
    least: float


@dataclass(frozen=True, eq=False)
class ExtraConstraints:
    """What a search asks beyond the problem's own limits.

    It aims at the most transfer, or to stay near the base case, or at the least Mvar absorbed by
    the branches, so that flows are light and voltages high.
    """

    low: Dispatch | None = None
    high: Dispatch | None = None
    cuts: Sequence[Cut] = ()
    aim: Literal["transfer", "base", "min_reactive_loss"] = "transfer"


class OpfModel:
    """The intact state, and one for each contingency, given with its power flow at any dispatch."""

    def __init__(
        self, problem: TransferProblem, flows: Mapping[Contingency, Solutions], cut_count: int
    ) -> None:
        self.problem = problem
        self.programme = programme = NonlinearProgramme()
        base_mva = problem.network.base_mva
        plants = problem.plants
        whole = topology(problem.network)
        self.state = OpfState(
            programme, self._bounds(None), whole.energised, whole.live, whole.is_reference
        )
        today = problem.dispatch_of(problem.base)
        self.p = programme.variable(today.p_mw / base_mva, 0, 0, kind="output", rows=plants.bus)
        vm = picked(self.state.vm.value, plants.bus)
        holds = problem.holds_setpoint
        drift_pu = vm - problem.setpoint_pu
        self.reactive = ReactiveOutput(
            programme,
            problem,
            problem.reactive_limits,
            self.p.value,
            drift_pu,
            holds,
            plants.is_reference,
        )
        self.state.balance(plants.bus, self.p.value, self.reactive.q_pu)
        self._limit_angles()
        self._limit_redispatch()
        setpoint_pu = vm - drift_pu * (holds * 1.0)
        self.after = {
            one: PostContingencyState(
                programme,
                problem,
                self._bounds(one),
                one,
                flow,
                self.p.value,
                setpoint_pu,
                self.state.vm.value,
            )
            for one, flow in flows.items()
        }
        self._add_cuts(cut_count)
        self._weights = programme.parameter(_WEIGHTS["transfer"])
        moved = casadi().sumsqr(self.p.value - self.p.start) + 100 * casadi().sumsqr(
            vm - today.vm_pu
        )
        aims = casadi().vertcat(-self._transfer_pu(), moved, casadi().sum1(self.state.q_pu))
        programme.minimise(casadi().dot(self._weights.symbol, aims))

    def _bounds(self, contingency: Contingency | None) -> StateBounds:
        """A limit that may stay broken gets half of the judge's allowance for worsening."""
        steady = self.problem.steady
        tolerated = steady.tolerated(contingency)
        slack = (tolerated + steady.limits.excused(tolerated)) / 2
        return StateBounds(steady.limits, contingency.name if contingency else "", slack)

    def _limit_angles(self) -> None:
        branches = self.problem.network.branches
        low, high = np.radians(self.problem.angle_limits_deg)
        live = self.state.branches
        if len(rows := live[np.isfinite(low[live]) | np.isfinite(high[live])]):
            va = self.state.va.value
            across = picked(va, branches.from_bus[rows]) - picked(va, branches.to_bus[rows])
            self.programme.require(across, low[rows], high[rows], kind="angle", rows=rows)

    def _limit_redispatch(self) -> None:
        if (most_mw := self.problem.max_redispatch_mw) is None:
            return
        most_pu = most_mw / self.problem.network.base_mva
        for sign in (1.0, -1.0):
            moved = self.programme.variable(np.zeros(len(self.p.start)), 0, np.inf).value
            self.programme.require(moved - sign * (self.p.value - self.p.start), 0, np.inf)
            total = casadi().sum1(moved)
            self.programme.require(
                total, -np.inf, most_pu, kind="redispatch", rows=np.zeros(1, int)
            )

    def _add_cuts(self, count: int) -> None:
        va = picked(self.state.va.value, self.problem.plants.bus)
        place = casadi().vertcat(self.state.vm.value, va, self.p.value, self.reactive.q_pu)
        self._normals = self.programme.parameter(np.zeros(count * place.numel()))
        normals = casadi().reshape(self._normals.symbol, place.numel(), count)
        self._cuts = self.programme.require(normals.T @ place, -np.inf, np.inf)

    def _transfer_pu(self) -> Expression:
        interface = self.problem.interface
        live = self.state.branches
        ends = np.searchsorted(live, interface.branches) + len(live) * ~interface.at_from
        return casadi().sum1(picked(self.state.p_pu, ends))

    @property
    def switches(self) -> list[QLimitSwitch]:
        """Those of the plants and of the devices, in every state."""
        parts: list[OpfModel | PostContingencyState] = [self, *self.after.values()]
        return [
            switch for one in parts for switch in (one.reactive.switch, one.state.devices.switch)
        ]

    def own_bounds(self) -> tuple[Dispatch, Dispatch]:
        """The plants' lowest and highest outputs and voltages, without a search's tighter ones.

        A plant keeps its bus's band even where that bus is not monitored.
        """
        problem = self.problem
        buses = problem.network.buses
        at = problem.plants.bus
        low, high = (limit[at] for limit in self.state.bounds.voltage_pu)
        is_free = ~buses.is_monitored[at] & problem.plants.regulates
        today_pu = problem.base.vm_pu[0, at]
        low = np.where(is_free, np.fmin(np.fmax(buses.vm_min_pu[at], low), today_pu), low)
        high = np.where(is_free, np.fmax(np.fmin(buses.vm_max_pu[at], high), today_pu), high)
        cut_back = self.state.bounds.slack_of(LimitKind.UNIT_MW)[at].clip(None, 0)
        most_mw = np.maximum(problem.p_max_mw * (1 + cut_back), problem.p_min_mw)
        return Dispatch(problem.p_min_mw, low), Dispatch(most_mw, high)

    def solve(self, extra: ExtraConstraints, start: Solution | None) -> Solution:
        """One run of IPOPT, with every plant's reactive status as it stands."""
        self._bound(extra)
        self._cuts.low[:] = -np.inf
        self._normals.values[:] = 0.0
        for slot, cut in enumerate(extra.cuts):
            self._normals.values.reshape(len(self._cuts.low), -1)[slot] = cut.normal
            self._cuts.low[slot] = cut.least
        self._weights.values[:] = _WEIGHTS[extra.aim]
        return self.programme.solve(start)

    def _bound(self, extra: ExtraConstraints) -> None:
        self.state.apply_bounds()
        for after in self.after.values():
            after.apply_bounds()
        least, most = self.own_bounds()
        at = self.problem.plants.bus
        vm = self.state.vm
        for p_pu, vm_pu, asked in (
            (self.p.low, vm.low, extra.low or least),
            (self.p.high, vm.high, extra.high or most),
        ):
            p_pu[:] = np.clip(asked.p_mw, least.p_mw, most.p_mw) / self.problem.network.base_mva
            vm_pu[at] = np.clip(asked.vm_pu, least.vm_pu, most.vm_pu)

    def dispatch_of(self, solution: Solution) -> Dispatch:
        """The outputs and set points of a solution."""
        problem = self.problem
        p_mw = solution.values[self.p] * problem.network.base_mva
        vm_pu = solution.values[self.state.vm][problem.plants.bus]
        return Dispatch(
            np.where(np.abs(p_mw) < _NO_OUTPUT_MW, 0.0, p_mw),
            np.where(problem.holds_setpoint, problem.setpoint_pu, vm_pu),
        )

    def follow(
        self, intact: Solutions, flows: Mapping[Contingency, Solutions], setpoint_pu: Floats
    ) -> None:
        """Agree with the power flows of one dispatch: on converters, pickup and reactive limits."""
        self.state.follow(intact)
        self.reactive.switch.follow(intact.vm_pu[0, self.problem.plants.bus] - setpoint_pu)
        for contingency, after in self.after.items():
            after.follow(intact, flows[contingency], setpoint_pu)


def coordinates(plants: Plants, point: OperatingPoint) -> Floats:
    """Every bus's voltage, then each plant's angle, P and Q."""
    output = (plants.summed(part(point.unit_pu)) for part in (np.real, np.imag))
    return np.concatenate([point.vm_pu, point.angle[plants.bus], *output])
