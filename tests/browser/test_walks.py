"""Every page on a planner's own file, with no study file, at 1366 and 1024 px."""

import re

from dashboard.pages import TITLES
from tests.support import MATPOWER, PUBLIC, needs_public

# What a page that cannot answer yet offers, to be given what it needs.
WAYS_ON = {
    "Outages": "Choose or drop a list\u2026",
    "Stability": "Assume typical values",
}
# Whatever matches and lies outside the window, or outside a part that scrolls.
OUT_OF_SIGHT = """(selector) => [...document.querySelectorAll(selector)].filter((element) => {
    const box = element.getBoundingClientRect();
    const frame = element.closest("section, header, aside").getBoundingClientRect();
    return box.right > Math.min(frame.right, innerWidth) + 1
        || box.bottom > Math.min(frame.bottom, innerHeight) + 1;
}).map((element) => element.textContent)"""
ALWAYS_IN_SIGHT = (
    "header button, #part-tabs button, #part-buttons > *, #part-criteria > .row > *, "
    "#part-settings .form > :nth-child(-n + 3), .headline, .basis"
)
CROSSED_BARS = """async () => {
    const { distance } = await import("/assets/js/diagram/geometry.mjs");
    const { view } = gridroomDiagram;
    const { buses, branches } = view.model;
    const { bus, branch } = view.inView();
    const crosses = (row, at) => ![branches.from[row], branches.to[row]].includes(at)
        && [-3, -1.5, 0, 1.5, 3].some((along) => {
            const [x, y] = buses.at[at];
            return distance([x + along, y], branches.route[row]) < 0.6;
        });
    return [branch.length, branch.filter((row) => bus.some((at) => crosses(row, at))).length];
}"""


def look(planner, widths):
    """The present width comes first, as each change of width redraws the charts."""
    page = planner.page
    for width in sorted(widths, key=lambda width: width != page.viewport_size["width"]):
        page.set_viewport_size({"width": width, "height": 768})
        assert page.evaluate(OUT_OF_SIGHT, ALWAYS_IN_SIGHT) == [], width
    assert not page.locator("#app .notice.bad").all_inner_texts()
    assert not re.findall(r"\b[a-z]+_[a-z_]+\b(?![.\w])", page.locator("#panels").inner_text())


def walk(planner, files, bus, answered, run=(), widths=(1366, 1024)):
    """The pages of `answered` answer unasked, and those of `run` after Run. No other is awaited."""
    planner.go_to("Outages", job=False)
    planner.open(*files)
    assert "With nothing out" in planner.text("criteria")
    look(planner, widths)
    planner.press("Accept")
    for title in TITLES.values():
        planner.go_to(title, job=title in answered)
        if title == "Power flow":
            planner.click_bus(bus)
        if title in run:
            planner.press("Run")
        if title in (*answered, *run):
            assert planner.page.locator("#panels .headline").count(), title
        elif planner.page.evaluate("gridroom.state().job"):
            planner.page.evaluate("document.querySelector('#job button').click()")
            planner.wait(job=False)
        elif planner.button("Run").count():
            assert planner.button(WAYS_ON.get(title, "Run")).is_visible(), title
        else:
            assert "Try it on a sample" in planner.text(), title
        look(planner, widths)


def test_a_feeder_with_no_ratings(planner):
    walk(planner, [MATPOWER / "case141.m"], 80, ["Headroom", "Power flow"], widths=[1024])
    planner.go_to("Power flow")
    planner.press("Criteria")
    normal = planner.page.get_by_title("Normal rating of 140 lines").locator("input")
    normal.fill("10")
    normal.press("Enter")
    planner.wait()
    assert "140 ratings assumed" in planner.text()
    assert "It takes 1-2:1 to 14" in planner.text("criteria")


@needs_public
def test_three_public_files(planner):
    """In one tab, since loading the page costs as much as a walk."""
    files = [PUBLIC / "N44_BC.raw", PUBLIC / "N44_BC.dyr"]
    walk(planner, files, 5101, ("Headroom", "Power flow", "Contingencies"), run=["Stability"])
    walk(planner, [PUBLIC / "d_107barras.pwf"], 840, ["Power flow"], widths=[1024])
    walk(planner, [PUBLIC / "ACTIVSg2000_rename.raw"], 5179, ["Power flow"], widths=[1366])
    planner.press("Zoom to it")
    lines, crossing = planner.page.evaluate(CROSSED_BARS)
    assert (lines > 20, crossing) == (True, 0)
