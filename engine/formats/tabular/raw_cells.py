"""The cells of a workbook or of a delimited text file, before any meaning is given to them."""

import contextlib
import csv
import io
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.archive import is_zip
from engine.formats.common.limits import check_cell_count
from engine.formats.common.text import decode
from engine.formats.tabular.asides import is_remark
from engine.formats.tabular.cell_grid import HEAD_ROWS, CellGrid, Rows
from engine.formats.tabular.workbooks import read_sheets

_SEPARATORS = "\t;,| "
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = (b"xl/workbook.", b"application/vnd.oasis.opendocument.spreadsheet")


def is_workbook(file: InputFile) -> bool:
    """By its content, whatever its ending."""
    if is_zip(file):
        return any(part in file.content for part in _WORKBOOK_PARTS)
    return file.content.startswith(_OLD_EXCEL)


def read_grids(file: InputFile, fit: Callable[[Rows], int]) -> list[CellGrid]:
    """Every sheet. A text file is split by the separator whose first rows `fit` best."""
    return read_sheets(file) if is_workbook(file) else [_delimited(file, fit)]


def _separator(head: str, fit: Callable[[Rows], int]) -> str:
    tops: dict[str, Rows] = {}
    for separator in _SEPARATORS:
        with contextlib.suppress(csv.Error):
            tops[separator] = list(itertools.islice(_reader(head, separator), HEAD_ROWS))
    # Split at blanks, "Data de início" gives more known headings than the true separator does.
    if any(_has_even_header(rows) for separator, rows in tops.items() if separator != " "):
        tops.pop(" ", None)

    def merit(separator: str) -> tuple[int, int]:
        rows = tops[separator]
        return fit(rows), 0 if separator == " " else sum(len(row) > 1 for row in rows)

    return max(tops, key=merit, default=",")


def _has_even_header(rows: Rows) -> bool:
    """Whether the width that most rows have begins with a row of words."""
    widths = Counter(len(row) for row in rows if row)
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    first = next((row for row in rows if len(row) == width), [])
    is_worded = not any(cell.strip()[:1].isdigit() for cell in first)
    return width > 1 and widths[width] > 1 and is_worded


def _delimited(file: InputFile, fit: Callable[[Rows], int]) -> CellGrid:
    text = decode(file)
    separator = _separator(text[:200_000], fit)
    check_cell_count(file.name, text.count(separator) + text.count("\n"))
    reader = _reader(text, separator)
    rows = []
    lines = [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"{file.name}, line {lines[-1]}: a quote is never closed.") from None
    if rows and any("\n" in cell for cell in rows[-1]) and text.count('"') % 2:
        raise InputError(f"{file.name}, line {lines[-2]}: a quote is never closed.")
    widths = {len(row) for row in rows[-4:-1]}
    is_short = len(rows) > 3 and len(widths) == 1 and 1 < len(rows[-1]) < min(widths)
    if is_short and text[-1] != "\n" and not is_remark(rows[-1][0]):
        raise InputError(f"{file.name}, line {lines[-2]}: the last row is cut short.")
    return CellGrid(file.name, file.name, rows, lines[:-1], separator)


def _reader(text: str, separator: str) -> Any:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)
