"""The Map's figure, and the other forms in which a notebook takes a network or a result."""

import json
import pickle
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from plotly.graph_objects import Figure
from pytest import approx

import gridroom
from dashboard.diagram.colours import TONES
from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.map import MapChoice, map_figure
from engine.network.model import Branches, Buses, BusKind, Network, Units
from tests.support import MATPOWER, PUBLIC, SAMPLES, needs_public

RED = TONES["bad"][0]


def network_from(graph):
    start, end = np.reshape(list(graph.edges()), (-1, 2)).T
    buses = Buses.of(number=np.arange(len(graph)) + 1, base_kv=138.0)
    branches = Branches.of(from_bus=start, to_bus=end, circuit="1", x_pu=0.123456)
    units = Units.of(bus=[0], id="1")
    return Network("grid", 100.0, buses.changed(0, kind=BusKind.REFERENCE), branches, units)


def lattice(side):
    return network_from(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)))


def traces(figure, name):
    data = figure.to_dict()["data"] if isinstance(figure, Figure) else figure["data"]
    return [trace for trace in data if trace["meta"] == name]


def points(figure):
    (buses,) = traces(figure, "buses")
    rows = [int(key.removeprefix("bus:")) for key in buses["customdata"]]
    return dict(zip(rows, np.column_stack([buses["x"], buses["y"]]), strict=True))


@pytest.fixture(scope="module")
def ieee14():
    return gridroom.read_network(MATPOWER / "case14.m")


@pytest.mark.parametrize("layout", ["kamada-kawai", "spring", "layers"])
@pytest.mark.parametrize(
    "graph",
    [nx.empty_graph(1), nx.path_graph(2), nx.star_graph(6), nx.gnm_random_graph(30, 22, seed=1)],
    ids=["one bus", "two", "star", "islands"],
)
def test_every_bus_has_a_place_of_its_own(graph, layout):
    figure = gridroom.figure(network_from(graph), layout=layout)
    places = np.array(list(points(figure).values()))
    assert np.isfinite(places).all()
    assert len(np.unique(places.round(3), axis=0)) == len(graph)


def test_layers_count_branches_from_the_source():
    graph = nx.random_labeled_tree(40, seed=2)
    x = np.array(
        [x for x, _ in points(gridroom.figure(network_from(graph), layout="layers")).values()]
    )
    hops = np.array([nx.shortest_path_length(graph, 0, bus) for bus in range(40)])
    assert x / x.max() == approx(hops / hops.max(), abs=1e-5)


@needs_public
def test_a_table_s_degrees_are_the_axes():
    path = PUBLIC / "lists" / "RTS_GMLC_bus.csv"
    network = gridroom.read_network(PUBLIC / "lists" / "RTS_GMLC.m")
    with pytest.warns(UserWarning, match="BaseKV"):
        figure = gridroom.figure(network, coordinates=path)
    given = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(14, 13))
    assert np.array(list(points(figure).values())) == approx(given, abs=1e-6)
    assert figure.layout.yaxis.scaleratio == approx(1 / np.cos(np.radians(np.median(given[:, 1]))))


def test_a_bus_without_coordinates_is_said_to_be_guessed_and_the_date_line_is_no_gap():
    choice = MapChoice(places={1: (-17.0, 179.0), 3: (-16.0, -179.0), 4: (-16.0, -179.0)})
    figure = map_figure(network_from(nx.path_graph(4)), choice=choice)
    at = points(figure)
    assert np.array([at[0], at[1], at[2]]) == approx(
        np.array([[179, -17], [180, -16.5], [181, -16]])
    )
    assert 0 < np.hypot(*(at[3] - at[2])) < 0.2
    assert "for want of coordinates: 1 bus" in figure["layout"]["title"]["text"]
    assert "No coordinates" in traces(figure, "buses")[0]["hovertext"][1]


def test_colours_labels_and_badges_are_the_overlay_s_and_names_stay_text(ieee14):
    network = replace(ieee14, buses=ieee14.buses.changed(3, name="<a href=x>A&B</a>"))
    values = np.arange(14.0) * 100
    values[:2] = np.nan, np.inf
    overlay = Overlay(
        Colouring(values, "Room", "MW"),
        flow_mw=np.full(20, -5.0),
        marks=[Mark("branch", 0, "out", "<b>")],
    )
    figure = map_figure(network, overlay, dark=True)
    painted = overlay.to_json()["buses"]
    (buses,) = traces(figure, "buses")
    assert buses["marker"]["color"] == [painted["palette"][at][1] for at in painted["index"]]
    assert [text.rpartition("Room: ")[2] for text in buses["hovertext"][:3]] == [
        "No value",
        "No limit",
        "200 MW",
    ]
    assert buses["hovertext"][3].startswith("<b>Bus 4 (&lt;a href=x&gt;A&amp;B&lt;/a&gt;)</b>")
    assert "Out of service<br>5 MW from 2 to 1" in traces(figure, "targets")[0]["hovertext"][0]
    assert figure["layout"]["annotations"][0]["text"] == "&lt;b&gt;"
    assert not map_figure(network)["layout"]["annotations"]
    assert "Out of service" not in json.dumps(map_figure(network))


def test_groups_hide_no_violation():
    network = lattice(20)
    rng = np.random.default_rng(0)
    for bus, branch in rng.integers(0, 400, (6, 2)).tolist():
        buses = Colouring(np.ones(400), "Voltage", violated=np.arange(400) == bus)
        branches = Colouring(
            np.where(np.arange(760) == branch, 120, 50), "Loading", "%", "heat", (0, 100)
        )
        figure = map_figure(network, Overlay(buses, branches), MapChoice("layers"))
        (nodes,) = traces(figure, "buses")
        lines = [trace["line"]["color"] for trace in traces(figure, "branches")]
        assert len(nodes["x"]) == 150
        assert nodes["customdata"][nodes["marker"]["color"].index(RED)] == f"bus:{bus}"
        assert [*lines, *nodes["marker"]["line"]["color"]].count(RED) == 1
    assert "400 buses in 150 groups" in figure["layout"]["meta"]["caption"]


def test_a_neighbourhood_reaches_a_distant_limit_and_holds_no_impedance():
    network = lattice(20)
    marks = [Mark("branch", 759, "limit", "Limit"), Mark("bus", 0, "selected")]
    figure = map_figure(network, Overlay(marks=marks))
    drawn = set(points(figure))
    assert {0, 1, 20, 398, 399} <= drawn
    assert len(drawn) < 100
    (buses,) = traces(figure, "buses")
    assert "Off this map" not in buses["hovertext"][0]
    assert "square" in buses["marker"]["symbol"]
    assert nx.is_connected(network.to_networkx().subgraph(row + 1 for row in drawn))
    assert figure["layout"]["annotations"][0]["text"] == "Limit"
    assert "0.123456" not in json.dumps(figure, allow_nan=False)


def test_a_result_alone_gives_its_picture_and_stays_equal_to_its_json(ieee14):
    result = gridroom.run_study("flow", ieee14)
    stored = type(result).model_validate_json(result.model_dump_json())
    assert stored == result
    for kept in (result, pickle.loads(pickle.dumps(result))):
        labels = traces(gridroom.figure(kept, select=14), "buses")[0]["hovertext"]
        assert f"{result.buses[13].vm_pu:.4g} pu" in labels[13]
    with pytest.raises(gridroom.InputError, match="holds no network"):
        gridroom.figure(stored)


def test_a_selected_bus_shows_its_limit_and_its_outage():
    network = gridroom.read_network(SAMPLES / "ieee118.m")
    result = gridroom.run_study("injection", network, buses=[49], contingencies="all")
    badges = gridroom.figure(result, select=49).layout.annotations
    assert {"Trips", "Limit"} <= {badge.text.split()[0] for badge in badges}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"layout": "round"}, "not a layout"),
        ({"layout": "geographic"}, "no coordinates"),
        ({"select": 99}, "no bus 99"),
    ],
)
def test_wrong_arguments_are_named(ieee14, arguments, said):
    with pytest.raises(gridroom.InputError, match=said):
        gridroom.figure(ieee14, **arguments)


def test_the_graph_goes_by_bus_number_and_circuit():
    graph = gridroom.read_network(MATPOWER / "case118.m").to_networkx()
    assert (len(graph), graph.number_of_edges(), list(graph[42][49])) == (118, 186, ["1", "2"])
    assert graph[49][42]["2"]["x_pu"] == 0.323
    assert sum(load for _, load in graph.nodes(data="load_mw")) == approx(4242)
    assert graph.nodes[69]["kind"] == "REFERENCE"


def test_frames_go_by_bus_number_and_need_pandas_only_when_asked(ieee14, monkeypatch):
    pytest.importorskip("pandas")
    result = gridroom.run_study("flow", ieee14)
    frames = ieee14.to_pandas()
    assert frames["units"].bus.tolist() == [1, 2, 3, 6, 8]
    assert frames["units"].remote_bus.isna().all()
    assert frames["branches"].branch.tolist() == result.to_pandas()["branches"].branch.tolist()
    assert result.to_pandas()["buses"].vm_pu.tolist() == [bus.vm_pu for bus in result.buses]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gridroom.GridroomError, match="pip install pandas"):
        result.to_pandas()
