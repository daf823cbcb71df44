"""The criteria and the basis on the page, without a browser."""

import pytest

from engine import read_study
from engine.core.inputs import InputFile
from tests.dashboard.test_shell import Tab
from tests.support import SAMPLES


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path / "home"))


def opened(name):
    own = InputFile(f"our_{name}", (SAMPLES / name).read_bytes())
    return Tab().act("go_to_page", "contingencies").open(own)


def settings(tab):
    return tab.state["page_states"][tab.state["page"]]["settings"]


def test_an_own_file_starts_cautious_and_its_export_says_so(tmp_path):
    tab = opened("anderson9.raw")
    assert "12 contingencies" in tab.shows("answer")
    exported = read_study(tab.act("export", ".zip").download(tmp_path)).settings
    assert (exported.pickup, exported.every_unit) == ("distributed", True)
    assert settings(tab.act("pick_network", None, "anderson9.raw")) == {}


def test_a_radial_file_starts_with_no_contingency():
    assert "contingencies" not in settings(opened("feeder10.m").act("go_to_page", "outages"))


def test_criteria_set_on_one_page_reach_those_used_before_and_after():
    tab = opened("anderson9.raw").act("go_to_page", "flow").act("set_setting", "vm_min_pu", "1.0")
    assert settings(tab.act("go_to_page", "contingencies"))["vm_min_pu"] == 1.0
    assert settings(Tab().act().act("go_to_page", "outages"))["vm_min_pu"] == 1.0
    assert "vm_min_pu" not in settings(tab.act("go_to_page", "stability"))


def test_a_criteria_file_replaces_the_cautious_choices():
    tab = opened("anderson9.raw")
    file = tab.loader.workspace.keep_file(InputFile("ours.toml", b"contingencies = ['5-7']"))
    assert settings(tab.act("set_file", "criteria", [file])) == {"contingencies": ["5-7"]}
    assert settings(tab.act("go_to_page", "outages"))["contingencies"] == ["5-7"]
    assert settings(tab.open(InputFile("more.toml", b"taps = true")))["taps"] is True


def test_a_chip_opens_its_setting_under_the_answer():
    tab = opened("anderson9.raw")
    assert '"data-name": "pickup"' not in tab.shows("answer")
    assert '"data-name": "pickup"' in tab.act("fold", "contingencies.pickup").shows("answer")
    assert "the reference picks up" in tab.act("set_setting", "pickup", "reference").shows("answer")
