"""A network as a PSS/E RAW file of version 33."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Complexes, Ints
from engine.core.wording import listed
from engine.formats.common.text import number_text
from engine.formats.psse.layouts import section_order
from engine.network.model import BusKind, Network
from engine.network.names import number_repeats

_VERSION = 33
_LARGEST_BUS, _NAME_LENGTH, _ID_LENGTH = 999_997, 12, 2
_NO_LIMIT = 99999.0
_OWNERS = (1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0)
_FIXED_TAP = (0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0)
_STATUS_BY_WINDINGS_IN = {(1, 1, 1): 1, (0, 0, 0): 0, (1, 0, 1): 2, (1, 1, 0): 3, (0, 1, 1): 4}


def _lines(*columns: Any) -> list[str]:
    """A line for each row. A scalar is repeated, and NaN is a blank field."""
    rows = zip(*(column.tolist() for column in np.broadcast_arrays(*columns)), strict=True)
    return [", ".join(map(_field, row)) for row in rows]


def _field(value: Any) -> str:
    if isinstance(value, str):
        plain = re.sub(r"['\"\x00-\x1f]", " ", value)
        return f"'{plain[:_NAME_LENGTH]:<{_ID_LENGTH}}'"
    if np.isinf(value):
        return number_text(float(np.sign(value)) * _NO_LIMIT)
    return "" if np.isnan(value) else number_text(value)


class RawWriter:
    def __init__(self, network: Network) -> None:
        self._original, self._network = network, _with_short_ids(network)
        buses, branches = network.buses, network.branches
        self._number = np.where(buses.number == 0, buses.number.max() + 1, buses.number)
        self._legs = _three_winding_legs(network)
        self._is_written = ~np.isin(np.arange(len(buses)), branches.to_bus[self._legs[0]])
        same_kv = buses.base_kv[branches.from_bus] == buses.base_kv[branches.to_bus]
        has_shunts = (branches.b_pu != 0) | (branches.to_shunt_pu != 0)
        self._is_line = (branches.tap == 1) & (branches.shift_deg == 0)
        self._is_line &= ~branches.is_transformer | (same_kv & has_shunts)
        self._moves_shunts: Bools = ~self._is_line & has_shunts

    def caveats(self) -> Iterator[str]:
        buses, units, original = self._network.buses, self._network.units, self._original
        names = [*buses.name[self._is_written], *original.branches.name[~self._is_line]]
        names += [name for _, name in original.area_names]
        changes = {
            "Fixed injections, such as DC terminals, are written as negative loads.": np.any(
                [original.totals.fixed_mw, original.totals.fixed_mvar]
            ),
            "The charging of transformers is written as fixed shunts, which stay in service when "
            "the transformer trips.": self._moves_shunts.any(),
            "Names are cut to 12 characters and lose their quotes.": any(
                _field(name)[1:-1].strip() != name for name in names
            ),
            "Ids of more than two characters are replaced by numbers.": self._network
            is not original,
            f"Bus 0 is written as bus {self._number.max()}.": (buses.number == 0).any(),
            f"PSS/E itself refuses bus numbers above {_LARGEST_BUS:,}.": self._number[
                self._is_written
            ].max()
            > _LARGEST_BUS,
            "Some units stand on load buses, where PSS/E itself would not run them.": (
                units.in_service & (buses.kind[units.bus] == BusKind.PQ)
            ).any(),
            "Some star points are written as buses.": (buses.is_internal & self._is_written).any(),
        }
        yield from (sentence for sentence, applies in changes.items() if applies)
        lost = {
            "line names": any(original.branches.name[self._is_line]),
            "bus coordinates": np.isfinite(buses.x).any(),
            "costs": np.isfinite(units.cost_per_mwh).any(),
        }
        if parts := [what for what, applies in lost.items() if applies]:
            yield f"RAW {_VERSION} has no place for {listed(parts)}."

    def content(self) -> bytes:
        network = self._network
        sections = {
            "bus": self._buses(),
            "load": self._loads(),
            "fixed shunt": self._shunts(),
            "generator": self._units(),
            "branch": self._branches(),
            "transformer": self._two_winding() + self._three_winding(),
            "area": [_lines([area], 0, 0.0, 10.0, name)[0] for area, name in network.area_names],
        }
        lines = _lines([0], network.base_mva, _VERSION, 0, 0, network.frequency_hz)
        lines += [" ".join(network.name.split())[:60].lstrip("@"), "Written by Gridroom"]
        for section in section_order(_VERSION)[:-1]:
            lines += [*sections.get(section, []), f"0 / END OF {section.upper()} DATA"]
        return "\n".join([*lines, "Q", ""]).encode(errors="replace")

    def _buses(self) -> list[str]:
        buses = self._network.buses
        band = buses.vm_max_pu, buses.vm_min_pu
        lines = _lines(
            *(self._number, buses.name, buses.base_kv, buses.kind, buses.area, buses.zone, 1),
            *(buses.vm_pu, buses.va_deg, *band, *band),
        )
        return [line for line, is_kept in zip(lines, self._is_written, strict=True) if is_kept]

    def _loads(self) -> list[str]:
        buses = self._network.buses
        totals = self._network.totals
        own = (
            *(totals.load_mw, totals.load_mvar, totals.load_current_mw, totals.load_current_mvar),
            *(totals.load_admittance_mw, -totals.load_admittance_mvar),
        )
        fixed = (-totals.fixed_mw, -totals.fixed_mvar, *np.zeros((4, len(buses))))
        lines = []
        for load_id, parts in (("1", np.array(own)), ("FX", np.array(fixed))):
            rows = parts.any(axis=0)
            place = buses.area[rows], buses.zone[rows]
            lines += _lines(self._number[rows], load_id, 1, *place, *parts[:, rows], 1, 1, 0)
        return lines

    def _shunts(self) -> list[str]:
        buses, branches = self._network.buses, self._network.branches
        scale = self._network.base_mva * (self._moves_shunts & branches.in_service)
        scale *= (buses.kind[[branches.from_bus, branches.to_bus]] != BusKind.ISOLATED).all(axis=0)
        mva: Complexes = self._network.totals.shunt_mw + 1j * self._network.totals.shunt_mvar
        np.add.at(mva, branches.from_bus, 0.5j * branches.b_pu / branches.tap**2 * scale)
        np.add.at(mva, branches.to_bus, (0.5j * branches.b_pu + branches.to_shunt_pu) * scale)
        rows = mva != 0
        return _lines(self._number[rows], "1", 1, mva.real[rows], mva.imag[rows])

    def _units(self) -> list[str]:
        units = self._network.units
        remote = np.where(units.remote_bus < 0, 0, self._number[units.remote_bus])
        return _lines(
            *(self._number[units.bus], units.id, units.p_mw, units.q_mvar, units.q_max_mvar),
            *(units.q_min_mvar, units.vm_setpoint_pu, remote, units.base_mva, 0.0),
            *(units.source_x_pu, 0.0, 0.0, 1.0, units.in_service, 100.0),
            *(units.p_max_mw, units.p_min_mw, *_OWNERS, 0, 1.0),
        )

    def _ratings(self, rows: Any) -> tuple[Any, ...]:
        branches = self._network.branches
        normal, emergency = branches.rating_mva[rows], branches.emergency_rating_mva[rows]
        emergency = np.where(np.isinf(normal) & np.isinf(emergency), 0.0, emergency)
        return np.where(np.isinf(normal), 0.0, normal), emergency, emergency

    def _branches(self) -> list[str]:
        lines, rows = self._network.branches, self._is_line
        shunts = lines.from_shunt_pu[rows], lines.to_shunt_pu[rows]
        return _lines(
            *(self._number[lines.from_bus[rows]], self._number[lines.to_bus[rows]]),
            *(lines.circuit[rows], lines.r_pu[rows], lines.x_pu[rows], lines.b_pu[rows]),
            *self._ratings(rows),
            *(part for shunt in shunts for part in (shunt.real, shunt.imag)),
            *(lines.in_service[rows], 1, 0.0, *_OWNERS),
        )

    def _heads(self, rows: Ints, second: Ints, third: Any, status: Any) -> list[str]:
        branches = self._network.branches
        magnetising = branches.from_shunt_pu[rows]
        return _lines(
            *(
                self._number[branches.from_bus[rows]],
                second,
                third,
                branches.circuit[rows],
                1,
                1,
                1,
            ),
            *(magnetising.real, magnetising.imag, 2, branches.name[rows], status, *_OWNERS, ""),
        )

    def _windings(self, rows: Ints) -> list[str]:
        branches = self._network.branches
        angle_deg = branches.shift_deg[rows]
        return _lines(branches.tap[rows], 0.0, angle_deg, *self._ratings(rows), *_FIXED_TAP)

    def _two_winding(self) -> list[str]:
        branches = self._network.branches
        rows = np.setdiff1d(np.flatnonzero(~self._is_line), self._legs)
        parts = (
            self._heads(rows, self._number[branches.to_bus[rows]], 0, branches.in_service[rows]),
            _lines(branches.r_pu[rows], branches.x_pu[rows], self._network.base_mva),
            self._windings(rows),
            ["1, 0"] * len(rows),
        )
        return [line for record in zip(*parts, strict=True) for line in record]

    def _three_winding(self) -> list[str]:
        buses, branches, legs = self._network.buses, self._network.branches, self._legs
        z_pu, star = (branches.r_pu + 1j * branches.x_pu)[legs], branches.to_bus[legs[0]]
        status = [
            _STATUS_BY_WINDINGS_IN[tuple(row)] for row in branches.in_service[legs].T.tolist()
        ]
        second, third = self._number[branches.from_bus[legs[1:]]]
        pairs = [
            part
            for pair in z_pu + z_pu[[1, 2, 0]]
            for part in (pair.real, pair.imag, self._network.base_mva)
        ]
        parts = (
            self._heads(legs[0], second, third, status),
            _lines(*pairs, buses.vm_pu[star], buses.va_deg[star]),
            *map(self._windings, legs),
        )
        return [line for record in zip(*parts, strict=True) for line in record]


def _three_winding_legs(network: Network) -> Ints:
    """Branch rows, three by each star point that is still as a reader made it."""
    buses, branches = network.buses, network.branches
    loaded = np.any(list(network.totals.columns().values()), axis=0)
    is_bare = buses.is_internal & ~loaded
    is_bare[branches.from_bus], is_bare[network.units.bus] = False, False
    by_star: dict[int, list[int]] = {}
    for row in np.flatnonzero(is_bare[branches.to_bus]).tolist():
        by_star.setdefault(int(branches.to_bus[row]), []).append(row)
    found = [
        rows
        for _, rows in sorted(by_star.items())
        if tuple(branches.in_service[rows].tolist()) in _STATUS_BY_WINDINGS_IN
        and branches.is_transformer[rows].all()
        and not np.any([branches.b_pu[rows], branches.to_shunt_pu[rows]])
        and not branches.from_shunt_pu[rows[1:]].any()
        and len(set(branches.from_bus[rows])) == 3
    ]
    return np.array(found, dtype=np.int64).reshape(-1, 3).T


def _with_short_ids(network: Network) -> Network:
    branches, units = network.branches, network.units
    if any(len(circuit) > _ID_LENGTH for circuit in branches.circuit):
        pairs = np.sort([branches.from_bus, branches.to_bus], axis=0).T.tolist()
        network = replace(
            network, branches=replace(branches, circuit=np.array(number_repeats(map(tuple, pairs))))
        )
    if any(len(unit_id) > _ID_LENGTH for unit_id in units.id):
        network = replace(
            network, units=replace(units, id=np.array(number_repeats(units.bus.tolist())))
        )
    return network
