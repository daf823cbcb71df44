"""What each case asks of each bus and unit, in MW and Mvar.

An array has one row a case, or a single row where all cases agree. One with several rows is new,
and is the caller's to change.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.network.model import Network
from engine.powerflow.cases import Cases


class Demand(NamedTuple):
    """A bus consumes `power + current * V + admittance * V**2`. An absent part is None."""

    power: Complexes
    current: Complexes | None
    admittance: Complexes | None

    def at(self, vm_pu: Floats) -> Complexes:
        """The consumption at these voltages. A de-energised bus takes nothing."""
        total = self.power * (vm_pu != 0)
        if self.current is not None:
            total = total + self.current * vm_pu
        if self.admittance is not None:
            total = total + self.admittance * vm_pu**2
        return np.asarray(total)


def loads_of(network: Network, cases: Cases) -> Demand:
    """The loads alone."""
    stored = network.derived(_stored_loads)
    power = _scaled(stored.power, cases)
    if cases.load_change is not None:
        power = power + cases.load_change.spread(len(network.buses))
    return Demand(power, *(part if part is None else _scaled(part, cases) for part in stored[1:]))


def demand_of(network: Network, cases: Cases) -> Demand:
    """The loads, less fixed injections and whatever the cases inject or connect as shunts."""
    buses = network.buses
    power, current, admittance = loads_of(network, cases)
    if network.totals.fixed_mw.any() or network.totals.fixed_mvar.any():
        power = power - (network.totals.fixed_mw + 1j * network.totals.fixed_mvar)
    if cases.injection is not None:
        power = power - cases.injection.spread(len(buses))
    if cases.shunt is not None:
        admittance = (0 if admittance is None else admittance) - cases.shunt.spread(len(buses))
    return Demand(power, current, admittance)


def scheduled_mw(network: Network, cases: Cases) -> Floats:
    """Each unit's MW before the references take up the imbalance, whether it runs or not."""
    output_mw = network.units.p_mw[None]
    if cases.generation_factor is not None:
        output_mw = output_mw * np.reshape(cases.generation_factor, (-1, 1))
    if cases.unit_mw is not None:
        output_mw = output_mw + cases.unit_mw.spread(len(network.units))
    return output_mw


def _stored_loads(network: Network) -> Demand:
    totals = network.totals
    current = totals.load_current_mw + 1j * totals.load_current_mvar
    admittance = totals.load_admittance_mw + 1j * totals.load_admittance_mvar
    return Demand(
        np.atleast_2d(totals.load_mw + 1j * totals.load_mvar),
        current[None] if current.any() else None,
        admittance[None] if admittance.any() else None,
    )


def _scaled(load: Complexes, cases: Cases) -> Complexes:
    if cases.load_scale is not None:
        change = cases.load_scale.spread(load.shape[1])
        load = load + load.real * change.real + 1j * (load.imag * change.imag)
    if cases.load_factor is not None:
        load = load * np.reshape(cases.load_factor, (-1, 1))
    return load
