"""The Map in a real page: waiting for it, and finding its points for the mouse."""

DRAWN = "#diagram.shows-map .map-stage[aria-busy=false] .main-svg"
_SPOT = """(plot, [meta, key, share]) => {
    const { xaxis, yaxis } = plot._fullLayout;
    const trace = plot.data.find((one) => one.meta === meta && one.customdata.includes(key));
    const at = trace.customdata.indexOf(key);
    const [x, y] = [trace.x, trace.y].map((v) => v[at] + (share && share * (v[at + 1] - v[at])));
    const box = plot.getBoundingClientRect();
    return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
}"""


def wait_for_map(planner):
    planner.wait()
    planner.page.locator(DRAWN).first.wait_for()


def open_map(planner):
    planner.press("Map")
    wait_for_map(planner)


def choose_layout(planner, layout):
    planner.page.get_by_label("Layout of the map").select_option(layout)
    wait_for_map(planner)


def read(planner, expression):
    """An expression of plotly's element, `plot`."""
    return planner.page.locator(".map-plot").evaluate(f"(plot) => {expression}")


def drawn_buses(planner):
    return read(planner, "plot.data.find((trace) => trace.meta === 'buses').customdata")


def spot(planner, key):
    """Where `KIND:ROW` is on the screen. On a branch it is well short of the middle."""
    meta = {"bus": "buses", "branch": "branches", "unit": "units"}[key.partition(":")[0]]
    return planner.page.locator(".map-plot").evaluate(
        _SPOT, [meta, key, 0.7 * (meta == "branches")]
    )


def click(planner, key):
    planner.page.mouse.click(*spot(planner, key))
    wait_for_map(planner)
