"""The meanings that a planner gives to headings, and the preview from which to choose them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from engine.core.inputs import InputFile
from engine.core.schema import Record
from engine.errors import InputError
from engine.formats.tabular.cell_grid import HEAD_ROWS, CellGrid, Rows
from engine.formats.tabular.cells import number_in, text_of
from engine.formats.tabular.headers import Column, Mapped, header_by_shape

IGNORE = "ignore"
CURE = " Change the heading, or map the columns in a study file:"
PREVIEW_ROWS = 5
PREVIEW_COLUMNS = 60
_UNIT_NAMES = {
    **{
        unit.lower(): unit
        for unit in ["W", "kW", "MW", "Mvar", "kVA", "MVA", "V", "kV", "A", "kA", "uS"]
    },
    "percent": "%",
    "ohmkm": "ohm/km",
    "uskm": "uS/km",
    "kwh": "/kWh",
    "mwh": "/MWh",
}


@dataclass(frozen=True)
class MappedFile(InputFile):
    """A file with the meanings of its headings, as pairs such as `("Tempo", "hours (min)")`."""

    meanings: tuple[tuple[str, str], ...] = field(default=())


def with_meanings(file: InputFile, meanings: Mapping[str, str]) -> InputFile:
    """The file, to be read with these meanings in place of any that it had."""
    if meanings:
        return MappedFile(file.name, file.content, tuple(meanings.items()))
    return InputFile(file.name, file.content) if isinstance(file, MappedFile) else file


class PreviewColumn(Record):
    """A column of the file. `heading` is the name by which a mapping reaches it."""

    heading: str
    meaning: str  # as it is read now; empty where it is not known
    cells: list[str]


class Preview(Record):
    """The top of a table, and the meanings that its columns may be given."""

    table: str  # the sheet, or the text file
    place: str
    columns: list[PreviewColumn]
    choices: list[str]
    required: list[str]

    @property
    def unknown(self) -> list[str]:
        """The headings that have no meaning."""
        return [column.heading for column in self.columns if not column.meaning]


class HeadingError(InputError):
    """A heading is missing, unknown or ambiguous. A mapping of the columns can mend it."""

    previews: Sequence[Preview] = ()


def heading_error(message: str, setting: str | None, previews: Sequence[Preview]) -> HeadingError:
    """The error, with what a page needs to offer the mapping."""
    error = HeadingError(message, setting)
    error.previews = previews
    return error


def previews_of(error: Exception) -> tuple[Preview, ...]:
    """The previews that an error carries, if it is about a heading."""
    return tuple(error.previews) if isinstance(error, HeadingError) else ()


def meaning_of(column: Column, unit: str) -> str:
    """A column's meaning as a mapping writes it: `load p (kW)`."""
    return f"{column.key} ({_UNIT_NAMES.get(unit, unit)})" if unit in column.units else column.key


def choices_of(columns: Sequence[Column]) -> list[str]:
    """Each column alone, and with each of its units."""
    wanted = [column for column in columns if not column.is_remark]
    return [meaning_of(column, unit) for column in wanted for unit in ("", *column.units)]


def addresses(header: Sequence[Any], width: int) -> list[str]:
    """Each column's heading or, where that is blank or repeated, `column 3`."""
    texts = [" ".join(text_of(cell).split()) for cell in header[:width]]
    texts += [""] * (width - len(texts))
    plain = [text.casefold() for text in texts]
    return [
        text if text and plain.count(plain[place]) == 1 else f"column {place + 1}"
        for place, text in enumerate(texts)
    ]


def address_key(heading: object) -> str:
    """Case and spacing do not count in a mapping's headings."""
    return " ".join(text_of(heading).casefold().split())


def mapped_rows(rows: Rows, meanings: Mapping[str, str]) -> tuple[Rows, int | None]:
    """The rows with the header's cells given their meanings.

    A table that has no header gets one, whose index is then returned too.
    """
    wanted = {address_key(heading): meaning.strip() for heading, meaning in meanings.items()}
    if not wanted or not rows:
        return rows, None
    hits = [sum(address_key(cell) in wanted for cell in row[:1000]) for row in rows[:HEAD_ROWS]]
    top = hits.index(max(hits)) if any(hits) else header_by_shape(rows)
    by_place = [int(key[7:]) for key in wanted if re.fullmatch(r"column \d{1,3}", key)]
    is_added = not any(hits) and bool(by_place) and is_record(rows[top])
    header = [] if is_added else list(rows[top])
    header += [""] * (max(by_place, default=0) - len(header))
    for place, cell in enumerate(header):
        by_number = f"column {place + 1}"
        meaning = wanted.get(address_key(cell), wanted.get(by_number))
        if meaning is not None:
            meaning = "" if meaning.casefold() == IGNORE else meaning
            header[place] = Mapped(text_of(cell), meaning)
    return [*rows[:top], header, *rows[top + (not is_added) :]], top if is_added else None


def is_record(row: Sequence[Any]) -> bool:
    """Whether a row that stands where the header should holds values."""
    return any(not isinstance(cell, Mapped) and number_in(cell) for cell in row)


def mapped_grid(grid: CellGrid, meanings: Mapping[str, str]) -> CellGrid:
    """The grid with its headings given their meanings."""
    rows, added = mapped_rows(grid.rows, meanings)
    if added is None:
        return replace(grid, rows=rows)
    return replace(grid, rows=rows, lines=[*grid.lines[: added + 1], *grid.lines[added:]])
