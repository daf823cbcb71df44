"""Search on the fast score, prove the plan found, and search again where the two disagree."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import Progress
from engine.security.limits import TOLERANCE
from engine.studies.siting.constraints import MARGINS, Tier
from engine.studies.siting.evaluation import (
    PlanEvaluation,
    calibrated,
    evaluate_if_solved,
    is_better,
    outside,
)
from engine.studies.siting.gradient import best_plan, best_sizes, least_of, refined
from engine.studies.siting.heuristics import HeuristicRun, repeated_trials
from engine.studies.siting.model import model_at
from engine.studies.siting.problem import SitingPlan, SitingProblem

MAX_ROUNDS = 6
HEURISTIC_ROUNDS = 3
POLISH_STEPS = 4
POLISH_BUDGET = 2000  # sites times buses, since a step takes a proof for each site
POLISH_PROBE = 0.01  # of the typical size


@dataclass(frozen=True)
class SearchOutcome:
    """The chosen plan and, for SOS or PSO, every run."""

    evaluation: PlanEvaluation
    trials: list[HeuristicRun]


def by_gradient(
    problem: SitingProblem, before: PlanEvaluation, progress: Progress
) -> SearchOutcome:
    """The default method. `before` is the evaluation of no new unit."""
    if problem.scored_by == "nominal":
        return SearchOutcome(_searched(problem, before, progress), [])
    # Where the loss is least the band is at its narrowest, so that plan can win any ranking.
    best = _searched(replace(problem, scored_by="nominal"), before, progress.part(0, 0.4))
    best = _searched(problem, best, progress.part(0.4, 0.8))
    return SearchOutcome(_polished(problem, best, progress.part(0.8, 1)), [])


def _searched(problem: SitingProblem, best: PlanEvaluation, progress: Progress) -> PlanEvaluation:
    plan = best_plan(problem, SitingPlan.empty(), progress.part(0, 0.3))
    problem, plan = refined(problem, plan, progress.part(0.3, 0.5))
    best = _settled(problem, plan, best, progress.part(0.5, 0.7))
    if not outside(problem, best).any():
        return best
    # A stressed network's limits can trap the search near its start. The plan of least loss
    # relieves the stress, so the search sets out again from there.
    unlimited = replace(problem, constraints=problem.constraints.only(Tier.RATING))
    plan = best_plan(unlimited, SitingPlan.empty(), progress.part(0.7, 0.8))
    evaluation = evaluate_if_solved(problem, plan)
    if evaluation is None:
        return best
    problem = calibrated(problem, evaluation)
    best = evaluation if is_better(problem, evaluation, best) else best
    plan = best_plan(problem, plan, progress.part(0.8, 0.9))
    return _settled(problem, plan, best, progress.part(0.9, 1))


def _settled(
    problem: SitingProblem, plan: SitingPlan, best: PlanEvaluation, progress: Progress
) -> PlanEvaluation:
    """The best of `best` and `plan`, which is resized until its score and its proof agree."""
    for done in range(MAX_ROUNDS):
        part = progress.part(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        evaluation = evaluate_if_solved(problem, plan, part.part(0, 0.5)) if len(plan.mw) else None
        if evaluation is None:
            break
        best = evaluation if is_better(problem, evaluation, best) else best
        expected = problem.worst(problem.score_plan(plan))[0]
        if _agree(expected, problem.constraints.worst(evaluation.excess)):
            break
        problem = calibrated(problem, evaluation)
        if done == 0:
            plan = best_plan(problem, plan, part.part(0.5, 1))
        else:
            plan = best_sizes(problem, plan, part.part(0.5, 1)).plan.drop_small_units()
    return best


def _agree(expected: Floats, proved: Floats) -> bool:
    """In each tier, both are clear of the limits, both are on one, or both are far outside."""
    gap = np.abs(expected - proved)
    both_outside = (expected > 0) & (gap < 0.02 * proved)
    both_inside = (expected < -5 * MARGINS) | (gap < MARGINS)
    return bool(np.where(proved > TOLERANCE, both_outside, both_inside).all())


def _polished(problem: SitingProblem, best: PlanEvaluation, progress: Progress) -> PlanEvaluation:
    """Follow the slope of the proved loss band itself, which two corners only approximate."""
    if not 0 < len(best.plan.mw) * len(problem.network.buses) <= POLISH_BUDGET:
        return best
    for step in range(POLISH_STEPS):
        progress(step / POLISH_STEPS, "Refining on the proved band")
        problem = calibrated(problem, best)
        plan = best.plan
        last = best
        model, _ = model_at(problem, plan.buses, plan.mw)
        nudges = POLISH_PROBE * problem.typical_mw * np.eye(len(plan.mw))
        probes = [
            evaluate_if_solved(problem, SitingPlan(plan.buses, plan.mw + nudge)) for nudge in nudges
        ]
        rises_mw = [probe.ranked_mw - best.ranked_mw for probe in probes if probe]
        if model is None or len(rises_mw) < len(probes):
            break
        slopes = np.array(rises_mw) / problem.base_loss_mw / POLISH_PROBE
        at = plan.mw / problem.typical_mw
        gradient = slopes - POLISH_PROBE / 2 * model.hessian.diagonal() - model.hessian @ at
        move = least_of(problem, replace(model, gradient=gradient)) - plan.mw
        for share in (1.0, 0.5, 0.2):
            trial = evaluate_if_solved(
                problem, SitingPlan(plan.buses, plan.mw + share * move).drop_small_units()
            )
            if trial and is_better(problem, trial, best):
                best = trial
                break
        if best is last:
            break
    return best


def by_heuristic(
    problem: SitingProblem, before: PlanEvaluation, progress: Progress
) -> SearchOutcome:
    """SOS or PSO, repeated further from the limits where the proof refuses its plan."""
    best = None
    for done in range(HEURISTIC_ROUNDS):
        trials = repeated_trials(problem, progress.part(1 - 0.2**done, 1 - 0.2 ** (done + 1)))
        leader = min(trials, key=lambda trial: trial.cost)
        evaluation = evaluate_if_solved(problem, leader.plan) or before
        if best is None or is_better(problem, evaluation, best.evaluation):
            best = SearchOutcome(evaluation, trials)
        refused = outside(problem, evaluation) * (leader.outside == 0)
        if not refused.any():
            break
        # The proof refused a plan that the score passed. Each try keeps further from the limits.
        problem = calibrated(problem, evaluation)
        on_ratings = refused[[Tier.RATING, Tier.RELIEF]].max()
        further = np.where(problem.limits.is_voltage, refused[Tier.VOLTAGE], on_ratings)
        problem = replace(problem, allowance=problem.allowance + further)
    assert best is not None
    return (
        SearchOutcome(before, best.trials) if is_better(problem, before, best.evaluation) else best
    )
