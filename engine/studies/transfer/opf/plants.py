"""Plants: the running units of a bus, dispatched as one."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError
from engine.network.edits import SetOutput
from engine.network.model import Network
from engine.network.names import unit_name
from engine.network.topology import topology
from engine.powerflow.model.bus_branch import bus_branch_model
from engine.powerflow.model.plants import reactive_range


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Outputs and voltage set points, by plant."""

    p_mw: Floats
    vm_pu: Floats

    def towards(self, end: "Dispatch", share: float) -> "Dispatch":
        """The dispatch at this share of the way to another."""
        p_mw = self.p_mw + share * (end.p_mw - self.p_mw)
        return Dispatch(p_mw, self.vm_pu + share * (end.vm_pu - self.vm_pu))


class Plants:
    """Arrays are by plant, but for `units`, the running unit rows, and `of_unit`, their plants."""

    def __init__(self, network: Network) -> None:
        self.network = network
        units = network.units
        whole = topology(network)
        self.units: Ints = np.flatnonzero(whole.running)
        self.bus: Ints = np.unique(units.bus[self.units])
        self.of_unit: Ints = np.searchsorted(self.bus, units.bus[self.units])
        self.is_reference: Bools = whole.is_reference[self.bus]
        self._unit_regulates = bus_branch_model(network).unit_regulates.copy()
        has_regulator = np.isin(units.bus, units.bus[self._unit_regulates & whole.running])
        self._unit_regulates |= whole.is_reference[units.bus] & ~has_regulator
        self.regulates: Bools = self.summed(self._unit_regulates.astype(np.float64)) > 0
        _check_limits(network, self.units)
        self.p_min_mw = self.summed(units.p_min_mw)
        self.p_max_mw = self.summed(network.units.capacity_mw)

    def __len__(self) -> int:
        return len(self.bus)

    def summed(self, by_unit: Floats) -> Floats:
        """Values by unit row, summed by plant."""
        return np.asarray(np.bincount(self.of_unit, by_unit[self.units], len(self)), np.float64)

    def reactive_limits(self, running: Bools, p_mw: Floats) -> tuple[Floats, Floats]:
        """The Mvar range of the `running` units, with the whole plants at these outputs.

        A unit that regulates no voltage keeps the Mvar that the file gives it.
        """
        fixed = self.network.units.q_mvar
        low, high = (
            self.summed(np.where(running, np.where(self._unit_regulates, limit[0], fixed), 0.0))
            for limit in reactive_range(self.network, self.unit_mw(p_mw)[None])
        )
        return low, high

    def unit_mw(self, p_mw: Floats) -> Floats:
        """Units share their plant's change as they share its output, until one meets a limit."""
        units = self.network.units
        rows = self.units
        plant = self.of_unit
        low = units.p_min_mw[rows]
        high = self.network.units.capacity_mw[rows]
        shared = np.clip(units.p_mw[rows], low, high)
        weight = np.abs(units.p_mw[rows]) + 1e-9
        for _ in range(np.bincount(plant).max()):
            short = (p_mw - np.bincount(plant, shared))[plant]
            free = weight * np.where(short > 0, shared < high, shared > low)
            share = free / np.maximum(np.bincount(plant, free)[plant], 1e-300)
            shared = np.clip(shared + short * share, low, high)
        beyond = (p_mw - np.bincount(plant, shared)) / np.bincount(plant, weight)
        by_unit = units.p_mw.copy()
        by_unit[rows] = shared + beyond[plant] * weight
        return by_unit

    def dispatched(self, dispatch: Dispatch, start_pu: Complexes | None = None) -> Network:
        """The network with each plant at this output, holding its own bus at this voltage."""
        network = self.network
        # A blank maximum is told by the unit's output, which is about to change.
        units = replace(
            network.units, p_mw=self.unit_mw(dispatch.p_mw), p_max_mw=network.units.capacity_mw
        ).changed(self.units, vm_setpoint_pu=dispatch.vm_pu[self.of_unit], remote_bus=-1)
        buses = network.buses
        if start_pu is not None:
            live = topology(network).energised
            start = start_pu[live]
            buses = buses.changed(live, vm_pu=np.abs(start), va_deg=np.angle(start, deg=True))
        return replace(network, units=units, buses=buses)

    def edits(self, dispatch: Dispatch) -> list[SetOutput]:
        """The same dispatch as what-if edits, a unit at a time."""
        unit_mw = self.unit_mw(dispatch.p_mw)
        vm_pu = dispatch.vm_pu[self.of_unit]
        return [
            SetOutput(unit=unit_name(self.network, unit), p_mw=unit_mw[unit], vm_pu=setpoint_pu)
            for unit, setpoint_pu in zip(self.units.tolist(), vm_pu.tolist(), strict=True)
        ]


def _check_limits(network: Network, rows: Ints) -> None:
    units = network.units
    for name, low, high in (
        ("MW", units.p_min_mw, network.units.capacity_mw),
        ("Mvar", units.q_min_mvar, units.q_max_mvar),
    ):
        if len(crossed := rows[low[rows] > high[rows]]):
            names = listed(unit_name(network, row) for row in crossed)
            raise InputError(f"The lower {name} limit is above the upper one on {names}.")


def plants_of(network: Network) -> Plants:
    """The network's plants, built once."""
    return network.derived(Plants)
