"""Layout and drawing of the one-line diagram, in headless Chromium with software WebGL."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks.harness import SAMPLES, Measure, matpower_case, timed
from dashboard.diagram import scene
from dashboard.diagram.overlay import Colouring, Overlay
from engine.formats import read_network
from engine.network.model import Network
from tests.browser.diagram_driver import find
from tests.browser.diagram_page import PANE, DiagramPage
from tests.serving import chromium

# The second frame starts only once the first, which holds the change, has been painted.
_PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
_RECOLOUR = f"""async (text) => {{
    const started = performance.now();
    gridroomDiagram.paint(JSON.parse(text));
    await {_PAINTED};
    return (performance.now() - started) / 1000;
}}"""
_TIME_CLICK = f"""() => {{
    window.took = new Promise((done) => addEventListener("pointerup", async (event) => {{
        await {_PAINTED};
        done((performance.now() - event.timeStamp) / 1000);
    }}, {{ once: true }}));
}}"""


def _first_sight_s(diagram: DiagramPage, network: Network) -> float:
    started = time.perf_counter()
    diagram.show(scene(replace(network)))
    diagram.page.evaluate(_PAINTED)
    return time.perf_counter() - started


def _recolour_s(diagram: DiagramPage, network: Network, seed: int) -> float:
    rng = np.random.default_rng(seed)
    buses = Colouring(rng.random(len(network.buses)), "Headroom")
    branches = Colouring(rng.random(len(network.branches)), "Loading", scale="heat")
    seconds, text = timed(lambda: json.dumps(Overlay(buses, branches).to_json()), repeats=1)
    return seconds + float(diagram.page.evaluate(_RECOLOUR, text))


def _click_s(diagram: DiagramPage, number: int) -> float:
    row, spot = find(diagram.page, "bus", str(number))
    diagram.page.evaluate(_PAINTED)
    diagram.page.evaluate(_TIME_CLICK)
    diagram.page.mouse.click(*spot)
    if diagram.read("view.selected.row") != row:
        raise AssertionError(f"a click on bus {number} selected another")
    return float(diagram.page.evaluate("took"))


def measure() -> Iterator[Measure]:
    scene(read_network(matpower_case("case39")))  # Compile or load the kernels.
    cases = [
        (SAMPLES / "ieee118.m", 1.0, 0.3),
        (matpower_case("case300"), None, None),
        (matpower_case("case2869pegase"), None, 0.3),
        (matpower_case("case_ACTIVSg10k"), 5.0, None),
        (matpower_case("case_ACTIVSg70k"), None, None),
    ]
    with chromium() as browser:
        diagram = DiagramPage(browser.new_page(viewport=PANE))
        for path, most_first_s, most_recolour_s in cases:
            network, name = read_network(path), f"Diagram of {path.stem}"
            first_s = _first_sight_s(diagram, network)
            yield Measure(f"{name}: layout and first drawing", first_s, "s", at_most=most_first_s)
            recolour_s = median(_recolour_s(diagram, network, seed) for seed in range(5))
            method = "every bus and branch; median of 5"
            yield Measure(f"{name}: recolouring", recolour_s, "s", None, most_recolour_s, method)
            click_s = median(_click_s(diagram, number) for number in network.buses.number[:5])
            method = "real clicks, the selection checked; median of 5"
            yield Measure(f"{name}: click to highlight", click_s, "s", None, 0.1, method)
