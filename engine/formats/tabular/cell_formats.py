"""What a workbook's formats and formulas make its cells show, for each kind of workbook."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import Any
from xml.etree import ElementTree

from engine.core.inputs import InputFile
from engine.formats.common.limits import check_cell_count
from engine.formats.tabular.cell_grid import Marks, Merge
from engine.formats.tabular.cells import Quantity, Unreadable, folded

_UNITS = re.compile("percent|[km]?(?:w|var|va)|k?[vam]|ohm|h|min|pu")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_TELLING_STYLE = re.compile(rb'numFmtId="(?:9|10)"|<(?:\w+:)?strike\b(?! val="(?:0|false)")')
_FORMAT_CODE = re.compile(r'formatCode="([^"]*)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b(?P<cell>[^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>(?P<text>[^<]*)</(?:\w+:)?f>)"
    rb"\s*(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)


def _error(text: str) -> Unreadable:
    return Unreadable(text, "which is a spreadsheet error")


def _uncomputed(formula: str) -> Unreadable:
    cure = "Recalculate the workbook in a spreadsheet program and save it"
    return Unreadable(formula, f"a formula that has never been computed. {cure}")


@lru_cache(maxsize=1000)
def _meaning(number_format: str) -> tuple[float, str]:
    """The factor by which a format shows a number, and the unit that it writes after it."""
    section = number_format.split(";")[0]
    code = _LITERAL.sub("", section)
    if "%" in code:
        return 100.0, "%"
    words = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(section)).strip()
    thousands = re.search(r"[0#](,+)\s*$", code)
    factor = 1000.0 ** -len(thousands[1]) if thousands else 1.0
    return factor, words if _UNITS.fullmatch(folded(words)) else ""


def _mark_number(marks: Marks, place: tuple[int, int], value: float, number_format: str) -> None:
    factor, unit = _meaning(number_format)
    shown = float(f"{value * factor:.15g}") if factor != 1 else value
    if unit:
        marks.shown[place] = Quantity(shown, unit)
    elif factor != 1:
        problem = f"but its format shows it as {shown:g}. Give the cell a plain format"
        marks.shown[place] = Unreadable(f"{value:.15g}", problem)


def xlsx_marks(file: InputFile, parts: dict[str, bytes]) -> dict[str, Marks]:
    """By sheet. openpyxl is slow, so it walks a sheet only where the XML shows a need."""
    styles = parts.get("xl/styles.xml", b"")
    codes = map(html.unescape, _FORMAT_CODE.findall(styles.decode(errors="replace")))
    has_formats = bool(_TELLING_STYLE.search(styles)) or any(_meaning(c) != (1, "") for c in codes)
    sheets = [xml for name, xml in parts.items() if "worksheets/" in name]
    signs = (b't="e"', b'hidden="1"', b'hidden="true"', b"</f>", b":f>")
    if not has_formats and not any(sign in xml for xml in sheets for sign in signs):
        return {}
    # A program that cannot compute stores zero, and asks for a recalculation on opening.
    zero_is_blank = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', parts["xl/workbook.xml"]))
    all_marks = {}
    walked = []
    with warnings.catch_warnings(action="ignore"):  # of the features that openpyxl cannot keep
        for name, path in _sheet_paths(file):
            xml = parts.get(path, b"")
            hidden = {int(row) - 1 for row in _HIDDEN_ROW.findall(xml)}
            all_marks[name] = Marks(dict(_uncomputed_cells(xml, zero_is_blank)), hidden_rows=hidden)
            if b't="e"' in xml or (has_formats and b' s="' in xml):
                walked.append(name)
        if walked:
            _walk_xlsx(file, {name: all_marks[name] for name in walked})
    return all_marks


def _sheet_paths(file: InputFile) -> list[tuple[str, str]]:
    from openpyxl.reader.workbook import WorkbookParser

    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
        parser.parse()
        return [(sheet.name, link.target) for sheet, link in parser.find_sheets()]


def _uncomputed_cells(xml: bytes, zero_is_blank: bool) -> Iterator[tuple[tuple[int, int], Any]]:
    from openpyxl.utils import coordinate_to_tuple

    for formula in _FORMULA.finditer(xml):
        is_blank = not formula["value"] and b't="str"' not in formula["cell"]
        if is_blank or (zero_is_blank and formula["value"] == b"0"):
            row, column = coordinate_to_tuple(re.findall(r'\br="(\w+)"', str(formula["cell"]))[0])
            text = html.unescape((formula["text"] or b"").decode(errors="replace"))
            yield (row - 1, column - 1), _uncomputed(f"={text}")


def _walk_xlsx(file: InputFile, all_marks: dict[str, Marks]) -> None:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(file.content), read_only=True, data_only=True, keep_links=False)
    for name, marks in all_marks.items():
        sheet = book[name]
        sheet.reset_dimensions()  # Some programs state them wrongly.
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
            place = cell.row - 1, cell.column - 1
            if cell.data_type == "e":
                marks.shown[place] = _error(cell.value)
            elif cell.has_style and cell.data_type == "n" and place not in marks.shown:
                _mark_number(marks, place, cell.value, cell.number_format)
            if cell.has_style and cell.font.strike:
                marks.struck_rows.add(place[0])


def xls_marks(file: InputFile) -> dict[str, Marks]:
    """By sheet, for the binary workbooks of Excel 97 to 2003."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    all_marks = {}
    for sheet in book.sheets():
        hidden = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
        marks = all_marks[sheet.name] = Marks(hidden_rows=hidden)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                style = book.xf_list[cell.xf_index]
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.shown[row, column] = _error(xlrd.error_text_from_code[cell.value])
                elif cell.ctype == xlrd.XL_CELL_NUMBER and style.format_key in book.format_map:
                    number_format = book.format_map[style.format_key].format_str
                    _mark_number(marks, (row, column), cell.value, number_format or "")
                if cell.value != "" and book.font_list[style.font_index].struck_out:
                    marks.struck_rows.add(row)
    return all_marks


def ods_marks(content: bytes, file_name: str) -> dict[str, Marks]:
    """By sheet. An OpenDocument cell states its own type, so no styles need be read."""
    all_marks = {}
    marks = Marks()
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "table":
            all_marks[_attributes(element)["name"]] = marks
            marks = Marks()
            row = 0
        elif tag == "table-row":
            rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
            _mark_ods_row(marks, element, rows, file_name)
            row = rows.stop
            element.clear()
    return all_marks


def _attributes(element: Any) -> dict[str, str]:
    """Without namespaces. Two of them give a `value-type`, and either may say "error"."""
    attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    is_error = "error" in (v for k, v in element.attrib.items() if k.endswith("value-type"))
    return attributes | ({"value-type": "error"} if is_error else {})


def _mark_ods_row(marks: Marks, element: Any, rows: range, file_name: str) -> None:
    columns = range(0)
    for cell in element:
        stated = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(stated.get("number-columns-repeated", 1)))
        if "value-type" not in stated and "formula" not in stated and not len(cell):
            continue
        check_cell_count(f"{file_name}: a sheet", rows.stop * columns.stop)
        if _attributes(element).get("visibility", "visible") != "visible":
            marks.hidden_rows.update(rows)
        bottom = rows.start + int(stated.get("number-rows-spanned", 1)) - 1
        right = columns.start + int(stated.get("number-columns-spanned", 1)) - 1
        if (bottom, right) != (rows.start, columns.start):
            marks.merges.append(Merge(rows.start, columns.start, bottom, right))
        if shown := _shown_in_ods(stated, "".join(cell.itertext()).strip()):
            marks.shown |= dict.fromkeys(product(rows, columns), shown)


def _shown_in_ods(stated: dict[str, str], text: str) -> Quantity | Unreadable | None:
    kind = stated.get("value-type")
    if kind == "error" or ("formula" in stated and text.startswith(("#", "Err:"))):
        return _error(text or "#N/A")
    if kind == "percentage" or (kind == "float" and text.endswith("%")):
        factor = 100 if kind == "percentage" else 1
        return Quantity(float(f"{factor * float(stated['value']):.15g}"), "%")
    if "formula" in stated and kind is None and not text:
        return _uncomputed(stated["formula"].removeprefix("of:"))
    return None
