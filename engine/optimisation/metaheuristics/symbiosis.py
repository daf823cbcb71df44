"""Symbiotic organisms search (Cheng and Prayogo, 2014), a phase at a time.

Every organism meets a random other one in each of three phases, and a trial replaces an organism
only if it ranks before it. All the trials of a phase are judged in one call.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress


@dataclass(frozen=True)
class Habitat:
    """A box to search. `cost` gives one figure for each row of positions; less is better."""

    low: Floats
    high: Floats
    cost: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Fittest:
    """The best organism of a search."""

    position: Floats
    cost: float
    curve: list[float]  # the least cost at the start and after each iteration


class _Ecosystem:
    def __init__(self, habitat: Habitat, size: int, rng: np.random.Generator) -> None:
        self.habitat = habitat
        self.rng = rng
        self.positions = rng.uniform(habitat.low, habitat.high, (size, len(habitat.low)))
        self.costs = np.array(habitat.cost(self.positions), dtype=float)
        self.everyone = np.arange(size)

    @property
    def best(self) -> Floats:
        return np.array(self.positions[np.argmin(self.costs)])

    def mutualism(self) -> None:
        others = self._others()
        pairs = np.concatenate([self.everyone, others])
        mutual = np.tile((self.positions + self.positions[others]) / 2, (2, 1))
        benefit = self.rng.integers(1, 3, (len(pairs), 1))
        steps = self.rng.random(mutual.shape) * (self.best - benefit * mutual)
        self._challenge(pairs, self.positions[pairs] + steps)

    def commensalism(self) -> None:
        pull = self.best - self.positions[self._others()]
        self._challenge(self.everyone, self.positions + self.rng.uniform(-1, 1, pull.shape) * pull)

    def parasitism(self) -> None:
        low = self.habitat.low
        high = self.habitat.high
        parasites = self.positions.copy()
        redrawn = self.rng.integers(len(low), size=len(parasites))
        parasites[self.everyone, redrawn] = self.rng.uniform(low[redrawn], high[redrawn])
        self._challenge(self._others(), parasites)

    def _others(self) -> Ints:
        size = len(self.everyone)
        return (self.everyone + self.rng.integers(1, size, size)) % size

    def _challenge(self, holders: Ints, trials: Floats) -> None:
        """Give each holder's place to the best of its trials, if that is an improvement."""
        trials = np.clip(trials, self.habitat.low, self.habitat.high)
        costs = self.habitat.cost(trials)
        order = np.argsort(costs, kind="stable")
        places, first = np.unique(holders[order], return_index=True)
        chosen = order[first]
        better: Bools = costs[chosen] < self.costs[places]
        self.positions[places[better]] = trials[chosen[better]]
        self.costs[places[better]] = costs[chosen[better]]


def symbiotic_search(
    habitat: Habitat,
    size: int,
    iterations: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Fittest:
    """Minimise the habitat's cost with `size` organisms, of which there must be two or more."""
    ecosystem = _Ecosystem(habitat, size, rng)
    curve = [float(ecosystem.costs.min())]
    for iteration in range(1, iterations + 1):
        ecosystem.mutualism()
        ecosystem.commensalism()
        ecosystem.parasitism()
        curve.append(float(ecosystem.costs.min()))
        progress(iteration / iterations, "Evolving the organisms")
    return Fittest(ecosystem.best, curve[-1], curve)
