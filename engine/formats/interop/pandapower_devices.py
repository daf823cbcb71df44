"""The units, loads, compensators and DC lines of a pandapower network."""

import functools
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.formats.interop import column, names
from engine.formats.interop.equivalents import with_curves, with_plant_set_points
from engine.formats.interop.pandapower_grid import PandapowerGrid, is_on, thyristor_siemens
from engine.network.controls import Compensators
from engine.network.links import DcLink, Terminal
from engine.network.model import Buses, BusKind, Injections, Loads, Units


def read_units(grid: PandapowerGrid) -> tuple[Buses, Units]:
    """External grids, generators, the sources of extended wards, and static generators."""
    net = grid.net
    wards = Units.of(
        bus=grid.ward_rows,
        id="",
        vm_setpoint_pu=column(net.xward, "vm_pu"),
        p_max_mw=0.0,
        slack_share=0.0,
        in_service=is_on(net.xward),
    )
    grids = _units(grid, "ext_grid")
    units = functools.reduce(
        Units.extended, [grids, _units(grid, "gen"), wards, _units(grid, "sgen")]
    )
    is_slack = np.zeros(len(units), dtype=bool)
    is_slack[: len(grids) + len(net.gen)] = [*[True] * len(grids), *column(net.gen, "slack", 0)]
    buses = grid.buses
    runs = units.can_regulate & units.in_service & (buses.kind[units.bus] != BusKind.ISOLATED)
    buses = buses.changed(units.bus[runs], kind=BusKind.PV)
    buses = buses.changed(units.bus[runs & is_slack], kind=BusKind.REFERENCE)
    angle_deg = column(net.ext_grid, "va_degree", 0)
    buses = buses.changed(grids.bus[grids.in_service], va_deg=angle_deg[grids.in_service])
    return buses, with_plant_set_points(units, np.ones(len(buses)))


def _units(grid: PandapowerGrid, kind: str) -> Units:
    net = grid.net
    table = net[kind]
    scaling = column(table, "scaling", 1)
    p_mw = column(table, "p_mw", 0) * scaling
    size_mva = column(table, "sn_mva", 0)
    costs = net.poly_cost[net.poly_cost.et == kind].drop_duplicates("element")
    costs = costs.set_index("element").reindex(table.index)
    slope = 2 * column(costs, "cp2_eur_per_mw2", 0)
    units = Units.of(
        bus=grid.rows(kind),
        id="",
        p_mw=p_mw,
        q_mvar=column(table, "q_mvar", 0) * scaling,
        p_min_mw=column(table, "min_p_mw", -np.inf if kind == "ext_grid" else np.minimum(p_mw, 0)),
        p_max_mw=column(table, "max_p_mw", np.maximum(p_mw, 0) if kind == "sgen" else np.inf),
        q_min_mvar=column(table, "min_q_mvar", -np.inf),
        q_max_mvar=column(table, "max_q_mvar", np.inf),
        vm_setpoint_pu=column(table, "vm_pu", 1),
        base_mva=np.where(size_mva > 0, size_mva, net.sn_mva),
        cost_per_mwh=column(costs, "cp1_eur_per_mw") + slope * p_mw,
        in_service=is_on(table),
        can_regulate=kind != "sgen",
        slack_share=column(table, "slack_weight", float(kind == "ext_grid")),
    )
    return with_curves(units, _capability_curves(grid)) if kind == "gen" else units


def _capability_curves(grid: PandapowerGrid) -> dict[int, Floats]:
    table = grid.net.gen
    points = grid.net.get("q_capability_curve_table")
    by_id = {} if points is None else dict(list(points.groupby("id_q_capability_curve")))
    ids = column(table, "id_q_capability_characteristic")
    is_curved = column(table, "reactive_capability_curve", 0) != 0
    is_found = np.isin(ids, list(by_id))
    text = "The capability curve is not in the file, so the fixed Mvar limits hold"
    grid.note("doubtful", text, "gen", is_curved & ~is_found)
    return {
        row: by_id[ids[row]][["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
        for row in np.flatnonzero(is_curved & is_found).tolist()
    }


def read_loads(grid: PandapowerGrid) -> Loads:
    """Loads, then motors, storage, unbalanced loads and the constant power of wards."""
    net = grid.net
    follows_voltage = bool(grid.options.get("voltage_depend_loads", True))
    columns = {}
    for part, unit in (("p", "mw"), ("q", "mvar")):
        load = column(net.load, f"{part}_{unit}") * column(net.load, "scaling", 1)
        current = column(net.load, f"const_i_{part}_percent", 0) / 100 * follows_voltage
        admittance = column(net.load, f"const_z_{part}_percent", 0) / 100 * follows_voltage
        columns[f"{part}_{unit}"] = load * (1 - current - admittance)
        columns[f"current_{unit}"] = load * current
        columns[f"admittance_{unit}"] = load * admittance
    loads = Loads.of(bus=grid.rows("load"), in_service=is_on(net.load), **columns)
    for kind in ("motor", "storage", "asymmetric_load", "ward", "xward"):
        loads = loads.extended(Loads.of(bus=grid.rows(kind), **_powers(net[kind], kind)))
    return loads


def read_injections(grid: PandapowerGrid) -> Injections:
    """Unbalanced static generators, with their three phases summed."""
    kind = "asymmetric_sgen"
    return Injections.of(bus=grid.rows(kind), name=kind, **_powers(grid.net[kind], kind))


def _powers(table: Any, kind: str) -> dict[str, Any]:
    if kind == "motor":
        loading = column(table, "loading_percent", 100) / column(table, "efficiency_percent", 100)
        p_mw = column(table, "pn_mech_mw") * loading
        q_mvar = p_mw * np.tan(np.arccos(column(table, "cos_phi")))
    else:
        parts = ["_a", "_b", "_c"] if "asymmetric" in kind else ["s"] if "ward" in kind else [""]
        p_mw = np.sum([column(table, f"p{part}_mw", 0) for part in parts], axis=0)
        q_mvar = np.sum([column(table, f"q{part}_mvar", 0) for part in parts], axis=0)
    scaling = column(table, "scaling", 1)
    return {"p_mw": p_mw * scaling, "q_mvar": q_mvar * scaling, "in_service": is_on(table)}


def read_compensators(grid: PandapowerGrid) -> Compensators:
    """The SVCs that regulate, within their firing angles, and STATCOMs, which state no limits."""
    net = grid.net
    rows = grid.rows("svc")
    least, most = (
        thyristor_siemens(net.svc, column(net.svc, name, angle_deg)) * grid.buses.base_kv[rows] ** 2
        for name, angle_deg in (("min_angle_degree", 90), ("max_angle_degree", 180))
    )
    svcs = Compensators.of(
        bus=rows,
        id="",
        q_mvar=-column(net.res_svc.reindex(net.svc.index), "q_mvar", 0),
        vm_setpoint_pu=column(net.svc, "set_vm_pu"),
        q_min_mvar=least,
        q_max_mvar=most,
        in_service=is_on(net.svc),
    )
    regulates = column(net.ssc, "controllable", 1) != 0
    text = "STATCOMs with a fixed inner voltage keep their stored Mvar"
    grid.note("approximated", text, "ssc", is_on(net.ssc) & ~regulates)
    statcoms = Compensators.of(
        bus=grid.rows("ssc"),
        id="",
        q_mvar=-column(net.res_ssc.reindex(net.ssc.index), "q_mvar", 0),
        regulates=regulates,
        vm_setpoint_pu=column(net.ssc, "set_vm_pu", 1),
        limit_exponent=1.0,
        in_service=is_on(net.ssc),
    )
    return svcs.taken(column(net.svc, "controllable", 1) != 0).extended(statcoms)


def read_links(grid: PandapowerGrid) -> tuple[DcLink, ...]:
    """DC lines, each end of which holds its bus's voltage."""
    table = grid.net.dcline
    stored = grid.net.res_dcline.reindex(table.index)
    order_mw = column(table, "p_mw")
    sent_mw = np.abs(order_mw)
    arriving_mw = sent_mw * (1 - column(table, "loss_percent", 0) / 100) - column(
        table, "loss_mw", 0
    )
    ends = []
    for end, sends in (("from", order_mw > 0), ("to", order_mw <= 0)):
        rows = grid.rows("dcline", f"{end}_bus")
        columns = (
            rows,
            np.where(sends, -sent_mw, arriving_mw),
            -column(stored, f"q_{end}_mvar", 0),
            column(table, f"vm_{end}_pu", 1),
            np.full(len(rows), -1),
            column(table, f"min_q_{end}_mvar", -np.inf),
            column(table, f"max_q_{end}_mvar", np.inf),
        )
        ends.append(
            [Terminal(*cells) for cells in zip(*(c.tolist() for c in columns), strict=True)]
        )
    return tuple(
        DcLink(name or f"dcline {index}", (start, end), in_service=bool(runs))
        for name, index, start, end, runs in zip(
            names(table), table.index, ends[0], ends[1], is_on(table), strict=True
        )
    )
