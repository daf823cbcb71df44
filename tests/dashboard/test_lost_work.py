"""Two tabs, restarts, upgrades, damage and a full disk: none may cost work in silence."""

import errno
import json
import os
import sqlite3

import diskcache
import pytest

from dashboard.shell import loader as loader_module
from dashboard.shell.actions.opening import open_path
from dashboard.shell.request_cycle import first_state, remember_place
from dashboard.shell.tab import BrowserTab
from engine.core.inputs import InputFile
from tests.dashboard.test_shell import Tab, raise_rating
from tests.support import SAMPLES

FEEDER = InputFile(
    "feeder.csv",
    b"from,to,R (ohm),X (ohm),kW,kvar\n1,2,0.5,0.4,100,50\n2,3,0.5,0.4,200,50\n",
)
OUTAGES = f"""
study = "outages"
network = "{(SAMPLES / "four_bus.m").as_posix()}"
start = 2030-01-07T00:00:00
window_hours = 24
requests = [{{ id = "A", equipment = "2-3", start = 2030-01-07T02:00:00, hours = 2 }}]
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def tab():
    return Tab().act("pick_network", None, "four_bus.m")


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(OUTAGES)
    return path


def served(path):
    """A new tab, after `gridroom serve PATH`."""
    tab = Tab()
    starting = BrowserTab(tab.loader, tab.jobs, first_state(tab.loader))
    open_path(starting, path, {})
    remember_place(starting)
    return tab.act()


def add_request(tab, branch, hour):
    typed = {
        "request_start": f"2030-01-07T{hour}:00",
        "request_hours": "1",
        "request_urgent": False,
    }
    return tab.act("add", branch, typed)


def equipment(tab):
    return [row["equipment"] for row in tab.desk["settings"]["requests"]]


def cut(path):
    content = path.read_bytes()[:40]
    path.write_bytes(content)
    return content


def test_a_second_tab_saves_only_what_it_changed(study):
    first, second = served(study), Tab().act()
    add_request(first, "1-2", 10)
    second.act("request", "A").act("set_setting", "window_hours", "48")
    later = Tab().act()
    assert (equipment(later), later.desk["settings"]["window_hours"]) == (["2-3", "1-2"], 48)


def test_two_tabs_add_to_one_list(study):
    first, second = served(study), Tab().act()
    add_request(first, "1-2", 10)
    assert "Another tab" in add_request(second, "1-2", 14).said
    assert len({row["id"] for row in Tab().act().desk["settings"]["requests"]}) == 3
    assert "not made" in first.act("set_rows", "requests", []).said
    assert len(equipment(first)) == len(equipment(Tab().act())) == 3


def test_serving_a_study_file_again_keeps_the_edits_and_offers_the_file(study):
    add_request(served(study), "1-2", 10).act("set_setting", "window_hours", "48")
    again = served(study)
    assert (equipment(again), again.desk["settings"]["window_hours"]) == (["2-3", "1-2"], 48)
    assert "plan.toml" in again.shows("notices")
    assert equipment(again.act("take_set_aside", 0)) == ["2-3"]
    assert equipment(again.act("take_set_aside", 0)) == ["2-3", "1-2"]


def test_serving_a_study_file_after_an_upgrade_keeps_the_edits(study, home):
    add_request(served(study), "1-2", 10)
    (path,) = home.glob("workspace/desks/*-outages.json")
    stored = json.loads(path.read_text())
    path.write_text(json.dumps({key: stored[key] for key in ("format", "settings", "notes")}))
    assert equipment(served(study)) == equipment(served(study)) == ["2-3", "1-2"]


def test_a_changed_study_file_is_followed_and_the_edits_are_set_aside(study):
    assert served(study).shows("notices") == "[]"
    study.write_text(OUTAGES.replace("hours = 24", "hours = 30"))
    assert served(study).shows("notices") == "[]"
    add_request(served(study), "1-2", 10)
    study.write_text(OUTAGES.replace("hours = 24", "hours = 36"))
    again = served(study)
    assert (equipment(again), again.desk["settings"]["window_hours"]) == (["2-3"], 36)
    assert equipment(served(study).act("take_set_aside", 0)) == ["2-3", "1-2"]


def test_an_upgrade_keeps_a_bar_that_was_moved_by_hand(study, monkeypatch):
    tab = served(study).finish().act("move", ["A", 9])
    moved, run = tab.desk["notes"]["moved"], tab.desk["run"]
    monkeypatch.setattr(loader_module, "code_version", lambda *_: "later")
    later = Tab().act().finish()
    assert later.desk["run"] not in (run, None)
    assert later.desk["notes"]["moved"] == moved


def test_a_stored_setting_that_is_no_longer_valid_stays_as_typed(tab, home):
    tab.act("set_setting", "direction", "withdraw")
    (path,) = home.glob(f"workspace/desks/{tab.state['network']['id']}-injection.json")
    path.write_text(path.read_text().replace('"direction"', '"min_factor": -7, "direction"'))
    later = Tab().act()
    assert "field-error" in later.shows("settings")
    assert later.act("set_setting", "min_factor", "").desk["settings"]["direction"] == "withdraw"


@pytest.mark.parametrize("folder", ["desks", "networks", "positions", "runs", "places"])
def test_a_document_of_a_newer_release_is_named_and_never_touched(tab, home, folder):
    move = {"bus": 2, "x": 7.0, "y": 8.0}
    tab.act("move_bus", None, move)
    paths = list(home.glob(f"workspace/{folder}/*.json"))
    for path in paths:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    paths += home.glob("workspace/results/*") if folder == "runs" else []
    before = [path.read_bytes() for path in paths]
    later = Tab().act("pick_network", None, "four_bus.m")
    assert "newer Gridroom" in later.said
    later.act("set_setting", "direction", "withdraw").act("move_bus", None, move | {"x": 9.0})
    assert later.result.buses
    later.act("delete_network").loader.workspace.tidy()
    assert [path.read_bytes() for path in paths] == before


@pytest.mark.parametrize("folder", ["desks", "networks", "positions", "runs", "results", "places"])
def test_a_damaged_document_is_named_and_costs_only_itself(tab, home, folder):
    tab.act("move_bus", None, {"bus": 2, "x": 7.0, "y": 8.0})
    damaged = {path: cut(path) for path in home.glob(f"workspace/{folder}/*.json")}
    later = Tab().act("pick_network", None, "four_bus.m")
    assert any(str(path) in later.said for path in damaged)
    assert later.result.buses == tab.result.buses
    assert '"run"' in later.shows("buttons")
    assert later.act().said == ""
    if folder != "results":
        kept = [path.read_bytes() for path in home.glob(f"workspace/{folder}/*")]
        assert all(content in kept for content in damaged.values())


def test_a_damaged_variant_is_named(tab, home):
    path = (
        home / "workspace" / "networks" / f"{raise_rating(tab, '60').state['network']['id']}.json"
    )
    tab.act("pick_network", None, "four_bus.m")
    cut(path)
    assert str(path) in Tab().act().said


def test_a_cut_file_gives_no_answer_and_opening_it_again_mends_it(tab, home):
    answer = ("answer_question", None, {"base_kv": "13.8"})
    tab.act("go_to_page", "flow").open(FEEDER).act(*answer)
    assert len(tab.network.buses) == 3
    stored = home / "workspace" / "files" / FEEDER.sha256
    stored.write_bytes(FEEDER.content.rpartition(b"2,3")[0])
    later = Tab().act()
    assert 'copy of "feeder.csv"' in later.said
    assert later.state["network"]["name"] != "feeder.csv"
    assert len(later.open(FEEDER).act(*answer).network.buses) == 3
    assert stored.read_bytes() == FEEDER.content


def test_a_full_disk_is_named_and_work_goes_on_until_there_is_room(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    def no_cache(*_, **__):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        patch.setattr(diskcache, "Cache", no_cache)
        tab = Tab().act("pick_network", None, "four_bus.m")
        result = raise_rating(tab, "60").finish().result
        assert "is full" in tab.loader.cache.trouble
        assert "the disk is full" in tab.shows("notices")
    assert tab.act().shows("notices") == "[]"
    assert Tab().act().result == result


def test_a_whole_number_that_has_been_through_the_browser_is_the_same(tab):
    state = json.dumps(raise_rating(tab, "60").state)
    assert "60.0" in state
    tab.state = json.loads(state.replace("60.0", "60"))
    assert tab.act("compare_with_original").state["comparison"]["after"].startswith("run:")


def test_a_job_of_a_stopped_server_is_not_blamed_on_memory(tab):
    tab.loader.cache.clear()
    tab.act("pick_network", None, "injection_ieee14.toml").act("set_setting", "buses", "3")
    later = Tab()
    later.state = tab.act("run").state
    assert "The server stopped" in later.act().shows("answer")


def test_edits_and_deletions_are_undone_in_turn(tab):
    first = tab.desk["settings"]
    tab.act("set_setting", "direction", "withdraw").act(
        "move_bus", None, {"bus": 2, "x": 7, "y": 8}
    )
    result, run = raise_rating(tab, "60").result, tab.desk["run"]
    tab.act("name_run", run, "Mine").act("go_to_page", "flow").act("delete_run", run)
    tab.act("pick_network", None, "four_bus.m").act("delete_network")
    assert tab.act("undo_last").state["network"]["name"] == "four_bus.m"
    assert "Mine" in tab.act("undo_last").act("list_runs").shows("dialog")
    assert tab.act("open_run", run).result == result
    assert tab.act("undo_last").state["network"]["variant_of"] is None
    assert "Reset moved" in tab.act("show_tab", "network").shows("pane")
    assert "Reset moved" not in tab.act("undo_last").shows("pane")
    assert tab.act("undo_last").desk["settings"] == Tab().act().desk["settings"] == first
    assert "nothing to undo" in tab.act("undo_last").said
