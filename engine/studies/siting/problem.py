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
from engine.execution.threads import run_batch
from engine.intervals.band import band_limits
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import BusChanges
from engine.powerflow.solutions import Solutions
from engine.security.limits import OperatingLimits
from engine.studies.framework.uncertainty import Percents, percents_of, scenarios_of
from engine.studies.siting.constraints import MARGINS, PENALTIES, Constraints
from engine.studies.siting.ranking import RankBy, ranked_loss
from engine.studies.siting.settings import Settings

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

    def drop_small_units(self, least_mw: float = 0.0) -> "SitingPlan":
        """The plan with only its units above this size."""
        return SitingPlan(self.buses[self.mw > least_mw], self.mw[self.mw > least_mw])


@dataclass(frozen=True)
class Scores:
    """By plan. The last two are of the nominal case, and have columns only where asked for."""

    solved: Bools
    loss_mw: Floats  # the ranked one
    excess: Floats  # (plans, limits): the most by which a corner passes each
    current_pu: Complexes  # (plans, branches)
    loading: Complexes  # (plans, branches): at the from end, as a phasor


@dataclass(frozen=True)
class SitingProblem:
    """The candidates, the limits and the scales of one search."""

    settings: Settings
    scored_by: RankBy  # the ranking of the fast score
    percents: Percents
    scenarios: Scenarios
    allowed: Ints  # the buses where a unit may go
    candidates: Ints  # those of them that are tried
    cap_mw: float
    typical_mw: float
    base_loss_mw: float
    constraints: Constraints
    allowance: Floats  # by limit

    @property
    def network(self) -> Network:
        """The network without new units."""
        return self.scenarios.network

    @property
    def limits(self) -> OperatingLimits:
        """Every monitored rating and voltage limit."""
        return band_limits(self.network)

    @property
    def mvar_per_mw(self) -> float:
        """What a new unit supplies at its power factor."""
        return math.tan(math.acos(self.settings.power_factor))

    @property
    def max_sites(self) -> int:
        """How many units a plan may have."""
        return min(self.settings.max_sites or len(self.candidates), len(self.candidates))

    def score(
        self, buses: Ints, mw: Floats, progress: Progress = SILENT, *, flows: bool = False
    ) -> Scores:
        """`mw` has a row for each plan. `buses` has too, or one row for all."""
        buses = np.broadcast_to(buses, mw.shape)
        size = max(self.scenarios.block // 3, 1)
        blocks = [(buses[i : i + size], mw[i : i + size], flows) for i in range(0, len(mw), size)]
        parts = list(run_batch(_score, self, blocks, progress, "Trying the sites"))
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Scores(*map(np.concatenate, columns))

    def score_plan(self, plan: SitingPlan) -> Scores:
        """The scores of one plan."""
        return self.score(plan.buses, plan.mw[None, :])

    def worst(self, scores: Scores) -> Floats:
        """(plans, tiers): the greatest excess that the proved band is expected to have."""
        worst = self.constraints.worst(scores.excess + self.allowance)
        return np.where(scores.solved[:, None], worst, UNSOLVED)

    def cost(self, scores: Scores) -> Floats:
        """Nearness to the limits comes first, and then the loss."""
        outside = np.maximum(self.worst(scores) + MARGINS / 2, 0)
        return np.asarray(scores.loss_mw / self.base_loss_mw + outside @ PENALTIES)


def _score(problem: SitingProblem, block: tuple[Ints, Floats, bool]) -> Scores:
    buses, mw, flows = block
    inputs = problem.scenarios.inputs
    unit_share = problem.percents.generation / 100
    is_certain = not len(inputs) and not unit_share.any()
    ways = np.array([0.0] if is_certain else [0.0, 1.0, -1.0])
    shape = (len(ways), len(mw))
    output_mw = np.vstack([mw * (1 - way * unit_share[buses]) for way in ways])
    units = BusChanges(np.tile(buses, (len(ways), 1)), output_mw * (1 + 1j * problem.mvar_per_mw))
    levels = np.repeat(ways, len(mw))[:, None] * inputs.heavy
    solutions = problem.scenarios.solve(levels, units, retry=False)

    solved = np.asarray(solutions.solved.reshape(shape).all(axis=0))
    loss_mw = np.where(solved, solutions.loss_mw.reshape(shape), 0.0)
    ranked = ranked_loss(problem.scored_by, loss_mw[0], loss_mw.min(0), loss_mw.max(0))
    excess = problem.limits.excess(solutions).reshape(*shape, len(problem.limits)).max(axis=0)
    excess = np.where(solved[:, None], np.maximum(excess, -1), 0)
    absent = np.zeros((len(mw), 0), dtype=np.complex128)
    current, loading = _flows(problem.network, solutions, len(mw)) if flows else (absent, absent)
    return Scores(solved, ranked, excess, current, loading)


def _flows(network: Network, solutions: Solutions, count: int) -> tuple[Complexes, Complexes]:
    branches = network.branches
    voltage = solutions.voltage_pu[:count, branches.from_bus]
    voltage = np.where(np.abs(voltage) > 0, voltage, 1)
    sent_mva = solutions.from_mva[:count]
    current = sent_mva / network.base_mva * voltage.conj() / np.abs(voltage) ** 2
    rated_mva = sent_mva / np.where(branches.rating_is_current, np.abs(voltage), 1)
    return current, rated_mva * (1 / branches.rating_mva)


def build_problem(
    network: Network, settings: Settings, allowed: Ints, candidates: Ints
) -> SitingProblem:
    """The problem that the settings pose, with no constraint or allowance yet."""
    percents = percents_of(network, settings)
    # A search follows slopes, and a step of a tap or a bank has none.
    smooth = replace(
        network.active_controls, taps=False, switched_shunts=False, phase_shifters=False
    )
    if smooth != network.active_controls:
        network = replace(network, active_controls=smooth)
    scenarios = scenarios_of(network, settings, percents)
    load_mw = network.totals.nominal_load_mva.real[topology(network).energised]
    typical_mw = max(load_mw.max(), load_mw.sum() / 20, 1e-6)
    return SitingProblem(
        settings=settings,
        scored_by=settings.rank_by,
        percents=percents,
        scenarios=scenarios,
        allowed=allowed,
        candidates=candidates,
        cap_mw=settings.max_penetration * max(float(load_mw.sum()), 0.0),
        typical_mw=typical_mw,
        base_loss_mw=max(abs(float(scenarios.solver.base.loss_mw[0])), 1e-4 * typical_mw),
        constraints=Constraints.empty(),
        allowance=np.zeros(len(band_limits(scenarios.network))),
    )
