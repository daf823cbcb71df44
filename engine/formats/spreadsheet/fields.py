"""A column of the model as a column of a sheet: its heading, and its cells in both directions.

The headings follow from the model's own names, so a new column is written and read back unasked.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from engine.core.arrays import Ints
from engine.core.wording import listed
from engine.formats.common.text import excerpt, number_text
from engine.formats.tabular.cells import folded, readings
from engine.formats.tabular.tables import Column, Table
from engine.network.controls import TapPoint

_UNITS = {"mw": "MW", "mvar": "Mvar", "pu": "pu", "deg": "deg", "kv": "kV", "ohm": "ohm"}
_UNITS |= {"ka": "kA", "kw": "kW"}
_QUANTITIES = {"MW": "P", "Mvar": "Q", "kA": "current"}  # for names that differ in unit alone
_POINT_SIZES = {"positions": 1, "blocks": 2, "capability_curve": 3, "curve": 4}
_KINDS = {np.float64: float, np.int64: int, np.bool_: bool, np.complex128: complex, object: str}

BusRows = Callable[[Table, str], Ints]


class Field(NamedTuple):
    """`kind` is the type of a value. A `default` of None is NaN in a table of the model."""

    name: str
    label: str
    unit: str
    kind: type
    default: Any

    @property
    def heading(self) -> str:
        """As it is written: `Q min (Mvar)`."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def key(self) -> str:
        """Of its column in a `Table`."""
        return self.label.lower()

    @property
    def column(self) -> Column:
        """What a table is searched for."""
        return Column(self.key, units=(folded(self.unit),) if self.unit else ())


def fields_of(
    model: Any,
    prefix: str = "",
    only: Collection[str] = (),
    but: Collection[str] = (),
    **kinds: type,
) -> tuple[Field, ...]:
    """The plain fields of a table of the model, a dataclass or a named tuple."""
    found = []
    for name, kind, default in _declared(model):
        if name in but or (only and name not in only) or kind not in _KINDS.values():
            continue
        *words, last = name.split("_")
        unit = _UNITS.get(last, "") if words else ""
        words = [
            word for word in (*words, *[last] * (not unit)) if word != "is" or words[0] != "is"
        ]
        label = " ".join([prefix, *words]).strip().replace("vm", "V").replace(" mw", " MW")
        kind = tuple if name in _POINT_SIZES else kinds.get(name, kind)
        found.append(Field(name, label[0].upper() + label[1:], unit, kind, default))
    labels = [field.label for field in found]
    return tuple(
        field._replace(label=f"{field.label} {_QUANTITIES[field.unit]}")
        if labels.count(field.label) > 1
        else field
        for field in found
    )


def _declared(model: Any) -> list[tuple[str, Any, Any]]:
    is_dataclass = dataclasses.is_dataclass(model)
    declared = dataclasses.fields(model) if is_dataclass else ()
    if declared and declared[0].metadata:
        return [
            (one.name, _KINDS[one.metadata["dtype"]], one.metadata["default"]) for one in declared
        ]
    defaults = (
        {one.name: one.default for one in declared} if is_dataclass else model._field_defaults
    )
    defaults = {name: value for name, value in defaults.items() if value is not dataclasses.MISSING}
    return [
        (name, get_args(hint)[0] if type(None) in get_args(hint) else hint, defaults.get(name))
        for name, hint in get_type_hints(model).items()
    ]


def cells_of(field: Field, values: Sequence[Any], bus_numbers: Ints) -> list[Any]:
    """The values as cells. None is blank."""

    def cell(value: Any) -> Any:
        if value is None:
            return None
        if field.name.endswith("bus"):
            return int(bus_numbers[value]) if value >= 0 else None
        if issubclass(field.kind, IntEnum):
            return field.kind(value).name.lower().replace("_", " ")
        if field.kind is complex:
            return _points_text([(value.real, value.imag)] if value else [])
        return _points_text(value) if field.kind is tuple else value

    return [cell(value) for value in values]


def _points_text(points: Sequence[Any]) -> str:
    return "; ".join(" ".join(map(number_text, np.atleast_1d(one).tolist())) for one in points)


def is_default(field: Field, values: Sequence[Any]) -> bool:
    """Whether a column may be left out, as it holds nothing but its default."""
    default = field.default
    is_nan = isinstance(default, float) and math.isnan(default)
    return all(value is None or value == default or (is_nan and value != value) for value in values)


def values_of(field: Field, table: Table, bus_rows: BusRows) -> list[Any]:
    """A column's values. A blank cell takes the default."""
    key = field.key
    if not table.has(key):
        return [field.default] * len(table)
    if field.name.endswith("bus"):
        return list(bus_rows(table, key).tolist())
    if field.kind in (float, int):
        numbers = table.numbers(key, np.nan)
        if field.kind is int:
            table.origin.whole(table.heading(key), np.nan_to_num(numbers))
        return [field.default if math.isnan(n) else field.kind(n) for n in numbers.tolist()]
    texts = table.labels(key)
    if field.kind is bool:
        flags = table.booleans(key, bool(field.default))
        return [
            flag if text or field.default else field.default
            for flag, text in zip(flags, texts, strict=True)
        ]
    return [
        _parsed(field, text, table, index) if text else field.default
        for index, text in enumerate(texts)
    ]


def _parsed(field: Field, text: str, table: Table, index: int) -> Any:
    if field.kind is str:
        return text
    if issubclass(field.kind, IntEnum):
        known = {folded(one.name): one for one in field.kind}
        if folded(text) in known:
            return known[folded(text)]
        demand = listed((one.name.lower().replace("_", " ") for one in field.kind), last="or")
    else:
        size = _POINT_SIZES.get(field.name, 2)
        if points := _points(field, text, size):
            return complex(*points[0]) if field.kind is complex else points
        demand = f"groups of {size} numbers with a decimal point, in order and between semicolons"
    raise table.error(index, f"{table.heading(field.key)} is {excerpt(text)}, but must be {demand}")


def _points(field: Field, text: str, size: int) -> tuple[Any, ...]:
    groups = [
        [readings(word).get(".", math.nan) for word in one.split()] for one in text.split(";")
    ]
    if "," in text or any(len(one) != size or not np.isfinite(one).all() for one in groups):
        return ()
    if field.name == "blocks":
        is_sound = all(steps.is_integer() and 0 <= steps < 1000 for steps, _ in groups)
        return tuple((int(steps), mvar) for steps, mvar in groups) if is_sound else ()
    if (np.diff([one[0] for one in groups]) < 0).any():
        return ()
    if field.name == "curve":
        return tuple(TapPoint(*one) for one in groups)
    return tuple(one[0] if size == 1 else tuple(one) for one in groups)
