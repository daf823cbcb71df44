"""A table's columns as text, numbers, booleans and moments. What is doubtful is refused."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.text import excerpt
from engine.formats.tabular.cell_grid import CellGrid
from engine.formats.tabular.cells import (
    BOOLEANS,
    DASHES,
    SPREADSHEET_ERROR,
    TICKS,
    Quantity,
    Unreadable,
    boolean_word,
    decimal_marks,
    folded,
    readings,
    split_unit,
    text_of,
    unguarded,
)
from engine.formats.tabular.dates import (
    clock_hours,
    date_readings,
    iso_moments,
    zone_in_heading,
    zone_of,
)
from engine.formats.tabular.headers import Column, Heading
from engine.formats.tabular.layout import TableLayout

_DAY_FIRST_HINTS = {"ddmm": True, "mmdd": False}
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.[0-9]+)?")
_ALL_PLAIN = re.compile(rf"(?:{_PLAIN.pattern};)++")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_WHOLE = re.compile(r"^(\d+)[.,]0{1,2}$")


class Table(TableLayout):
    """The rows under a header, read a column at a time. An absent column reads as blank cells."""

    def __init__(self, grid: CellGrid, columns: Sequence[Column], field: str | None = None) -> None:
        super().__init__(grid, columns, field)
        self.check()

    def cells(self, key: str) -> list[Any]:
        """The cells as they are: trimmed text or, in a workbook, also numbers and dates."""
        return self._cells(self._headings[key]) if self.has(key) else [""] * len(self)

    def _peek(self, heading: Heading) -> list[Any]:
        cells = self._column(heading.position)
        if self.grid.separator:
            texts = {cell: unguarded(text_of(cell)) for cell in set(cells)}
            return list(map(texts.__getitem__, cells))
        return [text_of(cell) if isinstance(cell, str) else cell for cell in cells]

    def _cells(self, heading: Heading) -> list[Any]:
        self._read.add(heading.position)
        cells = self._peek(heading)
        for cell in dict.fromkeys(cells):
            problem = cell.problem if type(cell) is Unreadable else ""
            if type(cell) is str and cell[:1] in "#E" and SPREADSHEET_ERROR.fullmatch(cell):
                problem = "which is a spreadsheet error"
            if problem:
                shown = f"{excerpt(heading.text)} is {excerpt(cell)}"
                raise self.error(cells.index(cell), f"{shown}, {problem}")
        return cells

    def _refusal(self, index: int, key: str, cell: object, problem: str) -> InputError:
        return self.error(index, f"{self.heading(key)} is {excerpt(text_of(cell))}, {problem}")

    def texts(self, key: str) -> list[str]:
        """Trimmed text. A blank cell is refused in a required column."""
        if not self.has(key) or not self._columns[key].required:
            return [cell if isinstance(cell, str) else text_of(cell) for cell in self.cells(key)]
        texts = self.names(key)
        if "" in texts:
            raise self.error(texts.index(""), f"{self.heading(key)} is blank")
        return texts

    def names(self, key: str) -> list[str]:
        """Text that names an element, and so cannot be a date, as Excel makes of `2-4`."""
        cells = self.cells(key)
        for index, cell in enumerate(cells):
            if isinstance(cell, date | time):
                problem = "which the spreadsheet turned into a date. Format the column as text"
                raise self._refusal(index, key, cell, problem)
        return [cell if isinstance(cell, str) else text_of(cell) for cell in cells]

    def labels(self, key: str) -> list[str]:
        """Like `texts`, for bus numbers and ids, which some programs write as `12.0`."""
        return [_WHOLE.sub(r"\1", text) for text in self.texts(key)]

    def numbers(self, key: str, default: float | None = None) -> Floats:
        """Finite numbers, in the column's `unit`. A blank cell takes `default`, or is refused."""
        if self.has(key) and self.grid.separator:
            position = self._headings[key].position
            if _are_plain(cells := self._column(position)):
                self._read.add(position)
                return np.fromiter(map(float, cells), np.float64, len(cells))
        return self._numbers(key, self.cells(key), default)

    def hours(self, key: str, default: float | None = None) -> Floats:
        """Like `numbers`, but `6:30` and a spreadsheet's times are read too, as hours."""
        unit = self.unit(key)
        in_unit = {"min": 60, "d": 1 / 24, "days": 1 / 24}.get(unit, 1)
        cells = [
            cell if (h := clock_hours(cell)) is None else h * in_unit for cell in self.cells(key)
        ]
        return self._numbers(key, cells, default)

    def _numbers(self, key: str, cells: list[Any], default: float | None) -> Floats:
        marks = decimal_marks(cells)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if type(cell) in (float, int):
                values[index] = cell
            elif isinstance(cell, Quantity):
                values[index] = cell.number / self._per_own_unit(
                    index, key, cell, folded(cell.unit)
                )
            elif cell not in DASHES:
                values[index] = self._number(index, key, str(cell), marks)
            elif default is None:
                raise self.error(index, f"{self.heading(key)} is blank")
            else:
                values[index] = default
        return values

    def _number(self, index: int, key: str, text: str, marks: set[str]) -> float:
        fits = readings(text)
        unit = ""
        if not fits:
            figure, unit = split_unit(text)
            fits = readings(figure)
        if not fits or not all(map(math.isfinite, fits.values())):
            raise self._refusal(index, key, text, "which is not a number")
        divisor = self._per_own_unit(index, key, text, unit) if unit else 1
        if len(set(fits.values())) == 1:
            return next(iter(fits.values())) / divisor
        usual = "," if self.grid.separator == ";" else "."
        marks = marks or self._decimal_marks or ({usual} & set(text))
        if len(marks) != 1:
            low, high = sorted(fits.values(), key=abs)
            problem = f"which could be {low:g} or {high:g}. Write {high:.0f}, or add a decimal zero"
            raise self._refusal(index, key, text, problem)
        return fits[next(iter(marks))] / divisor

    def _per_own_unit(self, index: int, key: str, cell: object, unit: str) -> float:
        """How many of a cell's unit make one of its column's. Only percentages are converted."""
        column = self._columns[key]
        own = self.unit(key)
        if column.own_unit(unit) == own or (not own and column.units == (column.own_unit(unit),)):
            return 1.0
        is_ratio = own == "pu" or (not own and {"pu"} <= set(column.units) <= {"pu", "percent"})
        if unit == "percent" and is_ratio:
            return 100.0
        if unit == "percent" and unit in folded(self.heading(key)):
            return 1.0
        raise self._refusal(index, key, cell, "which is not a number in the unit of its column")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return set().union(*(decimal_marks(self._peek(one)) for one in self._headings.values()))

    def booleans(self, key: str, default: bool = False) -> list[bool]:
        """Yes or no, true or false, 1 or 0, closed or open, in English or Portuguese."""
        cells = self.cells(key)
        word_of = {text: boolean_word(text) for text in set(map(text_of, cells)) - set(DASHES)}
        words = set(word_of.values())
        # NA is "normalmente aberta" beside NF, and "not available" anywhere else.
        known = BOOLEANS | ({"na": False} if "nf" in words else {})
        blanks = [index for index, cell in enumerate(cells) if text_of(cell) in DASHES]
        if default and blanks and words and all(known.get(word) for word in words):
            default = not words <= set(TICKS)
            lines = listed(self.origin.lines[index] for index in blanks)
            self.warn(
                f"{self.heading(key)} is blank on {self.origin.line_word} {lines} and says yes on "
                f"the others. A blank is taken as {'yes' if default else 'no'}"
            )
        values = []
        for index, text in enumerate(map(text_of, cells)):
            value = default if text in DASHES else known.get(word_of[text])
            if value is None:
                raise self._refusal(index, key, text, "but must be yes or no")
            values.append(value)
        return values

    def holds_clock(self, key: str) -> bool:
        """Whether the column has times of day alone, and no other column gives their dates."""
        return self.has(key) and all(map(self._is_clock, self._moment_headings(key)))

    def _is_clock(self, heading: Heading) -> bool:
        cells = set(self._peek(heading)).difference(DASHES)
        return bool(cells) and all(_time_of_day(cell) is not None for cell in cells)

    def datetimes(
        self,
        key: str,
        day_first: bool | None = None,
        option: str | None = None,
        zones: bool = False,
    ) -> list[datetime | None]:
        """Moments; None where blank. With `zones`, those that state an offset from UTC keep it.

        Whether 01/03/2027 is in March is settled by `day_first`, a heading such as
        `start (dd/mm/yyyy)`, or any date of the table that fits one order only. Failing those it
        is refused, and the message points to `option`, the setting that gives `day_first`.
        """
        if not self.has(key):
            return [None] * len(self)
        day, clock = self._day_and_clock(key)
        self._headings[key] = day
        cells = self._cells(day)
        times = self._cells(clock) if clock else [""] * len(self)
        hinted = {order for hint, order in _DAY_FIRST_HINTS.items() if day.unit[:4] == hint}
        stated = hinted if day_first is None else {day_first}
        heading_zone = zone_in_heading(f"{day.text} {clock.text if clock else ''}")
        if not (clock or heading_zone) and (plain := iso_moments(cells)):
            return list(plain)
        orders = stated or _date_orders(cells) or self._date_orders
        moments: list[datetime | None] = []
        for index, (cell, hour) in enumerate(zip(cells, times, strict=True)):
            if cell in DASHES and hour in DASHES:
                moments.append(None)
                continue
            moment = self._moment(index, key, cell, orders, option)
            moment = self._at_time(index, moment, clock, hour) if clock else moment
            moments.append(moment.replace(tzinfo=zone_of(cell) or zone_of(hour) or heading_zone))
        return moments if zones else self._without_zones(key, moments)

    def _day_and_clock(self, key: str) -> tuple[Heading, Heading | None]:
        headings = self._moment_headings(key)
        if len(headings) == 1:
            return self._headings[key], None
        clocks = [one for one in headings if self._is_clock(one) or self._is_hour_number(one)]
        days = [one for one in headings if one not in clocks] or headings
        if len(days) > 1 and days[0].rank == days[1].rank:
            raise self._twins_error(*days[:2])
        for other in days[1:] if not clocks else ():
            # A time that cannot be read must not turn into midnight.
            if not any(date_readings(cell) for cell in self._peek(other)):
                clocks += [other] * any(cell not in DASHES for cell in self._peek(other))
        return days[0], next((one for one in clocks if one != days[0]), None)

    def _is_hour_number(self, heading: Heading) -> bool:
        texts = [text for text in map(text_of, self._peek(heading)) if text not in DASHES]
        return bool(texts) and all(re.fullmatch("[0-9]{1,2}", text) for text in texts)

    def _at_time(self, index: int, day: datetime, heading: Heading, cell: object) -> datetime:
        text = text_of(cell)
        hours = float(text) if re.fullmatch("[0-9]{1,2}", text) else _time_of_day(cell)
        has_own = day.time() != time()
        if text in DASHES and has_own:
            return day
        if hours is None or hours > 24:
            shown = (
                "blank" if text in DASHES else f"{excerpt(text)}, which is not a time such as 14:00"
            )
            raise self.error(index, f"{excerpt(heading.text)} is {shown}")
        moment = datetime.combine(day, time()) + timedelta(seconds=round(3600 * hours))
        if has_own and moment != day:
            problem = f"{excerpt(heading.text)} is {excerpt(text)}, but its date says {day:%H:%M}"
            raise self.error(index, problem)
        return moment

    def _without_zones(self, key: str, moments: list[datetime | None]) -> list[datetime | None]:
        stated = [(index, one.tzinfo) for index, one in enumerate(moments) if one and one.tzinfo]
        for index, zone in stated:
            if zone != stated[0][1]:
                problem = "in another time zone than the rows above"
                raise self._refusal(index, key, self.cells(key)[index], problem)
        if stated:
            self.warn(f"{self.heading(key)} is in {stated[0][1]}, and is taken as local time")
        return [moment and moment.replace(tzinfo=None) for moment in moments]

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
        headings = (heading for found in self._found.values() for heading in found)
        return set().union(*(_date_orders(self._peek(heading)) for heading in headings))


def _are_plain(cells: Sequence[str]) -> bool:
    """Whether all are bare numbers, in which a point is proved to be no mark of thousands."""
    text = ";".join(cells) + ";"
    if text.count(";") != len(cells) or not _ALL_PLAIN.fullmatch(text):
        return False
    return "." not in text or any("." in cell and not _GROUPED.fullmatch(cell) for cell in cells)


def _time_of_day(cell: object) -> float | None:
    """In hours. A zone after the time is left to `zone_of`."""
    if isinstance(cell, str) and zone_of(cell):
        cell = re.sub(r"(?i) ?(?:z|utc.*|gmt.*|[-+].*)$", "", cell)
    return clock_hours(cell)


def _date_orders(cells: list[Any]) -> set[bool]:
    texts = (cell for cell in set(cells) if isinstance(cell, str) and not _PLAIN.fullmatch(cell))
    fits = map(date_readings, texts)
    return {next(iter(fit)) for fit in fits if len(fit) == 1}
