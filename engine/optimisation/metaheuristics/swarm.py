"""Particle swarm optimisation with a falling inertia. The whole swarm is judged in one call."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress


@dataclass(frozen=True)
class Swarm:
    """The method's coefficients. Inertia falls in a straight line from its first to its last."""

    particles: int = 20
    iterations: int = 500
    c1: float = 2.0  # the pull to a particle's own best
    c2: float = 2.0  # the pull to the swarm's best
    inertia: tuple[float, float] = (1.4, 0.5)
    first_speed: float = 0.5  # as a share of the position, either way


@dataclass(frozen=True)
class Flight:
    """The best position that a swarm found."""

    position: Floats
    cost: float
    curve: list[float]  # the least cost at the start and after each iteration


def particle_swarm(
    cost: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    swarm: Swarm,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Flight:
    """Minimise `cost`, which gives a figure for each row of positions, within a box."""
    positions = rng.uniform(low, high, (swarm.particles, len(low)))
    speeds = swarm.first_speed * positions * rng.uniform(-1, 1, positions.shape)
    bests = positions.copy()
    costs = np.array(cost(positions), dtype=float)
    leader = costs.argmin()
    curve = [float(costs[leader])]
    for done, inertia in enumerate(np.linspace(*swarm.inertia, swarm.iterations), start=1):
        own, social = rng.random((2, *positions.shape))
        pull = swarm.c1 * own * (bests - positions) + swarm.c2 * social * (
            bests[leader] - positions
        )
        moved = (positions + inertia * speeds + pull).clip(low, high)
        # The speed is the step really taken, or an inertia above 1 would pin particles to a wall.
        speeds = moved - positions
        positions = moved
        trials = cost(positions)
        better = trials < costs
        bests[better] = positions[better]
        costs[better] = trials[better]
        leader = costs.argmin()
        curve.append(float(costs[leader]))
        progress(done / swarm.iterations, "Moving the swarm")
    return Flight(bests[leader], curve[-1], curve)
