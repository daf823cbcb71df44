from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import InputError, run_study
from engine.network.edits import Switch, apply_edits
from tests.support import load, network_of, random_network


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_each_state_is_the_power_flow_of_the_network_with_it_switched_out(seed):
    network = random_network(seed, 7, loops=3)
    emergency = replace(network.branches, rating_mva=network.branches.emergency_rating_mva)
    states = run_study("contingencies", network, every_unit=True).states
    assert len(states) == len(network.branches) + len(network.units)
    for state in states:
        edit = Switch(equipment=state.contingency, in_service=False)
        alone = run_study("flow", apply_edits(replace(network, branches=emergency), [edit]))
        assert state.max_loading == pytest.approx(
            max(one.loading for one in alone.branches), abs=1e-6
        )
        assert state.min_vm_pu == pytest.approx(
            min(b.vm_pu for b in alone.buses if b.vm_pu), abs=1e-6
        )
        assert state.new + state.worsened + state.already_there == len(alone.violations)


@pytest.fixture
def result():
    """Three circuits feed bus 2; buses 3 and 4 hang on spurs, the first of them overloaded."""
    network = network_of(
        [(1, 2), (1, 2), (1, 2), (1, 3), (1, 4)],
        buses={"load_mw": [0, 600, 30, 5], "vm_min_pu": 0.5},
        branches={
            "rating_mva": [150, 250, 999, 20, 50],
            "emergency_rating_mva": [180, 260, 999, 25, 50],
        },
    )
    return run_study("contingencies", network, contingencies=["4-1", "1-2:3", ["1-2:1", "1-2:2"]])


def test_states_are_ranked_and_classed(result):
    assert [(state.contingency, state.status) for state in result.states] == [
        ("1-2:1 + 1-2:2", "diverged"),
        ("1-2:3", "solved"),
        ("1-4:1", "islanded"),
    ]
    diverged, _, islanded = result.states
    assert (diverged.max_loading, diverged.min_vm_pu, diverged.mismatch_buses) == (None, None, [2])
    assert islanded.load_cut_off_mw == 5
    assert "The worst is losing 1-2:1 + 1-2:2, which leaves no solution" in result.summary


def test_new_violations_are_told_from_old_ones(result):
    changes = {one.violation.element: one.change for one in result.violations}
    assert changes == {"1-2:1": "worsened", "1-2:2": "new"}
    assert (result.states[1].new, result.states[1].worsened, result.states[1].already_there) == (
        1,
        1,
        1,
    )
    assert {one.element for one in result.base_violations} == {"1-2:1", "1-3:1"}


def test_an_unrated_feeder_has_no_loading_and_says_so():
    result = run_study("contingencies", load("feeder33.m"), contingencies=["17-18", "18-33"])
    assert [(state.status, state.max_loading) for state in result.states] == [
        ("islanded", None),
        ("solved", None),
    ]
    assert "Already out of service" in result.warnings[0]
    assert "No branch has a rating" in result.warnings[1]


def test_events_that_split_can_be_listed_and_the_sentence_counts_them():
    network = network_of([(1, 2), (1, 2), (2, 3)], buses={"load_mw": [0, 10, 10]})
    result = run_study("contingencies", network, islanding="list")
    assert (result.basis.contingencies, result.basis.left_out) == (2, 1)
    assert [one.name for one in result.left_out_events] == ["2-3:1"]
    assert result.summary.endswith("Left out for splitting the network: 1 more.")
    assert result.tables()[0].name == "states"
    assert not run_study("contingencies", network, contingencies="2-3", islanding="list").states


def test_missing_mw_are_counted_apart_and_blamed_on_the_reference():
    network = network_of(
        [(1, 2), (1, 2)],
        buses={"load_mw": [0, 200]},
        units={"bus": [0, 1], "p_mw": 100, "p_max_mw": 120},
    )
    result = run_study("contingencies", network, contingencies=["gen 2", "1-2:1"])
    assert [state.missing_mw for state in result.states] == pytest.approx([80, 0])
    assert "1 asks more MW of a unit than it has" in result.summary
    assert "80.0 MW more of gen 1 than its 120 MW" in result.summary
    assert "In 1 contingency only the reference" in result.warnings[-1]


def test_no_contingency_is_an_error():
    with pytest.raises(InputError, match="no contingency"):
        run_study("contingencies", load("four_bus.m"), contingencies="none")
