from xml.etree import ElementTree

import numpy as np
import pytest

from dashboard.diagram import scene
from dashboard.diagram.overlay import Colouring, Mark, Overlay
from engine.network.names import find_branch, find_bus
from tests.browser.diagram_driver import click_branch, click_bus, click_unit, find
from tests.browser.diagram_page import PANE, DiagramPage
from tests.support import load, network_of

CAMERA = "[view.camera.x, view.camera.y, view.camera.scale]"
MARKUP = "<img src=x> & Co"


@pytest.fixture
def diagram(browser):
    with browser.new_context(viewport=PANE) as context:
        diagram = DiagramPage(context.new_page())
        yield diagram
        assert diagram.faults == []


def triangle():
    buses = {"name": ["North", MARKUP, "Northfield"], "base_kv": 138.0}
    return network_of([(1, 2), (1, 2), (2, 3), (1, 3)], buses=buses, units={"bus": [0, 0]})


def test_clicks_select_buses_each_parallel_circuit_and_nothing(diagram):
    network = load("case118.m")
    diagram.show(scene(network))
    click_bus(diagram.page, 49)
    click_branch(diagram.page, "49-42:1")
    click_branch(diagram.page, "42-49:2")
    diagram.page.mouse.click(3, 436)
    assert diagram.read("heard") == [
        {"kind": "bus", "row": find_bus(network, 49)},
        {"kind": "branch", "row": find_branch(network, "42-49:1")},
        {"kind": "branch", "row": find_branch(network, "42-49:2")},
        None,
    ]


def test_each_click_takes_the_next_unit_of_a_bus(diagram):
    diagram.show(scene(triangle()))
    click_unit(diagram.page, "gen 1:2")
    assert diagram.read("heard") == [{"kind": "unit", "row": 0}, {"kind": "unit", "row": 1}]


def test_hover_search_badges_and_saved_pictures_keep_names_as_text(diagram):
    page = diagram.page
    headroom = Colouring([10, 422.5, np.inf], "Headroom", "MW")
    diagram.show(scene(triangle()), Overlay(headroom, marks=[Mark("branch", 2, "limit", MARKUP)]))
    page.mouse.move(*find(page, "bus", "2")[1])
    label = page.locator(".diagram-label").inner_text()
    assert label.splitlines() == [f"Bus 2 ({MARKUP})", "138 kV", "Headroom: 422.5 MW"]
    page.get_by_role("combobox", name="Find a bus").fill("north")
    page.keyboard.type("f")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    assert diagram.read("heard") == [{"kind": "bus", "row": 2}]
    saved = {}
    for kind in ("SVG", "PNG"):
        page.locator("summary").click()
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Save the diagram as {kind}").click()
        saved[kind] = download.value.path().read_bytes()
    words = set(ElementTree.fromstring(saved["SVG"]).itertext())
    assert {MARKUP, "Headroom (MW)", "No limit"} <= words
    assert saved["PNG"].startswith(b"\x89PNG")
    assert page.locator("img").count() == 0


def test_a_dragged_bus_moves_and_the_view_stays(diagram):
    page, network = diagram.page, load("ieee30.m")
    drawn = scene(network)
    diagram.show(drawn)
    fitted = diagram.read(CAMERA)
    page.mouse.move(490, 230)
    page.mouse.wheel(0, -100)
    page.wait_for_function("scale => gridroomDiagram.view.camera.scale > scale", arg=fitted[2])
    page.get_by_role("button", name="Move buses").click()
    row, (x, y) = find(page, "bus", "6")
    zoomed = diagram.read(CAMERA)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 2 * zoomed[2], y + 3 * zoomed[2])
    page.mouse.up()
    x, y = np.add(drawn["buses"]["at"][row], (2, 3)).tolist()
    assert diagram.read("heard") == [{"bus": 6, "x": x, "y": y}]
    diagram.show(scene(network, {6: (x, y)}))
    assert diagram.read(CAMERA) == zoomed


@pytest.mark.parametrize("has_webgl", [True, False])
def test_a_large_network_has_an_overview_filters_and_detail(diagram, has_webgl):
    page, network = diagram.page, load("case1354pegase.m")
    if not has_webgl:
        page.evaluate("() => { HTMLCanvasElement.prototype.getContext = () => null; }")
    diagram.show(scene(network))
    assert page.locator("canvas").is_visible() == has_webgl
    assert (page.locator(".diagram-stage path").count() == 0) == has_webgl
    page.get_by_label("Voltages shown").select_option("380")
    assert diagram.read("view.inView().bus.length") == (network.buses.base_kv == 380).sum()
    hidden = int(np.argmin(network.buses.base_kv))
    number = str(network.buses.number[hidden])
    page.get_by_role("combobox", name="Find a bus").fill(number)
    page.keyboard.press("Enter")
    page.locator(".diagram-stage").get_by_text(number, exact=True).wait_for()
    click_bus(page, number)
    assert diagram.read("heard") == [{"kind": "bus", "row": hidden}] * 2


def test_the_cause_of_an_answer_keeps_its_badge_when_out_of_view(diagram):
    network = load("ieee118.m")
    near, far = find_bus(network, 1), find_bus(network, 110)
    marks = [Mark("bus", far, "limit", "Limit"), Mark("bus", far, "added", "Added")]
    diagram.show(scene(network), Overlay(marks=marks))
    assert diagram.read("view.layers.marks.textContent") == "LimitAdded"
    diagram.page.evaluate("row => gridroomDiagram.focus('bus', row)", near)
    assert far not in diagram.read("view.inView().bus")
    assert diagram.read("view.layers.marks.textContent") == "Limit"


def test_the_view_frames_a_new_answer_and_then_leaves_the_user_alone(diagram):
    network = load("case1354pegase.m")
    diagram.show(scene(network))
    fitted = diagram.read(CAMERA)
    bus = int(network.branches.from_bus[5])
    marks = [
        Mark("branch", 5, "limit"),
        Mark("branch", 900, "contingency"),
        Mark("bus", bus, "selected"),
    ]
    diagram.paint(Overlay(marks=marks[::2]))
    assert diagram.read(CAMERA)[2] > 2 * fitted[2]
    assert 900 not in diagram.read("view.inView().branch")
    diagram.paint(Overlay(marks=marks))
    assert {5, 900} <= set(diagram.read("view.inView().branch"))
    assert bus in diagram.read("view.inView().bus")
    diagram.page.evaluate("gridroomDiagram.view.pan(3000, 0)")
    panned = diagram.read(CAMERA)
    diagram.paint(Overlay(marks=marks))
    assert diagram.read(CAMERA) == panned


def test_zoomed_in_it_prints_names_kv_and_mw(diagram):
    network = network_of([(1, 2)], buses={"name": ["North", "South"], "base_kv": [230.0, 69.0]})
    diagram.show(scene(network), Overlay(flow_mw=[-42.4]))
    words = diagram.page.locator(".diagram-stage text").all_text_contents()
    assert {"North, 230 kV", "South, 69 kV", "42 MW"} <= set(words)


def test_paint_for_another_network_is_not_shown(diagram):
    diagram.show(scene(triangle()), Overlay(Colouring(np.arange(9), "Headroom")))
    assert diagram.read("view.legend.textContent") == "138 kV"
