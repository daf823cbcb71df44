"""What the sentence, the statuses and `guaranteed` claim, on inputs that could mislead."""

from dataclasses import replace

import numpy as np
import pytest

from engine.formats import read_network
from engine.studies import run_study
from tests.support import ROOT, load, network_of

FAULTS = ROOT / "tests/cases/faults/studies"
CONTROLS = ROOT / "tests/cases/controls"


def run(path, **settings):
    return run_study("bands", read_network(path), **settings)


def test_ieee118_is_proved_across_its_reactive_limits_and_stays_tight():
    result = run_study("bands", load("ieee118.m"))
    low, high, reached_low, reached_high = np.array(
        [(b.vm_low_pu, b.vm_high_pu, b.reached_low_pu, b.reached_high_pu) for b in result.buses]
    ).T
    assert result.guaranteed and result.trust == "proved" and not result.warnings
    assert {one.change for one in result.crossings} == {"may reach", "may leave"}
    assert (low <= reached_low + 1e-8).all() and (reached_high <= high + 1e-8).all()
    assert (high - low).sum() <= 1.25 * (reached_high - reached_low).sum()


def test_a_fall_behind_a_reactive_limit_is_found_and_nothing_is_guaranteed():
    result = run(FAULTS / "reactive_limit.m", load_percent=15)
    assert not result.guaranteed and result.trust == "estimate"
    assert result.buses[3].vm_low_pu == pytest.approx(0.9432, abs=5e-5)
    assert result.buses[3].status == "at risk" and "bus 4 can fall to 0.9431 pu" in result.summary
    less = run(FAULTS / "reactive_limit.m", load_percent=result.provable_percent, certify=True)
    assert less.guaranteed and less.certified and less.crossings[0].q_high_mvar == 110


def test_embedded_generation_varies_with_generation():
    result = run(FAULTS / "embedded_generation.raw", load_percent=0, generation_percent=30)
    bus = result.buses[1]
    assert result.guaranteed and bus.status == result.branches[0].status == "at risk"
    assert bus.vm_low_pu < bus.reached_low_pu == pytest.approx(0.9270, abs=5e-5)
    assert 1.51 < result.branches[0].loading_high < 1.65


def test_loads_that_nearly_cancel_vary_each_by_itself():
    result = run(FAULTS / "netted_loads.raw")
    bus = result.buses[1]
    assert [bus.reached_low_pu, bus.reached_high_pu] == pytest.approx([0.9461, 0.9699], abs=5e-5)
    assert result.guaranteed and "At risk: 1 bus and 1 branch" in result.summary
    assert "can fall to 0.9459 pu" in result.summary and "1-2:1 can reach 10" in result.summary
    sampled = run(FAULTS / "netted_loads.raw", method="monte_carlo").buses[1]
    assert bus.vm_low_pu < sampled.vm_low_pu < 0.948


def test_a_lowest_voltage_of_zero_is_a_limit_like_any_other():
    network = network_of([(1, 2)], buses={"load_mw": [0, 200], "load_mvar": [0, 100]})
    assert run_study("bands", network).buses[1].status == "violated"
    result = run_study("bands", network, vm_min_pu=0)
    assert result.buses[1].status == "safe" and "no branch has a rating" in result.summary


def test_a_rating_in_amperes_allows_less_at_a_low_voltage():
    line = network_of([(1, 2)], buses={"load_mw": [0, 100]}, branches={"rating_mva": 110.0})
    line = replace(line, units=replace(line.units, vm_setpoint_pu=0.95))
    in_amperes = replace(line, branches=replace(line.branches, rating_is_current=True))
    assert run_study("bands", line).branches[0].status == "safe"
    # Over a lossless line, P = V^2 sin(2d) / 2X, and the current is V sin(d) / X.
    angle = np.arcsin(2 * 0.1 * 1.05 / 0.95**2) / 2
    loading = 0.95 * np.sin(angle) / 0.1 / 1.1
    assert 1 < loading < run_study("bands", in_amperes).branches[0].loading_high < 1.01 * loading


def test_a_reference_that_may_run_short_is_in_the_sentence():
    network = network_of([(1, 2)], buses={"load_mw": [0, 100]}, units={"p_max_mw": 103.0})
    assert "can be asked for 106 MW, but has 103 MW" in run_study("bands", network).summary
    assert "reference" not in run_study("bands", network, load_percent=2).summary


def test_nothing_is_called_safe_where_a_corner_collapses():
    network = network_of([(1, 2), (1, 3)], buses={"load_mw": [0, 400, 1]})
    result = run_study("bands", network, load_percent=26, vm_min_pu=0.5)
    assert {bus.status for bus in result.buses} == {"unknown"}
    assert "no power flow solution" in result.summary


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("tap.raw", "taps", "1 tap"),
        ("shunt.raw", "switched_shunts", "1 switched shunt"),
        ("shifter.raw", "phase_shifters", "1 phase shifter"),
    ],
)
def test_a_control_that_would_move_is_said_to_be_held(name, key, words):
    off = run(CONTROLS / name)
    assert off.guaranteed and "Held, though they would move" in off.summary
    assert f"{words} held" in str(off.basis)
    at_rest = run(CONTROLS / name, load_percent=0.1, **{key: True})
    assert at_rest.guaranteed and "Held" not in at_rest.summary
    moving = run(CONTROLS / name, load_percent=30, **{key: True})
    assert not moving.guaranteed and moving.trust == "estimate" and words in moving.summary
    assert (
        "Held" not in run(CONTROLS / name, method="monte_carlo", samples=9, **{key: True}).summary
    )


@pytest.mark.parametrize("name", ["lcc.raw", "vsc.raw", "svc_and_tap.pwf"])
def test_a_band_that_holds_a_converter_is_no_guarantee(name):
    result = run(CONTROLS / name)
    assert (
        not result.guaranteed and result.trust == "estimate" and "the Mvar of 1" in result.summary
    )
    flow = run_study("flow", read_network(CONTROLS / name))
    for bus, solved in zip(result.buses, flow.buses, strict=True):
        assert bus.vm_pu == pytest.approx(solved.vm_pu, abs=1e-6)
        assert bus.vm_low_pu <= bus.reached_low_pu <= bus.reached_high_pu <= bus.vm_high_pu


def test_a_distributed_slack_shares_the_uncertainty_too():
    network = network_of(
        [(1, 2)],
        buses={"kind": [3, 2], "load_mw": [0, 100]},
        units={"bus": [0, 1], "p_mw": 50.0, "p_max_mw": [100.0, 300.0]},
    )
    result = run_study("bands", network, load_percent=8, slack="distributed")
    line = result.branches[0]
    assert result.guaranteed and [line.p_low_mw, line.p_high_mw] == pytest.approx(
        [48, 52], abs=0.01
    )
    assert not run(CONTROLS / "areas.raw", area_interchange=True).guaranteed
