"""A plan built into the network, with its proved band."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.progress import SILENT, Progress
from engine.errors import NoSolutionError
from engine.intervals.analysis import Analysis
from engine.intervals.band import Band
from engine.intervals.corners import reach
from engine.intervals.krawczyk import fits
from engine.intervals.scenarios import Scenarios
from engine.network.edits import AddUnit, apply_edits
from engine.powerflow.settled import settled
from engine.security.limits import TOLERANCE
from engine.studies.framework.uncertainty import Assessment, assess, scenarios_of, stepping_holds
from engine.studies.siting.constraints import PENALTIES, Constraints, Tier
from engine.studies.siting.problem import PROBE, SitingPlan, SitingProblem
from engine.studies.siting.ranking import measure, ranked_loss
from engine.studies.siting.settings import Settings

SAME_EXCESS_PU = 1e-6
LEAST_RELIEF = 0.05  # MVA off an overloaded branch, for each MW of a unit that counts as a help


@dataclass(frozen=True)
class PlanEvaluation:
    """A plan's band, and how far that lies outside the limits."""

    plan: SitingPlan
    found: Assessment
    band: Band  # widened to what the corners reach
    loss_mw: float
    ranked_mw: float
    excess: Floats  # by limit


def evaluate(
    problem: SitingProblem, plan: SitingPlan, progress: Progress = SILENT
) -> PlanEvaluation:
    """Raises NoSolutionError where the network has no power flow with these units."""
    settings = problem.settings
    numbers = problem.network.buses.number[plan.buses].tolist()
    units = [
        AddUnit(bus=bus, p_mw=mw, q_mvar=mw * problem.mvar_per_mw)
        for bus, mw in zip(numbers, plan.mw.tolist(), strict=True)
    ]
    network = apply_edits(problem.network, units)
    is_new = np.arange(len(network.units)) >= len(problem.network.units)
    if network.active_controls.slack == "distributed":  # A new unit keeps its size.
        network = replace(network, units=network.units.changed(is_new, slack_share=0.0))
        network = settled(network, settings.q_limits)
    scenarios = scenarios_of(network, settings, problem.percents, is_new)
    loss_mw = float(scenarios.solver.base.loss_mw[0])
    found = _assessed(scenarios, settings, progress)
    band = found.judged
    ranked_mw = ranked_loss(settings.rank_by, loss_mw, *band.loss_mw.tolist())
    excess = np.fmax(band.excess(problem.limits), -1)
    return PlanEvaluation(plan, found, band, loss_mw, ranked_mw, excess)


def _assessed(scenarios: Scenarios, settings: Settings, progress: Progress) -> Assessment:
    if not fits(scenarios.network):
        band, unsolved = reach(scenarios, np.outer([0, 1, -1], scenarios.inputs.heavy))
        holds = stepping_holds(scenarios.network, settings, band)
        return Assessment(scenarios.point, settings.q_limits, band, holds, unsolved=unsolved)
    analysis = Analysis(scenarios, progress.part(0, 0.2))
    proof = analysis.prove(progress=progress.part(0.2, 0.8))
    return assess(analysis, proof.enclosure, settings, progress.part(0.8, 1))


def evaluate_if_solved(
    problem: SitingProblem, plan: SitingPlan, progress: Progress = SILENT
) -> PlanEvaluation | None:
    """The evaluation, or None where the plan has no power flow."""
    try:
        return evaluate(problem, plan, progress)
    except NoSolutionError:
        return None


def outside(problem: SitingProblem, evaluation: PlanEvaluation) -> Floats:
    """By tier: how far the band breaks the constraints, or 0 where it keeps them."""
    worst = problem.constraints.worst(evaluation.excess)
    return np.where(worst > TOLERANCE, worst, 0.0)


def is_better(problem: SitingProblem, one: PlanEvaluation, other: PlanEvaluation) -> bool:
    """With no new overload; then within the limits, or else nearer to them; then by the ranking."""
    ours, theirs = (outside(problem, evaluation) for evaluation in (one, other))
    if (ours[Tier.RATING] == 0) != (theirs[Tier.RATING] == 0):
        return bool(ours[Tier.RATING] == 0)
    further_pu = (ours - theirs) @ PENALTIES / PENALTIES[Tier.VOLTAGE]
    if ours.any() != theirs.any() or abs(further_pu) > SAME_EXCESS_PU:
        return bool(further_pu < 0)
    if problem.settings.rank_by == "measure":
        return measure(tuple(one.band.loss_mw), tuple(other.band.loss_mw)) > 0
    return one.ranked_mw < other.ranked_mw


def calibrated(problem: SitingProblem, evaluation: PlanEvaluation) -> SitingProblem:
    """The problem whose fast score of this plan's limits equals the evaluation's."""
    scores = problem.score_plan(evaluation.plan)
    if not scores.solved[0]:
        return problem
    return replace(problem, allowance=evaluation.excess - scores.excess[0])


def constrained(problem: SitingProblem, before: PlanEvaluation) -> SitingProblem:
    """The problem with its constraints, calibrated on the network without new units."""
    limits = problem.limits
    movable = _moved_by_all(problem)
    overloaded = ~limits.is_voltage & (before.excess > TOLERANCE)
    if overloaded.any():
        movable[overloaded] = _relieved_by_one(problem, overloaded)
    constraints = Constraints.of(limits, before.excess, movable)
    return calibrated(replace(problem, constraints=constraints), before)


def _moved_by_all(problem: SitingProblem) -> Bools:
    """By limit: whether small units at every candidate move it at all."""
    each = np.full(len(problem.candidates), 1 / len(problem.candidates))
    scores = problem.score(problem.candidates, np.outer([0, 10 * PROBE * problem.typical_mw], each))
    moves = np.abs(scores.excess[1] - scores.excess[0]) > 1e-11
    return np.asarray(moves | ~scores.solved.all())


def _relieved_by_one(problem: SitingProblem, chosen: Bools) -> Bools:
    """For the chosen ratings: whether a unit at some candidate takes flow off the branch."""
    probe_mw = PROBE * problem.typical_mw
    buses = np.append(problem.candidates, problem.candidates[0])[:, None]
    mw = np.append(np.full(len(problem.candidates), probe_mw), 0.0)[:, None]
    excess = problem.score(buses, mw).excess[:, chosen]
    relief_mva = (excess[-1] - excess[:-1].min(axis=0)) * problem.limits.bounds()[chosen]
    return np.asarray(relief_mva > LEAST_RELIEF * probe_mw)
