"""Records written by the names of their fields."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from engine.formats.common.text import number_text
from engine.formats.psse.layouts import field_names
from engine.network.model import Network

VERSION = 33
NAME_LENGTH = 12
ID_LENGTH = 2
_NO_LIMIT = 99999.0
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("O1", "OWNER", "F1", "F2", "F3", "F4", "SCALE", "MET", "CW", "CZ", "CM"), 1),
    **dict.fromkeys(("VECGRP", "RMIDNT", "MNAME"), ""),
    "RMPCT": 100,
}


def record_lines(kind: str, /, **columns: Any) -> list[str]:
    """A line for each row. A scalar is repeated, NaN is blank, and a field not given is 0."""
    fields = [columns.pop(name, _DEFAULTS.get(name, 0)) for name in field_names(kind, VERSION)]
    assert not columns, columns.keys()
    cells = (np.atleast_1d(column).tolist() for column in np.broadcast_arrays(*fields))
    return [", ".join(map(field_text, row)) for row in zip(*cells, strict=True)]


def field_text(value: Any) -> str:
    """A number, or a name in quotes that is cut to length."""
    if isinstance(value, str):
        plain = re.sub(r"['\"\x00-\x1f]", " ", value)
        return f"'{plain[:NAME_LENGTH]:<{ID_LENGTH}}'"
    if math.isinf(value):
        return number_text(math.copysign(_NO_LIMIT, value))
    return "" if math.isnan(value) else number_text(value)


def interleaved(*parts: Sequence[str]) -> list[str]:
    """Records of several lines, from a list for each of their lines."""
    return [line for record in zip(*parts, strict=True) for line in record]


def bus_numbers(network: Network, rows: Any) -> Any:
    """The numbers of these bus rows, and 0 for -1."""
    return np.where(np.asarray(rows) < 0, 0, network.buses.number[rows])


def distinct_names(names: Iterable[str]) -> list[str]:
    """PSS/E tells links and FACTS devices by name, so where two would match, all are numbered."""
    short = [field_text(name)[1:-1].strip() for name in names]
    if all(short) and len(set(short)) == len(short):
        return short
    return [f"{place} {name}" for place, name in enumerate(short, 1)]
