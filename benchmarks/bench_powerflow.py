"""The AC solver against lightsim2grid and power-grid-model, on the same cases."""

import time

import numpy as np

from benchmarks.harness import SAMPLES, Measure, matpower_case, peak_mb, timed
from benchmarks.powerflow_peers import (
    TOLERANCE_PU,
    grid_model_batch,
    is_transformer,
    lightsim_grid,
    lightsim_limited_voltages,
    lightsim_voltages,
)
from engine.execution.threads import Threads, use_executor
from engine.formats import read_network
from engine.network.topology import topology
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solver import solver_for
from engine.security.contingency import find_contingencies

# The case, how many of its outages are timed, and the least ratio.
OUTAGES = (
    ("case118", 200, 2),
    ("case1354pegase", 500, 3),
    ("case2869pegase", 300, 3),
    ("case9241pegase", 128, 3),
)


def measure():
    yield from (_outages(*row) for row in OUTAGES)
    yield _threads()
    yield from (_feeder(name, count) for name, count in (("feeder69", 4000), ("feeder476", 1000)))
    yield from _whole_n1()
    yield from _largest()
    yield from _agreement()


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
    solver, grid = solver_for(network, q_limits=False), lightsim_grid(network)
    start = solver.base.voltage_pu[0]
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

    cases = Cases(len(rows), branches_out=rows[:, None])
    with use_executor(Threads(1)):
        own_s, own = timed(lambda: solver.reduce(cases, _voltages, None), 5, time.process_time)
    peer_s, peer = timed(theirs, 2, time.process_time)
    solved = peer.all(axis=1)
    gap = _agreed(np.concatenate(own)[solved], peer[solved], name)
    method = (
        f"{own_s / len(rows) * 1e6:,.0f} us a case, lightsim2grid KLU "
        f"{peer_s / len(rows) * 1e6:,.0f} us; {len(rows)} outages, no Q limits, within {gap:.0e} pu"
    )
    return Measure(f"N-1 of {name}, one core", peer_s / own_s, "x", at_least, method=method)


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
    solver, cases = solver_for(network, q_limits=False), _all_outages(network)
    seconds, losses = timed(lambda: np.concatenate(solver.reduce(cases, _losses, None)), 1)
    return seconds, len(losses), int(np.isnan(losses).sum())


def _whole_n1():
    memory_mb, (seconds, count, diverged) = peak_mb(_run_whole_n1)
    method = f"{count:,} outages without Q limits, of which {diverged} diverge"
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


def _agreement():
    gaps, unsolved = {False: [], True: []}, {False: [], True: []}
    for path in sorted(matpower_case("case9").parent.glob("case*.m")):
        if path.stem in ("case_ACTIVSg70k", "case_SyntheticUSA"):
            continue
        network = read_network(path)
        for q_limits, solve in ((False, lightsim_voltages), (True, lightsim_limited_voltages)):
            if (peer := solve(network)) is None:
                unsolved[q_limits].append(path.stem)
                continue
            own, live = (
                solver_for(network, q_limits).base.voltage_pu[0],
                topology(network).energised,
            )
            gaps[q_limits].append(_agreed(own[live], peer[live], path.stem))
    for q_limits, found in gaps.items():
        what = f"MATPOWER cases to 25,000 buses, Q limits {'on' if q_limits else 'off'}: worst gap"
        method = f"{len(found)} cases against lightsim2grid"
        if unsolved[q_limits]:
            method += f", which does not solve {', '.join(unsolved[q_limits])}"
        yield Measure(what, max(found) * 1e6, "micro-pu", at_most=1, method=method)
