"""Which table of a workbook, or of a set of files, holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.text import excerpt
from engine.formats.spreadsheet.columns import (
    BRANCH_COLUMNS,
    BUS_COLUMNS,
    FACT_COLUMNS,
    UNIT_COLUMNS,
)
from engine.formats.tabular.cells import folded, text_of
from engine.formats.tabular.headers import Column, best_header, headings_in
from engine.formats.tabular.raw_cells import HEAD_ROWS, Grid, Rows, read_grids
from engine.formats.tabular.tables import Table
from engine.network.model import Note

_ROLE_WORDS = {
    "units": r"gens?|generat\w+|gerador(?:es)?|geracao|units|machines",
    "additions": r"loads?|cargas?|demands?|shunts?|capacitor\w*|\w*coord\w*",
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
    facts: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def read_book(files: Sequence[InputFile]) -> Book:
    book, skipped = Book(), []
    grids = [grid for file in files for grid in read_grids(file, _fit)]
    for grid in grids:
        role, columns = _role(grid)
        top = best_header(grid.rows, columns)[1] if role else HEAD_ROWS
        facts = _facts(grid, top)
        book.facts |= facts
        if role:
            table = Table(grid, columns)
            getattr(book, role).extend([table] if len(table) else [])
            skipped += [f"column {excerpt(heading)} of {role}" for heading in table.unused]
        elif grid.rows and not facts and folded(grid.name) not in _GUIDES:
            skipped.append(f"the table {excerpt(grid.name)}")
    if not book.branches:
        raise InputError(
            f"{listed(file.name for file in files)}: no table of branches was found. One needs "
            'rows under a header with "from", "to", "R" and "X". Give the tables of one network '
            "together, or start from the template workbook."
        )
    if skipped:
        book.notes.append(Note("skipped", f"Not recognised, and so not used: {listed(skipped)}."))
    return book


def _fit(rows: Rows) -> int:
    return max(best_header(rows, kind)[0] for kind in (BRANCH_COLUMNS, BUS_COLUMNS, UNIT_COLUMNS))


def _found(grid: Grid, columns: Sequence[Column]) -> set[str]:
    top = best_header(grid.rows, columns)[1]
    return set(headings_in(grid.rows[top], columns)) if grid.rows else set()


def _role(grid: Grid) -> tuple[str, Sequence[Column]]:
    """By its header and, where that leaves doubt, by the name of its sheet or file."""
    as_branches, as_buses = _found(grid, BRANCH_COLUMNS), _found(grid, BUS_COLUMNS)
    if as_branches >= {"from", "to"} or (as_branches & {"from", "to"} and "r" in as_branches):
        return "branches", BRANCH_COLUMNS
    if (
        "bus" not in as_buses | (as_units := _found(grid, UNIT_COLUMNS))
        or len(as_buses | as_units) < 2
    ):
        return "", ()
    role = _named_role(grid)
    if not role and as_buses & {"type", "base kv"}:
        role = "buses"
    elif not role:
        generates = as_units & {"p max", "q max", "set point"} or "generation p" in as_buses
        has_own_load = "load p" in as_buses and ("p" not in as_units or "generation p" in as_buses)
        role = "units" if generates and not has_own_load else "additions"
    return role, UNIT_COLUMNS if role == "units" else BUS_COLUMNS


def _named_role(grid: Grid) -> str:
    """The last word that names a role, as in `ieee 14 bus generators`."""
    name = PurePosixPath(grid.name).stem if grid.separator else grid.name
    words = [
        folded(word) for word in re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    ]
    roles = [
        role for word in words for role, known in _ROLE_WORDS.items() if re.fullmatch(known, word)
    ]
    return roles[-1] if roles else ""


def _facts(grid: Grid, top: int) -> dict[str, float]:
    """Lines above the header such as `Base kV: 13.8`, in one cell or in two."""
    facts = {}
    for row, line in zip(grid.rows[:top], grid.lines, strict=False):
        cells = [cell for cell in row if text_of(cell)]
        if len(cells) == 1 and (labelled := _LABELLED.fullmatch(text_of(cells[0]))):
            cells = [labelled[1], labelled[2]]
        if len(cells) == 2 and (found := headings_in(cells[:1], FACT_COLUMNS)):
            pair = replace(grid, rows=[cells[:1], cells[1:]], lines=[line, line])
            table, key = Table(pair, FACT_COLUMNS), next(iter(found))
            for value in table.numbers(key).tolist():
                if value <= 0:
                    raise table.error(0, f"{table.heading(key)} must be above zero")
                facts[key] = value / (1000 if table.unit(key) in ("kva", "v") else 1)
    return facts
