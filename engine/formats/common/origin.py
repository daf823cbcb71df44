"""Where records came from, so that a check on a whole column can name the line at fault."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count
from engine.formats.common.text import excerpt

_LARGEST_WHOLE = 2.0**53


@dataclass(frozen=True)
class Origin:
    """`place` is a file or a sheet, and `lines` holds the line or row of each record."""

    place: str
    element: str
    lines: Sequence[int]
    line_word: str = "line"
    setting: str | None = None  # the setting that names the file

    def error(self, index: int, problem: str) -> InputError:
        """A refusal that names the line of record `index`."""
        element = f" ({self.element})" if self.element else ""
        return InputError(
            f"{self.place}, {self.line_word} {self.lines[index]}{element}: {problem}.", self.setting
        )

    def require(self, good: Any, field: str, values: Any, demand: str) -> None:
        """Refuse the first record that is not `good`: `FIELD is VALUE, but DEMAND`."""
        if not np.all(good):
            index = int(np.argmin(good))
            value = values[index]
            shown = excerpt(value) if isinstance(value, str) else f"{value:.12g}"
            raise self.error(index, f"{field} is {shown}, but {demand}")

    def whole(self, field: str, values: Floats) -> Ints:
        """The values as integers. Any other is refused."""
        good = (np.abs(values) < _LARGEST_WHOLE) & (values == np.round(values))
        self.require(good, field, values, "must be a whole number")
        return values.astype(np.int64)

    def one_of(self, field: str, values: Any, allowed: Sequence[int]) -> Ints:
        """The values as integers, each of which must be allowed."""
        choices = f"{', '.join(map(str, allowed[:-1]))} or {allowed[-1]}"
        self.require(np.isin(values, allowed), field, values, f"must be {choices}")
        return np.asarray(values, dtype=np.int64)

    def where(self, keep: Any) -> "Origin":
        """The origin of these records alone, given by number or by mask."""
        return replace(self, lines=np.asarray(self.lines, dtype=np.int64)[keep].tolist())


class BusIndex:
    """The way from a file's bus numbers to rows."""

    def __init__(self, numbers: Ints, origin: Origin) -> None:
        check_bus_count(origin.place, len(numbers))
        if not len(numbers):
            raise InputError(f"{origin.place} holds no buses.")
        origin.require(numbers >= 0, "the bus number", numbers, "cannot be negative")
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        repeats = np.flatnonzero(self._sorted[1:] == self._sorted[:-1])
        if len(repeats):
            first, second = self._order[repeats[0] : repeats[0] + 2]
            earlier = f"{origin.line_word} {origin.lines[first]}"
            raise origin.error(second, f"bus {numbers[first]} is already defined on {earlier}")

    def find(self, numbers: Any) -> Ints:
        """Rows, with -1 for a number that no bus has."""
        places = np.searchsorted(self._sorted, numbers).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[places] == numbers, self._order[places], -1)

    def rows(self, numbers: Any, origin: Origin, field: str) -> Ints:
        """Rows. A number that no bus has is refused."""
        rows = self.find(numbers)
        origin.require(rows >= 0, field, numbers, "there is no such bus")
        return rows

    def ends(
        self, starts: Any, ends: Any, origin: Origin, fields: tuple[str, str]
    ) -> tuple[Ints, Ints]:
        """The rows of branches' two ends, which must be different buses."""
        start_rows = self.rows(starts, origin, fields[0])
        end_rows = self.rows(ends, origin, fields[1])
        origin.require(start_rows != end_rows, fields[1], ends, "a branch must join two buses")
        return start_rows, end_rows

    def summed(self, rows: Ints, values: Any) -> Floats:
        """By bus, the sum of the values at `rows`."""
        return np.bincount(rows, values, len(self._order)).astype(np.float64)
