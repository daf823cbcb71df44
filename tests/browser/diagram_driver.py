"""Real mouse clicks on the one-line diagram."""

# A point of the page at which a click meets the element, or null if there is none at this zoom.
_SPOT = """async ([kind, row]) => {
    const { view } = gridroomDiagram;
    const box = view.stage.getBoundingClientRect();
    const first = kind === "unit" ? view.model.unitsAt.get(view.model.units.bus[row])[0] : row;
    const { runsOf } = await import("/assets/js/diagram/geometry.mjs");
    const runs = runsOf(view.model.points(kind, row));
    for (const share of [0.5, 0.35, 0.65, 0.2, 0.8]) {
        for (const [ax, ay, bx, by] of runs) {
            const at = view.camera.toPixel([ax + share * (bx - ax), ay + share * (by - ay)]);
            const [x, y] = [Math.round(box.x + at[0]), Math.round(box.y + at[1])];
            const hit = view.pick([x - box.x, y - box.y]);
            const isOpen = document.elementFromPoint(x, y) === view.stage;
            if (isOpen && hit?.kind === kind && hit.row === first) return [x, y];
        }
    }
    return null;
}"""
_ROW = """([kind, names]) => {
    const { model } = gridroomDiagram.view;
    const nameOf = (row) => model.title(kind, row).replace(/^\\D+/, "").replace(/ \\(.*/s, "");
    const fits = (name) => names.some((wanted) => name === wanted || name.startsWith(`${wanted}:`));
    return Array.from({ length: model.count(kind) }, (_, row) => nameOf(row)).findIndex(fits);
}"""


def wait_for_diagram(page):
    page.wait_for_function("() => window.gridroomDiagram?.isReady()")


def find(page, kind, *names):
    """The element's row, and a point on it, zooming to it if it cannot be hit as things stand."""
    wait_for_diagram(page)
    row = page.evaluate(_ROW, [kind, names])
    assert row >= 0, f"the diagram has no {kind} {names[0]}"
    spot = page.evaluate(_SPOT, [kind, row])
    if not spot:
        page.evaluate("([kind, row]) => gridroomDiagram.focus(kind, row)", [kind, row])
        wait_for_diagram(page)
        spot = page.evaluate(_SPOT, [kind, row])
    assert spot, f"{kind} {names[0]} is covered"
    return row, spot


def click_bus(page, number):
    page.mouse.click(*find(page, "bus", str(number))[1])


def click_branch(page, name):
    """`FROM-TO` or `FROM-TO:CIRCUIT`, in either order."""
    ends, colon, circuit = name.partition(":")
    turned = "-".join(reversed(ends.split("-"))) + colon + circuit
    page.mouse.click(*find(page, "branch", name, turned)[1])


def click_unit(page, name):
    """`gen BUS`, `gen BUS:ID` or a bus number. Each click takes the next unit of the bus."""
    row, spot = find(page, "unit", str(name).removeprefix("gen "))
    for _ in range(50):
        page.mouse.click(*spot)
        if page.evaluate("gridroomDiagram.view.selected?.row") == row:
            return
    raise AssertionError(f"{name} was never selected")
