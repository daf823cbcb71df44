import json
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

from dashboard.diagram import scene
from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.diagram.svg import diagram_svg
from engine.network.model import Branches
from tests.support import load, network_of, random_network

MESHES = ["ieee14_adapted.m", "ieee30.m", "ieee57.m", "ieee118.m", "case118.m", "brazil65.raw"]


def along(route):
    """Points a quarter of a track apart."""
    corners = np.reshape(route, (-1, 2))
    runs = [np.linspace(a, b, int(4 * np.abs(b - a).max()) + 1) for a, b in pairwise(corners)]
    return np.vstack(runs)


def gaps(points, box):
    return np.linalg.norm(points - np.clip(points, box[:2], box[2:]), axis=1)


def assert_lines_end_on_their_buses(drawn):
    bars, branches = drawn["buses"]["bar"], drawn["branches"]
    for start, end, route in zip(branches["from"], branches["to"], branches["route"], strict=True):
        assert gaps(np.array([route[:2]]), bars[start]) == 0
        assert gaps(np.array([route[-2:]]), bars[end]) == 0


def assert_tidy(drawn):
    assert_lines_end_on_their_buses(drawn)
    bars, routes = drawn["buses"]["bar"], drawn["branches"]["route"]
    lines = [along(route) for route in routes]
    points, owner = np.vstack(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))
    ends = np.column_stack([drawn["branches"]["from"], drawn["branches"]["to"]])[owner]
    for bus, bar in enumerate(bars):
        assert gaps(points[(ends != bus).all(axis=1)], bar).min(initial=1) >= 1
    for one, other in combinations(bars, 2):
        assert one[1] != other[1] or max(one[0] - other[2], other[0] - one[2]) >= 2
    between = [np.unique(line[(line % 1 == 0.5).any(axis=1)], axis=0) for line in lines]
    assert max(Counter(map(tuple, np.vstack(between).tolist())).values()) == 1


def assert_symbols_are_clear(drawn):
    lines = [along(route) for route in drawn["branches"]["route"]]
    points = np.vstack(lines)
    for shape, radius in (("unit", 1.1), ("load", 0.5), ("capacitor", 0.7), ("reactor", 0.7)):
        for _, x, y, turn in drawn["symbols"][shape]:
            assert gaps(points, [x, y + (-2 if turn else 2)] * 2).min() > radius
    for label in drawn["buses"]["label"]:
        assert gaps(points, label * 2).min() >= 1
    for row, x, y, _ in drawn["symbols"]["transformer"]:
        assert gaps(lines[row], [x, y] * 2).min() == 0
        assert gaps(np.vstack(lines[:row] + lines[row + 1 :]), [x, y] * 2).min() >= 1
        assert min(gaps(np.array([[x, y]]), bar)[0] for bar in drawn["buses"]["bar"]) >= 2


@pytest.mark.parametrize("name", [*MESHES, "case_RTS_GMLC.m", "case89pegase.m"])
def test_no_line_runs_through_a_bar_a_symbol_or_along_another(name):
    drawn = scene(load(name))
    assert_tidy(drawn)
    assert_symbols_are_clear(drawn)


@pytest.mark.parametrize("seed", range(6))
def test_random_meshes_are_tidy(seed):
    drawn = scene(random_network(seed, size=12, loops=8, islands=1 + seed % 2))
    assert_tidy(drawn)
    assert_symbols_are_clear(drawn)


@pytest.mark.parametrize("name", ["feeder33.m", "feeder69.m", "feeder135.m", "feeder476.m"])
def test_feeders_are_tidy(name):
    assert_tidy(scene(load(name)))


def test_a_large_network_has_its_parallel_circuits_apart():
    drawn = scene(load("case1354pegase.m"))
    assert_lines_end_on_their_buses(drawn)
    assert len(set(map(tuple, drawn["branches"]["route"]))) == len(drawn["branches"]["route"])


@pytest.mark.parametrize("name", ["ieee30.m", "feeder33.m"])
def test_an_edit_leaves_the_picture_where_it_was(name):
    original = load(name)
    added = Branches.of(from_bus=[0], to_bus=[20], circuit=["1"], x_pu=0.1)
    branches = original.branches.changed(3, in_service=False).extended(added)
    before, after = scene(original), scene(replace(original, branches=branches), {}, original)
    assert after["layout"] == before["layout"]
    assert after["branches"]["route"][:-1] == before["branches"]["route"]
    assert 3 in after["branches"]["out"]
    assert_tidy(after)


@pytest.mark.parametrize("name", ["ieee30.m", "feeder33.m", "case1354pegase.m"])
def test_a_moved_bus_takes_its_lines_along_even_onto_another_bus(name):
    network = load(name)
    before, numbers = scene(network), network.buses.number.tolist()
    moved = {numbers[4]: (-20.2, 7), numbers[6]: before["buses"]["at"][7], -1: (0, 0)}
    after = scene(network, moved | {numbers[9]: (np.nan, 1e30)})
    assert after["buses"]["at"][4] == [-20, 7]
    assert after["buses"]["at"][9] == before["buses"]["at"][9]
    assert after["layout"] == before["layout"]
    assert_lines_end_on_their_buses(after)


ODD = {
    "one bus": network_of([(1, 1)]),
    "no branch": replace(
        network_of([(1, 2)]), branches=Branches.of(from_bus=[], to_bus=[], circuit=[], x_pu=[])
    ),
    "all open": network_of([(1, 2), (2, 3), (1, 3)], branches={"in_service": False}),
    "lone buses": network_of([(1, 2), (2, 3), (1, 3), (7, 8), (2, 2)]),
    "parallel feeder": network_of([(1, 2)] * 6 + [(2, 3)]),
    "hub": network_of([(1, bus) for bus in range(2, 45)] + [(2, 3)]),
    "long chain": network_of(list(pairwise(range(1, 3000)))),
    "star point": network_of(
        [(1, 4), (2, 4), (3, 4), (1, 2)],
        buses={"is_internal": [False, False, False, True]},
        branches={"is_transformer": [True, True, True, False]},
    ),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_networks_are_drawn(name):
    drawn = json.loads(json.dumps(scene(ODD[name]), allow_nan=False))
    assert_lines_end_on_their_buses(drawn)
    assert ElementTree.fromstring(diagram_svg(drawn, Overlay())).tag.endswith("svg")


def test_many_voltage_levels_share_colours_by_band():
    base_kv = [765, 500, 345, 230, 138, 132, 132, 69, 13.8, 13.2, 0]
    network = network_of(list(pairwise(range(1, 12))), buses={"base_kv": base_kv})
    levels = scene(network)["levels"]
    keys = [levels["keys"][index] for index in levels["index"]]
    assert keys[0] == "765 kV"
    assert keys[4] == keys[5] == "132\u2013138 kV"
    assert keys[-1] == "kV not given"
    assert len(set(levels["palette"])) == len(levels["palette"])


def test_a_voltage_level_has_one_colour_in_every_network():
    def colour_of_500_kv(base_kv):
        levels = scene(network_of([(1, 2), (2, 3)], buses={"base_kv": base_kv}))["levels"]
        return levels["palette"][levels["index"][base_kv.index(500)]]

    assert colour_of_500_kv([500, 500, 230]) == colour_of_500_kv([765, 13.8, 500])


def test_the_report_picture_has_its_legend_and_keeps_text_as_text():
    network = replace(load("ieee14_adapted.m"), name="<b>&")
    overlay = Overlay(
        Colouring(np.arange(14.0), "<i>Headroom", "MW"),
        flow_mw=np.ones(len(network.branches)),
        marks=[
            Mark("unit", 1, "out", "<script>"),
            Mark("branch", 0, "limit", "Limit"),
            Mark("bus", 3, "added", symbol="capacitor"),
        ],
    )
    picture = ElementTree.fromstring(diagram_svg(scene(network), overlay))
    words = {"<script>", "<i>Headroom (MW)", "14", "400 kV", "One-line diagram of <b>&"}
    assert words <= set(picture.itertext())
