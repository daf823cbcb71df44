import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.network.names import branch_names
from engine.security import lodf_screen as screen
from engine.studies.injection import Settings
from engine.studies.injection.dc import limits
from engine.studies.injection.dc.fixed import along_directions
from engine.studies.injection.scope import Scope
from engine.studies.injection.study import headrooms
from tests.studies.injection.brute_force import BruteForce, stressed_network
from tests.support import load

VARIANTS = list(
    enumerate(
        itertools.product(["inject", "withdraw"], ["zero", "file", "none"], ["ignore", "block"])
    )
)
each_variant = pytest.mark.parametrize(("seed", "variant"), VARIANTS)


def posed(seed, variant, **more):
    """Every third study has no contingencies, and every third has compound ones and lost units."""
    network = stressed_network(seed + 100 * len(more["compensation"]))
    names, unit = branch_names(network), f"gen {network.units.bus[1] + 1}"
    listed = [names[6], [names[7], names[9]], [names[8], names[-1]], unit, [unit, names[9]]]
    keys = dict(zip(("direction", "generator_limits", "existing_overloads"), variant, strict=True))
    keys["contingencies"] = ["none", "all", listed][(seed + len(more["compensation"])) % 3]
    settings = Settings.parse(keys | more)
    return Scope(network, settings), BruteForce(network, settings)


@pytest.fixture(params=["dense", "pruned"])
def pruning(request, monkeypatch):
    """With a coarse screen, a small network has both near pairs and far ones."""
    if request.param == "pruned":
        monkeypatch.setattr(limits, "FEW_PAIRS", 0)
        monkeypatch.setattr(limits, "SMALL_FACTOR", 0.3)
        monkeypatch.setattr(screen, "SMALL_FACTOR", 0.3)


@each_variant
@pytest.mark.parametrize("compensation", ["proportional", "slack", "ordered"])
def test_fixed_directions(seed, variant, compensation, pruning):
    scope, brute = posed(seed, variant, compensation=compensation, min_factor=seed % 4 * 0.03)
    expected = [brute.along(bus) if len(brute.sources([bus])) else np.nan for bus in scope.buses]
    for detailed in (False, True):
        answers = along_directions(scope, scope.buses, detailed)
        assert_allclose([answer.headroom_mw for answer in answers], expected, atol=1e-7)


@each_variant
@pytest.mark.parametrize("compensation", ["optimal", "anywhere"])
def test_redispatch(seed, variant, compensation, monkeypatch):
    monkeypatch.setattr(limits, "FEW_PAIRS", seed % 2 * 10**6)
    scope, brute = posed(seed, variant, compensation=compensation, buses=[1, 3, 6, 9, 12])
    for answer in headrooms(scope):
        assert answer.headroom_mw == pytest.approx(brute.redispatched([answer.bus]), abs=1e-4)
        if answer.point:
            assert brute.worst_excess(answer.point) < 1e-5
            assert scope.sign * answer.point.new_mw.sum() == pytest.approx(
                answer.headroom_mw, abs=1e-5
            )


@each_variant
@pytest.mark.parametrize(
    "compensation", ["proportional", "slack", "ordered", "optimal", "anywhere"]
)
def test_groups(seed, variant, compensation):
    scope, brute = posed(seed, variant, compensation=compensation, buses=[2, 4, 7], together=True)
    solve = brute.redispatched if compensation in ("optimal", "anywhere") else brute.group_along
    answers = headrooms(scope)
    assert sum(a.headroom_mw for a in answers) == pytest.approx(solve([1, 3, 6]), abs=1e-4)
    assert answers[0].point is None or brute.worst_excess(answers[0].point) < 1e-5


@each_variant
def test_a_group_in_two_islands_is_the_sum_of_two_groups(seed, variant):
    scope, brute = posed(seed, variant, compensation="ordered", buses=[2, 9, 4], together=True)
    answers, expected = headrooms(scope), brute.group_along([1, 3]) + brute.group_along([8])
    assert sum(answer.headroom_mw for answer in answers) == pytest.approx(expected, abs=1e-4)
    if np.isfinite(expected):
        assert scope.sign * answers[0].point.new_mw.sum() == pytest.approx(expected, abs=1e-4)


@each_variant
def test_merit_order(seed, variant):
    scope, brute = posed(seed, variant, compensation="merit_order", buses=[5, 2, 7])
    answers = headrooms(scope)
    expected = brute.redispatched([4, 1, 6], turns=True)
    assert_allclose([answer.headroom_mw for answer in answers], expected, atol=1e-4)
    assert answers[0].point is None or brute.worst_excess(answers[0].point) < 1e-5


@pytest.mark.parametrize("compensation", ["proportional", "ordered"])
@pytest.mark.parametrize("min_factor", [0, 0.02])
def test_pruning_changes_no_ranking_on_118_buses(compensation, min_factor, monkeypatch):
    settings = Settings(contingencies="all", compensation=compensation, min_factor=min_factor)
    scope = Scope(load("ieee118.m"), settings)

    def figures():
        ranked = along_directions(scope, scope.buses[::9], True)
        tightest = along_directions(scope, scope.buses[::2], False)
        return [limit.mw for answer in ranked + tightest for limit in answer.limits]

    dense = figures()
    monkeypatch.setattr(limits, "FEW_PAIRS", 0)
    assert_allclose(figures(), dense, rtol=1e-8)
