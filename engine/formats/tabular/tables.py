"""The one reader of tables that people keep as CSV or in a workbook.

table = read_table(file, [Column("bus", ("barra",), required=True), Column("p", units=("kw",))])
for index, (bus, p) in enumerate(zip(table.texts("bus"), table.numbers("p", default=0))):
    if p < 0:
        raise table.error(index, "p cannot be negative")
"""

import math
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import cached_property
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.origin import Origin
from engine.formats.common.text import excerpt
from engine.formats.tabular.cells import (
    BOOLEANS,
    decimal_marks,
    folded,
    readings,
    text_of,
    unguarded,
)
from engine.formats.tabular.dates import clock_hours, date_readings, zone_of
from engine.formats.tabular.headers import Column, Heading, best_header, headings_in
from engine.formats.tabular.raw_cells import Grid, read_grids

__all__ = ["Column", "Table", "read_table"]

_DASHES = ("", "-", "\u2013", "\u2014")
_DAY_FIRST_HINTS = {"ddmm": True, "mmdd": False}


def read_table(
    file: InputFile, columns: Sequence[Column], field: str | None = None, sheet: str = ""
) -> "Table":
    """The table of the file that fits `columns` best. `field` is the setting to blame.

    Where several sheets fit as well, the one named `sheet` is taken, or else the first.
    """
    try:
        grids = read_grids(file, lambda rows: best_header(rows, columns)[0])
    except InputError as error:
        error.field = field
        raise

    def merit(grid: Grid) -> tuple[int, bool, int]:
        fit = best_header(grid.rows, columns)[0]
        return fit // 100, folded(grid.name) == folded(sheet), fit

    if not grids:
        raise InputError(f"{file.name} has no sheets.", field)
    return Table(max(grids, key=merit), columns, field)


class Table:
    """The rows under a header, read a column at a time. An absent column reads as blank cells."""

    def __init__(self, grid: Grid, columns: Sequence[Column], field: str | None = None) -> None:
        self._grid, self._columns = grid, {column.key: column for column in columns}
        top = best_header(grid.rows, columns)[1]
        self._header = [text_of(cell) for cell in grid.rows[top]] if grid.rows else []
        line_word = "line" if grid.separator else "row"
        self._top = Origin(grid.place, "header", grid.lines[top : top + 1] or [1], line_word, field)
        self._headings = self._chosen(headings_in(self._header, columns))
        first = top + 1 + self._take_units(grid.rows[top + 1] if top + 1 < len(grid.rows) else [])
        self._check_headings()
        kept = [row for row in range(first, len(grid.rows)) if self._is_data(grid.rows[row])]
        self._rows = [grid.rows[row] for row in kept]
        self.origin = Origin(grid.place, "", [grid.lines[row] for row in kept], line_word, field)
        self._check_widths()

    def _chosen(self, found: dict[str, list[Heading]]) -> dict[str, Heading]:
        for best, *others in found.values():
            if others and others[0].rank == best.rank:
                both = f"{excerpt(best.text)} and {excerpt(others[0].text)}"
                raise self._top.error(0, f"{both} name the same column. Remove one")
        return {key: headings[0] for key, headings in found.items()}

    def _take_units(self, row: list[Any]) -> bool:
        """Whether the row under the header holds units, which then join their headings."""
        texts = {
            key: text_of(row[heading.position])
            for key, heading in self._headings.items()
            if heading.position < len(row) and text_of(row[heading.position]) not in _DASHES
        }
        units = {key: folded(text) for key, text in texts.items()}
        known = [key for key, unit in units.items() if unit in self._columns[key].units]
        is_bracketed = all(text[0] + text[-1] in ("()", "[]") for text in texts.values())
        if not (known or is_bracketed) or any(map(str.isdigit, "".join(units.values()))):
            return False
        for key, unit in units.items():
            if key in known and self.unit(key) not in ("", unit):
                problem = f"{self.heading(key)} has another unit under it, {excerpt(texts[key])}"
                raise self._top.error(0, problem)
            self._headings[key] = self._headings[key]._replace(unit=self.unit(key) or unit)
        return True

    def _check_headings(self) -> None:
        missing = [c.key for c in self._columns.values() if c.required and not self.has(c.key)]
        if missing:
            present = listed(map(excerpt, filter(None, self._header)), most=12) or "nothing"
            names = listed(map(excerpt, missing), last="or")
            raise self._top.error(0, f"there is no column {names}. The header has {present}")
        for key, heading in self._headings.items():
            units = self._columns[key].units
            if units and heading.unit and heading.unit not in units:
                problem = f"the unit of {excerpt(heading.text)} is not known"
                raise self._top.error(0, f"{problem}. Use {listed(units, last='or')}")

    def _is_data(self, row: list[Any]) -> bool:
        """Not blank, a comment, or the header again."""
        filled = [cell for cell in row if cell != "" and not str(cell).isspace()]
        if not filled or (len(filled) == 1 and str(filled[0]).startswith(("# ", "//"))):
            return False
        return text_of(filled[0]) not in self._header or list(map(text_of, row)) != self._header

    def _check_widths(self) -> None:
        separator, width = self._grid.separator, len(self._header)
        for index, row in enumerate(self._rows if separator else ()):
            if any(cell.strip() for cell in row[width:]) or (separator == " " and len(row) < width):
                hint = ". A value with a comma in it needs quotes" if separator == "," else ""
                raise self.error(index, f"{len(row)} values stand under {width} headings{hint}")

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, key: str) -> bool:
        return key in self._headings

    def heading(self, key: str) -> str:
        """The column's heading as the file has it, in quotes."""
        return excerpt(self._headings[key].text if self.has(key) else key)

    def unit(self, key: str) -> str:
        """The folded unit that the heading states, or nothing."""
        return self._headings[key].unit if self.has(key) else ""

    @property
    def unused(self) -> list[str]:
        """The headings that fit no column. Callers should warn of them: one may be misspelt."""
        used = {heading.position for heading in self._headings.values()}
        return [text for position, text in enumerate(self._header) if text and position not in used]

    def error(self, index: int, problem: str) -> InputError:
        """An error that names the file and the line of row `index`, counted from 0."""
        return self.origin.error(index, problem)

    def _refusal(self, index: int, key: str, cell: object, problem: str) -> InputError:
        return self.error(index, f"{self.heading(key)} is {excerpt(text_of(cell))}, {problem}")

    def _cells(self, key: str) -> list[Any]:
        if not self.has(key):
            return [""] * len(self)
        position = self._headings[key].position
        cells = [row[position] if position < len(row) else "" for row in self._rows]
        if self._grid.separator:
            return [unguarded(text_of(cell)) for cell in cells]
        return [text_of(cell) if isinstance(cell, str) else cell for cell in cells]

    def texts(self, key: str) -> list[str]:
        """Trimmed text. A blank cell is refused in a required column."""
        cells = self._cells(key)
        for index, cell in enumerate(cells):
            if cell == "" and self._columns[key].required:
                raise self.error(index, f"{self.heading(key)} is blank")
            if isinstance(cell, date | time) and self._columns[key].required:
                problem = "which the spreadsheet turned into a date. Format the column as text"
                raise self._refusal(index, key, cell, problem)
        return [cell if isinstance(cell, str) else text_of(cell) for cell in cells]

    def numbers(self, key: str, default: float | None = None) -> Floats:
        """Finite numbers, in the heading's unit. A blank cell takes `default`, or is refused."""
        return self._numbers(key, self._cells(key), default)

    def hours(self, key: str, default: float | None = None) -> Floats:
        """Like `numbers`, but `6:30` and a spreadsheet's times are read too, as hours."""
        cells = [cell if (h := clock_hours(cell)) is None else h for cell in self._cells(key)]
        return self._numbers(key, cells, default)

    def _numbers(self, key: str, cells: list[Any], default: float | None) -> Floats:
        marks = decimal_marks(cells)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if type(cell) in (float, int):
                values[index] = cell
            elif cell not in _DASHES:
                values[index] = self._number(index, key, str(cell), marks)
            elif default is None:
                raise self.error(index, f"{self.heading(key)} is blank")
            else:
                values[index] = default
        return values

    def _number(self, index: int, key: str, text: str, marks: set[str]) -> float:
        fits = readings(text) or readings(self._without_unit(key, text))
        if not fits or not all(map(math.isfinite, fits.values())):
            raise self._refusal(index, key, text, "which is not a number")
        if len(set(fits.values())) == 1:
            return next(iter(fits.values()))
        usual = "," if self._grid.separator == ";" else "."
        marks = marks or self._decimal_marks or ({usual} & set(text))
        if len(marks) != 1:
            low, high = sorted(fits.values(), key=abs)
            problem = f"which could be {low:g} or {high:g}. Write {high:.0f}, or add a decimal zero"
            raise self._refusal(index, key, text, problem)
        return fits[next(iter(marks))]

    def _without_unit(self, key: str, text: str) -> str:
        """`5%` or `100 kW`, under a heading of that very unit."""
        figure = text.rstrip("%abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ ")
        unit = folded(text[len(figure) :])
        is_own = unit == self.unit(key) or (unit == "percent" and unit in folded(self.heading(key)))
        return figure if is_own else text

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return set().union(*(decimal_marks(self._cells(key)) for key in self._headings))

    def booleans(self, key: str, default: bool = False) -> list[bool]:
        """Yes or no, true or false, 1 or 0, closed or open, in English or Portuguese."""
        values = []
        for index, cell in enumerate(self._cells(key)):
            text = text_of(cell)
            value = default if text in _DASHES else BOOLEANS.get(_boolean_word(text))
            if value is None:
                raise self._refusal(index, key, cell, "but must be yes or no")
            values.append(value)
        return values

    def datetimes(
        self, key: str, day_first: bool | None = None, option: str | None = None
    ) -> list[datetime | None]:
        """Moments without a time zone; None where blank.

        Whether 01/03/2027 is in March is settled by `day_first`, a heading such as
        `start (dd/mm/yyyy)`, or any date of the table that fits one order only. Failing those it
        is refused, and the message points to `option`, the setting that gives `day_first`.
        """
        cells = self._cells(key)
        hinted = {order for hint, order in _DAY_FIRST_HINTS.items() if self.unit(key)[:4] == hint}
        stated = hinted if day_first is None else {day_first}
        orders = stated or _date_orders(cells) or self._date_orders
        zones = [zone_of(cell) for cell in cells]
        first_zone = next(filter(None, zones), "")
        moments: list[datetime | None] = []
        for index, cell in enumerate(cells):
            if zones[index] not in ("", first_zone):
                raise self._refusal(index, key, cell, "in another time zone than the rows above")
            is_blank = cell in _DASHES
            moments.append(None if is_blank else self._moment(index, key, cell, orders, option))
        return moments

    def _moment(
        self, index: int, key: str, cell: object, orders: set[bool], option: str | None
    ) -> datetime:
        fits = date_readings(cell)
        if len(fits) == 2 and fits[True] == fits[False]:
            return fits[True]
        if len(orders) == 1 and (order := next(iter(orders))) in fits:
            return fits[order]
        if not fits:
            raise self._refusal(index, key, cell, "which is not a date such as 2027-03-01 14:00")
        if len(fits) == 1 or orders:
            problem = "but the dates must all have the day first, or all the month"
        else:
            problem = f"which could be {fits[True]:%d %B} or {fits[False]:%d %B}"
        cure = f", or set {option}" if option else ""
        error = self._refusal(index, key, cell, f"{problem}. Write dates as 2027-03-01{cure}")
        raise InputError(str(error), option or error.field)

    @cached_property
    def _date_orders(self) -> set[bool]:
        return set().union(*(_date_orders(self._cells(key)) for key in self._headings))


def _date_orders(cells: list[Any]) -> set[bool]:
    fits = (date_readings(cell) for cell in cells if isinstance(cell, str))
    return {next(iter(fit)) for fit in fits if len(fit) == 1}


def _boolean_word(text: str) -> str:
    numbers = readings(text)
    return f"{min(numbers.values()):g}" if numbers else folded(text)
