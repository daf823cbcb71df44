"""How far a solution is from the voltages that its file stores, and the likeliest reason."""

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats
from engine.core.wording import figure
from engine.network.model import Network
from engine.network.names import bus_label
from engine.powerflow.model.equations import Mode, is_reference, is_remote
from engine.powerflow.newton.jacobian import Iterate, MismatchSystem
from engine.powerflow.solutions import Solutions
from engine.studies.flow.result import StoredSolution

SAME_PU = 1e-4
_ROUNDED_PU = 1e-3  # for voltages stored with three decimals


def compared_with_stored(base: Solutions, *, controls_moved: bool) -> StoredSolution | None:
    """None where the file stores a flat start and no solution."""
    network = base.grid.network
    buses = network.buses
    shown = base.energised[0] & ~buses.is_internal
    if np.ptp(buses.va_deg[shown]) == 0:
        return None
    is_rounded = np.allclose(buses.vm_pu[shown], buses.vm_pu[shown].round(3), rtol=0, atol=1e-9)
    compared = shown & ~_stores_set_point(base) if network.stores_set_points else shown
    if not compared.any():
        return None
    distance_pu = np.where(compared, np.abs(base.vm_pu[0] - buses.vm_pu), -1.0)
    bus = int(distance_pu.argmax())
    agrees = distance_pu[bus] <= (_ROUNDED_PU if is_rounded else SAME_PU)
    among = " on the buses that no control holds" if network.stores_set_points else ""
    text = (
        f"The voltages are within {distance_pu[bus]:.1g} pu of those that the file stores{among}."
    )
    if not agrees:
        reason = "Controls moved from where the file has them." if controls_moved else _reason(base)
        text = (
            f"The voltages differ from those that the file stores{among} by up to "
            f"{distance_pu[bus]:.2g} pu, at {bus_label(network, bus)}. {reason}"
        )
    return StoredSolution(
        distance_pu=distance_pu[bus], bus=buses.number[bus], agrees=agrees, explanation=text
    )


def _stores_set_point(base: Solutions) -> Bools:
    """By bus: whether a plant or a tap changer is set to hold it."""
    grid = base.grid
    changers = grid.network.tap_changers
    is_held = np.zeros(grid.size, dtype=bool)
    is_held[grid.plant_target[base.equations.mode[0] != Mode.PQ]] = True
    is_held[grid.node[changers.controlled_bus[changers.controlled_bus >= 0]]] = True
    return np.asarray(is_held[grid.node])


def _reason(base: Solutions) -> str:
    """Put the stored voltages into the equations, and name what they break most."""
    grid = base.grid
    network = grid.network
    equations = base.equations
    stored = network.buses.vm_pu * np.exp(1j * np.radians(network.buses.va_deg))
    voltage: Complexes = np.asarray(stored[grid.first_bus])
    mode = equations.mode[0]
    system = MismatchSystem(grid, equations, mode)
    needed = system.drawn(Iterate(voltage, np.zeros(len(mode)))) * grid.energised
    # A mismatch over the node's own admittance is the least that it moves the voltage.
    softness = 1 / np.abs(grid.admittance.diagonal()).clip(1e-6)

    def by_node(by_plant: Floats) -> Floats:
        values = np.where(mode != Mode.PQ, by_plant, 0)
        return np.asarray(np.bincount(grid.plant_node, values, grid.size), dtype=np.float64)

    unlimited = np.where(is_reference(mode), np.inf, 0.0)
    least = by_node(equations.q_min[0] - unlimited)
    most = by_node(equations.q_max[0] + unlimited)
    past_limit = needed.imag - np.clip(needed.imag, least, most)
    has_plant = by_node(np.ones(len(mode))) > 0
    unbalanced = np.abs(needed.real * (by_node(unlimited) == 0))
    unbalanced = np.hypot(unbalanced, past_limit * ~has_plant)

    target = np.where(is_remote(mode), grid.plant_target, grid.plant_node)
    off_set_point = np.abs(np.abs(voltage[target]) - equations.setpoint[0])
    room = np.minimum(most - needed.imag, needed.imag - least)[grid.plant_node]
    off_set_point = np.minimum(off_set_point, room * softness[grid.plant_node])
    off_set_point *= (mode != Mode.PQ) & (grid.plant_slope == 0)

    effects = [np.abs(past_limit) * has_plant * softness, off_set_point, unbalanced * softness]
    cause = int(np.argmax([effect.max() for effect in effects]))
    place = int(effects[cause].argmax())
    where = bus_label(network, grid.first_bus[target[place] if cause == 1 else place])
    if cause == 0:
        return (
            f"They need {figure(abs(past_limit[place]) * network.base_mva)} Mvar beyond the limits "
            f"of the units at {where}, so the file was probably solved without reactive limits."
        )
    if cause == 1:
        return (
            f"The file stores {abs(voltage[target[place]]):.5g} pu at {where}, whose set point is "
            f"{equations.setpoint[0, place]:.5g} pu, so its voltages or its set points are stale."
        )
    return (
        f"They leave {figure(unbalanced[place] * network.base_mva)} MVA unbalanced at {where}, so "
        f"they are stale{_other_causes(network)}."
    )


def _other_causes(network: Network) -> str:
    if any(note.kind in ("approximated", "skipped") for note in network.notes):
        return ", or rest on equipment that is not modelled (see the warnings)"
    return ": the network was changed after it was solved, or was solved loosely"
