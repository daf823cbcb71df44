"""How a solved case responds to a small move of each of some devices."""

import numpy as np

from engine.core.arrays import Complexes, Ints
from engine.powerflow.model.equations import Mode, is_reference
from engine.powerflow.newton.jacobian import Iterate, MismatchSystem
from engine.powerflow.newton.sparse import factorised
from engine.powerflow.solutions import Solutions

_COLUMNS_AT_ONCE = 128


def voltage_response(
    case: Solutions, nodes: Ints, drawn_pu: Complexes, watched: Ints, freed: Ints
) -> Complexes:
    """(watched, devices): the change of ln V at the watched nodes of a single solved case.

    Each device draws `drawn_pu` more at its `nodes`; both are (devices, k). Plants that hold one of
    the `freed` nodes are taken to stand at a limit. A singular case gives zeros.
    """
    grid = case.grid
    mode = case.states.mode[0].copy()
    held = np.where(mode == Mode.PV, grid.plant_node, grid.plant_target)
    mode[np.isin(held, freed) & ~is_reference(mode)] = Mode.PQ
    system = MismatchSystem(grid, case.equations, mode)
    voltage = np.where(case.islands.energised[0], case.states.voltage[0], 1.0)
    solve = factorised(system, Iterate(voltage, case.states.supply[0].imag))
    response = np.zeros((len(watched), len(nodes)), dtype=np.complex128)
    if solve is None:
        return response
    # A quantity that is no unknown points to a spare last row.
    spare = len(system.order)
    angle_row = np.full(grid.size, spare)
    angle_row[system.angles] = np.arange(len(system.angles))
    magnitude_row = np.full(grid.size, spare)
    magnitude_row[system.magnitudes] = len(system.angles) + np.arange(len(system.magnitudes))
    for first in range(0, len(nodes), _COLUMNS_AT_ONCE):
        part = slice(first, first + _COLUMNS_AT_ONCE)
        columns = np.arange(len(nodes[part]))[:, None]
        step = np.zeros((spare + 1, len(columns)))
        np.subtract.at(step, (angle_row[nodes[part]], columns), drawn_pu[part].real)
        np.subtract.at(step, (magnitude_row[nodes[part]], columns), drawn_pu[part].imag)
        step[:spare] = solve(step[:spare])
        step[spare] = 0
        response[:, part] = step[magnitude_row[watched]] + 1j * step[angle_row[watched]]
    return response
