"""A genetic algorithm on whole-number genes, with a fitness that takes a population at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints


@dataclass(frozen=True)
class GeneticOptions:
    """The sizes and rates of the algorithm."""

    population: int = 100
    generations: int = 50
    tournament: int = 3
    crossover_rate: float = 0.9  # of pairs
    mutation_rate: float = 0.05  # of genes


@dataclass(frozen=True, eq=False)
class Genome:
    """Each gene lies from `low` to `high`. `repair` follows each operator."""

    low: Ints
    high: Ints
    first: Ints  # an individual of the first generation
    repair: Callable[[Ints], Ints]


def evolve(
    fitness: Callable[[Ints], Floats],
    genome: Genome,
    options: GeneticOptions,
    rng: np.random.Generator,
) -> Iterator[tuple[Ints, float]]:
    """Maximise the fitness. Yields the fittest of the first population and of each generation."""
    genes = rng.integers(genome.low, genome.high + 1, (options.population, len(genome.low)))
    genes[0] = genome.first
    genes = genome.repair(genes)
    for _ in range(options.generations + 1):
        scores = fitness(genes)
        elite = genes[np.argmax(scores)].copy()
        yield elite, float(scores.max())
        genes = genes[tournaments(scores, options.tournament, rng)]
        genes = genome.repair(crossed(genes, options.crossover_rate, rng))
        genes = genome.repair(mutated(genes, genome, options.mutation_rate, rng))
        genes[0] = elite


def tournaments(scores: Floats, size: int, rng: np.random.Generator) -> Ints:
    """As many winners as there are individuals, each the fittest of `size` drawn at random."""
    drawn = rng.integers(len(scores), size=(len(scores), size))
    return np.asarray(drawn[np.arange(len(scores)), np.argmax(scores[drawn], axis=1)])


def crossed(genes: Ints, rate: float, rng: np.random.Generator) -> Ints:
    """Neighbours swap the genes between two cuts."""
    pairs = len(genes) // 2
    length = genes.shape[1]
    cuts = np.sort(rng.integers(length + 1, size=(pairs, 2)), axis=1)
    place = np.arange(length)
    swapped = (cuts[:, :1] <= place) & (place < cuts[:, 1:]) & (rng.random((pairs, 1)) < rate)
    mothers = genes[0 : 2 * pairs : 2]
    fathers = genes[1::2]
    children = genes.copy()
    children[0 : 2 * pairs : 2] = np.where(swapped, fathers, mothers)
    children[1::2] = np.where(swapped, mothers, fathers)
    return children


def mutated(genes: Ints, genome: Genome, rate: float, rng: np.random.Generator) -> Ints:
    """A mutating gene moves halfway to the farther end of its range, and by at least one."""
    up = genome.high - genes
    down = genes - genome.low
    step = np.where(up >= down, (up + 1) // 2, -((down + 1) // 2))
    return np.asarray(genes + step * (rng.random(genes.shape) < rate))
