"""Answers derived by hand, on inputs that once gave a confident wrong one."""

import math
from dataclasses import replace

import pytest

from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.network.links import DcLink, Terminal
from engine.network.model import BusKind
from engine.studies import run_study
from tests.support import ROOT, load, network_of

LOAD = {"direction": "withdraw"}
RING = [(1, 2), (2, 3), (3, 1)]


def fault(name):
    return read_network(ROOT / "tests/cases/faults/solver" / name)


def study(network, bus, **settings):
    result = run_study("injection", network, buses=[bus], **settings)
    return result.buses[0], result


def test_two_references_share_a_load_between_them():
    network = fault("two_references.m")
    row, result = study(network, 2, model="dc", check_ac=True, **LOAD)
    assert (row.headroom_mw, row.ac_headroom_mw) == pytest.approx((40, 39.78), abs=0.005)
    assert [move.after_mw for move in result.dispatch] == pytest.approx([60, 60])
    assert result.summary.startswith("Bus 2 can take 39.8 MW more load with nothing out")
    assert result.trust == "verified"


def test_a_rated_cable_is_limited_by_its_voltage():
    row, result = study(fault("low_voltage_cable.json"), 2)
    assert row.headroom_mw == row.ac_headroom_mw == pytest.approx(1.1 * 0.1 * 0.16 / 0.5136, 1e-3)
    assert (result.basis.model, row.limited_by.kind) == ("ac", "voltage")


def test_a_lines_own_greatest_loading_limits_it():
    row, _ = study(fault("max_loading.json"), 2, model="ac")
    assert row.headroom_mw == pytest.approx(0.5 * math.sqrt(3) * 20 * 0.3, rel=0.01)


def test_a_unit_that_leaves_its_reactive_limit_makes_room_for_load():
    row, result = study(fault("q_limit_low_voltage.m"), 3, model="ac", **LOAD)
    assert row.headroom_mw > 100
    assert not result.existing_overloads


def test_a_rating_in_amperes_allows_less_at_a_low_voltage():
    lines = {"rating_mva": 100, "rating_is_current": True}
    network = network_of([(1, 2)], branches=lines, units={"vm_setpoint_pu": 0.95})
    row, _ = study(network, 2, **LOAD)
    assert row.headroom_mw == pytest.approx(100 * math.sqrt(0.95**2 - 0.1**2), rel=1e-5)


def test_the_emergency_band_holds_after_an_event():
    row, result = study(fault("emergency_voltage.raw"), 2, contingencies="all", **LOAD)
    expected_pu = math.sqrt(0.9**2 - (0.9**2 + 0.4 * 0.16) ** 2) / 0.16
    assert row.headroom_mw == pytest.approx(100 * expected_pu, rel=1e-5)
    assert "falls to 0.9 pu if line 1-2:1 trips" in result.summary


def test_a_three_winding_transformer_trips_whole():
    row, result = study(fault("three_winding_outage.raw"), 2, contingencies="all", **LOAD)
    assert result.to_json()["buses"][0]["worsens"] == {"element": "1-2:1", "contingency": "1-2-3:1"}
    assert result.existing_overloads[0].loading == pytest.approx(60 / 57)
    assert result.summary.startswith("Bus 2 (B2) has no room until line 1-2, now at 105% if")
    assert row.headroom_mw > 0


def test_a_multi_section_line_trips_whole_and_does_not_limit_its_own_joint():
    network = fault("multi_section.raw")
    rated = network.branches.changed([1], rating_mva=50, emergency_rating_mva=60)
    asked = {"contingencies": ["2-3:&1"], **LOAD}
    assert study(replace(network, branches=rated), 3, **asked)[0].headroom_mw == pytest.approx(60)
    assert study(replace(network, branches=rated), 4, **asked)[0].headroom_mw == pytest.approx(200)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_link_stops_when_its_far_terminal_is_cut_off(model):
    lines = {"x_pu": 0.001, "rating_mva": [50, 50, 500], "emergency_rating_mva": [50, 50, 500]}
    network = network_of([(1, 2), (1, 2), (1, 3)], buses={"load_mw": [0, 70, 0]}, branches=lines)
    network = replace(network, links=(DcLink("link", (Terminal(2, -40.0), Terminal(1, 40.0))),))
    asked = {"contingencies": ["1-3"], "model": model, **LOAD}
    found = [study(network, 2, islanding=rule, **asked)[0] for rule in ("list", "apply")]
    assert [row.headroom_mw for row in found] == pytest.approx([70, 30], abs=0.01)


def test_a_spur_that_is_cut_off_takes_its_plant_with_it():
    row, _ = study(load("ieee118.m"), 38, contingencies=["8-9"], islanding="apply")
    assert (row.headroom_mw, row.limited_by.element) == (
        pytest.approx(126.358, abs=5e-4),
        "30-38:1",
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_unit_at_its_limit_drops_out_and_the_others_go_on(model):
    units = {"bus": [0, 1, 1], "p_mw": [40, 30, 30], "p_min_mw": [10, 30, 20]}
    buses = {"load_mw": [0, 0, 100], "kind": [BusKind.REFERENCE, BusKind.PV, BusKind.PQ]}
    network = network_of(RING, buses=buses, branches={"rating_mva": 500}, units=units)
    row, result = study(network, 3, generator_limits="file", model=model)
    assert (row.headroom_mw, row.limited_by.kind) == (pytest.approx(40), "generation")
    assert {move.generator_bus: move.after_mw for move in result.dispatch} == {1: 10, 2: 50}


def test_a_lone_source_is_not_asked_for_more_than_it_has():
    network = network_of([(1, 2)], branches={"r_pu": 0.1, "x_pu": 0}, units={"p_max_mw": 50})
    row, _ = study(network, 2, generator_limits="file", **LOAD)
    assert row.headroom_mw == pytest.approx(50 - 100 * 0.5**2 * 0.1, rel=1e-5)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_what_is_passed_but_not_counted_is_said(model):
    lines = {"x_pu": [0.001, 0.099], "rating_mva": [99, 0.5]}
    row, result = study(network_of([(1, 2), (1, 2)], branches=lines), 2, model=model, **LOAD)
    assert row.headroom_mw == pytest.approx(100, abs=0.01)
    assert "Line 1-2:2 carries under 2% of the transfer" in result.summary
    assert "then stands at 200%" in result.summary
    assert result.trust == {"dc": "exact", "ac": "estimate"}[model]


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_an_ignored_overload_that_is_reversed_is_said(model):
    lines = {"rating_mva": [100, 10]}
    network = network_of([(1, 2), (2, 3)], buses={"load_mw": [500, 0, 12]}, branches=lines)
    row, result = study(network, 3, model=model)
    assert row.worsens is None
    assert "Line 2-3, which is overloaded today and so ignored, is then" in result.summary


def test_missing_ratings_are_in_the_sentence():
    summary = study(load("case141.m"), 2)[1].summary
    assert summary.startswith("No branch has a rating, so only voltage limits bus 2: it can take")
    assert "323 MW more, 27 times the feeder's load" in summary
    network = network_of(RING, branches={"rating_mva": [50, 50, math.inf]})
    result = study(network, 2, **LOAD)[1]
    assert result.summary.endswith("1 branch has no rating, so its flow is not limited.")
    assert result.basis.unrated_branches == 1


def test_a_check_gives_the_ac_answer_and_leaves_the_dc_one():
    network, asked = load("ieee14_adapted.m"), {"contingencies": "all", "buses": [4, 9, 14]}
    checked, dc, ac = (
        run_study("injection", network, **asked, **more).buses
        for more in ({"check_ac": True}, {}, {"model": "ac"})
    )
    assert [row.headroom_mw for row in checked] == [row.headroom_mw for row in dc]
    assert [row.ac_headroom_mw for row in checked] == [row.headroom_mw for row in ac]
    assert {row.ac_headroom_mw for row in dc} == {None}


def test_a_network_with_no_ac_solution_keeps_its_dc_figure_and_says_so():
    network = network_of(RING, buses={"load_mw": [0, 2000, 0]}, branches={"rating_mva": 2000})
    row, result = study(network, 2, check_ac=True, **LOAD)
    assert (row.headroom_mw, row.ac_headroom_mw) == (pytest.approx(1000), None)
    assert "could not be checked" in result.summary


def test_a_redispatch_with_no_limit_is_not_said_to_hold_in_ac():
    row, result = study(network_of(RING), 2, compensation="optimal", **LOAD)
    assert (row.headroom_mw, row.ac_headroom_mw) == (None, None)
    assert "no operating point to check in AC" in result.summary


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"min_factor": 1}, "write 2% as 0.02"), ({"power_factor": -0.01}, "cannot be 0")],
)
def test_values_that_cannot_be_meant_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        study(load("four_bus.m"), 2, **settings)


def test_sizes_that_pass_one_by_one_are_refused_together():
    swarm = {"method": "pso", "particles": 1000, "iterations": 100_000, "runs": 50}
    with pytest.raises(TooLargeError, match="times the largest"):
        study(load("four_bus.m"), 2, **swarm)
