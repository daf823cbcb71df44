"""Speed, memory and tightness of the voltage bands, and the speed of siting."""

import dataclasses
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import power_grid_model as pgm

from benchmarks.harness import ROOT, SAMPLES, Measure, matpower_case, peak_mb, timed
from engine.core.arrays import Floats
from engine.execution.threads import Threads, use_executor
from engine.formats import read_network
from engine.network.model import Branches, Buses, BusKind, Loads, Network, Units
from engine.studies import bands, siting

PEER_SAMPLES = 3000
ROUNDS = 12
FEEDERS = ("feeder10", "feeder33", "feeder33_dg", "feeder34", "feeder69", "feeder135", "feeder476")
GRIDS = ("ieee30", "ieee57", "ieee118")


def sample(name: str) -> Network:
    return read_network(SAMPLES / f"{name}.m")


def _table(kind: str, ids: Any, **columns: Any) -> Any:
    table = pgm.initialize_array("input", kind, len(ids))
    for name, values in (columns | {"id": ids}).items():
        table[name] = values
    return table


def peer_sampler(network: Network, method: str) -> Callable[[], Floats]:
    """power-grid-model's voltages for samples at 5%, on one thread."""
    buses, lines, volts = network.buses, network.branches, 1000 * network.buses.base_kv[0]
    ohms, nodes = volts**2 / (1e6 * network.base_mva), np.arange(len(buses))
    loaded = np.flatnonzero(network.totals.load_mw)
    watts, var = 1e6 * network.totals.load_mw[loaded], 1e6 * network.totals.load_mvar[loaded]
    ends = {"from_node": lines.from_bus, "to_node": lines.to_bus, "from_status": 1, "to_status": 1}
    series = {"r1": ohms * lines.r_pu, "x1": ohms * lines.x_pu, "c1": 0, "tan1": 0}
    powers = {"p_specified": watts, "q_specified": var}
    model = pgm.PowerGridModel(
        {
            "node": _table("node", nodes, u_rated=volts),
            "line": _table("line", 1000 + np.arange(len(lines)), **ends, **series),
            "sym_load": _table("sym_load", 2000 + loaded, node=loaded, status=1, type=0, **powers),
            "source": _table("source", [3000], node=0, status=1, u_ref=1.0, sk=1e20),
        }
    )
    update = pgm.initialize_array("update", "sym_load", (PEER_SAMPLES, len(loaded)))
    update["id"], rng = 2000 + loaded, np.random.default_rng(0)
    for name, values in powers.items():
        update[name] = values * rng.uniform(0.95, 1.05, update.shape)

    def voltages() -> Floats:
        solved = model.calculate_power_flow(
            update_data={"sym_load": update}, calculation_method=method, threading=-1
        )
        return np.asarray(solved["node"]["u_pu"])

    return voltages


def against_sampling() -> Iterator[Measure]:
    network, settings = sample("feeder69"), bands.Settings()
    percents = iter(np.linspace(4.5, 5, ROUNDS * 6))
    contenders: list[tuple[Callable[[], Any], int]] = [
        (peer_sampler(network, "newton_raphson"), 1),
        (peer_sampler(network, "iterative_current"), 1),
        (lambda: bands.run(network, bands.Settings(load_percent=next(percents))), 6),
        (lambda: bands.run(dataclasses.replace(network), settings), 6),
    ]
    # Taking turns gives each the same share of a noisy machine's quiet moments.
    rounds = [[timed(work, repeats) for work, repeats in contenders] for _ in range(ROUNDS)]
    newton_s, fastest_s, moved_s, first_s = np.min([[s for s, _ in one] for one in rounds], axis=0)
    (_, vm_pu), *_, (_, result) = rounds[-1]
    low, high = np.array([(bus.vm_low_pu, bus.vm_high_pu) for bus in result.buses]).T
    assert result.guaranteed and (low - 1e-7 <= vm_pu).all() and (vm_pu <= high + 1e-7).all()
    peer = f"power-grid-model's {PEER_SAMPLES:,} samples, all inside the band, take"
    yield Measure(
        "Proved band of feeder69 at a new percentage, against sampling",
        fastest_s / moved_s,
        "x",
        at_least=10,
        method=f"The whole study, on a network already solved: {1000 * moved_s:.1f} ms; "
        f"{peer} {1000 * fastest_s:.0f} ms by its fastest method",
    )
    yield Measure(
        "First proved band of feeder69, against sampling",
        newton_s / first_s,
        "x",
        at_least=10,
        method=f"With the base case and all set-up: {1000 * first_s:.1f} ms; "
        f"{peer} {1000 * newton_s:.0f} ms by its default method",
    )


def _width_ratio(result: bands.Result) -> float:
    ends = [(b.vm_low_pu, b.vm_high_pu, b.reached_low_pu, b.reached_high_pu) for b in result.buses]
    low, high, reached_low, reached_high = np.array(ends).sum(axis=0)
    return float((high - low) / (reached_high - reached_low))


def tightness() -> Iterator[Measure]:
    for name in (*FEEDERS, *GRIDS):
        result = bands.run(sample(name), bands.Settings(q_limits=False))
        assert result.guaranteed and result.loss_reached_mw
        loss = (result.loss_high_mw - result.loss_low_mw) / np.ptp(result.loss_reached_mw)
        yield Measure(
            f"Width of {name}'s voltage bands over what power flows reach",
            _width_ratio(result),
            "x",
            at_most=1.02 if name in FEEDERS else 1.10,
            method="Summed over buses, at 5%, without reactive limits",
        )
        if name in FEEDERS:
            yield Measure(f"Width of {name}'s loss band, likewise", float(loss), "x", at_most=1.10)
    result = bands.run(sample("ieee118"), bands.Settings())
    assert result.guaranteed
    yield Measure(
        "Width of ieee118's voltage bands across its reactive limits",
        _width_ratio(result),
        "x",
        at_most=1.25,
        method=f"With default settings, under which {len(result.crossings)} plants may switch",
    )


def _run_file(path: Path, settings: dict[str, Any]) -> tuple[float, bool]:
    result = bands.run(read_network(path), bands.Settings.parse(settings))
    return result.seconds, result.guaranteed


def scale() -> Iterator[Measure]:
    for name in ("ieee118", "feeder476"):
        seconds, proved = min(_run_file(SAMPLES / f"{name}.m", {}) for _ in range(2))
        assert proved
        yield Measure(f"Proved band of {name}", seconds, "s", at_most=1)
    peak, (seconds, proved) = peak_mb(
        _run_file, matpower_case("case1354pegase"), {"load_percent": 1}
    )
    assert proved
    yield Measure("Proved band of case1354pegase at 1%", seconds, "s", at_most=30)
    yield Measure("Its peak memory", peak, "MB", at_most=2048)
    (few_mb, _), (many_mb, (seconds, _)) = (
        peak_mb(_run_file, SAMPLES / "feeder476.m", {"method": "monte_carlo", "samples": samples})
        for samples in (10_000, 100_000)
    )
    yield Measure("100,000 Monte Carlo samples of feeder476", seconds, "s")
    method = f"10,000 samples take {few_mb:.0f} MB"
    yield Measure("Their peak memory", many_mb, "MB", at_most=round(1.2 * few_mb), method=method)


def siting_speed() -> Iterator[Measure]:
    for case in tomllib.loads((ROOT / "tests" / "cases" / "siting.toml").read_text())["case"]:
        settings = siting.Settings.parse(case["settings"])
        result = siting.run(read_network(SAMPLES / case["network"]), settings)
        assert abs(1000 * result.loss_mw - case["loss_kw"]) < 0.005
        among = "any three buses" if settings.candidates == "all" else "its sample's candidates"
        what = f"Siting on {Path(case['network']).stem}, among {among}"
        method = f"Reaches the known optimum of {case['loss_kw']} kW"
        yield Measure(what, result.seconds, "s", at_most=2, method=method)
    result = siting.run(_long_feeder(5000), siting.Settings(max_sites=3))
    assert result.screened_from and len(result.sites) == 3 and result.within_ratings
    method = "Any three buses of a random rated feeder; the band is an estimate"
    yield Measure("Siting on 5,000 buses, screened", result.seconds, "s", at_most=20, method=method)


def _long_feeder(size: int) -> Network:
    rows = np.arange(size)
    parents = np.maximum(rows[1:] - np.random.default_rng(0).geometric(0.04, size - 1), 0)
    lines = {"r_pu": 0.02, "x_pu": 0.02, "rating_mva": 12.0, "circuit": "1"}
    return Network(
        "long feeder",
        100.0,
        Buses.of(number=rows + 1, kind=np.where(rows, BusKind.PQ, BusKind.REFERENCE)),
        Branches.of(from_bus=parents, to_bus=rows[1:], **lines),
        Units.of(bus=[0], id="1"),
        loads=Loads.of(bus=rows[1:], id="1", p_mw=0.002, q_mvar=0.001),
    )


def measure() -> Iterator[Measure]:
    with use_executor(Threads(1)):
        yield from against_sampling()
    yield from tightness()
    yield from scale()
    yield from siting_speed()
