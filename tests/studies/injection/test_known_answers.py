import tomllib

import pytest

from engine.studies import run_study
from tests.support import ROOT, load

CASES = tomllib.loads((ROOT / "tests/cases/injection.toml").read_text())["case"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['network']} {case['settings']}")
def test_known_answer(case):
    result = run_study("injection", load(case["network"]), **case["settings"])
    rows = {str(row.bus): row for row in result.buses}
    key = "headroom_mw" if "headroom_mw" in case else "max_injection_mw"
    found = {bus: getattr(rows[bus], key) for bus in case[key]}
    assert found == pytest.approx(case[key], abs=case["tolerance"])
    for bus, element in case.get("element", {}).items():
        assert rows[bus].limited_by.element == element


def test_the_four_bus_limiters_are_ranked():
    settings = {"buses": [2], "generator_limits": "none", "min_factor": 0}
    limiters = run_study("injection", load("four_bus.m"), **settings).limiters
    expected = [6.70, 400.77, 443.54, 894.78, 2542.0]
    assert [row.allows_mw for row in limiters] == pytest.approx(expected, abs=0.005)


def test_bus_4_of_four_stops_with_the_other_units_at_zero():
    result = run_study("injection", load("four_bus.m"), buses=[4])
    assert result.buses[0].limited_by.kind == "generation"
    after_mw = {move.generator_bus: move.after_mw for move in result.dispatch}
    assert after_mw == pytest.approx({1: 0, 2: 0, 3: 0}, abs=1e-9)
