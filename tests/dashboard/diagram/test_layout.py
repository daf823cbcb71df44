from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from dashboard.diagram.layout import layout, mesh, mesh_kernels, positions, stored
from dashboard.diagram.layout.__main__ import meshed_samples
from dashboard.diagram.layout.graph import adjacency, joined_pairs
from engine.network.topology import topology
from tests.support import load, network_of, random_network


def test_the_stored_layouts_are_those_of_the_meshed_samples():
    sizes = {key: len(cells) for key, cells in stored.layouts().items()}
    wanted = {key: size for key, (size, _) in meshed_samples().items()}
    assert sizes == wanted, "run: python -m dashboard.diagram.layout"


@pytest.mark.parametrize("name", ["ieee118.m", "feeder135.m"])
def test_a_sample_needs_no_kernel(name, monkeypatch):
    monkeypatch.delattr(mesh, "anneal")
    monkeypatch.delattr(mesh, "relax")
    assert len(positions(replace(load(name)))) == len(load(name).buses)


@pytest.mark.parametrize("name", ["feeder476.m", "case39.m", "case1354pegase.m"])
def test_a_layout_is_repeatable_and_wide_with_a_place_for_each_bus(name):
    placed = positions(load(name))
    width, height = np.ptp(placed, axis=0)
    assert np.array_equal(placed, positions(replace(load(name))))
    assert len(np.unique(placed, axis=0)) == len(placed)
    assert 1.6 < width / height < 3.5


def test_a_large_layout_keeps_joined_buses_close():
    network = load("case1354pegase.m")
    placed, pairs = positions(network), joined_pairs(network)
    lengths = np.linalg.norm(placed[pairs[:, 0]] - placed[pairs[:, 1]], axis=1)
    assert np.median(lengths) < 2 * mesh.CELL[0]


def test_a_feeder_grows_from_its_source_and_ignores_open_ties():
    network = load("feeder33.m")
    assert not network.branches.in_service.all()
    assert np.array_equal(layout(network).parent, topology(network).tree.parent)


def test_islands_stand_apart():
    network = random_network(3, islands=4)
    placed, island = positions(network), topology(network).island
    for one, other in combinations([placed[island == number] for number in range(4)], 2):
        assert ((one.max(0) < other.min(0)) | (other.max(0) < one.min(0))).any()


def test_coordinates_from_the_file_are_kept_with_north_up():
    east, north = [10.0, 10.2, 10.2, 10.0, np.nan], [50.0, 50.0, 50.1, 50.1, np.nan]
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (3, 5)]
    x, y = positions(network_of(ends, buses={"x": east, "y": north})).T
    assert x[0] == x[3] < min(x[1], x[2])
    assert y[0] == y[1] > max(y[2], y[3])
    assert np.hypot(x - x[4], y - y[4])[:4].argmin() == 2


@pytest.mark.parametrize("count", [1, 30, 77])
def test_spreading_finds_a_cell_for_each_of_a_heap_of_points(count):
    shape = np.array([11, 7])
    cells = mesh.spread(np.random.default_rng(count).random((count, 2)), shape)
    assert len(np.unique(cells, axis=0)) == count
    assert ((cells >= 0) & (cells < shape)).all()


def links(size, pairs):
    graph = adjacency(size, pairs)
    return graph.indptr.astype(np.int64), graph.indices.astype(np.int64)


def test_the_tangle_cost_counts_crossings():
    pairs = np.array(nx.gnm_random_graph(12, 30, seed=1).edges)
    cells = np.random.default_rng(1).integers(0, 10_000, (12, 2))

    def cross(a, b, c, d):
        system = np.column_stack([cells[b] - cells[a], cells[c] - cells[d]])
        shares = np.linalg.solve(system, cells[c] - cells[a])
        return ((shares > 0) & (shares < 1)).all()

    count = sum(cross(*p, *q) for p, q in combinations(pairs, 2) if not set(p) & set(q))
    costs = [mesh_kernels.tangle_cost(cells, *links(12, pairs), pairs, b, -1) for b in range(12)]
    assert sum(costs) == 4 * count * mesh_kernels.CROSSING > 0


def test_annealing_untangles_a_planar_mesh():
    pairs = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)).edges)
    cells = np.column_stack(np.divmod(np.random.default_rng(0).permutation(30)[:12], 5))
    graph = *links(12, pairs), pairs
    assert mesh_kernels.anneal(cells, np.array([6, 5]), *graph, True, 60_000, 0) < 0
    assert not any(mesh_kernels.tangle_cost(cells, *graph, bus, -1) for bus in range(12))


def test_relaxing_recovers_distances_that_fit_in_a_plane():
    rng = np.random.default_rng(0)
    truth, pairs = rng.random((20, 2)) * 10, np.array(nx.path_graph(20).edges)
    distances = np.linalg.norm(truth[:, None] - truth, axis=2)
    points = truth + rng.normal(0, 1, truth.shape)
    mesh_kernels.relax(points, pairs, distances[*pairs.T], np.arange(20), distances, np.ones(20))
    assert np.linalg.norm(points[:, None] - points, axis=2) == pytest.approx(distances, abs=0.02)
