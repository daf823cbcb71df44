from engine.core.wording import power
from engine.studies import run_study
from tests.support import load

OVERLAY = "gridroomDiagram.view.look().overlay"


def marks(planner):
    return {mark["tone"]: mark for mark in planner.page.evaluate(OVERLAY)["marks"]}


def test_click_a_bus_try_more_and_set_its_limiter_aside(planner):
    planner.pick("injection_ieee118.toml")
    expected = run_study("injection", load("ieee118.m"), buses=[49], contingencies="all")
    planner.click_bus(49)
    planner.wait()
    assert "Bus 49 can take 42.2 MW more with any one branch out" in planner.text("selection")
    assert "Ratings alone, in DC, allow 422 MW." in planner.text("selection")
    assert {"limit", "contingency"} <= marks(planner).keys()

    track = planner.page.locator("[data-slider=try] .mantine-Slider-track").bounding_box()
    planner.page.mouse.click(track["x"] + 0.9 * track["width"], track["y"] + track["height"] / 2)
    planner.page.get_by_text("past the limit").wait_for()
    assert marks(planner)["limit"]["text"] != "Limit 0.940 pu"

    planner.page.get_by_title(f"Stop monitoring {expected.limiters[0].element}").click()
    planner.wait()
    assert f"allow {power(expected.limiters[1].allows_mw)}" in planner.text("selection")
    planner.press("Monitor again")
    planner.press(expected.limiters[0].element)
    assert "holds back" in planner.text("selection")


def test_a_bus_is_checked_in_ac_unasked_and_its_answer_applied(planner):
    planner.pick("injection_four_bus.toml")
    planner.click_bus(3)
    planner.wait()
    in_ac = run_study("injection", load("four_bus.m"), buses=[3], check_ac=True)
    assert in_ac.summary in " ".join(planner.text("selection").split())
    planner.press("Apply as a variant")
    assert "Bus 3 can take no more" in planner.text("selection")


def test_a_feeder_bus_shows_its_hosting_capacity_and_voltage_profile(planner):
    planner.pick("feeder33.m")
    planner.click_bus(18)
    assert "can take 2.09 MW more" in planner.text("selection")
    assert "Voltage profile" in planner.text("pane")


def test_a_project_is_queued_an_upgrade_applied_and_a_report_saved(planner):
    planner.pick("injection_ieee118.toml")
    planner.click_bus(49)
    planner.wait()
    planner.tab("Upgrades")
    planner.cell(1, "c0").click()
    planner.wait()
    planner.press("Uprate down to 56-57:1 as a variant")
    assert "Ratings alone, in DC, allow 570 MW." in planner.text("selection")
    with planner.page.expect_download() as saved:
        planner.button("Connection report").click()
    assert "Connection report: 42.2 MW of generation" in saved.value.path().read_text("utf-8")
    planner.press("Queue 42.2 MW")
    assert "Q1" in planner.text("pane")
    assert "behind 1 queued project of 42.2 MW" in planner.text("selection")
