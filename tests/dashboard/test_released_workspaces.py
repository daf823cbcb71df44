"""Workspaces as release 0.1.0 wrote them. Neither archive may ever be made again.

The first has every study on the samples. The second has a planner's own files, the other methods,
every kind of what-if, typed rows, a moved bar, a plan of banks by hand, and a refused setting.
"""

import json
import zipfile

import pytest

from dashboard.pages import TITLES
from dashboard.storage.documents import NetworkEntry, PageState, Run
from tests.dashboard.test_shell import Tab
from tests.support import ROOT

ARCHIVES = ["workspace_format_1.zip", "workspace_format_1_edited.zip"]


@pytest.fixture
def unpacked(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path))

    def unpack(name):
        with zipfile.ZipFile(ROOT / "tests" / "cases" / name) as archive:
            archive.extractall(tmp_path / "workspace")
        return tmp_path / "workspace"

    yield unpack
    assert caplog.get_records("call") == []


def documents(workspace, folder):
    paths = sorted(workspace.glob(f"{folder}/*.json"))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def lost(now, stored, where=""):
    """Where a stored value is no longer there. A record at any depth may have gained keys."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return [
            at for key in stored for at in lost(now.get(key, ...), stored[key], f"{where}.{key}")
        ]
    if isinstance(stored, list) and isinstance(now, list) and len(now) == len(stored):
        return [at for pair in zip(now, stored, strict=True) for at in lost(*pair, where)]
    return [] if now == stored else [where]


def faults(tab):
    """What the page complains of, apart from an insecure answer."""
    shown = tab.shows("answer") + tab.shows("pane") + tab.shows("selection")
    words = [word for word in ("fault of its own", "Reset this page") if word in shown]
    fault = tab.state["faults"].get(tab.state["page"])
    return tab.reply["messages"] + words + ([fault] if fault else [])


@pytest.mark.parametrize("archive", ARCHIVES)
def test_every_document_and_result_keeps_every_value(unpacked, archive):
    workspace = unpacked(archive)
    loader = Tab().loader
    for kind, folder in ((NetworkEntry, "networks"), (PageState, "desks"), (Run, "runs")):
        for name, stored in documents(workspace, folder).items():
            assert lost(loader.workspace.load(kind, name).model_dump(mode="json"), stored) == []
    runs = loader.workspace.runs()
    assert {run.study for run in runs} == set(TITLES)
    results = documents(workspace, "results")
    for run in runs:
        assert lost(loader.result(run).to_json(), results[run.id], run.study) == []
    for entry in loader.workspace.all(NetworkEntry):
        assert len(loader.network(entry).buses)


@pytest.mark.parametrize("archive", ARCHIVES)
def test_every_run_opens_with_its_own_answer_and_all_its_panes(unpacked, archive):
    unpacked(archive)
    tab = Tab().act()
    for run in tab.loader.workspace.runs():
        assert faults(tab.act("open_run", run.id)) == [], run
        if not run.automatic:
            assert tab.desk["run"] == run.id
            assert json.dumps(run.summary[1:], ensure_ascii=False)[1:-1] in tab.shows("answer")
        for button in json.loads(tab.shows("tabs"))[:-1]:
            tab.act("show_tab", json.loads(button["props"]["data-key"]))
            assert faults(tab) == [], (run, button)
            assert "notice bad" not in tab.shows("pane"), (run, button)


@pytest.mark.parametrize("archive", ARCHIVES)
def test_every_page_opens_as_it_was_left(unpacked, archive):
    workspace = unpacked(archive)
    tab = Tab()
    for name, stored in documents(workspace, "desks").items():
        network, page = name.split("-")
        tab.act("go_to_address", None, f"?network={network}&page={page}")
        assert faults(tab) == [] or stored["refused"], name
        assert [tab.desk[key] for key in ("settings", "refused", "notes")] == [
            stored[key] for key in ("settings", "refused", "notes")
        ]


def test_the_last_place_and_moved_buses_are_kept(unpacked):
    unpacked(ARCHIVES[0])
    tab = Tab().act()
    assert tab.state["network"]["name"] == "Reinforced"
    assert tab.loader.moved(NetworkEntry.model_validate(tab.state["network"])) == {2: (7.0, 8.0)}
