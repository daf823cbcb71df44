"""A result as CSV or as a workbook, with numbers unrounded and units in the headings."""

from collections.abc import Sequence

from dashboard.reports.provenance import inputs_table, plain_table, settings_table, trust_text
from engine.formats.tabular.table_writing import Sheet, csv_bytes, workbook_bytes
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import Cell, Column, StudyResult, Table


def _unit(column: Column) -> str:
    return "1 = 100%" if column.unit == "ratio" else column.unit


def _headings(table: Table) -> list[str]:
    return [f"{c.label} ({_unit(c)})" if c.unit else c.label for c in table.columns]


def _answer_table(result: StudyResult, notes: Sequence[str] = ()) -> Table:
    rows: list[tuple[Cell, ...]] = [
        ("Answer", result.summary, ""),
        ("Trust", trust_text(result), ""),
    ]
    rows += [("Basis", one.text, "") for one in (result.basis.premises() if result.basis else ())]
    rows += [("Note", note, "") for note in notes]
    rows += [(column.label, cell, _unit(column)) for column, cell in result.figures()]
    rows += [("Warning", warning, "") for warning in result.warnings]
    return plain_table("Answer", ("Item", "Value", "Unit"), rows)


def main_table_csv(result: StudyResult) -> bytes:
    return table_csv(next(iter(result.tables()), None) or _answer_table(result))


def table_csv(table: Table) -> bytes:
    return csv_bytes(_headings(table), table.rows)


def workbook(study: StudyFile, result: StudyResult, added: Sequence[str | Table] = ()) -> bytes:
    """`added` holds the page's own sentences and tables."""
    tables = [
        _answer_table(result, [part for part in added if isinstance(part, str)]),
        *result.tables(),
        *(part for part in added if isinstance(part, Table)),
        settings_table(study),
        inputs_table(study),
    ]
    return tables_workbook(tables)


def tables_workbook(tables: Sequence[Table]) -> bytes:
    return workbook_bytes([Sheet(table.title, _headings(table), table.rows) for table in tables])
