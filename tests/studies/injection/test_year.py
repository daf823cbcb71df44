"""A year of hours: the right answers, and agreement with solving every hour and state afresh."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from engine import read_network, run_study
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.network.names import branch_names
from engine.studies.injection.year import search
from tests.support import PUBLIC, ROOT, load, needs_public, network_of

CASES = ROOT / "tests" / "cases" / "connections"
YEAR = InputFile.read(CASES / "ieee14_year.csv")


def table(text, name="year.csv"):
    return InputFile(name, text.encode())


def csv_of(columns):
    rows = zip(*columns.values(), strict=True)
    lines = [",".join(map(str, (hour, *row))) for hour, row in enumerate(rows, start=1)]
    return table("\n".join([",".join(["hour", *columns]), *lines]))


def assert_year(row, firm_mw, hours, mwh, flexible_mw):
    assert row.firm_mw == pytest.approx(firm_mw, abs=1e-3)
    assert row.curtailed_hours == hours
    assert row.curtailed_mwh == pytest.approx(mwh, abs=0.06)
    assert row.flexible_mw == pytest.approx(flexible_mw, abs=1e-3)


def ieee14(bus, mw, shape, **more):
    asked = {"buses": [bus], "project_mw": mw, "shape": shape, "contingencies": "all"}
    return run_study("injection", load("ieee14_adapted.m"), profiles=YEAR, **asked, **more)


@pytest.mark.parametrize(
    ("bus", "mw", "shape", "right"),
    [
        (11, 40, "wind", (15.425, 1321, 16634.1, 25.597)),
        (11, 40, "solar", (15.425, 433, 2787.6, 44.977)),
        (6, 60, "wind", (32.546, 944, 14500.2, 51.335)),
    ],
)
def test_right_answers(bus, mw, shape, right):
    result = ieee14(bus, mw, shape)
    assert_year(result.buses[0], *right)
    assert f"curtailed in {right[1]:,} hours" in result.summary
    assert "errs high" in result.summary
    assert json.dumps(result.to_json(), allow_nan=False)


def test_the_last_in_is_the_first_out():
    result = ieee14(11, 40, "solar", queue=[{"id": "W", "bus": 6, "mw": 60, "shape": "wind"}])
    assert_year(result.buses[0], 0, 1088, 15086.2, 0)
    assert_year(result.queue_year[0], 32.546, 944, 14500.2, 51.335)


@needs_public
@pytest.mark.parametrize(
    ("bus", "mw", "shape", "right"),
    [
        (101, 200, "solar", (0, 189, 6304.1, 236.653)),
        (216, 800, "wind", (0, 208, 44671.2, 1007.024)),
    ],
)
def test_right_answers_of_rts_gmlc(bus, mw, shape, right):
    result = run_study(
        "injection",
        read_network(PUBLIC / "lists" / "RTS_GMLC.m"),
        profiles=InputFile.read(PUBLIC / "lists" / "RTS_GMLC_year.csv"),
        contingencies="all",
        generator_limits="none",
        buses=[bus],
        project_mw=mw,
        shape=shape,
    )
    assert_year(result.buses[0], *right)
    assert result.year[0].worst_hour.startswith("2020-")


def test_the_file_s_own_hour_is_the_snapshot_in_which_broken_limits_block():
    lists = {
        key: InputFile.read(CASES / f"ieee118.{ending}")
        for key, ending in (("contingencies", "con"), ("monitored", "mon"), ("subsystems", "sub"))
    }
    for more in (
        {},
        {"sink": "PLANTS", "generator_limits": "none", "min_factor_outage": 0.1},
        {"direction": "withdraw", "compensation": "slack"},
    ):
        result = run_study(
            "injection",
            load("ieee118.m"),
            profiles=table("hour,load\n1,1"),
            existing_overloads="block",
            **lists | more,
        )
        for bus in result.buses:
            assert bus.firm_mw == pytest.approx(bus.headroom_mw, abs=1e-6), (more, bus.bus)
        assert "interface" in {row.limited_by.kind for row in result.year}


YARD_LIST = """
CONTINGENCY RUNBACK
OPEN LINE FROM BUS 2 TO BUS 3
SET BUS 2 GENERATION TO 10 MW
MOVE 50 PERCENT LOAD FROM BUS 3 TO BUS 6
END
CONTINGENCY FAULT
DISCONNECT BUS 7
END
CONTINGENCY WIND
REMOVE UNIT 1 FROM BUS 7
END
"""


def yard_states(network):
    """Opened and closed branches, lost units, and what is done to loads and outputs by row."""
    names = branch_names(network)
    legs = list(network.branch_groups[0].branches)

    def rows(*wanted):
        return [names.index(name) for name in wanted]

    def shed(loads, _units):
        loads[2:] *= 0.25

    def switch(loads, _units):
        loads[3] = 0

    def runback(loads, units):
        units[1:3] = 5
        loads[2] += loads[0] / 2
        loads[0] /= 2

    return [
        ([], [], [], None),
        (legs, [], [], None),
        (legs[:1], [], [], None),
        (rows("6-7:1"), rows("4-7:NO"), [], switch),
        (rows("1-3:1", "1-3:2"), [], [2], None),
        (rows("2-7:1"), [], [], shed),
        (rows("2-3:1"), [], [], runback),
        (rows("6-7:1", "2-7:1"), [], [3], None),
        ([], [], [3], None),
    ]


def solved(network, state, load_mw, unit_mw, new_mw):
    """Flows by a dense solve, with bus row 0 as the reference, and the buses that live."""
    opened, closed, lost, change = state
    branches = network.branches
    size = len(network.buses)
    is_in = branches.in_service.copy()
    is_in[opened] = False
    is_in[closed] = True
    ends = (np.eye(size)[branches.from_bus] - np.eye(size)[branches.to_bus]) * is_in[:, None]
    matrix = ends.T @ (ends / branches.x_pu[:, None])
    part = connected_components(matrix != 0)[1]
    alive = part == part[0]
    load_mw, unit_mw = load_mw.copy(), unit_mw.copy()
    unit_mw[lost] = 0
    if change:
        change(load_mw, unit_mw)
    net_mw = np.bincount(network.units.bus, unit_mw, size) + new_mw
    net_mw -= np.bincount(network.loads.bus, load_mw, size)
    free = np.flatnonzero(alive)[1:]
    angle = np.zeros(size)
    angle[free] = np.linalg.solve(matrix[np.ix_(free, free)], net_mw[free])
    return ends @ angle / branches.x_pu, alive


@pytest.mark.parametrize("seed", [1, 2])
def test_every_kind_of_event_follows_the_hour(seed, monkeypatch):
    monkeypatch.setattr(search, "_PAIRS_AT_ONCE", 1)
    monkeypatch.setattr(search, "_STATES_AT_ONCE", 3)
    network = read_network(CASES / "yard.raw")
    if seed == 2:  # A unit that is off in the file is run, and lost, by its profile.
        network = replace(network, units=network.units.changed([3], in_service=False))
    rng = np.random.default_rng(seed)
    north, south, river, hill = (rng.uniform(0.2, 1.25, (12, 4)) * [1, 1, 100, 60]).round(2).T
    north[0], south[0] = 0.1, 0.1  # The profiled units then exceed the load.
    listed = (CASES / "yard.con").read_text().rstrip().removesuffix("END") + YARD_LIST
    columns = {"load area 1": north, "load": south, "gen 2:G2": river, "gen 7": hill}
    states = yard_states(network)
    branches = network.branches
    for bus in (3, 4, 5, 6):
        result = run_study(
            "injection",
            network,
            profiles=csv_of(columns),
            contingencies=table(listed, "yard.con"),
            buses=[bus],
        )
        shares = np.array([150 if seed == 2 else 110, 60, 0, 0]) / (210 if seed == 2 else 170)
        new_mw = np.eye(len(network.buses))[bus - 1]
        broken = 0
        for hour, found_mw in enumerate(result.hourly_headroom_mw[bus]):
            load_mw = network.loads.p_mw * [north[hour], *[south[hour]] * 3]
            given_mw = np.array([0, 0, river[hour], hill[hour]])
            given_mw *= min(1, load_mw.sum() / given_mw.sum())
            most_mw = load_mw.sum() - given_mw.sum()
            unit_mw = given_mw + shares * most_mw
            is_broken = False
            for place, state in enumerate(states):
                rating = branches.emergency_rating_mva if place else branches.rating_mva
                flow, alive = solved(network, state, load_mw, unit_mw, 0)
                is_broken |= (np.abs(flow) > rating).any()
                plain = (*state[:3], None)  # A change moves flows, but not factors.
                factor = solved(network, plain, 0 * load_mw, -shares, new_mw)[0]
                counts = (np.abs(factor) >= 0.02) & alive[bus - 1]
                room = (rating - np.sign(factor) * flow).clip(0)[counts]
                most_mw = (room / np.abs(factor[counts])).min(initial=most_mw)
            assert found_mw == pytest.approx(most_mw, abs=1e-6), (bus, hour)
            broken += is_broken
        assert result.broken_hours == broken > 0
        assert any("then fall together" in warning for warning in result.warnings)


def two_buses(profiles, **more):
    """The line carries the load, of 50 MW in the file, and allows 30 MW more than that back."""
    network = network_of([(1, 2)], buses={"load_mw": [0, 50]}, branches={"rating_mva": 30})
    asked = {"model": "dc", "buses": [2], "generator_limits": "none", "project_mw": 70} | more
    return run_study("injection", network, profiles=table(profiles), **asked)


@pytest.mark.parametrize(
    ("heading", "times", "step", "worst"),
    [
        ("hour", ["1", "2", "3", "4"], 1, "hour 3"),
        ("snapshot", [f"2027-03-01 08:{m:02}" for m in (0, 15, 30, 45)], 0.25, "2027-03-01 08:30"),
        ("", [f"2027-03-01T08:{m:02}" for m in (0, 15, 30, 45)], 0.25, "2027-03-01 08:30"),
        ("time", ["23:00", "23:30", "00:00", "00:30"], 0.5, "day 2 00:00"),
        ("date,hour", [f"31/03/2027,{h}" for h in (1, 2, 3, 4)], 1, "2027-03-31 02:00"),
        ("Year,Month,Day,Period", [f"2020,2,29,{h}" for h in (1, 2, 3, 4)], 1, "2020-02-29 02:00"),
        ("time (UTC)", [f"2027-03-01 {h}:00" for h in (12, 15, 18, 21)], 3, "2027-03-01 18:00 UTC"),
        (
            "time",
            [
                f"2027-10-31 {t}"
                for t in ("01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00")
            ],
            1,
            "2027-10-31 02:00 UTC+01:00",
        ),
    ],
)
def test_the_time_column_gives_the_step_and_the_worst_hour(heading, times, step, worst):
    rows = [f"{time},{factor}" for time, factor in zip(times, (100, 60, 20, 100), strict=True)]
    result = two_buses("\n".join([f"{heading},Load (%)", *rows]))
    assert result.hourly_headroom_mw[2] == pytest.approx([80, 60, 40, 80])
    assert_year(result.buses[0], 40, 2 * step, 40 * step, 50)
    assert result.year[0].worst_hour == worst
    assert result.broken_hours == 2 * step
    assert not [w for w in result.warnings if "not used" in w or "gap" in w or "twice" in w]


def test_what_is_missing_or_unused_is_named():
    times = ("2027-10-31 01:00", "2027-10-31 02:00", "2027-10-31 02:00", "2027-10-31 03:00")
    text = "time,load,price\n" + "".join(f"{time},1,9\n" for time in (*times, "2027-10-31 07:00"))
    said = " ".join(two_buses(text, model="ac").warnings)
    for part in ('"price" is not used', "clocks go back", "missing 3 h", "voltages and Mvar"):
        assert part in said


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("hour,load\n1,1\n2,\n", {}, 'line 3.*"load" is blank'),
        ("hour,load\n1,2500\n", {}, "line 2.*factor on the file's load"),
        ("hour,load\n1,1\n200,1\n200,1\n", {}, "line 4.*given twice"),
        ("hour,load area 7\n1,1\n", {}, "names no area"),
        ("hour,gen 2\n1,1\n", {}, "no generating unit on bus 2"),
        ("hour,gen 1,gen 1:1\n1,1,1\n", {}, "both give gen 1:1"),
        ("hour,load,wind\n1,1,40\n", {"shape": "wind"}, "a shape lies from 0 to 1"),
        ("hour,load,wind\n1,1,1\n", {"shape": "sun"}, 'no column "sun"'),
        ("hour,load\n", {}, "no rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, more, message):
    with pytest.raises(InputError, match=message):
        two_buses(text, **more)


def test_a_unit_is_told_from_a_bus_whose_number_has_the_same_digits():
    columns = {"gen 10:1": [300.0], "gen 1:1": [20.0], "Gen_12 (kW)": [50_000], "gen 111": [9.0]}
    result = run_study("injection", load("ieee118.m"), profiles=csv_of(columns), buses=[49])
    assert not [warning for warning in result.warnings if "year.csv" in warning]


def test_new_load_may_take_the_shape_of_an_area_s_load():
    asked = {"direction": "withdraw", "shape": "Load area 1", "project_mw": 20}
    result = two_buses("hour,Load area 1\n1,0.5\n2,0.2", **asked)
    assert result.hourly_headroom_mw[2] == pytest.approx([5, 20])
    assert result.buses[0].curtailed_mwh == pytest.approx(5)
