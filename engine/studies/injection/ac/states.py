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
from engine.security.limits import TOLERANCE, LimitKind, OperatingLimits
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
}


class Readings(NamedTuple):
    """By case. The excess is the judge's, at least -1, and NaN where there is no solution."""

    excess: Floats  # (cases, limits)
    from_mva: Complexes  # (cases, rated branches)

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
        self._bus[: len(self.limits.branches)] = network.branches.from_bus[self.limits.branches]
        intact = sparse.csr_array((1, len(network.buses)))
        self._cut_off = sparse.vstack([events.cut_off.T, intact], format="csr")  # (states, buses)
        self._today: Readings | None = None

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

    def read(self, states: Ints, solutions: Solutions) -> Readings:
        """What an event cuts off is dropped, as in DC, even where it could live by itself.

        A case whose main part dies, for want of generation, counts as having no solution.
        """
        excess = self.limits.excess(solutions, states != BASE).clip(-1.0)
        if solutions.cut_off.any():
            cut_off = self._cut_off[states % self.count].toarray() > 0
            excess[cut_off[:, self._bus]] = -1.0
            excess[(solutions.cut_off & ~solutions.energised & ~cut_off).any(axis=1)] = np.nan
        excess[~solutions.solved] = np.nan
        return Readings(excess, solutions.from_mva[:, self.limits.branches])

    def today(self, progress: Progress = SILENT) -> Readings:
        """Every state with nothing added, solved once."""
        if self._today is None:
            _ = solver_for(self.network).base  # Without a solved base case there is no answer.
            parts = in_parts(self.count, self.network)
            found = run_batch(_unchanged, self, parts, progress, "Solving each contingency")
            self._today = Readings(*map(np.concatenate, zip(*found, strict=True)))
        return self._today


def _unchanged(evaluator: AcEvaluator, part: Ints) -> Readings:
    states = np.where(part == evaluator.count - 1, BASE, part)
    nothing = np.zeros((len(part), len(evaluator.network.buses)))
    return evaluator.read(states, evaluator.solve(states, nothing.astype(np.complex128), nothing))


class AcLimits:
    """The judge's limits as one study counts them. Those that cannot bind have an excess of -1."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        # Elsewhere a unit's maximum is kept by the direction, and losses are left to the reference.
        is_capped = scope.generation.is_lone_source & (scope.settings.generator_limits == "file")
        self.evaluator = scope.model.network.derived(AcEvaluator, scope.events, is_capped.any())
        self.judge = judge = self.evaluator.limits
        self.ratings = len(judge.branches)  # They come first among the limits.
        buses = judge.row[self.ratings :]
        is_voltage = judge.is_voltage[self.ratings :]
        self._unseen = ~np.append(
            scope.network.branches.is_monitored[judge.branches],
            np.where(is_voltage, scope.network.buses.is_monitored[buses], is_capped[buses]),
        )
        blocks_load = (judge.kind == LimitKind.LOW_VOLTAGE) & (scope.sign < 0)
        self._blocks = blocks_load | (judge.kind == LimitKind.UNIT_MW) | (not scope.ignores)

    def solve(self, states: Ints, point: Point, retry: bool = True) -> Solutions:
        """The power flow of one point, or of one for each case, in these states."""
        shape = (len(states), len(self.scope.network.buses))
        new_mva = np.broadcast_to(point.new_mw * self.scope.mva_per_mw, shape)
        return self.evaluator.solve(states, new_mva, np.broadcast_to(point.moved_mw, shape), retry)

    def at(self, states: Ints, point: Point, retry: bool = True) -> Readings:
        """The readings of the monitored limits at a point. See `Solver.solve` for `retry`."""
        solutions = self.solve(states, point, retry)
        return self._monitored(states, self.evaluator.read(states, solutions))

    def today(self, states: Ints) -> Readings:
        """The readings of the monitored limits with nothing added."""
        return self._monitored(states, self.evaluator.today().rows(states))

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
        excess: Floats = found.excess - (today.excess + NOISE).clip(0)[index]
        if least_mva.any():
            change_mva = np.abs(found.from_mva - today.from_mva[index])
            ratings = excess[:, : self.ratings]
            ratings[(ratings > -_NEAR) & (change_mva < least_mva[:, None])] = -1.0
        excess[((today.excess > TOLERANCE) & ~self._blocks)[index]] = -1.0
        excess[~found.solved] = np.nan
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
        is_upper = bool(kind != LimitKind.LOW_VOLTAGE)
        return Limit(_KINDS[kind], mw, int(self.judge.row[index]), state, is_upper=is_upper)

    def broken(self, index: int, state: int, excess: float) -> BrokenLimit:
        """The limit at this place, passed by this much."""
        limit = self.limit(index, 0.0, state)
        value = 1 + excess
        if limit.kind == "voltage":
            value = self.bounds[int(state != BASE), index] + (excess if limit.is_upper else -excess)
        return BrokenLimit(limit.kind, limit.row, state, float(value))
