"""Where a table's header and records are, and the account of all that it leaves out."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from engine.core.wording import listed, suggestion
from engine.errors import InputError
from engine.formats.common.origin import Origin
from engine.formats.common.text import excerpt
from engine.formats.tabular import mapping
from engine.formats.tabular.cell_grid import CellGrid
from engine.formats.tabular.cells import DASHES, folded, split_unit, text_of
from engine.formats.tabular.headers import Column, Heading, Mapped, best_header, headings_in
from engine.formats.tabular.mapping import HeadingError, Preview, PreviewColumn
from engine.formats.tabular.records import find_records, with_merges

_CLOCK_HEADINGS = ("time", "hora", "horario", "hour")


class TableLayout:
    """The records under a header. It keeps track of the columns that are read."""

    def __init__(self, grid: CellGrid, columns: Sequence[Column], field: str | None = None) -> None:
        self.grid = grid
        self._field = field
        self._columns = {column.key: column for column in columns}
        self._top = best_header(grid.rows, columns)[1]
        self._header = grid.rows[self._top] if grid.rows else []
        self._found = headings_in(self._header, columns)
        self._headings = {key: headings[0] for key, headings in self._found.items()}
        self._read: set[int] = set()
        self._warnings: list[str] = []
        self._first = self._top + 1
        self._first += self._take_units()
        required = self._positions(lambda column: column.required)
        kept, problems = find_records(grid, self._top, self._first, required)
        for problem in problems:
            self.warn(problem)
        self._rows = with_merges(grid, kept, self._positions(lambda column: column.is_amount))
        lines = [grid.lines[index] for index in kept]
        self.origin = Origin(grid.place, "", lines, grid.line_word, field)
        self._take_units_of_cells()

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, key: str) -> bool:
        """Whether a heading fits the column."""
        return key in self._headings

    def heading(self, key: str) -> str:
        """The column's heading as the file has it, in quotes."""
        if not self.has(key):
            return excerpt(key)
        heading = self._headings[key]
        return excerpt(heading.text) if heading.text else f"column {heading.position + 1}"

    def unit(self, key: str) -> str:
        """The folded unit that the heading states, or else all the cells, or nothing."""
        return self._headings[key].unit if self.has(key) else ""

    def error(self, index: int, problem: str) -> InputError:
        """An error that names the file and the line of row `index`, counted from 0."""
        return self.origin.error(index, problem)

    def heading_error(self, problem: str, meaning: str = "", heading: str = "") -> HeadingError:
        """An error about the header, which carries the preview.

        It shows how to map the columns, by the example of this `meaning` and `heading`.
        """
        line = self.grid.lines[self._top] if self.grid.rows else 1
        key = f"columns.{self._field}" if self._field else "read.columns"
        heading = heading or "its heading"
        meaning = meaning or next(iter(self._missing() or self._columns))
        message = (
            f"{self.grid.place}, {self.grid.line_word} {line} (header): {problem}.{mapping.CURE} "
            f'{key} = {{ {excerpt(heading)} = "{meaning}" }}.'
        )
        return mapping.heading_error(message, self._field, [self.preview()])

    def _twins_error(self, one: Heading, other: Heading) -> HeadingError:
        problem = f"{excerpt(one.text)} and {excerpt(other.text)} name the same column"
        address = mapping.addresses(self._header, len(self._header))[other.position]
        return self.heading_error(problem, mapping.IGNORE, address)

    def _is_ambiguous(self, key: str) -> bool:
        column = self._columns[key]
        best, *others = self._found[key]
        is_single = not (column.is_moment or column.is_remark)
        return is_single and bool(others) and others[0].rank == best.rank

    def _has_unknown_unit(self, key: str) -> bool:
        units = self._columns[key].units
        return bool(units) and self.unit(key) not in ("", *units)

    def pass_over(self, heading: str) -> None:
        """Give no warning if the column under this heading goes unread."""
        texts = enumerate(map(text_of, self._header))
        self._read.update(place for place, text in texts if folded(text) == folded(heading))

    def warn(self, problem: str) -> None:
        """Add a warning about this table. The file's name is put before it."""
        self._warnings.append(f"{self.grid.place}: {problem.rstrip('.')}.")

    @property
    def warnings(self) -> list[str]:
        """What was left out or assumed. Ask after reading, as a column never read is among it."""
        unused = listed(map(excerpt, self.unused), most=30)
        verb = f"column {unused} is" if len(self.unused) == 1 else f"columns {unused} are"
        columns = [f"{self.grid.place}: {verb} not used."] if self.unused else []
        return list(dict.fromkeys([*columns, *self._warnings]))

    @property
    def addresses(self) -> list[str]:
        """Each name by which a mapping reaches a column."""
        by_place = [f"column {place + 1}" for place in range(len(self._header))]
        return [*map(text_of, self._header), *by_place]

    @property
    def unused(self) -> list[str]:
        """The headings of the columns that hold something and have not been read."""
        remarks = [h for key, hs in self._found.items() if self._columns[key].is_remark for h in hs]
        passed = self._read | {heading.position for heading in remarks} | self._ignored()
        width = max(map(len, self._rows), default=0)
        return [
            name
            for place, name in enumerate(mapping.addresses(self._header, width))
            if place not in passed and any(text_of(cell) for cell in self._column(place))
        ]

    def preview(self) -> Preview:
        """The top of the table, with the meaning that each column has now."""
        meanings = dict.fromkeys(self._ignored(), mapping.IGNORE)
        for key, headings in self._found.items():
            column = self._columns[key]
            if self._is_ambiguous(key) or self._has_unknown_unit(key):
                continue
            for heading in headings if column.is_moment else [self._headings[key]]:
                meaning = mapping.meaning_of(column, heading.unit)
                meanings[heading.position] = mapping.IGNORE if column.is_remark else meaning
        is_bare = not self._found and mapping.is_record(self._header)
        header = [] if is_bare else self._header
        rows = ([self._header] * is_bare + self._rows)[: mapping.PREVIEW_ROWS]
        width = min(max(map(len, [header, *rows])), mapping.PREVIEW_COLUMNS)
        columns = []
        for place, name in enumerate(mapping.addresses(header, width)):
            cells = [text_of(row[place])[:60] if place < len(row) else "" for row in rows]
            if any(cells) or name != f"column {place + 1}":
                meaning = meanings.get(place, "")
                columns.append(PreviewColumn(heading=name, meaning=meaning, cells=cells))
        return Preview(
            table=self.grid.name,
            place=self.grid.place,
            columns=columns,
            choices=mapping.choices_of(list(self._columns.values())),
            required=[key for key, column in self._columns.items() if column.required],
        )

    def check(self) -> None:
        """Refuse a header that cannot be understood, or rows that do not fit it."""
        self._check_meanings()
        if missing := self._missing():
            texts = filter(None, map(text_of, self._header))
            present = listed(map(excerpt, texts), most=12) or "nothing"
            names = listed(map(excerpt, missing), last="or")
            raise self.heading_error(f"there is no column {names}. The header has {present}")
        for key, headings in self._found.items():
            column = self._columns[key]
            if self._is_ambiguous(key):
                raise self._twins_error(*headings[:2])
            if self._has_unknown_unit(key):
                units = listed(column.units, last="or")
                problem = f"the unit of {self.heading(key)} is not known. Use {units}"
                meaning = mapping.meaning_of(column, column.units[0])
                raise self.heading_error(problem, meaning, headings[0].text)
        self._check_widths()

    def _positions(self, is_wanted: Callable[[Column], bool]) -> list[int]:
        return [
            one.position for key, one in self._headings.items() if is_wanted(self._columns[key])
        ]

    def _missing(self) -> list[str]:
        return [key for key, one in self._columns.items() if one.required and not self.has(key)]

    def _ignored(self) -> set[int]:
        cells = enumerate(self._header)
        return {place for place, cell in cells if isinstance(cell, Mapped) and not cell.meaning}

    def _check_meanings(self) -> None:
        known = {heading.position for headings in self._found.values() for heading in headings}
        for place, cell in enumerate(self._header):
            if isinstance(cell, Mapped) and cell.meaning and place not in known:
                hint = suggestion(cell.meaning, self._columns).rstrip("?")
                hint = hint or f" The columns are {listed(self._columns, most=40)}"
                problem = (
                    f"{excerpt(cell)} is mapped to {excerpt(cell.meaning)}, which is not known"
                )
                raise self.heading_error(f"{problem}.{hint}", heading=str(cell))

    def _check_widths(self) -> None:
        separator = self.grid.separator
        width = len(self._header)
        for index, row in enumerate(self._rows if separator else ()):
            is_wider = len(row) > width and any(cell.strip() for cell in row[width:])
            if is_wider or (separator == " " and len(row) < width):
                hint = ". A value with a comma in it needs quotes" if separator == "," else ""
                raise self.error(index, f"{len(row)} values stand under {width} headings{hint}")

    def _column(self, place: int) -> Sequence[Any]:
        if place < len(self._full_columns):
            return self._full_columns[place]
        return [row[place] if place < len(row) else "" for row in self._rows]

    @cached_property
    def _full_columns(self) -> list[tuple[Any, ...]]:
        """Those that every record reaches."""
        return list(zip(*self._rows, strict=False))

    def _moment_headings(self, key: str) -> list[Heading]:
        """Those that may hold the date or the time, such as a bare `Time` just after `Start`."""
        if not self._columns[key].is_moment:
            return self._found[key][:1]
        taken = {heading.position for headings in self._found.values() for heading in headings}
        after = self._found[key][0].position + 1
        text = text_of(self._header[after]) if after < len(self._header) else ""
        is_clock = folded(text) in _CLOCK_HEADINGS and after not in taken | self._ignored()
        return self._found[key] + [Heading(1000, after, text, "")] * is_clock

    def _take_units(self) -> bool:
        """Whether the row under the header holds units, which then join their headings."""
        row = self.grid.rows[self._first] if self._first < len(self.grid.rows) else []
        texts = {
            key: text_of(row[heading.position])
            for key, heading in self._headings.items()
            if heading.position < len(row) and text_of(row[heading.position]) not in DASHES
        }
        units = {key: self._columns[key].own_unit(folded(text)) for key, text in texts.items()}
        known = [key for key, unit in units.items() if unit in self._columns[key].units]
        is_bracketed = all(text[0] + text[-1] in ("()", "[]") for text in texts.values())
        if (
            not texts
            or not (known or is_bracketed)
            or any(map(str.isdigit, "".join(units.values())))
        ):
            return False
        for key, unit in units.items():
            if key in known and self.unit(key) not in ("", unit):
                line = self.grid.lines[self._first : self._first + 1]
                origin = Origin(self.grid.place, "header", line, self.grid.line_word, self._field)
                problem = f"{self.heading(key)} has another unit under it, {excerpt(texts[key])}"
                raise origin.error(0, problem)
            self._headings[key] = self._headings[key]._replace(unit=self.unit(key) or unit)
        return True

    def _take_units_of_cells(self) -> None:
        """A heading that states no unit takes the one that each of its cells shows."""
        for key, heading in self._headings.items():
            column = self._columns[key]
            if heading.unit or not column.units:
                continue
            texts = (
                text for text in map(text_of, self._column(heading.position)) if text not in DASHES
            )
            units = (column.own_unit(split_unit(text)[1]) for text in texts)
            first = next(units, "")
            if first in column.units and all(unit == first for unit in units):
                self._headings[key] = heading._replace(unit=first)
