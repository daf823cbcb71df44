"""The sheets of a workbook, with each cell as it shows.

calamine gives the values quickly, but sees neither formats nor errors. `cell_formats` adds those.
"""

import io
import re
from typing import Any

from engine.core.inputs import InputFile
from engine.errors import GridroomError, InputError
from engine.formats.common.archive import is_zip, unpack
from engine.formats.common.limits import check_cell_count
from engine.formats.tabular.cell_formats import ods_marks, xls_marks, xlsx_marks
from engine.formats.tabular.cell_grid import HEAD_ROWS, CellGrid, Marks, Merge, Rows
from engine.formats.tabular.cells import number_in, text_of

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def read_sheets(file: InputFile) -> list[CellGrid]:
    """Every sheet of an `.xlsx`, `.xls` or `.ods` workbook, hidden ones too."""
    try:
        return _sheets(file)
    except BaseException as error:
        # A panic of the Rust library arrives as a BaseException.
        is_damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, GridroomError) or not is_damage:
            raise
        raise InputError(
            f"{file.name} cannot be opened as a workbook. It is damaged, protected by a "
            "password, or another kind of file."
        ) from None


def _sheets(file: InputFile) -> list[CellGrid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    all_marks = _marks(file)
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    grids = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        marks = Marks(are_unseen=True) if all_marks is None else all_marks.get(about.name, Marks())
        marks.is_hidden = about.visible != SheetVisibleEnum.Visible
        marks.merges += [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        rows = _as_shown(sheet.to_python(skip_empty_area=False), marks)
        _join_stacked_headings(rows, marks)
        place = f'{file.name}, sheet "{about.name}"'
        grids.append(CellGrid(about.name, place, rows, range(1, len(rows) + 1), marks=marks))
    return grids


def _marks(file: InputFile) -> dict[str, Marks] | None:
    """By sheet. None for a binary `.xlsb`, whose formats no library here reads."""
    if not is_zip(file):
        return xls_marks(file)
    parts = {part.name: part.content for part in unpack(file)}
    if "content.xml" in parts:
        return ods_marks(parts["content.xml"], file.name)
    for name, xml in parts.items():
        if "worksheets/" in name and name.endswith(".xml"):
            _check_extent(xml, file.name)
    return xlsx_marks(file, parts) if "xl/workbook.xml" in parts else None


def _check_extent(xml: bytes, file_name: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away can fill the memory."""
    cells = _FILLED_CELL.findall(xml)
    height = max((int(row) for _, row in cells), default=0)
    last = max({word for word, _ in cells}, key=lambda word: (len(word), word), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    check_cell_count(f"{file_name}: a sheet that reaches {last.decode()}{height}", width * height)


def _as_shown(rows: Rows, marks: Marks) -> Rows:
    for (row, column), shown in marks.shown.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = shown
    return rows


def _join_stacked_headings(rows: Rows, marks: Marks) -> None:
    """Make one row of a header of two, such as `Load` merged over `P (MW)` and `Q (Mvar)`."""
    tall = {merge.top for merge in marks.merges if merge.bottom == merge.top + 1 < HEAD_ROWS}
    wide = [merge for merge in marks.merges if merge.top in tall and merge.top == merge.bottom]
    for top in {merge.top for merge in wide if merge.top + 1 < len(rows)}:
        upper = rows[top]
        lower = rows[top + 1]
        if not all(_is_word(cell) for cell in (*upper, *lower)):
            continue
        for merge in (merge for merge in wide if merge.top == top):
            for column in range(merge.left, min(merge.right + 1, len(upper))):
                upper[column] = upper[merge.left]
        rows[top] = [
            f"{text_of(high)} {text_of(low)}".strip()
            for high, low in zip(upper, lower, strict=False)
        ]
        rows[top + 1] = []


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not number_in(cell)
