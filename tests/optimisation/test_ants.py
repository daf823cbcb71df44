import numpy as np
import pytest
from scipy import sparse

from engine.optimisation.metaheuristics.ants import AntProblem, ant_colony, laid, random_ants

TARGET = np.array([0, 0, 3, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 1, 0])
NONE = np.zeros((0, 15), dtype=np.int16)


def problem(most=99):
    def evaluate(ants):
        return np.column_stack(
            [(ants.sum(axis=1) - most).clip(0), 50.0 * ((ants - TARGET) ** 2).sum(axis=1)]
        )

    return AntProblem(4, sparse.csr_array(np.eye(15, k=1) + np.eye(15, k=-1)), evaluate)


def test_the_colony_finds_a_target_and_never_loses_its_best():
    trail = ant_colony(problem(), NONE, 100, np.random.default_rng(0))
    assert trail.best.tolist() == TARGET.tolist()
    assert trail.curve == sorted(trail.curve, reverse=True)
    assert 2 < len(trail.curve) < 100


def test_violation_outranks_cost():
    trail = ant_colony(problem(most=5), NONE, 100, np.random.default_rng(0))
    assert (trail.best.sum(), trail.curve[-1]) == (5, 100)


def test_random_ants_fill_at_most_two_slots_in_five():
    filled = np.count_nonzero(random_ants(problem(), 300, np.random.default_rng(0)), axis=1)
    assert (filled.min(), filled.max()) == (1, 6)


def test_pheromone_falls_with_the_gap_to_the_best():
    ants = np.array([[1, 0], [1, 1], [0, 0]], dtype=np.int16)
    ranks = np.array([[0, 10.0], [0, 13.0], [2, 5.0]])
    assert laid(ants, ranks, 0, 2) == pytest.approx(np.array([[0, 0.0125], [0.01, 0.0025]]))
