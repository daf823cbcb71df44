"""Search on the fast score, prove the plan found, and search again where the two disagree."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.progress import Progress
from engine.intervals.band import TOLERANCE
from engine.studies.siting.gradient import best_plan, best_sizes, least_of, model_at
from engine.studies.siting.heuristics import Trial, repeated_trials
from engine.studies.siting.problem import MARGIN_PU, Plan, Problem
from engine.studies.siting.verdict import Verdict, calibrated, is_better, judge_if_solved

MAX_ROUNDS = 6
HEURISTIC_ROUNDS = 3
POLISH_STEPS = 4
POLISH_BUDGET = 2000  # sites times buses, since a step takes a proof for each site
POLISH_PROBE = 0.01  # of the typical size


@dataclass(frozen=True)
class Found:
    verdict: Verdict
    trials: list[Trial]


def by_gradient(problem: Problem, before: Verdict, progress: Progress) -> Found:
    problem = calibrated(problem, before)
    if problem.scored_by == "nominal":
        return Found(_searched(problem, before, progress), [])
    # Where the loss is least the band is at its narrowest, so that plan can win any ranking.
    best = _searched(replace(problem, scored_by="nominal"), before, progress.part(0, 0.4))
    best = _searched(problem, best, progress.part(0.4, 0.8))
    return Found(_polished(problem, best, progress.part(0.8, 1)), [])


def _searched(problem: Problem, best: Verdict, progress: Progress) -> Verdict:
    plan = best_plan(problem, Plan.empty(), progress.part(0, 0.5))
    best = _settled(problem, plan, best, progress.part(0.5, 0.7))
    if best.worst_pu <= TOLERANCE:
        return best
    # A stressed network's limits can trap the search near its start. The plan of least loss
    # relieves the stress, so the search sets out again from there.
    unlimited = replace(problem, watched=problem.watched[:0])
    plan = best_plan(unlimited, Plan.empty(), progress.part(0.7, 0.8))
    verdict = judge_if_solved(problem, plan)
    if verdict is None:
        return best
    problem = calibrated(problem, verdict)
    best = verdict if is_better(problem, verdict, best) else best
    plan = best_plan(problem, plan, progress.part(0.8, 0.9))
    return _settled(problem, plan, best, progress.part(0.9, 1))


def _settled(problem: Problem, plan: Plan, best: Verdict, progress: Progress) -> Verdict:
    """The best of `best` and `plan`, which is resized until its score and its proof agree."""
    for done in range(MAX_ROUNDS):
        part = progress.part(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        verdict = judge_if_solved(problem, plan, part.part(0, 0.5)) if len(plan.mw) else None
        if verdict is None:
            break
        best = verdict if is_better(problem, verdict, best) else best
        if _agree(_expected_pu(problem, plan), verdict.worst_pu):
            break
        problem = calibrated(problem, verdict)
        if done == 0:
            plan = best_plan(problem, plan, part.part(0.5, 1))
        else:
            plan = best_sizes(problem, plan, part.part(0.5, 1)).plan.without_specks(0)
    return best


def _expected_pu(problem: Problem, plan: Plan) -> float:
    return float(problem.worst(problem.score(plan.buses, plan.mw[None, :]))[0]) - MARGIN_PU


def _agree(expected_pu: float, proved_pu: float) -> bool:
    """Both are clear of the limits, both are on one, or both are far outside."""
    gap_pu = abs(expected_pu - proved_pu)
    if proved_pu > TOLERANCE:
        return expected_pu > 0 and gap_pu < 0.02 * proved_pu
    return expected_pu < -5 * MARGIN_PU or gap_pu < MARGIN_PU


def _polished(problem: Problem, best: Verdict, progress: Progress) -> Verdict:
    """Follow the slope of the proved loss band itself, which two corners only approximate."""
    if not 0 < len(best.plan.mw) * len(problem.network.buses) <= POLISH_BUDGET:
        return best
    for step in range(POLISH_STEPS):
        progress(step / POLISH_STEPS, "Refining on the proved band")
        problem, plan, last = calibrated(problem, best), best.plan, best
        model, _ = model_at(problem, plan.buses, plan.mw)
        nudges = POLISH_PROBE * problem.typical_mw * np.eye(len(plan.mw))
        probes = [judge_if_solved(problem, Plan(plan.buses, plan.mw + nudge)) for nudge in nudges]
        rises_mw = [probe.ranked_mw - best.ranked_mw for probe in probes if probe]
        if model is None or len(rises_mw) < len(probes):
            break
        slopes = np.array(rises_mw) / problem.base_loss_mw / POLISH_PROBE
        at = plan.mw / problem.typical_mw
        gradient = slopes - POLISH_PROBE / 2 * model.hessian.diagonal() - model.hessian @ at
        move = least_of(problem, replace(model, gradient=gradient)) - plan.mw
        for share in (1.0, 0.5, 0.2):
            trial = judge_if_solved(
                problem, Plan(plan.buses, plan.mw + share * move).without_specks(0)
            )
            if trial and is_better(problem, trial, best):
                best = trial
                break
        if best is last:
            break
    return best


def by_heuristic(problem: Problem, before: Verdict, progress: Progress) -> Found:
    problem, best = calibrated(problem, before), None
    for done in range(HEURISTIC_ROUNDS):
        trials = repeated_trials(problem, progress.part(1 - 0.2**done, 1 - 0.2 ** (done + 1)))
        leader = min(trials, key=lambda trial: trial.cost)
        verdict = judge_if_solved(problem, leader.plan) or before
        if best is None or is_better(problem, verdict, best.verdict):
            best = Found(verdict, trials)
        if verdict.worst_pu <= TOLERANCE or leader.excess_pu > 0:
            break
        # The proof refused a plan that the score passed. Each try keeps further from the limits.
        problem = calibrated(problem, verdict)
        problem = replace(problem, allowance_pu=problem.allowance_pu + verdict.worst_pu)
    assert best is not None
    return Found(before, best.trials) if is_better(problem, before, best.verdict) else best
