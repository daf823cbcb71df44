"""For a network with no power flow: how much of its load it can carry, and where it is weakest."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases
from engine.powerflow.model.bus_branch import bus_branch_model
from engine.powerflow.model.equations import SolverState, Start, equations_of, first_states
from engine.powerflow.model.islands import islands_of
from engine.powerflow.model.positions import stored_positions
from engine.powerflow.newton.base_case import HIGH_BRANCH_PU, LOW_BRANCH_PU
from engine.powerflow.newton.initial_guess import guesses
from engine.powerflow.newton.single_case import solve_case

FIRST_FACTORS = (0.8, 0.6, 0.4, 0.2, 0.05, 0.01)
RESOLUTION = 0.01  # of the factor found
WEAKEST_BUSES = 3


class Loadability(NamedTuple):
    """The greatest factor found, on load and generation alike, at which there is a solution."""

    factor: float
    weakest: Ints  # bus rows, whose voltages fall fastest as that factor is neared
    lowest_pu: float  # of those buses, at that factor


def loadability(network: Network, q_limits: bool) -> Loadability | None:
    """Search below the network's own load, with taps and banks as stored. None if none solves."""
    grid = bus_branch_model(network)
    positions = stored_positions(grid)

    def solved_at(factor: float, near: SolverState | None) -> SolverState | None:
        cases = Cases(1, np.array([factor]), np.array([factor]))
        equations = equations_of(grid, cases, islands_of(grid, cases), positions, q_limits)
        start = Start(*near[:3]) if near else Start(list(guesses(grid, equations))[-2][None])
        states = first_states(grid, equations, start)
        solve_case(grid, equations, states)
        return states if states.solved[0] else None

    failed = 1.0
    for factor in FIRST_FACTORS:
        states = solved_at(factor, None)
        vm_pu = np.abs(states.voltage[0, grid.energised]) if states else np.zeros(1)
        if states and LOW_BRANCH_PU < vm_pu.min() <= vm_pu.max() < HIGH_BRANCH_PU:
            break
    else:
        return None
    while failed - factor > RESOLUTION * factor:
        middle = (factor + failed) / 2
        if nearer := solved_at(middle, states):
            factor = middle
            states = nearer
        else:
            failed = middle
    vm_pu = np.abs(grid.by_bus(states.voltage))[0]
    lighter = solved_at(0.98 * factor, states) or states
    fall_pu = np.abs(grid.by_bus(lighter.voltage))[0] - vm_pu
    fall_pu[network.buses.is_internal | ~grid.topology.energised] = -np.inf
    weakest = np.argsort(-fall_pu, kind="stable")[:WEAKEST_BUSES]
    weakest = weakest[fall_pu[weakest] >= fall_pu[weakest[0]] / 2]
    return Loadability(factor, weakest, float(vm_pu[weakest].min()))
