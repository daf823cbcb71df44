"""Branch flows from solved voltages."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Complexes, Floats, Ints
from engine.powerflow.cases import spread
from engine.powerflow.kernels.flows import sum_flows
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Equations


def end_powers(
    grid: BusBranchModel, voltage: Complexes, equations: Equations, out: Ints | None
) -> tuple[Complexes, Complexes]:
    """The MVA (cases, branches) into each branch at its two ends, from voltages by bus.

    For a jumper this covers only its shunts.
    """
    branches = grid.network.branches
    ff, ft, tf, tt = grid.branch_admittances
    start = voltage.take(branches.from_bus, axis=1)
    end = voltage.take(branches.to_bus, axis=1)
    from_current = ff * start + ft * end
    to_current = tf * start + tt * end
    for place, row in enumerate(equations.moved_branches[0].tolist()):
        ff, ft, tf, tt = equations.admittance_change[:, place].T
        from_current[:, row] += ff * start[:, row] + ft * end[:, row]
        to_current[:, row] += tf * start[:, row] + tt * end[:, row]
    from_mva = start * np.conj(from_current) * grid.network.base_mva
    to_mva = end * np.conj(to_current) * grid.network.base_mva
    if out is not None:
        case, places = np.nonzero(out >= 0)
        from_mva[case, out[case, places]] *= 0  # which leaves a diverged case NaN
        to_mva[case, out[case, places]] *= 0
    return from_mva, to_mva


def flows_and_losses(grid: BusBranchModel, voltage: Complexes, out: Ints) -> tuple[Floats, Floats]:
    """Each branch's larger MVA and each case's MW loss, from voltages by node. Not for jumpers."""
    flow = np.empty((len(voltage), len(grid.start)))
    loss = np.empty(len(voltage))
    sum_flows(grid.start, grid.end, grid.branch_admittances, voltage, out, flow, loss)
    flow *= grid.network.base_mva
    return flow, loss * grid.network.base_mva


def jumper_powers(
    grid: BusBranchModel, supplied_mva: Complexes, from_mva: Complexes, to_mva: Complexes
) -> Complexes:
    """The MVA (cases, jumpers) through each jumper, from the net supply (cases, buses).

    Jumpers in a loop share as equal impedances would.
    """
    branches = grid.network.branches
    size = supplied_mva.shape[1]
    count = len(grid.jumpers)
    surplus = supplied_mva - spread(branches.from_bus, from_mva, size)
    surplus -= spread(branches.to_bus, to_mva, size)
    ends = np.r_[branches.from_bus[grid.jumpers], branches.to_bus[grid.jumpers]]
    others = np.setdiff1d(np.arange(size), grid.first_bus)
    incidence = sparse.csr_array(
        (np.repeat([1 + 0j, -1], count), (ends, np.tile(np.arange(count), 2))), shape=(size, count)
    )[others]
    potential = splu((incidence @ incidence.T).tocsc()).solve(surplus[:, others].T)
    return np.asarray((incidence.T @ potential).T)
