"""The published particle swarm, on the same DC problem as the exact methods.

A particle holds the changes of injection at the free buses. The compensation, or else the
reference, balances them. Fitness is the studied injection less ten times the MW past any limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import Progress
from engine.optimisation.metaheuristics.repeats import repeat, settled_at, spread
from engine.optimisation.metaheuristics.swarm import Swarm, particle_swarm
from engine.studies.injection.answers import BASE, Answer, Point
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.redispatch_lp import Columns, on_buses, pair_rows
from engine.studies.injection.groups import split_by_island
from engine.studies.injection.result import SwarmRun, SwarmRuns
from engine.studies.injection.scope import Scope

PENALTY = 10.0
SETTLED_MW = 0.01
_FEASIBLE_MW = 1e-9


@dataclass(frozen=True)
class _Stage:
    """One maximisation. Arrays are over the buses involved, in MW of injection."""

    is_target: Bools
    is_new: Bools  # whether a gain there is new plant
    low: Floats
    high: Floats


class _SwarmProblem:
    """`groups` are maximised in turn, each held at what it reached."""

    def __init__(self, scope: Scope, groups: list[Ints], exact_mw: float) -> None:
        self._scope = scope
        self.sign = scope.sign
        studied = np.concatenate(groups)
        # Where no rating bounds a bus, the box must still be finite and hold the optimum.
        self._reach_mw = 2 * max(exact_mw, float(np.abs(scope.model.demand_mw).sum()))
        island = scope.model.topology.island
        involved = scope.generation.compensates & (island == island[studied[0]])
        involved[studied] = True
        self.buses = np.flatnonzero(involved)
        self.directions = None
        if not scope.settings.redispatches:
            self.directions = Directions(scope, studied, as_group=True)
            self._reach_mw = min(self._reach_mw, self.directions.leg_end_mw(0, exact_mw))
        self.stages = [
            self._stage(group, np.concatenate(groups[: turn + 1]))
            for turn, group in enumerate(groups)
        ]
        self.columns = Columns.of(on_buses(scope, self.buses, 1), on_buses(scope, self.buses, 1))
        applied = np.flatnonzero(~scope.waived(studied)[0])
        lines, states = np.meshgrid(scope.lines, np.append(BASE, applied))
        rows, low, high = pair_rows(scope, self.columns, lines.ravel(), states.ravel())
        counts = self._above_cutoff(rows, states.ravel()) & np.isfinite(high)
        self._rows = rows[counts].T.copy()
        self._low = low[counts]
        self._high = high[counts]

    def _stage(self, group: Ints, opened: Ints) -> _Stage:
        """An opened bus takes new MW without a ceiling, and gives way only in a redispatch."""
        generation = self._scope.generation
        is_new = np.isin(self.buses, opened)
        low = -generation.fall_mw[self.buses]
        high = generation.rise_mw[self.buses]
        onward, back = (high, low) if self.sign > 0 else (low, high)
        onward[is_new] = self.sign * np.inf
        if self.directions or not self._scope.settings.is_joint:
            back[is_new] = 0.0
        return _Stage(np.isin(self.buses, group), is_new, low, high)

    def _above_cutoff(self, rows: Floats, states: Ints) -> Bools:
        """A lone bus on a fixed direction heeds the factor cutoff, as its exact answer does."""
        if self.directions is None or self._scope.settings.is_lp:
            return np.ones(len(rows), dtype=bool)
        stage = self.stages[0]
        counts = np.zeros(len(rows), dtype=bool)
        for leg in self.directions.legs(np.ones(1, dtype=bool)):
            factors = rows @ np.append(stage.is_target, -leg.shares[0, self.buses])
            counts |= np.abs(factors) >= np.where(states == BASE, *self._scope.settings.cutoffs)
        return counts

    def box(self, stage: _Stage) -> tuple[Floats, Floats]:
        """A bus exchanges no more than the ratings of its branches."""
        model = self._scope.model
        branches = self._scope.network.branches
        rating = np.where(model.topology.live, np.inf, 0.0)
        rating[self._scope.branch_lines] = branches.rating_mva[self._scope.branch_lines]
        ends = np.append(branches.from_bus, branches.to_bus)
        outlet_mw = np.bincount(ends, np.tile(rating, 2), len(model.demand_mw))[self.buses]
        net_mw = (model.generation_mw - model.demand_mw)[self.buses]
        low = (-outlet_mw - net_mw).clip(-self._reach_mw, 0.0)
        high = (outlet_mw - net_mw).clip(0, self._reach_mw)
        return np.maximum(stage.low, low), np.minimum(stage.high, high)

    def free(self, stage: _Stage, held: Bools) -> tuple[Ints, int]:
        """The places that a particle sets, and the one that balances them."""
        if self.directions:
            return np.flatnonzero(stage.is_target), -1
        places = np.flatnonzero(~held & (stage.high > stage.low))
        is_reference = np.isin(self.buses[places], self._scope.model.topology.reference)
        balancing = int(places[np.argmax(is_reference)])
        return places[places != balancing], balancing

    def balanced(self, changes: Floats, balancing: int) -> Floats:
        if self.directions is None:
            changes[:, balancing] -= changes.sum(axis=1)
            return changes
        mw = self.sign * changes.sum(axis=1)
        return changes + self.directions.moved_mw(np.zeros(len(mw), np.int64), mw)[:, self.buses]

    def values(self, stage: _Stage, changes: Floats) -> Floats:
        new = np.where(stage.is_new & (self.sign * changes > 0), changes, 0.0)
        return np.hstack([new, changes - new])

    def excess_mw(self, stage: _Stage, changes: Floats) -> Floats:
        flows = self.values(stage, changes) @ self._rows
        over_mw = np.abs(flows - flows.clip(self._low, self._high)).sum(axis=1)
        outside_mw = np.abs(changes - changes.clip(stage.low, stage.high)).sum(axis=1)
        if self.directions:
            outside_mw += (self.sign * changes @ stage.is_target - self._reach_mw).clip(0)
        return np.asarray(over_mw + outside_mw)


@dataclass(frozen=True)
class _Run:
    gains_mw: tuple[float, ...]  # by stage
    curves: list[list[float]]
    point: Point


def _fly(
    problem: _SwarmProblem,
    stage: _Stage,
    start: Floats,
    held: Bools,
    swarm: Swarm,
    rng: np.random.Generator,
) -> tuple[Floats, list[float]]:
    """The best feasible changes met on the way, and the curve of the fitness."""
    free, balancing = problem.free(stage, held)
    best = start
    weights = problem.sign * stage.is_target

    def evaluate(positions: Floats) -> tuple[Floats, Floats]:
        nonlocal best
        changes = np.tile(start, (len(positions), 1))
        changes[:, free] = positions
        changes = problem.balanced(changes, balancing)
        gain_mw = changes @ weights
        excess_mw = problem.excess_mw(stage, changes)
        feasible_mw = np.where(excess_mw <= _FEASIBLE_MW, gain_mw, -np.inf)
        if feasible_mw.max() > best @ weights:
            best = changes[feasible_mw.argmax()]
        return gain_mw, excess_mw

    def cost(positions: Floats) -> Floats:
        gain_mw, excess_mw = evaluate(positions)
        return PENALTY * excess_mw - gain_mw

    low, high = problem.box(stage)
    flight = particle_swarm(cost, low[free], high[free], swarm, rng)
    # The penalty can pay for an overload, so walk back from the swarm's best to a feasible point.
    inside = start[free]
    outside = flight.position
    for _ in range(40):
        middle = (inside + outside) / 2
        if evaluate(middle[None])[1][0] <= _FEASIBLE_MW:
            inside = middle
        else:
            outside = middle
    return best, [-cost for cost in flight.curve]


def _run(shared: tuple[_SwarmProblem, Swarm], rng: np.random.Generator) -> _Run:
    problem, swarm = shared
    changes = np.zeros(len(problem.buses))
    held = np.zeros(len(problem.buses), dtype=bool)
    gains_mw = []
    curves = []
    for stage in problem.stages:
        curve: list[float] = []
        if (~held & (stage.high > stage.low)).any():
            changes, curve = _fly(problem, stage, changes, held, swarm, rng)
        held |= stage.is_target
        gains_mw.append(float(problem.sign * changes @ stage.is_target))
        curves.append(curve or gains_mw[-1:])
    point = problem.columns.point(problem.values(problem.stages[-1], changes[None])[0])
    return _Run(tuple(gains_mw), curves, point)


@dataclass
class SwarmReport:
    """The swarms' answers, and the records of their runs."""

    answers: list[Answer]
    summaries: list[SwarmRuns]
    runs: list[SwarmRun]
    curves: dict[int, list[float]]


def swarm_beside(scope: Scope, exact: list[Answer], progress: Progress) -> SwarmReport:
    """Replace each finite exact answer by the best feasible one that the swarms found."""
    settings = scope.settings
    by_bus = {answer.bus: answer for answer in exact}
    report = SwarmReport([], [], [], {})
    problems = _problems(scope, np.array([a.bus for a in exact if np.isfinite(a.headroom_mw)]))
    for done, groups in enumerate(problems):
        exact_mw = [sum(by_bus[bus].headroom_mw for bus in group) for group in groups]
        shared = (
            _SwarmProblem(scope, groups, max(exact_mw)),
            Swarm(settings.particles, settings.iterations),
        )
        part = progress.part(done / len(problems), (done + 1) / len(problems))
        runs = repeat(_run, shared, runs=settings.runs, seed=settings.seed, progress=part)
        best = max(runs, key=lambda run: run.gains_mw)
        gains_mw = scope.sign * (best.point.new_mw + best.point.moved_mw)
        for stage, group in enumerate(groups):
            number = int(scope.network.buses.number[group[0]])
            outcomes = [(run.gains_mw[stage], run.curves[stage]) for run in runs]
            _describe(report, number, exact_mw[stage], outcomes)
            report.curves[number] = best.curves[stage]
            for bus in group.tolist():
                by_bus[bus] = replace(
                    by_bus[bus], headroom_mw=float(gains_mw[bus]), point=best.point
                )
    report.answers = list(by_bus.values())
    return report


def _problems(scope: Scope, buses: Ints) -> list[list[Ints]]:
    if not scope.settings.is_joint:
        return [[bus] for bus in buses[:, None]]
    return [
        [own] if scope.settings.together else list(own[:, None])
        for own in split_by_island(scope, buses)
    ]


def _describe(
    report: SwarmReport, bus: int, exact_mw: float, runs: list[tuple[float, list[float]]]
) -> None:
    rows = [
        SwarmRun(
            bus=bus,
            run=run,
            headroom_mw=mw,
            gap_mw=exact_mw - mw,
            settled_at=settled_at(curve, SETTLED_MW),
        )
        for run, (mw, curve) in enumerate(runs, start=1)
    ]
    found = spread([row.headroom_mw for row in rows], maximise=True, decimals=2)
    settled = float(np.mean([row.settled_at for row in rows]))
    report.runs += rows
    report.summaries.append(
        SwarmRuns(
            bus=bus,
            exact_mw=exact_mw,
            gap_mw=exact_mw - found.best,
            spread=found,
            mean_settled_at=settled,
        )
    )
