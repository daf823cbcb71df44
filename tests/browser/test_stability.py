import pytest

from engine.studies import run_study
from tests.support import SAMPLES, load


def test_a_fault_is_added_by_clicking_and_its_swings_are_shown(planner):
    planner.pick("stability_anderson9.toml")
    planner.click_bus(8)
    planner.press("Add fault, opening 8-9:1")
    planner.press("Run")
    assert "through the 6 faults" in planner.text()

    given = {"dynamics": str(SAMPLES / "anderson9.dyr"), "faults": [{"bus": 8, "open": "8-9"}]}
    [fault] = run_study("stability", load("anderson9.raw"), clearing_s=0.083, **given).faults
    planner.tab("Swings")
    row = planner.page.locator("#part-pane .ag-row", has_text="bus 8, open 8-9:1")
    row.click()
    planner.wait()
    assert float(row.locator('[col-id="c2"]').inner_text()) == pytest.approx(
        fault.critical_clearing_s, abs=1e-3
    )
    assert "Swing curves: in step" in planner.text("pane")
    marks = planner.page.evaluate("gridroomDiagram.view.look().overlay.marks")
    assert [mark["row"] for mark in marks if mark["text"] == "fault"] == [7]
