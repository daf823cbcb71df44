"""The kernels and the derivatives against plain numpy."""

import itertools

import numpy as np
import pytest

from engine.core.progress import SILENT
from engine.studies.capacitors.equipment import Equipment
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.sensitivity import loss_sensitivity
from engine.studies.capacitors.solvers.anneal_kernels import LocalModel, PriceTables, anneal
from engine.studies.capacitors.solvers.local_model import local_model
from engine.studies.capacitors.solvers.tree import loss_curves
from engine.studies.capacitors.solvers.tree_kernels import (
    cheapest_on_tree,
    fold_paths,
    fold_subtrees,
)
from tests.studies.capacitors.feeders import plain_flow, random_feeder, sample, settings_of


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_programme_finds_the_least_sum(seed):
    rng = np.random.default_rng(seed)
    order, parent = np.arange(7), np.array([-1, *(rng.integers(bus) for bus in range(1, 7))])
    is_below = np.linalg.inv(np.eye(7) - (parent == order[:, None]))
    values = rng.random((7, 2))
    assert fold_subtrees(order, parent, values) == pytest.approx(is_below @ values)
    assert fold_paths(order, parent, values) == pytest.approx(is_below.T @ values)

    is_site = (rng.random(7) < 0.8) & (order > 0)
    price = np.array([0, 1.5, np.inf, 2.5, *[np.inf] * 16])
    square, linear = rng.random(7) * (order > 0), -8 * rng.random(7) * (order > 0)
    plans = np.array(list(itertools.product(*([0, 1, 3] if one else [0] for one in is_site))))
    below = plans @ is_below.T
    costs = price[plans].sum(axis=1) + below**2 @ square + below @ linear
    units = cheapest_on_tree(order, parent, is_site, price, square, linear)
    assert units.tolist() == plans[costs.argmin()].tolist()


def test_the_walk_keeps_true_accounts():
    rng = np.random.default_rng(0)
    equipment = Equipment(np.array([1.0, 2.5]), np.array([1.0, 2.0]), 2, 0.5, 0.3, 9.0, 3)
    root = rng.normal(size=(2, 6, 6))
    gradient, hessian = -8 * rng.random((2, 6)), root @ root.transpose(0, 2, 1) / 6
    excess, slopes = rng.normal(size=(2, 4)), rng.normal(size=(2, 6, 4)) / 3
    model = LocalModel(gradient, hessian, excess, slopes, rng.integers(6, size=(6, 3)))
    prices = PriceTables(
        equipment.kvar, equipment.price, equipment.size, equipment.count, 2, 0.3, 9.0, 3.0
    )
    kept, ranks = anneal(model, prices, np.zeros((6, 2), np.int64), 5000, 5.0, 1.0, 31, rng)
    found = np.isfinite(ranks[:, 0])
    plans = kept[found].transpose(0, 2, 1)
    kvar = equipment.kvar[plans]
    losses = np.einsum("prs,rs->p", kvar, gradient)
    losses += np.einsum("prs,rst,prt->p", kvar, hessian, kvar) / 2
    violation = (excess + np.einsum("prs,rsl->prl", kvar, slopes)).clip(min=0).sum(axis=(1, 2))
    assert found.sum() > 10
    assert equipment.allows(plans).all()
    assert ranks[found, 0] == pytest.approx(violation, abs=1e-6)
    assert ranks[found, 1] == pytest.approx(losses + equipment.cost(plans))


@pytest.mark.parametrize("loops", [0, 2])
def test_the_loss_formula_has_the_sign_and_size_of_finite_differences(loops):
    network = random_feeder(4, 9, loops)
    problem = PlacementProblem.of(network, settings_of())
    # Banks large enough to turn the sign at the far buses, but not everywhere.
    for kvar, sign in ((np.zeros(9), -1), (np.append(0, np.full(8, 600.0)), 1)):
        state = problem.solve(1, kvar[None, 1:])
        slopes = [
            (plain_flow(network, 0.35, kvar + d)[1] - plain_flow(network, 0.35, kvar - d)[1]) / 2
            for d in np.eye(9)[1:]
        ]
        formula = loss_sensitivity(network, state.voltage_pu)[0, 1:]
        assert (np.sign(formula) == sign).all()
        assert formula == pytest.approx(slopes, rel=0.2)


def test_the_frozen_losses_and_the_local_model_follow_the_power_flow():
    study = sample("feeder33", voltage_limits="enforce")
    problem = PlacementProblem.of(study.network, study.settings)
    plan = problem.empty
    plan[0, [12, 28]] = 1, 2
    kvar = problem.kvar_at(0, plan)
    change = problem.rank(plan)[1] - problem.base_cost - problem.equipment.cost(plan)

    model = local_model(problem, problem.empty, np.arange(32), SILENT)
    predicted = model.gradient[0] @ kvar + kvar @ model.hessian[0] @ kvar / 2
    assert predicted == pytest.approx(change, rel=0.01)
    violation = (model.excess[0] + kvar @ model.slopes[0]).clip(min=0).sum()
    assert violation == pytest.approx(problem.rank(plan)[0] * 1e-6, rel=0.02)

    square, linear = loss_curves(problem, problem.empty)
    tree_kvar = np.zeros(33)
    tree_kvar[1:6], tree_kvar[6:14], tree_kvar[25:30] = 600, 200, 400
    assert square @ tree_kvar**2 + linear @ tree_kvar == pytest.approx(change, rel=0.2)
