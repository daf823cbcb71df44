"""What each control did in a base case, device by device, in a planner's terms."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from engine.core.schema import Record, about
from engine.core.wording import counted, listed
from engine.network.names import branch_label, bus_label, unit_name
from engine.powerflow.controls.converters import commutation_of, converter_state
from engine.powerflow.controls.interchange import area_exports_mw, holding_areas
from engine.powerflow.controls.stepping import BandControl
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import Mode, is_at_limit
from engine.powerflow.model.injections import running_links
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver

Kind = Literal["tap", "shifter", "shunt", "unit", "compensator", "converter", "area"]
_LIMIT_STATES = {Mode.PQ_AT_QMAX: "at its Mvar maximum", Mode.PQ_AT_QMIN: "at its Mvar minimum"}
_LEAST_MOVE_PU = 1e-5
_LEAST_MOVE_MW = 1e-3  # and so for Mvar and degrees
_BAND_KINDS: dict[str, tuple[Kind, str, float]] = {
    "taps": ("tap", "pu of ratio", _LEAST_MOVE_PU),
    "shifters": ("shifter", "degrees", _LEAST_MOVE_MW),
    "banks": ("shunt", "Mvar", _LEAST_MOVE_MW),
}


class DeviceState(Record):
    """A device that moved, or that ended at a limit or outside its band."""

    device: Annotated[str, about("Device")]
    kind: Annotated[Kind, about("Kind")]
    state: Annotated[str, about("State")]
    stored: Annotated[float, about("From")]
    solved: Annotated[float, about("To")]
    unit: Annotated[str, about("In")]
    holds: Annotated[str, about("Holds")] = ""
    moved: Annotated[bool, about("Moved")] = False
    at_limit: Annotated[bool, about("At a limit")] = False
    outside_band: Annotated[bool, about("Outside its band")] = False


def device_states(solver: Solver) -> list[DeviceState]:
    """Every device of the base case that moved, or ended at a limit or outside its band."""
    base = solver.base
    return [
        *_stepping_devices(solver),
        *_areas(base),
        *_converters(base),
        *_regulating_devices(base),
        *_units(base),
    ]


def control_warnings(solver: Solver) -> Iterator[str]:
    """The controls of the base case that did not do what they are set to do."""
    base = solver.base
    network = solver.network
    if len(stuck := np.unique(network.units.bus[base.unit_is_stuck[0]])):
        yield (
            f"The units at bus {listed(network.buses.number[stuck])} stay at a reactive limit "
            "although their voltage has crossed its set point, as no solution was found otherwise."
        )
    devices = [*_stepping_devices(solver), *_areas(base), *_converters(base)]
    if missed := [f"{one.device} ({one.state})" for one in devices if one.outside_band]:
        count = counted(len(missed), "control")
        yield f"{count} cannot reach the set band: {listed(missed, most=4)}."


def _stepping_devices(solver: Solver) -> Iterator[DeviceState]:
    for stage in solver.stages:
        for loop in stage:
            if isinstance(loop, BandControl):
                yield from _band_devices(solver.base, loop)


def _band_devices(base: Solutions, loop: BandControl) -> Iterator[DeviceState]:
    devices = loop.devices
    kind, unit, least_move = _BAND_KINDS[loop.moves[0]]
    steppers = getattr(base.positions, loop.moves[0])
    position = steppers["position"][0]
    start = steppers["start"][0]
    value = loop.measured(base)[0]
    is_locked = loop.is_locked(steppers)[0]
    moved = np.abs(position - start) > least_move
    outside = loop.is_outside(value) & ~loop.is_overruled(base)[0]
    at_end = (position <= devices.lowest + 1e-9) | (position >= devices.highest - 1e-9)
    for place in np.flatnonzero(moved | outside).tolist():
        state = "in its band"
        if outside[place]:
            state = "at the end of its range" if at_end[place] else "no move brings it nearer"
            state = "locked, as it was hunting" if is_locked[place] else state
        name, holds = _named(base.grid, kind, place, value[place])
        band = f"{devices.band_low[place]:.5g} to {devices.band_high[place]:.5g}"
        yield DeviceState(
            device=name,
            kind=kind,
            state=state,
            stored=start[place],
            solved=position[place],
            unit=unit,
            holds=f"{holds}; the band is {band}",
            moved=moved[place],
            at_limit=at_end[place],
            outside_band=outside[place],
        )


def _named(grid: BusBranchModel, kind: Kind, place: int, value: float) -> tuple[str, str]:
    """A device's name, and what it holds."""
    network = grid.network
    if kind == "shifter":
        return branch_label(network, grid.shifters.branch[place]), f"{value:.5g} MW"
    if kind == "tap":
        name = branch_label(network, grid.taps.branch[place])
        bus = grid.taps.controlled_bus[place]
    else:
        shunts = network.shunts
        row = grid.bank_rows[place]
        name = f"shunt {network.buses.number[shunts.bus[row]]}:{shunts.id[row]}"
        bus = shunts.controlled_bus[row] if shunts.controlled_bus[row] >= 0 else shunts.bus[row]
    return name, f"{bus_label(network, bus)} at {value:.4f} pu"


def _areas(base: Solutions) -> Iterator[DeviceState]:
    network = base.grid.network
    areas = network.areas
    if not (network.active_controls.area_interchange and len(areas)):
        return
    export_mw = area_exports_mw(base)[0]
    unit_area = network.derived(holding_areas)
    for row in np.unique(unit_area[unit_area >= 0]).tolist():
        moved_mw = base.positions.redispatch_mw[0, unit_area == row].sum()
        outside = abs(export_mw[row] - areas.export_mw[row]) > areas.tolerance_mw[row] + 1e-3
        stored_mw = network.units.p_mw[unit_area == row].sum()
        if moved_mw or outside:
            yield DeviceState(
                device=f"area {areas.number[row]}",
                kind="area",
                state="its slack units are at a limit" if outside else "on schedule",
                stored=stored_mw,
                solved=stored_mw + moved_mw,
                unit="MW",
                holds=f"an export of {export_mw[row]:.5g} MW; {areas.export_mw[row]:.5g} is set",
                moved=bool(moved_mw),
                at_limit=outside,
                outside_band=outside,
            )


def _converters(base: Solutions) -> Iterator[DeviceState]:
    grid = base.grid
    running = running_links(grid, base.islands.energised)[0]
    for place, link in enumerate(grid.network.links):
        controls = commutation_of(link)
        if controls is None or not running[place]:
            continue
        ends = slice(2 * place, 2 * place + 2)
        vm_pu = base.vm_pu[:, [end.bus for end in link.terminals]]
        tap = base.positions.converter_tap[:, ends]
        found = converter_state(controls, vm_pu, tap, base.positions.order_is_reduced[:, place])
        for end, (role, converter) in enumerate(
            {"rectifier": controls.rectifier, "inverter": controls.inverter}.items()
        ):
            angle_deg = found.angle_deg[0, end]
            mva = found.mva[0, end]
            is_reduced = bool(found.order_is_reduced[0]) and end == 0
            state = f"at {angle_deg:.2f} degrees"
            yield DeviceState(
                device=f"{role} of DC link {link.name}",
                kind="converter",
                state=f"{state}, with its order reduced" if is_reduced else state,
                stored=converter.tap,
                solved=found.tap[0, end],
                unit="pu of ratio",
                holds=f"{mva.real:.5g} MW and {mva.imag:.5g} Mvar into its bus",
                moved=abs(found.tap[0, end] - converter.tap) > _LEAST_MOVE_PU,
                at_limit=angle_deg < converter.min_angle_deg + 1e-3,
                outside_band=is_reduced,
            )


def _regulating_devices(base: Solutions) -> Iterator[DeviceState]:
    grid = base.grid
    network = grid.network
    devices = grid.devices
    for place, mode in enumerate(base.states.mode[0, grid.is_device].tolist()):
        if mode == Mode.PQ:
            continue
        bus = network.buses.number[devices.bus[place]]
        if (row := devices.compensator[place]) >= 0:
            name = f"compensator {bus}:{network.compensators.id[row]}"
            stored_mvar = network.compensators.q_mvar[row]
        else:
            link = network.links[devices.terminal[place] // 2]
            name = f"converter {bus} of DC link {link.name}"
            stored_mvar = link.terminals[devices.terminal[place] % 2].q_mvar
        held = devices.controlled_bus[place]
        yield DeviceState(
            device=name,
            kind="compensator" if row >= 0 else "converter",
            state=_LIMIT_STATES.get(mode, "holds its voltage"),
            stored=stored_mvar,
            solved=base.device_mvar[0, place],
            unit="Mvar",
            holds=f"{bus_label(network, held)} at {base.vm_pu[0, held]:.4f} pu",
            moved=abs(base.device_mvar[0, place] - stored_mvar) > _LEAST_MOVE_MW,
            at_limit=mode in _LIMIT_STATES,
        )


def _units(base: Solutions) -> Iterator[DeviceState]:
    network = base.grid.network
    units = network.units
    mode = base.unit_mode[0]
    target = np.where(units.remote_bus >= 0, units.remote_bus, units.bus)
    for row in np.flatnonzero(is_at_limit(mode) & (units.q_min_mvar < units.q_max_mvar)).tolist():
        reached = f"{bus_label(network, target[row])} at {base.vm_pu[0, target[row]]:.4f} pu"
        yield DeviceState(
            device=unit_name(network, row),
            kind="unit",
            state=_LIMIT_STATES[mode[row]],
            stored=units.q_mvar[row],
            solved=base.unit_mvar[0, row],
            unit="Mvar",
            holds=f"{reached}; {units.vm_setpoint_pu[row]:.5g} is set",
            at_limit=True,
        )
    for row in np.flatnonzero(np.abs(base.positions.pickup_mw[0]) > _LEAST_MOVE_MW).tolist():
        p_mw = base.unit_mw[0, row]
        at_limit = not max(units.p_min_mw[row], 0) + 1e-3 < p_mw < units.capacity_mw[row] - 1e-3
        yield DeviceState(
            device=f"{unit_name(network, row)} (MW)",
            kind="unit",
            state="at a MW limit" if at_limit else "shares the imbalance",
            stored=units.p_mw[row],
            solved=p_mw,
            unit="MW",
            moved=True,
            at_limit=at_limit,
        )
