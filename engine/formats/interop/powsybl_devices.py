"""The loads, fixed injections, compensators and DC links of a PowSyBl network."""

import math
from typing import Any

import numpy as np

from engine.core.arrays import Bools
from engine.formats.interop import column
from engine.formats.interop.powsybl_grid import BASE_MVA, PowsyblGrid, is_connected, limit
from engine.network.controls import Compensators
from engine.network.links import DcLink, Terminal
from engine.network.model import Injections, Loads

Details = dict[str, dict[str, float]]  # by element, the attributes that only the XML has


def read_loads(grid: PowsyblGrid, details: Details) -> Loads:
    """Each load, split by its model into constant power, current and admittance."""
    table = grid.table("loads")
    models = [details.get(key, {}) for key in table.index]
    columns = {}
    for part, unit in (("p", "mw"), ("q", "mvar")):
        shares = np.array([_zip_shares(model, part) for model in models]).reshape(-1, 3)
        for name, share in zip((part, "current", "admittance"), shares.T, strict=True):
            columns[f"{name}_{unit}"] = column(table, f"{part}0", 0) * share
    fitted = [
        key
        for key, model in zip(table.index, models, strict=True)
        if {model.get("np", 0), model.get("nq", 0)} - {0, 1, 2}
    ]
    text = "Exponential loads are fitted at 1 pu by constant power, current and admittance"
    grid.note("approximated", text, fitted)
    return Loads.of(bus=grid.rows(table), in_service=is_connected(table), **columns)


def _zip_shares(model: dict[str, float], part: str) -> tuple[float, float, float]:
    """An exponent is matched in value, slope and curvature, which is exact for 0, 1 and 2."""
    if f"c0{part}" in model:
        return model[f"c0{part}"], model[f"c1{part}"], model[f"c2{part}"]
    exponent = model.get(f"n{part}", 0.0)
    current = exponent * (2 - exponent)
    admittance = exponent * (exponent - 1) / 2
    return 1 - current - admittance, current, admittance


def regulating_boundaries(grid: PowsyblGrid) -> Bools:
    """By boundary line: whether it is connected and unpaired, and its node holds a voltage."""
    lines = grid.boundary
    generation = grid.table("boundary_lines_generation").reindex(lines.index)
    holds = column(generation, "voltage_regulator_on", 0) != 0
    return np.asarray(holds & is_connected(lines) & ~lines.paired.to_numpy(bool))


def read_injections(grid: PowsyblGrid) -> Injections:
    """The exchange over each unpaired boundary line, and a state estimate's residues."""
    lines = grid.boundary
    is_outer = ~lines.paired.to_numpy(bool)
    generation = grid.table("boundary_lines_generation").reindex(lines.index)
    is_fixed = ~regulating_boundaries(grid)
    exchanges = Injections.of(
        bus=grid.boundary_node,
        name=[f"boundary {key}" for key in lines.index],
        p_mw=column(generation, "target_p", 0) * is_fixed - column(lines, "p0", 0),
        q_mvar=column(generation, "target_q", 0) * is_fixed - column(lines, "q0", 0),
        in_service=is_connected(lines),
    )
    text = "The exchange over these boundary lines is a fixed injection"
    grid.note("approximated", text, lines.index[is_outer])
    nodes = grid.table("bus_breaker_view_buses")
    residues = Injections.of(
        bus=np.arange(len(nodes)),
        name="fictitious injection",
        p_mw=-column(nodes, "fictitious_p0", 0),
        q_mvar=-column(nodes, "fictitious_q0", 0),
    )
    return exchanges.taken(is_outer).extended(
        residues.taken((residues.p_mw != 0) | (residues.q_mvar != 0))
    )


def read_compensators(grid: PowsyblGrid) -> Compensators:
    """Static var compensators, and the converters that still regulate though their link is open."""
    table = grid.table("static_var_compensators")
    rows = grid.rows(table)
    kv = grid.buses.base_kv[rows]
    is_waiting = column(grid.extension("standbyAutomaton", table), "standby", 0) != 0
    grid.note("approximated", "Compensators on standby stay idle", table.index[is_waiting])
    is_active = table.regulating.to_numpy(bool) & ~is_waiting
    holds = is_active & (table.regulation_mode == "VOLTAGE").to_numpy(bool)
    remote, set_point_pu = grid.held_buses(table)
    slope_kv_per_mvar = column(grid.extension("voltagePerReactivePowerControl", table), "slope", 0)
    compensators = Compensators.of(
        bus=rows,
        id="",
        q_mvar=-np.where(holds, column(table, "q", 0), column(table, "target_q", 0) * is_active),
        regulates=holds,
        controlled_bus=remote,
        vm_setpoint_pu=set_point_pu,
        slope_pu=slope_kv_per_mvar * BASE_MVA / kv,
        q_min_mvar=limit(table, "b_min", -1) * kv**2,
        q_max_mvar=limit(table, "b_max", 1) * kv**2,
        in_service=is_connected(table),
    )
    links = grid.table("hvdc_lines")
    running = links.index[links.connected1.astype(bool) & links.connected2.astype(bool)]
    stations = grid.table("vsc_converter_stations")
    stations = stations[is_connected(stations) & ~stations.hvdc_line_id.isin(running)]
    return compensators.extended(_as_compensators(grid, stations))


def _as_compensators(grid: PowsyblGrid, stations: Any) -> Compensators:
    """The reactive side of voltage-source converters."""
    holds = stations.voltage_regulator_on.to_numpy(bool)
    remote, set_point_pu = grid.held_buses(stations)
    return Compensators.of(
        bus=grid.rows(stations),
        id="",
        q_mvar=np.where(holds, -column(stations, "q", 0), column(stations, "target_q", 0)),
        regulates=holds,
        controlled_bus=remote,
        vm_setpoint_pu=set_point_pu,
        q_min_mvar=limit(stations, "min_q_at_target_p", -1),
        q_max_mvar=limit(stations, "max_q_at_target_p", 1),
        limit_exponent=0.0,
    )


def read_links(grid: PowsyblGrid) -> tuple[DcLink, ...]:
    """Each HVDC line, rectifier first. Its set point is the rectifier's AC power."""
    table = grid.table("hvdc_lines")
    follows_angle = column(grid.extension("hvdcAngleDroopActivePowerControl", table), "enabled", 0)
    text = "DC links that emulate an AC line keep their MW set point"
    grid.note("approximated", text, table.index[follows_angle != 0])
    stations = (grid.table(f"{kind}_converter_stations") for kind in ("lcc", "vsc"))
    kept = {key: 1 - loss / 100 for kind in stations for key, loss in kind.loss_factor.items()}
    links = []
    for link in table.itertuples():
        ends = link.converter_station1_id, link.converter_station2_id
        rectifier, inverter = ends if link.converters_mode.startswith("SIDE_1_RECT") else ends[::-1]
        sent_mw = link.target_p * kept[rectifier]
        arriving_mw = sent_mw - link.r * (sent_mw / link.nominal_v) ** 2
        terminals = (
            _terminal(grid, rectifier, -link.target_p),
            _terminal(grid, inverter, arriving_mw * kept[inverter]),
        )
        in_service = bool(link.connected1 and link.connected2)
        links.append(DcLink(link.name or link.Index, terminals, in_service=in_service))
    return tuple(links)


def _terminal(grid: PowsyblGrid, key: str, p_mw: float) -> Terminal:
    p_mw = float(p_mw)
    lcc = grid.table("lcc_converter_stations")
    if key in lcc.index:
        q_mvar = -abs(p_mw * math.tan(math.acos(lcc.power_factor[key])))
        return Terminal(int(grid.rows(lcc.loc[[key]])[0]), p_mw, q_mvar)
    station = _as_compensators(grid, grid.table("vsc_converter_stations").loc[[key]])
    return Terminal(
        station.bus.item(),
        p_mw,
        station.q_mvar.item(),
        station.vm_setpoint_pu.item() if station.regulates.item() else None,
        station.controlled_bus.item(),
        station.q_min_mvar.item(),
        station.q_max_mvar.item(),
    )
