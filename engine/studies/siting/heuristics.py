"""The published searches, SOS and PSO, over a size for every candidate."""

import functools
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.errors import TooLargeError
from engine.network.model import Network
from engine.optimisation.metaheuristics.repeats import repeat
from engine.optimisation.metaheuristics.swarm import Swarm, particle_swarm
from engine.optimisation.metaheuristics.symbiosis import Habitat, symbiotic_search
from engine.studies.siting.gradient import NEGLIGIBLE_SIZE, within_cap
from engine.studies.siting.problem import SitingPlan, SitingProblem
from engine.studies.siting.settings import Settings

MAX_PLANS = 10_000_000  # population times iterations times runs
MAX_VOLTAGES = 1_000_000_000  # those plans times buses


@dataclass(frozen=True)
class HeuristicRun:
    """What one run of SOS or PSO found."""

    plan: SitingPlan
    cost: float
    outside: Floats  # by tier: how far its score breaks the constraints
    curve_mw: list[float]  # the ranked loss of the best plan so far


def check_size(network: Network, settings: Settings) -> None:
    """Refuse a search whose sizes, multiplied together, would not end in reasonable time."""
    plans = settings.population * settings.iterations * settings.runs
    most = min(MAX_PLANS, MAX_VOLTAGES // len(network.buses))
    if settings.method != "best" and not settings.sizes and plans > most:
        raise TooLargeError(
            f"population x iterations x runs is {plans:,}. On a network of "
            f"{len(network.buses):,} buses it may be at most {most:,}. Reduce one of them.",
            "iterations",
        )


def _repaired(problem: SitingProblem, positions: Floats) -> Floats:
    """Only the largest units are kept, and these are scaled down to the cap."""
    places = np.argsort(np.argsort(-positions, axis=1, kind="stable"), axis=1)
    kept = (places < problem.max_sites) & (positions > NEGLIGIBLE_SIZE * problem.cap_mw)
    return within_cap(problem, np.where(kept, positions, 0.0))


def _search(
    problem: SitingProblem, rng: np.random.Generator, progress: Progress = SILENT
) -> HeuristicRun:
    settings = problem.settings
    leaders: dict[float, tuple[float, Floats]] = {}

    def cost(positions: Floats) -> Floats:
        scores = problem.score(problem.candidates, _repaired(problem, positions))
        costs = problem.cost(scores)
        first = costs.argmin()
        leaders[costs[first]] = float(scores.loss_mw[first]), problem.worst(scores)[first]
        return costs

    low = np.zeros(len(problem.candidates))
    high = low + problem.cap_mw
    if settings.method == "sos":
        habitat = Habitat(low, high, cost)
        found = symbiotic_search(habitat, settings.population, settings.iterations, rng, progress)
        position = found.position
        curve = found.curve
    else:
        swarm = Swarm(settings.population, settings.iterations, 2.0, 1.49445, (0.9, 0.4))
        flight = particle_swarm(cost, low, high, swarm, rng, progress)
        position = flight.position
        curve = flight.curve
    plan = SitingPlan(
        problem.candidates, _repaired(problem, position[None, :])[0]
    ).drop_small_units()
    outside = leaders[curve[-1]][1].clip(0)
    return HeuristicRun(plan, curve[-1], outside, [leaders[cost][0] for cost in curve])


def repeated_trials(problem: SitingProblem, progress: Progress = SILENT) -> list[HeuristicRun]:
    """Every run of the chosen search, each from its own seed."""
    runs = problem.settings.runs
    seed = problem.settings.seed
    if runs == 1:  # It stays in this process, and so can report each iteration.
        return repeat(functools.partial(_search, progress=progress), problem, runs=1, seed=seed)
    return repeat(_search, problem, runs=runs, seed=seed, progress=progress)
