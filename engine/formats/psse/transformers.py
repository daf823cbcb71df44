"""Two- and three-winding transformers, from every unit code to per unit on the system base."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Complexes, Floats, Ints
from engine.formats.common.assembly import ratings, star_points
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Records
from engine.formats.psse.taps import CorrectionTables, Winding, tap_changers
from engine.network.controls import TapPoint
from engine.network.model import Branches, BranchGroup, Network

_PAIRS = ("1-2", "2-3", "3-1")
_OUT_BY_STATUS = (4, 2, 3)  # the STAT that takes out winding 1, 2 and 3 alone
_ROUND_OFF = 1e-9


class Transformers:
    """Every transformer of the deck that has this many windings."""

    def __init__(self, deck: Deck, count: int, tables: CorrectionTables) -> None:
        records = [lines for lines in deck.sections["transformer"] if len(lines) == 2 + count]
        kinds = ["transformer", "transformer impedance", "transformer winding", "second winding"]
        if count == 3:
            kinds = ["transformer", "transformer impedances", *["transformer winding"] * 3]
        self._deck = deck
        self._tables = tables
        self._head, self._impedances, *windings = (
            deck.records(kind, [lines[place] for lines in records])
            for place, kind in enumerate(kinds)
        )
        self._head.ends(deck.index)
        self._windings = list(map(self._winding, "IJK", windings))

    def with_two_winding(self, network: Network) -> Network:
        """One tap t1/t2 stands for both, which moves the impedance to the far side of t2."""
        first, second = self._windings
        branches = self._branches(
            first,
            to_bus=second.bus,
            z_pu=self._pair_impedance("1-2") * self._tables.factors(first) * second.ratio**2,
            tap=first.ratio / second.ratio,
            in_service=self._head.is_on("STAT"),
            is_metered_at_to=self._head.labels("NMETR") == 1,
        )
        return self._with_branches(network, first, branches, self._tables.curves(first, branches))

    def with_three_winding(self, network: Network) -> Network:
        """A star point for each transformer, and a branch to it from each winding."""
        status = self._head.code("STAT", (0, 1, 2, 3, 4))
        count = len(status)
        ends = np.array([winding.bus for winding in self._windings])
        stars = star_points(
            network.buses,
            list(ends),
            in_service=status != 0,
            vm_pu=self._impedances.numbers("VMSTAR", 1.0),
            va_deg=self._impedances.numbers("ANSTAR"),
        )
        # With the star in the area of the winding that is not metered, the others are the ties.
        unmetered = self._head.labels("NMETR")
        unmetered = np.where(np.isin(unmetered, (1, 3)), unmetered - 1, 1)
        stars = replace(stars, area=network.buses.area[ends[unmetered, np.arange(count)]])
        star_rows = len(network.buses) + np.arange(count)
        leg_rows = len(network.branches) + np.arange(3 * count).reshape(3, count)
        groups = (
            BranchGroup("three-winding transformer", tuple(buses), circuit, tuple(legs), name)
            for buses, circuit, legs, name in zip(
                ends.T.tolist(),
                self._head.texts("CKT", "1"),
                leg_rows.T.tolist(),
                self._head.texts("NAME"),
                strict=True,
            )
        )
        network = replace(
            network,
            buses=network.buses.extended(stars),
            branch_groups=(*network.branch_groups, *groups),
        )
        for winding, z_pu, out in zip(self._windings, self._legs(), _OUT_BY_STATUS, strict=True):
            in_service = (status != 0) & (status != out)
            legs = self._branches(
                winding, to_bus=star_rows, z_pu=z_pu, tap=winding.ratio, in_service=in_service
            )
            network = self._with_branches(network, winding, legs, self._leg_curves(winding, legs))
        return network

    def _with_branches(
        self,
        network: Network,
        winding: Winding,
        branches: Branches,
        curves: list[tuple[TapPoint, ...]],
    ) -> Network:
        rows = len(network.branches) + np.arange(len(branches))
        far_buses = [other.bus for other in self._windings if other is not winding]
        changers = tap_changers(self._deck, winding, far_buses, branches, rows, curves)
        return replace(
            network,
            branches=network.branches.extended(branches),
            tap_changers=network.tap_changers.extended(changers),
        )

    def _leg_curves(self, winding: Winding, legs: Branches) -> list[tuple[TapPoint, ...]]:
        """A table that corrects a measured pair would change all three legs, so it is not kept."""
        curves = self._tables.curves(winding, legs)
        on_pairs = self._head.code("ZCOD", (0, 1), default=0) == 1
        rows = [row for row in np.flatnonzero(on_pairs).tolist() if curves[row]]
        for row in rows:
            curves[row] = ()
        if moving := [row for row in rows if winding.code[row] > 0]:
            self._deck.note(
                "approximated",
                f"The three-winding transformer at bus {self._deck.bus_list(winding.bus[moving])} "
                "keeps the impedance of its stored position when its tap moves (ZCOD is 1).",
            )
        return curves

    def _legs(self) -> Complexes:
        """ZCOD says whether the tables correct the measured pairs or the legs of the star."""
        factors = np.array([self._tables.factors(winding) for winding in self._windings])
        on_pairs = self._head.code("ZCOD", (0, 1), default=0) == 1
        pairs = np.array([self._pair_impedance(pair) for pair in _PAIRS])
        pairs *= np.where(on_pairs, factors, 1)
        legs = pairs.sum(axis=0) / 2 - pairs[[1, 2, 0]]
        legs.real[np.abs(legs.real) < _ROUND_OFF] = 0
        legs.imag[np.abs(legs.imag) < _ROUND_OFF] = 0
        return np.asarray(legs * np.where(on_pairs, 1, factors))

    def _branches(self, winding: Winding, z_pu: Complexes, **columns: object) -> Branches:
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
            rating_is_current=self._deck.rates_current("XFRRAT"),
            owner=self._head.labels("O1"),
            **ratings(records.numbers("RATE1"), records.numbers("RATE2"), records.origin),
            **columns,
        )

    def _winding(self, bus_field: str, records: Records) -> Winding:
        bus = self._head.buses(bus_field, self._deck.index)
        unit = self._head.code("CW", (1, 2, 3))
        bus_kv = self._deck.buses.base_kv[bus]
        in_kv = unit == 2
        self._head.origin.require(~in_kv | (bus_kv > 0), "CW", unit, f"bus {bus_field} has no kV")
        default_ratio = np.where(in_kv, bus_kv, 1.0)
        given = records.positive("WINDV", default_ratio)
        nominal_pu = np.where(unit == 3, self._nominal_pu(records, bus), 1.0)
        position_count = records.whole("NTP", 33)
        return Winding(
            records,
            bus,
            ratio=given * nominal_pu / default_ratio,
            unit_pu=nominal_pu / default_ratio,
            default_ratio=default_ratio,
            shift_deg=records.numbers("ANG"),
            code=records.code("COD", range(-5, 6), default=0),
            position_count=np.where(position_count > 1, position_count, 33),
        )

    def _nominal_pu(self, records: Records, bus: Ints) -> Floats:
        """NOMV over the bus's kV."""
        nominal_kv = records.numbers("NOMV")
        bus_kv = self._deck.buses.base_kv[bus]
        return np.where((nominal_kv > 0) & (bus_kv > 0), nominal_kv / bus_kv, 1.0)

    def _winding_mva(self, pair: str) -> Floats:
        mva = self._impedances.numbers(f"SBASE{pair}")
        return np.where(mva > 0, mva, self._deck.base_mva)

    def _pair_impedance(self, pair: str) -> Complexes:
        """With CZ = 3, R is the load loss in watts and X the size of the impedance."""
        unit = self._head.code("CZ", (1, 2, 3))
        mva = self._winding_mva(pair)
        r = self._impedances.numbers(f"R{pair}")
        x = self._impedances.numbers(f"X{pair}", None)
        from_loss = unit == 3
        r = np.where(from_loss, r / (1e6 * mva), r)
        good = ~from_loss | (np.abs(x) >= r)
        self._impedances.origin.require(good, f"X{pair}", x, "the load loss needs more than that")
        x = np.where(from_loss, np.copysign(np.sqrt(x**2 - r**2), x), x)
        return np.asarray((r + 1j * x) * np.where(unit == 1, 1.0, self._deck.base_mva / mva))

    def _magnetising(self) -> Complexes:
        """With CM = 2, MAG1 is the no-load loss in watts and MAG2 the exciting current."""
        first = self._head.numbers("MAG1")
        second = self._head.numbers("MAG2")
        mva = self._winding_mva("1-2")
        g = first / (1e6 * mva)
        measured = g - 1j * np.sqrt(np.maximum(second**2 - g**2, 0))
        nominal_pu = self._nominal_pu(self._windings[0].records, self._windings[0].bus)
        rebased = measured * mva / self._deck.base_mva / nominal_pu**2
        return np.where(self._head.code("CM", (1, 2)) == 2, rebased, first + 1j * second)
