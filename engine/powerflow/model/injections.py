"""What each case asks of each bus and unit, in MW and Mvar.

An array has one row a case, or a single row where all cases agree. One with several rows is new,
and is the caller's to change.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.events import load_change_mva, lost_supply_mva, output_change_mw
from engine.network.model import Network
from engine.network.totals import stored_converter_mva
from engine.powerflow.cases import Cases, spread
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.positions import ControlPositions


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
    loads = Demand(power, *(part if part is None else _scaled(part, cases) for part in stored[1:]))
    if cases.events is None:
        return loads
    added = np.zeros((3, cases.count, len(network.buses)), dtype=np.complex128)
    for case, event in cases.each_event():
        factor = 1.0 if cases.load_factor is None else cases.load_factor[case]
        added[:, case] = load_change_mva(network, event, factor)
    return Demand._make(
        part if part is None else part + more for part, more in zip(loads, added, strict=True)
    )


def demand_of(network: Network, cases: Cases) -> Demand:
    """The loads, less fixed injections and what the cases inject or connect. No DC link counts."""
    size = len(network.buses)
    power, current, admittance = loads_of(network, cases)
    if (fixed_mva := network.derived(_fixed_mva)).any():
        power = power - fixed_mva
    if cases.injection is not None:
        power = power - cases.injection.spread(size)
    if cases.shunt is not None:
        admittance = (0 if admittance is None else admittance) - cases.shunt.spread(size)
    if losing := [(case, one) for case, one in cases.each_event() if one.loads or one.shunts]:
        lost = np.zeros((2, cases.count, size), dtype=np.complex128)
        for case, event in losing:
            lost[:, case] = lost_supply_mva(network, event)
        power = power + lost[0]
        admittance = (0 if admittance is None else admittance) + lost[1]
    return Demand(power, current, admittance)


def controlled_demand(
    grid: BusBranchModel, cases: Cases, energised: Bools, positions: ControlPositions
) -> Demand:
    """`demand_of` less what the links and the switched shunts supply. `energised` is by node."""
    network = grid.network
    size = len(network.buses)
    power, current, admittance = demand_of(network, cases)
    if network.links:
        supplied = terminal_supply(grid, energised, positions)
        power = power - spread(terminal_buses(network).ravel(), supplied, size)
    added_mvar = positions.banks["position"] - network.shunts.q_mvar[grid.bank_rows]
    if added_mvar.any():
        if cases.events is not None:  # A bank that an event takes out supplies nothing.
            added_mvar = np.broadcast_to(added_mvar, (cases.count, len(grid.bank_rows))).copy()
            for case, event in cases.each_event():
                added_mvar[case, np.isin(grid.bank_rows, event.shunts)] = 0
        added = spread(network.shunts.bus[grid.bank_rows], 1j * added_mvar, size)
        admittance = (0 if admittance is None else admittance) - added
    return Demand(power, current, admittance)


def terminal_buses(network: Network) -> Ints:
    """The bus rows (links, 2) of the DC links."""
    buses = [end.bus for link in network.links for end in link.terminals]
    return np.array(buses, dtype=np.int64).reshape(-1, 2)


def running_links(grid: BusBranchModel, energised: Bools) -> Bools:
    """By row and link: in service, with both terminals on energised nodes (rows, nodes)."""
    in_service = np.array([link.in_service for link in grid.network.links], dtype=bool)
    ends = grid.node[terminal_buses(grid.network)]
    return np.asarray(in_service & energised[:, ends].all(axis=2))


def terminal_supply(
    grid: BusBranchModel, energised: Bools, positions: ControlPositions
) -> Complexes:
    """The MVA (rows, terminals) that links supply, without the Mvar of those that regulate."""
    mva = positions.terminal_mva * np.repeat(running_links(grid, energised), 2, axis=1)
    mva.imag[:, grid.devices.terminal[grid.devices.terminal >= 0]] = 0
    return np.asarray(mva)


def scheduled_mw(network: Network, cases: Cases) -> Floats:
    """Each unit's MW as the cases ask, whether it runs or not."""
    output_mw = network.units.p_mw[None]
    if cases.generation_factor is not None:
        output_mw = output_mw * np.reshape(cases.generation_factor, (-1, 1))
    if cases.unit_mw is not None:
        output_mw = output_mw + cases.unit_mw.spread(len(network.units))
    if changing := [(case, event) for case, event in cases.each_event() if event.changes]:
        output_mw = np.broadcast_to(output_mw, (cases.count, len(network.units))).copy()
        for case, event in changing:
            out = () if cases.units_out is None else cases.units_out[case]
            output_mw[case] += output_change_mw(network, event, output_mw[case], out)
    return output_mw


def dispatched_mw(network: Network, cases: Cases, positions: ControlPositions) -> Floats:
    """Each unit's MW with the controls' moves, before the references take up what is left."""
    return scheduled_mw(network, cases) + positions.redispatch_mw + positions.pickup_mw


def _fixed_mva(network: Network) -> Complexes:
    devices = network.compensators
    fixed_mvar = devices.q_mvar * (devices.in_service & ~devices.regulates)
    stored_mva = network.totals.fixed_mw + 1j * network.totals.fixed_mvar
    others_mva = stored_mva - stored_converter_mva(network)
    return np.asarray(others_mva + 1j * np.bincount(devices.bus, fixed_mvar, len(network.buses)))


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
