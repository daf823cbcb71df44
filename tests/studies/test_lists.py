"""A planner's lists in the AC studies, against pandapower and against edited networks."""

from dataclasses import replace

import pytest

from engine import read_network, read_study, run_study
from engine.core.inputs import InputFile
from engine.powerflow.cases import Cases
from engine.powerflow.solver import solver_for
from engine.security.load_levels import cases_at_level
from engine.studies.bands import Settings as BandSettings
from engine.studies.contingencies import Settings
from engine.studies.framework.files import zipped
from engine.studies.framework.studied import contingencies_of, studied
from tests.peer import random_grid
from tests.support import ROOT, SAMPLES, load, with_sums

CASES = ROOT / "tests" / "cases" / "connections"
IEEE118 = {
    "contingencies": CASES / "ieee118.con",
    "monitored": CASES / "ieee118.mon",
    "subsystems": CASES / "ieee118.sub",
}


def con(*events):
    blocks = (f"CONTINGENCY E{k}\n{actions}\nEND\n" for k, actions in enumerate(events))
    return InputFile("own.con", "".join(blocks).encode())


def solved(network, file, factor=1.0, **keys):
    settings = Settings.parse({"contingencies": file, **keys})
    network = studied(network, settings)
    cases = Cases.of_contingencies(contingencies_of(network, settings, "list")[0])
    return solver_for(network).solve(cases_at_level(network, cases, factor))


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    grid = random_grid(3)
    return grid, read_network(grid.write(tmp_path_factory.mktemp("peer")))


def assert_agree(states, case, theirs):
    numbers = states.grid.network.buses.number.tolist()
    ours = {bus: states.vm_pu[case, numbers.index(bus)] for bus in theirs.vm_pu}
    assert ours == pytest.approx(theirs.vm_pu, abs=1e-6)
    assert states.loss_mw[case] == pytest.approx(theirs.loss_mw, abs=1e-4)
    assert states.load_lost_mw[case] == pytest.approx(theirs.lost_mw)


@pytest.mark.parametrize("factor", [1.0, 0.7])
def test_each_kind_of_event_agrees_with_pandapower(peer, factor):
    grid, network = peer
    unit = grid.units[1]
    load_mva = {bus: factor * sum(mva for at, mva in grid.loads if at == bus) for bus in grid.kv}
    first_bus, first_mva = grid.loads[0]
    events = {
        "OPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nMOVE 40 PERCENT LOAD FROM BUS 3 TO BUS 4": {
            "out": ["1-2:2"],
            "inject": {3: 0.4 * load_mva[3], 4: -0.4 * load_mva[3]},
        },
        "SET BUS 5 LOAD TO 7 MW": {"inject": {5: load_mva[5] * (1 - 7 / load_mva[5].real)}},
        f"REMOVE LOAD 1 FROM BUS {first_bus}": {"inject": {first_bus: factor * first_mva}},
        f"DECREASE BUS {unit.bus} GENERATION BY 30 PERCENT": {
            "dispatch_mw": {unit.bus: 0.7 * factor * unit.p_mw}
        },
        f"SET BUS {unit.bus} GENERATION TO 12 MW": {"dispatch_mw": {unit.bus: 12}},
        "DISCONNECT BUS 9": {"out": [one.name for one in grid.elements if 9 in one.buses]},
    }
    states = solved(network, con(*events), factor)
    for case, keys in enumerate(events.values()):
        assert_agree(states, case, grid.solve(factor=factor, **keys))


def test_a_closing_agrees_with_pandapower_and_can_resupply_a_load(peer):
    grid, network = peer
    row = [one.name for one in grid.elements].index("1-2:2")
    standby = replace(network, branches=network.branches.changed(row, in_service=False))
    file = con("OPEN LINE FROM BUS 1 TO BUS 2 CKT 1\nCLOSE LINE FROM BUS 1 TO BUS 2 CKT 2")
    states = solved(standby, file)
    theirs = grid.solve(out=["1-2:1"])
    assert_agree(states, 0, theirs)
    assert states.flow_mva[0, row] == pytest.approx(theirs.flow_mva["1-2:2"][0], abs=1e-4)

    cut = "OPEN LINE FROM BUS 6 TO BUS 7\nOPEN LINE FROM BUS 2 TO BUS 7\nREMOVE UNIT 1 FROM BUS 7"
    cut += "\nMOVE 60 MW LOAD FROM BUS 6 TO BUS 7"
    file = con(cut, f"{cut}\nCLOSE LINE FROM BUS 4 TO BUS 7 CKT NO")
    result = run_study("contingencies", read_network(CASES / "yard.raw"), contingencies=file)
    rows = {one.contingency: (one.status, round(one.load_lost_mw)) for one in result.states}
    assert rows == {"E0": ("islanded", 60), "E1": ("solved", 0)}
    assert ("E1", "4-7:NO") in {(v.contingency, v.violation.element) for v in result.violations}


def test_a_lost_shunt_is_as_one_out_of_service():
    network = load("case14.m")
    states = solved(network, con("REMOVE SHUNT FROM BUS 9"))
    assert states.vm_pu == pytest.approx(solver_for(with_sums(network, shunt_mvar=0.0)).base.vm_pu)


def test_a_change_of_load_alone_is_an_event_for_pickup():
    network = read_network(CASES / "yard.raw")
    states = solved(network, con("DECREASE BUS 3 LOAD BY 49 MW"), pickup="distributed")
    share = (states.unit_mw - solver_for(network).base.unit_mw)[0] / network.units.p_max_mw
    assert share == pytest.approx([share[0]] * 4, abs=1e-5)
    assert share[0] == pytest.approx(-0.1, abs=0.005)


def test_a_bus_fault_kills_a_bus_that_could_feed_itself():
    network = with_sums(read_network(CASES / "yard.raw"), [6], load_mw=10.0)
    assert solved(network, con("DISCONNECT BUS 7")).load_lost_mw[0] == 10


def test_interfaces_ranges_and_deviations_are_judged_as_pandapower_finds_them(peer):
    grid, network = peer
    before, after = grid.solve(), grid.solve(out=["1-2:2", "6-1:1"])
    flow_mw = after.from_mw["1-2:1"]
    bus = min(grid.kv, key=lambda bus: after.vm_pu[bus] - before.vm_pu[bus])
    drop_pu = before.vm_pu[bus] - after.vm_pu[bus]
    text = (
        f"MONITOR INTERFACE OUT RATINGS 900 {flow_mw / 1.25} MW\n1 2 1\n1 2 2\n1 6\nEND\n"
        f"MONITOR VOLTAGE DEVIATION BUS {bus} {drop_pu / 2}\n"
        f"MONITOR VOLTAGE RANGE BUS 3 {after.vm_pu[3] + 0.02} 1.2\n"
    )
    file = con("OPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nOPEN LINE FROM BUS 1 TO BUS 6")
    result = run_study(
        "contingencies", network, contingencies=file, monitored=InputFile("a.mon", text.encode())
    )
    found = {one.violation.kind: one.violation for one in result.violations}
    assert (found["overload"].element, found["overload"].loading) == ("OUT", pytest.approx(1.25))
    assert found["voltage drop"].deviation_pu == pytest.approx(drop_pu, abs=1e-6)
    assert found["low voltage"].element == "bus 3"
    [row] = result.interfaces
    intact_mw = before.from_mw["1-2:1"] + before.from_mw["1-2:2"] - before.from_mw["6-1:1"]
    assert row.flow_mw == pytest.approx(intact_mw, rel=0.01)  # but for the loss in 6-1
    assert (row.worst_mw, row.contingency) == (pytest.approx(flow_mw), "E0")


def test_the_sentence_counts_what_is_left_out():
    file = con("DISCONNECT BUS 5", "DISCONNECT BUS 99", "OPEN LINE FROM BUS 1 TO BUS 2")
    network = read_network(CASES / "yard.raw")
    result = run_study("contingencies", network, contingencies=file)
    assert result.summary.endswith("1 event of own.con is left out: E1.")
    assert result.to_json()["left_out_events"] == [
        {"name": "E1", "file": "own.con", "line": 5, "reason": "There is no bus 99"}
    ]
    listed = run_study("contingencies", network, contingencies=file, islanding="list")
    assert (listed.basis.contingencies, listed.basis.left_out) == (1, 2)


def test_a_study_says_which_limits_it_does_not_judge():
    keys = {key: IEEE118[key] for key in ("monitored", "subsystems")}
    network = studied(load("ieee118.m"), BandSettings.parse(keys))
    said = " ".join(note.text for note in network.notes)
    assert not network.interfaces
    assert "interfaces of ieee118.mon: WEST TIES and CORRIDOR" in said
    assert "voltage deviations" in said


def test_lists_beside_a_criteria_file_travel_in_a_zipped_study(tmp_path):
    (tmp_path / "ours").mkdir()
    for path in IEEE118.values():
        (tmp_path / "ours" / path.name).write_bytes(path.read_bytes())
    keys = "".join(f'{key} = "{path.name}"\n' for key, path in IEEE118.items())
    (tmp_path / "ours" / "criteria.toml").write_text(keys)
    (tmp_path / "study.toml").write_text(
        f"study = 'contingencies'\nnetwork = '{SAMPLES / 'ieee118.m'}'\n"
        "criteria = 'ours/criteria.toml'"
    )
    study = read_study(tmp_path / "study.toml")
    (tmp_path / "study.zip").write_bytes(zipped(study))
    again = read_study(tmp_path / "study.zip").run()
    assert again.states == study.run().states
    assert (again.basis.contingencies, len(again.interfaces)) == (15, 2)


def planned(network, equipment, **keys):
    request = {"id": "R", "equipment": equipment, "start": "2027-03-01T08:00", "hours": 1}
    return run_study("outages", network, requests=[request], window_hours=10, **keys)


def test_an_outage_plan_is_judged_on_interfaces_deviations_and_changes(peer):
    grid, network = peer
    at_9 = sum(mva for bus, mva in grid.loads if bus == 9)
    before = grid.solve(out=["1-2:2"])
    after = grid.solve(out=["1-2:2"], inject={9: -at_9})
    file = con("RAISE BUS 9 LOAD BY 100 PERCENT", "DISCONNECT BUS 99")
    drop_pu = before.vm_pu[9] - after.vm_pu[9]
    for text, words in (
        (
            f"INTERFACE OUT RATINGS 900 {abs(after.from_mw['1-2:1']) / 1.1} MW\n1 2 1",
            "interface OUT carries 110.0%",
        ),
        (f"VOLTAGE DEVIATION BUS 9 {1.05 * drop_pu}", None),
    ):
        monitored = InputFile("a.mon", f"MONITOR {text}".encode())
        result = planned(network, "1-2:2", contingencies=file, monitored=monitored)
        assert result.requested.insecure_hours == bool(words)
        assert (words or "secure") in result.summary
        assert "1 event of own.con is left out: E1." in result.summary
    strict = InputFile("a.mon", f"MONITOR VOLTAGE DEVIATION BUS 9 {drop_pu / 2}".encode())
    file = con("RAISE BUS 9 LOAD BY 100 PERCENT")
    [found] = planned(network, "1-2:2", contingencies=file, monitored=strict).existing_violations
    intact_pu = grid.solve().vm_pu[9] - grid.solve(inject={9: -at_9}).vm_pu[9]
    assert found.deviation_pu == pytest.approx(intact_pu, abs=1e-6)


def test_a_bus_fault_counts_against_a_plan_only_for_what_the_work_adds():
    network = read_network(CASES / "yard.raw")
    keys = {"contingencies": con("DISCONNECT BUS 5"), "monitored": ["1-2"], "vm_min_pu": 0.5}
    harmless = planned(network, "1-3:1", **keys)
    assert (harmless.basis.contingencies, harmless.requested.insecure_hours) == (1, 0)
    keys["contingencies"] = con("DISCONNECT BUS 5\nOPEN LINE FROM BUS 4 TO BUS 6")
    assert "130 MW of load is cut off if event E0" in planned(network, "6-7", **keys).summary


def test_a_transfer_stops_at_a_listed_interface_or_deviation_as_pandapower_finds_it(peer):
    grid, network = peer
    unit = grid.units[1]
    at_3 = sum(mva for bus, mva in grid.loads if bus == 3)
    file = con(
        "OPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nMOVE 50 PERCENT LOAD FROM BUS 3 TO BUS 4\n"
        f"REDUCE BUS {unit.bus} GENERATION BY 20 PERCENT"
    )

    def states(result):
        mw = {plant.bus: plant.p_mw for plant in result.dispatch}
        pu = {plant.bus: plant.vm_pu for plant in result.dispatch}
        return grid.solve(dispatch_mw=mw, setpoints_pu=pu), grid.solve(
            ["1-2:2"],
            inject={3: at_3 / 2, 4: -at_3 / 2},
            dispatch_mw=mw | {unit.bus: 0.8 * mw[unit.bus]},
            setpoints_pu=pu,
        )

    def transfer(text):
        monitored = InputFile("a.mon", f"MONITOR {text}".encode())
        keys = {"ties": ["1-2:1", "1-2:2", "1-6"], "region_rays": 0}
        return run_study("transfer", network, contingencies=file, monitored=monitored, **keys)

    free = transfer("INTERFACE OUT RATING 9000 MW\n1 2 1")
    rating_mw = 0.9 * states(free)[1].from_mw["1-2:1"]
    held = transfer(f"INTERFACE OUT RATING {rating_mw} MW\n1 2 1")
    assert held.ttc_mw < free.ttc_mw
    assert states(held)[1].from_mw["1-2:1"] == pytest.approx(rating_mw, abs=0.01)
    assert ("interface", "OUT", "E0") in {
        (one.kind, one.element, one.contingency) for one in held.static_limits
    }

    def rise_pu(result):
        keys = {
            "dispatch_mw": {plant.bus: plant.p_mw for plant in result.dispatch},
            "setpoints_pu": {plant.bus: plant.vm_pu for plant in result.dispatch},
        }
        return grid.solve(["6-1:1"], **keys).vm_pu[6] - grid.solve(**keys).vm_pu[6]

    file = con("OPEN LINE FROM BUS 6 TO BUS 1")
    allowed_pu = abs(rise_pu(transfer("VOLTAGE DEVIATION BUS 6 1"))) / 4
    stepped = transfer(f"VOLTAGE DEVIATION BUS 6 {allowed_pu} {allowed_pu}")
    assert abs(rise_pu(stepped)) <= allowed_pu + 2e-6
    assert "as far as the optimiser got" not in stepped.summary


def test_a_transfer_keeps_the_rating_of_a_branch_that_an_event_closes():
    network = read_network(CASES / "yard.raw")
    file = con(
        "OPEN LINE FROM BUS 6 TO BUS 7\nCLOSE LINE FROM BUS 4 TO BUS 7 CKT NO\n"
        "REMOVE LOAD M FROM BUS 6"
    )
    row = 6
    rated = replace(network, branches=network.branches.changed(row, emergency_rating_mva=40.0))
    result = run_study(
        "transfer", rated, ties=["7-6"], contingencies=file, region_rays=0, monitored=["4-7:NO"]
    )
    assert "4-7:NO" in {one.element for one in result.static_limits}
