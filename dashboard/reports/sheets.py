"""A result as CSV or as a workbook, with numbers unrounded and units in the headings."""

from dashboard.reports.provenance import TRUST, inputs_table, plain_table, settings_table
from engine.formats.tabular.table_writing import Sheet, csv_bytes, workbook_bytes
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import Cell, Column, StudyResult, Table


def _unit(column: Column) -> str:
    return "1 = 100%" if column.unit == "ratio" else column.unit


def _headings(table: Table) -> list[str]:
    return [f"{c.label} ({_unit(c)})" if c.unit else c.label for c in table.columns]


def _answer_table(result: StudyResult) -> Table:
    rows: list[tuple[Cell, ...]] = [
        ("Answer", result.summary, ""),
        ("Trust", TRUST[result.trust], ""),
    ]
    rows += [(column.label, cell, _unit(column)) for column, cell in result.figures()]
    rows += [("Warning", warning, "") for warning in result.warnings]
    return plain_table("Answer", ("Item", "Value", "Unit"), rows)


def main_table_csv(result: StudyResult) -> bytes:
    table = next(iter(result.tables()), None) or _answer_table(result)
    return csv_bytes(_headings(table), table.rows)


def workbook(study: StudyFile, result: StudyResult) -> bytes:
    tables = [_answer_table(result), *result.tables(), settings_table(study), inputs_table(study)]
    return workbook_bytes([Sheet(table.title, _headings(table), table.rows) for table in tables])
