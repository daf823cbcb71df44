"""Sortable tables of results, and editable tables of settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dash_ag_grid as dag
from dash import html
from pydantic import BaseModel

from dashboard.cells import DECIMALS, heading
from dashboard.ui.controls import Component
from dashboard.ui.text import hint, notice
from dashboard.ui.typed import is_file, is_switch, shown_value
from engine.core.schema import keyed_fields, label_of, unit_of
from engine.network.model import Network
from engine.network.names import branch_names
from engine.studies.framework.result import Cell, Column, Table
from engine.studies.framework.settings import choices_of

MAX_ROWS = 12_000
_PLACES = {"base_kv": "kV", "area": "Area"}
_KEPT_WHOLE_PX = 400  # A table up to this wide takes its room from the charts beside it.
_OPTIONS = {
    "theme": {"function": "gridTheme(themeQuartz)"},
    "rowHeight": 24,
    "headerHeight": 28,
    "animateRows": False,
    "tooltipShowMode": "whenTruncated",
    "tooltipShowDelay": 300,
}
# Tab leaves a table of results, and the arrow keys move within it.
_ONE_TAB_STOP = {"tabToNextCell": {"function": "false"}, "tabToNextHeader": {"function": "false"}}
_WRAPPED_HEADINGS = {"wrapHeaderText": True, "autoHeaderHeight": True}
_SELECTABLE = {"mode": "singleRow", "checkboxes": False, "enableClickSelection": True}


@dataclass(frozen=True)
class DataTable:
    """A table on the page.

    Clicking a row sends `on_click` with the row as `{column key: cell}`. Without `on_click` it
    selects the bus or the branch that the row names. `chosen` is the first cell of a row to light.
    """

    table: Table
    on_click: str = ""
    chosen: Cell = None
    width: float = 1.0

    def component(self, network: Network) -> Component:
        table, rows = self.table, self.table.rows[:MAX_ROWS]
        fields = [f"c{index}" for index in range(len(table.columns))]
        records = [dict(zip(fields, row, strict=True)) for row in rows]
        for record, element in zip(records, _elements(table, network), strict=False):
            record["element"] = element
        for name, column in zip(fields, table.columns, strict=True):
            if column.key.endswith("kind"):  # a word of the JSON, such as no_answer
                for record in records:
                    record[name] = record[name] and str(record[name]).replace("_", " ")
        columns = [
            _column(name, column, [row[index] for row in rows])
            for index, (name, column) in enumerate(zip(fields, table.columns, strict=True))
        ]
        if places := _place_columns(table, network, records):
            others = [one for one in columns[1:] if one["context"]["key"] not in _PLACES]
            columns = [columns[0], *places, *others]
        context = {"chosen": self.chosen, "followsSelection": not self.on_click}
        grid = dag.AgGrid(
            id={"control": "grid", "name": table.name, "click": self.on_click},
            rowData=records,
            columnDefs=columns,
            defaultColDef={"cellDataType": False, "flex": 1} | _WRAPPED_HEADINGS,
            dashGridOptions=_OPTIONS
            | _ONE_TAB_STOP
            | {"rowSelection": _SELECTABLE, "context": context},
            style={"height": "100%"},
        )
        cut = len(table.rows) > MAX_ROWS
        more = [hint(f"The first {MAX_ROWS:,} of {len(table.rows):,} rows. Export holds them all.")]
        width_px = sum(one["minWidth"] for one in columns if not one["hide"]) + 20
        return _framed([grid, *(more if cut else [])], self.width, min(width_px, _KEPT_WHOLE_PX))


def _place_columns(
    table: Table, network: Network, records: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Add each bus's kV and area to a table of buses, where they tell buses apart."""
    if not table.columns or table.columns[0].key != "bus":
        return []
    buses = network.buses
    columns = []
    for key, label in _PLACES.items():
        values = getattr(buses, key)
        if len(set(values[~buses.is_internal].tolist())) < 2:
            continue
        by_bus = dict(zip(buses.number.tolist(), values.tolist(), strict=True))
        for record in records:
            record[key] = by_bus.get(record["c0"])
        columns.append(_column(key, Column(key, label), []) | {"minWidth": 56, "flex": 4})
    return columns


def _framed(children: list[Component], width: float, least_px: int = 0) -> Component:
    style = {"flexGrow": width, "minWidth": f"min({least_px}px, 60%)"}
    return html.Div(children, className="grid", style=style)


def _column(name: str, column: Column, cells: list[Cell]) -> dict[str, Any]:
    longest = max((len(cell) for cell in cells[:200] if isinstance(cell, str)), default=0)
    words = heading(column).split()  # A heading may take two lines.
    middle = (len(words) + 1) // 2
    halves = (" ".join(words[:middle]), " ".join(words[middle:]))
    characters = max(max(map(len, halves)) + 2, min(longest + 2, 70), 8)
    definition: dict[str, Any] = {
        "field": name,
        "headerName": heading(column),
        "headerTooltip": heading(column),
        "context": {"key": column.key},
        "minWidth": min(7 * characters + 16, 230),
        "maxWidth": max(12 * characters, 130),
        "flex": characters,
        "hide": bool(cells) and all(cell in (None, "") for cell in cells),
    }
    if longest:
        return definition | {"tooltipField": name, "filter": "agTextColumnFilter"}
    scale = 100 if column.unit == "ratio" else 1
    digits = DECIMALS.get(column.unit, -1) if any(isinstance(c, float) for c in cells) else "null"
    formatter = {"function": f"cellText(params.value, {scale}, {digits})"}
    definition |= {"type": "rightAligned", "valueFormatter": formatter}
    if any(isinstance(cell, bool) for cell in cells):
        return definition
    shown = {"function": f"cellNumber(params.data.{name}, {scale})"}
    return definition | {"filter": "agNumberColumnFilter", "filterValueGetter": shown}


def _element_rows(network: Network) -> dict[Cell, str]:
    buses = {number: f"bus:{row}" for row, number in enumerate(network.buses.number.tolist())}
    named = {f"bus {number}": element for number, element in buses.items()}
    branches = {name: f"branch:{row}" for row, name in enumerate(branch_names(network))}
    return {**buses, **named, **branches}


def _elements(table: Table, network: Network) -> list[str | None]:
    """The bus or branch that each row is about, as the diagram knows it."""
    keys = ("bus", "branch", "element", "contingency", "equipment")
    index = next((i for i, column in enumerate(table.columns) if column.key in keys), None)
    known = network.derived(_element_rows)
    return [] if index is None else [known.get(row[index]) for row in table.rows[:MAX_ROWS]]


@dataclass(frozen=True)
class RowsEditor:
    """The editable table of a setting that is a list of rows. Typing in the last row adds one.

    `rows` replaces the setting's own, for one that is at present a file.
    """

    setting: str
    rows: Sequence[Mapping[str, Any]] | None = None
    columns: Sequence[str] = ()  # all of them where empty
    width: float = 1.0

    def component(
        self, model: type[BaseModel], rows: Sequence[Mapping[str, Any]], error: str
    ) -> Component:
        fields = keyed_fields(model)
        records = [
            {key: shown_value(info, row.get(key)) for key, info in fields.items()} for row in rows
        ]
        columns = [_editable_column(key, fields[key]) for key in self.columns or fields]
        remove = {"colId": "remove", "headerName": "", "width": 34, "minWidth": 34, "flex": 0}
        remove |= {"editable": False, "cellClass": "remove-row", "pinned": "right"}
        grid = dag.AgGrid(
            id={"control": "editor", "setting": self.setting},
            rowData=[*records, {}],
            columnDefs=[*columns, remove],
            defaultColDef={"editable": True, "sortable": False, "cellDataType": False, "flex": 1},
            dashGridOptions=_OPTIONS
            | {"singleClickEdit": True, "stopEditingWhenCellsLoseFocus": True},
            style={"height": "100%"},
        )
        below = (
            notice(error, "bad")
            if error
            else hint("Click a cell to edit it. The last row adds one.")
        )
        return _framed([grid, below], self.width)


def _editable_column(key: str, info: Any) -> dict[str, Any]:
    title = heading(Column(key, label_of(key, info), unit_of(info).replace("ratio", "")))
    column = {"field": key, "headerName": title, "minWidth": max(7 * len(title) + 24, 80)}
    column["headerTooltip"] = info.description or title
    if "datetime" in str(info.annotation):
        column["minWidth"] = 140
    if is_file(info):
        column["valueFormatter"] = {"function": "fileName(params.value)"}
    words = ["yes", "no"] if is_switch(info) else choices_of(info.annotation)
    if words:
        column |= {"cellEditor": "agSelectCellEditor", "cellEditorParams": {"values": ["", *words]}}
    return column
