"""The AC solver against lightsim2grid, Open Load Flow and power-grid-model, on the same cases."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.harness import PUBLIC, SAMPLES, Measure, matpower_case, peak_mb, timed
from benchmarks.powerflow_peers import (
    TOLERANCE_PU,
    grid_model_batch,
    is_transformer,
    lightsim_grid,
)
from engine import run_study
from engine.execution.threads import Threads, use_executor
from engine.formats import read_network
from engine.network.controls import ActiveControls
from engine.network.topology import topology
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solver import solver_for
from engine.security.contingency import find_contingencies

# The case, how many of its outages are timed, and the least ratio.
OUTAGES = (
    ("case118", 200, 4),
    ("case1354pegase", 500, 8),
    ("case2869pegase", 300, 8),
    ("case9241pegase", 128, None),
)


def measure():
    yield from (_outages(*row) for row in OUTAGES)
    yield from (_against_open_load_flow(distributed) for distributed in (False, True))
    yield _threads()
    yield from (_feeder(name, count) for name, count in (("feeder69", 4000), ("feeder476", 1000)))
    yield from _whole_n1()
    yield from _largest()
    yield from _stored_solutions()


def _voltages(_, solutions):
    return solutions.voltage_pu


def _magnitudes(_, solutions):
    return solutions.vm_pu


def _losses(_, solutions):
    return solutions.loss_mw


def _outages(name, most, at_least):
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

    network = read_network(matpower_case(name))
    # The peer skips an outage that splits the network, so neither is given one.
    rows = np.flatnonzero(topology(network).live & ~topology(network).is_bridge)
    rows = rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
    unlimited, grid = solver_for(network, q_limits=False), lightsim_grid(network)
    start = unlimited.base.voltage_pu[0]
    grid.ac_pf(start.copy(), 30, TOLERANCE_PU)
    # It numbers the lines before the transformers.
    number = np.argsort(np.argsort(is_transformer(network), kind="stable"))
    rows = rows[np.argsort(number[rows])]

    def theirs():
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)
        analysis.add_multiple_n1(number[rows].tolist())
        analysis.compute(start.copy(), 15, TOLERANCE_PU)
        return analysis.get_voltages().copy()

    # A failure costs each side what its patience allows, so only outages that solve are timed.
    solver, cases = solver_for(network), Cases(len(rows), branches_out=rows[:, None])
    solves = theirs().all(axis=1) & solver.solve(cases).solved
    rows, cases = rows[solves], cases[np.flatnonzero(solves)]
    with use_executor(Threads(1)):
        own_s, _ = timed(lambda: solver.reduce(cases, _voltages, None), 7, time.process_time)
    peer_s, peer = timed(theirs, 3, time.process_time)
    gap = _agreed(unlimited.solve(cases).voltage_pu, peer, name)
    method = (
        f"{own_s / len(rows) * 1e6:,.0f} us a case with reactive limits, lightsim2grid KLU "
        f"{peer_s / len(rows) * 1e6:,.0f} us without; {len(rows)} outages, and {(~solves).sum()} "
        f"unsolved left out; within {gap:.0e} pu with our limits off"
    )
    return Measure(f"N-1 of {name}, one core", peer_s / own_s, "x", at_least, method=method)


def _against_open_load_flow(distributed):
    from benchmarks import open_load_flow as peer

    path, sharing = matpower_case("case_ACTIVSg2000"), "distributed"
    controls = ActiveControls(slack=sharing, pickup=sharing) if distributed else ActiveControls()
    network, grid = replace(read_network(path), active_controls=controls), peer.read_case(path)
    rows, elements = peer.single_outages(network, grid, 128)
    settings = peer.parameters(distributed=distributed)
    solver, cases = solver_for(network), Cases(len(rows), branches_out=rows[:, None])
    with use_executor(Threads(1)):
        own_s, own = timed(lambda: solver.reduce(cases, _magnitudes, None), 5, time.process_time)
    # Its base case is taken off, and its time has no results to gather.
    one_s, _ = timed(lambda: peer.analysed(grid, settings, elements[:1]), 2, time.process_time)
    all_s, _ = timed(lambda: peer.analysed(grid, settings, elements), 1, time.process_time)
    own_s, peer_s = own_s / len(rows), (all_s - one_s) / (len(rows) - 1)
    theirs = peer.voltages_after(grid, settings, elements[::8], network.buses.number)
    gap = np.abs(np.concatenate(own)[::8] - theirs).max()
    if not gap < 1e-5:
        raise AssertionError(f"case_ACTIVSg2000 differs from Open Load Flow by {gap} pu")
    method = (
        f"{own_s * 1e3:.2f} ms a case, Open Load Flow {peer_s * 1e3:.0f} ms; {len(rows)} outages, "
        f"both with reactive limits; every eighth compared, within {gap:.0e} pu"
    )
    what = f"N-1 of case_ACTIVSg2000, {'distributed' if distributed else 'single'} slack, one core"
    return Measure(what, peer_s / own_s, "x", None if distributed else 80, method=method)


def _agreed(own, peer, name):
    gap = np.abs(own - peer).max()
    if not gap < 1e-6:
        raise AssertionError(f"{name} differs from its peer by {gap} pu")
    return gap


def _all_outages(network):
    return Cases.of_contingencies(find_contingencies(network, "all"))


def _threads():
    network = read_network(matpower_case("case1354pegase"))
    solver, cases, found = solver_for(network), _all_outages(network), []
    for count in (1, 2):
        with use_executor(Threads(count)):
            found.append(timed(lambda: np.concatenate(solver.reduce(cases, _losses, None))))
    (one_s, one), (two_s, two) = found
    np.testing.assert_array_equal(one, two)
    method = f"{one_s:.2f} s on one thread, {two_s:.2f} s on two, with Q limits; equal losses"
    return Measure("N-1 of case1354pegase, two threads", one_s / two_s, "x", 1.7, method=method)


def _feeder(name, count):
    feeder = read_network(SAMPLES / f"{name}.m")
    nominal, solver = feeder.totals.nominal_load_mva, solver_for(feeder)
    change = nominal * np.random.default_rng(0).uniform(-0.5, 0.5, (count, len(nominal)))
    cases = Cases(count, load_change=BusChanges(np.arange(len(nominal)), change))
    with use_executor(Threads(1)):
        own_s, own = timed(lambda: solver.reduce(cases, _magnitudes, None), 7, time.process_time)
    solve = grid_model_batch(feeder, nominal + change)
    times = {
        method: timed(lambda method=method: solve(method), 2, time.process_time)
        for method in ("iterative_current", "newton_raphson")
    }
    fastest = min(times, key=lambda method: times[method][0])
    peer_s, peer = times[fastest]
    method = (
        f"{own_s / count * 1e6:.1f} us a case, power-grid-model {fastest} "
        f"{peer_s / count * 1e6:.0f} us; within {_agreed(np.concatenate(own), peer, name):.0e} pu"
    )
    return Measure(f"Load cases of {name}, one core", peer_s / own_s, "x", 15, method=method)


def _run_whole_n1():
    network = read_network(matpower_case("case9241pegase"))
    solver, cases = solver_for(network), _all_outages(network)
    seconds, losses = timed(lambda: np.concatenate(solver.reduce(cases, _losses, None)), 1)
    return seconds, len(losses), int(np.isnan(losses).sum())


def _whole_n1():
    memory_mb, (seconds, count, diverged) = peak_mb(_run_whole_n1)
    method = f"{count:,} outages with reactive limits, of which {diverged} diverge"
    yield Measure("Full N-1 of case9241pegase", seconds, "s", method=method)
    yield Measure("Full N-1 of case9241pegase, memory", memory_mb, "MB", at_most=1000)


def _run_largest():
    network = read_network(matpower_case("case_ACTIVSg70k"))
    seconds, _ = timed(lambda: solver_for(network).base, 1)
    rows = np.flatnonzero(topology(network).live)[::10_000, None]
    return seconds, solver_for(network).solve(Cases(len(rows), branches_out=rows)).solved


def _largest():
    memory_mb, (seconds, solved) = peak_mb(_run_largest)
    yield Measure("Power flow of case_ACTIVSg70k, with Q limits", seconds, "s", at_most=10)
    method = f"reading, the base case and {len(solved)} outages, of which {solved.sum()} solve"
    yield Measure("case_ACTIVSg70k, memory", memory_mb, "MB", at_most=4000, method=method)


def _stored_solutions():
    """Public files that other programs solved, read and solved with default settings."""
    for name in ("ACTIVSg2000_rename.raw", "lists/ACTIVSg200.raw", "ONS.PWF"):
        if (PUBLIC / name).exists():
            stored = run_study("flow", read_network(PUBLIC / name)).stored_solution
            what = f"{name.rpartition('/')[2]}: distance from its stored voltages"
            yield Measure(what, stored.distance_pu * 1e6, "micro-pu", method=f"at bus {stored.bus}")
