"""The buses and branches of a pandapower network, which pandapower turns into pi sections."""

import functools
import json
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.formats.common.assembly import star_points
from engine.formats.common.origin import BusIndex, Origin
from engine.formats.common.places import fit_lengths
from engine.formats.interop import column, names
from engine.formats.interop.equivalents import current_rating
from engine.formats.interop.pandapower_passive import PassiveCase
from engine.network.model import Branches, BranchGroup, Buses, BusKind, Note, NoteKind

SIDES = ("hv", "mv", "lv")
_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "xward")


def is_on(table: Any) -> Bools:
    """By element: whether it is in service."""
    return np.asarray(column(table, "in_service", 1) != 0)


def thyristor_siemens(table: Any, angle_deg: Floats) -> Floats:
    """The susceptance of an SVC or a TCSC at a firing angle, positive where it is capacitive."""
    angle = np.radians(angle_deg)
    reactor = (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * column(table, "x_l_ohm"))
    return np.asarray(-reactor - 1 / column(table, "x_cvar_ohm"))


class PandapowerGrid:
    """`buses` are the file's, then the inner buses of three-winding transformers and of wards."""

    def __init__(self, passive: PassiveCase, net: Any, file_name: str) -> None:
        self.net = net
        self.options: dict[str, Any] = net.user_pf_options
        self.notes: list[Note] = []
        self.passive = passive
        self._file_name = file_name
        self._index = BusIndex(net.bus.index.to_numpy(np.int64), self._origin("bus"))
        for table in _BRANCH_TABLES:
            for field in (name for name in net[table] if name.endswith("bus")):
                self.rows(table, field)
        self.buses = self._buses()
        self.star_rows = len(net.bus) + np.arange(len(net.trafo3w))
        self.ward_rows = len(net.bus) + len(net.trafo3w) + np.arange(len(net.xward))

    def _origin(self, table: str) -> Origin:
        return Origin(self._file_name, table, self.net[table].index.tolist(), "index")

    def rows(self, table: str, field: str = "bus") -> Ints:
        """The bus of each element."""
        return self._index.rows(column(self.net[table], field), self._origin(table), field)

    def note(self, kind: NoteKind, text: str, table: str, chosen: Any) -> None:
        """Note `text` with the indices of the `chosen` elements, if there are any."""
        if len(indices := self.net[table].index[chosen]):
            self.notes.append(Note(kind, f"{text}: {table} {listed(indices, most=5)}."))

    def branch_row(self, table: str, place: int, side: str = "hv") -> int:
        """The branch of a table's element, counted from 0, or of one leg of it."""
        net = self.net
        firsts = {"line": 0, "trafo": len(net.line), "trafo3w": len(net.line) + len(net.trafo)}
        leg = SIDES.index(side) * len(net.trafo3w) if table == "trafo3w" else 0
        return firsts[table] + leg + place

    def _buses(self) -> Buses:
        net = self.net
        table = net.bus
        stored = net.res_bus.reindex(table.index)
        x, y = _places(table)
        buses = Buses.of(
            number=table.index,
            name=names(table),
            kind=np.where(is_on(table), BusKind.PQ, BusKind.ISOLATED),
            base_kv=column(table, "vn_kv"),
            zone=_zones(table),
            vm_pu=column(stored, "vm_pu", 1.0),
            va_deg=column(stored, "va_degree", 0.0),
            vm_min_pu=column(table, "min_vm_pu", 0.9),
            vm_max_pu=column(table, "max_vm_pu", 1.1),
            x=x,
            y=y,
        )
        points = np.column_stack([x, y])
        starts, ends = (points[self.rows("line", end)] for end in ("from_bus", "to_bus"))
        if fit_lengths(starts, ends, column(net.line, "length_km")):
            buses = replace(buses, latitude=y, longitude=x)
        windings = [self.rows("trafo3w", f"{side}_bus") for side in SIDES]
        buses = buses.extended(star_points(buses, windings, is_on(net.trafo3w)))
        return buses.extended(star_points(buses, [self.rows("xward")], is_on(net.xward)))

    def branches(self) -> Branches:
        """Lines, transformers, legs, impedances, wards, bus switches and series compensators."""
        parts = [self._pi_branches(table) for table in _BRANCH_TABLES]
        return functools.reduce(Branches.extended, [*parts, self._bus_switches(), self._tcsc()])

    def groups(self) -> tuple[BranchGroup, ...]:
        """The three-winding transformers."""
        ends = zip(*(self.rows("trafo3w", f"{side}_bus").tolist() for side in SIDES), strict=True)
        return tuple(
            BranchGroup(
                "three-winding transformer",
                buses,
                "",
                tuple(self.branch_row("trafo3w", place, side) for side in SIDES),
                name,
            )
            for place, (buses, name) in enumerate(zip(ends, names(self.net.trafo3w), strict=True))
        )

    def _ends(self, kind: str) -> tuple[Ints, Ints]:
        if kind == "trafo3w":
            high, middle, low = (self.rows(kind, f"{side}_bus") for side in SIDES)
            star = self.star_rows
            return np.concatenate([high, star, star]), np.concatenate([star, middle, low])
        if kind == "xward":
            return self.rows(kind), self.ward_rows
        start, end = ("hv", "lv") if kind == "trafo" else ("from", "to")
        return self.rows(kind, f"{start}_bus"), self.rows(kind, f"{end}_bus")

    def _pi_branches(self, kind: str) -> Branches:
        table = self.net[kind]
        copies = 3 if kind == "trafo3w" else 1
        start, end = self._ends(kind)
        pi = self.passive.pi_sections(kind)
        is_current = kind == "line" or self.options.get("trafo_loading") != "power"
        rating_mva = self._rating_mva(kind, self.buses.base_kv[[start, end]], pi["tap"], is_current)
        share = column(table, "max_loading_percent", 100) / 100
        share = np.where(share > 0, share, 1.0)
        self.note("approximated", "Ratings are scaled by max_loading_percent", kind, share != 1)
        rating_mva = np.where(rating_mva > 0, rating_mva * np.tile(share, copies), np.inf)
        return Branches.of(
            from_bus=start,
            to_bus=end,
            circuit="",
            name=names(table) * copies,
            rating_mva=rating_mva,
            emergency_rating_mva=rating_mva,
            rating_is_current=is_current & np.isfinite(rating_mva),
            in_service=np.tile(is_on(table), copies),
            is_transformer=kind.startswith("trafo"),
            **pi,
        )

    def _rating_mva(self, kind: str, kv: Floats, tap: Floats, is_current: bool) -> Floats:
        """Zero where there is none. A winding's rated current is that of its own rated voltage."""
        table = self.net[kind]
        factor = column(table, "df", 1) * column(table, "parallel", 1)
        if kind == "line":
            return np.asarray(np.sqrt(3) * kv[0] * column(table, "max_i_ka", 0) * factor)
        if kind == "trafo":
            size_mva = column(table, "sn_mva", 0) * factor
            at_ends = size_mva * kv / [column(table, "vn_hv_kv"), column(table, "vn_lv_kv")]
        elif kind == "trafo3w":
            size_mva = np.concatenate([column(table, f"sn_{side}_mva", 0) for side in SIDES])
            rated_kv = np.concatenate([column(table, f"vn_{side}_kv") for side in SIDES])
            is_high = np.arange(len(size_mva)) < len(table)
            terminal_kv = np.where(is_high, kv[0], kv[1])  # where a leg is rated
            return size_mva * terminal_kv / rated_kv if is_current else size_mva
        else:
            return np.zeros(len(table))
        return current_rating(at_ends[0], at_ends[1], tap) if is_current else size_mva

    def _bus_switches(self) -> Branches:
        is_between_buses = (self.net.switch.et == "b").to_numpy()
        table = self.net.switch[is_between_buses]
        origin = self._origin("switch").where(is_between_buses)
        start, end = self._index.ends(table.bus, table.element, origin, ("bus", "element"))
        z_pu = column(table, "z_ohm", 0) * self.net.sn_mva / self.buses.base_kv[start] ** 2
        r_over_x = float(self.options.get("switch_rx_ratio", 2))
        x_pu = z_pu / np.hypot(1, r_over_x)
        return Branches.of(
            from_bus=start,
            to_bus=end,
            circuit="",
            name=names(table),
            r_pu=r_over_x * x_pu,
            x_pu=x_pu,
            in_service=column(table, "closed", 1) != 0,
        )

    def _tcsc(self) -> Branches:
        table = self.net.tcsc
        start, end = self._ends("tcsc")
        angle = "thyristor_firing_angle_degree"
        angle_deg = column(self.net.res_tcsc.reindex(table.index), angle, column(table, angle))
        text = "Series compensators keep their stored firing angle"
        self.note(
            "approximated", text, "tcsc", is_on(table) & (column(table, "controllable", 1) != 0)
        )
        base_ohm = self.buses.base_kv[start] ** 2 / self.net.sn_mva
        return Branches.of(
            from_bus=start,
            to_bus=end,
            circuit="",
            name=names(table),
            x_pu=-1 / thyristor_siemens(table, angle_deg) / base_ohm,
            in_service=is_on(table),
        )

    def closed_ends(self, branches: Branches) -> Bools:
        """(2, branches): whether the from end and the to end are connected."""
        net = self.net
        ends = np.array([branches.from_bus, branches.to_bus])
        closed = np.ones(ends.shape, dtype=bool)
        lines = slice(len(net.line))
        closed[:, lines] = self.buses.kind[ends[:, lines]] != BusKind.ISOLATED
        opened = net.switch[(column(net.switch, "closed", 1) == 0) & (net.switch.et != "b")]
        for kind, element, bus in zip(opened.et, opened.element, opened.bus, strict=True):
            table = {"l": "line", "t": "trafo", "t3": "trafo3w"}[kind]
            place = net[table].index.get_loc(element)
            rows = list({self.branch_row(table, place, side) for side in SIDES})
            closed[:, rows] &= self.buses.number[ends[:, rows]] != bus
        return closed


def _zones(table: Any) -> list[int]:
    """A zone may be any object in pandapower. Only whole numbers are kept."""
    texts = [str(zone).removesuffix(".0") for zone in table.get("zone", [""] * len(table))]
    return [int(text) if text.isdecimal() and len(text) < 10 else 1 for text in texts]


def _places(table: Any) -> tuple[Floats, Floats]:
    """Each bus's GeoJSON point."""
    texts = table["geo"] if "geo" in table else [None] * len(table)
    shapes = [json.loads(text) if isinstance(text, str) else text for text in texts]
    points = [
        shape["coordinates"][:2]
        if isinstance(shape, dict) and shape.get("type") == "Point"
        else [None] * 2
        for shape in shapes
    ]
    x, y = np.array(points, dtype=np.float64).T
    return x, y
