"""Which table of a workbook, or of a set of files, holds what."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.options import ReadOptions
from engine.formats.common.text import excerpt
from engine.formats.spreadsheet.columns import (
    BRANCH_COLUMNS,
    BUS_COLUMNS,
    FACT_COLUMNS,
    UNIT_COLUMNS,
)
from engine.formats.spreadsheet.equipment_columns import EQUIPMENT_SHEETS
from engine.formats.tabular import mapping
from engine.formats.tabular.cell_grid import HEAD_ROWS, CellGrid, Marks, Rows
from engine.formats.tabular.cells import folded, number_in, text_of
from engine.formats.tabular.headers import Column, best_header, headings_in
from engine.formats.tabular.layout import TableLayout
from engine.formats.tabular.mapping import Preview, is_record
from engine.formats.tabular.raw_cells import read_grids
from engine.formats.tabular.tables import Table, absent_headings, sheets_left_out
from engine.network.model import Note

_KINDS = (BRANCH_COLUMNS, BUS_COLUMNS, UNIT_COLUMNS)
_ROLE_WORDS = {
    "units": r"gens?|generat\w+|gerador(?:es)?|geracao|units|machines",
    "additions": r"loads?|cargas?|demands?|shunts?|injections?|capacitor\w*|\w*coord\w*",
    "buses": r"bus|buses|busbars|barras?|barramentos|nodes|nos",
}
_GUIDES = ("readme", "notes", "about", "leiame", "notas")
_LABELLED = re.compile(r"#?([^:=]+)[:=](.+)")


@dataclass
class Book:
    """`buses` lists the buses, where a table does. `additions` give loads, shunts or places."""

    buses: list[Table] = field(default_factory=list)
    additions: list[Table] = field(default_factory=list)
    branches: list[Table] = field(default_factory=list)
    units: list[Table] = field(default_factory=list)
    equipment: dict[str, list[Table]] = field(
        default_factory=lambda: {name: [] for name in EQUIPMENT_SHEETS}
    )
    facts: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        """All of them."""
        rarer = (table for tables in self.equipment.values() for table in tables)
        return [*self.buses, *self.additions, *self.branches, *self.units, *rarer]

    def notes(self) -> list[Note]:
        """What was left out. Ask once the tables have been read."""
        texts = self.warnings + [text for table in self.tables for text in table.warnings]
        return [Note("skipped", text) for text in texts]


def read_book(files: Sequence[InputFile], options: ReadOptions) -> Book:
    """Sort the visible sheets, or the text files, by what they hold."""
    book = Book()
    for file in files:
        unused = []
        for grid in _grids(file, options):
            role, columns = _role(grid)
            if grid.marks.is_hidden:
                unused.append(grid)
            elif role:
                _take_facts(book, grid, best_header(grid.rows, columns)[1])
                table = Table(grid, columns)
                tables = book.equipment[role] if role in book.equipment else getattr(book, role)
                tables.extend([table] if len(table) else [])
            else:
                _take_facts(book, grid, HEAD_ROWS)
                unused += [] if _is_prose(grid) else [grid]
        if unused and unused[0].separator:
            book.warnings.append(f"{file.name} is not used, as its headings are not known.")
        else:
            book.warnings += sheets_left_out(file.name, unused)
    if not book.branches:
        message = (
            f"{listed(file.name for file in files)}: no table of branches was found. One needs "
            'rows under a header with "from", "to", "R" and "X". Give the tables of one network '
            f"together, or start from the template workbook.{mapping.CURE} "
            'read.columns = { "its heading" = "from" }.'
        )
        hidden = [text for text in book.warnings if "(hidden)" in text]
        raise mapping.heading_error(" ".join([message, *hidden]), None, [])
    book.warnings += _idle_mappings(book, options)
    return book


def table_previews(files: Sequence[InputFile], options: ReadOptions) -> list[Preview]:
    """The top of each visible table of a network, for the planner to map its columns."""
    previews = []
    for grid in (grid for file in files for grid in _grids(file, options)):
        role, columns = _role(grid)
        if grid.marks.is_hidden or grid.is_empty or (not role and _is_prose(grid)):
            continue
        columns = columns or max(_KINDS, key=lambda kind: best_header(grid.rows, kind)[0])
        choices = [choice for kind in (columns, *_KINDS) for choice in mapping.choices_of(kind)]
        preview = TableLayout(grid, columns).preview()
        required = [*preview.required, "x"] if columns is BRANCH_COLUMNS else preview.required
        wider = {"choices": list(dict.fromkeys(choices)), "required": required}
        previews.append(preview.model_copy(update=wider))
    return previews


def _is_prose(grid: CellGrid) -> bool:
    """Whether a sheet is a guide, or holds facts and no table."""
    if folded(grid.name) in _GUIDES:
        return True
    labelled = {line for _, line in _labelled_values(grid, HEAD_ROWS)}
    others = (row for row, line in zip(grid.rows, grid.lines, strict=True) if line not in labelled)
    return bool(_facts(grid, HEAD_ROWS)) and not any(is_record(row) for row in others)


def _meanings(options: ReadOptions, name: str) -> Mapping[str, str]:
    """Those given for every table, and then those under this table's name."""
    given = (options.columns or {}).items()
    meanings = {heading: meaning for heading, meaning in given if isinstance(meaning, str)}
    for table, own in given:
        if isinstance(own, dict) and mapping.address_key(table) == mapping.address_key(name):
            meanings |= own
    return meanings


def _grids(file: InputFile, options: ReadOptions) -> list[CellGrid]:
    def fit(rows: Rows) -> int:
        rows = mapping.mapped_rows(rows, _meanings(options, file.name))[0]
        return max(best_header(rows, kind)[0] for kind in _KINDS)

    grids = read_grids(file, fit)
    return [mapping.mapped_grid(grid, _meanings(options, grid.name)) for grid in grids]


def _idle_mappings(book: Book, options: ReadOptions) -> list[str]:
    absent = []
    for name, given in (options.columns or {}).items():
        if isinstance(given, str):
            absent += absent_headings([name], book.tables)
        else:
            key = mapping.address_key(name)
            tables = [one for one in book.tables if mapping.address_key(one.grid.name) == key]
            wanted = [heading for heading in given if given[heading] != mapping.IGNORE]
            absent += absent_headings(wanted, tables)
    text = f"The mapping of columns names {listed(absent)}, but no table in use has such a heading."
    return [text] if absent else []


def _found(grid: CellGrid, columns: Sequence[Column]) -> set[str]:
    top = best_header(grid.rows, columns)[1]
    return set(headings_in(grid.rows[top], columns)) if grid.rows else set()


def _role(grid: CellGrid) -> tuple[str, Sequence[Column]]:
    """By its header and, where that leaves doubt, by the name of its sheet or file."""
    for role, columns in EQUIPMENT_SHEETS.items():
        if _found(grid, columns) >= {column.key for column in columns if column.required}:
            return role, columns
    as_branches, as_buses, as_units = (_found(grid, kind) for kind in _KINDS)
    if as_branches >= {"from", "to"} or (as_branches & {"from", "to"} and "r" in as_branches):
        return "branches", BRANCH_COLUMNS
    if "bus" not in as_buses | as_units or len(as_buses | as_units) < 2:
        return "", ()
    role = _named_role(grid)
    if not role and as_buses & {"type", "base kv"}:
        role = "buses"
    elif not role:
        generates = as_units & {"p max", "q max", "set point"} or "generation p" in as_buses
        has_own_load = "load p" in as_buses and ("p" not in as_units or "generation p" in as_buses)
        role = "units" if generates and not has_own_load else "additions"
    return role, UNIT_COLUMNS if role == "units" else BUS_COLUMNS


def _named_role(grid: CellGrid) -> str:
    """The last word that names a role, as in `ieee 14 bus generators`."""
    name = PurePosixPath(grid.name).stem if grid.separator else grid.name
    words = [
        folded(word) for word in re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    ]
    roles = [
        role for word in words for role, known in _ROLE_WORDS.items() if re.fullmatch(known, word)
    ]
    return roles[-1] if roles else ""


def _take_facts(book: Book, grid: CellGrid, top: int) -> None:
    """Take those that the rows above `top` state. A value with an unknown label is named."""
    facts = _facts(grid, top)
    for key, (value, line) in facts.items():
        if book.facts.setdefault(key, value) != value:
            raise InputError(
                f"{grid.place}, {grid.line_word} {line}: {key} is {value:g} here, but "
                f"{book.facts[key]:g} in another table. State it once, or in a column."
            )
    taken = {line for _, line in facts.values()}
    others = [
        excerpt(cells[0])
        for cells, line in _labelled_values(grid, top)
        if line not in taken and number_in(cells[1]) and (facts or top < HEAD_ROWS)
    ]
    if others:
        book.warnings.append(f"{grid.place}: the value of {listed(others)} is not used.")


def _labelled_values(grid: CellGrid, top: int) -> Iterator[tuple[list[Any], int]]:
    """Lines such as `Base kV: 13.8`, in one cell or in two."""
    for row, line in zip(grid.rows[:top], grid.lines, strict=False):
        cells = [cell for cell in row if text_of(cell)]
        if len(cells) == 1 and (labelled := _LABELLED.fullmatch(text_of(cells[0]))):
            cells = [labelled[1], labelled[2]]
        if len(cells) == 3 and isinstance(cells[2], str) and cells[2].strip().isalpha():
            cells = [f"{text_of(cells[0]).rstrip(':')} ({cells[2]})", cells[1]]
        if len(cells) == 2:
            yield cells, line


def _facts(grid: CellGrid, top: int) -> dict[str, tuple[float, int]]:
    """By key, the value in MVA, kV or Hz, and its line."""
    facts = {}
    for cells, line in _labelled_values(grid, top):
        if found := headings_in(cells[:1], FACT_COLUMNS):
            pair = replace(grid, rows=[cells[:1], cells[1:]], lines=[line, line], marks=Marks())
            table = Table(pair, FACT_COLUMNS)
            key = next(iter(found))
            for value in table.numbers(key).tolist():
                if value <= 0:
                    raise table.error(0, f"{table.heading(key)} must be above zero")
                facts[key] = value / (1000 if table.unit(key) in ("kva", "v") else 1), line
    return facts
