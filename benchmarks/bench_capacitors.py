"""Capacitor placement: the default method, a large feeder, exhaustive search and the proof."""

import tomllib
from collections.abc import Iterator

import numpy as np
import power_grid_model as pgm

from benchmarks.harness import ROOT, SAMPLES, Measure, peak_mb, timed
from engine.core.arrays import Floats
from engine.core.progress import SILENT
from engine.execution.threads import Threads, use_executor
from engine.network.model import Branches, Buses, BusKind, Loads, Network, Units
from engine.studies import run_study
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.solvers.exhaustive import exhaustive, plan_count
from engine.studies.framework.files import StudyFile, read_study

CASES = tomllib.loads((ROOT / "tests" / "cases" / "capacitors.toml").read_text())
PEER_SAMPLE = 4000


def sample(name: str, **overrides: object) -> StudyFile:
    return read_study(SAMPLES / "studies" / f"capacitors_{name}.toml", overrides)


def long_feeder(size: int) -> Network:
    """Ten feeders of long runs with laterals, 40 MW in all, whose ends sag by about 10%."""
    rng = np.random.default_rng(0)
    bus = np.arange(1, size)
    place = (bus - 1) % (size // 10)
    back = np.where(rng.random(size - 1) < 0.85, 1, rng.integers(1, size // 50, size - 1))
    parent = np.where(place == 0, 0, bus - np.minimum(back, place))
    load_mw = np.append(0, rng.uniform(0, 80 / size, size - 1))
    r_pu = rng.uniform(0.5, 1.5, size - 1) * 170 / size
    buses = Buses.of(
        number=np.arange(size) + 1,
        kind=np.where(np.arange(size) == 0, BusKind.REFERENCE, BusKind.PQ),
        vm_min_pu=0.95,
        vm_max_pu=1.05,
    )
    branches = Branches.of(from_bus=parent, to_bus=bus, circuit="1", r_pu=r_pu, x_pu=1.3 * r_pu)
    loads = Loads.by_bus(id="1", p_mw=load_mw, q_mvar=load_mw * rng.uniform(0.3, 0.8, size))
    return Network("long feeder", 100.0, buses, branches, Units.of(bus=[0], id="1"), loads=loads)


def _place(size: int, limits: str) -> tuple[float, str]:
    result = run_study("capacitors", long_feeder(size), bank_kvar=150, voltage_limits=limits)
    assert result.to_json()["saving"] > 0 or limits == "enforce"
    return result.seconds, result.summary


def peer_losses_kw(network: Network, factor: float, kvar: Floats) -> Floats:
    """power-grid-model's quickest method for a feeder, on one thread, for each row of kvar."""
    size, lines, volts = len(network.buses), network.branches, 1e4
    ohms = volts**2 / (network.base_mva * 1e6)
    ids = np.arange(size)

    def table(kind: str, shape: int | tuple[int, int], use: str = "input", **columns: object):
        rows = pgm.initialize_array(use, kind, shape)
        for name, values in columns.items():
            rows[name] = values
        return {kind: rows}

    ends = {"from_node": lines.from_bus, "to_node": lines.to_bus, "from_status": 1, "to_status": 1}
    series = {"r1": lines.r_pu * ohms, "x1": lines.x_pu * ohms, "c1": 0, "tan1": 0}
    load_va = 1e6 * factor * network.totals.nominal_load_mva
    loads = {"id": 2 * size + ids, "status": 1, "p_specified": load_va.real}
    model = pgm.PowerGridModel(
        table("node", size, id=ids, u_rated=volts)
        | table("line", size - 1, id=size + ids[1:], **ends, **series)
        | table("sym_load", size, node=ids, type=0, q_specified=load_va.imag, **loads)
        | table("source", 1, id=3 * size, node=0, status=1, u_ref=1.0, sk=1e30)
    )
    q_var = load_va.imag - 1e3 * np.pad(kvar, ((0, 0), (1, 0)))
    flows = model.calculate_power_flow(
        update_data=table("sym_load", q_var.shape, "update", id=loads["id"], q_specified=q_var),
        calculation_method="iterative_current",
        output_component_types={"line": ["p_from", "p_to"]},
        max_iterations=100,
    )["line"]
    return (flows["p_from"] + flows["p_to"]).sum(axis=1) / 1e3


def _against_the_peer() -> Measure:
    study = sample("feeder10")
    problem, levels = (
        PlacementProblem.of(study.network, study.settings),
        study.settings.level_rows(),
    )
    with use_executor(Threads(1)):
        ours, plan = timed(lambda: exhaustive(problem, SILENT))
    assert abs(problem.rank(plan)[1] - CASES["feeder10"]["best"]) < CASES["tolerance"]
    plans = np.random.default_rng(0).integers(4, size=(PEER_SAMPLE, 1, 9), dtype=np.int16)
    kvar = problem.kvar_at(0, plans)
    peer, losses_kw = timed(lambda: [peer_losses_kw(study.network, k.factor, kvar) for k in levels])
    costs = problem.loss_prices @ np.array(losses_kw) + problem.equipment.cost(plans)
    np.testing.assert_allclose(problem.evaluate(plans)[:, 1], costs, rtol=1e-6)
    peer *= plan_count(problem) / PEER_SAMPLE
    method = (
        f"{ours:.2f} s against {peer:.1f} s in power-grid-model, scaled from {PEER_SAMPLE:,} "
        "plans; one thread each; costs agree to 1e-6"
    )
    return Measure("Exhaustive capacitor search, feeder10", peer / ours, "x", 15, method=method)


def measure() -> Iterator[Measure]:
    for name, target in {"feeder10": 1, "feeder33": 1, "feeder135": 1, "feeder476": 3}.items():
        result = min((sample(name).run() for _ in range(3)), key=lambda one: one.seconds)
        cost = result.to_json()["cost"]
        assert cost <= CASES[name]["best"] + CASES["tolerance"]
        method = f"${cost:,.2f} a year; published ${CASES[name]['published']:,}"
        yield Measure(f"Capacitors, {name}", result.seconds, "s", at_most=target, method=method)
    yield _against_the_peer()
    for size, limits in ((5000, "report"), (5000, "enforce")):
        memory_mb, (seconds, summary) = peak_mb(_place, size, limits)
        what = f"Capacitors, {size:,}-bus feeder, {limits} limits"
        yield Measure(what, seconds, "s", at_most=60, method=summary)
        yield Measure(f"{what}: memory", memory_mb, "MB", at_most=1024)
    for name in ("feeder33", "feeder135"):
        result = sample(name, prove=True, time_limit_s=120).run()
        assert result.trust == "proved"
        method = f"lower bound ${result.to_json()['cost_lower_bound']:,.2f}"
        yield Measure(f"Capacitors with proof, {name}", result.seconds, "s", method=method)
