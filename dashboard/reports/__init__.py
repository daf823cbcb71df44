"""A result as a file to hand over: JSON, CSV, a workbook or an HTML report."""

import json
from collections.abc import Mapping

from dashboard.reports.sheets import main_table_csv, workbook
from engine.core.wording import listed
from engine.errors import InputError
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult

KINDS = (".json", ".csv", ".xlsx", ".html")


def check_report_kind(suffix: str) -> None:
    if suffix.lower() not in KINDS:
        raise InputError(f'A report cannot end in "{suffix}". Use {listed(KINDS, last="or")}.')


def report_bytes(
    suffix: str,
    study: StudyFile,
    result: StudyResult,
    moved: Mapping[int, tuple[float, float]] | None = None,
) -> bytes:
    """`moved` holds the buses that the user dragged, by number."""
    check_report_kind(suffix)
    match suffix.lower():
        case ".json":
            return json.dumps(result.to_json(), allow_nan=False, indent=1).encode()
        case ".csv":
            return main_table_csv(result)
        case ".xlsx":
            return workbook(study, result)
        case _:
            # Only this kind needs the pages, and so Dash.
            from dashboard.reports.document import html_report

            return html_report(study, result, moved or {}).encode()
