"""The compiled methods, tried from the fastest to the most general."""

import numpy as np

from engine.arrays import Bools
from engine.powerflow.equations import Equations, States
from engine.powerflow.feeder import feeder_of
from engine.powerflow.grid import Grid
from engine.powerflow.newton_kernels import solve_cases
from engine.powerflow.pattern import pattern_of
from engine.powerflow.sweep_kernels import sweep_cases
from engine.powerflow.workspace import Loading, Workspace, lane_array


def sweep(grid: Grid, equations: Equations, states: States, wanted: Bools) -> None:
    """Solve the wanted cases, which have nothing out, if the network is a feeder."""
    if wanted.any() and (feeder := grid.network.derived(feeder_of)) is not None:
        loading, drawn = Loading.for_cases(equations), lane_array(2 * grid.size, fill=None)
        sweep_cases(feeder, equations, states, np.flatnonzero(wanted), loading, drawn)


def newton(grid: Grid, equations: Equations, states: States, wanted: Bools) -> None:
    if wanted.any():
        pattern, fill = grid.network.derived(pattern_of)
        loading, work = (
            Loading.for_cases(equations),
            Workspace.for_pattern(pattern, fill),
        )
        queue = np.flatnonzero(wanted)
        solve_cases(pattern, fill, equations, states, queue, grid.tolerance_pu, loading, work)
