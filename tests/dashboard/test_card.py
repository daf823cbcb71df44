"""The Criteria card, the gallery, the list of runs and the manual, without a browser."""

import re
import tomllib

import flask
import pytest
from python_calamine import CalamineWorkbook

from dashboard.pages import TITLES, find_page
from dashboard.server.manual import add_manual, titles
from dashboard.shell.actions.changes import setting_fields
from dashboard.shell.form import in_words
from dashboard.shell.samples import sample_networks, sample_studies
from dashboard.ui.text import lead_and_rest
from engine.core.inputs import InputFile
from tests.dashboard.test_shell import Tab
from tests.support import SAMPLES

# Two parallel lines of 138 kV with no rating carry 100 MW, to a bus that is allowed 0.999 pu.
CASE = b"""function mpc = own
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 138 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 138 1 1.1 0.999;
           3 1 0 0 0 0 2 1 0 138 1 1.1 0.9];
mpc.gen = [1 0 0 999 -999 1 100 1 999 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1; 1 2 0.01 0.1 0 0 0 0 0 0 1;
              1 3 0.01 9 0 0 0 0 0 0 1; 2 3 0.01 9 0 0 0 0 0 0 1];
"""
NORMAL = [138, None, "rating_mva"]
EMERGENCY = [138, None, "emergency_rating_mva"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path / "home"))


@pytest.fixture
def tab():
    return Tab().act("go_to_page", "flow").open(InputFile("own.m", CASE))


def card(tab):
    while "Solving the power flow" in tab.shows("criteria"):
        tab.act()
    return tab.shows("criteria")


def test_the_card_follows_an_upload_until_it_is_accepted(tab):
    assert "Nothing is rated" in card(tab)
    assert "breaks 1 limit. It takes bus 2 to 0.99" in card(tab)
    assert "4 lines, 138 kV" in card(tab)
    assert "Accept" in card(Tab().act())
    assert card(tab.act("accept_criteria")) == "[]"
    assert card(Tab().open(InputFile("own.m", CASE))) == "[]"
    assert "Done" in card(tab.act("go_to_page", "compare").act("criteria"))


def test_ratings_by_kv_and_criteria_that_this_page_lacks_reach_the_others(tab):
    tab.act("set_rating", NORMAL, "60").act("set_rating", EMERGENCY, "80")
    tab.act("set_criterion", "every_unit", False)
    assert "Nothing is rated" not in card(tab)
    worst = tab.act("reset_settings").act("go_to_page", "contingencies").result.states
    assert len(worst) == 4
    assert worst[0].max_loading == pytest.approx(100 / 80, abs=0.02)
    assert len(tab.act("reset_criteria").result.states) == 5


@pytest.mark.parametrize(
    ("action", "key", "value", "said"),
    [
        ("set_rating", EMERGENCY, "50", "50 MVA, is below the normal one, 60 MVA"),
        ("set_rating", NORMAL, "sixty", "must be a number"),
        ("set_criterion", "contingencies", "7-8", "7"),
        ("set_criterion", "vm_min_pu", "1.2", "above the highest"),
    ],
)
def test_a_criterion_that_does_not_fit_stays_on_the_card_alone(tab, action, key, value, said):
    before = tab.act("set_rating", NORMAL, "60").desk["settings"]
    tab.act(action, key, value)
    assert said in tab.state["refused_criterion"]["text"]
    assert value in card(tab)
    assert tab.desk["settings"] == before


def test_saved_criteria_serve_another_network(tab, tmp_path):
    saved = tab.act("set_rating", NORMAL, "60").act("save_criteria").download(tmp_path)
    keys = tomllib.loads(saved.read_text("utf-8"))
    assert (keys["contingencies"], keys["pickup"]) == ("all", "distributed")
    tab.open(InputFile("other.m", CASE)).open(saved)
    assert tab.result.basis.assumed_ratings == 4


def test_a_refused_file_stays_in_view(tab):
    tab.open(InputFile("notes.raw", b"nothing of use")).act("go_to_page", "bands")
    assert "Could not open notes.raw." in tab.shows("notices")
    assert "Go on with own.m" in tab.shows("notices")
    assert tab.act("dismiss_upload").shows("notices") == "[]"


def test_the_gallery_holds_every_sample_and_runs_one():
    tab = Tab().act("pick_network", None, "samples")
    assert all(name in tab.shows("dialog") for name in sample_networks() | sample_studies())
    tab.act("try_sample", "stability")
    assert tab.state["job"]["run"]["study"] == "stability"
    assert tab.shows("dialog") == "[]"
    tab.act("cancel")


def test_runs_are_filtered_and_a_comparison_is_exported(tab, tmp_path):
    tab.act("what_if", "scale", {"factor": "1.5"}).act("compare_with_original")
    book = CalamineWorkbook.from_path(tab.act("export", ".xlsx").download(tmp_path))
    loss = next(row for row in book.get_sheet_by_name("Answers").to_python() if row[0] == "Loss")
    assert loss[2] / loss[1] == pytest.approx(1.5**2, rel=0.02)
    assert len(tab.act("export", ".csv").download(tmp_path).read_bytes().splitlines()) > 3
    tab.open(SAMPLES / "ieee30.m").act("list_runs").act("filter_runs", "words", "OWN variant")
    assert tab.shows("dialog").count('"open_run"') == 1
    assert tab.act("filter_runs", "study", "bands").shows("dialog").count('"open_run"') == 0


def test_every_page_has_its_manual_and_no_link_of_it_is_broken():
    server = flask.Flask(__name__)
    add_manual(server)
    client = server.test_client()
    assert {find_page(study).manual for study in TITLES} <= titles().keys()
    for name in titles():
        text = client.get(f"/manual/{name}").text
        folder = "/manual/" if "/" not in name else "/manual/studies/"
        for link in set(re.findall(r'(?:href|src)="([^"#:/][^"#:]*)["#]', text)):
            with client.get((folder + link).replace("studies/../", "")) as response:
                assert response.status_code == 200, (name, link)


def test_a_message_names_a_setting_as_the_form_does():
    fields = setting_fields("contingencies")
    said = in_words('Set every_unit, as in every_unit.csv or "every_unit".', fields)
    assert said == 'Set \u201cEvery unit too\u201d, as in every_unit.csv or "every_unit".'


def test_a_long_summary_is_parted_between_sentences_and_loses_nothing():
    summary = "Bus 7 takes 1.5 MW. " * 12 + "The end."
    lead, rest = lead_and_rest(summary)
    assert (lead, f"{lead} {rest}") == (("Bus 7 takes 1.5 MW. " * 7).strip(), summary)
