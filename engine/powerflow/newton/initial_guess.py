"""First guesses for the base case, by node."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Bools, Complexes, Floats
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations, Mode, is_at_limit, is_reference, is_remote


def guesses(grid: BusBranchModel, equations: Equations) -> Iterator[Complexes]:
    """The stored voltages, unless the start is flat; a linear estimate; then one with no load."""
    buses = grid.network.buses
    vm_pu = buses.vm_pu[grid.first_bus]
    angle = np.radians(buses.va_deg[grid.first_bus])
    references = np.flatnonzero(grid.topology.is_reference)[::-1]
    angle[grid.node[references]] = np.radians(buses.va_deg[references])
    angle = np.nan_to_num(angle)
    if not grid.network.active_controls.flat_start:
        yield np.where((vm_pu > 0.3) & (vm_pu < 3), vm_pu, 1.0) * np.exp(1j * angle)
    magnitude = _unloaded_magnitudes(grid, equations)
    for injection in (_balanced_injection(grid, equations), np.zeros(grid.size)):
        yield magnitude * np.exp(1j * _dc_angles(grid, equations, angle, injection))


def _balanced_injection(grid: BusBranchModel, equations: Equations) -> Floats:
    """Net MW with each island's surplus, which is its loss, spread over its loads."""
    shunt_pu = grid.by_node(grid.network.totals.shunt_mw[None])[0] / grid.network.base_mva
    injection = -shunt_pu - sum(part.real.sum(axis=0) for part in equations[:3])
    island = grid.topology.island[grid.first_bus]
    load = np.maximum(-injection, 0) + 1e-12
    surplus = np.maximum(np.bincount(island, injection), 0) / np.bincount(island, load)
    return np.asarray(injection - load * surplus[island])


def _dc_angles(
    grid: BusBranchModel, equations: Equations, stored: Floats, injection: Floats
) -> Floats:
    fixed = ~grid.energised
    fixed[grid.plant_node[is_reference(equations.mode[0])]] = True
    return _potentials(grid, np.radians(grid.network.branches.shift_deg), injection, fixed, stored)


def _unloaded_magnitudes(grid: BusBranchModel, equations: Equations) -> Floats:
    """Set points carried along the branches and through their taps."""
    fixed = ~grid.energised
    known = np.zeros(grid.size)
    mode = equations.mode[0]
    holds = (mode != Mode.PQ) & ~is_at_limit(mode)
    nodes = np.where(is_remote(mode), grid.plant_target, grid.plant_node)[holds]
    fixed[nodes] = True
    known[nodes] = np.log(np.maximum(equations.setpoint[0, holds], 0.1))
    drop = np.log(np.abs(grid.network.branches.tap))
    return np.asarray(np.exp(_potentials(grid, drop, np.zeros(grid.size), fixed, known)))


def _potentials(
    grid: BusBranchModel, drop: Floats, injection: Floats, fixed: Bools, known: Floats
) -> Floats:
    """Solve the linear network in which a branch carries |y| (x_from - x_to - drop).

    The weight has the sign of the reactance, or series capacitors and star legs would turn the
    angles the wrong way.
    """
    weight = np.abs(grid.branch_admittances.ft) * np.where(grid.network.branches.x_pu < 0, -1, 1)
    rows = np.tile(np.arange(len(weight)), 2)
    incidence = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(weight)), (rows, np.r_[grid.start, grid.end])),
        shape=(len(weight), grid.size),
    )
    laplacian = (incidence.T @ sparse.diags_array(weight) @ incidence).tocsr()
    potential = np.where(fixed, known, 0.0)
    free = np.flatnonzero(~fixed)
    driving = injection + incidence.T @ (weight * drop) - laplacian @ potential
    if len(free):
        with suppress(RuntimeError):  # Reactances that cancel leave the guess flat.
            potential[free] = splu(laplacian[free][:, free].tocsc()).solve(driving[free])
    return potential
