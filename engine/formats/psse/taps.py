"""Tap changers, phase shifters and the tables that correct their impedance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.formats.common.limits import check_work
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Records, number_of
from engine.network.controls import TapChangers, TapControl, TapPoint
from engine.network.model import Branches

_MAX_POSITIONS = 9999


@dataclass(frozen=True)
class Winding:
    """One winding of each of several transformers."""

    records: Records
    bus: Ints
    ratio: Floats  # per unit of the bus's kV
    unit_pu: Floats  # the ratio that a WINDV, RMA or RMI of 1 stands for
    default_ratio: Floats  # of a blank WINDV, in its own unit
    shift_deg: Floats
    code: Ints  # COD: what it holds, negative where it is locked
    position_count: Ints  # 0 where it moves continuously

    @property
    def moves_angle(self) -> Bools:
        """Whether the changer moves the angle, and not the ratio."""
        return np.isin(np.abs(self.code), (TapControl.MW, TapControl.ASYMMETRIC_MW))


class CorrectionTables:
    """Factors on an impedance, by ratio or by angle. From version 34 they are complex."""

    def __init__(self, deck: Deck) -> None:
        self._version = deck.version
        self._tables: dict[int, tuple[Floats, Complexes]] = {}
        width = 3 if deck.version >= 34 else 2
        for lines in deck.sections["impedance correction"]:
            number, *values = (number_of(word or "0") for line in lines for word in line.fields)
            if not np.isfinite([number, *values]).all():
                raise deck.error(lines[0], "impedance correction", "a value is not a number")
            points = np.append(values, np.zeros(-len(values) % width)).reshape(-1, width)
            factors = points[:, 1] + (1j * points[:, 2] if width == 3 else 0j)
            used = np.flatnonzero(factors)
            used = used[np.argsort(points[used, 0])]
            if len(used):
                self._tables[int(number)] = points[used, 0], factors[used]

    def _is_by_angle(self, number: int, moves_angle: bool) -> bool:
        """Up to version 33 the table's own range says so, and later the kind of control."""
        points = self._tables[number][0]
        if self._version <= 33:
            return bool(points[0] < 0.5 or points[-1] > 1.5)
        return bool(moves_angle or points[0] <= 0 or points[-1] > 2)

    def factors(self, winding: Winding) -> Complexes:
        """By transformer, the factor at the stored position."""
        table = winding.records.whole("TAB")
        is_known = np.isin(table, [0, *self._tables])
        demand = "there is no such impedance correction table"
        winding.records.origin.require(is_known, "TAB", table, demand)
        moves_angle = winding.moves_angle
        factors = np.ones(len(table), dtype=np.complex128)
        for row in np.flatnonzero(table).tolist():
            by_angle = self._is_by_angle(table[row], moves_angle[row])
            position = winding.shift_deg[row] if by_angle else winding.ratio[row]
            factors[row] = np.interp(position, *self._tables[table[row]])
        return factors

    def curves(self, winding: Winding, branches: Branches) -> list[tuple[TapPoint, ...]]:
        """For each transformer, whose impedance is corrected already, its values as it moves."""
        table = winding.records.whole("TAB")
        rows = np.flatnonzero((table != 0) & (winding.code != 0)).tolist()
        size = sum(len(self._tables[table[row]][0]) for row in rows)
        check_work(winding.records.origin.place, size, "points of impedance correction")
        plain_pu = (branches.r_pu + 1j * branches.x_pu) / self.factors(winding)
        moves_angle = winding.moves_angle
        curves: list[tuple[TapPoint, ...]] = [()] * len(table)
        for row in rows:
            if self._is_by_angle(table[row], moves_angle[row]) != moves_angle[row]:
                continue
            points, factors = self._tables[table[row]]
            taps = np.full(len(points), branches.tap[row])
            if not moves_angle[row]:
                points = taps = points * taps / winding.ratio[row]
            z_pu = plain_pu[row] * factors
            values = np.column_stack([points, z_pu.real, z_pu.imag, taps])
            curves[row] = tuple(TapPoint(*point) for point in values.tolist())
        return curves


def tap_changers(
    deck: Deck,
    winding: Winding,
    far_buses: list[Ints],
    branches: Branches,
    rows: Ints,
    curves: list[tuple[TapPoint, ...]],
) -> TapChangers:
    """The changers of the windings that have a control. `branches` are theirs, at `rows`."""
    records = winding.records
    control = np.abs(winding.code)
    number = records.whole("CONT")
    held = np.where(
        (control == TapControl.VOLTAGE) & (number != 0), deck.index.find(abs(number)), -1
    )
    is_far = np.any([held == bus for bus in far_buses], axis=0)
    is_unknown = (winding.code == TapControl.VOLTAGE) & (number != 0) & (held < 0)
    if is_unknown.any():
        deck.note(
            "doubtful",
            f"Tap changers at bus {deck.bus_list(winding.bus[is_unknown])} hold a bus that is not "
            "in the file, so they are locked.",
        )
    # The branch's one tap is this winding's ratio over that of the other.
    scale = np.where(winding.moves_angle, 1.0, winding.unit_pu * branches.tap / winding.ratio)
    lowest = scale * records.numbers("RMI", 0.9 * winding.default_ratio)
    highest = scale * records.numbers("RMA", 1.1 * winding.default_ratio)
    counts = np.where(winding.moves_angle | (control == 0), 0, winding.position_count)
    records.origin.require(counts <= _MAX_POSITIONS, "NTP", counts, f"the most is {_MAX_POSITIONS}")
    check_work(deck.file_name, int(counts.sum()), "tap positions")
    changers = TapChangers.of(
        branch=rows,
        control=control,
        is_automatic=(winding.code > 0) & ((control != TapControl.VOLTAGE) | (held >= 0)),
        controlled_bus=held,
        holds_tap_side=(held == winding.bus) | ((number < 0) & ~is_far & (held >= 0)),
        band_low=records.numbers("VMI", 0.9),
        band_high=records.numbers("VMA", 1.1),
        lowest=lowest,
        highest=highest,
        positions=list(map(_even_steps, lowest.tolist(), highest.tolist(), counts.tolist())),
        curve=curves,
        compensation_pu=records.numbers("CR") + 1j * records.numbers("CX"),
    )
    return changers.taken(control != 0)


@lru_cache(maxsize=256)
def _even_steps(lowest: float, highest: float, count: int) -> tuple[float, ...]:
    has_steps = count > 1 and highest > lowest
    return tuple(np.linspace(lowest, highest, count).tolist()) if has_steps else ()
