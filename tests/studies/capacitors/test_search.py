"""The methods and the bound against brute force on small random feeders."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from engine.core.progress import SILENT, Progress
from engine.network.model import BusKind
from engine.studies.capacitors import run
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.solvers.bound import prove
from engine.studies.capacitors.solvers.exhaustive import exhaustive
from engine.studies.capacitors.solvers.search import search
from tests.studies.capacitors.feeders import (
    binding_limits,
    plain_best,
    random_feeder,
    sample,
    settings_of,
)
from tests.support import random_network

CATALOGUE = [{"kvar": 150, "price": 700}, {"kvar": 400, "price": 1400}]
KINDS = {
    "plain": (9, {"voltage_limits": "report"}),
    "enforced": (9, {}),
    "sites priced": (9, {"cost_per_site": 900, "peak_loss_cost_per_kw": 50}),
    "switched": (6, {"switched": True, "cost_per_switched_bank": 250}),
    "switched freely": (6, {"switched": True, "voltage_limits": "report"}),
    "catalogue": (7, {"catalogue": CATALOGUE, "cost_per_site": 300}),
    "switched catalogue": (5, {"catalogue": CATALOGUE, "switched": True}),
    "budget": (9, {"budget": 4200, "cost_per_site": 300, "voltage_limits": "report"}),
    "few sites": (9, {"max_sites": 3}),
    "admittance": (9, {"bank_model": "admittance"}),
    "meshed": (9, {}),
    "out of reach": (9, {"vm_min_pu": 0.999, "vm_max_pu": 1.004, "bank_kvar": 150}),
}


def problem_of(kind, seed):
    size, keys = KINDS[kind]
    network = random_feeder(seed, size, loops=2 * (kind == "meshed"))
    return PlacementProblem.of(
        network, settings_of(**(binding_limits(network, seed, **keys) | keys))
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not {"catalogue"} & set(kind.split())])
def test_exhaustive_search_agrees_with_a_plain_loop(kind):
    network = random_feeder(5, 4, loops=kind == "meshed")
    settings = settings_of(**(binding_limits(network, 5) | KINDS[kind][1]))
    problem = PlacementProblem.of(network, settings)
    violation, cost = problem.rank(exhaustive(problem, SILENT))
    expected = plain_best(network, settings)
    assert violation * 1e-6 == pytest.approx(expected[0], abs=3e-6)
    assert cost == pytest.approx(expected[1], rel=1e-7)


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, range(3))))
def test_the_search_equals_exhaustive_search(kind, seed):
    problem = problem_of(kind, seed)
    best = problem.rank(exhaustive(problem, SILENT))
    assert problem.rank(search(problem, SILENT)) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_from_a_poor_plan(kind):
    problem = problem_of(kind, 1)
    violation, cost = problem.rank(exhaustive(problem, SILENT))
    proof = prove(problem, problem.empty, 60, SILENT)
    if violation:
        assert proof.bound is None
        assert proof.is_impossible or kind != "out of reach"
    elif proof.bound is not None:
        assert not proof.is_impossible
        assert (0.9 if kind == "meshed" else 0.9999) * cost <= proof.bound <= cost * (1 + 1e-7)
    else:
        assert not proof.is_impossible
        assert problem.rank(proof.plan)[0] > 0


def test_the_relaxation_is_exact_with_taps_charging_shunts_and_every_kind_of_load():
    buses = {"shunt_mvar": 0.03, "shunt_mw": 0.01, "fixed_mw": 0.02, "fixed_mvar": -0.01}
    buses |= {"load_current_mvar": 0.05, "load_admittance_mw": 0.05, "load_admittance_mvar": 0.1}
    branches = {"tap": [1, 0.98, 1.01, 1, 1], "b_pu": 4e-4, "from_shunt_pu": 2e-5 - 1e-4j}
    network = random_feeder(2, 6, buses=buses, branches=branches | {"to_shunt_pu": 1e-5 + 3e-4j})
    problem = PlacementProblem.of(network, settings_of(voltage_limits="report"))
    cost = problem.rank(exhaustive(problem, SILENT))[1]
    assert 0.9999 * cost <= prove(problem, problem.empty, 60, SILENT).bound <= cost * (1 + 1e-7)


def test_search_and_bound_on_islands_with_generators_and_phase_shifters():
    network = random_network(3, size=5, islands=2, generators=1)
    assert (network.buses.kind == BusKind.PV).sum() == 2
    problem = PlacementProblem.of(network, settings_of(bank_kvar=4000, cost_per_kvar=0.2))
    best = problem.rank(exhaustive(problem, SILENT))
    plan = search(problem, SILENT)
    assert plan.any()
    assert problem.rank(plan) == pytest.approx(best, rel=1e-8)
    assert 0 < prove(problem, plan, 2, SILENT).bound <= best[1]


def test_a_rating_is_enforced():
    network = random_feeder(1, 8)
    settings = settings_of(cost_per_kvar=100, vm_min_pu=0.5)
    assert not run(network, settings).banks
    flow_mva = abs(PlacementProblem.of(network, settings).without_banks[0].from_mva[0, 0])
    rated = replace(network, branches=network.branches.changed(0, rating_mva=0.92 * flow_mva))
    result = run(rated, settings)
    assert result.within_ratings
    assert result.saving < 0
    assert [(row.kind, row.remains) for row in result.violations] == [("overload", False)]
    problem = PlacementProblem.of(rated, settings)
    plan = search(problem, SILENT)
    assert problem.rank(plan) == pytest.approx((0, result.cost))
    assert prove(problem, plan, 60, SILENT).bound == pytest.approx(result.cost, rel=1e-4)


@pytest.mark.parametrize("method", ["best", "branch_loss", "loss_sensitivity", "ant_colony"])
def test_every_method_keeps_to_the_limits_on_buying(method):
    keys = {"budget": 3000, "max_sites": 2, "candidates": list(range(9, 31)), "switched": True}
    keys |= {"catalogue": CATALOGUE, "cost_per_switched_bank": 100, "ants": 40}
    result = sample("feeder33", method=method, **keys).run()
    prices = {size["kvar"]: size["price"] for size in CATALOGUE}
    spent = sum(bank.count * prices[bank.bank_kvar] + 100 * bank.switched for bank in result.banks)
    assert 0 < result.equipment_cost == spent <= 3000
    assert len(result.banks) <= 2
    assert all(9 <= bank.bus <= 30 for bank in result.banks)


@pytest.mark.parametrize("text", ["Moving banks", "Proving"])
def test_a_listener_sees_the_best_so_far_and_can_cancel(text):
    seen = []

    def listen(fraction, doing, best):
        seen.append((fraction, doing, best))
        if sum(one[1].startswith(text) for one in seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample("feeder135", prove=True).run(Progress(listen))
    assert any(best and best.saving > 0 for _, _, best in seen)
    assert np.all([0 <= fraction <= 1 for fraction, _, _ in seen])
