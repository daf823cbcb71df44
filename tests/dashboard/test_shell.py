"""A tab's actions and their effects, without a browser."""

import base64
import html
import json
import shutil
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from dashboard.pages import TITLES
from dashboard.server.jobs import Jobs, warm_key
from dashboard.shell.loader import Loader
from dashboard.shell.request_cycle import respond
from dashboard.storage.documents import NetworkEntry, Run
from engine import read_network, read_study, run_study
from engine.core.inputs import InputFile
from tests.support import ROOT, SAMPLES


class Tab:
    """A browser tab on a server that has just started."""

    def __init__(self):
        self.loader = Loader()
        self.jobs, self.state = Jobs(self.loader, None), None
        for study in TITLES:
            self.loader.cache.put(warm_key(study), True)

    def act(self, action="refresh", key=None, value=None):
        events = [{"action": action, "key": key, "value": value}]
        self.reply = respond(self.loader, self.jobs, {"events": events, "state": self.state})
        self.state = json.loads(json.dumps(self.reply["state"]))
        return self

    def finish(self):
        """Compute the tab's job here, in place of a process of its own."""
        if job := self.state["job"]:
            run = Run.model_validate(job["run"])
            self.loader.keep(run, self.loader.cache.answer(self.loader.study_file(run)))
            self.jobs.stop(job["id"])
            self.act()
        return self

    @property
    def said(self):
        return " ".join(text for _, text in self.reply["messages"]) + self.state["refused_upload"]

    def open(self, *files):
        files = [one if isinstance(one, InputFile) else InputFile.read(one) for one in files]
        return self.act("open_files", None, [self.loader.workspace.keep_file(f) for f in files])

    def shows(self, part):
        return json.dumps(json.loads(self.reply["parts"][part]), ensure_ascii=False)

    def download(self, folder):
        path = folder / self.reply["download"]["name"]
        path.write_bytes(base64.b64decode(self.reply["download"]["base64"]))
        return path

    @property
    def desk(self):
        return self.state["page_states"][self.state["page"]]

    @property
    def result(self):
        return self.loader.result(self.loader.workspace.load(Run, self.desk["run"]))

    @property
    def network(self):
        return self.loader.network(NetworkEntry.model_validate(self.state["network"]))


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def tab():
    return Tab().act("pick_network", None, "four_bus.m")


def raise_rating(tab, mva):
    return tab.act("select", "branch:3").act("what_if", "rating", {"rating_mva": mva})


def test_a_bad_file_leaves_the_network_and_settings(tab):
    before = tab.act("set_setting", "min_factor", "0,05").state
    tab.open(InputFile("cut.m", (SAMPLES / "ieee30.m").read_bytes()[:900]))
    assert "cut.m" in tab.shows("notices")
    assert tab.act("dismiss_upload").state == before
    assert tab.desk["settings"]["min_factor"] == 0.05


def test_a_bad_setting_is_kept_as_typed_and_marks_the_answer_stale(tab):
    tab.act("set_setting", "min_factor", "lots")
    assert "lots" in tab.shows("settings")
    assert "field-error" in tab.shows("settings")
    assert "Stale" in tab.shows("answer")
    assert "Stale" not in tab.act("set_setting", "min_factor", "").shows("answer")


def test_an_unknown_bus_is_reported_beside_its_setting(tab):
    assert "There is no bus 99" in tab.act("set_setting", "buses", "2, 99").shows("settings")


def test_work_survives_a_restart_and_an_emptied_cache(tab, home):
    raise_rating(tab, "60").act("rename_variant", None, "Upgrade").act(
        "set_setting", "direction", "withdraw"
    )
    tab.act("move_bus", None, {"bus": 2, "x": 7.0, "y": 8.0}).act(
        "name_run", tab.desk["run"], "Mine"
    )
    shutil.rmtree(home / "cache")
    later = Tab().act()
    assert (later.state["network"]["name"], later.desk, later.result) == (
        "Upgrade",
        tab.desk,
        tab.result,
    )
    assert later.reply["scene"] == tab.reply["scene"]
    assert "Mine" in later.act("list_runs").shows("dialog")


def test_a_run_reopens_on_the_network_that_it_had(tab):
    run, result = raise_rating(tab, "60").desk["run"], tab.result
    raise_rating(tab, "70").act("set_setting", "direction", "withdraw").act("open_run", run)
    assert (tab.result, tab.network.branches.rating_mva[3]) == (result, 60)
    tab.act("go_to_page", "flow").act("delete_run", run)
    assert run not in [one.id for one in tab.loader.workspace.runs()]


def test_undo_returns_to_the_untouched_original(tab):
    original = tab.result
    raise_rating(tab, "60").act("what_if", "switch")
    assert not tab.network.branches.in_service[3]
    assert tab.act("undo").network.branches.in_service[3]
    assert tab.act("undo").result == original
    assert tab.state["network"]["variant_of"] is None


def test_two_tabs_on_one_variant_go_their_own_ways(tab):
    other = Tab()
    other.state = raise_rating(tab, "60").state
    raise_rating(tab, "70").act("set_setting", "direction", "withdraw")
    assert "direction" not in raise_rating(other, "80").desk["settings"]
    assert [one.act().network.branches.rating_mva[3] for one in (tab, other)] == [70, 80]
    assert tab.state["network"]["id"] != other.state["network"]["id"]


@pytest.mark.parametrize(
    ("selection", "form", "typed", "message"),
    [
        ("bus:1", "line", {"to_bus": "9", "r_pu": "0", "x_pu": "0.1"}, "no bus 9"),
        ("bus:1", "line", {"to_bus": "3", "r_pu": "0", "x_pu": "0"}, "greater than 0"),
        ("bus:1", "bank", {"q_mvar": ""}, "needs a value"),
        ("bus:1", "load", {"p_mw": "1,500", "q_mvar": "0"}, "could be 1500 or 1.500"),
    ],
)
def test_a_wrong_edit_changes_nothing(tab, selection, form, typed, message):
    tab.act("select", selection).act("what_if", form, typed)
    assert message in tab.reply["messages"][0][1]
    assert tab.state["network"]["steps"] == []


def test_a_variant_s_study_downloads_runs_identically_and_opens_again(tab, tmp_path):
    raise_rating(tab, "60").act("set_setting", "buses", "2 3")
    path = tab.act("export", ".zip").download(tmp_path)
    assert read_study(path).run().buses == tab.result.buses
    assert Tab().act("pick_network", None, "ieee30.m").open(path).result == tab.result


def test_a_variant_exports_as_a_network(tab, tmp_path):
    tab.act("what_if", "scale", {"factor": "1.1"})
    exported = read_network(tab.act("export_network", ".m").download(tmp_path))
    assert run_study("flow", exported).load_mw == pytest.approx(253)


def test_comparing_a_variant_shows_what_it_buys(tab):
    before = tab.result.buses[1].headroom_mw
    after = raise_rating(tab, "60").result.buses[1].headroom_mw
    overlay = json.loads(tab.act("compare_with_original").shows("overlay"))
    assert overlay["buses"]["values"][1] == pytest.approx(after - before, rel=1e-4)
    assert after > before
    assert "Headroom changes most at bus" in tab.shows("answer")


def test_a_spreadsheet_s_missing_voltage_is_asked_for(tab):
    tab.open(InputFile("feeder.csv", b"from,to,R (ohm),X (ohm),kW,kvar\n1,2,0.5,0.4,100,50\n"))
    assert tab.state["network"]["name"] == "four_bus.m"
    assert "kV" in tab.shows("dialog")
    tab.act("answer_question", None, {"base_kv": "13,8"})
    assert (tab.state["question"], tab.network.buses.base_kv[0]) == (None, 13.8)


def test_the_address_restores_the_view(tab):
    address = tab.act("go_to_page", "flow").act("select", "branch:2").reply["address"]
    assert "branch=2-3:1" in address
    other = Tab().act("pick_network", None, "feeder10.m").act("go_to_address", None, address)
    assert (other.state["page"], other.state["selection"]) == ("flow", ["branch", 2])


@pytest.mark.parametrize("network", ["feeder10.m", "ieee30.m", "wscc9.raw"])
def test_every_page_draws_on_every_kind_of_network(network, caplog):
    tab = Tab().act("pick_network", None, network)
    for page in [*TITLES, "compare"]:
        tab.act("go_to_page", page)
        for selection in ("bus:1", "branch:1", "unit:0", None):
            assert tab.act("select", selection).reply["messages"] == []
    assert caplog.records == []


def stored_tab(home):
    """On a workspace as the first release wrote it."""
    with zipfile.ZipFile(ROOT / "tests" / "cases" / "workspace_format_1.zip") as archive:
        archive.extractall(home / "workspace")
    return Tab().act()


def test_every_study_has_a_report_with_charts_and_a_workbook(home, tmp_path):
    tab = stored_tab(home)
    for run in {run.study: run for run in tab.loader.workspace.runs()}.values():
        report = (
            tab.act("open_run", run.id).act("export", ".html").download(tmp_path).read_text("utf-8")
        )
        assert html.escape(tab.result.summary) in report
        assert "<div class=chart" in report
        book = CalamineWorkbook.from_path(tab.act("export", ".xlsx").download(tmp_path))
        assert len(book.sheet_names) == len(tab.result.tables()) + 3
