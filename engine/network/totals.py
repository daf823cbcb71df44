"""Loads, shunts and fixed injections summed by bus, for the models that need no more."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.network.columns import Columns, column

if TYPE_CHECKING:
    from engine.network.model import Injections, Loads, Network, Shunts


@dataclass(frozen=True, eq=False)
class BusTotals(Columns):
    """By bus, over the equipment in service.

    A bus consumes `load + load_current * V + load_admittance * V**2`, in MW and Mvar alike.
    `shunt_mw` is consumed and `shunt_mvar` supplied, both at 1 pu. `fixed_mw` and `fixed_mvar` are
    supplied at any voltage, by embedded generation and fixed injections, and by DC links and
    compensators at their stored output. The AC solver works those two out for itself.
    """

    load_mw: Floats = column(np.float64)
    load_mvar: Floats = column(np.float64)
    load_current_mw: Floats = column(np.float64)
    load_current_mvar: Floats = column(np.float64)
    load_admittance_mw: Floats = column(np.float64)
    load_admittance_mvar: Floats = column(np.float64)
    shunt_mw: Floats = column(np.float64)
    shunt_mvar: Floats = column(np.float64)
    fixed_mw: Floats = column(np.float64)
    fixed_mvar: Floats = column(np.float64)

    @property
    def nominal_load_mva(self) -> Complexes:
        """Each bus's whole load at 1 pu."""
        active = self.load_mw + self.load_current_mw + self.load_admittance_mw
        reactive = self.load_mvar + self.load_current_mvar + self.load_admittance_mvar
        return np.asarray(active + 1j * reactive, dtype=np.complex128)


def stored_converter_mva(network: Network) -> Complexes:
    """By bus: the stored output of the compensators, and of the DC links that run."""
    from engine.network.topology import topology  # which needs the whole model

    devices = network.compensators
    mva = 1j * np.bincount(devices.bus, devices.q_mvar * devices.in_service, len(network.buses))
    for link in network.links:
        if link.in_service and all(topology(network).energised[end.bus] for end in link.terminals):
            for end in link.terminals:
                mva[end.bus] += complex(end.p_mw, end.q_mvar)
    return np.asarray(mva, dtype=np.complex128)


def bus_totals(network: Network) -> BusTotals:
    """Sum the network's equipment by bus. `Network.totals` keeps the result."""
    loads = network.loads
    shunts = network.shunts
    injections = network.injections

    def summed(table: Loads | Shunts | Injections, values: Floats) -> Floats:
        total = np.bincount(table.bus, values * table.in_service, len(network.buses))
        return total.astype(np.float64)

    fixed_mva = stored_converter_mva(network)
    for table, p_mw, q_mvar in (
        (loads, loads.generation_mw, loads.generation_mvar),
        (injections, injections.p_mw, injections.q_mvar),
    ):
        fixed_mva += summed(table, p_mw) + 1j * summed(table, q_mvar)
    return BusTotals(
        load_mw=summed(loads, loads.p_mw),
        load_mvar=summed(loads, loads.q_mvar),
        load_current_mw=summed(loads, loads.current_mw),
        load_current_mvar=summed(loads, loads.current_mvar),
        load_admittance_mw=summed(loads, loads.admittance_mw),
        load_admittance_mvar=summed(loads, loads.admittance_mvar),
        shunt_mw=summed(shunts, shunts.p_mw),
        shunt_mvar=summed(shunts, shunts.q_mvar),
        fixed_mw=fixed_mva.real,
        fixed_mvar=fixed_mva.imag,
    )
