"""What may be built, and a fast score for many plans at once.

A search cannot afford a proof for each plan. It solves the nominal case and two corners (loads
high with units low, and the reverse), and widens their range by an allowance: how far the proved
band of a recent plan lay beyond that plan's corners.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import InputError
from engine.execution.threads import run_batch
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.network.names import bus_label, find_buses
from engine.network.topology import topology
from engine.powerflow.cases import BusChanges
from engine.studies.framework.uncertainty import percents_of, scenarios_of, voltage_limits
from engine.studies.siting.model import PENALTY
from engine.studies.siting.ranking import RankBy, ranked_loss
from engine.studies.siting.settings import Settings

MARGIN_PU = 2e-6  # kept from each limit, so that a plan which ends on one is inside it
PROBE = 1e-3  # of the typical size
UNSOLVED = 1e6  # the excess of a plan without a power flow


@dataclass(frozen=True)
class SitingPlan:
    """New units: their bus rows and their MW."""

    buses: Ints
    mw: Floats

    @classmethod
    def empty(cls) -> "SitingPlan":
        """The plan with no unit."""
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0))

    def drop_small_units(self, least_mw: float) -> "SitingPlan":
        """The plan with only its units above this size."""
        return SitingPlan(self.buses[self.mw > least_mw], self.mw[self.mw > least_mw])


@dataclass(frozen=True)
class Scores:
    """By plan."""

    loss_mw: Floats  # the ranked one
    excess_pu: Floats  # (plans, 2, buses): how far below its low limit, and above its high one
    current_pu: Complexes  # (plans, branches), in the nominal case, where asked for
    solved: Bools


@dataclass(frozen=True)
class SitingProblem:
    """The candidates, the limits and the scales of one search."""

    settings: Settings
    scored_by: RankBy  # the ranking of the fast score
    scenarios: Scenarios
    candidates: Ints
    limits: tuple[Floats, Floats]
    unit_share: Floats  # by bus: the uncertainty of a new unit there
    cap_mw: float
    typical_mw: float
    base_loss_mw: float
    watched: Ints  # the buses whose voltage a unit can move
    allowance_pu: Floats  # (2, buses)

    @property
    def network(self) -> Network:
        """The network without new units."""
        return self.scenarios.network

    @property
    def mvar_per_mw(self) -> float:
        """What a new unit supplies at its power factor."""
        return math.tan(math.acos(self.settings.power_factor))

    @property
    def max_sites(self) -> int:
        """How many units a plan may have."""
        return min(self.settings.max_sites or len(self.candidates), len(self.candidates))

    def score(
        self, buses: Ints, mw: Floats, progress: Progress = SILENT, *, currents: bool = False
    ) -> Scores:
        """`mw` has a row for each plan. `buses` has too, or one row for all."""
        buses, size = np.broadcast_to(buses, mw.shape), max(self.scenarios.block // 3, 1)
        blocks = [
            (buses[i : i + size], mw[i : i + size], currents) for i in range(0, len(mw), size)
        ]
        parts = list(run_batch(_score, self, blocks, progress, "Trying the sites"))
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Scores(*map(np.concatenate, columns))

    def excess(self, scores: Scores) -> Floats:
        """By plan and watched limit."""
        excess = (scores.excess_pu + self.allowance_pu)[:, :, self.watched]
        return excess.reshape(len(excess), 2 * len(self.watched)) + MARGIN_PU

    def worst(self, scores: Scores) -> Floats:
        """By plan: the greatest excess."""
        return np.where(scores.solved, self.excess(scores).max(axis=1, initial=-1.0), UNSOLVED)

    def cost(self, scores: Scores) -> Floats:
        """Nearness to the limits comes first, and then the loss."""
        outside = np.maximum(self.worst(scores) - MARGIN_PU / 2, 0)
        return np.asarray(scores.loss_mw / self.base_loss_mw + PENALTY * outside)


def _score(problem: SitingProblem, block: tuple[Ints, Floats, bool]) -> Scores:
    buses, mw, currents = block
    inputs, count = problem.scenarios.inputs, len(mw)
    is_certain = not len(inputs) and not problem.unit_share.any()
    ways = np.array([0.0] if is_certain else [0.0, 1.0, -1.0])
    output_mw = (mw * (1 - ways[:, None, None] * problem.unit_share[buses])).reshape(
        len(ways) * count, -1
    )
    units = BusChanges(np.tile(buses, (len(ways), 1)), output_mw * (1 + 1j * problem.mvar_per_mw))
    levels = np.repeat(ways, count)[:, None] * inputs.heavy
    solutions = problem.scenarios.solve(levels, units, retry=False)
    solved = np.asarray(solutions.solved.reshape(len(ways), count).all(axis=0))
    vm_pu = np.abs(solutions.voltage_pu).reshape(len(ways), count, -1)
    loss_mw = np.where(solved, solutions.loss_mw.reshape(len(ways), count), 0.0)
    ranked = ranked_loss(problem.scored_by, loss_mw[0], loss_mw.min(0), loss_mw.max(0))
    excess = np.stack([problem.limits[0] - vm_pu.min(0), vm_pu.max(0) - problem.limits[1]], axis=1)
    current = np.zeros((count, 0), dtype=np.complex128)
    if currents:
        at_start = solutions.voltage_pu[:count, problem.network.branches.from_bus]
        at_start = np.where(np.abs(at_start) > 0, at_start, 1)
        current = solutions.from_mva[:count] / problem.network.base_mva * at_start.conj()
        current /= np.abs(at_start) ** 2
    return Scores(
        ranked, np.where(solved[:, None, None], np.maximum(excess, -1), 0), current, solved
    )


def site_rows(network: Network, names: list[int | str], field: str) -> Ints:
    """The rows of the named buses. Refuses one that cannot take a new unit."""
    rows, live = find_buses(network, names, field), topology(network)
    for row in rows:
        label = bus_label(network, row)
        if live.is_reference[row]:
            problem = "is a reference bus, where a new unit would change nothing"
            raise InputError(f"In {field}, {label} {problem}. Leave it out.", field)
        if not live.energised[row]:
            raise InputError(f"In {field}, {label} is de-energised. Leave it out.", field)
    return np.array(rows, dtype=np.int64)


def candidate_rows(network: Network, settings: Settings) -> Ints:
    """The rows of the buses where the settings allow a unit."""
    if settings.candidates == "all":
        live = topology(network)
        rows = np.flatnonzero(live.energised & ~live.is_reference & ~network.buses.is_internal)
    else:
        rows = site_rows(network, list(settings.candidates), "candidates")
    if not len(rows) and not settings.sizes:
        raise InputError('There is no candidate bus. Name some, or give "all".', "candidates")
    return rows


def build_problem(network: Network, settings: Settings) -> SitingProblem:
    """The problem that the settings pose, with no allowance yet."""
    candidates = candidate_rows(network, settings)
    scenarios = scenarios_of(network, settings)
    energised = topology(network).energised
    load_mw = network.totals.nominal_load_mva.real[energised]
    typical_mw = max(load_mw.max(), load_mw.sum() / 20, 1e-6)
    problem = SitingProblem(
        settings=settings,
        scored_by=settings.rank_by,
        scenarios=scenarios,
        candidates=candidates,
        limits=voltage_limits(network, settings),
        unit_share=percents_of(network, settings).generation / 100,
        cap_mw=settings.max_penetration * max(float(load_mw.sum()), 0.0),
        typical_mw=typical_mw,
        base_loss_mw=max(abs(float(scenarios.solver.base.loss_mw[0])), 1e-4 * typical_mw),
        watched=np.flatnonzero(energised),
        allowance_pu=np.zeros((2, len(network.buses))),
    )
    return replace(problem, watched=_movable(problem))


def _movable(problem: SitingProblem) -> Ints:
    """A bus that no unit can move must not decide which plan is nearest to the limits."""
    if not len(problem.candidates):
        return problem.watched
    probe_mw = 10 * PROBE * problem.typical_mw / len(problem.candidates)
    scores = problem.score(problem.candidates, np.outer([0, probe_mw], problem.candidates >= 0))
    moves = np.abs(scores.excess_pu[1] - scores.excess_pu[0]).max(axis=0) > 1e-11
    return problem.watched[moves[problem.watched]] if scores.solved.all() else problem.watched
