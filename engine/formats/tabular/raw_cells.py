"""The cells of a workbook or of a delimited text file, before any meaning is given to them."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.archive import is_zip, unpack
from engine.formats.common.limits import check_cell_count
from engine.formats.common.text import decode

HEAD_ROWS = 60  # how far down a header may be
_SEPARATORS = "\t;,| "
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = (b"xl/workbook.", b"application/vnd.oasis.opendocument.spreadsheet")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

Rows = list[list[Any]]


@dataclass(frozen=True)
class Grid:
    """`separator` is empty in a workbook, whose cells may be numbers and dates as well as text."""

    name: str
    place: str
    rows: Rows
    lines: Sequence[int]
    separator: str = ""


def is_workbook(file: InputFile) -> bool:
    if is_zip(file):
        return any(part in file.content for part in _WORKBOOK_PARTS)
    return file.content.startswith(_OLD_EXCEL)


def read_grids(file: InputFile, fit: Callable[[Rows], int]) -> list[Grid]:
    """Every sheet. A text file is split by the separator whose first rows `fit` best."""
    return _sheets(file) if is_workbook(file) else [_delimited(file, fit)]


def _delimited(file: InputFile, fit: Callable[[Rows], int]) -> Grid:
    text = decode(file)
    head = text[:200_000]

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = list(itertools.islice(_reader(head, separator), HEAD_ROWS))
        except csv.Error:
            return -1, 0
        return fit(rows), 0 if separator == " " else sum(len(row) > 1 for row in rows)

    separator = max(_SEPARATORS, key=merit)
    check_cell_count(file.name, text.count(separator) + text.count("\n"))
    reader = _reader(text, separator)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"{file.name}, line {lines[-1]}: a quote is never closed.") from None
    if rows and any("\n" in cell for cell in rows[-1]) and text.count('"') % 2:
        raise InputError(f"{file.name}, line {lines[-2]}: a quote is never closed.")
    widths = {len(row) for row in rows[-4:-1]}
    if len(rows) > 3 and len(widths) == 1 and 1 < len(rows[-1]) < min(widths) and text[-1] != "\n":
        raise InputError(f"{file.name}, line {lines[-2]}: the last row is cut short.")
    return Grid(file.name, file.name, rows, lines[:-1], separator)


def _reader(text: str, separator: str) -> Any:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sheets(file: InputFile) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    content = _checked_workbook(file) if is_zip(file) else file.content
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except BaseException as error:
        # A panic of the Rust library arrives as a BaseException.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{file.name} cannot be opened as a workbook. It is damaged, protected by a "
            "password, or another kind of file."
        ) from None
    return [
        Grid(name, f'{file.name}, sheet "{name}"', rows, range(1, len(rows) + 1))
        for name, rows in sheets.items()
    ]


def _checked_workbook(file: InputFile) -> bytes:
    """The workbook with errors such as #REF! as text, since calamine reads them as blank."""
    parts = unpack(file)
    for part in parts:
        if "worksheets/" in part.name and part.suffix == ".xml":
            _check_sheet(part.content, file.name)
    if not any(b' t="e"' in part.content for part in parts):
        return file.content
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in {part.name: part.content for part in parts}.items():
            archive.writestr(name, content.replace(b' t="e"', b' t="str"'))
    return packed.getvalue()


def _check_sheet(xml: bytes, file_name: str) -> None:
    if b"<f" in xml and (formula := _UNCOMPUTED.search(xml)):
        raise InputError(
            f"{file_name}: the formula in cell {formula[1].decode()} has never been computed. "
            "Open the workbook in a spreadsheet program and save it."
        )
    # A sheet is read as a full rectangle, so one stray cell far away can fill the memory.
    letters, height = set(), 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    last = max(letters, key=lambda word: (len(word), word), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    check_cell_count(f"{file_name}: a sheet that reaches {last.decode()}{height}", width * height)
