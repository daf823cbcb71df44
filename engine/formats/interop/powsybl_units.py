"""The units of a PowSyBl network: generators, batteries, and boundary nodes that hold a voltage."""

from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.wording import listed
from engine.formats.interop import column
from engine.formats.interop.equivalents import with_curves, with_plant_set_points
from engine.formats.interop.powsybl_devices import Details, regulating_boundaries
from engine.formats.interop.powsybl_grid import BASE_MVA, PowsyblGrid, is_connected, limit
from engine.network.model import Buses, BusKind, Note, Units

_USUAL_DROOP = 4.0  # percent, which Open Load Flow takes where a unit states none


def read_units(grid: PowsyblGrid, details: Details) -> tuple[Buses, Units]:
    """The units, and the buses with the types that those give them."""
    generators = grid.table("generators")
    batteries = _batteries(grid)
    units = _units(grid, generators).extended(_units(grid, batteries))
    units = replace(
        units, slack_share=_slack_shares(grid, [*generators.index, *batteries.index], units)
    )
    units = with_plant_set_points(units.extended(_boundary_units(grid, details)), grid.buses.vm_pu)
    runs = units.can_regulate & units.in_service
    is_slack = np.zeros(len(units), dtype=bool)
    is_slack[: len(generators)] = generators.bus_id.isin(grid.extension("slackTerminal").bus_id)
    buses = grid.buses.changed(units.bus[runs], kind=BusKind.PV)
    buses = buses.changed(units.bus[runs & is_slack], kind=BusKind.REFERENCE)
    is_generator = np.arange(len(units)) < len(generators)
    return _with_references(buses, units, runs & is_generator, grid), units


def _batteries(grid: PowsyblGrid) -> Any:
    """With the columns of a generator, which an extension gives them."""
    table = grid.table("batteries")
    regulation = grid.extension("voltageRegulation", table)
    held = grid.table("terminals").bus_id.groupby(level=0).first() if len(table) else {}
    joined = [
        held.get(element) or own
        for element, own in zip(regulation.regulated_element_id, table.bus_id, strict=True)
    ]
    ids = grid.table("bus_breaker_view_buses").index
    rows = [grid.regulated(key, own) for key, own in zip(joined, grid.rows(table), strict=True)]
    return table.assign(
        voltage_regulator_on=column(regulation, "voltage_regulator_on", 0) != 0,
        target_v=column(regulation, "target_v"),
        regulated_bus_id=joined,
        regulated_bus_breaker_bus_id=[ids[row] if row >= 0 else "" for row in rows],
    )


def _units(grid: PowsyblGrid, table: Any) -> Units:
    rows = grid.rows(table)
    holds = table.voltage_regulator_on.to_numpy(bool)
    remote, set_point_pu = grid.held_buses(table)
    size_mva = limit(table, "rated_s", 1)
    size_mva = np.where((size_mva > 0) & np.isfinite(size_mva), size_mva, BASE_MVA)
    transient_ohm = column(grid.extension("generatorShortCircuit", table), "direct_trans_x")
    units = Units.of(
        bus=rows,
        id="",
        p_mw=column(table, "target_p", 0),
        q_mvar=column(table, "target_q", 0),
        p_min_mw=limit(table, "min_p", -1),
        p_max_mw=limit(table, "max_p", 1),
        q_min_mvar=limit(table, "min_q_at_target_p", -1),
        q_max_mvar=limit(table, "max_q_at_target_p", 1),
        vm_setpoint_pu=set_point_pu,
        remote_bus=remote,
        base_mva=size_mva,
        source_x_pu=transient_ohm * size_mva / grid.buses.base_kv[rows] ** 2,
        in_service=is_connected(table),
        can_regulate=holds,
        q_share=column(grid.extension("coordinatedReactiveControl", table), "q_percent", 100),
    )
    points = grid.table("reactive_capability_curve_points")[["p", "min_q", "max_q"]]
    curves = {
        table.index.get_loc(key): own.to_numpy(float)
        for key, own in points.groupby(level="id")
        if key in table.index and table.voltage_regulator_on[key]
    }
    return with_curves(units, curves)


def _slack_shares(grid: PowsyblGrid, ids: list[str], units: Units) -> Floats:
    """By size over droop or, in a file that states no droop, by its participation factors."""
    control = grid.extension("activePowerControl").reindex(ids)
    droop = column(control, "droop")
    factor = column(control, "participation_factor", 0)
    if np.isnan(droop).all() and factor.any():
        shares = factor
    else:
        shares = np.where(droop == 0, 0.0, np.abs(units.p_max_mw) * _USUAL_DROOP / droop)
    shares = np.where(np.isfinite(shares), shares, np.nan)
    return np.where(column(control, "participate", 1) != 0, shares, 0.0)


def _boundary_units(grid: PowsyblGrid, details: Details) -> Units:
    """Each holds its node's voltage and its own MW, and takes no share of the slack."""
    holds = regulating_boundaries(grid)
    lines = grid.boundary[holds]
    table = grid.table("boundary_lines_generation").reindex(lines.index)
    limits = [details.get(key, {}) for key in lines.index]
    table = table.assign(**{name: [one.get(name) for one in limits] for name in ("minQ", "maxQ")})
    rows = grid.boundary_node[holds]
    p_mw = column(table, "target_p", 0)
    return Units.of(
        bus=rows,
        id="",
        p_mw=p_mw,
        p_min_mw=p_mw,
        p_max_mw=p_mw,
        q_min_mvar=limit(table, "minQ", -1),
        q_max_mvar=limit(table, "maxQ", 1),
        vm_setpoint_pu=column(table, "target_v") / grid.buses.base_kv[rows],
        slack_share=0.0,
    )


def _with_references(buses: Buses, units: Units, may_lead: Bools, grid: PowsyblGrid) -> Buses:
    """An island that names no slack takes its largest generator that holds a voltage."""
    rows = np.flatnonzero(may_lead)
    island = column(grid.table("bus_breaker_view_buses"), "synchronous_component", -1)
    led = island[buses.kind[: len(island)] == BusKind.REFERENCE]
    rows = rows[~np.isin(island[units.bus[rows]], led)]
    rows = rows[np.lexsort((-units.p_mw[rows], -units.p_max_mw[rows], units.remote_bus[rows] >= 0))]
    candidates = units.bus[rows]
    chosen = np.sort(candidates[np.unique(island[candidates], return_index=True)[1]])
    if len(chosen):
        text = (
            "No slack is named at a unit that holds a voltage, so the reference is at bus "
            f"{listed(buses.number[chosen])}."
        )
        grid.notes.append(Note("doubtful", text))
    return buses.changed(chosen, kind=BusKind.REFERENCE)
