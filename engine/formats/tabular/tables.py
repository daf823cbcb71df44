"""The one reader of tables that people keep as CSV or in a workbook.

table = read_table(file, [Column("bus", ("barra",), required=True), Column("p", units=("kw",))])
for index, (bus, p) in enumerate(zip(table.texts("bus"), table.numbers("p", default=0))):
    if p < 0:
        raise table.error(index, "p cannot be negative")

Within `tables_read`, as every study runs, what a table leaves out is reported unasked.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.text import excerpt, guessed_code_page
from engine.formats.tabular.cell_grid import CellGrid
from engine.formats.tabular.cells import folded
from engine.formats.tabular.headers import Column, best_header
from engine.formats.tabular.mapping import (
    HeadingError,
    MappedFile,
    Preview,
    address_key,
    mapped_grid,
    mapped_rows,
)
from engine.formats.tabular.raw_cells import read_grids
from engine.formats.tabular.table import Table

__all__ = ["Column", "HeadingError", "Preview", "Table", "read_table", "read_tables", "tables_read"]


class _Reading(NamedTuple):
    file: InputFile
    setting: str | None
    tables: list[Table]
    other_sheets: list[CellGrid]


@dataclass
class TablesRead:
    """The account of the tables that were read."""

    readings: list[_Reading] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """All that was left out. What one reading of a file used, another need not have."""
        used = {table.grid.place for reading in self.readings for table in reading.tables}
        found = []
        same: dict[tuple[str | None, str], list[Table]] = {}
        for reading in self.readings:
            unread = [grid for grid in reading.other_sheets if grid.place not in used]
            found += sheets_left_out(reading.file.name, unread)
            for table in reading.tables:
                same.setdefault((reading.setting, table.grid.place), []).append(table)
        for tables in same.values():
            found += min(tables, key=lambda table: len(table.unused)).warnings
        return list(dict.fromkeys(found))

    @property
    def previews(self) -> dict[str, Preview]:
        """By setting, the first table that has an unknown heading or was given a mapping."""
        found: dict[str, Preview] = {}
        for reading in self.readings:
            for preview in (table.preview() for table in reading.tables):
                if reading.setting and (preview.unknown or isinstance(reading.file, MappedFile)):
                    found.setdefault(reading.setting, preview)
        return found


_ACCOUNT: ContextVar[TablesRead | None] = ContextVar("tables_read", default=None)


@contextmanager
def tables_read() -> Iterator[TablesRead]:
    """Keep the account of every table that is read within."""
    account = TablesRead()
    token = _ACCOUNT.set(account)
    try:
        yield account
    finally:
        _ACCOUNT.reset(token)


def sheets_left_out(file_name: str, grids: Sequence[CellGrid]) -> list[str]:
    """The warning that names these sheets, unless all are empty."""
    names = [
        excerpt(grid.name) + (" (hidden)" if grid.marks.is_hidden else "")
        for grid in grids
        if not grid.is_empty
    ]
    subject = f"sheet {names[0]} is" if len(names) == 1 else f"sheets {listed(names, most=30)} are"
    return [f"{file_name}: {subject} not used."] if names else []


def read_table(
    file: InputFile, columns: Sequence[Column], field: str | None = None, sheet: str = ""
) -> Table:
    """The visible sheet that fits `columns` best. `field` is the setting that names the file.

    Where several fit as well, the one named `sheet` is taken, or else the first.
    """
    grids = _grids(file, columns, field)

    def merit(grid: CellGrid) -> tuple[int, bool, int, bool]:
        fit = best_header(grid.rows, columns)[0]
        return fit // 100, folded(grid.name) == folded(sheet), fit, not grid.is_empty

    best = max((grid for grid in grids if not grid.marks.is_hidden), key=merit)
    return _opened(file, columns, field, grids, [best])[0]


def read_tables(
    file: InputFile, columns: Sequence[Column], field: str | None = None
) -> list[Table]:
    """Every visible sheet that has the required columns, in order. There is at least one."""
    grids = _grids(file, columns, field)
    visible = [grid for grid in grids if not grid.marks.is_hidden]
    fits = [best_header(grid.rows, columns)[0] for grid in visible]
    needed = max(100 * sum(column.required for column in columns), 1)
    chosen = [grid for grid, fit in zip(visible, fits, strict=True) if fit >= needed]
    return _opened(file, columns, field, grids, chosen or [visible[fits.index(max(fits))]])


def _grids(file: InputFile, columns: Sequence[Column], setting: str | None) -> list[CellGrid]:
    meanings = dict(file.meanings) if isinstance(file, MappedFile) else {}
    try:
        grids = read_grids(
            file, lambda rows: best_header(mapped_rows(rows, meanings)[0], columns)[0]
        )
    except InputError as error:
        error.field = setting
        raise
    if all(grid.marks.is_hidden for grid in grids):
        raise InputError(f"{file.name} has no visible sheets.", setting)
    return [mapped_grid(grid, meanings) for grid in grids]


def _opened(
    file: InputFile,
    columns: Sequence[Column],
    setting: str | None,
    grids: list[CellGrid],
    chosen: list[CellGrid],
) -> list[Table]:
    others = [grid for grid in grids if not any(grid is one for one in chosen)]
    try:
        tables = [Table(grid, columns, setting) for grid in chosen]
    except HeadingError as error:
        if hidden := [excerpt(grid.name) for grid in others if grid.marks.is_hidden]:
            error.args = (f"{error} Hidden sheets are not read: {listed(hidden)}.",)
        raise
    if chosen[0].separator and (code_page := guessed_code_page(file.content)):
        tables[0].warn(f"its encoding was guessed as {code_page}. If names look wrong, use UTF-8")
    if isinstance(file, MappedFile) and (absent := absent_headings(dict(file.meanings), tables)):
        tables[0].warn(f"the mapping names {listed(absent)}, but there is no such heading")
    if account := _ACCOUNT.get():
        account.readings.append(_Reading(file, setting, tables, others))
    else:
        for warning in sheets_left_out("", others):
            tables[0].warn(warning.removeprefix(": "))
    return tables


def absent_headings(meanings: Iterable[str], tables: Sequence[Table]) -> list[str]:
    """The headings of a mapping, in quotes, that none of the tables has."""
    present = {address_key(name) for table in tables for name in table.addresses}
    return [excerpt(heading) for heading in meanings if address_key(heading) not in present]
