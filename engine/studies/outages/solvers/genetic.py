"""The published genetic algorithm: genes are start hours, and fitness is by distinct scenario."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import Progress
from engine.errors import InputError, TooLargeError
from engine.optimisation.metaheuristics.genetic import GeneticOptions, Genome, evolve
from engine.optimisation.metaheuristics.repeats import repeat
from engine.studies.outages.evaluation.outcomes import Outcomes
from engine.studies.outages.evaluation.scenarios import Scenarios
from engine.studies.outages.inputs.feasibility import linked
from engine.studies.outages.inputs.rules import Dependency, OutageRequests
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.settings import Objective
from engine.studies.outages.solvers.annealing import moves_of

OVERLOADED_WEIGHT = 0.5  # wS where a branch is overloaded; 1 otherwise
UNSOLVED_WEIGHT = 100.0  # wL
VOLTAGE_WEIGHT = 1.0  # wV, for each pu
BROKEN_RULE = 1e9
MAX_SECONDS = 1800
MAX_CELLS = 50_000_000  # of a population: individuals, periods and jobs
SECONDS_A_CELL = 3e-8  # of looking up a plan's scenarios, however many are solved already
CELLS_A_PLAN = 200  # what breeding one costs besides


@dataclass(frozen=True, eq=False)
class EvolvedSchedule:
    """The fittest plan of one run."""

    starts: Ints
    fitness: list[float]  # of the fittest, by generation


@dataclass(frozen=True, eq=False)
class _Task:
    jobs: OutageRequests
    level: Ints
    scenarios: Scenarios
    objective: Objective
    options: GeneticOptions
    first: Ints


def mean_fitness(outcomes: Outcomes, counts: Bools) -> Floats:
    """wS * mean margin - wL * unsolved scenarios - wV * total voltage excess."""
    mean = (outcomes["mean_margin"] * counts).sum(axis=1) / counts.sum(axis=1)
    weight = np.where(outcomes["overloaded"].any(axis=1) & (mean > 0), OVERLOADED_WEIGHT, 1.0)
    unsolved = (outcomes["unsolved"] & counts).sum(axis=1)
    excess_pu = (outcomes["voltage_excess_pu"] * counts).sum(axis=1)
    return np.asarray(weight * mean - UNSOLVED_WEIGHT * unsolved - VOLTAGE_WEIGHT * excess_pu)


def minimum_fitness(outcomes: Outcomes, counts: Bools) -> Floats:
    """The least margin, made worse by the share of the limits that are broken."""
    counts = counts & outcomes["has_work"]
    least = np.where(counts, outcomes["min_margin"], np.inf).min(axis=1)
    share = (outcomes["broken_share"] * counts).sum(axis=1) / counts.sum(axis=1)
    return np.asarray(least * (1 - np.sign(least) * share))


def _fitness(task: _Task, scenarios: Scenarios, genes: Ints) -> Floats:
    out = task.jobs.out(genes)
    order = np.argsort(keys := scenarios.keys_of(task.level, out), axis=1)
    is_first = np.diff(np.take_along_axis(keys, order, axis=1), axis=1, prepend=0) != 0
    outcomes = np.take_along_axis(scenarios.outcomes(task.level, out, by_branch=False), order, 1)
    formula = mean_fitness if task.objective == "mean_margin" else minimum_fitness
    broken = task.jobs.breaks(genes).sum(axis=1)
    return np.asarray(formula(outcomes, is_first) - BROKEN_RULE * broken)


def _genome(jobs: OutageRequests, first: Ints) -> Genome:
    """Repair takes each gene to its nearest allowed start, which also resets urgent work."""
    allowed = moves_of(jobs).allowed[:, :-1]
    job = np.arange(len(jobs))
    hours = np.arange(jobs.hours)
    nearest = np.array([_nearest(np.flatnonzero(row), hours) for row in allowed])
    group = linked(jobs, jobs.dependencies[jobs.dependencies[:, 0] == Dependency.TOGETHER])
    leader = np.unique(group, return_index=True)[1][group]
    high = jobs.hours - jobs.duration
    return Genome(0 * high, high, first, lambda genes: nearest[job, genes[:, leader]])


def _nearest(choices: Ints, hours: Ints) -> Ints:
    return choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, hours)]


def _evolved(
    task: _Task, rng: np.random.Generator, report: Callable[[Ints, int], None] | None = None
) -> EvolvedSchedule:
    scenarios = task.scenarios.copy()
    curve = []
    fittest = task.first
    genome = _genome(task.jobs, task.first)
    for fittest, fitness in evolve(
        lambda genes: _fitness(task, scenarios, genes), genome, task.options, rng
    ):
        curve.append(fitness)
        if report:
            report(fittest, len(curve))
    return EvolvedSchedule(fittest, curve)


def genetic_runs(
    problem: ScheduleProblem, first: Ints, on_fittest: Callable[[Ints], None], progress: Progress
) -> list[EvolvedSchedule]:
    """`first` keeps every rule, so the elite always does."""
    settings = problem.settings
    options = GeneticOptions(settings.population, settings.generations)
    task = _Task(
        problem.jobs, problem.timeline.level, problem.scenarios, settings.objective, options, first
    )
    if settings.runs > 1:
        return repeat(_evolved, task, runs=settings.runs, seed=settings.seed, progress=progress)

    def report(fittest: Ints, generation: int) -> None:
        on_fittest(fittest)
        progress(generation / (options.generations + 1), "Breeding plans")

    stream = np.random.SeedSequence(settings.seed).spawn(1)[0]  # that of the first of many runs
    return [_evolved(task, np.random.default_rng(stream), report)]


def check_genetic(problem: ScheduleProblem) -> None:
    """Refuse an objective or a size that the algorithm cannot take."""
    settings = problem.settings
    jobs = problem.jobs
    if settings.objective == "least_shift":
        raise InputError(
            'The genetic algorithm has fitnesses for "min_margin" and "mean_margin" only. '
            'For "least_shift", use the method "best".',
            "objective",
        )
    # Bred plans share most of their scenarios: about one in ten is new.
    changes = 2 * len(jobs) + int(np.count_nonzero(np.diff(problem.timeline.level)))
    bred = settings.population * (1 + settings.generations / 10) * min(changes, jobs.periods)
    possible = len(problem.timeline.loads) * 2.0 ** min(len(jobs), 60)
    seconds = min(bred * settings.runs, possible) * problem.scenarios.solver.seconds_a_scenario
    cells = settings.population * jobs.periods * len(jobs)
    plans = settings.population * settings.generations * settings.runs
    work = plans * (jobs.periods * len(jobs) + CELLS_A_PLAN)
    is_too_much = cells > MAX_CELLS or work * SECONDS_A_CELL > MAX_SECONDS
    if seconds > MAX_SECONDS or is_too_much:
        raise TooLargeError(
            "The genetic algorithm scores every plan that it breeds, and this study is past its "
            f'limit of about {MAX_SECONDS // 60} minutes. Use the method "best", or a smaller '
            "population, fewer generations or fewer runs.",
            "method",
        )
