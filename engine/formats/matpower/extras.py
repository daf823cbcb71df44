"""What bears on the power flow but has no place in a MATPOWER case.

A written case folds it into the standard matrices, which is all that other programs see. Extra
fields say what was folded in, so that Gridroom can take it out again.
"""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats
from engine.network.model import Injections, Loads, Network, Shunts
from engine.network.topology import Topology
from engine.network.totals import BusTotals

_BUS_PARTS = {
    "IP": "load_current_mw",
    "IQ": "load_current_mvar",
    "YP": "load_admittance_mw",
    "YQ": "load_admittance_mvar",
    "FIXED_P": "fixed_mw",
    "FIXED_Q": "fixed_mvar",
}
EXTRA_COLUMNS = {
    "bus_parts": (*_BUS_PARTS, "STAR"),
    "branch_shunts": ("GF", "BF", "GT", "BT"),
    "gen_remote": ("REMOTE_BUS", "SET_POINT"),
}


def extra_matrices(network: Network) -> dict[str, Floats]:
    """Those that are not all zero. Each has a row for every row of its standard matrix."""
    buses = network.buses
    branches = network.branches
    units = network.units
    shunts = branches.from_shunt_pu, branches.to_shunt_pu
    is_remote = units.remote_bus >= 0
    columns = {
        "bus_parts": [
            *(getattr(network.totals, name) for name in _BUS_PARTS.values()),
            buses.is_internal,
        ],
        "branch_shunts": [part for shunt in shunts for part in (shunt.real, shunt.imag)],
        "gen_remote": [
            buses.number[units.remote_bus] * is_remote,
            units.vm_setpoint_pu * is_remote,
        ],
    }
    matrices = {name: np.array(values, dtype=np.float64).T for name, values in columns.items()}
    return {name: matrix for name, matrix in matrices.items() if matrix.any()}


def folded_in(network: Network, totals: BusTotals, sign: int = 1) -> BusTotals:
    """Loads and shunts that include the rest, at the stored voltages. A `sign` of -1 undoes it."""
    buses = network.buses
    branches = network.branches
    closed = Topology(network).closed
    ends_mva = np.zeros(len(buses), dtype=np.complex128)
    np.add.at(ends_mva, branches.from_bus, branches.from_shunt_pu * closed * network.base_mva)
    np.add.at(ends_mva, branches.to_bus, branches.to_shunt_pu * closed * network.base_mva)
    changes = {
        "load_mw": totals.load_current_mw * buses.vm_pu - totals.fixed_mw,
        "load_mvar": totals.load_current_mvar * buses.vm_pu - totals.fixed_mvar,
        "shunt_mw": ends_mva.real + totals.load_admittance_mw,
        "shunt_mvar": ends_mva.imag - totals.load_admittance_mvar,
    }
    columns = {name: getattr(totals, name) + sign * change for name, change in changes.items()}
    for values in columns.values():
        values[np.abs(values) < 1e-12] = 0.0  # Round-off would be drawn as a load or a shunt.
    return replace(totals, **columns)


def with_totals(network: Network, totals: BusTotals) -> Network:
    """The network with at most one load, shunt and injection a bus, which make these totals."""
    return replace(
        network,
        loads=Loads.by_bus(
            id="1",
            p_mw=totals.load_mw,
            q_mvar=totals.load_mvar,
            current_mw=totals.load_current_mw,
            current_mvar=totals.load_current_mvar,
            admittance_mw=totals.load_admittance_mw,
            admittance_mvar=totals.load_admittance_mvar,
        ),
        shunts=Shunts.by_bus(id="1", p_mw=totals.shunt_mw, q_mvar=totals.shunt_mvar),
        injections=Injections.by_bus(p_mw=totals.fixed_mw, q_mvar=totals.fixed_mvar),
    )


def with_extras(network: Network, matrices: dict[str, Floats]) -> Network:
    """`gen_remote` must hold bus rows by now, with -1 for none."""
    buses = network.buses
    branches = network.branches
    units = network.units
    totals = replace(network, links=()).totals
    if (parts := matrices.get("bus_parts")) is not None:
        totals = replace(totals, **dict(zip(_BUS_PARTS.values(), parts.T, strict=False)))
        buses = replace(buses, is_internal=parts[:, -1] != 0)
    if (shunts := matrices.get("branch_shunts")) is not None:
        from_pu, to_pu = (shunts[:, at] + 1j * shunts[:, at + 1] for at in (0, 2))
        branches = replace(branches, from_shunt_pu=from_pu, to_shunt_pu=to_pu)
    if (remote := matrices.get("gen_remote")) is not None:
        rows = remote[:, 0] >= 0
        units = units.changed(rows, remote_bus=remote[rows, 0], vm_setpoint_pu=remote[rows, 1])
    network = replace(network, buses=buses, branches=branches, units=units)
    return with_totals(network, folded_in(network, totals, sign=-1))
