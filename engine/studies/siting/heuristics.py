"""The published searches, SOS and PSO, over a size for every candidate."""

import functools
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.optimisation.metaheuristics.repeats import repeat
from engine.optimisation.metaheuristics.swarm import Swarm, particle_swarm
from engine.optimisation.metaheuristics.symbiosis import Habitat, symbiotic_search
from engine.studies.siting.gradient import NEGLIGIBLE_SIZE, within_cap
from engine.studies.siting.problem import MARGIN_PU, SitingPlan, SitingProblem


@dataclass(frozen=True)
class HeuristicRun:
    """What one run of SOS or PSO found."""

    plan: SitingPlan
    cost: float
    excess_pu: float
    curve_mw: list[float]  # the ranked loss of the best plan so far


def _repaired(problem: SitingProblem, positions: Floats) -> Floats:
    """Only the largest units are kept, and these are scaled down to the cap."""
    places = np.argsort(np.argsort(-positions, axis=1, kind="stable"), axis=1)
    kept = (places < problem.max_sites) & (positions > NEGLIGIBLE_SIZE * problem.cap_mw)
    return within_cap(problem, np.where(kept, positions, 0.0))


def _search(
    problem: SitingProblem, rng: np.random.Generator, progress: Progress = SILENT
) -> HeuristicRun:
    settings = problem.settings
    leaders: dict[float, tuple[float, float]] = {}

    def cost(positions: Floats) -> Floats:
        scores = problem.score(problem.candidates, _repaired(problem, positions))
        costs = problem.cost(scores)
        first = costs.argmin()
        leaders[costs[first]] = float(scores.loss_mw[first]), float(problem.worst(scores)[first])
        return costs

    low = np.zeros(len(problem.candidates))
    high = low + problem.cap_mw
    if settings.method == "sos":
        habitat = Habitat(low, high, cost)
        found = symbiotic_search(habitat, settings.population, settings.iterations, rng, progress)
        position, curve = found.position, found.curve
    else:
        swarm = Swarm(settings.population, settings.iterations, 2.0, 1.49445, (0.9, 0.4))
        flight = particle_swarm(cost, low, high, swarm, rng, progress)
        position, curve = flight.position, flight.curve
    plan = SitingPlan(
        problem.candidates, _repaired(problem, position[None, :])[0]
    ).drop_small_units(0)
    excess_pu = max(leaders[curve[-1]][1] - MARGIN_PU, 0.0)
    return HeuristicRun(plan, curve[-1], excess_pu, [leaders[cost][0] for cost in curve])


def repeated_trials(problem: SitingProblem, progress: Progress = SILENT) -> list[HeuristicRun]:
    """Every run of the chosen search, each from its own seed."""
    runs, seed = problem.settings.runs, problem.settings.seed
    if runs == 1:  # It stays in this process, and so can report each iteration.
        return repeat(functools.partial(_search, progress=progress), problem, runs=1, seed=seed)
    return repeat(_search, problem, runs=runs, seed=seed, progress=progress)
