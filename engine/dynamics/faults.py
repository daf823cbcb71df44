"""Faults, with the network as it stands while each lasts and after it is cleared."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Complexes, Ints
from engine.core.wording import counted, listed
from engine.dynamics.models.classical import Machines
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_label, bus_label, find_bus
from engine.network.topology import Topology, topology
from engine.powerflow.model.admittance import branch_admittances
from engine.security.contingency import Contingency, find_contingency
from engine.studies.stability.settings import FaultRow, Settings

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
        loaded = copy.copy(self._matrix)
        loaded.data = loaded.data.copy()
        loaded.data[self._diagonal] += shunt_pu
        return loaded


@dataclass(frozen=True, eq=False)
class Fault:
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


def listed_faults(
    network: Network, machines: Machines, rows: Sequence[FaultRow], settings: Settings
) -> list[Fault]:
    if not rows:
        raise InputError('The list of faults is empty. List some, or give "auto".', FIELD)
    places = dict.fromkeys(
        (
            find_bus(network, row.bus, FIELD),
            _opening(network, row),
            row.clearing_s or settings.clearing_s,
        )
        for row in rows
    )
    faults = [fault_at(network, machines, *place, settings.horizon_s) for place in places]
    repeats = Counter(fault.name for fault in faults)
    return [
        replace(one, name=f"{one.name}, {one.clearing_s:g} s") if repeats[one.name] > 1 else one
        for one in faults
    ]


def _opening(network: Network, row: FaultRow) -> Contingency:
    if row.open.strip().casefold() in ("", "none"):
        return NO_OPENING
    outage = find_contingency(network, row.open, FIELD)
    if outage.units:
        raise InputError(f'Clearing opens branches, and "{row.open}" names a unit.', FIELD)
    for branch in outage.branches:
        if not topology(network).live[branch]:
            raise InputError(
                f"The fault at bus {row.bus} opens {branch_label(network, branch)}, "
                "which is already out of service.",
                FIELD,
            )
    return outage


def fault_at(
    network: Network,
    machines: Machines,
    bus: int,
    opened: Contingency,
    clearing_s: float,
    horizon_s: float,
) -> Fault:
    label, before = fault_label(network, bus, opened), topology(network)
    if clearing_s >= horizon_s:
        raise InputError(f"The horizon ends before {label} is cleared.", "horizon_s")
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
    warnings = tuple(_doubts(network, bus, opened, island & ~kept, label))
    name = f"bus {network.buses.number[bus]}" + f", open {opened.name}" * bool(opened.name)
    return Fault(bus, opened, name, label, clearing_s, horizon_s, members, during, after, warnings)


def fault_label(network: Network, bus: int, opened: Contingency) -> str:
    branches = listed(branch_label(network, row) for row in opened.branches)
    return f"the fault at {bus_label(network, bus)}" + (f" that opens {branches}" * bool(branches))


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


def _doubts(
    network: Network, bus: int, opened: Contingency, cut_off: Bools, label: str
) -> list[str]:
    branches, rows, doubts = network.branches, list(opened.branches), []
    if rows and bus not in (*branches.from_bus[rows], *branches.to_bus[rows]):
        doubts.append(f"Check {label}: what it opens does not touch that bus.")
    if (lost := cut_off & ~network.buses.is_internal).any():
        doubts.append(f"Clearing {label} cuts off bus {listed(network.buses.number[lost])}.")
    return doubts


def _admittance(
    network: Network, machines: Machines, out: Sequence[int], alive: Bools, faulted: int | None
) -> Admittance:
    """Buses that are not alive are earthed, which keeps the matrix regular."""
    buses, branches = network.buses, network.branches
    diagonal = np.where(
        alive,
        (network.totals.shunt_mw + 1j * network.totals.shunt_mvar) / network.base_mva,
        _BOLTED_PU,
    )
    np.add.at(diagonal, machines.bus, 1 / (1j * machines.x_pu))
    if faulted is not None:
        diagonal[faulted] += _BOLTED_PU
    closed = topology(network).live.copy()
    closed[list(out)] = False
    jumper = np.where(branches.is_jumper, 1 / (1j * _JUMPER_X_PU), 0)
    parts = np.array(branch_admittances(network)) + np.outer([1, -1, -1, 1], jumper)
    start, end, own = branches.from_bus[closed], branches.to_bus[closed], np.arange(len(buses))
    places = (
        np.concatenate([start, start, end, end, own]),
        np.concatenate([start, end, start, end, own]),
    )
    return Admittance(sparse.coo_array((np.append(parts[:, closed], diagonal), places)))
