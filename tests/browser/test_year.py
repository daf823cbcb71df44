from playwright.sync_api import expect

from tests.support import ROOT

YARD = ROOT / "tests" / "cases" / "connections" / "yard.raw"


def test_a_dropped_year_gives_a_bus_its_curves_and_the_map_is_published(planner, tmp_path):
    page = planner.page
    rows = (f"{hour + 1},{0.5 + 0.01 * (hour % 24)},{0.02 * (hour % 47)}" for hour in range(240))
    (tmp_path / "days.csv").write_text("\n".join(["hour,load,wind", *rows]))
    planner.open(YARD)
    planner.open(tmp_path / "days.csv", job=False)
    planner.set("shape", "wind", job=False)
    planner.set("project_mw", 150)
    planner.click_bus(4)
    planner.tab("Year")
    assert "150 MW of wind is curtailed in" in planner.text("selection")
    expect(page.get_by_text("Duration curve at bus 4")).to_be_visible()
    expect(page.locator(".chart .heatmaplayer image")).to_be_visible()

    published = page.context.new_page()
    published.goto(planner.download("Capacity map (HTML)").as_uri())
    expect(published.locator(".map .point").first).to_be_visible()
    expect(published.locator("tbody tr")).to_have_count(7)
    published.close()
