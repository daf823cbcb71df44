import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from engine.network import edits
from engine.network.model import BusKind
from engine.network.names import branch_label, find_branch_from, find_bus
from engine.network.topology import Topology, topology
from engine.security.contingency import find_contingency
from tests.support import network_of, random_network, with_sums


@pytest.fixture
def named():
    return network_of(
        [(1, 2), (2, 1), (2, 3)],
        buses={"name": ["North-1", "South", "south"], "load_mw": [0, 10, 20]},
        units={"bus": [0, 0], "p_mw": [10, 30]},
    )


def test_columns_cannot_be_written(named):
    with pytest.raises(ValueError, match="read-only"):
        named.totals.load_mw[0] = 1


def test_fingerprint_follows_content_and_survives_transport(named):
    topology(named)
    assert pickle.loads(pickle.dumps(named)).fingerprint == named.fingerprint
    assert replace(named, name="other").fingerprint == named.fingerprint
    assert with_sums(named, 1, load_mw=11).fingerprint != named.fingerprint


@given(st.integers(0, 10**6), st.integers(0, 5))
def test_bridges_are_the_branches_whose_loss_adds_an_island(seed, loops):
    network = random_network(seed, 9, loops=loops, islands=2)
    ends = list(zip(network.branches.from_bus, network.branches.to_bus, strict=True))
    splits = []
    for lost in range(len(ends)):
        graph = nx.empty_graph(len(network.buses))
        graph.add_edges_from(ends[:lost] + ends[lost + 1 :])
        splits.append(nx.number_connected_components(graph) > 2)
    assert topology(network).is_bridge.tolist() == splits
    assert topology(network).is_radial == (loops == 0)


def test_an_island_takes_its_largest_unit_or_is_de_energised():
    units = {"bus": [0, 1, 2], "p_max_mw": [5, 6, 9]}
    network = network_of([(1, 2), (2, 3), (3, 4)], buses={"kind": [3, 2, 2, 1]}, units=units)
    split = Topology(network, branches_out=[0, 2])
    assert split.is_reference.tolist() == [True, False, True, False]
    assert split.energised.tolist() == [True, True, True, False]
    assert "bus 3" in split.warnings[0]
    assert "1 bus (4)" in split.warnings[1]


@pytest.mark.parametrize(
    ("kind", "load_mw", "lives"), [(2, 9, True), (2, 9.1, False), (1, 1, False)]
)
def test_an_island_needs_a_unit_that_regulates_and_enough_mw(kind, load_mw, lives):
    buses = {"kind": [3, kind], "load_mw": [0, load_mw]}
    network = network_of([(1, 2)], buses=buses, units={"bus": [0, 1], "p_max_mw": 9})
    assert Topology(network, branches_out=[0]).energised.tolist() == [True, lives]


def test_names_find_rows(named):
    assert find_bus(named, " north-1 ") == 0
    assert find_branch_from(named, "2 - North-1:2") == (1, 1)
    assert find_branch_from(named, "3\u20132") == (2, 2)
    assert find_contingency(named, ["3-2", "GEN 1"]).name == "2-3:1 + gen 1"
    assert find_contingency(named, "2-3:1 + gen 1:2").units == (1,)
    assert [branch_label(named, row) for row in (1, 2)] == ["line 2-1:2", "line 2-3"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("1-2", "parallel circuits 1-2:1 and 2-1:2"),
        ("1-2:7", "no circuit 1-2:7"),
        ("1-3", 'no branch "1-3"'),
        ("gen 3", "no generating unit on bus 3"),
        ("gen 9", "no bus 9"),
        ("gen south", "Buses 2 and 3 are all named"),
    ],
)
def test_a_wrong_name_is_explained(named, entry, message):
    with pytest.raises(InputError, match=message):
        find_contingency(named, entry)


def test_edits_change_a_copy(named):
    changed = edits.apply_edits(
        named,
        [
            edits.Switch(equipment="1-2:1", in_service=False),
            edits.SetRating(branch="2-3", rating_mva=40),
            edits.SetLoad(bus=2, p_mw=15, q_mvar=5),
            edits.ScaleLoad(factor=2),
            edits.SetOutput(unit="gen 1", p_mw=80),
            edits.AddLine(from_bus=1, to_bus=2, r_pu=0, x_pu=0.2),
            edits.AddUnit(bus=3, p_mw=5, vm_pu=1.02),
            edits.AddBank(bus=3, q_mvar=2),
        ],
    )
    assert changed.branches.in_service.tolist() == [False, True, True, True]
    assert changed.branches.circuit[3] == "3"
    assert changed.branches.emergency_rating_mva[2] == 40
    np.testing.assert_allclose(changed.totals.nominal_load_mva, [0, 30 + 10j, 40])
    assert changed.units.p_mw.tolist() == [20, 60, 5]
    assert (changed.buses.kind[2], changed.totals.shunt_mvar[2]) == (BusKind.PV, 2)
    assert named.totals.load_mw.tolist() == [0, 10, 20]
