"""The rows of a table that are no records: totals, and the notes under it."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from engine.formats.tabular.cell_grid import Rows
from engine.formats.tabular.cells import DASHES, SPREADSHEET_ERROR, Unreadable, number_in, text_of
from engine.formats.tabular.dates import clock_hours, date_readings

_TOTAL = re.compile(
    r"(?i)(?:(?:sub|grand)[ -]?)?(?:tota(?:ls?|is)|sum|soma(?:t[oó]rio)?)\b|.{1,30} total:?$|Σ"
)
_STATISTIC = re.compile(
    r"(?i)(?:average|mean|m[eé]di[ao]|m[aá]x(?:imum|im[ao])?|m[ií]n(?:imum|im[ao])?|peak|pico)\b"
)
_NOTE_SIGN = re.compile(
    r"(?i)[*†#¹²³]|\(\W?\d?\)"
    r"|(?:notes?|notas?|obs\w*|sources?|fontes?|n\.?b|legend\w?)\.? ?\d? ?[:-]"
    r"|(?:notes|notas|end|fim)$"
)
_SAMPLE_ROWS = 200


def is_remark(cell: object) -> bool:
    """Whether a row that starts so may be a total or a note."""
    text = text_of(cell)
    return bool(_TOTAL.match(text) or _NOTE_SIGN.match(text)) or len(text.split()) > 3


def filled(row: Sequence[Any]) -> list[int]:
    """The positions of the cells that hold something."""
    return [place for place, cell in enumerate(row) if cell != "" and not str(cell).isspace()]


def find_asides(rows: Rows, required: Sequence[int]) -> dict[int, str]:
    """By index, `total` or `note` for each row that is one. No row of `rows` is blank.

    A label alone is no proof, as a bus may be called Total. The row must also differ from the
    records, by a blank or a word where they have a value, or by holding their sum.
    """
    labels = [next(cell for cell in row if cell != "" and not str(cell).isspace()) for row in rows]
    labelled = [i for i, label in enumerate(labels) if type(label) is str and _TOTAL.match(label)]
    records = _Records([rows[i] for i in sorted(set(range(len(rows))) - set(labelled))], required)
    asides = {}
    last = len(rows) - 1
    while last > 0 and (kind := records.closing_kind(rows, last)):
        asides[last] = kind
        last -= 1
    records = _Records([rows[i] for i in sorted(set(range(last + 1)) - set(labelled))], required)
    since = 0
    for index in labelled:
        if records.differ_from(rows[index]) or _holds_sum(rows[index], rows[since:index]):
            asides[index] = "total"
            since = index + 1
    return asides


class _Records:
    """What the ordinary rows have in common, judged by the first of them."""

    def __init__(self, rows: Rows, required: Sequence[int]) -> None:
        self._rows = rows[:_SAMPLE_ROWS]
        self._required = required

    def differ_from(self, row: list[Any]) -> bool:
        above = [other for other in self._rows if other is not row]
        places = filled(row)
        always = set.intersection(*(set(filled(other)) for other in above)) if above else set()
        lacks = {*always, *self._required} - {p for p in places if text_of(row[p]) not in DASHES}
        return bool(lacks) or self._breaks_column(row)

    def _breaks_column(self, row: list[Any]) -> bool:
        """Whether the row starts with a word, where the records have numbers or dates."""
        place = filled(row)[0]
        above = self._rows[: next((i for i, r in enumerate(self._rows) if r is row), None)]
        cells = [cell for cell in _column(above, place) if not _is_label(cell)]
        return bool(cells) and not _is_value(row[place]) and all(map(_is_value, cells))

    def closing_kind(self, rows: Rows, index: int) -> str:
        row = rows[index]
        places = filled(row)
        label = text_of(row[places[0]])
        if SPREADSHEET_ERROR.fullmatch(label):
            return ""
        if _TOTAL.match(label):
            return "total" if self.differ_from(row) else ""
        if _STATISTIC.match(label) and self._breaks_column(row):
            return "total"
        values = [place for place in places if _is_value(row[place])]
        if len(values) == len(places):
            is_unnamed = places[0] > filled(rows[0])[0] and self.differ_from(row)
            return "total" if is_unnamed and index > 1 and _holds_sum(row, rows[:index]) else ""
        return "note" if self._is_note(row, label, has_values=bool(values)) else ""

    def _is_note(self, row: list[Any], label: str, has_values: bool) -> bool:
        places = filled(row)
        if _NOTE_SIGN.match(label) and not re.fullmatch(r"#\S+", label):
            return self.differ_from(row) and (not has_values or len(label.split()) > 1)
        if len(places) == 2 and label.endswith(":"):
            return self.differ_from(row)
        words = len(label.split())
        lacks_key = not set(self._required) <= set(places)
        if has_values or words < 2 or not re.search(r"[^\W\d]{3}", label):
            return False
        if self._breaks_column(row):
            return lacks_key or words > 2
        return (
            (lacks_key or words > 3) and (len(places) == 1 or words > 3) and self.differ_from(row)
        )


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and (is_remark(cell) or bool(_STATISTIC.match(cell)))


def _is_value(cell: object) -> bool:
    return bool(number_in(cell) or date_readings(cell)) or clock_hours(cell) is not None


def _column(rows: Rows, place: int) -> Iterator[Any]:
    return (row[place] for row in rows if place < len(row) and text_of(row[place]) not in DASHES)


def _holds_sum(row: list[Any], above: Rows) -> bool:
    for place in filled(row):
        stated = [value for value in number_in(row[place]) if value]
        cells = list(_column(above, place)) if stated else []
        if any(type(c) is Unreadable or SPREADSHEET_ERROR.fullmatch(text_of(c)) for c in cells):
            return True  # so that the refusal names that cell, and not this row
        parts = [number_in(cell) for cell in cells]
        if parts and all(parts):
            sums = (math.fsum(part[reading] for part in parts) for reading in (0, -1))
            if any(math.isclose(total, value, rel_tol=1e-3) for total in sums for value in stated):
                return True
    return False
