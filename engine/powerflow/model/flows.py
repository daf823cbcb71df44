"""Branch flows from solved voltages."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Complexes, Floats, Ints
from engine.powerflow.cases import Cases, spread
from engine.powerflow.kernels.flows import sum_flows
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.injections import demand_of


def end_powers(
    grid: BusBranchModel, voltage: Complexes, out: Ints | None
) -> tuple[Complexes, Complexes]:
    """The MVA into each branch at its two ends. For a jumper this covers only its shunts."""
    branches, base_mva = grid.network.branches, grid.network.base_mva
    ff, ft, tf, tt = grid.branch_admittances
    start, end = voltage.take(branches.from_bus, axis=1), voltage.take(branches.to_bus, axis=1)
    from_mva = start * np.conj(ff * start + ft * end) * base_mva
    to_mva = end * np.conj(tf * start + tt * end) * base_mva
    if out is not None:
        case, place = np.nonzero(out >= 0)
        from_mva[case, out[case, place]] *= 0  # which leaves a diverged case NaN
        to_mva[case, out[case, place]] *= 0
    return from_mva, to_mva


def flows_and_losses(grid: BusBranchModel, voltage: Complexes, out: Ints) -> tuple[Floats, Floats]:
    """Each branch's larger MVA and each case's MW loss, from voltages by node. Not for jumpers."""
    flow, loss = np.empty((len(voltage), len(grid.start))), np.empty(len(voltage))
    sum_flows(grid.start, grid.end, grid.branch_admittances, voltage, out, flow, loss)
    flow *= grid.network.base_mva
    return flow, loss * grid.network.base_mva


def jumper_powers(
    grid: BusBranchModel,
    cases: Cases,
    voltage: Complexes,
    unit_mva: Complexes,
    from_mva: Complexes,
    to_mva: Complexes,
) -> Complexes:
    """The MVA through each jumper, from the balance of the buses that it joins.

    Jumpers in a loop share as equal impedances would.
    """
    network, size, vm_pu = grid.network, voltage.shape[1], np.abs(voltage)
    totals, branches, count = network.totals, network.branches, len(grid.jumpers)
    surplus = (
        spread(network.units.bus, unit_mva, size)
        - demand_of(network, cases).at(vm_pu)
        - (totals.shunt_mw - 1j * totals.shunt_mvar) * vm_pu**2
        - spread(branches.from_bus, from_mva, size)
        - spread(branches.to_bus, to_mva, size)
    )
    ends = np.r_[branches.from_bus[grid.jumpers], branches.to_bus[grid.jumpers]]
    others = np.setdiff1d(np.arange(size), grid.first_bus)
    incidence = sparse.csr_array(
        (np.repeat([1 + 0j, -1], count), (ends, np.tile(np.arange(count), 2))), shape=(size, count)
    )[others]
    potential = splu((incidence @ incidence.T).tocsc()).solve(surplus[:, others].T)
    return np.asarray((incidence.T @ potential).T)
