"""The buses and branches of a PowSyBl network, in its bus-breaker view."""

import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.formats.common.assembly import star_points
from engine.formats.common.limits import check_bus_count
from engine.formats.interop import column, names
from engine.network.model import Branches, Buses, Note

BASE_MVA = 100.0
_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT, _LARGEST_LIMIT = -1, 1e9


def _numbers(ids: list[str]) -> list[int]:
    """Ids such as B1, B2 and B7 keep their numbers. Others are numbered in order."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", name, re.ASCII) for name in ids]
    numbers = [int(match[2]) for match in found if match]
    is_kept = len(set(numbers)) == len(ids) and len({match[1] for match in found if match}) == 1
    return numbers if is_kept else list(range(1, len(ids) + 1))


class Grid:
    """`buses` ends with the star points and then the boundary nodes."""

    def __init__(self, case: Any, file_name: str) -> None:
        self._case = case
        self.notes: list[Note] = []
        nodes = self.table("bus_breaker_view_buses")
        check_bus_count(file_name, len(nodes))
        self._ids = nodes.index
        levels = self.table("voltage_levels").loc[nodes.voltage_level_id]
        kv = column(levels, "nominal_v")
        buses = Buses.of(
            number=_numbers(list(nodes.index)),
            name=[name or key for name, key in zip(names(nodes), nodes.index, strict=True)],
            base_kv=kv,
            vm_pu=column(nodes, "v_mag", kv) / kv,
            va_deg=column(nodes, "v_angle", 0),
            vm_min_pu=column(levels, "low_voltage_limit", 0.9 * kv) / kv,
            vm_max_pu=column(levels, "high_voltage_limit", 1.1 * kv) / kv,
        )
        self._limits = self.table("operational_limits").reset_index()
        self._three, self.boundary = (
            self.table("3_windings_transformers"),
            self.table("boundary_lines"),
        )
        self._star = len(buses) + np.arange(len(self._three))
        ends = [self.rows(self._three, side) for side in "123"]
        buses = buses.extended(star_points(buses, ends, np.ones(len(self._three), dtype=bool)))
        self.buses, self.boundary_node = self._with_boundary_nodes(buses)

    def table(self, name: str) -> Any:
        return getattr(self._case, f"get_{name}")(all_attributes=True)

    def find(self, ids: Any) -> Ints:
        """Bus rows, with -1 for none."""
        return np.asarray(self._ids.get_indexer(ids), dtype=np.int64)

    def rows(self, table: Any, side: str = "") -> Ints:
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
        return buses.extended(replace(nodes, name=labels)), len(buses) + node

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
        base_ohm, tap = to_kv**2 / BASE_MVA, to_kv / (from_kv * ratio)
        near, far = (np.broadcast_to(shunt, len(table)) * base_ohm for shunt in shunts_siemens)
        half_b = np.where(near.imag == far.imag, near.imag, 0.0)
        limits = [
            self._ratings(table, side, kv)
            for side, kv in zip(sides, (from_kv, to_kv), strict=False)
        ]
        normal, emergency = np.min(limits, axis=0)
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
            rating_mva=normal,
            emergency_rating_mva=emergency,
            **columns,
        )
        return branches, closed

    def _ratings(self, table: Any, side: str, kv: Floats) -> tuple[Floats, Floats]:
        """The permanent limit, and the least temporary one. Amperes count at the nominal kV."""
        limits = self._limits
        limits = limits[(limits.side == _SIDES[side]) & limits.element_id.isin(table.index)]
        limits = limits[(limits.value > 0) & (limits.value < _LARGEST_LIMIT)]
        rows = table.index.get_indexer(limits.element_id)
        mva = limits.value * np.where(limits.type == "CURRENT", np.sqrt(3) * kv[rows] / 1000, 1)
        least = np.full((2, len(table)), np.inf)
        np.minimum.at(least, ((limits.acceptable_duration != _PERMANENT).to_numpy(int), rows), mva)
        return least[0], np.where(np.isfinite(least[1]), least[1], least[0])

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
        table, ends = self._three, (self.rows(self._three, side), self._star)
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
        ends, shunts = (self.rows(table), self.boundary_node), (_complex(table, "g", "b"), 0j)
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


def _complex(table: Any, real: str, imaginary: str) -> Complexes:
    return np.asarray(column(table, real, 0) + 1j * column(table, imaginary, 0))
