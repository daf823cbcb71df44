"""Branch admittances and the bus admittance matrix, in per unit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Complexes, Ints
from engine.network.model import Network
from engine.network.topology import topology


class BranchAdmittances(NamedTuple):
    """By branch: I_from = ff V_from + ft V_to, and I_to = tf V_from + tt V_to.

    All four are zero where the branch is dead. A jumper keeps only its shunts.
    """

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


def branch_admittances(network: Network) -> BranchAdmittances:
    return network.derived(_branch_admittances)


def _branch_admittances(network: Network) -> BranchAdmittances:
    branches, live = network.branches, topology(network).live
    series = np.zeros(len(branches), dtype=np.complex128)
    np.divide(1, branches.r_pu + 1j * branches.x_pu, out=series, where=~branches.is_jumper)
    ratio = branches.tap * np.exp(1j * np.radians(branches.shift_deg))
    own = series + 0.5j * branches.b_pu
    return BranchAdmittances(
        live * (own / branches.tap**2 + branches.from_shunt_pu),
        live * (-series / ratio.conj()),
        live * (-series / ratio),
        live * (own + branches.to_shunt_pu),
    )


def bus_admittance(network: Network, node: Ints | None = None) -> sparse.csr_array:
    """The Y bus, with bus shunts and without loads. Every diagonal entry is stored.

    A jumper has no finite admittance. Pass `node`, the node of each bus, to merge
    the buses that jumpers join.
    """
    buses, branches = network.buses, network.branches
    node = np.arange(len(buses)) if node is None else node
    live, size = topology(network).live, int(node.max()) + 1
    start, end = node[branches.from_bus[live]], node[branches.to_bus[live]]
    shunt = (network.totals.shunt_mw + 1j * network.totals.shunt_mvar) / network.base_mva
    values = np.concatenate([*(part[live] for part in branch_admittances(network)), shunt])
    rows = np.concatenate([start, start, end, end, node])
    columns = np.concatenate([start, end, start, end, node])
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
