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
    """The fields of one line, with their quotes, and its number in the file."""

    number: int
    fields: list[str]

    def field(self, position: int) -> str:
        """Counted from 0. Blank where the line stops short."""
        return self.fields[position] if position < len(self.fields) else ""


def split_fields(text: str) -> list[str]:
    """Fields with their quotes, less any comment. A line of commas alone has one, blank."""
    fields: list[str] = _FIELD.findall(text.rstrip())
    if fields and fields[-1].startswith("/"):
        fields.pop()
    while len(fields) > 1 and not fields[-1]:
        fields.pop()
    return fields


def unquoted(word: str) -> str:
    """A field without its quotes and their padding."""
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
        self._names = field_names(kind, version)
        self._lines = lines

    def __len__(self) -> int:
        return len(self._lines)

    def overlong(self) -> list[int]:
        """The numbers of the lines that have more fields than their version allows."""
        return [number for number, fields in self._lines if len(fields) > len(self._names)]

    def _words(self, name: str) -> list[str]:
        if name not in self._names:
            return [""] * len(self)
        at = self._names.index(name)
        return [fields[at] if at < len(fields) else "" for _, fields in self._lines]

    def texts(self, name: str, default: str = "") -> list[str]:
        """The field as text."""
        return [unquoted(word) or default for word in self._words(name)]

    def numbers(self, name: str, default: Any = 0.0) -> Floats:
        """`default` is a number or a column of them, or None where the field must be given."""
        if name not in self._names and default is not None:
            return np.full(len(self), default, dtype=np.float64)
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

    def number(self, name: str, default: float = 0.0) -> float:
        """The field of the first record."""
        return float(self.numbers(name, default)[0])

    def whole(self, name: str, default: int | None = 0) -> Ints:
        """A field that must be a whole number."""
        return self.origin.whole(name, self.numbers(name, default))

    def labels(self, name: str) -> Ints:
        """A whole number on which no flow depends, such as an owner. Anything else is 0."""
        words = self._words(name)
        is_label = re.compile(r"[0-9]{1,9}").fullmatch
        return np.array([int(word) if is_label(word) else 0 for word in words], dtype=np.int64)

    def shares(self, name: str) -> Floats:
        """A percentage of the Mvar that hold a bus. Writers that do not use it put 0."""
        values = self.numbers(name)
        return np.where(values > 0, values, 100.0)

    def code(self, name: str, allowed: Sequence[int], default: int = 1) -> Ints:
        """A field that must be one of the `allowed` numbers."""
        return self.origin.one_of(name, self.numbers(name, default), allowed)

    def is_on(self, name: str) -> Bools:
        """A status, which is on unless it is 0."""
        return np.asarray(self.code(name, (0, 1)) == 1)

    def positive(self, name: str, default: Any) -> Floats:
        """A field that must be above zero."""
        values = self.numbers(name, default)
        self.origin.require(values > 0, name, values, "must be above zero")
        return values

    def buses(self, name: str, index: BusIndex) -> Ints:
        """Bus rows. A minus sign only marks the metered end."""
        return index.rows(np.abs(self.numbers(name, None)), self.origin, name)

    def ends(self, index: BusIndex) -> tuple[Ints, Ints]:
        """The bus rows of I and J."""
        numbers = np.abs(self.numbers("I", None)), np.abs(self.numbers("J", None))
        return index.ends(*numbers, self.origin, ("I", "J"))
