"""A planner's lists in headroom: known answers, and each state solved densely by itself."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from engine.errors import InputError
from engine.formats import read_network
from engine.network.edits import AddUnit, SetOutput, Switch, apply_edits
from engine.network.names import find_branch
from engine.powerflow.solver import solver_for
from engine.studies import run_study
from engine.studies.injection.dc import limits
from tests.support import PUBLIC, ROOT, load, needs_public, random_network

CASES = ROOT / "tests/cases/connections"
CON = {"contingencies": CASES / "ieee118.con", "subsystems": CASES / "ieee118.sub"}
MON = CON | {"monitored": CASES / "ieee118.mon"}


def assert_answers(network, expected, **settings):
    """By bus: the MW, or the MW, the element and the event."""
    result = run_study("injection", network, buses=list(expected), **settings)
    for row in result.buses:
        mw, *named = np.atleast_1d(np.array(expected[row.bus], dtype=object))
        assert row.headroom_mw == pytest.approx(mw, abs=1e-3), row
        limit = row.limited_by
        assert [limit.element or limit.kind, limit.contingency][: len(named)] == named
    return result


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            CON,
            {
                12: 327.114,
                15: (366.506, "15-19:1", "BUS_17"),
                17: (389.532, "18-19:1", "THROWOVER"),
                25: (45.244, "32-114:1"),
                38: (126.358, "30-38:1", "SPUR 8-9"),
                49: (293.727, "43-44:1", "RUNBACK"),
                80: 74.002,
            },
        ),
        (CON | {"islanding": "list"}, {17: 389.532, 38: 430.569, 80: 170.957}),
        (
            CON | {"min_factor": 0.05, "min_factor_outage": 0.2},
            {15: 366.506, 17: 545.356, 49: 953.85},
        ),
        (MON, {30: (382.102, "CORRIDOR", "BUS_17"), 49: (242.717, "CORRIDOR", "Unit and line")}),
        (
            MON | {"sink": "EAST"},
            {12: 290.413, 30: 309.289, 49: 806.353, 80: (1402.5, "generation")},
        ),
        (MON | {"sink": "plants"}, {30: 300.168, 49: (923.0, "gen 65"), 80: 48.93}),
    ],
)
def test_ieee118(settings, expected):
    assert_answers(load("ieee118.m"), expected, **settings)


def test_a_yard_with_a_winding_a_throwover_and_shed_load():
    expected = {
        1: (35.0, "2-7:1", "WINDING"),
        3: (62.5, "2-7:1", "WINDING"),
        4: (100.0, "4-6:1", "BANK"),
        5: 60.0,
        6: (104.167, "4-6:1", "SHED"),
        7: (45.259, "4-7:NO", "SWITCH"),
    }
    yard = read_network(CASES / "yard.raw")
    assert_answers(yard, expected, contingencies=CASES / "yard.con", generator_limits="none")


@needs_public
def test_public_lists():
    folder = PUBLIC / "lists"
    savnw = read_network(folder / "savnw.raw")
    lists = {"contingencies": folder / "savnw.con", "subsystems": folder / "savnw.sub"}
    expected = {
        151: 291.88,
        154: (220.108, "154-3008:1", "LOSEEASTLOAD"),
        203: 266.973,
        3005: 343.167,
    }
    assert assert_answers(savnw, expected, **lists).basis.contingencies == 10
    expected = {154: (0, "WEST"), 3005: 441.379, 3008: 322.817}
    assert_answers(savnw, expected, monitored=folder / "savnw.mon", **lists)
    expected = {1: 203.651, 100: 12.188, 200: 210.614, 300: 250.076, 400: 9.092}
    assert_answers(read_network(folder / "go500.raw"), expected, contingencies=folder / "go500.con")


def test_the_sentence_names_the_interface_the_event_the_sink_and_the_cutoffs():
    settings = MON | {"sink": "EAST", "min_factor": 0.05, "min_factor_outage": 0.2}
    result = run_study("injection", load("ieee118.m"), buses=[30], **settings)
    assert result.buses[0].limited_by.kind == "interface"
    for words in ("interface ", "after contingency", "EAST making way", "5% intact and 20% after"):
        assert words in result.summary
    assert "cutoff 5% intact and 20% after an event" in str(result.basis)


def test_an_event_that_is_left_out_is_counted_in_the_sentence(tmp_path):
    path = tmp_path / "old.con"
    path.write_text(
        "CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2\nEND\nCONTINGENCY B\nSCALE\nEND\n"
    )
    result = run_study("injection", load("ieee118.m"), buses=[30], contingencies=path)
    assert "1 event of old.con is left out: B." in result.summary
    assert (result.basis.contingencies, result.basis.left_out) == (1, 1)


def test_a_sink_and_other_compensating_buses_are_refused_together():
    with pytest.raises(InputError, match="both say who makes way"):
        run_study("injection", load("ieee118.m"), sink="EAST", compensating_buses=[10], **CON)


def dense_flows(network, closed, net_mw):
    """NaN where a branch is out. What is parted from the largest part is dropped."""
    lines = network.branches
    graph = nx.MultiGraph(zip(lines.from_bus[closed], lines.to_bus[closed], strict=True))
    graph.add_node(0)
    alive = sorted(nx.node_connected_component(graph, 0))
    live = closed & np.isin(lines.from_bus, alive)
    ends = (np.eye(len(net_mw))[lines.from_bus] - np.eye(len(net_mw))[lines.to_bus])[:, alive[1:]]
    weighted = ends * (live / (lines.x_pu * lines.tap))[:, None]
    shift_mw = live * np.deg2rad(lines.shift_deg) * network.base_mva / (lines.x_pu * lines.tap)
    angles = np.linalg.solve(ends.T @ weighted, net_mw[alive[1:]] + ends.T @ shift_mw)
    return np.where(live, weighted @ angles - shift_mw, np.nan), alive


@pytest.mark.parametrize("seed", range(8))
def test_switching_interfaces_and_a_queue_against_dense_flows(seed, tmp_path, monkeypatch):
    """The reference, in row 0, makes way. Odd seeds take the path of large networks."""
    monkeypatch.setattr(limits, "FEW_PAIRS", 0 if seed % 2 else limits.FEW_PAIRS)
    rng = np.random.default_rng(seed)
    network = random_network(seed, 14, loops=5, generators=1)
    lines = network.branches
    count = len(lines)
    closed = np.arange(count) < count - 2
    rating = rng.uniform(60, 200, count)
    circuit = np.arange(count).astype(str).astype(object)
    lines = replace(
        lines,
        in_service=closed,
        rating_mva=rating,
        emergency_rating_mva=1.2 * rating,
        circuit=circuit,
    )
    network = replace(network, branches=lines)
    number = network.buses.number
    ends = np.column_stack([number[lines.from_bus], number[lines.to_bus], circuit])
    net_mw = np.bincount(network.units.bus, network.units.p_mw, 14) - network.totals.load_mw
    net_mw -= network.totals.shunt_mw

    states = [(closed, net_mw, 1.0)]
    text = ""
    while len(states) < 13:
        opened = rng.choice(count - 2, rng.integers(1, 4), replace=False)
        shut = count - 1 - np.arange(rng.integers(3))
        now = closed ^ np.isin(np.arange(count), [*opened, *shut])
        if len(dense_flows(network, now, net_mw)[1]) < 8:
            continue
        bus = rng.integers(14)
        actions = [("OPEN", row) for row in opened] + [("CLOSE", row) for row in shut]
        text += f"CONTINGENCY E{len(states)}\nINCREASE BUS {number[bus]} LOAD BY 9 MW\n"
        text += "".join(
            "{} LINE FROM BUS {} TO BUS {} CKT {}\n".format(a, *ends[row]) for a, row in actions
        )
        text += "END\n"
        states.append((now, net_mw - 9 * np.eye(14)[bus], 1.2))
    members = rng.choice(count, 6, replace=False)
    listed = "".join("{} {} {}\n".format(*ends[row]) for row in members)
    (tmp_path / "a.con").write_text(text)
    (tmp_path / "a.mon").write_text(
        f"MONITOR ALL BRANCHES\nMONITOR INTERFACE X RATINGS 90 108 MW\n{listed}END\n"
    )

    def flows(now, injection_mw):
        flow_mw, alive = dense_flows(network, now, injection_mw)
        return np.append(flow_mw, np.nansum(flow_mw[members])), alive

    ahead_mw = 25.0 * np.eye(14)[5] * (seed % 4 > 1)
    expected = np.full(14, np.inf)
    for now, own_mw, scale in states:
        today_mw, alive = flows(now, own_mw)
        start_mw = flows(now, own_mw + ahead_mw)[0]
        limit_mw = np.append(rating, 90) * scale
        for bus in alive[1:]:
            factor = flows(now, own_mw + np.eye(14)[bus])[0] - today_mw
            counts = (np.abs(factor) >= (0.031 if scale == 1 else 0.11)) & (
                np.abs(today_mw) <= limit_mw
            )
            allowed = (limit_mw - np.sign(factor) * start_mw).clip(0)[counts] / np.abs(
                factor[counts]
            )
            expected[bus] = allowed.min(initial=expected[bus])

    result = run_study(
        "injection",
        network,
        contingencies=tmp_path / "a.con",
        monitored=tmp_path / "a.mon",
        queue=[{"bus": int(number[5]), "mw": ahead_mw[5]}],
        compensation="slack",
        generator_limits="none",
        min_factor=0.031,
        min_factor_outage=0.11,
        model="dc",
    )
    assert not result.left_out_events
    assert [row.headroom_mw for row in result.buses[1:]] == pytest.approx(expected[1:], abs=1e-6)


def in_ac(network, bus, mw, *edits):
    return solver_for(apply_edits(network, [AddUnit(bus=bus, p_mw=mw), *edits])).base


def test_an_interface_and_a_voltage_step_limit_in_ac(tmp_path):
    """Each answer is put into the network by edits, and solved afresh."""
    network = load("ieee14_adapted.m")
    (tmp_path / "a.con").write_text(
        "CONTINGENCY A\nOPEN LINE FROM BUS 9 TO BUS 14\nSET BUS 2 GENERATION TO 20 MW\nEND"
    )
    event = Switch(equipment="9-14", in_service=False), SetOutput(unit="gen 2", p_mw=20)
    settings = {"contingencies": tmp_path / "a.con", "monitored": tmp_path / "a.mon", "model": "ac"}
    settings |= {"buses": [14], "compensation": "slack", "vm_min_pu": 0.5, "vm_max_pu": 1.5}

    (tmp_path / "a.mon").write_text("MONITOR INTERFACE OUT RATING 20 MW\n14 13\nEND\n")
    (row,) = run_study("injection", network, **settings).buses
    assert tuple(dict(row.limited_by).values()) == ("interface", "OUT", "A")
    assert in_ac(network, 14, row.headroom_mw, *event).to_mva[
        0, find_branch(network, "13-14")
    ].real == pytest.approx(20, abs=1e-3)

    (tmp_path / "a.mon").write_text("MONITOR VOLTAGE DEVIATION BUS 14 0.2 0.02\n")
    result = run_study("injection", network, **settings)
    (row,) = result.buses
    assert "bus 14 then steps down by the 0.2 pu allowed after contingency A" in result.summary
    before, after = (in_ac(network, 14, row.headroom_mw, *own).vm_pu[0, 13] for own in ((), event))
    assert after - before == pytest.approx(-0.2, abs=1e-5)
