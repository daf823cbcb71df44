import json

import pytest

from engine import NoSolutionError, run_study
from tests.support import load, network_of, with_sums


def test_a_two_bus_flow_matches_its_closed_form():
    # With no resistance and no Q load, V = cos(angle) and P = V sin(angle) / X.
    network = network_of([(1, 2)], buses={"load_mw": [0, 250]}, branches={"rating_mva": 200})
    result = run_study("flow", network)
    assert result.buses[1].va_deg == pytest.approx(-15)
    assert result.buses[1].vm_pu == pytest.approx(0.9659258)
    assert result.branches[0].p_to_mw == pytest.approx(-250)
    assert result.branches[0].loading == pytest.approx(250 / 0.9659258 / 200)
    assert [(one.element, one.kind) for one in result.violations] == [("1-2:1", "overload")]


def test_what_has_no_value_is_null():
    network = network_of(
        [(1, 2), (2, 3)], buses={"load_mw": [0, 10, 5]}, branches={"in_service": [True, False]}
    )
    answer = json.loads(json.dumps(run_study("flow", network).to_json(), allow_nan=False))
    assert [bus["vm_pu"] is None for bus in answer["buses"]] == [False, False, True]
    assert answer["buses"][0]["voltage_kv"] is answer["branches"][0]["loading"] is None
    assert (answer["load_mw"], answer["served_mw"]) == (15, 10)
    assert "De-energised" in answer["warnings"][0]


def test_reactive_limits_and_stored_voltages_can_be_chosen():
    network = network_of(
        [(1, 2)],
        buses={"kind": [3, 2], "load_mvar": [0, 30], "vm_pu": [1.01, 1.02]},
        units={"bus": [0, 1], "q_max_mvar": [99, 10]},
    )
    limited = run_study("flow", network)
    assert (limited.units[1].q_mvar, limited.units[1].state) == (
        pytest.approx(10),
        "at its Mvar maximum",
    )
    assert run_study("flow", network, q_limits=False).buses[1].vm_pu == pytest.approx(1)
    held = run_study("flow", network, q_limits=False, hold_stored_voltages=True)
    assert [bus.vm_pu for bus in held.buses] == pytest.approx([1.01, 1.02])


def test_a_reference_past_its_limits_is_named():
    network = network_of([(1, 2)], buses={"load_mw": [0, 50]}, units={"p_max_mw": 40})
    assert "gives 50.0 MW, outside its range of 0 to 40" in run_study("flow", network).warnings[0]


def test_no_solution_names_buses():
    network = load("feeder33.m")
    heavy = with_sums(network, 17, load_mw=90)
    with pytest.raises(NoSolutionError, match=r"mismatch is .* at bus \d+"):
        run_study("flow", heavy)


def test_no_solution_says_how_far_the_load_can_be_scaled_and_where_it_is_weakest():
    # Through X = 0.2 at unity power factor the nose is at 1 / 2X = 250 MW, 62.5% of the load.
    network = network_of([(1, 2), (2, 3), (1, 4)], buses={"load_mw": [0, 0, 400, 20]})
    with pytest.raises(NoSolutionError, match=r"scaled to 6[12]%\. .* fastest at bus 3"):
        run_study("flow", network)


def test_a_unit_leaves_its_limit_whether_or_not_that_is_asked_for():
    # Buses 2 and 3 pull against each other. Both reach a limit, and then bus 2 wins.
    network = network_of(
        [(1, 2), (2, 3)],
        buses={"kind": [3, 2, 2]},
        units={
            "bus": [0, 1, 2],
            "vm_setpoint_pu": [1.0, 1.02, 0.95],
            "q_min_mvar": [-999, -50, -5],
            "q_max_mvar": [999, 50, 50],
        },
    )
    for settings in ({}, {"release_q_limits": True}, {"release_q_limits": False}):
        result = run_study("flow", network, **settings)
        assert (result.buses[1].vm_pu, result.warnings) == (pytest.approx(1.02), [])
