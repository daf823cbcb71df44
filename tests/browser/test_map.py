from playwright.sync_api import expect

from tests.browser import map_driver as plot
from tests.support import PUBLIC, needs_public

RANGE = "plot._fullLayout.xaxis.range"


def test_the_map_takes_the_one_line_s_clicks_and_keeps_its_zoom(planner):
    page = planner.page
    planner.go_to("Power flow")
    planner.pick("ieee30.m")
    plot.open_map(planner)
    page.mouse.move(*plot.spot(planner, "bus:29"))
    expect(page.locator(".map-plot .hovertext")).to_contain_text("Bus 30")
    plot.click(planner, "bus:29")
    assert planner.text("selection").startswith("Bus 30")
    plot.click(planner, "unit:5")
    assert "13" in planner.text("selection").splitlines()[0]

    whole = plot.read(planner, RANGE)
    page.mouse.move(*plot.spot(planner, "branch:36"))
    page.mouse.wheel(0, -200)
    page.wait_for_function(
        f"document.querySelector('.map-plot').layout.xaxis.range[0] > {whole[0]}"
    )
    page.wait_for_timeout(200)
    zoomed = plot.read(planner, RANGE)
    plot.click(planner, "branch:36")
    assert "27-29" in planner.text("selection")
    assert plot.read(planner, RANGE) == zoomed

    planner.press("One-line")
    planner.click_bus(7)
    assert planner.text("selection").startswith("Bus 7")


@needs_public
def test_uploaded_coordinates_stay_with_the_network_and_reach_its_report(planner):
    page = planner.page
    planner.go_to("Power flow")
    planner.open(PUBLIC / "lists" / "RTS_GMLC.m")
    planner.open(PUBLIC / "lists" / "RTS_GMLC_bus.csv")
    assert "places 73 buses" in planner.messages()
    page.reload()
    plot.wait_for_map(planner)
    west, east = plot.read(planner, RANGE)
    assert -130 < west < -118.9 < -113 < east < -100
    plot.click(planner, "bus:21")
    assert planner.text("selection").startswith("Bus 122")

    report = page.context.new_page()
    report.goto(planner.download("Report (HTML)").as_uri())
    expect(report.locator(".map .xtick").first).to_contain_text("\u00b0")
    report.close()
    planner.press("Remove the coordinates")
    expect(page.get_by_label("Layout of the map")).to_have_value("kamada-kawai")


@needs_public
def test_a_large_network_opens_in_groups_and_a_click_shows_a_neighbourhood(planner):
    planner.go_to("Power flow")
    planner.open(PUBLIC / "ACTIVSg2000_rename.raw")
    plot.open_map(planner)
    plot.choose_layout(planner, "spring")
    caption = planner.page.locator(".map-caption")
    expect(caption).to_contain_text("2,000 buses in 150 groups")
    key = plot.drawn_buses(planner)[30]
    plot.click(planner, key)
    assert planner.page.evaluate("gridroom.state().selection.join(':')") == key
    expect(caption).to_contain_text("50 of 2,000 buses")
    planner.press("Whole network")
    expect(caption).to_contain_text("150 groups")
