import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.errors import NoSolutionError
from engine.network.topology import Topology
from engine.powerflow import dc
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency
from engine.security.lodf_factors import ContingencySet
from tests.support import network_of, random_network


def dense_flows(network, injection_mw):
    """The textbook B-theta solution, for islands whose references are already balanced."""
    lines = network.branches
    ends = np.eye(len(network.buses))[lines.from_bus] - np.eye(len(network.buses))[lines.to_bus]
    b = lines.in_service / (lines.x_pu * lines.tap)
    shifted = b * np.deg2rad(lines.shift_deg) * network.base_mva
    angles = np.linalg.pinv(ends.T * b @ ends) @ (injection_mw + ends.T @ shifted)
    return b * (ends @ angles) - shifted


def without(network, rows):
    return replace(network, branches=network.branches.changed(rows, in_service=False))


def with_jumpers(network, rows):
    return replace(network, branches=network.branches.changed(rows, x_pu=0, r_pu=0, shift_deg=0))


@pytest.mark.parametrize("seed", range(5))
def test_flows_and_factors_match_the_dense_equations(seed):
    network = random_network(seed, islands=2)
    model = dc_model(network)
    net_mw = model.generation_mw - model.demand_mw
    assert_allclose(model.flow_mw, dense_flows(network, net_mw), atol=1e-9)
    ptdf = model.ptdf_columns(range(16))
    assert_allclose(ptdf @ net_mw + model.circulating_mw, model.flow_mw, atol=1e-9)
    assert_allclose(model.ptdf_rows(range(len(ptdf))), ptdf, atol=1e-12)
    assert not ptdf[network.branches.from_bus < 8, 8:].any()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("jumpers", [[], [1, 4, 8]])
def test_outage_factors_match_opening_the_branches(seed, jumpers):
    network = with_jumpers(random_network(seed, loops=6), jumpers)
    model = dc_model(network)
    rows = np.flatnonzero(~model.topology.is_bridge)
    after_mw = model.flow_mw[:, None] + model.lodf_columns(rows) * model.flow_mw[rows]
    for row, flow_mw in zip(rows, after_mw.T, strict=True):
        assert_allclose(flow_mw, dc_model(without(network, row)).flow_mw, atol=1e-5)
    pair = next([rows[0], r] for r in rows[1:] if not Topology(network, [rows[0], r]).island.any())
    events = ContingencySet(network, [Contingency("both", tuple(pair))])
    both_mw = model.flow_mw + events.columns(0, 1)[0] @ events.today_mw
    assert_allclose(both_mw, dc_model(without(network, pair)).flow_mw, atol=1e-5)


def test_the_kernel_solves_as_superlu_does(monkeypatch):
    model = dc_model(with_jumpers(random_network(1, 30, loops=12, islands=2), [3, 20]))
    plain = model.ptdf_columns(range(60))
    monkeypatch.setattr(dc, "KERNEL_FROM_SIZE", 0)
    assert_allclose(model.ptdf_columns(range(60)), plain, atol=1e-12)


def test_a_five_degree_shift_circulates_between_parallel_branches():
    model = dc_model(network_of([(1, 2), (1, 2)], branches={"shift_deg": [5, 0]}))
    assert_allclose(model.flow_mw, [-43.633, 43.633], atol=1e-3)


def test_losing_a_spur_is_islanding_and_not_a_number():
    model = dc_model(network_of([(1, 2), (2, 3), (3, 1), (3, 4)]))
    with pytest.raises(ValueError, match="bridge"):
        model.lodf_columns([3])


def test_parallel_jumpers_share_the_flow_and_short_a_line():
    network = network_of(
        [(1, 2), (2, 3), (2, 3), (2, 3)],
        buses={"load_mw": [0, 0, 60]},
        branches={"x_pu": [0.1, 0, 0, 0.1], "r_pu": [0, 0, 0.01, 0]},
    )
    model = dc_model(network)
    assert_allclose(model.flow_mw, [60, 30, 30, 0], atol=1e-4)
    assert_allclose(model.lodf_columns([1])[:, 0], [0, -1, 1, 0], atol=1e-6)
    assert "2-3:2" in model.warnings[0]


def test_shunts_and_every_kind_of_load_count_and_dead_buses_do_not():
    parts = {"load_mw": 1, "load_current_mw": 2, "load_admittance_mw": 4, "shunt_mw": 8}
    network = network_of([(1, 2), (3, 4)], buses=parts | {"fixed_mw": [0, 5, 0, 0]})
    assert_allclose(dc_model(network).flow_mw, [10, 0])
    assert_allclose(dc_model(network).generation_mw, [25, 0, 0, 0])


def test_reactances_that_cancel_are_named():
    with pytest.raises(NoSolutionError, match="1-2:2"):
        dc_model(network_of([(1, 2), (1, 2)], branches={"x_pu": [0.1, -0.1]}))


def test_a_model_travels_as_its_network():
    model = dc_model(random_network(0))
    assert_allclose(pickle.loads(pickle.dumps(model)).flow_mw, model.flow_mw)
