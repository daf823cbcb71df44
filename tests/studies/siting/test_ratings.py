"""A plan keeps every rating, in either direction, and says where it turns the flow round."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from engine.formats import read_network
from engine.studies import run_study
from tests.peer import random_grid
from tests.support import ROOT, network_of

LATERAL = ROOT / "tests/cases/faults/studies/thin_lateral.m"


def rated(network, rating_mva):
    return replace(network, branches=replace(network.branches, rating_mva=rating_mva))


@pytest.mark.parametrize("method", ["best", "sos", "pso"])
def test_a_thin_lateral_limits_the_unit_behind_it(method):
    result = run_study(
        "siting", read_network(LATERAL), candidates=[3], method=method, iterations=25
    )
    # The unit's MVA, less the lightest load beside it, fills the 1 MVA line.
    assert result.sites[0].mw == pytest.approx(1.11, abs=0.01)
    assert result.within_ratings and 0.995 < result.branches[1].loading_high <= 1
    (flow,) = result.reverse_flows
    assert (flow.branch, flow.before_mw) == ("2-3:1", pytest.approx(0.2, abs=1e-3))
    assert flow.mw == pytest.approx(0.2 - result.sites[0].mw, abs=0.003) and not result.export_mw
    assert "reverse in 1 branch" in result.summary


def test_given_sizes_that_overload_a_branch_say_how_far():
    result = run_study("siting", read_network(LATERAL), sizes=[{"bus": 3, "mw": 4.5}])
    assert result.within_ratings is False and result.branches[1].status == "violated"
    assert "outside the ratings: 2-3:1 can reach 46" in result.summary
    assert result.export_mw == pytest.approx(0.45, abs=0.05) and "back into bus 1" in result.summary


def test_the_search_passes_over_sites_behind_thin_laterals():
    ends = [(1, 2), (2, 3)] + [(3, bus) for bus in range(4, 24)]
    lines = {"r_pu": [0.5, 0.5] + [1e-3] * 20, "rating_mva": [9, 9] + [0.2] * 19 + [9]}
    network = network_of(ends, buses={"load_mw": [0, 0, 0] + [0.1] * 20}, branches=lines)
    result = run_study(
        "siting", network, candidates=list(range(4, 24)), max_sites=1, power_factor=1
    )
    assert [(site.bus, round(site.mw, 1)) for site in result.sites] == [(23, 2.0)]


def test_a_rating_is_not_given_up_for_a_voltage():
    result = run_study("siting", read_network(LATERAL), candidates=[3], vm_min_pu=0.99)
    assert result.within_ratings and not result.within_voltage_limits
    assert "limited by the rating of 2-3:1" in result.summary


def test_an_overload_is_relieved_where_a_unit_can_do_it_and_else_left_alone():
    lines = {"r_pu": [1.0, 0.01], "rating_mva": [9.0, 0.5]}
    network = network_of([(1, 2), (1, 3)], buses={"load_mw": [0, 2, 1]}, branches=lines)
    settings = {"max_penetration": 0.5, "power_factor": 1, "load_percent": 0}
    result = run_study("siting", network, **settings)
    assert [site.mw for site in result.sites] == pytest.approx([1, 0.5], abs=1e-3)
    assert result.within_ratings and result.outcomes[0].branches_over == 1

    network = rated(read_network(LATERAL), [6.0, 0.1])
    result = run_study("siting", network, candidates=[2])
    free = run_study("siting", rated(network, np.inf), candidates=[2])
    assert result.sites[0].mw == pytest.approx(free.sites[0].mw, rel=1e-3)
    assert result.within_ratings is False and "meets the ratings" in result.summary
    assert free.within_ratings is None and "No branch has a rating" in free.summary


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_plan_holds_in_pandapower(seed, tmp_path):
    grid = random_grid(seed, radial=seed % 2 == 1)
    network = read_network(grid.write(tmp_path))
    result = run_study(
        "siting", network, max_sites=1 + seed // 2, load_percent=3, generation_percent=3
    )
    assert (
        result.sites
        and result.guaranteed
        and result.within_ratings
        and result.within_voltage_limits
    )
    inject = {site.bus: complex(site.mw, site.mvar) for site in result.sites}
    before = grid.solve()
    after = grid.solve(inject=inject)
    assert [before.loss_mw, after.loss_mw] == pytest.approx([o.loss_mw for o in result.outcomes])
    turned = {name for name, mw in after.from_mw.items() if mw * before.from_mw[name] < 0}
    reported = {flow.branch for flow in result.reverse_flows if flow.mw < 0}
    lines = {one.branch for one in result.branches} & set(grid.contingencies)
    assert turned & lines == reported & lines
    for load, units in itertools.product((0.97, 1.03), repeat=2):
        state = grid.solve(
            inject={bus: units * mva for bus, mva in inject.items()},
            dispatch_mw={unit.bus: units * unit.p_mw for unit in grid.units},
            load_scale=load * (1 + 1j),
        )
        assert not state.broken() and result.loss_low_mw <= state.loss_mw <= result.loss_high_mw
