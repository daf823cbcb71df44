"""The simulator against ANDES, and the speed and size of transfer studies."""

import dataclasses
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import andes
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.harness import SAMPLES, Measure, matpower_case, peak_mb, timed
from engine.core.arrays import Floats
from engine.dynamics.clearing import critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import base_point
from engine.dynamics.machines import MAX_MACHINES, Machines
from engine.dynamics.simulation import Simulator
from engine.execution.threads import Threads, use_executor
from engine.formats import read_network, write_network
from engine.network.model import Network, Units
from engine.network.topology import topology
from engine.studies import run_study, stability
from engine.studies.framework.files import read_study
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.opf.plants import plants_of

BEST_KNOWN_MW = {"wscc9": 122.18, "birds": 355.13, "brazil65": 896.64}
PEER_STEP_S = 0.01
AGREED_S = 0.002
# After a long fault at bus 6 or 9, ANDES stays on the spurious solution with 0 V at that bus.
KUNDUR_FAULTS = [{"bus": 7, "open": "7-8:1"}, {"bus": 8, "open": "8-9:1"}]


def prepared(network: Network, settings: stability.Settings) -> tuple[Machines, list[Fault]]:
    found = FaultSet(network, settings)
    return found.machines, found.faults


def peer_run(
    raw: Path, simulator: Simulator, clearing_s: float, step_s: float = PEER_STEP_S
) -> tuple[float, Floats, Floats]:
    """ANDES on its own reading of the RAW file: its seconds, the times, and the angle spread."""
    network, machines, fault = simulator.point.network, simulator.machines, simulator.fault
    system = andes.load(str(raw), setup=False, no_output=True, default_config=True)
    numbers, speed = network.buses.number, 2 * np.pi * network.frequency_hz
    for bus, inertia, x_pu in zip(machines.bus, machines.inertia, machines.z_pu.imag, strict=True):
        number = int(numbers[bus])
        [unit] = system.StaticGen.find_idx("bus", [number])
        data = {"bus": number, "gen": unit, "Sn": network.base_mva, "M": inertia * speed}
        system.add("GENCLS", data | {"xd1": x_pu, "Vn": network.buses.base_kv[bus], "fn": 60})
    start_s = step_s
    times = {"tf": start_s, "tc": start_s + clearing_s}
    system.add("Fault", {"bus": int(numbers[fault.bus]), "xf": 1e-4} | times)
    system.add(
        "Toggle", {"model": "Line", "dev": _peer_line(system, network, fault), "t": times["tc"]}
    )
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.no_tqdm, config.criteria = (
        start_s + fault.horizon_s,
        step_s,
        1,
        1,
    )
    system.TDS.init()
    started = time.process_time()
    system.TDS.run()
    seconds, series = time.process_time() - started, system.dae.ts
    return seconds, series.t - start_s, np.ptp(series.x[:, system.GENCLS.delta.a], axis=1)


def _peer_line(system: Any, network: Network, fault: Fault) -> str:
    row, branches = fault.opened.branches[0], network.branches
    ends = set(network.buses.number[[branches.from_bus[row], branches.to_bus[row]]].tolist())
    lines = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
    return str([name for name, *own in lines if set(own) == ends][int(branches.circuit[row]) - 1])


def with_one_unit_a_plant(network: Network) -> Network:
    """ANDES then has as few machines to integrate as Gridroom, which merges equal units."""
    plants, units = plants_of(network), network.units
    first = plants.units[np.unique(plants.of_unit, return_index=True)[1]]
    summed = ("p_mw", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "base_mva")
    columns = {name: column[first] for name, column in units.columns().items()}
    columns |= {name: plants.summed(getattr(units, name)) for name in summed}
    return dataclasses.replace(network, units=Units(**columns))


def _error_deg(simulator: Simulator, time_s: Floats, spread: Floats) -> float:
    """The largest error in the angle spread, against steps of half a millisecond."""
    fine = Simulator(simulator.machines, simulator.point, simulator.fault)
    fine.step_s = 0.0005
    exact = fine.run()
    return float(np.degrees(np.abs(np.interp(time_s, exact.time_s, exact.spread) - spread)).max())


def against_andes() -> Iterator[Measure]:
    study = read_study(SAMPLES / "studies" / "transfer_brazil65.toml")
    network, (machines, faults) = study.network, prepared(study.network, study.settings)
    point = base_point(network)
    seconds, swings = timed(
        lambda: [Simulator(machines, point, fault).run() for fault in faults], 9, time.process_time
    )
    simulators = [Simulator(machines, point, fault) for fault in faults[:3]]
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder) / "brazil65.raw"
        raw.write_bytes(write_network(with_one_unit_a_plant(network), ".raw"))
        peers = [peer_run(raw, one, one.fault.clearing_s) for one in simulators]
    own_deg = max(
        _error_deg(one, run.time_s, run.spread)
        for one, run in zip(simulators, swings, strict=False)
    )
    peer_deg = max(_error_deg(one, *run[1:]) for one, run in zip(simulators, peers, strict=True))
    assert own_deg <= peer_deg < 3, (own_deg, peer_deg)
    peer_s, own_s = min(run[0] for run in peers), seconds / len(faults)
    method = (
        f"ANDES {peer_s:.2f} s a fault at 10 ms steps, off by {peer_deg:.2g} degrees; Gridroom "
        f"{own_s * 1e3:.2f} ms with its reduction, off by {own_deg:.2g}"
    )
    yield Measure("3 s fault runs on brazil65", peer_s / own_s, "x", at_least=100, method=method)


def kundur_simulators() -> tuple[Path, list[Simulator]]:
    raw = Path(andes.get_case("kundur/kundur.raw"))
    given = {"dynamics": andes.get_case("kundur/kundur_full.dyr"), "faults": KUNDUR_FAULTS}
    network = read_network(raw)
    machines, faults = prepared(network, stability.Settings.parse(given))
    return raw, [Simulator(machines, base_point(network), fault) for fault in faults]


def clearing_times() -> Iterator[Measure]:
    raw, simulators = kundur_simulators()
    agreed = 0
    for simulator in simulators:
        critical_s = critical_clearing_s(simulator)
        assert critical_s is not None
        below, above = (peer_run(raw, simulator, critical_s + by) for by in (-AGREED_S, AGREED_S))
        agreed += bool(below[1][-1] > 2.99 and below[2].max() < np.pi < above[2].max())
    method = "Kundur's two areas, classical: ANDES is stable 2 ms under each, and not 2 ms over"
    count = len(simulators)
    yield Measure("Clearing times that ANDES confirms", agreed, "faults", count, method=method)


def whole_studies() -> Iterator[Measure]:
    for name, known_mw in BEST_KNOWN_MW.items():
        result: Any = read_study(SAMPLES / "studies" / f"transfer_{name}.toml").run()
        assert all(fault.stable for fault in result.faults)
        share, method = (
            100 * result.secure_mw / known_mw,
            f"{result.secure_mw:.2f} of {known_mw} MW",
        )
        yield Measure(
            f"Secure transfer of {name}, of the best known", share, "%", 98, method=method
        )
    method = f"{len(result.iterations)} iterations, clearing times and the security region"
    yield Measure(
        "Whole transfer study of brazil65", result.seconds, "s", at_most=10, method=method
    )


def static_pegase() -> tuple[float, float, float]:
    network = read_network(matpower_case("case2869pegase"))
    network = dataclasses.replace(
        network, buses=dataclasses.replace(network.buses, area=network.buses.zone)
    )
    result: Any = run_study("transfer", network, from_area=5, to_area=1)
    return result.seconds, result.base_mw, result.ttc_mw


def static_limit() -> Iterator[Measure]:
    megabytes, (seconds, base_mw, ttc_mw) = peak_mb(static_pegase)
    method = f"zone 5 to 1, {base_mw:,.0f} to {ttc_mw:,.0f} MW, reproduced by a power flow"
    yield Measure("Static limit on case2869pegase", seconds, "s", at_most=10, method=method)
    yield Measure("Its peak memory", megabytes, "MB", at_most=2000)


def large_system(name: str) -> Measure:
    """One run with the reduced matrix, beside the sparse solves that it replaces."""
    network = read_network(matpower_case(name))
    whole, branches, number = topology(network), network.branches, network.buses.number
    row = int(np.flatnonzero(whole.live & ~whole.is_bridge)[0])
    start, end = int(number[branches.from_bus[row]]), int(number[branches.to_bus[row]])
    place = {"bus": start, "open": f"{start}-{end}:{branches.circuit[row]}"}
    settings = stability.Settings.parse(
        {"assume_typical": True, "faults": [place], "clearing_s": 0.05}
    )
    machines, [fault] = prepared(network, settings)
    point = base_point(network)
    reduce_s, simulator = timed(lambda: Simulator(machines, point, fault), 1, time.process_time)
    run_s, swing = timed(simulator.run, 2, time.process_time)
    assert swing.stable
    matrix = sparse.csc_array(fault.after.loaded(point.load_admittance_pu(machines)))
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    solve_s, _ = timed(lambda: factors.solve(point.voltage_pu), 20)
    sparse_s = 4 * len(swing.time_s) * solve_s
    method = (
        f"{len(machines)} machines (the limit is {MAX_MACHINES:,}): {reduce_s:.2f} s to reduce, "
        f"{run_s:.2f} s to run; a sparse solve at each stage would take {sparse_s:.2f} s"
    )
    return Measure(f"One 3 s fault run on {name}", reduce_s + run_s, "s", method=method)


def measure() -> Iterator[Measure]:
    andes.config_logger(stream_level=50, file=False)
    with use_executor(Threads(1)):
        yield from against_andes()
        yield from clearing_times()
        yield large_system("case_ACTIVSg2000")
    yield from whole_studies()
    yield from static_limit()
