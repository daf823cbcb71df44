"""AC power flows of operating points in the base case and after each loss, and what they break."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.studies.injection.answers import BASE, Limit, Point
from engine.studies.injection.dc.contingencies import Losses, lost_share
from engine.studies.injection.scope import Scope

BROKEN = 1e-6  # in pu of voltage, or as a share of a rating
NOISE = 1e-7  # A limit that is met or broken at the start may be worsened by this much.
_ENTRIES_AT_ONCE = 400_000


@dataclass(frozen=True)
class Flows:
    """By case. A case with no solution holds NaN."""

    vm_pu: Floats
    from_mva: Complexes
    size_mva: Floats  # the larger of a branch's two ends

    @property
    def solved(self) -> Bools:
        return np.asarray(~np.isnan(self.vm_pu).all(axis=1))

    def rows(self, cases: Ints) -> "Flows":
        return Flows(self.vm_pu[cases], self.from_mva[cases], self.size_mva[cases])


def in_parts(count: int, network: Network) -> list[Ints]:
    """Cases 0..count in parts whose results fit in memory."""
    size = max(32, _ENTRIES_AT_ONCE // len(network.buses) // 32 * 32)
    return [np.arange(first, min(first + size, count)) for first in range(0, count, size)]


class States:
    """The base case and the losses. Arrays by state keep the base case last, at index BASE."""

    def __init__(self, network: Network, losses: Losses) -> None:
        self.network, self.count = network, len(losses.outages) + 1
        self._cases = Cases.of_contingencies([*losses.outages, Contingency("")])
        self._lost = {
            state: lost_share(network, outage.units)
            for state, outage in enumerate(losses.outages)
            if outage.units
        }
        self._today: Flows | None = None

    def solve(self, states: Ints, new_mva: Complexes, moved_mw: Floats) -> Flows:
        """Changes are (cases, buses). What a lost unit had moved is lost with it."""
        change_mva = new_mva + moved_mw
        for state in self._lost.keys() & set(states.tolist()):
            change_mva[states == state] -= moved_mw[states == state] * self._lost[state]
        buses = np.flatnonzero(change_mva.any(axis=0))
        cases = replace(self._cases[states], injection=BusChanges(buses, change_mva[:, buses]))
        if (states == BASE).all():
            cases = replace(cases, branches_out=None, units_out=None)
        found = solver_for(self.network).solve(cases)
        return Flows(found.vm_pu, found.from_mva, found.flow_mva)

    def today(self, progress: Progress = SILENT) -> Flows:
        """Every state with nothing added, solved once."""
        if self._today is None:
            _ = solver_for(self.network).base  # Without a solved base case there is no answer.
            parts = in_parts(self.count, self.network)
            found = list(run_batch(_unchanged, self, parts, progress, "Solving each contingency"))
            self._today = Flows(
                *map(np.concatenate, zip(*(vars(f).values() for f in found), strict=True))
            )
        return self._today


def _unchanged(states: States, part: Ints) -> Flows:
    nothing = np.zeros((len(part), len(states.network.buses)))
    return states.solve(part, nothing.astype(np.complex128), nothing)


class AcLimits:
    """An excess is by case and limit: upper voltages, lower voltages, then ratings.

    It is positive past the limit. Limits that cannot bind have -1.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope, buses, settings = scope, scope.network.buses, scope.settings
        self.states = scope.network.derived(States, scope.losses)
        self.buses = np.flatnonzero(scope.model.topology.energised & ~buses.is_internal)
        self.vm_min_pu = np.full(len(buses), settings.vm_min_pu or buses.vm_min_pu)
        self.vm_max_pu = np.full(len(buses), settings.vm_max_pu or buses.vm_max_pu)
        self._blocks = np.full(2 * len(self.buses) + len(scope.lines), not scope.limits.ignores)
        self._blocks[len(self.buses) : 2 * len(self.buses)] |= scope.sign < 0

    def solve(self, states: Ints, point: Point) -> Flows:
        shape = (len(states), len(self.vm_min_pu))
        new_mva = np.broadcast_to(point.new_mw * self.scope.mva_per_mw, shape)
        return self.states.solve(states, new_mva, np.broadcast_to(point.moved_mw, shape))

    def _rating_mva(self, states: Ints) -> Floats:
        limits, lines = self.scope.limits, self.scope.lines
        return np.where(
            states[:, None] == BASE, limits.normal_mva[lines], limits.emergency_mva[lines]
        )

    def past(self, states: Ints, flows: Flows) -> Floats:
        """The excess over the limits as they are stated."""
        buses, vm_pu = self.buses, flows.vm_pu[:, self.buses]
        loading = flows.size_mva[:, self.scope.lines] / self._rating_mva(states)
        past = [vm_pu - self.vm_max_pu[buses], self.vm_min_pu[buses] - vm_pu, loading - 1]
        return np.maximum(np.hstack(past), -1.0)

    def excess(self, states: Ints, flows: Flows, least_mva: Floats) -> Floats:
        """The excess that counts. A branch whose flow changed by under `least_mva` has none."""
        distinct, index = np.unique(states, return_inverse=True)
        today, lines = self.states.today().rows(distinct), self.scope.lines
        before = self.past(distinct, today)
        excess: Floats = self.past(states, flows) - (before + NOISE).clip(0)[index]
        if least_mva.any():
            change_mva = np.abs(flows.from_mva[:, lines] - today.from_mva[:, lines][index])
            ratings = excess[:, 2 * len(self.buses) :]
            ratings[(ratings > 0) & (change_mva < least_mva[:, None])] = -1.0
        excess[((before > BROKEN) & ~self._blocks)[index]] = -1.0
        return excess

    @cached_property
    def applied(self) -> Ints:
        """The contingencies that have a solution today."""
        return np.flatnonzero(self.states.today().solved[:BASE])

    def limit(self, index: int, mw: float, state: int) -> Limit:
        """The limit at this place in an excess. -1 is the loss of any solution."""
        count = len(self.buses)
        if index < 0:
            return Limit("collapse", mw, state=state)
        if index < 2 * count:
            return Limit(
                "voltage", mw, int(self.buses[index % count]), state, is_upper=index < count
            )
        return Limit("branch", mw, int(self.scope.lines[index - 2 * count]), state)
