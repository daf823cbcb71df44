"""Fault levels against the right answers and a dense inverse, and the headroom that they cap."""

from dataclasses import replace

import numpy as np
import pytest

from engine import read_network, run_study
from engine.core.inputs import InputFile
from engine.network.names import branch_names
from engine.studies.injection import Settings, detail_of
from tests.support import ROOT, SAMPLES, load

CASES = ROOT / "tests" / "cases" / "connections"


def levels(network, **settings):
    return [bus.fault_level_mva for bus in run_study("injection", network, **settings).buses]


@pytest.mark.parametrize(
    ("contingencies", "right"),
    [("none", [1274.0, 860.66, 867.39]), ("all", [1086.73, 357.48, 406.88])],
)
def test_right_answers(contingencies, right):
    found = levels(load("anderson9.raw"), buses=[4, 5, 8], contingencies=contingencies, model="dc")
    assert found == pytest.approx(right, abs=0.006)


def test_events_of_every_kind_agree_with_a_dense_inverse():
    network = read_network(CASES / "yard.raw")
    branches = network.branches
    units = network.units
    row = branch_names(network).index
    legs = list(network.branch_groups[0].branches)
    ends = np.eye(8)[branches.from_bus] - np.eye(8)[branches.to_bus]
    least = np.full(8, np.inf)
    for switched, lost, dead in (
        ([], [], []),
        (legs, [], [4, 7]),
        (legs[:1], [], []),
        ([row("6-7:1"), row("4-7:NO")], [], []),
        ([row("1-3:1"), row("1-3:2")], [2], []),
        ([row("2-7:1")], [], []),
    ):
        is_in = branches.in_service ^ np.isin(np.arange(len(branches)), switched)
        matrix = ends.T @ (ends * (is_in / (branches.r_pu + 1j * branches.x_pu))[:, None])
        for unit in set(range(4)) - set(lost):
            own_pu = 1j * units.source_x_pu[unit] * 100 / units.base_mva[unit]
            matrix[units.bus[unit], units.bus[unit]] += 1 / own_pu
        alive = np.setdiff1d(np.arange(8), dead)
        level = 100 / np.abs(np.linalg.inv(matrix[np.ix_(alive, alive)]).diagonal())
        least[alive] = np.minimum(least[alive], level)
    found = levels(network, contingencies=InputFile.read(CASES / "yard.con"))
    assert found == pytest.approx(least[:7], rel=1e-6)


def test_the_ratio_caps_the_headroom_the_click_the_queue_and_the_year():
    network = load("anderson9.raw")
    asked = {"buses": [5], "contingencies": "all", "min_scr": 3, "model": "dc"}
    result = run_study("injection", network, **asked)
    (bus,) = result.buses
    assert bus.headroom_mw == pytest.approx(357.48 / 3, abs=0.01)
    assert (bus.limited_by.kind, bus.limited_by.contingency) == ("short_circuit", "4-5:1")
    assert "short-circuit ratio" in result.summary
    detail = detail_of(network, Settings.parse(asked), 4)
    assert detail.total_mw == pytest.approx(bus.headroom_mw)
    assert detail.answer.point.new_mw.sum() == pytest.approx(bus.headroom_mw)

    rated = replace(network.branches, rating_mva=np.full(9, 900.0))
    queue = [{"bus": 5, "mw": 100}, {"bus": 5, "mw": 10}]
    profiles = InputFile("year.csv", b"hour,load\n1,1\n2,0.9")
    result = run_study(
        "injection", replace(network, branches=rated), queue=queue, profiles=profiles, **asked
    )
    assert [one.headroom_mw for one in result.queue] == pytest.approx([119.16, 19.16], abs=0.01)
    (bus,) = result.buses
    assert [bus.headroom_mw, bus.firm_mw, bus.flexible_mw] == pytest.approx([9.16] * 3, abs=0.01)


@pytest.mark.parametrize(
    "more", [{"model": "ac"}, {"model": "dc", "compensation": "optimal", "check_ac": True}]
)
def test_a_search_in_ac_and_a_redispatch_are_cut_back_too(more):
    result = run_study("injection", load("anderson9.raw"), buses=[5], min_scr=20, **more)
    (bus,) = result.buses
    assert bus.headroom_mw == pytest.approx(860.66 / 20, abs=0.01)
    assert bus.limited_by.kind == "short_circuit"
    assert sum(move.change_mw for move in result.dispatch) == pytest.approx(-bus.headroom_mw)


def edited(tmp_path, *pairs):
    text = (SAMPLES / "anderson9.raw").read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "case.raw").write_text(text)
    return read_network(tmp_path / "case.raw")


def test_a_blank_reactance_is_no_data(tmp_path):
    blank = edited(tmp_path, *((f" {x},", " ,") for x in ("0.0608", "0.1198", "0.1813")))
    for network in (blank, load("ieee14_adapted.m")):
        result = run_study("injection", network, buses=[5], min_scr=3, model="dc")
        assert result.buses[0].fault_level_mva is None
        assert result.buses[0].limited_by.kind != "short_circuit"
        assert "ratio is not checked" in result.summary


def test_an_inverter_and_a_unit_with_no_reactance_feed_no_fault(tmp_path):
    end = "128.000, 0.000, 1, 1.000, 0, 0.000, 0, 0.000, 0, 0.000, "
    asked = {"buses": [3], "min_scr": 3, "model": "dc"}
    inverter = run_study("injection", edited(tmp_path, (f"{end}0", f"{end}1")), **asked)
    unknown = run_study("injection", edited(tmp_path, (" 0.1813,", " ,")), **asked)
    level_mva = inverter.buses[0].fault_level_mva
    assert level_mva == unknown.buses[0].fault_level_mva
    assert level_mva < levels(load("anderson9.raw"), **asked)[0] - 500
    assert any("leave out 1 unit" in warning for warning in unknown.warnings)
