"""Branch admittances and the bus admittance matrix, in per unit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Complexes, Floats, Ints
from engine.network.controls import TapChangers, TapControl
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
    """The admittances of every branch, computed once."""
    return network.derived(_branch_admittances)


def _branch_admittances(network: Network) -> BranchAdmittances:
    branches = network.branches
    live = topology(network).live
    impedance_pu = branches.r_pu + 1j * branches.x_pu
    ff, ft, tf, tt = pi_admittances(impedance_pu, branches.b_pu, branches.tap, branches.shift_deg)
    ff = ff + branches.from_shunt_pu
    tt = tt + branches.to_shunt_pu
    return BranchAdmittances(live * ff, live * ft, live * tf, live * tt)


def pi_admittances(
    impedance_pu: Complexes, b_pu: Floats, tap: Floats, shift_deg: Floats
) -> BranchAdmittances:
    """Of pi sections behind a tap, without end shunts. The arrays have one shape."""
    series = np.zeros(np.shape(impedance_pu), dtype=np.complex128)
    np.divide(1, impedance_pu, out=series, where=impedance_pu != 0)
    ratio = tap * np.exp(1j * np.radians(shift_deg))
    y_self: Complexes = series + 0.5j * b_pu
    return BranchAdmittances(
        np.asarray(y_self / tap**2), -series / ratio.conj(), -series / ratio, y_self
    )


def changer_values(
    network: Network, changers: TapChangers, position: Floats
) -> tuple[Complexes, Floats, Floats]:
    """The impedance, tap and shift of the changers' branches at positions (rows, changers)."""
    branches = network.branches
    rows = changers.branch
    moves_angle = changers.control == TapControl.MW
    stored = np.where(moves_angle, branches.shift_deg[rows], branches.tap[rows])
    impedance_pu = np.tile((branches.r_pu + 1j * branches.x_pu)[rows], (len(position), 1))
    tap = np.where(moves_angle, branches.tap[rows], position)
    shift_deg = np.where(moves_angle, position, branches.shift_deg[rows])
    for place in np.flatnonzero((position != stored).any(axis=0)).tolist():
        if curve := changers.curve[place]:
            at, r_pu, x_pu, ratio = np.array(curve).T
            moved = position[:, place] != stored[place]
            impedance_pu[moved, place] = np.interp(position[moved, place], at, r_pu + 1j * x_pu)
            if moves_angle[place]:
                tap[moved, place] = np.interp(position[moved, place], at, ratio)
    return impedance_pu, tap, shift_deg


def admittance_changes(network: Network, changers: TapChangers, position: Floats) -> Complexes:
    """What positions (rows, changers) add to ff, ft, tf and tt: (rows, changers, 4)."""
    branches = network.branches
    rows = changers.branch
    b_pu = branches.b_pu[rows]
    stored_pu = (branches.r_pu + 1j * branches.x_pu)[rows]
    stored = pi_admittances(stored_pu, b_pu, branches.tap[rows], branches.shift_deg[rows])
    impedance_pu, tap, shift_deg = changer_values(network, changers, position)
    moved = pi_admittances(impedance_pu, b_pu, tap, shift_deg)
    return np.asarray(np.stack(moved, axis=-1) - np.stack(stored, axis=-1))


def bus_admittance(network: Network, node: Ints | None = None) -> sparse.csr_array:
    """The Y bus, with bus shunts and without loads. Every diagonal entry is stored.

    A jumper has no finite admittance. Pass `node`, the node of each bus, to merge
    the buses that jumpers join.
    """
    buses = network.buses
    branches = network.branches
    node = np.arange(len(buses)) if node is None else node
    live = topology(network).live
    size = int(node.max()) + 1
    start = node[branches.from_bus[live]]
    end = node[branches.to_bus[live]]
    shunt = (network.totals.shunt_mw + 1j * network.totals.shunt_mvar) / network.base_mva
    values = np.concatenate([*(part[live] for part in branch_admittances(network)), shunt])
    rows = np.concatenate([start, start, end, end, node])
    columns = np.concatenate([start, end, start, end, node])
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
