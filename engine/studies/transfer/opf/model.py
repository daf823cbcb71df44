"""The optimal power flow: the greatest tie flow over each plant's output and voltage.

maximise    the MW into the ties at their exporting ends
subject to  the AC power balance, bus voltage limits, plant P and Q limits, ratings at both ends;
            the same after each modelled contingency, on emergency ratings, with outputs held;
            linear cuts, through which stability enters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.dynamics.initial_state import OperatingPoint, base_point
from engine.network.topology import Topology, topology
from engine.optimisation.ipopt import Block, NonlinearProgramme, Solution, casadi, picked
from engine.security.contingency import Contingency
from engine.studies.transfer.opf.equations import OpfState, StateBounds, gathered
from engine.studies.transfer.opf.plants import Dispatch, Plants
from engine.studies.transfer.problem import TransferProblem

_STAY_PUT = 1e-7  # the pull towards the base case, which settles plants that do not matter
_WEIGHTS = {
    "transfer": (1, _STAY_PUT, 0),
    "base": (0, 1, 0),
    "min_reactive_loss": (0, _STAY_PUT, 1),
}
_PRESSING = 1e-5  # the least multiplier that moves a plant on or off its reactive limit


@dataclass(frozen=True, eq=False)
class Cut:
    """`normal . coordinates >= least`, in the order of `coordinates`."""

    normal: Floats
    least: float


@dataclass(frozen=True, eq=False)
class ExtraConstraints:
    """What a search asks beyond the problem's own limits.

    It aims at the most transfer, or to stay near the base case, or at the calmest network: that
    in which the branches absorb least Mvar, so that flows are light and voltages high.
    """

    low: Dispatch | None = None
    high: Dispatch | None = None
    cuts: Sequence[Cut] = ()
    aim: Literal["transfer", "base", "min_reactive_loss"] = "transfer"


class PostContingencyState:
    """The state after a contingency. Plants hold their MW, and the reference takes the imbalance.

    As in the power flow, a plant holds its voltage (status 0), or sits at its upper (1) or lower
    (-1) reactive limit while the voltage gives way.
    """

    def __init__(self, model: "OpfModel", outage: Contingency) -> None:
        problem = model.problem
        programme = model.programme
        network = problem.network
        plants = problem.plants
        left = Topology(network, outage.branches, outage.units)
        state = model.state_of(left, outage.name, network.branches.emergency_rating_mva)
        is_reference = left.is_reference[plants.bus]
        low, high = (limit / network.base_mva for limit in plants.reactive_limits(left.running))
        self._q_pu = np.where(is_reference, -np.inf, low), np.where(is_reference, np.inf, high)
        self._is_fixed = self._q_pu[0] == self._q_pu[1]
        label: dict[str, Any] = {"kind": "reactive", "rows": plants.bus, "contingency": outage.name}
        self.q = programme.variable(model.q.start, *self._q_pu, **label)
        self.drift = programme.require(
            picked(state.vm.value - model.state.vm.value, plants.bus), 0, 0
        )
        balancing = np.flatnonzero(is_reference)
        extra = programme.variable(np.zeros(len(balancing)), -np.inf, np.inf).value
        weight = np.abs(network.units.p_mw) + 1e-9
        kept = plants.summed(weight * left.running) / plants.summed(weight)
        p_pu = model.p.value * kept + gathered(balancing, len(plants), extra)
        state.balance(plants.bus, p_pu, self.q.value)
        self.set_q_limit_status(np.zeros(len(plants), dtype=np.int64))

    def set_q_limit_status(self, q_limit_status: Ints) -> None:
        self.q_limit_status = q_limit_status
        (low, high) = self._q_pu
        self.q.low = np.where(q_limit_status > 0, high, low)
        self.q.high = np.where(q_limit_status < 0, low, high)
        self.drift.low = np.where((q_limit_status > 0) | self._is_fixed, -np.inf, 0.0)
        self.drift.high = np.where((q_limit_status < 0) | self._is_fixed, np.inf, 0.0)

    def better_q_limit_status(self, solution: Solution) -> Ints:
        """A plant at the corner between two statuses changes to the other, if that would gain."""
        on_q = solution.multipliers[self.q]
        on_drift = solution.multipliers[self.drift]
        pressed = np.where(np.abs(on_q) > _PRESSING, np.sign(on_q), 0).astype(np.int64)
        q_limit_status = np.where(
            self.q_limit_status == 0, pressed, self.q_limit_status * (np.abs(on_drift) <= _PRESSING)
        )
        return np.asarray(q_limit_status * ~self._is_fixed)


class OpfModel:
    def __init__(
        self, problem: TransferProblem, outages: Sequence[Contingency], cut_count: int
    ) -> None:
        self.problem = problem
        self.programme = NonlinearProgramme()
        network = problem.network
        plants = problem.plants
        self._start = base_point(problem.network)
        self.state = self.state_of(topology(network), "", network.branches.rating_mva)
        output = self._start.unit_pu
        self.p = self._output("output", output.real, plants.p_min_mw, plants.p_max_mw)
        self.q = self._output("reactive", output.imag, plants.q_min_mvar, plants.q_max_mvar)
        self.state.balance(plants.bus, self.p.value, self.q.value)
        self.after = {outage: PostContingencyState(self, outage) for outage in outages}

        vm = self.state.vm.value
        va = picked(self.state.va.value, plants.bus)
        place = casadi().vertcat(vm, va, self.p.value, self.q.value)
        normals = casadi().MX.sym("normals", place.numel(), cut_count)
        self.cuts = self.programme.require(normals.T @ place, -np.inf, np.inf)
        self._normals = np.zeros((cut_count, place.numel()))

        weights = casadi().MX.sym("weights", 3)
        moved = casadi().sumsqr(self.p.value - self.p.start)
        moved += 100 * casadi().sumsqr(picked(vm - self._start.vm_pu, plants.bus))
        objective = weights[1] * moved - weights[0] * self._transfer_pu()
        objective += weights[2] * casadi().sum1(self.state.q_pu)
        self.programme.minimise(objective, casadi().vertcat(weights, casadi().vec(normals)))

    def state_of(self, whole: Topology, contingency: str, rating_mva: Floats) -> OpfState:
        problem = self.problem
        start = self._start
        limits = (problem.vm_min_pu, problem.vm_max_pu, rating_mva)
        bounds = StateBounds(contingency, *limits, start.vm_pu, start.angle)
        return OpfState(self.programme, problem.network, whole, bounds)

    def _output(self, kind: str, by_unit_pu: Floats, low: Floats, high: Floats) -> Block:
        plants = self.problem.plants
        base_mva = self.problem.network.base_mva
        start = plants.summed(by_unit_pu)
        return self.programme.variable(
            start, low / base_mva, high / base_mva, kind=kind, rows=plants.bus
        )

    def _transfer_pu(self) -> object:
        interface = self.problem.interface
        live = self.state.branches
        ends = np.searchsorted(live, interface.branches) + len(live) * ~interface.at_from
        return casadi().sum1(picked(self.state.p_pu, ends))

    def solve(self, extra: ExtraConstraints, start: Solution | None) -> Solution:
        self._bound(extra.low, extra.high)
        self._normals[:] = 0.0
        self.cuts.low[:] = -np.inf
        for slot, cut in enumerate(extra.cuts):
            self._normals[slot] = cut.normal
            self.cuts.low[slot] = cut.least
        return self.programme.solve(np.append(_WEIGHTS[extra.aim], self._normals), start)

    def _bound(self, low: Dispatch | None, high: Dispatch | None) -> None:
        problem = self.problem
        vm = self.state.vm
        plants = problem.plants
        base_mva = problem.network.base_mva
        p_mw = plants.p_min_mw, plants.p_max_mw
        vm_pu = problem.vm_min_pu[plants.bus], problem.vm_max_pu[plants.bus]
        low = low or Dispatch(p_mw[0], vm_pu[0])
        high = high or Dispatch(p_mw[1], vm_pu[1])
        self.p.low, self.p.high = (np.clip(one.p_mw, *p_mw) / base_mva for one in (low, high))
        vm.low[plants.bus], vm.high[plants.bus] = (
            np.clip(one.vm_pu, *vm_pu) for one in (low, high)
        )


def coordinates(plants: Plants, point: OperatingPoint) -> Floats:
    """Every bus's voltage, then each plant's angle, P and Q."""
    output = (plants.summed(part(point.unit_pu)) for part in (np.real, np.imag))
    return np.concatenate([point.vm_pu, point.angle[plants.bus], *output])
