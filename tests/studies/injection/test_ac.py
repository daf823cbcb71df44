"""AC answers are checked by editing the network and solving it as a base case of its own."""

from dataclasses import replace

import numpy as np
import pytest

from engine.errors import NoSolutionError
from engine.network.edits import Switch, apply_edits
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solver import solver_for
from engine.studies import run_study
from engine.studies.injection import Settings
from engine.studies.injection.detail import detail_of
from tests.support import load, network_of, random_network


def holds(network, detail, mw):
    changed = apply_edits(network, detail.edits(mw))
    losses = [
        [Switch(equipment=part, in_service=False) for part in outage.name.split(" + ")]
        for outage in detail.scope.events.events
    ]
    for edits in [[], *losses]:
        try:
            solved = solver_for(apply_edits(changed, edits)).base
        except NoSolutionError:
            return False
        loading = solved.emergency_loading if edits else solved.loading
        if loading.max() > 1 + 1e-7 or np.abs(solved.vm_pu - 1).max() > 0.1 + 1e-7:
            return False
    return True


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {}),
        (1, {"direction": "withdraw", "power_factor": 0.9}),
        (2, {"compensation": "slack", "generator_limits": "none", "power_factor": -0.95}),
        (3, {"compensation": "ordered", "generator_limits": "none", "contingencies": "all"}),
        (4, {"direction": "withdraw", "contingencies": "all"}),
    ],
)
def test_every_limit_holds_at_the_answer_and_not_just_past_it(seed, settings):
    network = random_network(seed, 6)
    settings = {"model": "ac", "min_factor": 0} | settings
    result = run_study("injection", network, **settings)
    assert not result.existing_overloads
    for bus in (2, 4):
        detail, mw = (
            detail_of(network, Settings.parse(settings), bus),
            result.buses[bus].headroom_mw,
        )
        assert detail.answer.headroom_mw == pytest.approx(mw, rel=1e-5)
        assert holds(network, detail, mw)
        assert result.buses[bus].limited_by.kind == "generation" or not holds(
            network, detail, mw * 1.001
        )


def test_a_lost_unit_takes_its_share_of_the_compensation_with_it():
    network = random_network(5, 6)
    lost = f"gen {network.units.bus[1] + 1}"
    network = replace(
        network,
        branches=replace(network.branches, emergency_rating_mva=network.branches.rating_mva),
    )
    settings = Settings(model="ac", direction="withdraw", contingencies=(lost,), min_factor=0)
    details = [detail_of(network, settings, bus) for bus in range(1, 6)]
    detail = next(one for one in details if one.state == 0)
    assert holds(network, detail, detail.total_mw)
    assert not holds(network, detail, detail.total_mw * 1.001)


def test_a_lossless_line_collapses_at_half_its_short_circuit_power():
    settings = {"direction": "withdraw", "vm_min_pu": 0.1, "buses": [2]}
    (bus,) = run_study("injection", network_of([(1, 2)]), **settings).buses
    assert bus.limited_by.kind == "collapse"
    assert bus.headroom_mw == pytest.approx(100 / (2 * 0.1), rel=1e-3)


def two_feeders():
    """Bus 2 starts below 0.9 pu. Bus 3 hangs on a feeder of its own, and bus 4 beyond bus 2."""
    buses = {"load_mw": [0, 100, 1, 0], "load_mvar": [0, 10, 0, 0]}
    return network_of([(1, 2), (1, 3), (2, 4)], buses=buses, branches={"r_pu": 0.1, "x_pu": 0.05})


def test_a_bus_that_starts_too_low_must_not_end_too_high():
    result = run_study("injection", two_feeders(), buses=[2])
    assert {one.element for one in result.existing_overloads} == {"bus 2", "bus 4"}
    detail = detail_of(two_feeders(), Settings(), 1)
    assert detail.snapshot(result.buses[0].headroom_mw).vm_pu[1] == pytest.approx(1.1, abs=1e-6)


def test_a_bus_that_is_too_low_blocks_only_the_load_that_would_lower_it():
    buses = run_study("injection", two_feeders(), direction="withdraw").buses
    assert [buses[1].headroom_mw, buses[3].headroom_mw] == [0, 0]
    assert buses[2].headroom_mw > 50


@pytest.mark.parametrize(("policy", "is_blocked"), [("ignore", False), ("block", True)])
def test_a_voltage_that_is_already_too_high(policy, is_blocked):
    network = network_of([(1, 2)], buses={"shunt_mvar": [0, 100]}, branches={"r_pu": 0.05})
    (bus,) = run_study("injection", network, buses=[2], existing_overloads=policy).buses
    assert (bus.headroom_mw == 0) == is_blocked


def test_the_only_source_of_a_feeder_has_no_answer_and_says_so():
    result = run_study("injection", load("feeder33.m"), buses=[1])
    assert (result.buses[0].headroom_mw, result.buses[0].limited_by.kind) == (None, "no_answer")
    assert "No answer at bus 1" in result.warnings[0]


def test_a_group_takes_as_much_as_the_best_of_many_splits():
    network = load("feeder33.m")
    result = run_study("injection", network, buses=[18, 33], together=True)
    assert result.trust == "best found"

    grid = np.stack(np.meshgrid(np.linspace(0, 2.2, 23), np.linspace(0, 3.5, 36)), -1).reshape(
        -1, 2
    )
    found = np.array([[bus.headroom_mw for bus in result.buses]])
    tried = np.vstack([found, grid])
    solved = solver_for(network).solve(
        Cases(len(tried), injection=BusChanges(np.array([17, 32]), tried))
    )
    within = (solved.vm_pu <= network.buses.vm_max_pu + 1e-7).all(axis=1)
    assert within[0]
    assert result.total_headroom_mw >= tried[within].sum(axis=1).max() - 1e-9


def test_a_redispatch_is_checked_in_ac():
    network, settings = load("four_bus.m"), {"compensation": "optimal", "buses": [3], "model": "ac"}
    result = run_study("injection", network, **settings)
    (bus,), detail = result.buses, detail_of(network, Settings.parse(settings), 2)
    assert bus.ac_headroom_mw == pytest.approx(detail.total_mw)
    assert holds(network, detail, bus.ac_headroom_mw)
    assert not holds(network, detail, bus.ac_headroom_mw * 1.0001)
    loading = solver_for(apply_edits(network, detail.edits(bus.headroom_mw))).base.loading
    assert result.ac_check[0].breach.loading == pytest.approx(loading.max(), abs=1e-6)
    assert "in AC it breaks limits" in result.summary
