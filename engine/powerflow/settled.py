"""A network with its controls where the base case leaves them, for models that move none."""

from dataclasses import replace

import numpy as np

from engine.network.links import DcLink
from engine.network.model import Network
from engine.powerflow.controls.converters import commutation_of
from engine.powerflow.model.admittance import changer_values
from engine.powerflow.model.equations import Mode
from engine.powerflow.model.plants import reactive_range
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for


def settled(network: Network, q_limits: bool = True) -> Network:
    """With taps, banks, shifters, dispatch and voltages as solved. The controls stay on.

    Raises `NoSolutionError`.
    """
    return network.derived(_settled, bool(q_limits))


def held(network: Network, q_limits: bool = True) -> Network:
    """With every voltage control but the units' own fixed at its base-case output.

    This is for a study that writes its own equations from `Network.totals`. Compensators and DC
    converters supply constant power, no tap or bank moves, and a reference holds its own bus. A
    network with none of these is returned as it is. Raises `NoSolutionError`.
    """
    return network.derived(_held, bool(q_limits))


def _settled(network: Network, q_limits: bool) -> Network:
    base = solver_for(network, q_limits).base
    grid = base.grid
    branches = network.branches
    for changers, steppers in (
        (grid.taps, base.positions.taps),
        (grid.shifters, base.positions.shifters),
    ):
        now = replace(network, branches=branches)
        impedance_pu, tap, shift_deg = changer_values(now, changers, steppers["position"])
        branches = branches.changed(
            changers.branch,
            r_pu=impedance_pu[0].real,
            x_pu=impedance_pu[0].imag,
            tap=tap[0],
            shift_deg=shift_deg[0],
        )
    units = network.units
    if base.positions.redispatch_mw.any() or base.positions.pickup_mw.any():
        p_mw = np.where(grid.topology.running, base.unit_mw[0], units.p_mw)
        least, most = reactive_range(network, p_mw[None])
        units = replace(units, p_mw=p_mw, q_min_mvar=least[0], q_max_mvar=most[0])
    live = base.energised[0]
    return replace(
        network,
        buses=network.buses.changed(live, vm_pu=base.vm_pu[0, live], va_deg=base.va_deg[0, live]),
        branches=branches,
        units=units,
        shunts=network.shunts.changed(grid.bank_rows, q_mvar=base.positions.banks["position"][0]),
        active_controls=replace(network.active_controls, flat_start=False),
    )


def _held(network: Network, q_limits: bool) -> Network:
    base = solver_for(network, q_limits).base
    grid = base.grid
    remote_references = base.states.mode[0, grid.unit_plant] == Mode.REFERENCE_REMOTE
    has_converters = len(grid.devices) or any(map(commutation_of, network.links))
    has_slow_controls = len(grid.taps) or len(grid.shifters) or len(grid.bank_rows)
    if not (has_converters or has_slow_controls or remote_references.any()):
        return network
    fixed = settled(network, q_limits)
    is_compensator = grid.devices.compensator >= 0
    compensators = network.compensators.changed(
        grid.devices.compensator[is_compensator],
        q_mvar=base.device_mvar[0, is_compensator],
        regulates=False,
    )
    rows = np.flatnonzero(remote_references & grid.topology.running)
    own_pu = base.vm_pu[0, network.units.bus[rows]]
    return replace(
        fixed,
        compensators=compensators,
        links=tuple(_held_link(base, place) for place in range(len(network.links))),
        units=fixed.units.changed(rows, vm_setpoint_pu=own_pu, remote_bus=-1),
        active_controls=replace(
            fixed.active_controls, taps=False, switched_shunts=False, phase_shifters=False
        ),
    )


def _held_link(base: Solutions, place: int) -> DcLink:
    link = base.grid.network.links[place]
    supplied_mva = base.terminal_mva[0, 2 * place : 2 * place + 2].tolist()
    first, second = (
        end._replace(p_mw=mva.real, q_mvar=mva.imag, vm_setpoint_pu=None)
        for end, mva in zip(link.terminals, supplied_mva, strict=True)
    )
    return replace(link, terminals=(first, second), converters=None)
