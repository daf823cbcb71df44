"""The compiled methods, tried from the fastest to the most general."""

import numpy as np

from engine.core.arrays import Bools
from engine.powerflow.kernels.buffers import Loading, Workspace, lane_array
from engine.powerflow.kernels.newton import solve_cases
from engine.powerflow.kernels.sweep import sweep_cases
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, SolverState
from engine.powerflow.newton.symbolic_lu import pattern_of
from engine.powerflow.radial import feeder_of


def sweep(grid: BusBranchModel, equations: Equations, states: SolverState, wanted: Bools) -> None:
    """Solve the wanted cases, which have nothing out, if the network is a feeder."""
    if wanted.any() and (feeder := grid.network.derived(feeder_of)) is not None:
        loading = Loading.for_cases(equations)
        drawn = lane_array(2 * grid.size, fill=None)
        sweep_cases(feeder, equations, states, np.flatnonzero(wanted), loading, drawn)


def newton(
    grid: BusBranchModel,
    equations: Equations,
    states: SolverState,
    wanted: Bools,
    *,
    cautious: bool = False,
) -> None:
    """Solve the wanted cases with their reactive limits. `cautious` fixes few plants a round."""
    if wanted.any():
        pattern, fill = grid.network.derived(pattern_of)
        loading = Loading.for_cases(equations)
        work = Workspace.for_pattern(pattern, fill)
        queue = np.flatnonzero(wanted)
        tolerance = grid.tolerance_pu
        solve_cases(pattern, fill, equations, states, queue, tolerance, cautious, loading, work)
