"""The Headroom page's queue, ladder, seasons and connection report."""

import html
import re

import pytest

from dashboard.reports import report_bytes
from engine.core.inputs import InputFile
from engine.studies.framework.files import read_study
from tests.dashboard.test_shell import Tab, home  # noqa: F401
from tests.support import ROOT, SAMPLES

CASES = ROOT / "tests/cases/connections"
SECTIONS = ["Basis", "Diagram", "Impacts", "AC check", "Upgrades", "Curtailment"]


def kept(tab, path):
    return [tab.loader.workspace.keep_file(InputFile.read(path))]


def headroom_mw(tab, bus):
    return next(row.headroom_mw for row in tab.finish().result.buses if row.bus == bus)


def words(report):
    return html.unescape(report.decode().partition("<script>")[0])


@pytest.fixture
def tab():
    return Tab().act("pick_network", None, "ieee118.m").finish()


def test_a_queue_from_a_file_is_edited_and_added_to(tab):
    tab.act("set_file", "queue", kept(tab, CASES / "ieee118_queue.csv"))
    assert headroom_mw(tab, 49) == pytest.approx(367.295, abs=1e-3)
    assert "Q3" in tab.act("show_tab", "queue").shows("pane")
    tab.act("select", "bus:48").act("enqueue", 100)
    assert [row.id for row in tab.finish().result.queue] == ["Q1", "Q2", "Q3", "Q4"]
    assert headroom_mw(tab, 49) == pytest.approx(267.295, abs=1e-3)
    tab.act("set_rows", "queue", [{"id": "A", "bus": "49", "mw": "21,5"}, {}])
    assert headroom_mw(tab, 49) == pytest.approx(421.791 - 21.5, abs=1e-3)


def test_a_step_of_the_ladder_applies_as_a_variant(tab):
    tab.act("set_file", "upgrade_costs", kept(tab, CASES / "ieee118_costs.csv")).finish()
    tab.act("select", "bus:48").act("show_tab", "upgrade_costs")
    assert "27000000" in tab.shows("pane")
    assert "54-55:1" in tab.act("show_tab", "impacts").shows("pane")
    tab.act("apply_step", "56-57:1")
    assert headroom_mw(tab, 49) == pytest.approx(569.984, abs=1e-3)


def test_an_uploaded_case_becomes_a_season_and_edits_survive_the_editor():
    tab = Tab().act("pick_network", None, "ieee57.m")
    tab.act("add_season", None, kept(tab, SAMPLES / "ieee57_light.m")).finish()
    assert [row.season for row in tab.result.seasons[:2]] == ["ieee57", "ieee57_light"]
    assert "ieee57_light" in tab.act("select", "bus:12").shows("selection")
    edits = '[{edit = "scale", factor = 0.5, with_generation = true}]'
    tab.act("set_rows", "seasons", [{"name": "low", "edits": edits}]).finish()
    assert tab.result.buses[12].season == "low"
    assert edits in tab.act("show_tab", "seasons").shows("pane").replace('\\"', '"')


def test_the_page_hands_over_a_report_and_keeps_its_settings(tmp_path):
    tab = Tab().act("pick_network", None, "four_bus.m").act("select", "bus:2")
    before = tab.desk["settings"]
    text = words(tab.act("connection_report", 10).download(tmp_path).read_bytes())
    assert "Connection report: 10.0 MW of generation at bus 3" in text
    assert "The project fits with no upgrade, in DC and in AC." in text
    assert tab.desk["settings"] == before


def test_the_sample_reports_its_lists_queue_upgrades_and_year():
    study = read_study(SAMPLES / "studies/injection_ieee118_connection.toml")
    result = study.run()
    text = words(report_bytes(".html", study, result))
    assert result.upgrades[-1].total_cost == 43e6
    assert "Ridge wind" in text
    curtailment = text.partition("<h2>Curtailment")[2].partition("<h2>")[0]
    assert text.count("firm headroom of") == curtailment.count("firm headroom of") == 1
    assert curtailment.count("class=chart") == 2


def test_a_bus_with_no_answer_gets_no_connection_report():
    asked = {"buses": [1], "project_mw": 60, "compensation": "slack"}
    study = read_study(SAMPLES / "studies/injection_four_bus.toml", asked)
    text = words(report_bytes(".html", study, study.run()))
    assert "has no answer" in text
    assert "Connection report" not in text


def test_a_report_leads_with_the_lower_of_dc_and_ac():
    asked = {"buses": [49], "project_mw": 400, "upgrade_costs": CASES / "ieee118_costs.csv"}
    study = read_study(SAMPLES / "studies/injection_ieee118.toml", asked)
    text = words(report_bytes(".html", study, study.run()))
    assert re.findall("<h2>(.*?)</h2>", text)[:6] == SECTIONS
    assert "does not fit as the network stands. There is room for 42.2 MW in AC" in text
    assert str(ROOT) not in text
