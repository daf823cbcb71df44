from playwright.sync_api import expect

from engine.studies import run_study
from engine.studies.framework.uncertainty import outward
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
    expect(planner.page.locator("#part-pane")).to_contain_text("Range of 3,000 samples")

    slider = planner.page.locator('[data-slider="percent"] .mantine-Slider-track')
    slider.scroll_into_view_if_needed()
    track = slider.bounding_box()
    planner.page.mouse.click(track["x"] + track["width"] / 2, track["y"] + track["height"] / 2)
    expect(planner.page.locator("#part-selection")).to_contain_text(band_at_65(load_percent=15))

    planner.press("Load at bus 61")
    planner.field("own_load_percent").fill("2")
    planner.press("Set")
    planner.click_bus(65)
    overrides = [{"bus": 61, "load_percent": 2}]
    assert band_at_65(load_percent=15, overrides=overrides) in planner.text("selection")


def test_a_failed_proof_is_called_an_estimate_and_offers_what_can_be_proved(planner):
    planner.pick("wscc9.raw")
    planner.go_to("Bands")
    planner.set("load_percent", 90)
    assert "Estimated, not guaranteed" in planner.text()
    provable = run_study("bands", load("wscc9.raw"), load_percent=90).provable_percent
    planner.press(f"Use {provable:g}%")
    assert planner.summary().startswith("Proved")
