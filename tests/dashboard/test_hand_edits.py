"""After an edit by hand, the sentence, the badge, the colours and the exports describe it."""

import json

import pytest

from dashboard.pages.outages.gantt import INSECURE
from engine.core.inputs import InputFile
from engine.studies.framework.files import read_study
from tests.dashboard.test_shell import Tab, home  # noqa: F401
from tests.support import ROOT

FAULTS = ROOT / "tests/cases/faults/studies"
PROVED = '"children": "Proved"'
LIST = b"id,equipment,start,hours\nR1,1-2:1,2027-03-01 08:00,4\nR2,1-2:2,2027-03-01 14:00,4\n"


def exported(tab, suffix, folder):
    return tab.act("export", suffix).download(folder)


@pytest.fixture
def outages():
    study = b'study = "outages"\nnetwork = "three_circuits.m"\nrequests = "list.csv"\n'
    files = [InputFile("work.toml", study), InputFile("list.csv", LIST)]
    tab = Tab().open(*files, FAULTS / "three_circuits.m").finish()
    assert "every hour is secure as requested" in tab.shows("answer")
    return tab


def test_a_bar_dragged_into_trouble(outages, tmp_path):
    assert PROVED in outages.shows("answer") and INSECURE not in outages.shows("pane")
    answer = outages.act("move", ["R1", 13]).shows("answer")
    assert "With R1 moved by hand, 3 hours are insecure" in answer
    assert PROVED not in answer and "every hour is secure" not in answer
    assert "Moved by hand, insecure" in outages.shows("pane")

    result = json.loads(exported(outages, ".json", tmp_path).read_text())
    assert (result["best"]["insecure_hours"], result["proved_optimal"]) == (3, False)
    assert "moved by hand" in exported(outages, ".html", tmp_path).read_text(encoding="utf-8")
    again = read_study(exported(outages, ".zip", tmp_path)).run()
    assert again.to_json()["best"] == result["best"]
    for suffix in (".csv", ".ics"):
        saved = outages.act("save_plan", suffix).download(tmp_path).read_bytes()
        assert saved.count(b"Insecure in 3 hours") == 2


def test_a_new_list_replaces_the_old_answer_at_once(outages):
    outages.act("move", ["R1", 2])
    other = InputFile("other.csv", LIST.replace(b"08:00", b"14:00"))
    outages.act("set_file", "requests", [outages.loader.workspace.keep_file(other)])
    answer = outages.shows("answer")
    assert "As requested, before any search, 4 hours are insecure" in answer
    assert "every hour is secure" not in answer and PROVED not in answer


def test_a_window_of_over_a_month_moves_by_whole_days(outages):
    assert "step_hours" not in outages.act("set_setting", "window_hours", "700").desk["settings"]
    assert outages.act("set_setting", "window_hours", "800").desk["settings"]["step_hours"] == 24


def test_a_bank_removed_by_hand(tmp_path):
    tab = Tab().open(FAULTS / "weak_feeder.m").act("go_to_page", "capacitors").act("run").finish()
    assert "real capacitors" in tab.shows("answer") and "no branch is rated" in tab.shows("answer")
    best = tab.result
    answer = tab.act("change_bank", [2, -1, 0]).shows("answer")
    assert "In your own plan" in answer and "cheaper" not in answer

    result = json.loads(exported(tab, ".json", tmp_path).read_text())
    assert result["banks"][0]["count"] == best.banks[0].count - 1
    assert "In your own plan" in exported(tab, ".html", tmp_path).read_text(encoding="utf-8")
    again = read_study(exported(tab, ".zip", tmp_path)).run()
    assert (again.summary, again.cost) == (result["summary"], pytest.approx(result["cost"]))
