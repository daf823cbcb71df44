"""The two ways to a plan, and what each can claim for it."""

import itertools
import math
from typing import Any

from engine.core.progress import Progress
from engine.core.wording import figure, listed
from engine.optimisation.metaheuristics.repeats import spread
from engine.studies.outages.evaluation.scenarios import MARGIN_STEP, MEAN_STEP
from engine.studies.outages.evaluation.scores import schedule_of, score_of
from engine.studies.outages.evaluation.tabulation import tabulate
from engine.studies.outages.problem import Deadline, ScheduleProblem
from engine.studies.outages.result import GeneticRun
from engine.studies.outages.solvers.genetic import genetic_runs
from engine.studies.outages.solvers.proof import ScheduleProof, ScheduleProver
from engine.studies.outages.solvers.search import ScheduleSearch

Fields = dict[str, Any]  # of the result

SURVEY_SHARE = 0.4  # of the search's time
SEARCH_SHARE = 0.65  # of what is then left; the rest goes to deferrals and the trade-off
_ROUNDED = (
    "Requests move by whole hours, and some times fall between them. A move by minutes might do "
    "less harm, so nothing is proved."
)


def search_and_prove(search: ScheduleSearch, deadline: Deadline, progress: Progress) -> Fields:
    """Anneal on the table of scenarios, then prove the plan by MILP where the table is whole."""
    problem = search.problem
    settings = search.problem.settings
    choices = tabulate(problem, progress.part(0, 0.3))
    if choices is None:
        search.estimates.survey(SURVEY_SHARE * deadline.left, progress.part(0, 0.3))
    else:  # With nothing left to solve, the answer need not depend on the machine's speed.
        deadline.seconds = math.inf
    searching = Deadline(SEARCH_SHARE * deadline.left)
    search.optimise(settings.objective, searching, progress.part(0.3, 0.8))
    if choices is None:
        search.explore(searching, progress.part(0.3, 0.8))
    if choices is None or not settings.proof_seconds:
        return _claims(problem, search, _evident(search), choices is not None)
    progress(0.8, "Proving the plan the best")
    proof = ScheduleProver(problem, choices, search.best, search.improved).prove()
    return _claims(problem, search, proof, is_tabulated=True)


def _evident(search: ScheduleSearch) -> ScheduleProof:
    """What needs no table: no plan has fewer insecure hours than none, or less shift."""
    is_secure = search.best.insecure == 0
    is_best = is_secure and search.problem.settings.objective == "least_shift"
    return ScheduleProof(is_secure, is_best, is_best and search.best.shift == 0)


def _claims(
    problem: ScheduleProblem, search: ScheduleSearch, proof: ScheduleProof, is_tabulated: bool
) -> Fields:
    if search.best.insecure and not problem.keeps_every_minute:
        return {"proof": _ROUNDED}
    bound = proof.margin_bound
    if bound is not None and problem.settings.objective == "mean_margin":
        bound = (bound / problem.timeline.weight.sum() + 0.5) * MEAN_STEP
    elif bound is not None:
        bound = (bound + 1) * MARGIN_STEP
    score = score_of(problem, search.best.starts)
    bound = None if score.min_margin is None else bound
    return {
        "proved_optimal": proof.shift,
        "proof": _proof_text(problem, proof, is_tabulated, bound, score.mean_margin),
        "margin_bound": bound,
        "no_secure_plan_exists": proof.none_is_secure,
    }


def _proof_text(
    problem: ScheduleProblem,
    proof: ScheduleProof,
    is_tabulated: bool,
    bound: float | None,
    mean: float | None,
) -> str:
    objective = problem.settings.objective
    margin = {
        "min_margin": f"a minimum margin higher by {100 * MARGIN_STEP:g} points",
        "mean_margin": f"a mean margin higher by {100 * MEAN_STEP:g} points",
    }.get(objective)
    less_harm = "less harm" if proof.none_is_secure else "fewer insecure hours"
    claims = [
        *([less_harm] if proof.insecure else []),
        *(["every hour secure"] if proof.none_is_secure and not proof.insecure else []),
        *([margin] if proof.margin and margin else []),
        *(["the same score with less shift"] if proof.shift else []),
    ]
    proved = f"Proved: no plan has {listed(claims, last='or')}. " if claims else ""
    if proof.shift:
        return proved.strip()
    if not problem.settings.proof_seconds:
        return f"{proved}No proof was asked for."
    if not is_tabulated:
        return (
            f"{proved}Every hour of the plan is verified by AC power flow, but there are too many "
            "scenarios to prove it the best."
        )
    gap = ""
    if not proof.margin and bound is not None and mean is not None:
        points = figure(100 * (bound - mean), 2)
        gap = f" No plan's mean margin is over {100 * bound:.3f}%: a gap of {points} points."
    return f"{proved}A whole proof needs more than proof_seconds, or is too large.{gap}"


def run_genetic(search: ScheduleSearch, progress: Progress) -> Fields:
    """The plan is the fittest of a run, and of several runs the one that ranks best."""
    problem = search.problem
    objective = search.problem.settings.objective
    first = search.best.starts
    if problem.settings.runs > 1:  # The runs then share one table.
        tabulate(problem, progress.part(0, 0.3))
    runs = genetic_runs(
        problem, first, lambda starts: search.keep(problem.plan(starts)), progress.part(0.3, 1)
    )
    plans = [problem.plan(run.starts) for run in runs]
    chosen = min(range(len(runs)), key=lambda index: plans[index].rank(objective))
    search.best = plans[chosen]
    search.plans = [*search.plans, *plans]
    scores = [score_of(problem, plan.starts) for plan in plans]
    margins = [getattr(score, objective) for score in scores]
    return {
        "proof": "The genetic algorithm proves nothing. Its plan is verified by AC power flow.",
        "convergence": runs[chosen].fitness,
        "runs": [
            GeneticRun(run=number, fitness=run.fitness[-1], **dict(score))
            for number, (run, score) in enumerate(zip(runs, scores, strict=True), 1)
        ],
        "spread": None
        if len(runs) == 1 or None in margins
        else spread(margins, maximise=True, decimals=4),
    }


def what_to_defer(search: ScheduleSearch, deadline: Deadline, progress: Progress) -> Fields:
    """With no secure plan: the requests to defer, and a secure schedule of the rest."""
    problem = search.problem
    best = search.best
    if not best.insecure:
        return {}
    seconds = max(0.8 * deadline.left, 0.1 * problem.settings.search_seconds)
    reduced = search.deferrals(Deadline(seconds), progress)
    if problem.settings.method == "genetic":  # Its plan stands, though the search may beat it.
        search.best = best
    return {
        "defer": list(itertools.compress(problem.jobs.ids, reduced.starts == problem.jobs.hours)),
        "after_deferral": schedule_of(problem, reduced.starts),
    }
