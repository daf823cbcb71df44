"""A result as a file to hand over: JSON, CSV, a workbook or an HTML report."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dashboard.pages import find_page
from dashboard.reports.sheets import main_table_csv, workbook
from engine.core.wording import listed
from engine.errors import InputError
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult

if TYPE_CHECKING:
    from dashboard.map import MapChoice
    from dashboard.pages.base import View

KINDS = (".json", ".csv", ".xlsx", ".html")


def check_report_kind(suffix: str) -> None:
    if suffix.lower() not in KINDS:
        raise InputError(f'A report cannot end in "{suffix}". Use {listed(KINDS, last="or")}.')


def report_bytes(
    suffix: str,
    study: StudyFile,
    result: StudyResult,
    moved: Mapping[int, tuple[float, float]] | None = None,
    view: "View[Any, Any] | None" = None,
    map_choice: "MapChoice | None" = None,
) -> bytes:
    """`moved` holds the buses that the user dragged, by number, and `view` what the page shows."""
    check_report_kind(suffix)
    match suffix.lower():
        case ".json":
            return json.dumps(result.to_json(), allow_nan=False, indent=1).encode()
        case ".csv":
            return main_table_csv(result)
        case ".xlsx":
            added = find_page(study.study.name).report(view) if view else ()
            return workbook(study, result, added)
        case _:
            # Only this kind needs the pages, and so Dash.
            from dashboard.reports.document import html_report

            return html_report(study, result, moved or {}, view, map_choice).encode()
