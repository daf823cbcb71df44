import numpy as np
import pytest
from scipy import optimize

from engine.optimisation.batched_qp import solve_all
from engine.studies.siting.constraints import PENALTIES, Tier
from engine.studies.siting.model import SIZE_COST, SizingModel
from engine.studies.siting.ranking import measure
from engine.studies.siting.sites import promising_sets

PENALTY = PENALTIES[Tier.VOLTAGE]


def voltage_model(hessian, gradient, excess, slopes):
    """Voltage limits alone, under a total size of 1."""
    tier = np.zeros(len(excess), dtype=np.int64)
    return SizingModel(hessian, gradient, 1.0, excess, slopes, tier, np.array([PENALTY]))


def test_a_batch_agrees_with_slsqp():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(30, 4, 3))  # Each Hessian is singular.
    hessian, gradient = roots @ roots.transpose(0, 2, 1), rng.normal(size=(30, 4))
    rows = np.concatenate([np.ones((30, 1, 4)), rng.normal(size=(30, 2, 4))], axis=1)
    bounds = rng.uniform(0.1, 2, (30, 3))
    solved = solve_all(hessian, gradient, rows, bounds)
    for x, h, g, a, b in zip(solved, hessian, gradient, rows, bounds, strict=True):
        peer = optimize.minimize(
            lambda x, h=h, g=g: x @ h @ x / 2 + g @ x,
            np.zeros(4),
            method="SLSQP",
            bounds=[(0, None)] * 4,
            constraints=optimize.LinearConstraint(a, ub=b),
            tol=1e-12,
        )
        assert x @ h @ x / 2 + g @ x == pytest.approx(peer.fun, abs=1e-7)
        assert x.min() >= 0 and (a @ x - b).max() < 1e-8


def test_limits_that_cannot_be_met_are_broken_as_little_as_possible():
    # Each site lifts its own bus by 0.01 a unit; the cap of 1 leaves both 0.015 short.
    model = voltage_model(
        np.eye(2), np.array([-1.0, 0.0]), np.array([0.02, 0.02]), -0.01 * np.eye(2)
    )
    sizes, cost = model.best_sizes(np.array([[0, 1]]), rounds=4, per_round=1)
    assert sizes[0] == pytest.approx([0.5, 0.5], abs=1e-6)
    assert cost[0] == pytest.approx(-0.25 + PENALTY * 0.015, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_site_search_finds_the_best_of_all_sets(seed):
    rng = np.random.default_rng(seed)
    root = np.cumsum(rng.normal(size=(14, 20)), axis=0)
    slopes = -0.01 * rng.random((14, 5))
    model = voltage_model(root @ root.T / 50, -rng.random(14), np.full(5, 0.004), slopes)
    every = np.array([(a, b, c) for a in range(14) for b in range(a) for c in range(b)])
    least = model.best_sizes(every, rounds=2, per_round=5)[1].min()
    found = promising_sets(model, 3, np.zeros(0, dtype=np.int64))
    assert found.costs[0] == pytest.approx(least, abs=10 * SIZE_COST)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ((1, 1), (4, 4), 5),
        ((4, 4), (1, 1), -5),
        ((2, 2), (2, 2), 0),
        ((0, 2), (2, 8), 2),
        ((2, 4), (0, 6), 2 / 3),
        ((0, 6), (3, 3), -1),
    ],
)
def test_the_interval_measure(x, y, expected):
    assert measure(x, y) == pytest.approx(expected)
