"""Loads: those of DBAR, their voltage dependence in DCAR, and the single loads of DCAI."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.formats.anarede.deck import Block, Deck
from engine.formats.common.limits import check_work
from engine.formats.common.origin import BusIndex
from engine.network.model import Buses, Loads


def read_loads(buses: Buses, deck: Deck, dbar: Block, index: BusIndex) -> Loads:
    """A load for each bus that has one, then one for each group of DCAI."""
    single = deck.block("DCAI")
    count = deck.operating(single)
    rows = np.append(np.arange(len(buses)), single.buses("bus", index))
    percents = np.hstack([_bus_percents(deck.block("DCAR"), buses), _percents(single)])
    stated_pu = np.append(dbar.numbers("Vf", 1.0), single.numbers("Vf", 1.0))
    stated_pu[stated_pu <= 0] = 1.0
    columns: dict[str, Any] = {}
    for constant, unit, bus_field, field, (current, admittance) in (
        ("p_mw", "mw", "Pl", "P", percents[:2] / 100),
        ("q_mvar", "mvar", "Ql", "Q", percents[2:] / 100),
    ):
        # The load is as stated at the voltage Vf, and the model wants it at 1 pu.
        load = np.append(dbar.numbers(bus_field), single.numbers(field) * count)
        columns[constant] = load * (1 - current - admittance)
        columns[f"current_{unit}"] = load * current / stated_pu
        columns[f"admittance_{unit}"] = load * admittance / stated_pu**2
    loads = Loads.of(
        bus=rows,
        id=[""] * len(buses) + single.texts("group"),
        in_service=np.append(np.ones(len(buses)), single.is_on()),
        **columns,
    )
    return loads.taken(np.any(list(columns.values()), axis=0))


def _percents(block: Block) -> Floats:
    """A and B are the shares of P that follow V and V squared. C and D are those of Q."""
    return np.array([block.numbers(name) for name in "ABCD"])


def _bus_percents(rules: Block, buses: Buses) -> Floats:
    check_work(rules.origin.place, len(rules) * len(buses), "DCAR rules times buses")
    percents = np.zeros((4, len(buses)))
    by_rule = _percents(rules)
    for rule, chosen in enumerate(_Selections(rules, buses).all()):
        percents[:, chosen] = by_rule[:, [rule]]
    return percents


class _Selections:
    """ANAREDE's selections: two clauses, each one value, two (E) or a range (A), then joined."""

    def __init__(self, rules: Block, buses: Buses) -> None:
        self._origin = rules.origin
        self._values = {"BARR": buses.number, "AREA": buses.area, "TENS": buses.base_kv}
        self._kinds = [rules.codes(f"type{place}") for place in (1, 2, 3, 4)]
        self._numbers = [rules.numbers(f"no{place}") for place in (1, 2, 3, 4)]
        self._joins = [rules.codes(name) for name in ("join1", "join", "join3")]

    def all(self) -> Iterator[Bools]:
        return map(self._selected, range(len(self._origin.lines)))

    def _selected(self, rule: int) -> Bools:
        first = self._clause(rule, 0)
        join = self._joins[1][rule]
        if not self._kinds[2][rule]:
            return first
        second = self._clause(rule, 2)
        sets = {"E": first | second, "S": first & second, "X": first & ~second}
        if join not in sets:
            raise self._origin.error(rule, "column 25 must join the clauses with E, S or X")
        return sets[join]

    def _clause(self, rule: int, place: int) -> Bools:
        values = self._column(rule, place)
        one = self._numbers[place][rule]
        if not self._kinds[place + 1][rule]:
            return np.asarray(values == one)
        other = self._numbers[place + 1][rule]
        if self._joins[place][rule] == "A":
            return np.asarray((values >= min(one, other)) & (values <= max(one, other)))
        return np.asarray((values == one) | (self._column(rule, place + 1) == other))

    def _column(self, rule: int, place: int) -> Floats:
        if (kind := self._kinds[place][rule]) not in self._values:
            raise self._origin.error(rule, f'"{kind}" must be BARR, AREA or TENS')
        return np.asarray(self._values[kind], dtype=np.float64)
