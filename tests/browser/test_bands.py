from playwright.sync_api import expect

from engine.studies import run_study
from engine.studies.bands.report import outward
from tests.support import load


def band_at_65(**settings):
    bus = run_study("bands", load("feeder69.m"), **settings).buses[64]
    return " and ".join(outward(bus.vm_low_pu, bus.vm_high_pu, 5))


def test_a_planner_reads_a_band_widens_it_and_gives_one_bus_its_own(planner):
    planner.pick("bands_feeder69.toml")
    assert "Proved" in planner.text()
    planner.click_bus(65)
    assert f"is proved to stay between {band_at_65()} pu" in planner.text("selection")
    expect(planner.page.locator("#part-pane")).to_contain_text("Voltage at bus 65")
    expect(planner.page.locator("#part-pane")).to_contain_text("Monte Carlo range (3,000 samples)")

    track = planner.page.locator('[data-slider="percent"] .mantine-Slider-track').bounding_box()
    planner.page.mouse.click(track["x"] + track["width"] / 2, track["y"] + track["height"] / 2)
    expect(planner.page.locator("#part-selection")).to_contain_text(band_at_65(load_percent=15))

    planner.press("Load at bus 61")
    planner.field("own_load_percent").fill("2")
    planner.press("Set")
    planner.click_bus(65)
    overrides = [{"bus": 61, "load_percent": 2}]
    assert band_at_65(load_percent=15, overrides=overrides) in planner.text("selection")

    planner.set("load_percent", 100)
    assert "not guaranteed" in planner.text("selection") and "The proof fails" in planner.text()
