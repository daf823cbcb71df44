"""Plants that stand at a reactive limit although their voltage says that they need not.

Fixing every plant that is past a limit at once can fix too many. One at its upper limit whose
target is above the set point, or the reverse, would in truth still be regulating.
"""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools
from engine.powerflow.model.equations import Mode, SolverState
from engine.powerflow.newton.sparse import solve_damped
from engine.powerflow.solutions import Solutions

CROSSED_PU = 1e-6
MAX_RELEASES = 3  # of one plant, which is what rules out a cycle


def needlessly_limited(solutions: Solutions) -> Bools:
    """By unit, for a base case: its plant is at a limit on the wrong side of its set point."""
    plants = _crossed(solutions)[solutions.grid.unit_plant]
    return np.asarray(plants & (solutions.unit_mode[0] != Mode.PQ))


def released(base: Solutions) -> Solutions:
    """The base case with such plants regulating again, as far as that has a solution."""
    releases = np.zeros(len(base.grid.plant_node), dtype=np.int64)
    while (plants := _crossed(base) & (releases < MAX_RELEASES)).any():
        releases += plants
        states = _regulating_again(base, plants)
        solve_damped(base.grid, base.equations, states, 0)
        if not states.solved[0]:
            break
        found = Solutions.of(base.grid, base.cases, base.islands, base.equations, states)
        base = replace(found, is_base=True)
    return base


def _crossed(base: Solutions) -> Bools:
    grid, mode, first_mode = base.grid, base.states.mode[0], base.equations.mode[0]
    target = np.where(first_mode == Mode.PV_REMOTE, grid.plant_target, grid.plant_node)
    above = np.abs(base.states.voltage[0, target]) - base.equations.setpoint[0]
    crossed = np.where(mode == Mode.PQ_AT_QMAX, above, -above) > CROSSED_PU
    return np.asarray(crossed & (mode != first_mode))


def _regulating_again(base: Solutions, plants: Bools) -> SolverState:
    grid, first_mode = base.grid, base.equations.mode[0]
    states = SolverState._make(part.copy() for part in base.states)
    voltage, mode, reactive = states.voltage[0], states.mode[0], states.supply[0].imag
    voltage[~grid.energised], mode[plants] = 1.0, first_mode[plants]
    local = plants & (mode == Mode.PV)
    nodes = grid.plant_node[local]
    voltage[nodes] *= base.equations.setpoint[0, local] / np.abs(voltage[nodes])
    reactive[mode == Mode.PV_REMOTE] = (
        0  # so that the plants of a control share in proportion again
    )
    return states
