"""Plants: whatever holds a voltage with Mvar. The solver treats them all alike.

The running units of a node are one plant. After those come the devices, a plant each: the
compensators that regulate, and then the terminals of voltage-source links that do.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.network.columns import Columns, column
from engine.network.model import Network


@dataclass(frozen=True, eq=False)
class RegulatingDevices(Columns):
    """The plants that are no generating units. Limits are at 1 pu."""

    bus: Ints = column(np.int64)
    controlled_bus: Ints = column(np.int64)
    vm_setpoint_pu: Floats = column(np.float64)
    q_min_mvar: Floats = column(np.float64)
    q_max_mvar: Floats = column(np.float64)
    q_share: Floats = column(np.float64)
    slope_pu: Floats = column(np.float64, 0.0)
    limit_exponent: Floats = column(np.float64, 0.0)
    compensator: Ints = column(np.int64, -1)  # its row, or -1 for a link's terminal
    terminal: Ints = column(np.int64, -1)  # twice its link's place, plus its end


def regulating_devices(network: Network) -> RegulatingDevices:
    """The compensators and link terminals that are in service and hold a voltage."""
    rows = np.flatnonzero(network.compensators.in_service & network.compensators.regulates)
    chosen = network.compensators.taken(rows)
    devices = RegulatingDevices.of(
        bus=chosen.bus,
        controlled_bus=np.where(chosen.controlled_bus < 0, chosen.bus, chosen.controlled_bus),
        vm_setpoint_pu=chosen.vm_setpoint_pu,
        q_min_mvar=chosen.q_min_mvar,
        q_max_mvar=chosen.q_max_mvar,
        q_share=chosen.q_share,
        slope_pu=chosen.slope_pu,
        limit_exponent=chosen.limit_exponent,
        compensator=rows,
    )
    for place, link in enumerate(network.links):
        for end, terminal in enumerate(link.terminals):
            if link.in_service and terminal.vm_setpoint_pu is not None:
                holds_own = terminal.controlled_bus < 0
                device = RegulatingDevices.of(
                    bus=[terminal.bus],
                    controlled_bus=terminal.bus if holds_own else terminal.controlled_bus,
                    vm_setpoint_pu=terminal.vm_setpoint_pu,
                    q_min_mvar=terminal.q_min_mvar,
                    q_max_mvar=terminal.q_max_mvar,
                    q_share=terminal.q_share,
                    terminal=2 * place + end,
                )
                devices = devices.extended(device)
    return devices


def reactive_range(network: Network, output_mw: Floats) -> tuple[Floats, Floats]:
    """Each unit's least and most Mvar at these outputs (rows, units), by its capability curve.

    Without any curve the result is a single row.
    """
    units = network.units
    curved = network.derived(_curved_units)
    rows = len(output_mw) if curved else 1
    least = np.repeat(units.q_min_mvar[None], rows, axis=0)
    most = np.repeat(units.q_max_mvar[None], rows, axis=0)
    for unit, (p_mw, low_mvar, high_mvar) in curved.items():
        least[:, unit] = np.interp(output_mw[:, unit], p_mw, low_mvar)
        most[:, unit] = np.interp(output_mw[:, unit], p_mw, high_mvar)
    return least, most


def has_capability_curves(network: Network) -> bool:
    """Whether any unit's Mvar limits depend on its MW."""
    return bool(network.derived(_curved_units))


def _curved_units(network: Network) -> dict[int, Floats]:
    curves = network.units.capability_curve.tolist()
    return {unit: np.array(curve, dtype=np.float64).T for unit, curve in enumerate(curves) if curve}
