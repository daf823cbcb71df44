"""Headroom: the N-1 map against a dense scan, the AC map against pandapower, clicks, and scale."""

import logging
import statistics
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import SAMPLES, Measure, matpower_case, peak_mb, timed
from engine.core.arrays import Floats
from engine.execution.threads import Threads, use_executor
from engine.formats import read_network
from engine.network.model import Network
from engine.powerflow.dc import dc_model
from engine.studies.framework.criteria import cautious_criteria
from engine.studies.injection import Detail, Result, Settings, run

N_1 = Settings(contingencies="all")


def measure() -> Iterator[Measure]:
    yield from _against_dense_scan()
    yield _against_pandapower()
    yield from _at_scale()
    yield from _on_screen()


def _on_one_core(network: Network, settings: Settings, repeats: int) -> tuple[float, Result]:
    """A copy of the network keeps nothing, so each repeat pays for its own factors."""
    with use_executor(Threads(1)):
        return timed(lambda: run(replace(network), settings), repeats, time.process_time)


class _DenseScan:
    """Every branch against every contingency in numpy. Its set-up is not timed."""

    def __init__(self, network: Network) -> None:
        model, branches = dc_model(network), network.branches
        self.model, self.rated = model, np.flatnonzero(np.isfinite(branches.rating_mva))
        self.lost = np.flatnonzero(model.topology.live & ~model.topology.is_bridge)
        self.lodf = model.lodf_columns(self.lost)[self.rated]
        self.before = model.flow_mw[self.rated], branches.rating_mva[self.rated]
        after_mw = model.flow_mw[self.rated, None] + self.lodf * model.flow_mw[self.lost]
        self.after = after_mw, branches.emergency_rating_mva[self.rated, None]

    def answer(self, bus: int) -> tuple[float, int]:
        """The headroom, and the row of the overloaded branch that the bus loads most, or -1."""
        own = np.arange(len(self.model.generation_mw)) == bus
        weights = self.model.generation_mw.clip(0) * ~own
        factor = self.model.flow_changes(own - weights / weights.sum())
        after = factor[self.rated, None] + self.lodf * factor[self.lost]
        states = (factor[self.rated], *self.before), (after, *self.after)
        loads = np.maximum(_loads(*states[0]), _loads(*states[1]).max(axis=1))
        worsened = int(self.rated[loads.argmax()]) if loads.max() >= 0.02 else -1
        return min(weights.sum(), *(_least(*state) for state in states)), worsened


def _loads(factor: Floats, flow_mw: Floats, rating_mva: Floats) -> Floats:
    return np.asarray(factor * np.sign(flow_mw) * (np.abs(flow_mw) > rating_mva))


def _least(factor: Floats, flow_mw: Floats, rating_mva: Floats) -> float:
    counts = (np.abs(factor) >= 0.02) & (np.abs(flow_mw) <= rating_mva)
    room_mw = rating_mva - np.sign(factor) * flow_mw
    return float(np.min(room_mw[counts] / np.abs(factor[counts]), initial=np.inf))


def _against_dense_scan() -> Iterator[Measure]:
    network = read_network(matpower_case("case2869pegase"))
    ours_s, result = _on_one_core(network, N_1, repeats=3)
    dense, sample = _DenseScan(network), range(0, len(network.buses), 120)
    dense_s, expected = timed(lambda: [dense.answer(bus) for bus in sample], 1, time.process_time)
    for bus, (mw, worsened) in zip(sample, expected, strict=True):
        row = result.buses[bus]
        np.testing.assert_allclose(row.headroom_mw or 0.0, mw, rtol=1e-8)
        assert bool(row.worsens) == (worsened >= 0)
    each_s = dense_s / len(sample)
    yield Measure(
        "N-1 headroom map of case2869pegase against a dense scan",
        each_s * len(network.buses) / ours_s,
        "x",
        at_least=400,
        method=f"One core. {ours_s:.2f} s for the map with its set-up; the scan takes "
        f"{each_s:.2f} s a bus over {len(sample)} buses, whose answers agree to 1e-8.",
    )
    memory_mb, _ = peak_mb(_map_seconds, "case2869pegase")
    yield Measure("N-1 headroom map of case2869pegase, memory", memory_mb, "MB", at_most=1500)


def _pandapower_feeder(network: Network) -> Any:
    import pandapower

    buses, branches, net = network.buses, network.branches, pandapower.create_empty_network()
    rows, kv = np.flatnonzero(branches.in_service), float(buses.base_kv[0])
    ohms = kv**2 / network.base_mva
    pandapower.create_buses(net, len(buses), kv)
    pandapower.create_ext_grid(net, network.units.bus[0], network.units.vm_setpoint_pu[0])
    pandapower.create_loads(
        net, range(len(buses)), network.totals.load_mw, network.totals.load_mvar
    )
    ends = branches.from_bus[rows], branches.to_bus[rows]
    r_ohm, x_ohm = branches.r_pu[rows] * ohms, branches.x_pu[rows] * ohms
    pandapower.create_lines_from_parameters(net, *ends, 1.0, r_ohm, x_ohm, 0.0, 1e6)
    pandapower.create_sgen(net, 0, 0.0)
    return net


def _bisected_mw(net: Any, network: Network, bus: int) -> float:
    import pandapower

    def within(mw: float) -> Any:
        net.sgen.loc[0, ["bus", "p_mw"]] = bus, mw
        try:
            pandapower.runpp(net)
        except pandapower.LoadflowNotConverged:
            return np.zeros((3, 1), dtype=bool)
        vm_pu, lines = net.res_bus.vm_pu.to_numpy(), net.res_line
        mva = np.maximum(
            np.hypot(lines.p_from_mw, lines.q_from_mvar), np.hypot(lines.p_to_mw, lines.q_to_mvar)
        )
        rating_mva = network.branches.rating_mva[network.branches.in_service]
        return np.hstack(
            [
                vm_pu <= network.buses.vm_max_pu + 1e-9,
                vm_pu >= network.buses.vm_min_pu - 1e-9,
                mva <= rating_mva,
            ]
        )

    today = within(0.0)

    def holds(mw: float) -> bool:
        found = within(mw)
        return bool(found.any() and found[today].all())

    low, high = 0.0, 1.0
    while holds(high):
        low, high = high, 2 * high
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _against_pandapower() -> Measure:
    network = read_network(SAMPLES / "feeder135.m")
    ours_s, result = _on_one_core(network, Settings(model="ac"), repeats=5)
    answered = [row for row, bus in enumerate(result.buses) if bus.headroom_mw is not None]
    sample = answered[::23]
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        net = _pandapower_feeder(network)
        _bisected_mw(net, network, sample[0])  # It compiles on first use.
        peer_s, expected = timed(
            lambda: [_bisected_mw(net, network, bus) for bus in sample], 1, time.process_time
        )
    np.testing.assert_allclose(
        [result.buses[bus].headroom_mw for bus in sample], expected, rtol=3e-4
    )
    return Measure(
        "AC headroom map of feeder135 against bisection with pandapower",
        peer_s / len(sample) * len(answered) / ours_s,
        "x",
        at_least=500,
        method=f"One core. {ours_s * 1000:.0f} ms for the map with its set-up; pandapower takes "
        f"{peer_s / len(sample):.2f} s a bus over {len(sample)} buses, bisecting to 0.01%. "
        "The answers agree to 0.03%.",
    )


def _map_seconds(case: str) -> tuple[float, float]:
    """The N-1 map, and then one bus's detail."""
    network = read_network(matpower_case(case))
    result = run(network, N_1)
    click_s, detail = timed(lambda: _detail(network, N_1, 700), 1)
    np.testing.assert_allclose(detail.total_mw, result.buses[700].headroom_mw, rtol=1e-8)
    return result.seconds, click_s


def _detail(network: Network, settings: Settings, bus: int) -> Detail:
    detail = Detail(network, settings, bus)
    detail.snapshot(detail.total_mw)
    return detail


def _one_bus_seconds(case: str) -> float:
    network = read_network(matpower_case(case))
    return timed(lambda: _detail(network, Settings(), 700), 1)[0]


def _at_scale() -> Iterator[Measure]:
    memory_mb, (map_s, click_s) = peak_mb(_map_seconds, "case_ACTIVSg10k")
    yield Measure("N-1 headroom map of 10,000 buses", map_s, "s", at_most=60, method="All cores.")
    yield Measure("N-1 headroom map of 10,000 buses, memory", memory_mb, "MB", at_most=4000)
    method = "The engine's part, once the contingencies are screened. It agrees with the map."
    yield Measure("One bus of 10,000 in detail, N-1", click_s, "s", at_most=1, method=method)
    memory_mb, seconds = peak_mb(_one_bus_seconds, "case_ACTIVSg70k")
    method = f"No contingencies. {seconds:.1f} s with the factorisation."
    yield Measure(
        "One bus's headroom of 70,000, memory", memory_mb, "MB", at_most=4000, method=method
    )


# From the button's release to the frame after the sentence is in the page.
_WATCH = """(words) => {
    window.answered = new Promise((resolve) => {
        let start;
        const begin = () => (start = performance.now());
        addEventListener("pointerup", begin, { once: true, capture: true });
        const watcher = new MutationObserver(() => {
            if (!document.querySelector("#part-selection").textContent.includes(words)) return;
            watcher.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        watcher.observe(document.body, { childList: true, characterData: true, subtree: true });
    });
}"""


def _click_seconds(planner: Any, path: Path) -> float:
    network, seconds = read_network(path), []
    planner.open(path)
    settings = Settings.parse(cautious_criteria(network))  # where the page starts on such a file
    for bus in np.linspace(0, len(network.buses) - 1, 7).astype(int).tolist():
        planner.page.evaluate(_WATCH, Detail(network, settings, bus).sentences[0])
        planner.click_bus(network.buses.number[bus])
        seconds.append(planner.page.evaluate("window.answered") / 1000)
        planner.page.wait_for_timeout(300)
    return float(statistics.median(seconds[2:]))


def _on_screen() -> Iterator[Measure]:
    from tests.browser.planner import visit
    from tests.serving import chromium, serving

    method = (
        "Chromium, every branch and unit, the median of 5 warm clicks on new buses. The sentence "
        "is the engine's, in DC."
    )
    cases = (
        ("118", SAMPLES / "ieee118.m", 0.2),
        ("2,869", matpower_case("case2869pegase"), 1.0),
        ("10,000", matpower_case("case_ACTIVSg10k"), 1.0),
    )
    with (
        tempfile.TemporaryDirectory() as home,
        serving(home) as server,
        chromium() as browser,
        visit(browser, server.address) as planner,
    ):
        for size, path, most_s in cases:
            seconds = _click_seconds(planner, path)
            yield Measure(
                f"Click to answer on screen, {size} buses",
                seconds,
                "s",
                at_most=most_s,
                method=method,
            )
