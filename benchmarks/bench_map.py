"""Opening the Map of 2,000 buses, on a real server and in headless Chromium."""

import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import Measure, matpower_case
from dashboard.diagram.layout import positions
from engine.formats import read_network
from tests.browser import map_driver
from tests.browser.planner import Planner, visit
from tests.serving import chromium, serving

MOST_S = 3.0


def _drawn_s(planner: Planner, act: Callable[[], None]) -> float:
    started = time.perf_counter()
    act()
    map_driver.wait_for_map(planner)
    return time.perf_counter() - started


def _coordinates() -> dict[str, object]:
    """The case has none, so its one-line's positions stand in for degrees."""
    network = read_network(matpower_case("case_ACTIVSg2000"))
    places = positions(network)
    degrees = (places / np.ptp(places) * [10, -10] + [-104, 34]).tolist()
    rows = zip(network.buses.number.tolist(), degrees, strict=True)
    text = "bus,lon,lat\n" + "".join(f"{bus},{east},{north}\n" for bus, (east, north) in rows)
    return {"name": "places.csv", "mimeType": "text/csv", "buffer": text.encode()}


def measure() -> Iterator[Measure]:
    table = _coordinates()
    with (
        tempfile.TemporaryDirectory() as home,
        serving(home) as server,
        chromium() as browser,
        visit(browser, server.address) as planner,
    ):
        planner.go_to("Power flow")
        planner.open(matpower_case("case_ACTIVSg2000"))
        planner.page.wait_for_function("gridroomDiagram.isReady()")
        steps = {
            "first opening, in groups": planner.button("Map").click,
            "a click to its neighbourhood": lambda: map_driver.click(
                planner, map_driver.drawn_buses(planner)[0]
            ),
            "every bus, from uploaded coordinates": lambda: planner.open(
                table, button="Coordinates\u2026"
            ),
            "a click among every bus": lambda: map_driver.click(planner, "bus:100"),
        }
        for what, act in steps.items():
            seconds = _drawn_s(planner, act)
            method = f"From the click to {len(map_driver.drawn_buses(planner)):,} drawn points."
            yield Measure(f"Map of case_ACTIVSg2000: {what}", seconds, "s", None, MOST_S, method)
