"""AC power flows of operating points, intact and after each event, and the limits that count."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import NoSolutionError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.powerflow.cases import BusChanges, Cases, UnitChanges
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.security.limits import (
    TOLERANCE,
    LimitKind,
    OperatingLimits,
    allowed_deviations_pu,
    interface_mw,
)
from engine.security.lodf_factors import ContingencySet
from engine.studies.injection.answers import BASE, BrokenLimit, Limit, Point
from engine.studies.injection.result import Kind
from engine.studies.injection.scope import Scope

NOISE = 1e-7  # A limit that is met or broken at the start may be worsened by this much.
_NEAR = 1e-3  # A search would stop just short of a rating, so the cutoff applies from here on.
_ENTRIES_AT_ONCE = 400_000
_KINDS: dict[int, Kind] = {
    LimitKind.RATING: "branch",
    LimitKind.LOW_VOLTAGE: "voltage",
    LimitKind.HIGH_VOLTAGE: "voltage",
    LimitKind.UNIT_MW: "generation",
    LimitKind.INTERFACE: "branch",
    LimitKind.VOLTAGE_DROP: "deviation",
    LimitKind.VOLTAGE_RISE: "deviation",
}


class Readings(NamedTuple):
    """By case. The excess is the judge's, at least -1, and NaN where there is no solution."""

    excess: Floats  # (cases, limits)
    from_mva: Complexes  # (cases, rated branches and then interfaces)

    @property
    def solved(self) -> Bools:
        """By case: whether it has a solution."""
        return np.asarray(~np.isnan(self.excess[:, 0]))

    def rows(self, cases: Ints) -> "Readings":
        """Those of these cases."""
        return Readings(self.excess[cases], self.from_mva[cases])


def in_parts(count: int, network: Network) -> list[Ints]:
    """Cases 0..count in parts whose results fit in memory."""
    size = max(32, _ENTRIES_AT_ONCE // len(network.buses) // 32 * 32)
    return [np.arange(first, min(first + size, count)) for first in range(0, count, size)]


class AcEvaluator:
    """Kept with the network. Arrays by state keep the intact one last, at index BASE."""

    def __init__(self, network: Network, events: ContingencySet, judges_units: bool) -> None:
        self.network = network
        self.count = len(events) + 1
        self.limits = OperatingLimits(network, unit_mw=judges_units)
        self._unit_share = events.model.unit_share
        self._has_unit = np.bincount(network.units.bus, self._unit_share, len(network.buses)) > 0
        self._cases = Cases.of_contingencies([*events.events, Contingency("")])
        self._bus = self.limits.row.copy()  # by limit: a bus that is cut off with it
        self._is_interface = self.limits.kind == LimitKind.INTERFACE
        self._bus[self._is_interface] = 0
        self._bus[: len(self.limits.branches)] = network.branches.from_bus[self.limits.branches]
        intact = sparse.csr_array((1, len(network.buses)))
        self._cut_off = sparse.vstack([events.cut_off.T, intact], format="csr")  # (states, buses)
        self._today: Readings | None = None
        self._queued: tuple[bytes, Readings] | None = None

    def solve(
        self, states: Ints, new_mva: Complexes, moved_mw: Floats, retry: bool = True
    ) -> Solutions:
        """Changes are (cases, buses). Units move, so that what one had moved is lost with it."""
        at = self.network.units.bus
        units = np.flatnonzero(np.asarray(moved_mw.any(axis=0))[at] & (self._unit_share > 0))
        injection_mva = new_mva + moved_mw * ~self._has_unit
        buses = np.flatnonzero(injection_mva.any(axis=0))
        cases = replace(
            self._cases[states],
            injection=BusChanges(buses, injection_mva[:, buses]),
            unit_mw=UnitChanges(units, moved_mw[:, at[units]] * self._unit_share[units]),
        )
        if (states == BASE).all():
            cases = replace(cases, branches_out=None, units_out=None)
        return solver_for(self.network).solve(cases, retry=retry)

    def _intact_pu(self, new_mva: Complexes, moved_mw: Floats) -> Floats:
        """By case: the voltages from which its event steps. Each distinct point is solved once."""
        points = np.hstack([new_mva.real, moved_mw])
        first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)[1:]
        return self.solve(np.full(len(first), BASE), new_mva[first], moved_mw[first]).vm_pu[
            place.ravel()
        ]

    def read(
        self, states: Ints, new_mva: Complexes, moved_mw: Floats, retry: bool = True
    ) -> Readings:
        """What an event cuts off is dropped, as in DC, even where it could live by itself.

        A case whose main part dies, for want of generation, counts as having no solution.
        """
        solutions = self.solve(states, new_mva, moved_mw, retry)
        before_pu = None
        if self.network.voltage_deviations and (states != BASE).any():
            before_pu = self._intact_pu(new_mva, moved_mw)
        excess = self.limits.excess(solutions, states != BASE, before_pu).clip(-1.0)
        if solutions.cut_off.any():
            cut_off = self._cut_off[states % self.count].toarray() > 0
            excess[cut_off[:, self._bus] & ~self._is_interface] = -1.0
            excess[(solutions.cut_off & ~solutions.energised & ~cut_off).any(axis=1)] = np.nan
        excess[~solutions.solved] = np.nan
        from_mva = solutions.from_mva[:, self.limits.branches]
        if self.network.interfaces:
            from_mva = np.hstack([from_mva, interface_mw(solutions)])
        return Readings(excess, from_mva)

    def today(self, progress: Progress = SILENT) -> Readings:
        """Every state with nothing added, solved once."""
        if self._today is None:
            _ = solver_for(self.network).base  # Without a solved base case there is no answer.
            nothing = np.zeros(len(self.network.buses))
            self._today = self._every_state(nothing.astype(np.complex128), nothing, progress)
        return self._today

    def queued(self, new_mva: Complexes, moved_mw: Floats) -> Readings:
        """Every state behind a queue, given by bus. The last is kept."""
        key = new_mva.tobytes() + moved_mw.tobytes()
        kept = self._queued
        if kept is None or kept[0] != key:
            kept = self._queued = key, self._every_state(new_mva, moved_mw, SILENT)
        return kept[1]

    def _every_state(self, new_mva: Complexes, moved_mw: Floats, progress: Progress) -> Readings:
        parts = in_parts(self.count, self.network)
        shared = (self, new_mva, moved_mw)
        found = run_batch(_at_one_point, shared, parts, progress, "Solving each contingency")
        return Readings(*map(np.concatenate, zip(*found, strict=True)))


def _at_one_point(shared: tuple[AcEvaluator, Complexes, Floats], part: Ints) -> Readings:
    evaluator, new_mva, moved_mw = shared
    states = np.where(part == evaluator.count - 1, BASE, part)
    shape = (len(part), len(moved_mw))
    return evaluator.read(states, np.broadcast_to(new_mva, shape), np.broadcast_to(moved_mw, shape))


class AcLimits:
    """The judge's limits as one study counts them. Those that cannot bind have an excess of -1."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        # Elsewhere a unit's maximum is kept by the direction, and losses are left to the reference.
        is_capped = scope.generation.is_lone_source & (scope.settings.generator_limits == "file")
        self.evaluator = scope.model.network.derived(AcEvaluator, scope.events, is_capped.any())
        self.judge = judge = self.evaluator.limits
        self.is_rating: Bools = np.isin(judge.kind, (LimitKind.RATING, LimitKind.INTERFACE))
        network = scope.network
        may_drop, may_rise = np.isfinite(allowed_deviations_pu(network))
        self._unseen = np.zeros(len(judge), dtype=bool)
        for kind, is_seen in (
            (LimitKind.RATING, network.branches.is_monitored),
            (LimitKind.LOW_VOLTAGE, network.buses.is_monitored),
            (LimitKind.HIGH_VOLTAGE, network.buses.is_monitored),
            (LimitKind.UNIT_MW, is_capped),
            (LimitKind.VOLTAGE_DROP, may_drop),
            (LimitKind.VOLTAGE_RISE, may_rise),
        ):
            self._unseen[judge.kind == kind] = ~is_seen[judge.row[judge.kind == kind]]
        blocks_load = (judge.kind == LimitKind.LOW_VOLTAGE) & (scope.sign < 0)
        self._blocks = blocks_load | (judge.kind == LimitKind.UNIT_MW) | (not scope.ignores)

    def solve(self, states: Ints, point: Point, retry: bool = True) -> Solutions:
        """The power flow of one point, or of one for each case, in these states."""
        return self.evaluator.solve(states, *self._by_case(len(states), point), retry)

    def _by_case(self, cases: int, point: Point) -> tuple[Complexes, Floats]:
        point = self.scope.with_queue(point)
        shape = (cases, len(self.scope.network.buses))
        new_mva = np.broadcast_to(point.new_mw * self.scope.mva_per_mw, shape)
        return new_mva, np.broadcast_to(point.moved_mw, shape)

    def at(self, states: Ints, point: Point, retry: bool = True) -> Readings:
        """The readings of the monitored limits at a point. See `Solver.solve` for `retry`."""
        found = self.evaluator.read(states, *self._by_case(len(states), point), retry)
        return self._monitored(states, found)

    def today(self, states: Ints) -> Readings:
        """The readings of the monitored limits with nothing added."""
        return self._monitored(states, self.evaluator.today().rows(states))

    def start(self, states: Ints) -> Readings:
        """The readings from which a transfer starts: those behind the queue, or else today's."""
        if (ahead := self.scope.ahead) is None:
            return self.today(states)
        new_mva = np.asarray(ahead.point.new_mw * self.scope.mva_per_mw, dtype=np.complex128)
        found = self.evaluator.queued(new_mva, ahead.point.moved_mw)
        return self._monitored(states, found.rows(states))

    def _monitored(self, states: Ints, found: Readings) -> Readings:
        solved = found.solved
        found.excess[:, self._unseen] = -1.0
        found.excess[np.ix_(states != BASE, self.judge.kind == LimitKind.UNIT_MW)] = -1.0
        found.excess[~solved] = np.nan
        return found

    def excess(self, states: Ints, found: Readings, least_mva: Floats) -> Floats:
        """The excess that counts. A branch whose flow changed by under `least_mva` has none."""
        distinct, index = np.unique(states, return_inverse=True)
        today = self.today(distinct)
        start = self.start(distinct) if self.scope.ahead else today
        excess: Floats = found.excess - (start.excess + NOISE).clip(0)[index]
        if least_mva.any():
            change_mva = np.abs(found.from_mva - start.from_mva[index])
            ratings = excess[:, self.is_rating]
            ratings[(ratings > -_NEAR) & (change_mva < least_mva[:, None])] = -1.0
            excess[:, self.is_rating] = ratings
        excess[((today.excess > TOLERANCE) & ~self._blocks)[index]] = -1.0
        excess[~found.solved | ~start.solved[index]] = np.nan
        return excess

    def has_base_case(self, progress: Progress = SILENT) -> bool:
        """Whether the network has a solution today. If it has, every state is then solved."""
        try:
            self.evaluator.today(progress)
        except NoSolutionError:
            return False
        return True

    @cached_property
    def is_applied(self) -> Bools:
        """By contingency: whether it has a solution today."""
        return self.evaluator.today().solved[:BASE]

    @cached_property
    def bounds(self) -> Floats:
        """(2, limits): each limit's value in the intact network, and after an event."""
        return np.array([self.judge.bounds(), self.judge.bounds(after_event=True)])

    def limit(self, index: int, mw: float, state: int) -> Limit:
        """The limit at this place in an excess. -1 is the loss of any solution."""
        if index < 0:
            return Limit("collapse", mw, state=state)
        kind = self.judge.kind[index]
        is_upper = kind not in (LimitKind.LOW_VOLTAGE, LimitKind.VOLTAGE_DROP)
        first = len(self.scope.network.branches) if kind == LimitKind.INTERFACE else 0
        return Limit(_KINDS[kind], mw, first + int(self.judge.row[index]), state, is_upper=is_upper)

    def broken(self, index: int, state: int, excess: float) -> BrokenLimit:
        """The limit at this place, passed by this much."""
        limit = self.limit(index, 0.0, state)
        value = 1 + excess
        if limit.kind == "voltage":
            value = self.bounds[int(state != BASE), index] + (excess if limit.is_upper else -excess)
        if limit.kind == "deviation":
            value = self.bounds[1, index] + excess
        return BrokenLimit(limit.kind, limit.row, state, float(value))
