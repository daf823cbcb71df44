"""Each study at about ten times its usual size, and the page at utility scale."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.harness import SAMPLES, Measure, matpower_case, peak_mb
from engine import read_network, run_study
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology

# A study, the usual network, a larger one, and what the work must grow with.
PAIRS = (
    ("flow", "case1354pegase", "case13659pegase", "buses"),
    ("injection", "ieee118.m", "case1354pegase", "buses times branches"),
    ("contingencies", "ieee118.m", "case1354pegase", "buses times branches"),
    ("outages", "ieee118.m", "case1354pegase", "buses"),
    ("bands", "ieee118.m", "case1354pegase", "buses cubed, for the dense inverse"),
    ("siting", "feeder34.m", "feeder476.m", "buses times candidates"),
    ("capacitors", "feeder33.m", "feeder476.m", "buses times candidates"),
    ("stability", "case39", "case_ACTIVSg500", "machines squared"),
    ("transfer", "case118", "case1354pegase", "buses"),
)


def _path(name: str) -> Path:
    return SAMPLES / name if name.endswith(".m") else matpower_case(name)


def _settings(study: str, network: Network) -> dict[str, Any]:
    layout = topology(network)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(layout.live & ~layout.is_bridge))
    names = [branch_names(network)[row] for row in rows[:11]]
    requests = [
        {"id": f"R{number}", "equipment": name, "start": "2027-03-01T08:00:00", "hours": 5}
        for number, name in enumerate(names[3:])
    ]
    window = {"start": "2027-03-01T00:00:00", "window_hours": 24}
    by_study: dict[str, dict[str, Any]] = {
        "injection": {"contingencies": "all"},
        "outages": {"requests": requests, "contingencies": names[:3]} | window,
        "bands": {"load_percent": 1, "q_limits": False},
        "siting": {"max_sites": 3, "max_penetration": 0.5},
        "capacitors": {"voltage_limits": "report"},
        "stability": {"assume_typical": True, "fault_count": 4},
        "transfer": {"ties": names[:1]},
    }
    return by_study.get(study, {})


def _seconds(study: str, name: str) -> tuple[float, int]:
    network = read_network(_path(name))
    return run_study(study, network, **_settings(study, network)).seconds, len(network.buses)


def _growth() -> Iterator[Measure]:
    for study, usual, larger, grows_with in PAIRS:
        (small_mb, (small_s, few)), (large_mb, (large_s, many)) = (
            peak_mb(_seconds, study, name) for name in (usual, larger)
        )
        method = (
            f"{few:,} buses take {small_s:.2g} s and {small_mb:,.0f} MB; these take "
            f"{large_mb:,.0f} MB. The work grows with {grows_with}."
        )
        yield Measure(f"`{study}` at {many:,} buses", large_s, "s", method=method)


def _server_mb(server: Any) -> float:
    process = psutil.Process(server.process.pid)
    return sum(one.memory_info().rss for one in [process, *process.children(True)]) / 2**20


def _on_the_page() -> Iterator[Measure]:
    from tests.browser.diagram_driver import wait_for_diagram
    from tests.browser.planner import visit
    from tests.serving import chromium, serving

    with (
        tempfile.TemporaryDirectory() as home,
        serving(home) as server,
        chromium() as browser,
        visit(browser, server.address) as planner,
    ):
        planner.wait()
        for size, name, most_s in (("10,000", "ACTIVSg10k", 8), ("70,000", "ACTIVSg70k", None)):
            started = time.perf_counter()
            planner.open(matpower_case(f"case_{name}"), job=False)
            wait_for_diagram(planner.page)
            seconds, method = time.perf_counter() - started, "Upload, read, lay out and draw."
            yield Measure(f"File to diagram, {size} buses", seconds, "s", None, most_s, method)
            planner.wait()
        for what, act, part, words in (
            ("One bus's headroom", lambda: planner.click_bus(30000), "selection", "can take"),
            ("Power flow", lambda: planner.go_to("Power flow"), "answer", "lowest voltage"),
        ):
            started = time.perf_counter()
            act()
            assert words in planner.text(part)
            seconds = time.perf_counter() - started
            yield Measure(f"{what} on the page, 70,000 buses", seconds, "s", method="First use.")
        method = "Resident memory of the server's processes after all of the above."
        yield Measure("The server at 70,000 buses", _server_mb(server), "MB", None, 4000, method)


def measure() -> Iterator[Measure]:
    yield from _growth()
    yield from _on_the_page()
