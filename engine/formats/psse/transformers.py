"""Two- and three-winding transformers, from every unit code to per unit on the system base."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Complexes, Floats, Ints
from engine.formats.common.assembly import ratings, star_points
from engine.formats.common.origin import BusIndex
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Line, Records, number_of
from engine.network.model import Branches, Buses

_PAIRS = ("1-2", "2-3", "3-1")
_OUT_BY_STATUS = (4, 2, 3)  # the STAT that takes out winding 1, 2 and 3 alone
_PHASE_CONTROLS = (3, 5)
_ROUND_OFF = 1e-9

CorrectionTables = dict[int, tuple[Floats, Complexes]]


@dataclass(frozen=True)
class _Winding:
    records: Records
    bus: Ints
    ratio: Floats  # per unit of the bus's kV
    nominal_pu: Floats  # NOMV over the bus's kV
    shift_deg: Floats


class Transformers:
    """Every transformer of the deck that has this many windings."""

    def __init__(self, deck: Deck, count: int, buses: Buses, index: BusIndex) -> None:
        records = [lines for lines in deck.sections["transformer"] if len(lines) == 2 + count]
        self._deck, self._buses, self._index = deck, buses, index
        self._head = deck.records("transformer", [lines[0] for lines in records])
        self._impedances = deck.records("transformer impedance", [lines[1] for lines in records])
        self._head.ends(index)
        self._windings = [
            self._winding(field, [lines[2 + place] for lines in records])
            for place, field in enumerate("IJK"[:count])
        ]
        self._tables = _correction_tables(deck)

    @property
    def automatic_count(self) -> int:
        controls = [winding.records.numbers("COD") > 0 for winding in self._windings]
        return int(np.any(controls, axis=0).sum())

    def two_winding(self) -> Branches:
        """One tap t1/t2 stands for both, which moves the impedance to the far side of t2."""
        first, second = self._windings
        z_pu = self._pair_impedance("1-2") * self._correction(first) * second.ratio**2
        return self._branches(
            first,
            to_bus=second.bus,
            z_pu=z_pu,
            tap=first.ratio / second.ratio,
            in_service=self._head.is_on("STAT"),
        )

    def three_winding(self) -> tuple[Buses, Branches]:
        """A star point for each transformer, and a branch to it from each winding."""
        status = self._head.code("STAT", (0, 1, 2, 3, 4))
        stars = star_points(
            self._buses,
            [winding.bus for winding in self._windings],
            in_service=status != 0,
            vm_pu=self._impedances.numbers("VMSTAR", 1.0),
            va_deg=self._impedances.numbers("ANSTAR"),
        )
        first, second, third = (
            self._branches(
                winding,
                to_bus=len(self._buses) + np.arange(len(stars)),
                z_pu=z_pu,
                tap=winding.ratio,
                in_service=(status != 0) & (status != out),
            )
            for winding, z_pu, out in zip(self._windings, self._legs(), _OUT_BY_STATUS, strict=True)
        )
        return stars, first.extended(second).extended(third)

    def _legs(self) -> Complexes:
        """ZCOD says whether the tables correct the measured pairs or the legs of the star."""
        factors = np.array([self._correction(winding) for winding in self._windings])
        on_pairs = self._head.code("ZCOD", (0, 1), default=0) == 1
        pairs = np.array([self._pair_impedance(pair) for pair in _PAIRS])
        pairs *= np.where(on_pairs, factors, 1)
        legs = pairs.sum(axis=0) / 2 - pairs[[1, 2, 0]]
        legs.real[np.abs(legs.real) < _ROUND_OFF] = 0
        legs.imag[np.abs(legs.imag) < _ROUND_OFF] = 0
        return np.asarray(legs * np.where(on_pairs, 1, factors))

    def _branches(self, winding: _Winding, z_pu: Complexes, **columns: object) -> Branches:
        records = winding.records
        return Branches.of(
            from_bus=winding.bus,
            circuit=self._head.texts("CKT", "1"),
            name=self._head.texts("NAME"),
            r_pu=z_pu.real,
            x_pu=z_pu.imag,
            shift_deg=winding.shift_deg,
            from_shunt_pu=self._magnetising() if winding is self._windings[0] else 0j,
            is_transformer=True,
            **ratings(records.numbers("RATE1"), records.numbers("RATE2"), records.origin),
            **columns,
        )

    def _winding(self, bus_field: str, lines: list[Line]) -> _Winding:
        records = self._deck.records("transformer winding", lines)
        bus, unit = self._head.buses(bus_field, self._index), self._head.code("CW", (1, 2, 3))
        bus_kv, nominal_kv = self._buses.base_kv[bus], records.numbers("NOMV")
        in_kv = unit == 2
        self._head.origin.require(~in_kv | (bus_kv > 0), "CW", unit, f"bus {bus_field} has no kV")
        nominal_pu = np.where((nominal_kv > 0) & (bus_kv > 0), nominal_kv / bus_kv, 1.0)
        given = records.positive("WINDV", np.where(in_kv, bus_kv, 1.0))
        ratio = np.select([in_kv, unit == 3], [given / bus_kv, given * nominal_pu], given)
        return _Winding(records, bus, ratio, nominal_pu, records.numbers("ANG"))

    def _winding_mva(self, pair: str) -> Floats:
        mva = self._impedances.numbers(f"SBASE{pair}")
        return np.where(mva > 0, mva, self._deck.base_mva)

    def _pair_impedance(self, pair: str) -> Complexes:
        """With CZ = 3, R is the load loss in watts and X the size of the impedance."""
        unit, mva = self._head.code("CZ", (1, 2, 3)), self._winding_mva(pair)
        r, x = self._impedances.numbers(f"R{pair}"), self._impedances.numbers(f"X{pair}", None)
        from_loss = unit == 3
        r = np.where(from_loss, r / (1e6 * mva), r)
        good = ~from_loss | (np.abs(x) >= r)
        self._impedances.origin.require(good, f"X{pair}", x, "the load loss needs more than that")
        x = np.where(from_loss, np.copysign(np.sqrt(x**2 - r**2), x), x)
        return np.asarray((r + 1j * x) * np.where(unit == 1, 1.0, self._deck.base_mva / mva))

    def _magnetising(self) -> Complexes:
        """With CM = 2, MAG1 is the no-load loss in watts and MAG2 the exciting current."""
        first, second = self._head.numbers("MAG1"), self._head.numbers("MAG2")
        mva = self._winding_mva("1-2")
        g = first / (1e6 * mva)
        measured = g - 1j * np.sqrt(np.maximum(second**2 - g**2, 0))
        rebased = measured * mva / self._deck.base_mva / self._windings[0].nominal_pu ** 2
        return np.where(self._head.code("CM", (1, 2)) == 2, rebased, first + 1j * second)

    def _correction(self, winding: _Winding) -> Complexes:
        records = winding.records
        table, factors = records.whole("TAB"), np.ones(len(records), dtype=np.complex128)
        known = np.isin(table, [0, *self._tables])
        records.origin.require(known, "TAB", table, "there is no such impedance correction table")
        shifts_phase = np.isin(np.abs(records.numbers("COD")), _PHASE_CONTROLS)
        for number in np.unique(table[table != 0]).tolist():
            points, values = self._tables[number]
            rows = table == number
            by_angle = shifts_phase[rows] | (points[0] <= 0) | (points[-1] > 2)
            position = np.where(by_angle, winding.shift_deg[rows], winding.ratio[rows])
            factors[rows] = np.interp(position, points, values)
        return factors


def _correction_tables(deck: Deck) -> CorrectionTables:
    """Points are (tap or angle, factor), and from version 34 the factor is complex."""
    tables, width = {}, 3 if deck.version >= 34 else 2
    for lines in deck.sections["impedance correction"]:
        number, *values = (number_of(word or "0") for line in lines for word in line.fields)
        if not np.isfinite([number, *values]).all():
            raise deck.error(lines[0], "impedance correction", "a value is not a number")
        points = np.append(values, np.zeros(-len(values) % width)).reshape(-1, width)
        factors = points[:, 1] + (1j * points[:, 2] if width == 3 else 0j)
        used = np.flatnonzero(factors)
        used = used[np.argsort(points[used, 0])]
        if len(used):
            tables[int(number)] = points[used, 0], factors[used]
    return tables
