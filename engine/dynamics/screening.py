"""Automatic fault lists: each end of each branch whose loss splits nothing, severest first."""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.dynamics.clearing import LONGEST_CLEARING_S, MANY_MACHINES, bisected
from engine.dynamics.faults import FIELD, NO_OPENING, Fault, fault_at
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines
from engine.dynamics.simulation import Simulator
from engine.errors import InputError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, applicable, find_contingencies, inner_buses

_MAX_SIMULATED = 300
_MAX_SIMULATED_OF_MANY = 40
_RANKING_PRECISION = 0.05


def candidate_faults(
    machines: Machines, point: OperatingPoint, least: int, clearing_s: float, horizon_s: float
) -> tuple[list[Fault], int]:
    """All where that is quick, or else `least` or more that look worst; and how many there are."""
    network = point.network
    places = _places(network, machines)
    most = _MAX_SIMULATED if len(machines) <= MANY_MACHINES else _MAX_SIMULATED_OF_MANY
    most = max(most, least)
    kept = places
    if len(places) > most:
        kept = [places[index] for index in _worst_looking(machines, point, places)[:most]]
    return [fault_at(network, machines, *one, clearing_s, horizon_s) for one in kept], len(places)


def _places(network: Network, machines: Machines) -> list[tuple[int, Contingency]]:
    """Faulted buses and what is opened. An island with no loop is faulted at its machines."""
    island = topology(network).island
    is_inner = inner_buses(network) | network.buses.is_internal
    branches = network.branches
    openings, _ = applicable(network, find_contingencies(network, "all"), "list")
    places = [
        (int(ends[row]), opening)
        for ends in (branches.from_bus, branches.to_bus)
        for opening in openings
        for row in opening.branches
        if not branches.is_jumper[row] and not is_inner[ends[row]]
    ]
    looped = {island[bus] for bus, _ in places}
    terminals = np.unique(machines.bus[~machines.is_infinite]).tolist()
    places += [(bus, NO_OPENING) for bus in terminals if island[bus] not in looped]
    count = np.bincount(island[machines.bus], minlength=island.max() + 1)
    if not (usable := [place for place in places if count[island[place[0]]] >= 2]):
        raise InputError("Screening finds no fault to try. List the faults.", FIELD)
    return usable


def _worst_looking(
    machines: Machines, point: OperatingPoint, places: list[tuple[int, Contingency]]
) -> Ints:
    """By turns: the faults that accelerate a machine most, and those that open the most power."""
    flow_mva = solver_for(point.network).base.flow_mva[0]
    flow = np.array([flow_mva[list(opening.branches)].max(initial=0) for _, opening in places])
    buses = np.array([bus for bus, _ in places])
    kick = _acceleration(machines, point, buses)
    by_kick = np.lexsort((-flow, -kick))
    by_flow = np.lexsort((-kick, -flow))
    _, first = np.unique(buses[by_kick], return_index=True)
    leaders = by_kick[np.sort(first)]
    turn = np.argsort(by_flow) * 2.0 + 1
    turn[leaders] = np.minimum(turn[leaders], np.arange(len(leaders)))
    return np.argsort(turn, kind="stable")


def _acceleration(machines: Machines, point: OperatingPoint, buses: Ints) -> Floats:
    """The widest gap between the machines' accelerations, as a fault at each bus begins."""
    island = topology(point.network).island
    gaps = np.zeros(len(buses))
    for label in np.unique(island[buses]):
        own = island[buses] == label
        probe = fault_at(point.network, machines, int(buses[own][0]), NO_OPENING, 0.1, 1.0)
        gaps[own] = Simulator(machines, point, probe).first_acceleration(buses[own])
    return gaps


def severest(
    machines: Machines, point: OperatingPoint, faults: list[Fault], count: int, progress: Progress
) -> list[Fault]:
    """Those with the shortest clearing times, found roughly. Parallel circuits count once."""
    times = list(run_batch(_rough_clearing_s, (machines, point), faults, progress, "Screening"))
    ranked: dict[object, Fault] = {}
    for index in np.argsort(times, kind="stable"):
        fault = faults[index]
        ranked.setdefault((fault.bus, fault.opened.name.partition(":")[0]), fault)
    return list(ranked.values())[:count]


def _rough_clearing_s(shared: tuple[Machines, OperatingPoint], fault: Fault) -> float:
    simulator = Simulator(*shared, fault)
    stable_s = 0.0
    trial_s = fault.clearing_s
    while simulator.is_stable(trial_s):
        stable_s = trial_s
        trial_s *= 2
        if trial_s > LONGEST_CLEARING_S:
            return trial_s
    return bisected(simulator, stable_s, trial_s, _RANKING_PRECISION * trial_s)
