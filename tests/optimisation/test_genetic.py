import numpy as np

from engine.optimisation.metaheuristics.genetic import (
    GeneticOptions,
    Genome,
    crossed,
    evolve,
    mutated,
    tournaments,
)

TARGET = np.array([3, 17, 9, 0, 20, 12])


def genome(repair=lambda genes: genes):
    return Genome(np.zeros(6, int), np.full(6, 20), np.full(6, 10), repair)


def closeness(genes):
    return -np.abs(genes - TARGET).sum(axis=1).astype(float)


def test_the_elite_never_worsens_and_beats_as_many_random_draws():
    bred, drawn = [], []
    for rng in map(np.random.default_rng, range(10)):
        curve = [fitness for _, fitness in evolve(closeness, genome(), GeneticOptions(), rng)]
        assert len(curve) == 51 and curve == sorted(curve)
        bred.append(curve[-1])
        drawn.append(closeness(rng.integers(0, 21, (5100, 6))).max())
    assert np.mean(bred) > np.mean(drawn) + 2


def test_the_given_individual_is_in_the_first_population():
    best, fitness = next(
        evolve(
            lambda g: 1.0 * (g == 10).all(axis=1),
            genome(),
            GeneticOptions(),
            np.random.default_rng(1),
        )
    )
    assert (best.tolist(), fitness) == ([10] * 6, 1.0)


def test_only_repaired_genes_are_judged():
    seen = []

    def fitness(genes):
        seen.append(genes.copy())
        return closeness(genes)

    fixed = genome(lambda genes: np.where(np.arange(6) == 2, 5, genes))
    list(
        evolve(
            fitness, fixed, GeneticOptions(population=11, generations=8), np.random.default_rng(2)
        )
    )
    assert (np.array(seen)[..., 2] == 5).all()
    assert np.min(seen) >= 0 and np.max(seen) <= 20


def test_mutation_goes_halfway_to_the_farther_end():
    genes = np.array([[0, 4, 10, 12, 16, 20]])
    assert mutated(genes, genome(), 1.0, np.random.default_rng(0)).tolist() == [
        [10, 12, 15, 6, 8, 10]
    ]


def test_crossover_swaps_one_run_of_genes():
    parents = np.tile([[0], [1]], (50, 8))
    children = crossed(parents, 1.0, np.random.default_rng(0))
    assert (children[::2] + children[1::2] == 1).all()
    assert np.abs(np.diff(children[::2], prepend=0, append=0)).sum(axis=1).max() == 2


def test_tournaments_of_three_favour_the_fit_as_theory_says():
    scores = np.linspace(0, 1, 20_000)
    assert abs(scores[tournaments(scores, 3, np.random.default_rng(0))].mean() - 3 / 4) < 0.01
