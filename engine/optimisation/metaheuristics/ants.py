"""An ant colony over vectors of small integers, in which 0 means "nothing here".

Pheromone lies on (slot, option) cells. Each colony keeps the best ant so far and draws the rest,
partly in proportion to the pheromone and partly at random. When the trail has narrowed to the best
ant it is spread to the cells next to that ant's; when it narrows again the search ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress

Ants: TypeAlias = NDArray[np.int16]  # (ants, slots)

EVAPORATION = 0.2
NARROW = 0.9
MAX_FILLED = 0.4
SCOUTS = 0.05  # the share of each colony that ignores the pheromone
PATIENCE = 20  # colonies without a gain that also count as narrowing: near ties keep a trail wide
MAX_COLONIES = 300


@dataclass(frozen=True)
class AntProblem:
    """The search space. `evaluate` gives each ant's (violation, cost), ranked in that order."""

    options: int
    adjacent: sparse.csr_array  # which slots are next to which
    evaluate: Callable[[Ants], Floats]
    repair: Callable[[Ants, np.random.Generator], Ants] = lambda ants, _: ants

    @property
    def slots(self) -> int:
        """The length of an ant."""
        return int(self.adjacent.shape[0])


@dataclass(frozen=True)
class Trail:
    """The best ant of a search, and how it was reached."""

    best: Ants
    curve: list[float]  # the best ant's cost after each colony


def random_ants(problem: AntProblem, count: int, rng: np.random.Generator) -> Ants:
    """Ants that fill at most 40% of the slots."""
    filled = rng.integers(max(int(MAX_FILLED * problem.slots), 1), size=(count, 1)) + 1
    places = rng.permuted(np.tile(np.arange(problem.slots), (count, 1)), axis=1)
    options = rng.integers(1, problem.options, size=places.shape, dtype=np.int16)
    return np.where(places < filled, options, 0).astype(np.int16)


def ant_colony(
    problem: AntProblem,
    first: Ants,
    size: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Trail:
    """Search from the `first` ants, with random ones to make up a colony of `size`."""
    ants = np.vstack([first, random_ants(problem, max(size - len(first), 0), rng)])
    pheromone = np.zeros((problem.slots, problem.options))
    curve: list[float] = []
    spread = False
    idle = 0
    for colony in range(MAX_COLONIES):
        progress(1 - 0.97**colony, f"Colony {colony + 1}")
        ants = _distinct(problem.repair(ants, rng))
        ranks = problem.evaluate(ants)
        leader = int(np.lexsort(ranks.T[::-1])[0])
        best = ants[leader]
        curve.append(float(ranks[leader, 1]))
        pheromone += laid(ants, ranks, leader, problem.options)
        idle = idle + 1 if colony and leader == 0 else 0
        if idle == PATIENCE or (idle and _is_narrow(pheromone, best)):
            if spread:
                break
            spread = True
            idle = 0
            pheromone = _spread(pheromone, best, problem.adjacent)
        scouts = random_ants(problem, int(SCOUTS * size), rng)
        ants = np.vstack(
            [best, scouts, _followers(problem, pheromone, size - 1 - len(scouts), rng)]
        )
        pheromone *= 1 - EVAPORATION
    return Trail(best, curve)


def _distinct(ants: Ants) -> Ants:
    """In order. Copies of one ant would narrow the trail before anything else had been tried."""
    return ants[sorted({ant.tobytes(): row for row, ant in [*enumerate(ants)][::-1]}.values())]


def laid(ants: Ants, ranks: Floats, leader: int, options: int) -> Floats:
    """Each ant lays 1 / (100 (its cost - best cost + 1)), unless it violates more than the best."""
    level = ranks[:, 0] == ranks[leader, 0]
    amounts = 1 / (100 * (ranks[level, 1] - ranks[leader, 1] + 1))
    slots = ants.shape[1]
    cells = ants[level] + options * np.arange(slots)
    sums = np.bincount(cells.ravel(), np.repeat(amounts, slots), slots * options)
    return sums.reshape(slots, options).astype(np.float64)


def _is_narrow(pheromone: Floats, best: Ants) -> bool:
    """Empty slots are left out: on a long vector they would always make up 90%."""
    filled = np.flatnonzero(best)
    if not len(filled):
        return bool(pheromone[:, 0].sum() >= NARROW * pheromone.sum())
    held = pheromone[filled, best[filled]].sum()
    return bool(held >= NARROW * (pheromone[:, 1:].sum() + pheromone[filled, 0].sum()))


def _spread(pheromone: Floats, best: Ants, adjacent: sparse.csr_array) -> Floats:
    filled = np.flatnonzero(best)
    own = np.zeros_like(pheromone)
    own[filled, best[filled]] = pheromone[filled, best[filled]]
    around = np.minimum(adjacent @ own, own.max())
    around[:, 1:] = np.maximum(around[:, 1:], own[:, :-1])
    around[:, :-1] = np.maximum(around[:, :-1], own[:, 1:])
    return np.asarray(np.maximum(pheromone, around))


def _followers(
    problem: AntProblem, pheromone: Floats, count: int, rng: np.random.Generator
) -> Ants:
    """Ants drawn in proportion to the pheromone, which then stray at random in a slot or two."""
    edges = pheromone.cumsum(axis=1)
    draws = rng.random((count, problem.slots)) * edges[:, -1]
    ants = np.zeros(draws.shape, dtype=np.int16)
    for edge in edges.T[:-1]:
        ants += draws > edge
    for share in (0.9, 0.3):
        _stray(problem, ants[: int(share * count)], rng)
    return ants


def _stray(problem: AntProblem, ants: Ants, rng: np.random.Generator) -> None:
    """Lower one filled slot and raise another, which is often next to it; or do only one."""
    rows = np.arange(len(ants))
    adjacent = problem.adjacent
    source = np.argmax((ants > 0) + rng.random(ants.shape, dtype=np.float32), axis=1)
    target = rng.integers(problem.slots, size=len(ants))
    degree = np.diff(adjacent.indptr)[source]
    nearby = (degree > 0) & (rng.random(len(ants)) < 0.4)
    picks = adjacent.indptr[source[nearby]] + rng.integers(degree[nearby])
    target[nearby] = adjacent.indices[picks]
    held = ants[rows, source]
    amount = rng.integers(np.maximum(held, 1)) + 1
    kind = rng.random(len(ants))
    ants[rows, source] = np.maximum(held - amount * (kind < 0.85), 0)
    ants[rows, target] = np.minimum(
        ants[rows, target] + amount * (kind > 0.15), problem.options - 1
    )
