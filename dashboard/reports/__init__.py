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
CAPACITY_MAP = "_capacity_map"  # before the ending of such a file from the page
CAPACITY_KINDS = (".html", ".csv", ".geojson")


def check_report_kind(suffix: str) -> None:
    if suffix.lower() not in KINDS:
        raise InputError(f'A report cannot end in "{suffix}". Use {listed(KINDS, last="or")}.')


def check_capacity_map(suffix: str, study: StudyFile) -> None:
    if study.study.name != "injection":
        raise InputError('A capacity map needs a headroom study: study = "injection".')
    if suffix.lower() not in CAPACITY_KINDS:
        kinds = listed(CAPACITY_KINDS, last="or")
        raise InputError(f'A capacity map cannot end in "{suffix}". Use {kinds}.')


def capacity_map_bytes(
    suffix: str, study: StudyFile, result: Any, map_choice: "MapChoice | None" = None
) -> bytes:
    check_capacity_map(suffix, study)
    from dashboard.reports.capacity_map import CapacityMap

    settings: Any = study.settings
    capacity = CapacityMap(study.network, settings, result, map_choice)
    writers = (capacity.html, capacity.csv, capacity.geojson)
    return writers[CAPACITY_KINDS.index(suffix.lower())]()


def report_bytes(
    suffix: str,
    study: StudyFile,
    result: StudyResult,
    moved: Mapping[int, tuple[float, float]] | None = None,
    view: "View[Any, Any] | None" = None,
    map_choice: "MapChoice | None" = None,
) -> bytes:
    """`moved` holds the buses that the user dragged, by number, and `view` what the page shows."""
    if suffix.startswith(CAPACITY_MAP):
        return capacity_map_bytes(suffix.removeprefix(CAPACITY_MAP), study, result, map_choice)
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
