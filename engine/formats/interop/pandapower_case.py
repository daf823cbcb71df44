"""pandapower networks. pandapower itself turns lines and transformers into pi branches."""

import functools
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.formats.common.assembly import dc_link_note, finished, star_points
from engine.formats.common.open_ends import with_open_ends
from engine.formats.common.origin import BusIndex, Origin
from engine.formats.interop import column, library, names
from engine.formats.interop.pandapower_json import plain_network, stored_fields
from engine.network.model import (
    Branches,
    Buses,
    BusKind,
    Injections,
    Loads,
    Network,
    Note,
    Shunts,
    Units,
)

_NOT_MODELLED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_READ_HERE = ("load", "sgen", "gen", "dcline", "switch", "poly_cost", "pwl_cost")
_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "xward")
_SIDES = ("hv", "mv", "lv")
_SWITCH_R_OVER_X = 2.0  # as pandapower's power flow assumes


def read_pandapower(file: InputFile) -> Network:
    fields = stored_fields(file)
    with library("pandapower", file.name, "pandapower JSON") as pandapower:
        case = _Case(pandapower, plain_network(pandapower, fields, file.name), file.name)
        return finished(case.network(), "pandapower JSON")


def _is_on(table: Any) -> Bools:
    return np.asarray(column(table, "in_service", 1) != 0)


class _Case:
    def __init__(self, pandapower: Any, net: Any, file_name: str) -> None:
        self._net, self._file_name = net, file_name
        self._index = BusIndex(net.bus.index.to_numpy(np.int64), self._origin("bus"))
        for table in (*_BRANCH_TABLES, "shunt", "ward", "storage", "motor"):
            for field in (name for name in net[table] if name.endswith("bus")):
                self._rows(table, field)
        passive = _passive_case(pandapower, net)
        self._ppc, self._spans = passive._ppc, passive._pd2ppc_lookups["branch"]
        # Our rows: the file's buses, then the inner buses of three-winding units and of wards.
        own = passive._pd2ppc_lookups["bus"][net.bus.index]
        inner = [self._pi(table)[: len(net[table]), 1].real for table in ("trafo3w", "xward")]
        self._ppc_rows = np.concatenate([own, *inner]).astype(np.int64)

    def _origin(self, table: str) -> Origin:
        return Origin(self._file_name, table, self._net[table].index.tolist(), "index")

    def _rows(self, table: str, field: str = "bus") -> Ints:
        return self._index.rows(column(self._net[table], field), self._origin(table), field)

    def _pi(self, table: str) -> Any:
        return self._ppc["branch"][slice(*self._spans.get(table, (0, 0)))]

    def network(self) -> Network:
        buses, units = self._with_units(self._buses())
        parts = [self._branches(table, buses) for table in _BRANCH_TABLES]
        branches = functools.reduce(Branches.extended, [*parts, self._bus_switches(buses)])
        net = self._net
        network = Network(
            self._file_name,
            net.sn_mva,
            buses,
            branches,
            units,
            net.f_hz,
            notes=(*self._notes(),),
            **self._equipment(),
        )
        return with_open_ends(network, self._closed_ends(buses, branches))

    def _buses(self) -> Buses:
        net, table = self._net, self._net.bus
        stored, (x, y) = net.res_bus.reindex(table.index), _places(net)
        buses = Buses.of(
            number=table.index,
            name=names(table),
            kind=np.where(_is_on(table), BusKind.PQ, BusKind.ISOLATED),
            base_kv=column(table, "vn_kv"),
            vm_pu=column(stored, "vm_pu", 1.0),
            va_deg=column(stored, "va_degree", 0.0),
            vm_min_pu=column(table, "min_vm_pu", 0.9),
            vm_max_pu=column(table, "max_vm_pu", 1.1),
            x=x,
            y=y,
        )
        for ends, owners in (
            ([self._rows("trafo3w", f"{side}_bus") for side in _SIDES], net.trafo3w),
            ([self._rows("xward")], net.xward),
        ):
            buses = buses.extended(star_points(buses, ends, _is_on(owners)))
        return buses

    def _equipment(self) -> dict[str, Any]:
        """pandapower's own bus matrix holds the shunts, wards, motors and storage."""
        table, links, others = self._net.load, self._net.dcline, self._ppc["bus"][self._ppc_rows]
        columns = {}
        for part, unit in (("p", "mw"), ("q", "mvar")):
            load = column(table, f"{part}_{unit}") * column(table, "scaling", 1)
            current, admittance = (
                column(table, f"const_{k}_{part}_percent", 0) / 100 for k in "iz"
            )
            columns[f"{part}_{unit}"] = load * (1 - current - admittance)
            columns[f"current_{unit}"] = load * current
            columns[f"admittance_{unit}"] = load * admittance
        loads = Loads.of(bus=self._rows("load"), in_service=_is_on(table), **columns)
        rows = np.flatnonzero(others[:, 2:4].any(axis=1))
        loads = loads.extended(Loads.of(bus=rows, p_mw=others[rows, 2], q_mvar=others[rows, 3]))
        rows = np.flatnonzero(others[:, 4:6].any(axis=1))
        shunts = Shunts.of(bus=rows, p_mw=others[rows, 4], q_mvar=others[rows, 5])
        sent_mw, stored = column(links, "p_mw"), self._net.res_dcline.reindex(links.index)
        loss_mw = np.abs(sent_mw) * column(links, "loss_percent", 0) / 100 + column(
            links, "loss_mw", 0
        )
        ends_mw = {
            "from": -sent_mw - loss_mw * (sent_mw < 0),
            "to": sent_mw - loss_mw * (sent_mw >= 0),
        }
        start, end = (
            Injections.of(
                bus=self._rows("dcline", f"{end}_bus"),
                p_mw=p_mw,
                q_mvar=-column(stored, f"q_{end}_mvar", 0),
                in_service=_is_on(links),
            )
            for end, p_mw in ends_mw.items()
        )
        return {"loads": loads, "shunts": shunts, "injections": start.extended(end)}

    def _with_units(self, buses: Buses) -> tuple[Buses, Units]:
        net = self._net
        grids, gens, static = (self._units(table) for table in ("ext_grid", "gen", "sgen"))
        wards = Units.of(
            bus=np.arange(len(buses) - len(net.xward), len(buses)),
            id="",
            vm_setpoint_pu=column(net.xward, "vm_pu"),
            p_max_mw=0.0,
            in_service=_is_on(net.xward),
        )
        holding = grids.extended(gens).extended(wards)
        is_slack = np.zeros(len(holding), dtype=bool)
        is_slack[: len(grids) + len(gens)] = [*[True] * len(grids), *column(net.gen, "slack", 0)]
        runs = holding.in_service & (buses.kind[holding.bus] != BusKind.ISOLATED)
        buses = buses.changed(holding.bus[runs], kind=BusKind.PV)
        buses = buses.changed(holding.bus[runs & is_slack], kind=BusKind.REFERENCE)
        on = grids.in_service
        buses = buses.changed(grids.bus[on], va_deg=column(net.ext_grid, "va_degree", 0)[on])
        held_pu = np.ones(len(buses))
        held_pu[holding.bus[runs]] = holding.vm_setpoint_pu[runs]
        static = replace(
            static,
            q_min_mvar=static.q_mvar,
            q_max_mvar=static.q_mvar,
            vm_setpoint_pu=held_pu[static.bus],
        )
        return buses, holding.extended(static)

    def _units(self, kind: str) -> Units:
        table = self._net[kind]
        scaling = column(table, "scaling", 1)
        p_mw, size_mva = column(table, "p_mw", 0) * scaling, column(table, "sn_mva", 0)
        costs = self._net.poly_cost
        costs = costs[costs.et == kind].drop_duplicates("element").set_index("element")
        costs = costs.reindex(table.index)
        return Units.of(
            bus=self._rows(kind),
            id="",
            p_mw=p_mw,
            q_mvar=column(table, "q_mvar", 0) * scaling,
            p_min_mw=column(
                table, "min_p_mw", -np.inf if kind == "ext_grid" else np.minimum(p_mw, 0)
            ),
            p_max_mw=column(table, "max_p_mw", np.maximum(p_mw, 0) if kind == "sgen" else np.inf),
            q_min_mvar=column(table, "min_q_mvar", -np.inf),
            q_max_mvar=column(table, "max_q_mvar", np.inf),
            vm_setpoint_pu=column(table, "vm_pu", 1),
            base_mva=np.where(size_mva > 0, size_mva, self._net.sn_mva),
            cost_per_mwh=column(costs, "cp1_eur_per_mw")
            + 2 * column(costs, "cp2_eur_per_mw2", 0) * p_mw,
            in_service=_is_on(table),
        )

    def _branches(self, kind: str, buses: Buses) -> Branches:
        from pandapower.pypower import idx_brch as at

        table, pi = self._net[kind], self._pi(kind).real
        copies = 3 if kind == "trafo3w" else 1
        row_of = np.zeros(len(self._ppc["bus"]), dtype=np.int64)
        row_of[self._ppc_rows] = np.arange(len(buses))
        start, end = row_of[pi[:, [at.F_BUS, at.T_BUS]].astype(np.int64).T]
        tap = np.where(pi[:, at.TAP] == 0, 1.0, pi[:, at.TAP])
        rating_mva = _rating_mva(kind, table, buses.base_kv[start])
        return Branches.of(
            from_bus=start,
            to_bus=end,
            circuit="",
            name=names(table) * copies,
            r_pu=pi[:, at.BR_R],
            x_pu=pi[:, at.BR_X],
            b_pu=pi[:, at.BR_B],
            tap=tap,
            shift_deg=pi[:, at.SHIFT],
            from_shunt_pu=pi[:, at.BR_G] / 2 / tap**2,
            to_shunt_pu=(pi[:, at.BR_G] + pi[:, at.BR_G_ASYM] + 1j * pi[:, at.BR_B_ASYM]) / 2,
            rating_mva=rating_mva,
            emergency_rating_mva=rating_mva,
            in_service=np.tile(_is_on(table), copies),
            is_transformer=kind.startswith("trafo"),
        )

    def _bus_switches(self, buses: Buses) -> Branches:
        is_between_buses = (self._net.switch.et == "b").to_numpy()
        table, origin = (
            self._net.switch[is_between_buses],
            self._origin("switch").where(is_between_buses),
        )
        start, end = self._index.ends(table.bus, table.element, origin, ("bus", "element"))
        z_pu = column(table, "z_ohm", 0) * self._net.sn_mva / buses.base_kv[start] ** 2
        x_pu = z_pu / np.hypot(1, _SWITCH_R_OVER_X)
        return Branches.of(
            from_bus=start,
            to_bus=end,
            circuit="",
            name=names(table),
            r_pu=_SWITCH_R_OVER_X * x_pu,
            x_pu=x_pu,
            in_service=column(table, "closed", 1) != 0,
        )

    def _closed_ends(self, buses: Buses, branches: Branches) -> Bools:
        net, ends = self._net, np.array([branches.from_bus, branches.to_bus])
        closed, lines = np.ones(ends.shape, dtype=bool), len(net.line)
        closed[:, :lines] = buses.kind[ends[:, :lines]] != BusKind.ISOLATED
        firsts = {
            "l": ("line", 0),
            "t": ("trafo", lines),
            "t3": ("trafo3w", lines + len(net.trafo)),
        }
        opened = net.switch[(column(net.switch, "closed", 1) == 0) & (net.switch.et != "b")]
        for kind, element, bus in zip(opened.et, opened.element, opened.bus, strict=True):
            table, first = firsts[kind]
            legs = np.arange(3 if kind == "t3" else 1) * len(net[table])
            rows = first + net[table].index.get_loc(element) + legs
            closed[:, rows] &= buses.number[ends[:, rows]] != bus
        return closed

    def _notes(self) -> Iterator[Note]:
        net = self._net
        if count := int(_is_on(net.dcline).sum()):
            yield dc_link_note(count)
        tables = (name for name in (*_NOT_MODELLED, "controller") if name in net)
        if left := [f"{name} ({on})" for name in tables if (on := _is_on(net[name]).sum())]:
            yield Note("skipped", f"These pandapower elements are left out: {listed(left)}.")
        forward, back = (
            [column(net.impedance, f"{z}{way}_pu") for z in "rx"] for way in ("ft", "tf")
        )
        if not np.allclose(forward, back):
            yield Note(
                "approximated", "Impedances that differ by direction take their from-to value."
            )


def _passive_case(pandapower: Any, net: Any) -> Any:
    """A copy with every bus and branch in service and no switches, so that none is merged away."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    passive = pandapower.pandapowerNet(dict(net))
    for table in (*_READ_HERE, *_NOT_MODELLED, "ext_grid", "controller"):
        if table in net:
            passive[table] = net[table].iloc[:0].copy()
    for table in ("bus", "line", "trafo", "trafo3w", "impedance"):
        passive[table] = net[table].assign(in_service=True)
    pandapower.create_ext_grid(passive, net.bus.index[0])
    to_ppc(passive, init="flat", check_connectivity=False, calculate_voltage_angles=True, mode="pf")
    # to_ppc sets the options, but what it returns lacks the conductances and the idle buses.
    passive._ppc = _pd2ppc(passive)[0]
    return passive


def _rating_mva(kind: str, table: Any, from_kv: Floats) -> Floats:
    factor = column(table, "df", 1) * column(table, "parallel", 1)
    if kind == "line":
        mva = np.sqrt(3) * from_kv * column(table, "max_i_ka", 0) * factor
    elif kind == "trafo3w":
        mva = np.concatenate([column(table, f"sn_{side}_mva", 0) for side in _SIDES])
    else:
        mva = column(table, "sn_mva", 0) * factor * (kind == "trafo")
    return np.where(mva > 0, mva, np.inf)


def _places(net: Any) -> tuple[Floats, Floats]:
    """Each bus's GeoJSON point."""
    texts = net.bus["geo"] if "geo" in net.bus else [None] * len(net.bus)
    shapes = [json.loads(text) if isinstance(text, str) else text for text in texts]
    points = [
        shape["coordinates"][:2]
        if isinstance(shape, dict) and shape.get("type") == "Point"
        else [None] * 2
        for shape in shapes
    ]
    x, y = np.array(points, dtype=np.float64).T
    return x, y
