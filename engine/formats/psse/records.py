"""Lines of a RAW file as fields, and records of one kind as columns."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.formats.common.origin import BusIndex, Origin
from engine.formats.common.text import excerpt
from engine.formats.psse.layouts import field_names

# A quote only closes before a separator, because names such as 'O'BRIEN' are written unescaped.
_FIELD = re.compile(
    r"""\s*+([^\s,/'"][^\s,/]*+|'.{0,200}?'(?![^\s,/])|".{0,200}?"(?![^\s,/])"""
    r"""|/.*|[^\s,/]++|(?=,))\s*+,?"""
)


class Line(NamedTuple):
    number: int
    fields: list[str]

    def field(self, position: int) -> str:
        """Counted from 0. Blank where the line stops short."""
        return self.fields[position] if position < len(self.fields) else ""


def split_fields(text: str) -> list[str]:
    """Fields with their quotes, less any comment."""
    fields: list[str] = _FIELD.findall(text.rstrip())
    if fields and fields[-1].startswith("/"):
        fields.pop()
    return fields if any(fields) else []


def unquoted(word: str) -> str:
    return word[1:-1].strip() if len(word) > 1 and word[0] == word[-1] in "'\"" else word


def number_of(word: str) -> float:
    """NaN where the word is not a number. Fortran may write the exponent with a D."""
    try:
        return float(unquoted(word).upper().replace("D", "E"))
    except ValueError:
        return math.nan


class Records:
    """Lines of one kind, read by PSS/E's field names. A field of another version is blank."""

    def __init__(self, file_name: str, kind: str, version: int, lines: Sequence[Line]) -> None:
        self.origin = Origin(file_name, kind, [line.number for line in lines])
        self._names, self._lines = field_names(kind, version), lines

    def __len__(self) -> int:
        return len(self._lines)

    def _words(self, name: str) -> list[str]:
        if name not in self._names:
            return [""] * len(self)
        at = self._names.index(name)
        return [fields[at] if at < len(fields) else "" for _, fields in self._lines]

    def texts(self, name: str, default: str = "") -> list[str]:
        return [unquoted(word) or default for word in self._words(name)]

    def numbers(self, name: str, default: Any = 0.0) -> Floats:
        """`default` is a number or a column of them, or None where the field must be given."""
        words = self._words(name)
        try:
            values = np.array([word or "nan" for word in words], dtype=np.float64)
        except ValueError:
            values = np.array([number_of(word) for word in words])
        if not (is_number := np.isfinite(values)).all():
            for index in np.flatnonzero(~is_number).tolist():
                if words[index]:
                    problem = f"{name} is {excerpt(words[index])}, which is not a number"
                    raise self.origin.error(index, problem)
                if default is None:
                    raise self.origin.error(index, f"{name} is missing")
            values = np.where(is_number, values, default)
        return values

    def whole(self, name: str, default: int | None = 0) -> Ints:
        return self.origin.whole(name, self.numbers(name, default))

    def code(self, name: str, allowed: Sequence[int], default: int = 1) -> Ints:
        return self.origin.one_of(name, self.numbers(name, default), allowed)

    def is_on(self, name: str) -> Bools:
        return np.asarray(self.code(name, (0, 1)) == 1)

    def positive(self, name: str, default: Any) -> Floats:
        values = self.numbers(name, default)
        self.origin.require(values > 0, name, values, "must be above zero")
        return values

    def buses(self, name: str, index: BusIndex) -> Ints:
        """Bus rows. A minus sign only marks the metered end."""
        return index.rows(np.abs(self.numbers(name, None)), self.origin, name)

    def ends(self, index: BusIndex) -> tuple[Ints, Ints]:
        numbers = np.abs(self.numbers("I", None)), np.abs(self.numbers("J", None))
        return index.ends(*numbers, self.origin, ("I", "J"))
