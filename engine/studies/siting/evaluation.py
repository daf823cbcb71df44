"""A plan built into the network, with its proved band."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.errors import NoSolutionError
from engine.intervals.analysis import Analysis
from engine.intervals.band import TOLERANCE, Band
from engine.intervals.corners import reach, visit_corners
from engine.intervals.krawczyk import fits
from engine.intervals.point import OperatingPoint
from engine.intervals.scenarios import Scenarios
from engine.network.edits import AddUnit, apply_edits
from engine.studies.framework.uncertainty import QLimitSwitch, find_switches, scenarios_of
from engine.studies.siting.problem import SitingPlan, SitingProblem
from engine.studies.siting.ranking import measure, ranked_loss

SAME_EXCESS_PU = 1e-6


@dataclass(frozen=True)
class PlanEvaluation:
    """A plan's band, and how far that lies outside the limits."""

    plan: SitingPlan
    point: OperatingPoint
    band: Band
    guaranteed: bool
    crossings: list[QLimitSwitch]
    loss_mw: float
    ranked_mw: float
    excess_pu: Floats  # (2, buses): how far the band passes each limit
    worst_pu: float  # the most at any bus that a unit can move

    @property
    def within_limits(self) -> bool:
        """Whether every voltage band is within its limits."""
        return bool(self.excess_pu.max() <= TOLERANCE)


def evaluate(
    problem: SitingProblem, plan: SitingPlan, progress: Progress = SILENT
) -> PlanEvaluation:
    """Raises NoSolutionError where the network has no power flow with these units."""
    numbers, settings = problem.network.buses.number[plan.buses].tolist(), problem.settings
    units = [
        AddUnit(bus=bus, p_mw=mw, q_mvar=mw * problem.mvar_per_mw)
        for bus, mw in zip(numbers, plan.mw.tolist(), strict=True)
    ]
    network = apply_edits(problem.network, units)
    is_new = np.arange(len(network.units)) >= len(problem.network.units)
    scenarios = scenarios_of(network, settings, is_new)
    loss_mw = float(scenarios.solver.base.loss_mw[0])
    band, guaranteed, crossings = _band(scenarios, progress)
    excess = np.array([problem.limits[0] - band.vm_pu[0], band.vm_pu[1] - problem.limits[1]])
    excess = np.where(scenarios.point.node >= 0, np.maximum(excess, -1), -1)
    ranked_mw = ranked_loss(settings.rank_by, loss_mw, *band.loss_mw.tolist())
    worst_pu = float(excess[:, problem.watched].max(initial=-1.0))
    return PlanEvaluation(
        plan, scenarios.point, band, guaranteed, crossings, loss_mw, ranked_mw, excess, worst_pu
    )


def _band(scenarios: Scenarios, progress: Progress) -> tuple[Band, bool, list[QLimitSwitch]]:
    if not fits(scenarios.network):
        return reach(scenarios, np.outer([0, 1, -1], scenarios.inputs.heavy))[0], False, []
    analysis = Analysis(scenarios, progress.part(0, 0.2))
    proved = analysis.prove(progress=progress.part(0.2, 0.8)).enclosure
    enclosure = proved or analysis.estimate()
    band = analysis.band(enclosure)
    crossings = find_switches(analysis.point, scenarios.inputs, enclosure, band)
    if proved is None or (crossings and scenarios.q_limits):
        band = band.hull(visit_corners(analysis.outputs, scenarios, progress.part(0.8, 1)).reached)
    return band, proved is not None, crossings


def evaluate_if_solved(
    problem: SitingProblem, plan: SitingPlan, progress: Progress = SILENT
) -> PlanEvaluation | None:
    """The evaluation, or None where the plan has no power flow."""
    try:
        return evaluate(problem, plan, progress)
    except NoSolutionError:
        return None


def is_better(problem: SitingProblem, one: PlanEvaluation, other: PlanEvaluation) -> bool:
    """Within the limits, or else nearer to them; then by the ranking."""
    outside = [
        evaluation.worst_pu if evaluation.worst_pu > TOLERANCE else 0.0
        for evaluation in (one, other)
    ]
    if (outside[0] == 0) != (outside[1] == 0) or abs(outside[0] - outside[1]) > SAME_EXCESS_PU:
        return outside[0] < outside[1]
    if problem.settings.rank_by == "measure":
        return measure(tuple(one.band.loss_mw), tuple(other.band.loss_mw)) > 0
    return one.ranked_mw < other.ranked_mw


def calibrated(problem: SitingProblem, evaluation: PlanEvaluation) -> SitingProblem:
    """The problem whose fast score of this plan's voltages equals the evaluation's."""
    scores = problem.score(evaluation.plan.buses, evaluation.plan.mw[None, :])
    if not scores.solved[0]:
        return problem
    return replace(problem, allowance_pu=evaluation.excess_pu - scores.excess_pu[0])
