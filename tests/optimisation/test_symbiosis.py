import numpy as np
import pytest

from engine.core.progress import Progress
from engine.optimisation.metaheuristics.symbiosis import Habitat, symbiotic_search


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def search(cost, seed=0, iterations=100, **more):
    habitat = Habitat(np.full(3, -4.0), np.full(3, 5.0), cost)
    return symbiotic_search(habitat, 20, iterations, np.random.default_rng(seed), **more)


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_least_of_many_local_minima(seed):
    found = search(lambda x: rastrigin(x - [1.5, -2.0, 0.25]), seed, 300)
    assert found.position == pytest.approx([1.5, -2.0, 0.25], abs=1e-3)


def test_trials_stay_in_the_box_and_the_best_one_is_kept():
    seen = []

    def slope(x):
        seen.append(x.copy())
        return x @ [1.0, -1.0, 2.0]

    found = search(slope, iterations=30)
    trials = np.vstack(seen)
    assert len(trials) == 20 + 30 * 4 * 20
    assert trials.min() >= -4 and trials.max() <= 5
    assert found.cost == (trials @ [1.0, -1.0, 2.0]).min()
    assert found.position == pytest.approx([-4, 5, -4])
    assert len(found.curve) == 31 and np.all(np.diff(found.curve) <= 0)


def test_a_seed_repeats_and_progress_is_reported():
    fractions = []
    progress = Progress(lambda fraction, *_: fractions.append(fraction))
    assert search(rastrigin, 4, 4, progress=progress).curve == search(rastrigin, 4, 4).curve
    assert fractions == [0.25, 0.5, 0.75, 1.0]
