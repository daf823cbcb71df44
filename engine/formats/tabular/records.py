"""The rows under a header that are records, and what is said of the others."""

import re
from collections.abc import Sequence
from typing import Any

from engine.core.wording import counted, listed
from engine.formats.common.text import excerpt
from engine.formats.tabular.asides import filled, find_asides
from engine.formats.tabular.cell_grid import CellGrid, Rows
from engine.formats.tabular.cells import Unreadable, number_in, text_of

_RULE = re.compile(r"\s*(?:[-=_\u2013\u2014]+|```\w*)\s*")


def find_records(
    grid: CellGrid, top: int, first: int, required: Sequence[int]
) -> tuple[list[int], list[str]]:
    """The indices of the records from row `first` on, and the clauses that warn of other rows.

    `top` is the header's row, and `required` the positions that a record must fill.
    """
    rows = grid.rows
    marks = grid.marks
    header = [text_of(cell) for cell in rows[top]] if rows else []
    indices = [index for index in range(first, len(rows)) if _is_data(rows[index], header)]
    banners = {one.top for one in marks.merges if 2 * (one.right - one.left) >= max(len(header), 3)}
    titles = [index for index in indices if index in banners and len(filled(rows[index])) == 1]
    indices = sorted(set(indices) - set(titles))
    found = find_asides([rows[index] for index in indices], required)
    asides = {indices[place]: found[place] for place in sorted(found)}
    kept = [index for index in indices if index not in asides]
    named = {
        "passed over as a total": [index for index in asides if asides[index] == "total"],
        "passed over as a note": [index for index in asides if asides[index] == "note"],
        "passed over as a title": titles,
        "above the header, and not used": [
            index for index in range(top) if sum(bool(number_in(cell)) for cell in rows[index]) > 2
        ],
        "hidden, but used all the same": sorted(marks.hidden_rows.intersection(kept)),
        "struck through, but still used": sorted(marks.struck_rows.intersection(kept)),
    }
    problems = [f"{_subject(grid, chosen)} {what}" for what, chosen in named.items() if chosen]
    if marks.are_unseen:
        problems.append("percentages and errors cannot be seen in this format. Save it as .xlsx")
    return kept, problems


def _is_data(row: list[Any], header: list[str]) -> bool:
    """Not blank, a comment, a rule of dashes, or the header again."""
    if row and type(row[0]) is str and row[0][:1].isdigit() and text_of(row[0]) not in header:
        return True
    cells = [cell for cell in row if cell != "" and not str(cell).isspace()]
    if not cells or (len(cells) == 1 and str(cells[0]).startswith(("# ", "//"))):
        return False
    is_rule = all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)
    if is_rule and (len(header) > 1 or len(cells[0]) > 2):  # Else it is a value that is missing.
        return False
    return text_of(cells[0]) not in header or list(map(text_of, row)) != header


def _subject(grid: CellGrid, indices: list[int]) -> str:
    """`row 5 ("Total") is`."""
    starts = (grid.rows[index][filled(grid.rows[index])[0]] for index in indices)
    names = [
        f"{grid.lines[index]} ({excerpt(text_of(start))})"
        for index, start in zip(indices, starts, strict=True)
    ]
    word = grid.line_word
    return f"{word} {names[0]} is" if len(names) == 1 else f"{word}s {listed(names)} are"


def with_merges(grid: CellGrid, kept: list[int], amounts: Sequence[int]) -> Rows:
    """The records, with a merged value in each cell that it covers.

    At the positions of `amounts`, a value merged over rows cannot be read.
    """
    rows = grid.rows
    records = {index: rows[index] for index in kept}
    for merge in grid.marks.merges:
        if merge.top not in records or merge.left >= len(rows[merge.top]):
            continue
        value = rows[merge.top][merge.left]
        spanned = range(merge.top, min(merge.bottom + 1, len(rows)))
        covered = [index for index in spanned if index in records]
        if merge.left in amounts and len(covered) > 1 and any(number_in(value)):
            problem = f"merged over {counted(len(covered), 'row')}, so it may be for each or all"
            value = Unreadable(text_of(value), f"{problem}. Give each row its own value")
        for index in covered:
            row = list(records[index])
            for place in range(merge.left, min(merge.right + 1, len(row))):
                row[place] = value
            records[index] = row
    return list(records.values())
