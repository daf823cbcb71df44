"""Run any of the methods, and say what it found."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from engine.core.compiled import watch_compiling
from engine.core.progress import Progress
from engine.errors import TooLargeError
from engine.optimisation.metaheuristics.repeats import repeat, spread
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem, ranked
from engine.studies.capacitors.result import MethodRun
from engine.studies.capacitors.settings import METHODS, Settings
from engine.studies.capacitors.solvers.exhaustive import (
    bus_flows,
    exhaustive,
    plan_count,
    plans_in_words,
)
from engine.studies.capacitors.solvers.heuristics import PublishedMethod, run_once
from engine.studies.capacitors.solvers.search import search

# Up to this size, trying every plan is as quick as searching.
QUICK_BUS_FLOWS = 10_000_000
QUICK_PLANS = 2_000_000
MAX_COLONY_CELLS = 1_000_000  # ants times sites times rows
MAX_BUS_FLOWS = 3e10  # of all the runs of a published method
USUAL_ROUNDS = 50  # colonies, or banks added, in one run
BUS_FLOWS_A_PLAN = 100  # what drawing and ranking a plan costs besides
COMPARED_RUNS = 5

Listener = Callable[[float, BankPlans], None]


@dataclass(frozen=True)
class MethodOutcome:
    """A method's plan, and its row in the comparison."""

    plan: BankPlans
    row: MethodRun
    is_exact: bool = False
    curve: list[float] = field(default_factory=list)


def solve(
    problem: PlacementProblem,
    settings: Settings,
    progress: Progress,
    found: Listener = lambda *_: None,
) -> MethodOutcome:
    """Run `settings.method`, and time it."""
    is_published = settings.method not in ("best", "exhaustive")
    with watch_compiling(lambda: None) as compiling:
        started = time.perf_counter()
        if is_published:
            outcome = _published(problem, settings, progress)
        else:
            outcome = _ours(problem, settings.method, progress, found)
        seconds = max(time.perf_counter() - started - compiling.seconds, 0.0)
    violation, cost = problem.rank(outcome.plan)
    timing = {"cost": cost, "seconds": seconds / (settings.runs if is_published else 1)}
    row = outcome.row.model_copy(update=timing | ({"note": "Out of limits"} if violation else {}))
    return MethodOutcome(outcome.plan, row, outcome.is_exact, outcome.curve)


def _ours(
    problem: PlacementProblem, method: str, progress: Progress, found: Listener
) -> MethodOutcome:
    is_small = bus_flows(problem) <= QUICK_BUS_FLOWS and plan_count(problem) <= QUICK_PLANS
    if method == "exhaustive" or is_small:
        row = MethodRun(method=method, note=f"Tried all {plans_in_words(problem)}")
        return MethodOutcome(exhaustive(problem, progress), row, is_exact=True)
    return MethodOutcome(search(problem, progress, found), MethodRun(method=method))


def _published(problem: PlacementProblem, settings: Settings, progress: Progress) -> MethodOutcome:
    job = PublishedMethod(problem, settings.method, settings.start_from, settings.ants)
    if job.method == "ant_colony" and job.ants * problem.empty.size > MAX_COLONY_CELLS:
        raise TooLargeError(
            f"A colony of {job.ants:,} ants takes at most "
            f"{MAX_COLONY_CELLS // (job.ants * problem.rows):,} candidates. "
            'List fewer candidates, lower ants, or use method = "best".',
            "ants",
        )
    plans = settings.runs * USUAL_ROUNDS * (job.ants if job.method == "ant_colony" else 1)
    if plans * (problem.bus_flows_a_plan + BUS_FLOWS_A_PLAN) > MAX_BUS_FLOWS:
        raise TooLargeError(
            f"{settings.runs:,} runs of this size would solve some {plans:,} plans, which takes "
            'over half an hour. Lower runs or ants, or use method = "best".',
            "runs",
        )
    if settings.runs == 1:  # The stream of `repeat`'s first run, with progress from within it.
        runs = [run_once(job, np.random.default_rng(settings.seed).spawn(1)[0], progress)]
    else:
        runs = repeat(run_once, job, runs=settings.runs, seed=settings.seed, progress=progress)
    ranks = problem.evaluate(np.stack([run.plan for run in runs]))
    best = runs[ranked(ranks)[0]]
    outside = np.count_nonzero(ranks[:, 0])
    note = f"{outside} of the runs ended out of limits" if outside else ""
    row = MethodRun(method=job.method, spread=spread(ranks[:, 1].tolist(), decimals=2), note=note)
    return MethodOutcome(best.plan, row, curve=best.curve)


def compared(
    problem: PlacementProblem, settings: Settings, own: MethodOutcome, progress: Progress
) -> list[MethodRun]:
    """A row for every method. One for which the problem is too large says so."""
    rows = []
    runs = max(settings.runs, COMPARED_RUNS)
    for done, method in enumerate(METHODS):
        stage = progress.part(done / len(METHODS), (done + 1) / len(METHODS))
        if method == settings.method and (own.row.spread is None or runs == settings.runs):
            rows.append(own.row)
            continue
        try:
            chosen = settings.model_copy(update={"method": method, "runs": runs})
            rows.append(solve(problem, chosen, stage).row)
        except TooLargeError as error:
            rows.append(MethodRun(method=method, note=str(error).partition(". ")[0]))
    return rows
