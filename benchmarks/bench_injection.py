"""Headroom: the N-1 map against pypowsybl, events of several elements, clicks, and scale."""

import statistics
import tempfile
import time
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
from engine.network.names import branch_names, find_bus
from engine.powerflow.dc import dc_model
from engine.security.contingency import find_contingency, splits
from engine.security.limits import ratings_mva
from engine.studies.framework.criteria import cautious_criteria
from engine.studies.injection import BusHeadroom, Detail, Result, Settings, run

N_1 = Settings(contingencies="all")
_PEER_STATES_AT_ONCE = 30  # It holds 300,000 factors for each.


def measure() -> Iterator[Measure]:
    yield _against_pypowsybl()
    yield _several_against_single()
    yield from _at_scale()
    yield from _on_screen()


def _on_one_core(network: Network, settings: Settings, repeats: int) -> tuple[float, Result]:
    """A copy of the network keeps nothing, so each repeat pays for its own factors."""
    with use_executor(Threads(1)):
        return timed(lambda: run(replace(network), settings), repeats, time.process_time)


def _peer_ids(network: Network, grid: Any) -> list[str]:
    """By branch row, the peer's id. Both keep parallel circuits in the file's order."""
    ids: dict[tuple[str, ...], list[str]] = {}
    ends = grid.get_branches(attributes=["bus_breaker_bus1_id", "bus_breaker_bus2_id"])
    for name, buses in zip(ends.index, ends.to_numpy(), strict=True):
        ids.setdefault(tuple(buses), []).append(name)
    number = network.buses.number
    pairs = zip(number[network.branches.from_bus], number[network.branches.to_bus], strict=True)
    return [ids[f"BUS-{start}", f"BUS-{end}"].pop(0) for start, end in pairs]


def _peer_states(
    grid: Any, buses: list[str], branches: list[str], lost: list[str]
) -> Iterator[tuple[bool, Floats, Floats]]:
    """Each state: whether it follows an event, its factors (buses, branches) and its flows."""
    import pypowsybl as pp

    parameters = pp.loadflow.Parameters(distributed_slack=False, read_slack_bus=True)
    for first in range(0, len(lost), _PEER_STATES_AT_ONCE):
        analysis = pp.sensitivity.create_dc_analysis()
        own = lost[first : first + _PEER_STATES_AT_ONCE]
        for name in own:
            analysis.add_single_element_contingency(name)
        analysis.add_branch_flow_factor_matrix(branches, buses)
        found = analysis.run(grid, parameters)
        for event in own if first else [None, *own]:
            factors = found.get_sensitivity_matrix(contingency_id=event).to_numpy()
            flow_mw = found.get_reference_matrix(contingency_id=event).to_numpy()[0]
            yield event is not None, factors, flow_mw


def _peer_map_mw(network: Network, grid: Any) -> Floats:
    """The peer gives every factor and flow, and numpy takes the least. Ratings are ours."""
    model = dc_model(network)
    ids = np.array(_peer_ids(network, grid))
    lost = ids[model.topology.live & ~model.topology.is_bridge].tolist()
    at = [f"BUS-{number}" for number in network.buses.number]
    buses = [f"NEW-{bus}" for bus in at]  # The peer's variables are injections.
    levels = grid.get_bus_breaker_view_buses().voltage_level_id[at].tolist()
    nothing = [0.0] * len(at)
    grid.create_loads(id=buses, voltage_level_id=levels, bus_id=at, p0=nothing, q0=nothing)
    output_mw = model.generation_mw.clip(0)
    others_mw = output_mw.sum() - output_mw
    least_mw = others_mw.copy()
    for after_event, factors, flow_mw in _peer_states(grid, buses, ids.tolist(), lost):
        rating_mva = ratings_mva(network, after_event)
        shares = (output_mw.sum() * factors - output_mw @ factors) / others_mw[:, None]
        counts = (np.abs(shares) >= N_1.min_factor) & (np.abs(flow_mw) <= rating_mva)
        room_mw = rating_mva - np.sign(shares) * flow_mw
        allowed_mw = np.divide(
            room_mw, np.abs(shares), out=np.full(counts.shape, np.inf), where=counts
        )
        least_mw = np.minimum(least_mw, allowed_mw.min(axis=1))
    return least_mw


def _against_pypowsybl() -> Measure:
    from benchmarks.open_load_flow import read_case

    path = matpower_case("case_ACTIVSg500")
    network = read_network(path)
    ours_s, result = _on_one_core(network, N_1, repeats=3)
    grid = read_case(path)
    peer_s, expected = timed(lambda: _peer_map_mw(network, grid), 1, time.process_time)
    np.testing.assert_allclose([row.headroom_mw for row in result.buses], expected, rtol=1e-6)
    assert result.basis
    return Measure(
        "N-1 headroom map of 500 buses against pypowsybl's DC sensitivity analysis",
        peer_s / ours_s,
        "x",
        at_least=20,
        method=f"CPU time on ACTIVSg500, every bus and branch through {result.basis.contingencies} "
        f"contingencies: {ours_s:.2f} s with the set-up, and {peer_s:.1f} s for the peer's "
        f"factors, {_PEER_STATES_AT_ONCE} contingencies a run, and their least in numpy. Every "
        "bus agrees to 1e-6.",
    )


def _several_at_once(network: Network, count: int) -> list[tuple[str, ...]]:
    """Events of two or three branches that meet at a bus, and that split nothing."""
    branches = network.branches
    names = branch_names(network)
    events = []
    for bus in range(len(network.buses)):
        rows = np.flatnonzero((branches.from_bus == bus) | (branches.to_bus == bus))[: 2 + bus % 2]
        event = tuple(names[row] for row in rows)
        if len(event) > 1 and not splits(network, find_contingency(network, event)):
            events.append(event)
    return list(dict.fromkeys(events))[:count]


def _several_against_single() -> Measure:
    network = read_network(matpower_case("case2869pegase"))
    several = Settings(contingencies=tuple(_several_at_once(network, 1000)))
    several_s, result = _on_one_core(network, several, repeats=3)
    assert result.basis
    count = result.basis.contingencies
    rows = np.flatnonzero(~dc_model(network).topology.is_bridge)
    spread = rows[np.linspace(0, len(rows) - 1, count).astype(int)]
    single = Settings(contingencies=tuple(branch_names(network)[row] for row in spread))
    single_s = _on_one_core(network, single, repeats=3)[0]
    for row in [row for row in result.buses if row.limited_by.contingency][::100]:
        _assert_at_its_rating(network, several, row)
    return Measure(
        "A list of multi-element events against as many single ones",
        several_s / single_s,
        "x",
        at_most=3,
        method=f"CPU time for the map of case2869pegase: {several_s:.2f} s through {count:,} "
        f"events of two or three branches, and {single_s:.2f} s through single ones. Sampled "
        "answers put their limiter at its rating in a DC flow with those branches switched off.",
    )


def _assert_at_its_rating(network: Network, settings: Settings, row: BusHeadroom) -> None:
    detail = Detail(network, settings, find_bus(network, row.bus))
    assert detail.contingency
    assert row.headroom_mw is not None
    opened = network.branches.changed(list(detail.contingency.branches), in_service=False)
    model = dc_model(replace(network, branches=opened))
    point = detail.point(row.headroom_mw)
    flow_mw = model.flow_mw + model.flow_changes(point.new_mw + point.moved_mw)
    limiter = detail.answer.limits[0].row
    np.testing.assert_allclose(
        abs(flow_mw[limiter]), ratings_mva(network, True)[limiter], rtol=1e-6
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
    memory_mb, _ = peak_mb(_map_seconds, "case2869pegase")
    yield Measure("N-1 headroom map of case2869pegase, memory", memory_mb, "MB", at_most=1500)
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
    window.answered = new Promise((resolve, reject) => {
        const shown = () => document.querySelector("#part-selection").textContent;
        setTimeout(() => reject(new Error(`Not "${words}", but "${shown()}"`)), 30000);
        let start;
        const begin = () => (start = performance.now());
        addEventListener("pointerup", begin, { once: true, capture: true });
        const watcher = new MutationObserver(() => {
            if (!shown().includes(words)) return;
            watcher.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        watcher.observe(document.body, { childList: true, characterData: true, subtree: true });
    });
}"""


def _click_seconds(planner: Any, path: Path) -> float:
    network, seconds = read_network(path), []
    planner.open(path, job=False)
    planner.press("Accept", job=False)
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
    with (
        tempfile.TemporaryDirectory() as home,
        tempfile.TemporaryDirectory() as files,
        serving(home) as server,
        chromium() as browser,
        visit(browser, server.address) as planner,
    ):
        # A file equal to a sample opens as that sample, without the cautious criteria.
        edited = Path(files) / "own118.m"
        edited.write_bytes((SAMPLES / "ieee118.m").read_bytes() + b"\n% A planner's copy.\n")
        cases = (
            ("118", edited, 0.2),
            ("2,869", matpower_case("case2869pegase"), 1.0),
            ("10,000", matpower_case("case_ACTIVSg10k"), 1.0),
        )
        for size, path, most_s in cases:
            seconds = _click_seconds(planner, path)
            yield Measure(
                f"Click to answer on screen, {size} buses",
                seconds,
                "s",
                at_most=most_s,
                method=method,
            )
