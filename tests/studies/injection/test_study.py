from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError, TooLargeError
from engine.execution.threads import Threads, use_executor
from engine.network.edits import SetRating, apply_edits
from engine.powerflow.dc import dc_model
from engine.studies import run_study
from engine.studies.injection import Result, Settings
from engine.studies.injection.detail import detail_of
from tests.studies.injection.brute_force import BruteForce, stressed_network
from tests.support import load, network_of

MODES = ["proportional", "slack", "ordered", "optimal", "anywhere", "merit_order"]


def study(network, **settings):
    return run_study(
        "injection", load(network) if isinstance(network, str) else network, **settings
    )


@pytest.mark.parametrize("compensation", MODES)
def test_no_limit_and_no_answer_are_told_apart(compensation):
    network = network_of([(1, 2), (3, 4)])
    settings = {"model": "dc", "generator_limits": "none", "compensation": compensation}
    result = study(network, buses=[2, 3], **settings)
    assert [(b.headroom_mw, b.limited_by.kind) for b in result.buses] == [
        (None, "unlimited"),
        (None, "no_answer"),
    ]
    assert "No answer at bus 3: de-energised." in result.warnings
    assert any(text.startswith("No limit at bus 2") for text in result.warnings)
    assert Result.model_validate(result.to_json()) == result


def test_the_reference_has_no_answer_under_slack_compensation():
    result = study("ieee14_adapted.m", compensation="slack", buses=[1])
    assert result.summary == "Bus 1 has no answer: the reference bus cannot compensate for itself."


def test_islanding_contingencies_are_listed_and_not_applied():
    lines = {"rating_mva": 100, "emergency_rating_mva": 120}
    network = network_of([(1, 2), (2, 3), (3, 1), (3, 4)], branches=lines)
    lost = ["3-4", ["1-2", "2-3"], "gen 1", "1-2"]
    result = study(network, buses=[3], direction="withdraw", contingencies=lost)
    skipped = [one.contingency for one in result.skipped_contingencies]
    assert skipped == ["3-4:1", "1-2:1 + 2-3:1", "gen 1"]
    assert [one.name for one in result.left_out_events] == skipped
    assert (result.basis.contingencies, result.basis.left_out) == (1, 3)
    assert result.summary == (
        "Bus 3 can take 120 MW more load in DC with or without line 1-2 (leaving out 3 that would "
        "split the network): line 3-1 then reaches its emergency rating if line 1-2 trips."
    )


def test_a_shifter_takes_its_circulating_flow_out_of_the_headroom():
    network = network_of([(1, 2), (1, 2)], branches={"shift_deg": [5, 0], "rating_mva": 100})
    for compensation in MODES:
        result = study(network, buses=[2], direction="withdraw", compensation=compensation)
        assert result.buses[0].headroom_mw == pytest.approx(2 * (100 - 43.633), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_existing_overloads_are_all_listed(seed):
    network, settings = (
        stressed_network(seed),
        {"contingencies": "all", "existing_overloads": "block"},
    )
    brute = BruteForce(network, Settings.parse(settings))
    loading = (np.abs(brute.base) / brute.rating).reshape(len(brute.states), -1)
    listed = study(network, **settings).existing_overloads
    worst = loading.max(axis=0)
    assert [one.loading for one in listed] == pytest.approx(sorted(worst[worst > 1], reverse=True))
    assert sum(one.states for one in listed) == (loading > 1).sum()


def test_taking_a_limiter_out_of_monitored_gives_the_second():
    first = study("ieee118.m", buses=[49], contingencies="all")
    monitored = {"exclude": [first.limiters[0].element]}
    second = study("ieee118.m", buses=[49], contingencies="all", monitored=monitored)
    assert second.buses[0].headroom_mw == pytest.approx(first.limiters[1].allows_mw)


@pytest.mark.parametrize(
    ("monitored", "element"),
    [("all", "2-3:1"), ({"min_kv": 200}, "1-2:1"), ({"areas": 2}, "3-4:1"), (["1-2"], "1-2:1")],
)
def test_monitored_by_voltage_area_or_list(monitored, element):
    buses = {"base_kv": [400, 100, 100, 100], "area": [1, 1, 1, 2]}
    network = network_of(
        [(1, 2), (2, 3), (3, 4)], buses=buses, branches={"rating_mva": [30, 10, 20]}
    )
    result = study(network, buses=[4], direction="withdraw", monitored=monitored)
    assert result.buses[0].limited_by.element == element


def test_bottlenecks_count_the_buses_that_each_holds_back():
    result = study("ieee118.m", contingencies="all")
    first = result.bottlenecks[0]
    assert first.buses == sum(bus.limited_by.element == first.element for bus in result.buses)
    assert first.buses == max(one.buses for one in result.bottlenecks)


def test_ordered_follows_the_list():
    result = study("four_bus.m", buses=[4], compensation="ordered", compensating_buses=[3, 1])
    assert result.buses[0].headroom_mw == pytest.approx(50)
    detail = detail_of(
        load("four_bus.m"), Settings(compensation="ordered", compensating_buses=(3, 1)), 3
    )
    assert {move.generator_bus: move.change_mw for move in detail.moves(25)} == {3: -20, 1: -5}


def test_the_duals_say_what_a_rating_buys():
    settings = {"buses": [10], "compensation": "optimal"}
    before = study("ieee14_adapted.m", **settings)
    upgrade = SetRating(branch=before.limiters[0].element, rating_mva=38.6)
    after = study(apply_edits(load("ieee14_adapted.m"), [upgrade]), **settings)
    gain_mw = after.buses[0].headroom_mw - before.buses[0].headroom_mw
    assert gain_mw == pytest.approx(0.1 * before.limiters[0].gain_per_mw)


def test_among_equal_optima_the_fewest_mw_move():
    result = study("ieee118.m", buses=[117], compensation="optimal", generator_limits="none")
    assert sum(abs(move.change_mw) for move in result.dispatch) == pytest.approx(64)


@pytest.mark.parametrize("direction", ["inject", "withdraw"])
@pytest.mark.parametrize("compensation", MODES)
def test_an_applied_answer_gives_the_flows_that_the_slider_shows(direction, compensation):
    network = load("ieee14_adapted.m")
    detail = detail_of(network, Settings(direction=direction, compensation=compensation), 13)
    snapshot = detail.snapshot(detail.total_mw)
    applied = apply_edits(network, detail.edits(detail.total_mw))
    np.testing.assert_allclose(dc_model(applied).flow_mw, snapshot.flow_mw, atol=1e-6)
    assert snapshot.loading.max() == pytest.approx(1)


def test_the_fewest_moves_are_found_on_a_thin_optimal_face():
    result = study("case2869pegase.m", buses=[179], compensation="optimal")
    moved_mw = sum(move.change_mw for move in result.dispatch)
    assert moved_mw == pytest.approx(-result.buses[0].headroom_mw, rel=1e-6)


def test_a_jumper_can_limit_and_be_lost():
    lines = {
        "x_pu": [0.1, 0, 0],
        "rating_mva": [500, 40, 40],
        "emergency_rating_mva": [500, 50, 50],
    }
    network = network_of([(1, 2), (2, 3), (2, 3)], branches=lines)
    for compensation in ("slack", "optimal"):
        asked = {"buses": [3], "direction": "withdraw", "compensation": compensation}
        found = [
            study(network, contingencies=c, **asked).buses[0].headroom_mw for c in ("none", "all")
        ]
        assert found == pytest.approx([80, 50], abs=1e-3)


def test_star_points_are_not_studied():
    network = load("four_bus.m")
    network = replace(network, buses=network.buses.changed(1, is_internal=True))
    assert [bus.bus for bus in study(network).buses] == [1, 3, 4]


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        ("ieee14_adapted.m", {"compensation": "slack", "buses": [6, 10]}),
        ("ieee14_adapted.m", {"compensation": "optimal", "buses": [6]}),
        ("four_bus.m", {"compensation": "merit_order", "buses": [3, 2, 4]}),
        ("four_bus.m", {"compensation": "ordered", "buses": [3], "contingencies": "all"}),
        ("four_bus.m", {"compensation": "anywhere", "buses": [1], "direction": "withdraw"}),
        ("four_bus.m", {"buses": [2, 3], "together": True}),
    ],
)
def test_the_swarm_comes_near_the_exact_answer_and_never_passes_it(network, settings):
    exact, swarm = (
        study(network, **settings),
        study(network, method="pso", runs=3, **settings),
    )
    assert swarm.trust == "best found"
    assert swarm.pso[0].exact_mw == pytest.approx(
        exact.total_headroom_mw if "together" in settings else exact.buses[0].headroom_mw
    )
    assert all(abs(one.gap_mw) < 0.1 and one.spread.runs == 3 for one in swarm.pso)
    assert all(run.gap_mw > -1e-6 for run in swarm.pso_runs if run.bus == swarm.pso[0].bus)


def test_the_swarm_stays_feasible_where_the_penalty_would_pay_for_an_overload():
    lines = {"x_pu": [0.01, 0.19], "rating_mva": [1000, 5]}
    network = network_of([(1, 2), (1, 2)], branches=lines, buses={"load_mw": [500, 0]})
    result = study(network, buses=[2], method="pso", runs=1, iterations=60)
    assert max(result.pso_curves[2]) > 101
    assert result.buses[0].headroom_mw == pytest.approx(100, abs=1e-6)


def test_threads_change_nothing():
    settings = {"compensation": "optimal", "buses": list(range(1, 41))}
    with use_executor(Threads(1)):
        alone = study("ieee118.m", **settings)
    with use_executor(Threads(3)):
        assert study("ieee118.m", **settings).buses == alone.buses


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"buses": [99]}, "buses", "no bus 99"),
        ({"compensating_buses": [4]}, "compensating_buses", "bus 4 has no running unit"),
        ({"together": True}, "buses", "needs a list"),
        ({"monitored": {"areas": [7]}}, "monitored", "no area 7"),
        ({"monitored": {"exclude": "1-9"}}, "monitored", "no branch"),
        ({"monitored": {"min_kv": 500}}, "monitored", "no rated branch"),
        ({"contingencies": ["1-9"]}, "contingencies", "no branch"),
        ({"power_factor": 0}, "power_factor", "cannot be 0"),
        ({"method": "pso", "model": "ac"}, "method", "DC model"),
        ({"compensaton": "slack"}, "compensaton", 'Did you mean "compensation"'),
    ],
)
def test_bad_settings_name_their_cause(settings, field, words):
    with pytest.raises(InputError, match=words) as caught:
        study("ieee14_adapted.m", **settings)
    assert caught.value.field == field


def test_a_job_past_the_limit_is_refused_at_once():
    with pytest.raises(TooLargeError, match="Reduce"):
        study("ieee118.m", method="pso", runs=1000)
