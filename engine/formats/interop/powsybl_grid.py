"""The buses and branches of a PowSyBl network, in its bus-breaker view."""

import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.wording import listed
from engine.formats.common.assembly import star_points
from engine.formats.common.limits import check_bus_count
from engine.formats.interop import column, names
from engine.formats.interop.equivalents import current_rating
from engine.network.model import Branches, BranchGroup, Buses, Note, NoteKind

BASE_MVA = 100.0
LEGS = ("ONE", "TWO", "THREE")
_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT = -1
_LARGEST_LIMIT = 1e9


def _numbers(ids: list[str]) -> list[int]:
    """Ids such as B1, B2 and B7 keep their numbers. Others are numbered in order."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", name, re.ASCII) for name in ids]
    numbers = [int(match[2]) for match in found if match]
    is_kept = len(set(numbers)) == len(ids) and len({match[1] for match in found if match}) == 1
    return numbers if is_kept else list(range(1, len(ids) + 1))


class PowsyblGrid:
    """`buses` ends with the star points and then the boundary nodes."""

    def __init__(self, case: Any, file_name: str) -> None:
        self._case = case
        self._tables: dict[str, Any] = {}
        # Several models are merged in an order that changes from one reading to the next.
        self._is_merged = len(case.get_sub_networks()) > 1
        self.notes: list[Note] = []
        nodes = self.table("bus_breaker_view_buses")
        check_bus_count(file_name, len(nodes))
        self._ids = nodes.index
        self._joined_ids = nodes.bus_id.to_numpy()
        self._row_of_joined = {key: row for row, key in reversed([*enumerate(nodes.bus_id)]) if key}
        self.control_areas = self.table("areas").query("area_type == 'ControlArea'")
        levels = self.table("voltage_levels").loc[nodes.voltage_level_id]
        kv = column(levels, "nominal_v")
        sites = self.extension("substationPosition").reindex(levels.substation_id)
        buses = Buses.of(
            number=_numbers(list(nodes.index)),
            name=[name or key for name, key in zip(names(nodes), nodes.index, strict=True)],
            base_kv=kv,
            area=self._area_numbers(nodes.voltage_level_id),
            vm_pu=column(nodes, "v_mag", kv) / kv,
            va_deg=column(nodes, "v_angle", 0),
            vm_min_pu=column(levels, "low_voltage_limit", 0.9 * kv) / kv,
            vm_max_pu=column(levels, "high_voltage_limit", 1.1 * kv) / kv,
            latitude=column(sites, "latitude", np.nan),
            longitude=column(sites, "longitude", np.nan),
        )
        self._limits = self.table("operational_limits").reset_index()
        in_mw = self._limits.element_id[self._limits.type == "ACTIVE_POWER"].unique()
        self.note("approximated", "Limits in MW are taken as MVA", in_mw)
        self.three_winding = self.table("3_windings_transformers")
        self.boundary = self.table("boundary_lines")
        self._star = len(buses) + np.arange(len(self.three_winding))
        ends = [self.rows(self.three_winding, side) for side in "123"]
        buses = buses.extended(star_points(buses, ends, np.ones(len(self._star), dtype=bool)))
        self.buses, self.boundary_node = self._with_boundary_nodes(buses)

    def table(self, name: str) -> Any:
        """pypowsybl's `get_NAME`, with every attribute."""
        if name not in self._tables:
            table = getattr(self._case, f"get_{name}")(all_attributes=True)
            self._tables[name] = table.sort_index(kind="stable") if self._is_merged else table
        return self._tables[name]

    def extension(self, name: str, table: Any = None) -> Any:
        """An extension's table or, with `table`, a row of it for each element there."""
        extension = self._case.get_extensions(name)
        return extension if table is None else extension.reindex(table.index)

    def note(self, kind: NoteKind, text: str, ids: Any) -> None:
        """Note `text` with the ids of the elements that it is about, if there are any."""
        if len(ids):
            self.notes.append(Note(kind, f"{text}: {listed(ids, most=5)}."))

    def regulated(self, joined_id: str, *own: int) -> int:
        """The row of a bus of the bus view: one of `own` if switches join it to that, or -1."""
        near = (row for row in own if row < len(self._ids) and self._joined_ids[row] == joined_id)
        return int(next(near, self._row_of_joined.get(joined_id, -1))) if joined_id else -1

    def held_buses(self, table: Any) -> tuple[Ints, Floats]:
        """By element: the remote bus that it regulates, or -1, and its set point in pu."""
        held = self.find(table.regulated_bus_breaker_bus_id)
        kv = self.buses.base_kv[np.where(held < 0, self.rows(table), held)]
        remote = np.where(table.regulated_bus_id != table.bus_id, held, -1)
        return remote, column(table, "target_v", kv) / kv

    def _area_numbers(self, level_ids: Any) -> Ints:
        """Control areas count from 1. What lies in none takes the next number."""
        members = self.table("areas_voltage_levels")
        numbers = self.control_areas.index.get_indexer(members.index) + 1
        by_level = {key: n for key, n in zip(members.voltage_level_id, numbers, strict=True) if n}
        outside = len(self.control_areas) + 1
        return np.array([by_level.get(key, outside) for key in level_ids], dtype=np.int64)

    def find(self, ids: Any) -> Ints:
        """Bus rows, with -1 for none."""
        return np.asarray(self._ids.get_indexer(ids), dtype=np.int64)

    def rows(self, table: Any, side: str = "") -> Ints:
        """The bus of each element, at this side."""
        rows = self.find(table[f"bus_breaker_bus{side}_id"])
        if (rows < 0).any():
            raise ValueError(f"{table.index[np.argmin(rows)]} is attached to no bus")
        return rows

    def _with_boundary_nodes(self, buses: Buses) -> tuple[Buses, Ints]:
        """The two halves of a tie line share one node."""
        lines = self.boundary
        keys = [tie or key for tie, key in zip(lines.tie_line_id, lines.index, strict=True)]
        _, first, node = np.unique(
            np.array(keys, dtype=str), return_index=True, return_inverse=True
        )
        near = self.rows(lines)[first]
        nodes = star_points(
            buses,
            [near],
            np.ones(len(first), dtype=bool),
            vm_pu=buses.vm_pu[near],
            va_deg=buses.va_deg[near],
        )
        labels = [lines.pairing_key.iloc[row] or keys[row] for row in first]
        is_paired = lines.paired.to_numpy(bool)[first]
        area = np.where(is_paired, nodes.area, len(self.control_areas) + 1)
        return buses.extended(replace(nodes, name=np.array(labels, dtype=object), area=area)), len(
            buses
        ) + node

    def branches(self) -> tuple[Branches, Bools]:
        """Every branch, and whether each of its two ends is connected."""
        parts = [
            self._lines(),
            self._two_winding(),
            *(self._leg(side) for side in "123"),
            self._boundary_lines(),
            self._switches(),
        ]
        branches = functools.reduce(Branches.extended, (part for part, _ in parts))
        return branches, np.hstack([closed for _, closed in parts]).astype(bool)

    def winding_row(self, key: str, side: str) -> int:
        """The branch of a transformer or, with a side such as `TWO`, of one leg of it."""
        two_winding = self.table("2_windings_transformers")
        first = len(self.table("lines"))
        if key in two_winding.index:
            return first + int(two_winding.index.get_loc(key))
        leg = LEGS.index(side) * len(self.three_winding) + self.three_winding.index.get_loc(key)
        return first + len(two_winding) + int(leg)

    def groups(self) -> tuple[BranchGroup, ...]:
        """The three-winding transformers."""
        table = self.three_winding
        ends = zip(*(self.rows(table, side).tolist() for side in "123"), strict=True)
        return tuple(
            BranchGroup(
                "three-winding transformer",
                buses,
                "",
                tuple(self.winding_row(key, side) for side in LEGS),
                name or key,
            )
            for key, name, buses in zip(table.index, names(table), ends, strict=True)
        )

    def _pi(
        self,
        table: Any,
        ends: tuple[Ints, Ints],
        sides: tuple[str, ...],
        z_ohm: Complexes,
        shunts_siemens: tuple[Any, Any],
        ratio: Any = 1.0,
        **columns: Any,
    ) -> tuple[Branches, Bools]:
        """The from voltage times `ratio` stands across the impedance and the first shunt."""
        from_kv, to_kv = (self.buses.base_kv[rows] for rows in ends)
        base_ohm = to_kv**2 / BASE_MVA
        tap = to_kv / (from_kv * ratio)
        near, far = (np.broadcast_to(shunt, len(table)) * base_ohm for shunt in shunts_siemens)
        half_b = np.where(near.imag == far.imag, near.imag, 0.0)
        boundaries = self.table("areas_boundaries")
        metered_at_two = boundaries.element[boundaries.side == "TWO"]
        closed = np.ones((2, len(table)), dtype=bool)
        closed[: len(sides)] = [table[f"connected{side}"] for side in sides]
        branches = Branches.of(
            from_bus=ends[0],
            to_bus=ends[1],
            circuit="",
            name=[name or key for name, key in zip(names(table), table.index, strict=True)],
            r_pu=z_ohm.real / base_ohm,
            x_pu=z_ohm.imag / base_ohm,
            b_pu=2 * half_b,
            tap=tap,
            from_shunt_pu=(near - 1j * half_b) / tap**2,
            to_shunt_pu=far - 1j * half_b,
            is_metered_at_to=table.index.isin(metered_at_two) | (table is self.boundary),
            **self._ratings(table, sides, (from_kv, to_kv), tap),
            **columns,
        )
        return branches, closed

    def _ratings(
        self, table: Any, sides: tuple[str, ...], kv: tuple[Floats, Floats], tap: Floats
    ) -> dict[str, Any]:
        """The permanent limit, and the least temporary one, as amperes where those bind first."""
        least = np.full((2, 2, 2, len(table)), np.inf)  # is a current, side, is temporary, branch
        limits = self._limits[self._limits.element_id.isin(table.index)]
        limits = limits[(limits.value > 0) & (limits.value < _LARGEST_LIMIT)]
        for end, side in enumerate(sides):
            own = limits[limits.side == _SIDES[side]]
            rows = table.index.get_indexer(own.element_id)
            is_current = (own.type == "CURRENT").to_numpy(int)
            is_temporary = (own.acceptable_duration != _PERMANENT).to_numpy(int)
            mva = own.value * np.where(is_current, np.sqrt(3) * kv[end][rows] / 1000, 1)
            np.minimum.at(least, (is_current, end, is_temporary, rows), mva)
        least[:, :, 1] = np.where(np.isfinite(least[:, :, 1]), least[:, :, 1], least[:, :, 0])
        as_power = least[0].min(axis=0)
        is_leg = table is self.three_winding  # which is rated at its terminal alone
        as_current = least[1, 0] if is_leg else current_rating(least[1, 0], least[1, 1], tap)
        normal, emergency = np.minimum(as_power, as_current)
        is_current = as_current < as_power
        return {
            "rating_mva": normal,
            "emergency_rating_mva": emergency,
            "rating_is_current": np.where(np.isfinite(normal), *is_current),
        }

    def _lines(self) -> tuple[Branches, Bools]:
        table = self.table("lines")
        ends = self.rows(table, "1"), self.rows(table, "2")
        shunts = _complex(table, "g1", "b1"), _complex(table, "g2", "b2")
        return self._pi(table, ends, ("1", "2"), _complex(table, "r", "x"), shunts)

    def _two_winding(self) -> tuple[Branches, Bools]:
        table = self.table("2_windings_transformers")
        return self._winding(table, (self.rows(table, "1"), self.rows(table, "2")), ("1", "2"), "")

    def _leg(self, side: str) -> tuple[Branches, Bools]:
        """A leg's values are at the voltage `rated_u0`, which its star point is scaled from."""
        table = self.three_winding
        ends = (self.rows(self.three_winding, side), self._star)
        scale = self.buses.base_kv[self._star] / column(table, "rated_u0")
        return self._winding(table, ends, (side,), side, scale)

    def _winding(
        self,
        table: Any,
        ends: tuple[Ints, Ints],
        sides: tuple[str, ...],
        leg: str,
        scale: Any = 1.0,
    ) -> tuple[Branches, Bools]:
        r, x, g, b = (f"{part}{leg}_at_current_tap" for part in "rxgb")
        return self._pi(
            table,
            ends,
            sides,
            _complex(table, r, x) * scale**2,
            (_complex(table, g, b) / scale**2, 0j),
            column(table, f"rho{leg}") * scale,
            shift_deg=0.0 - column(table, f"alpha{leg}", 0),
            is_transformer=True,
        )

    def _boundary_lines(self) -> tuple[Branches, Bools]:
        table = self.boundary
        ends = (self.rows(table), self.boundary_node)
        shunts = (_complex(table, "g", "b"), 0j)
        return self._pi(table, ends, ("",), _complex(table, "r", "x"), shunts)

    def _switches(self) -> tuple[Branches, Bools]:
        table = self.table("switches")
        start, end = (self.find(table[f"bus_breaker_bus{side}_id"]) for side in "12")
        rows = (start >= 0) & (end >= 0) & (start != end)
        switches = Branches.of(
            from_bus=start[rows],
            to_bus=end[rows],
            circuit="",
            name=table.index[rows],
            x_pu=0.0,
            in_service=~table.open[rows].to_numpy(bool),
        )
        return switches, np.ones((2, len(switches)), dtype=bool)


def is_connected(table: Any) -> Bools:
    """By element."""
    return np.asarray(table.connected.to_numpy(bool))


def limit(table: Any, name: str, sign: int) -> Floats:
    """A column of limits, infinite in the direction of `sign` where there is none."""
    values = column(table, name, sign * np.inf)
    return np.where(np.abs(values) < _LARGEST_LIMIT, values, sign * np.inf)


def _complex(table: Any, real: str, imaginary: str) -> Complexes:
    return np.asarray(column(table, real, 0) + 1j * column(table, imaginary, 0))
