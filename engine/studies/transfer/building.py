"""A transfer problem from its settings: the bands, the contingencies, and who may move."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import counted, listed
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import find_bus
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.security.limits import voltage_band
from engine.studies.framework.scope import monitored_list, subsystem_buses, subsystem_names
from engine.studies.framework.studied import contingencies_of
from engine.studies.transfer.interface import find_area, find_interface
from engine.studies.transfer.opf.plants import plants_of
from engine.studies.transfer.problem import LEAST_OUTPUT_MW, TransferProblem
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.steady_state import SteadyState

MAX_BUS_SOLUTIONS = 5e9  # dispatches x contingencies x buses: about half an hour
_NO_SOLUTION = "It has no power flow with today's dispatch"
_AREA = re.compile(r"area\s+(.+)", re.IGNORECASE)


def build_problem(
    network: Network, settings: Settings, openings: Iterable[Contingency], *, tolerates: bool
) -> TransferProblem:
    """The settings' problem. The faults' `openings` are withstood like contingencies."""
    interface = find_interface(network, settings)
    network = _with_bands(network.derived(_holding_own_buses) or network, settings)
    named, left_out = contingencies_of(network, settings, "list")
    distinct = {
        (one.is_named and one.name, one.actions): one for one in [*named, *openings] if one.name
    }
    contingencies = list(distinct.values())
    _check_size(network, settings, len(contingencies))
    steady = SteadyState(network, contingencies, tolerates=tolerates)
    names = {one.name for one in contingencies}
    left_out = [event for event in left_out if event.name not in names]
    left_out += [
        one.left_out(_NO_SOLUTION)
        for one, is_judged in zip(contingencies, steady.is_judged, strict=True)
        if not is_judged
    ]
    moves = _movable(network, settings)
    holds_setpoint = plants_of(network).regulates & (~moves | settings.hold_voltages)
    p_min_mw, p_max_mw = _output_range(network, steady, moves)
    return TransferProblem(
        network,
        interface,
        steady,
        left_out,
        p_min_mw,
        p_max_mw,
        holds_setpoint,
        settings.max_redispatch_mw,
    )


def _output_range(network: Network, steady: SteadyState, moves: Bools) -> tuple[Floats, Floats]:
    plants = plants_of(network)
    today_mw = plants.summed(solver_for(network).base.unit_mw[0])
    low = plants.p_min_mw
    high = plants.p_max_mw
    if steady.contingencies and network.active_controls.pickup == "distributed":
        keeps_running = (low == 0) & (np.minimum(today_mw, high) > LEAST_OUTPUT_MW)
        low = np.where(keeps_running, LEAST_OUTPUT_MW, low)
    if steady.tolerates:
        low = np.minimum(low, today_mw)
        high = np.maximum(high, today_mw)
    return np.where(moves, low, today_mw), np.where(moves, high, today_mw)


def _movable(network: Network, settings: Settings) -> Bools:
    """By plant: whether the settings let it move."""
    plants = plants_of(network)
    moves = np.full(len(plants), not settings.movable)
    subsystems = {name.casefold() for name in subsystem_names(settings.subsystems)}
    for entry in settings.movable:
        name = str(entry).strip()
        if name.casefold() in subsystems:
            own = subsystem_buses(network, settings.subsystems, name, "movable")[plants.bus]
        elif match := _AREA.fullmatch(name):
            own = network.buses.area[plants.bus] == find_area(network, match[1], "movable")
        else:
            own = plants.bus == find_bus(network, re.sub(r"(?i)^gen\s+", "", name), "movable")
        if not own.any():
            raise InputError(f'movable names "{name}", which has no running unit.', "movable")
        moves |= own
    if settings.movable and moves.sum() < 2:
        raise InputError(
            "movable names one plant, and a transfer needs one on each side.", "movable"
        )
    return moves


def _holding_own_buses(network: Network) -> Network | None:
    """Today's dispatch as every other is stated: each plant holds its own bus. None if they do."""
    units = network.units
    if not len(rows := remote_units(network)):
        return None
    base = solver_for(network).base
    live = base.energised[0]
    return replace(
        network,
        units=units.changed(rows, vm_setpoint_pu=base.vm_pu[0, units.bus[rows]], remote_bus=-1),
        buses=network.buses.changed(live, vm_pu=base.vm_pu[0, live], va_deg=base.va_deg[0, live]),
    )


def remote_units(network: Network) -> Ints:
    """The rows of the running units on each bus where one regulates another bus."""
    units = network.units
    running = topology(network).running
    is_remote = running & (units.remote_bus >= 0) & (units.remote_bus != units.bus)
    return np.flatnonzero(running & np.isin(units.bus, units.bus[is_remote]))


def _with_bands(network: Network, settings: Settings) -> Network:
    """A band of the settings holds after an event too, unless the criteria give one for that."""
    buses = network.buses
    plants = plants_of(network)
    has_range = np.zeros(len(buses), dtype=bool)
    if file := settings.monitored.file:
        has_range = monitored_list(network, file, settings.subsystems).has_range
    for rows, band in (
        (np.arange(len(buses)), settings.bus_voltage_pu),
        (plants.bus[plants.regulates], settings.generator_voltage_pu),
    ):
        for key, wider, value in zip(
            ("vm_min_pu", "vm_max_pu"), (np.fmin, np.fmax), band or (), strict=False
        ):
            after_key = f"emergency_{key}"
            after = getattr(settings, after_key)
            if after is None:
                stated = getattr(network.buses, after_key)[rows]
                otherwise = wider(stated, value) if settings.wide_emergency_band else np.nan
                after = np.where(has_range[rows], stated, otherwise)
            buses = buses.changed(rows, **{key: value, after_key: after})
    banded = network if buses is network.buses else replace(network, buses=buses)
    low, high = voltage_band(banded)
    if (crossed := (low > high) & topology(network).energised).any():
        raise InputError(
            f"The lower voltage limit is above the upper one at bus "
            f"{listed(buses.number[crossed])}. Give bus_voltage_pu.",
            "bus_voltage_pu",
        )
    return banded


def _check_size(network: Network, settings: Settings, contingencies: int) -> None:
    searches = settings.dynamics or settings.assume_typical
    dispatches = (settings.max_iterations if searches else 1) + 10 * (settings.region_rays or 0)
    if dispatches * (contingencies + 1) * len(network.buses) > MAX_BUS_SOLUTIONS:
        raise TooLargeError(
            f"{counted(contingencies, 'contingency')} on {counted(len(network.buses), 'bus')}, at "
            f"up to {dispatches:,} dispatches, would take hours. List fewer, or lower "
            "max_iterations and region_rays.",
            "contingencies",
        )
