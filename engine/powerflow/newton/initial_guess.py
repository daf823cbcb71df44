"""First guesses for the base case, by node."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from engine.core.arrays import Bools, Complexes, Floats
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, Mode


def guesses(grid: BusBranchModel, equations: Equations) -> Iterator[Complexes]:
    """The stored voltages; then, as they may be stale, a linear estimate; then one with no load."""
    buses = grid.network.buses
    vm_pu, angle = buses.vm_pu[grid.first_bus], np.radians(buses.va_deg[grid.first_bus])
    references = np.flatnonzero(grid.topology.is_reference)[::-1]
    angle[grid.node[references]] = np.radians(buses.va_deg[references])
    angle = np.nan_to_num(angle)
    yield np.where((vm_pu > 0.3) & (vm_pu < 3), vm_pu, 1.0) * np.exp(1j * angle)
    magnitude = _unloaded_magnitudes(grid, equations)
    for injection in (_balanced_injection(grid, equations), np.zeros(grid.size)):
        yield magnitude * np.exp(1j * _dc_angles(grid, equations, angle, injection))


def _balanced_injection(grid: BusBranchModel, equations: Equations) -> Floats:
    """Net MW with each island's surplus, which is its loss, spread over its loads."""
    injection = -sum(part.real.sum(axis=0) for part in equations[:3])
    island, load = grid.topology.island[grid.first_bus], np.maximum(-injection, 0) + 1e-12
    surplus = np.maximum(np.bincount(island, injection), 0) / np.bincount(island, load)
    return np.asarray(injection - load * surplus[island])


def _dc_angles(
    grid: BusBranchModel, equations: Equations, stored: Floats, injection: Floats
) -> Floats:
    fixed = ~grid.energised
    fixed[grid.plant_node[equations.mode[0] == Mode.REFERENCE]] = True
    return _potentials(grid, np.radians(grid.network.branches.shift_deg), injection, fixed, stored)


def _unloaded_magnitudes(grid: BusBranchModel, equations: Equations) -> Floats:
    """Set points carried along the branches and through their taps."""
    fixed, known = ~grid.energised, np.zeros(grid.size)
    mode = equations.mode[0]
    holds = np.isin(mode, (Mode.PV, Mode.PV_REMOTE, Mode.REFERENCE))
    nodes = np.where(mode == Mode.PV_REMOTE, grid.plant_target, grid.plant_node)[holds]
    fixed[nodes], known[nodes] = True, np.log(np.maximum(equations.setpoint[0, holds], 0.1))
    drop = np.log(np.abs(grid.network.branches.tap))
    return np.asarray(np.exp(_potentials(grid, drop, np.zeros(grid.size), fixed, known)))


def _potentials(
    grid: BusBranchModel, drop: Floats, injection: Floats, fixed: Bools, known: Floats
) -> Floats:
    """Solve the linear network in which a branch carries |y| (x_from - x_to - drop)."""
    weight = np.abs(grid.branch_admittances.ft)
    rows = np.tile(np.arange(len(weight)), 2)
    incidence = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(weight)), (rows, np.r_[grid.start, grid.end])),
        shape=(len(weight), grid.size),
    )
    laplacian = (incidence.T @ sparse.diags_array(weight) @ incidence).tocsr()
    potential, free = np.where(fixed, known, 0.0), np.flatnonzero(~fixed)
    driving = injection + incidence.T @ (weight * drop) - laplacian @ potential
    if len(free):
        potential[free] = spsolve(laplacian[free][:, free].tocsc(), driving[free])
    return potential
