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
from engine.optimisation.ipopt import Block, Programme, Solution, casadi, picked
from engine.security.contingency import Contingency
from engine.studies.transfer.opf.equations import Envelope, State, gathered
from engine.studies.transfer.opf.plants import Dispatch, Plants
from engine.studies.transfer.problem import Problem

_STAY_PUT = 1e-7  # the pull towards the base case, which settles plants that do not matter
_WEIGHTS = {"transfer": (1, _STAY_PUT, 0), "base": (0, 1, 0), "calm": (0, _STAY_PUT, 1)}
_PRESSING = 1e-5  # the least multiplier that moves a plant on or off its reactive limit


@dataclass(frozen=True, eq=False)
class Cut:
    """`normal . coordinates >= least`, in the order of `coordinates`."""

    normal: Floats
    least: float


@dataclass(frozen=True, eq=False)
class Restriction:
    """What a search asks beyond the problem's own limits.

    It aims at the most transfer, or to stay near the base case, or at the calmest network: that
    in which the branches absorb least Mvar, so that flows are light and voltages high.
    """

    low: Dispatch | None = None
    high: Dispatch | None = None
    cuts: Sequence[Cut] = ()
    aim: Literal["transfer", "base", "calm"] = "transfer"


class Aftermath:
    """The state after a contingency. Plants hold their MW, and the reference takes the imbalance.

    As in the power flow, a plant holds its voltage (side 0), or sits at its upper (1) or lower
    (-1) reactive limit while the voltage gives way.
    """

    def __init__(self, model: "Model", outage: Contingency) -> None:
        problem, programme = model.problem, model.programme
        network, plants = problem.network, problem.plants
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
        self.take_sides(np.zeros(len(plants), dtype=np.int64))

    def take_sides(self, side: Ints) -> None:
        self.side, (low, high) = side, self._q_pu
        self.q.low, self.q.high = np.where(side > 0, high, low), np.where(side < 0, low, high)
        self.drift.low = np.where((side > 0) | self._is_fixed, -np.inf, 0.0)
        self.drift.high = np.where((side < 0) | self._is_fixed, np.inf, 0.0)

    def better_sides(self, solution: Solution) -> Ints:
        """A plant at the corner between two sides changes to the other, if that would gain."""
        on_q, on_drift = solution.multipliers[self.q], solution.multipliers[self.drift]
        pressed = np.where(np.abs(on_q) > _PRESSING, np.sign(on_q), 0).astype(np.int64)
        side = np.where(self.side == 0, pressed, self.side * (np.abs(on_drift) <= _PRESSING))
        return np.asarray(side * ~self._is_fixed)


class Model:
    def __init__(self, problem: Problem, outages: Sequence[Contingency], cut_count: int) -> None:
        self.problem, self.programme = problem, Programme()
        network, plants, self._start = problem.network, problem.plants, base_point(problem.network)
        self.state = self.state_of(topology(network), "", network.branches.rating_mva)
        output = self._start.unit_pu
        self.p = self._output("output", output.real, plants.p_min_mw, plants.p_max_mw)
        self.q = self._output("reactive", output.imag, plants.q_min_mvar, plants.q_max_mvar)
        self.state.balance(plants.bus, self.p.value, self.q.value)
        self.aftermaths = {outage: Aftermath(self, outage) for outage in outages}

        vm, va = self.state.vm.value, picked(self.state.va.value, plants.bus)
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

    def state_of(self, whole: Topology, contingency: str, rating_mva: Floats) -> State:
        problem, start = self.problem, self._start
        limits = (problem.vm_min_pu, problem.vm_max_pu, rating_mva)
        envelope = Envelope(contingency, *limits, start.vm_pu, start.angle)
        return State(self.programme, problem.network, whole, envelope)

    def _output(self, kind: str, by_unit_pu: Floats, low: Floats, high: Floats) -> Block:
        plants, base_mva = self.problem.plants, self.problem.network.base_mva
        start = plants.summed(by_unit_pu)
        return self.programme.variable(
            start, low / base_mva, high / base_mva, kind=kind, rows=plants.bus
        )

    def _transfer_pu(self) -> object:
        interface, live = self.problem.interface, self.state.branches
        ends = np.searchsorted(live, interface.branches) + len(live) * ~interface.at_from
        return casadi().sum1(picked(self.state.p_pu, ends))

    def solve(self, restriction: Restriction, start: Solution | None) -> Solution:
        self._bound(restriction.low, restriction.high)
        self._normals[:], self.cuts.low[:] = 0.0, -np.inf
        for slot, cut in enumerate(restriction.cuts):
            self._normals[slot], self.cuts.low[slot] = cut.normal, cut.least
        return self.programme.solve(np.append(_WEIGHTS[restriction.aim], self._normals), start)

    def _bound(self, low: Dispatch | None, high: Dispatch | None) -> None:
        problem, vm = self.problem, self.state.vm
        plants, base_mva = problem.plants, problem.network.base_mva
        p_mw = plants.p_min_mw, plants.p_max_mw
        vm_pu = problem.vm_min_pu[plants.bus], problem.vm_max_pu[plants.bus]
        low, high = low or Dispatch(p_mw[0], vm_pu[0]), high or Dispatch(p_mw[1], vm_pu[1])
        self.p.low, self.p.high = (np.clip(one.p_mw, *p_mw) / base_mva for one in (low, high))
        vm.low[plants.bus], vm.high[plants.bus] = (
            np.clip(one.vm_pu, *vm_pu) for one in (low, high)
        )


def coordinates(plants: Plants, point: OperatingPoint) -> Floats:
    """Every bus's voltage, then each plant's angle, P and Q."""
    output = (plants.summed(part(point.unit_pu)) for part in (np.real, np.imag))
    return np.concatenate([point.vm_pu, point.angle[plants.bus], *output])
