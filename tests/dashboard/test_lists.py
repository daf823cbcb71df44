"""Lists that are dropped on the page, with the network or after it."""

from engine import read_study
from engine.core.inputs import InputFile
from tests.dashboard.test_shell import Tab
from tests.support import ROOT, SAMPLES

CASES = ROOT / "tests" / "cases" / "connections"


def test_lists_come_with_the_network_and_go_with_the_exported_study(tmp_path):
    tab = Tab().act().open(CASES / "yard.con", CASES / "yard.raw")
    assert "5 events" in tab.said
    tab.act("go_to_page", "contingencies").act("run").finish()
    assert {one.contingency for one in tab.result.states} == {
        *("BANK", "WINDING", "SWITCH", "TOWER", "SHED")
    }
    assert "yard.con" in tab.shows("settings")
    assert "Event SWITCH" in tab.act("take_out", "SWITCH").shows("answer")
    exported = read_study(tab.act("export", ".zip").download(tmp_path))
    assert exported.run().states == tab.result.states
    assert "yard.con" not in tab.act("set_setting", "contingencies").shows("settings")


def test_a_list_waits_for_its_subsystems_and_one_that_does_not_fit_is_refused():
    tab = Tab().act().open(SAMPLES / "ieee118.m").act("go_to_page", "contingencies")
    assert "Give a .sub file" in tab.open(CASES / "ieee118.con", CASES / "ieee118.mon").said
    said = tab.open(CASES / "ieee118.sub").said
    assert "15 events, 70 monitored branches, 2 interfaces and 5 subsystems" in said
    other = InputFile("other.con", b"CONTINGENCY A\nDISCONNECT BUS 999\nEND")
    assert "No event of other.con fits" in tab.open(other).said
    tab.act("run").finish()
    assert len(tab.result.states) == 15
    assert "CORRIDOR" in tab.act("take_out", "SPUR 8-9").shows("answer")


def test_criteria_reach_only_the_lists_that_came_with_them():
    criteria = InputFile("ours.toml", f"contingencies = '{CASES / 'yard.con'}'".encode())
    tab = Tab().act().open(CASES / "yard.raw").act("go_to_page", "contingencies")
    assert "did not come with" in tab.open(criteria).said
    assert "yard.con" in tab.open(criteria, CASES / "yard.con").shows("settings")


def test_the_outage_page_adds_a_contingency_beside_a_list():
    tab = Tab().act().open(CASES / "yard.raw", CASES / "yard.con").act("go_to_page", "outages")
    listed, added = tab.act("add_contingency", "1-2:1").desk["settings"]["contingencies"]
    assert (listed.endswith("/yard.con"), added) == (True, "1-2:1")
    assert "yard.con, 1-2:1" in tab.shows("settings")
