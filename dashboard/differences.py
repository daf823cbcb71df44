"""What changed between two results."""

from collections import Counter
from dataclasses import dataclass

from dashboard.cells import cell_text, heading
from engine.studies.framework.result import Cell, Column, StudyResult, Table

_NOISE = 1e-6
_NAMING = ("bus", "branch", "element", "contingency", "kind", "id", "level", "open", "unit")


@dataclass(frozen=True)
class Quantity:
    """One column of a table that both results have, by the rows' identities."""

    table: Table
    column: Column
    before: dict[tuple[Cell, ...], Cell]
    after: dict[tuple[Cell, ...], Cell]

    @property
    def name(self) -> str:
        return f"{self.table.name}.{self.column.key}"

    @property
    def subject(self) -> str:
        """What the rows are: "bus", "branch" and so on."""
        return self.table.columns[0].key

    @property
    def is_number(self) -> bool:
        return any(
            isinstance(cell, float) for cell in (*self.before.values(), *self.after.values())
        )

    def changes(self) -> list[tuple[tuple[Cell, ...], Cell, Cell, float | None]]:
        """Identity, before, after and the rise, for the rows that differ: largest first."""
        rows = []
        for identity in self.before | self.after:
            old = self.before.get(identity)
            new = self.after.get(identity)
            rise = _rise(old, new)
            if old != new and (rise is None or abs(rise) > _NOISE):
                rows.append((identity, old, new, rise))
        return sorted(rows, key=lambda row: -abs(row[3]) if row[3] is not None else -float("inf"))


def _rise(old: Cell, new: Cell) -> float | None:
    if isinstance(old, str | bool | None) or isinstance(new, str | bool | None):
        return None
    return float(new - old)


def _naming(table: Table) -> list[int]:
    """The first column names a row. Where it repeats, the naming columns after it help."""
    firsts = [row[0] for row in table.rows]
    if len(set(firsts)) == len(firsts):
        return [0]
    return [0, *(i for i, column in enumerate(table.columns) if i and column.key in _NAMING)]


def _by_identity(table: Table | None, naming: list[int], key: str) -> dict[tuple[Cell, ...], Cell]:
    keys = [column.key for column in table.columns] if table else []
    if table is None or key not in keys:
        return {}
    seen: Counter[tuple[Cell, ...]] = Counter()
    cells = {}
    index = keys.index(key)
    for row in table.rows:
        identity = tuple(row[i] for i in naming)
        seen[identity] += 1
        cells[identity if seen[identity] == 1 else (*identity, f"({seen[identity]})")] = row[index]
    return cells


def quantities(before: StudyResult, after: StudyResult) -> list[Quantity]:
    """Results of one study share every table; of two studies, only columns that both have."""
    old, new = ({table.name: table for table in one.tables()} for one in (before, after))
    found = []
    for name, table in (old | new).items():
        pair = old.get(name), new.get(name)
        naming = max((_naming(one) for one in pair if one), key=len)
        if before.study != after.study and naming != [0]:
            continue
        for index, column in enumerate(table.columns):
            sides = [_by_identity(one, naming, column.key) for one in pair]
            if index not in naming and (before.study == after.study or all(sides)):
                found.append(Quantity(table, column, *sides))
    return found


def headline_changes(before: StudyResult, after: StudyResult) -> list[tuple[Column, Cell, Cell]]:
    old = {column.key: cell for column, cell in before.figures()}
    return [
        (column, old[column.key], cell) for column, cell in after.figures() if column.key in old
    ]


def changes_table(compared: list[Quantity]) -> Table:
    """Every cell that differs, grouped by quantity."""
    titles = ("Of", "Table", "Quantity", "Before", "After", "Change")
    columns = tuple(
        Column(key, title) for key, title in zip(("element", *titles[1:]), titles, strict=True)
    )
    rows: list[tuple[Cell, ...]] = [
        (
            identity[0]
            if len(identity) == 1
            else ", ".join(str(p) for p in identity if p is not None),
            one.table.title,
            heading(one.column),
            *(cell_text(one.column, cell) for cell in (old, new, rise)),
        )
        for one in compared
        for identity, old, new, rise in one.changes()
    ]
    return Table("changes", "What changed", columns, rows)
