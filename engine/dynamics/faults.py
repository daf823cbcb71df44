"""Faults, with the network as it stands while each lasts and after it is cleared."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Complexes, Ints
from engine.core.wording import counted, listed
from engine.dynamics.machines import Machines
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import bus_label
from engine.network.topology import Topology, topology
from engine.powerflow.model.admittance import branch_admittances
from engine.security.contingency import (
    Contingency,
    applicable,
    contingency_label,
    find_contingency,
    inner_buses,
)

FIELD = "faults"
NO_OPENING = Contingency("")
_JUMPER_X_PU = 1e-7
_BOLTED_PU = -1e11j


class Admittance:
    """A bus admittance matrix with the machines' own in it, and room for the loads'."""

    def __init__(self, matrix: sparse.coo_array) -> None:
        self._matrix = matrix.tocsc()
        columns = np.repeat(np.arange(matrix.shape[0]), np.diff(self._matrix.indptr))
        self._diagonal = np.flatnonzero(self._matrix.indices == columns)

    def loaded(self, shunt_pu: Complexes) -> sparse.csc_array:
        """The matrix with this admittance, by bus, added to its diagonal."""
        loaded = copy.copy(self._matrix)
        loaded.data = loaded.data.copy()
        loaded.data[self._diagonal] += shunt_pu
        return loaded


@dataclass(frozen=True, eq=False)
class Fault:
    """A bolted three-phase fault at a bus row, and what clearing it opens."""

    bus: int
    opened: Contingency
    name: str  # for a table
    label: str  # for a sentence
    clearing_s: float
    horizon_s: float
    members: Ints  # the machines of its island
    during: Admittance
    after: Admittance
    warnings: tuple[str, ...]


def find_opening(network: Network, bus: int | str, opened: str) -> Contingency:
    """What clearing the fault at this bus opens, from its name. A blank opens nothing."""
    if opened.strip().casefold() in ("", "none"):
        return NO_OPENING
    opening = find_contingency(network, opened, FIELD)
    if opening.units:
        raise InputError(f'Clearing opens branches, and "{opened}" names a unit.', FIELD)
    applied, _ = applicable(network, [opening], "apply")
    if not applied:
        raise InputError(
            f"The fault at bus {bus} opens {contingency_label(network, opening)}, "
            "which is already out of service.",
            FIELD,
        )
    return applied[0]


def fault_at(
    network: Network,
    machines: Machines,
    bus: int,
    opened: Contingency,
    clearing_s: float,
    horizon_s: float,
) -> Fault:
    """The fault at this bus row. Refused where clearing it would part the machines."""
    label = fault_label(network, bus, opened)
    before = topology(network)
    if clearing_s >= horizon_s:
        raise InputError(
            f"The horizon ends before {label} is cleared. Lengthen horizon_s.", "horizon_s"
        )
    island = before.island == before.island[bus]
    members = np.flatnonzero(island[machines.bus])
    if len(members) < 2:
        raise InputError(
            f"There is no synchronism to lose in {label}: its island has "
            f"{counted(len(members), 'machine')} with data.",
            FIELD,
        )
    kept = _still_connected(network, machines, members, opened, label)
    during = _admittance(network, machines, (), island, bus)
    after = _admittance(network, machines, opened.branches, kept, None)
    warnings = tuple(_warnings(network, bus, opened, island & ~kept, label))
    name = fault_name(network, bus, opened)
    return Fault(bus, opened, name, label, clearing_s, horizon_s, members, during, after, warnings)


def fault_name(network: Network, bus: int, opened: Contingency) -> str:
    """`bus 7, open 5-7:1`, for a table."""
    return f"bus {network.buses.number[bus]}" + (f", open {opened.name}" if opened.name else "")


def fault_label(network: Network, bus: int, opened: Contingency) -> str:
    """`the fault at bus 7 that opens line 5-7`, for a sentence."""
    opens = f" that opens {contingency_label(network, opened)}" if opened.branches else ""
    return f"the fault at {bus_label(network, bus)}{opens}"


def _still_connected(
    network: Network, machines: Machines, members: Ints, opened: Contingency, label: str
) -> Bools:
    """The buses that stay with the machines, all of which must stay together."""
    island = Topology(network, opened.branches).island
    parts = island[machines.bus[members]]
    main = np.bincount(parts, machines.inertia[members]).argmax()
    if (parts != main).any():
        names = listed(machines.name[machine] for machine in members[parts != main])
        raise InputError(
            f"Clearing {label} islands {names}, which cannot then stay in step with the rest. "
            "Open another branch, or none.",
            FIELD,
        )
    return np.asarray(island == main)


def _warnings(
    network: Network, bus: int, opened: Contingency, cut_off: Bools, label: str
) -> list[str]:
    branches = network.branches
    rows = list(opened.branches)
    warnings = []
    if rows and bus not in (*branches.from_bus[rows], *branches.to_bus[rows]):
        warnings.append(f"Check {label}: what it opens does not touch that bus.")
    if (lost := cut_off & ~network.buses.is_internal & ~inner_buses(network)).any():
        warnings.append(f"Clearing {label} cuts off bus {listed(network.buses.number[lost])}.")
    return warnings


def _admittance(
    network: Network, machines: Machines, out: Sequence[int], alive: Bools, faulted: int | None
) -> Admittance:
    """Buses that are not alive are earthed, which keeps the matrix regular."""
    buses = network.buses
    branches = network.branches
    diagonal = np.where(
        alive,
        (network.totals.shunt_mw + 1j * network.totals.shunt_mvar) / network.base_mva,
        _BOLTED_PU,
    )
    np.add.at(diagonal, machines.bus, 1 / machines.z_pu)
    if faulted is not None:
        diagonal[faulted] += _BOLTED_PU
    closed = topology(network).live.copy()
    closed[list(out)] = False
    jumper = np.where(branches.is_jumper, 1 / (1j * _JUMPER_X_PU), 0)
    parts = np.array(branch_admittances(network)) + np.outer([1, -1, -1, 1], jumper)
    start = branches.from_bus[closed]
    end = branches.to_bus[closed]
    own = np.arange(len(buses))
    places = (
        np.concatenate([start, start, end, end, own]),
        np.concatenate([start, end, start, end, own]),
    )
    return Admittance(sparse.coo_array((np.append(parts[:, closed], diagonal), places)))
