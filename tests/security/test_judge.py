from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from engine import InputError
from engine.network.model import BranchGroup, BusKind
from engine.powerflow.cases import Cases
from engine.powerflow.solver import solver_for
from engine.security.contingency import (
    Contingency,
    applicable,
    find_contingencies,
    find_contingency,
    splits,
)
from engine.security.limits import LimitKind, failures, lost_buses, operating_limits
from engine.security.load_levels import at_level, cases_at_level
from engine.security.violations import violations_in
from tests.support import network_of, random_network


@pytest.fixture
def grouped():
    """A transformer 1-2-3 with star point 4 and an idle tertiary, a line 1-5-2, and a line 1-2."""
    network = network_of(
        [(1, 4), (2, 4), (3, 4), (1, 5), (5, 2), (1, 2)],
        buses={"load_mw": [0, 50, 0, 0, 0], "is_internal": [0, 0, 0, 1, 0]},
    )
    groups = (
        BranchGroup("three-winding transformer", (0, 1, 2), "1", (0, 1, 2), "T1"),
        BranchGroup("multi-section line", (0, 1), "&1", (3, 4)),
    )
    return replace(network, branch_groups=groups)


def test_transformers_and_lines_trip_whole_and_split_nothing(grouped):
    found = find_contingencies(grouped, "N-1", every_unit=True)
    assert [(one.name, one.branches) for one in found] == [
        ("1-2-3:1", (0, 1, 2)),
        ("1-2:&1", (3, 4)),
        ("1-2:1", (5,)),
        ("gen 1:1", ()),
    ]
    applied, left_out = applicable(grouped, found, "list")
    assert (applied, [one.name for one in left_out]) == (found[:3], ["gen 1:1"])
    assert splits(grouped, find_contingency(grouped, "T1 + 1-2:&1 + 1-2"))


@pytest.mark.parametrize(
    ("typed", "name"),
    [("t1", "1-2-3:1"), ("3 - 1 - 2", "1-2-3:1"), ("2-1:&1", "1-2:&1"), ("2-1", "1-2:1")],
)
def test_a_whole_is_found_by_any_of_its_names(grouped, typed, name):
    assert find_contingency(grouped, typed).name == name
    with pytest.raises(InputError):
        find_contingency(grouped, "1-2-3:7")


@pytest.mark.parametrize(("p_max_mw", "missing_mw"), [(120, [80]), (0, []), (np.inf, [])])
def test_the_reference_has_only_its_stated_mw(p_max_mw, missing_mw):
    network = network_of([(1, 2)], buses={"load_mw": [0, 200]}, units={"p_max_mw": p_max_mw})
    found = violations_in(solver_for(network).base)
    assert [one.missing_mw for one in found] == pytest.approx(missing_mw)


def test_a_tripped_unit_takes_its_capacity_from_its_plant():
    network = network_of(
        [(1, 2)], buses={"load_mw": [0, 100]}, units={"bus": [0, 0], "p_max_mw": [60, 70]}
    )
    after = solver_for(network).solve(Cases(2, units_out=np.array([[-1], [1]])))
    limits = operating_limits(network)
    assert limits.worst(after, True)[1] == pytest.approx(100 / 60 - 1)
    assert limits.is_secure(after, True).tolist() == [True, False]


def test_the_emergency_band_and_rating_apply_only_after_an_event():
    """40 Mvar behind X = 0.1 sag to 0.958 pu, and draw 41.7 MVA."""
    network = network_of(
        [(1, 2)],
        buses={"load_mvar": [0, 40], "vm_min_pu": 0.97, "emergency_vm_min_pu": [np.nan, 0.9]},
        branches={"rating_mva": 40, "emergency_rating_mva": 50},
    )
    twice = solver_for(network).solve(Cases(2))
    secure = operating_limits(network).is_secure(twice, np.array([False, True]))
    assert secure.tolist() == [False, True]
    low, over = violations_in(solver_for(network).base)
    assert low.vm_pu == pytest.approx((1 + np.sqrt(1 - 0.16)) / 2)
    assert over.loading == pytest.approx(1 / low.vm_pu)


def test_an_island_that_lives_loses_no_load():
    network = network_of(
        [(1, 2), (1, 3)],
        buses={"load_mw": [0, 5, 5], "kind": [BusKind.REFERENCE, BusKind.PV, BusKind.PQ]},
        units={"bus": [0, 1], "p_mw": 5, "p_max_mw": 50},
    )
    after = solver_for(network).solve(Cases(2, branches_out=np.array([[0], [1]])))
    assert failures(after).tolist() == [LimitKind.NONE, LimitKind.CUT_OFF]
    assert (failures(after, lost_buses(after, islands_may_live=False)) == LimitKind.CUT_OFF).all()


def test_a_level_is_the_same_as_a_network_and_as_a_batch():
    network = random_network(1)
    batch = solver_for(network).solve(cases_at_level(network, Cases(1), 0.6))
    alone = solver_for(at_level(network, 0.6)).base
    assert batch.unit_mw == pytest.approx(alone.unit_mw, abs=1e-5)
    assert alone.unit_mw[0, 1:] == pytest.approx(0.6 * network.units.p_mw[1:])


@pytest.mark.parametrize("seed", range(3))
def test_the_islanding_test_agrees_with_a_count_of_components(seed):
    network = random_network(seed, 8, loops=2, generators=1)
    ends = list(zip(network.branches.from_bus, network.branches.to_bus, strict=True))
    for opened in combinations(range(len(ends)), 2):
        graph = nx.MultiGraph([pair for row, pair in enumerate(ends) if row not in opened])
        graph.add_nodes_from(range(8))
        assert splits(network, Contingency("", opened)) == (not nx.is_connected(graph))
