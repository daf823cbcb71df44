"""The buses of a network of tables, which may go by number or by name."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count
from engine.formats.common.options import MissingInformationError
from engine.formats.spreadsheet.book import Book
from engine.formats.spreadsheet.equipment_columns import BUS_FIELDS
from engine.formats.spreadsheet.fields import Field, values_of
from engine.formats.spreadsheet.scales import Scales
from engine.formats.tabular.cells import folded
from engine.formats.tabular.tables import Table
from engine.network.model import Buses, BusKind

_KIND_WORDS = {
    BusKind.PQ: "pq load carga",
    BusKind.PV: "pv generator gen gerador geracao",
    BusKind.REFERENCE: "reference ref slack swing source substation referencia folga fonte "
    "subestacao vteta vtheta v\u03b8 sl",
    BusKind.ISOLATED: "isolated off isolada desligada",
}
_KINDS = {word: kind for kind, words in _KIND_WORDS.items() for word in words.split()}
# By the number that marks the reference: as in MATPOWER, in textbooks and in ANAREDE.
_NUMBERINGS: dict[Any, dict[Any, int]] = {
    3: {int(kind): kind for kind in BusKind},
    1: {1: BusKind.REFERENCE, 2: BusKind.PV, 3: BusKind.PQ, 0: BusKind.PQ},
    2: {2: BusKind.REFERENCE, 1: BusKind.PV, 3: BusKind.PQ, 0: BusKind.PQ},
}
_STATED = {
    "voltage": "vm_pu",
    "angle": "va_deg",
    "v min": "vm_min_pu",
    "v max": "vm_max_pu",
    "area": "area",
    "zone": "zone",
    "longitude": "longitude",
    "latitude": "latitude",
    "east": "x",
    "north": "y",
}
_WHOLE = re.compile(r"([0-9]{1,15})(?:[.,]0{1,2})?")


def _key(label: str) -> int | str:
    whole = _WHOLE.fullmatch(label)
    return int(whole[1]) if whole else " ".join(label.casefold().split())


class BusLabels:
    """The buses in the table of buses or, without one, at the ends of the branches."""

    def __init__(self, book: Book) -> None:
        self._labels: dict[int | str, str] = {}
        for table in book.buses:
            for index, label in enumerate(table.texts("bus")):
                if _key(label) in self._labels:
                    raise table.error(index, f"bus {label} is listed twice")
                self._labels[_key(label)] = label
        for table in () if book.buses else book.branches:
            for ends in zip(table.texts("from"), table.texts("to"), strict=True):
                self._labels |= {_key(label): label for label in ends}
        keys = list(self._labels)
        if not book.buses:
            keys.sort(key=lambda key: key if isinstance(key, int) else np.inf)
        check_bus_count(book.branches[0].origin.place, len(keys))
        self._keys = keys
        names = [_key(name) for table in book.buses for name in table.texts("name")]
        repeats = Counter(names)
        self._rows: dict[int | str, int] = {
            name: row
            for row, name in enumerate(names)
            if isinstance(name, str) and repeats[name] == 1
        }
        self._rows |= {key: row for row, key in enumerate(keys)}

    def bare_buses(self) -> Buses:
        """Buses that go by name are numbered in order, after any that have numbers."""
        last = max((key for key in self._keys if isinstance(key, int)), default=0)
        fresh = iter(range(last + 1, last + 1 + len(self._keys)))
        return Buses.of(
            number=[key if isinstance(key, int) else next(fresh) for key in self._keys],
            name=["" if isinstance(key, int) else self._labels[key] for key in self._keys],
        )

    def row(self, label: int | str, field: str) -> int:
        """The row of the bus that the option `field` names."""
        if (row := self._rows.get(_key(str(label).strip()))) is None:
            raise InputError(f"There is no bus {label} in the tables.", field)
        return row

    def rows(self, table: Table, key: str) -> Ints:
        """-1 for a blank cell, where the column allows one."""
        labels = table.texts(key)
        rows = np.array(
            [self._rows.get(_key(label), -1) if label else -1 for label in labels], np.int64
        )
        is_blank = np.array([not label for label in labels], dtype=bool)
        table.origin.require(
            (rows >= 0) | is_blank, table.heading(key), labels, "there is no such bus"
        )
        return rows

    def values(self, table: Table, fields: Sequence[Field]) -> dict[str, Any]:
        """By name, the model's columns for these fields."""
        return {field.name: values_of(field, table, self.rows) for field in fields}


def read_buses(book: Book, labels: BusLabels, scales: Scales) -> Buses:
    """The buses with all that the tables say of them, but their types."""
    buses = labels.bare_buses()
    for table in (*book.buses, *book.additions):
        rows = labels.rows(table, "bus")
        buses = _with_attributes(buses, table, rows, scales)
        stated = [field for field in BUS_FIELDS if table.has(field.key)]
        buses = buses.changed(rows, **labels.values(table, stated))
    for table in book.branches:
        ends = labels.rows(table, "from"), labels.rows(table, "to")
        kv = scales.kv(table)
        if kv.any() and len(set(kv[kv > 0])) == 1 and not buses.base_kv.any():
            buses = replace(buses, base_kv=kv.max())
        for rows in ends[::-1]:
            lacks = (kv > 0) & (buses.base_kv[rows] == 0)
            buses = buses.changed(rows[lacks], base_kv=kv[lacks])
    return buses.changed(buses.base_kv == 0, base_kv=scales.default_kv)


def per_unit_voltages(table: Table, key: str) -> Floats:
    """NaN where blank."""
    values = table.numbers(key, np.nan)
    good = ~((values < 0) | (values > 2))
    table.origin.require(good, table.heading(key), values, "must be in per unit")
    return values


def _with_attributes(buses: Buses, table: Table, rows: Ints, scales: Scales) -> Buses:
    def stated(name: str, values: Any, is_given: Any) -> Buses:
        return buses.changed(rows[is_given], **{name: values[is_given]})

    for key, name in _STATED.items():
        values = per_unit_voltages(table, key) if "vm" in name else table.numbers(key, np.nan)
        if name in ("area", "zone"):
            table.origin.whole(table.heading(key), np.nan_to_num(values))
        buses = stated(name, values, ~np.isnan(values))
    names = np.array(table.texts("name"), dtype=object)
    kv = scales.kv(table)
    buses = stated("name", names, names != "")
    buses = stated("base_kv", kv, kv > 0)
    is_star = np.array(table.booleans("star point"))
    buses = stated("is_internal", is_star, is_star)
    return buses


def with_kinds(book: Book, buses: Buses, labels: BusLabels, scales: Scales, source: int) -> Buses:
    """The buses with the types that the tables give. `source` is the row of `source_bus`, or -1."""
    fed = [row for table in book.units for row in labels.rows(table, "bus")]
    for table in (table for table in (*book.buses, *book.additions) if table.has("type")):
        rows = labels.rows(table, "bus")
        texts = table.texts("type")
        keys = [key if isinstance(key, int) else folded(key) for key in map(_key, texts)]
        generates = np.isin(rows, fed) | (scales.power(table, "generation p") != 0)
        only_consumes = (scales.power(table, "load p") > 0) & ~generates
        numbering = _numbering(
            keys, only_consumes, keys[list(rows).index(source)] if source in rows else None
        )
        if numbering is None:
            index = next(index for index, key in enumerate(keys) if isinstance(key, int))
            problem = (
                f'{table.heading("type")} is "{texts[index]}", but programs number the types '
                "differently. Write PQ, PV and reference, or give source_bus"
            )
            raise MissingInformationError(str(table.error(index, problem)), "source_bus")
        known: dict[Any, int] = {"": BusKind.PQ, **_KINDS} | numbering
        kinds = [known.get(key, 0) for key in keys]
        demand = "must be PQ, PV, reference or isolated (or 1 to 4, where 3 is the reference)"
        table.origin.require(np.array(kinds) > 0, table.heading("type"), texts, demand)
        buses = buses.changed(rows, kind=kinds)
    return buses


def _numbering(
    keys: list[int | str], only_consumes: Bools, source_key: int | str | None
) -> dict[Any, int] | None:
    """What the numbers among the types mean, or None where only the source bus could tell."""
    counts = Counter(key for key in keys if isinstance(key, int))
    if not counts:
        return {}
    threes = np.array([key == 3 for key in keys])
    is_plain = not counts[0] and 0 < counts[3] <= max(counts[1] + counts[2], 1)
    one_may_feed = counts[1] == 1 and (counts[3] > 1 or only_consumes[threes].any())
    if (source_key == 3 and not counts[0]) or (is_plain and not one_may_feed):
        return _NUMBERINGS[3]
    if source_key in (1, 2) and counts[source_key] == 1 and (source_key == 1 or counts[0]):
        return _NUMBERINGS[source_key]
    return _NUMBERINGS[3] if source_key is not None and not counts[0] else None
