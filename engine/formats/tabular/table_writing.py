"""Tables as CSV and as workbooks. Text stays text: it never becomes a formula or a link."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from engine.errors import TooLargeError
from engine.formats.tabular.cells import FORMULA_STARTS

_MAX_ROWS = 1_048_575
_WIDTH_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Sheet:
    """Cells are text, numbers, booleans, datetimes or None.

    `number_formats` holds an Excel format for each column, such as `0.0%`, or "" for the usual.
    """

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    number_formats: Sequence[str] = ()


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    if isinstance(cell, list | tuple):
        return ", ".join(map(str, cell))
    return cell if cell is None or isinstance(cell, int | float | datetime) else str(cell)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8 with the mark by which Excel knows it. Numbers are not rounded."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue().encode("utf-8-sig", errors="replace")


def _csv_cell(cell: Any) -> Any:
    cell = _plain(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "seconds" if cell.second else "minutes")
    if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS):
        return f"'{cell}"
    return cell


def workbook_bytes(sheets: Iterable[Sheet]) -> bytes:
    """An `.xlsx` workbook with a bold, frozen header on each sheet."""
    import xlsxwriter

    stream = io.BytesIO()
    options = {
        "in_memory": True,
        "default_date_format": "yyyy-mm-dd hh:mm",
        "remove_timezone": True,
    }
    with xlsxwriter.Workbook(stream, options) as book:
        taken: set[str] = set()
        for sheet in sheets:
            _write_sheet(book, book.add_worksheet(_sheet_name(sheet.name, taken)), sheet)
    return stream.getvalue()


def _sheet_name(wanted: str, taken: set[str]) -> str:
    """Excel wants at most 31 characters, none of a few signs, and no two names alike."""
    stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted)[:31].strip("' ") or "Sheet"
    name = stem
    number = 1
    while name.lower() in taken or name.lower() == "history":
        number += 1
        name = f"{stem[:26]} {number}"
    taken.add(name.lower())
    return name


def _write_sheet(book: Any, page: Any, sheet: Sheet) -> None:
    if len(sheet.rows) > _MAX_ROWS:
        raise TooLargeError(f'"{sheet.name}" has more rows than Excel can hold. Save it as CSV.')
    bold = book.add_format({"bold": True, "bottom": 1})
    for column, heading in enumerate(sheet.header):
        page.write_string(0, column, heading, bold)
        sample = [row[column] for row in sheet.rows[:_WIDTH_SAMPLE_ROWS] if column < len(row)]
        width = max(len(str(cell)) for cell in (heading, *sample) if not isinstance(cell, float))
        pattern = sheet.number_formats[column] if column < len(sheet.number_formats) else ""
        style = book.add_format({"num_format": pattern}) if pattern else None
        page.set_column(column, column, min(max(width + 2, 10), 80), style)
    page.freeze_panes(1, 0)
    for line, row in enumerate(sheet.rows, 1):
        for column, cell in enumerate(map(_plain, row)):
            if isinstance(cell, str) and cell:
                page.write_string(line, column, cell)
            elif cell is not None and cell != "":
                page.write(line, column, cell)
