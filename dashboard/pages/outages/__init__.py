"""The outage page: requests on the diagram, and the plan on a Gantt chart."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import Block, Effort, Page, Tab, Variant
from dashboard.pages.outages import charts, panels
from dashboard.pages.outages.actions import Actions, as_rows, with_pins
from dashboard.pages.outages.board import SOLVING, Board, OutageView, board_of, result_on_show
from dashboard.pages.outages.gantt import gantt
from dashboard.pages.outages.overlays import hour_overlay, plan_overlay
from dashboard.ui.controls import Component, button, upload
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.text import Headline, hint, notice, row, stack
from engine.core.inputs import InputFile
from engine.core.wording import counted
from engine.errors import GridroomError, InputError
from engine.network.edits import Edit, ScaleLoad, Switch
from engine.studies.framework.result import Table
from engine.studies.outages import (
    Result,
    Settings,
    equipment_of,
    is_request_list,
    read_requests,
    window_of,
    worst_period,
)

QUICK_SECONDS = 3.0  # of power flows, for a run that starts unasked
QUICK_REQUESTS = 11
MONTH_HOURS = 31 * 24
_GENETIC = ("population", "generations", "runs")
_BRIEF = ("id", "equipment", "start", "shift_hours", "why", "warning")
_LISTS = ".csv,.tsv,.txt,.xlsx,.xls,.ods"


def _usable_board(view: OutageView) -> Board | None:
    """The side panel reports a fault once. Everything else goes on without the plan."""
    with suppress(GridroomError):
        return board_of(view)
    return None


class OutagesPage(Actions, Page[Settings, Result]):
    study = "outages"
    question = (
        "When can this maintenance go ahead securely? Click a branch or a unit to request its "
        "outage, or load a list of requests."
    )
    sample = "outages_ieee30.toml"
    primary = ("requests", "objective", "contingencies", "levels", "start", "window_hours")
    hidden_tables = (
        *("plan", "hours", "branches", "scores", "requested_hours"),
        *("spread", "runs", "conflicts", "trade_off", "dropped_contingencies"),
    )

    def setting_for(self, file: InputFile) -> str | None:
        return "requests" if file.suffix in _LISTS.split(",") and is_request_list(file) else None

    def follows(self, view: OutageView, setting: str) -> dict[str, Any]:
        """Over a long window, work starts out moving by whole days."""
        if setting in ("requests", "start", "window_hours") and "step_hours" not in view.typed:
            with suppress(GridroomError):
                requests = read_requests(view.settings).requests
                if requests and window_of(view.settings, requests).hours > MONTH_HOURS:
                    return {"step_hours": 24}
        return {}

    def relevant(self, settings: Settings, setting: str) -> bool:
        if setting in _GENETIC:
            return settings.method == "genetic"
        return setting != "proof_seconds" or settings.method == "best"

    def effort(self, view: OutageView) -> Effort:
        board = _usable_board(view)
        settings = view.settings
        if board is None or settings.objective == "mean_margin" or settings.runs > 1:
            return "ask"
        problem = board.problem
        scenarios = len(problem.levels) * 2.0 ** min(len(problem.jobs), QUICK_REQUESTS)
        is_quick = scenarios * problem.scenarios.solver.seconds_a_scenario < QUICK_SECONDS
        is_small = len(problem.jobs) <= QUICK_REQUESTS and problem.jobs.hours <= 96
        return "background" if is_quick and is_small else "ask"

    def edited(self, view: OutageView) -> tuple[Result, Mapping[str, Any]] | None:
        """A plan moved by hand is exported with every request pinned, so that it reruns alike."""
        board = _usable_board(view)
        if board is None or board.is_result or (result := result_on_show(view, board)) is None:
            return None
        changes = dict.fromkeys(Settings.model_fields) | dict(view.typed) if view.stale else {}
        if board.by_hand:
            pins = {name: board.start_time(job) for job, name in enumerate(board.problem.jobs.ids)}
            changes["requests"] = as_rows(with_pins(view, pins))
        return result, changes

    def headline(self, view: OutageView, result: Result) -> Headline | None:
        caption = "insecure in this plan"
        if result.basis and not result.basis.contingencies:
            caption += ", with nothing else out"
        if broken := result.best.broken_rules:
            caption += f", which breaks {counted(len(broken), 'rule')}"
        return Headline(f"{result.best.insecure_hours:,} h", caption)

    def answer(self, view: OutageView) -> Sequence[Component]:
        board = board_of(view)
        if board is None:
            return []
        ids = board.problem.jobs.ids
        chosen = view.page_state.get("request")
        request = panels.request_panel(view, board, ids.index(chosen)) if chosen in ids else []
        return [*panels.scores(view, board), *panels.hour_panel(board), *request]

    def inspect(self, view: OutageView) -> Sequence[Component]:
        return panels.equipment_panel(view, _usable_board(view))

    def overlay(self, view: OutageView) -> Overlay:
        board = _usable_board(view)
        if board is None:
            return Overlay()
        if board.hour is None or board.drawn_hour is None:
            return plan_overlay(board, view.result)
        return hour_overlay(board, board.hour)

    def tabs(self, view: OutageView) -> Sequence[Tab]:
        board = _usable_board(view)
        tabs = [
            Tab(
                "gantt",
                "Schedule",
                lambda: _schedule(view),
                lambda: _toolbar(board),
                tall=board is not None,
            ),
            Tab("requests", "Requests", lambda: [_editor(view)], lambda: [_list_button()]),
        ]
        shown = result_on_show(view, board) if board and view.result else None
        return [*tabs, *_result_tabs(view, shown)] if shown else tabs

    def variant(self, view: OutageView) -> Variant | None:
        """The hour on show: its outages, and its load unless that is another network's."""
        board = board_of(view)
        if board is None or board.hour is None:
            return None
        problem = board.problem
        with SOLVING:
            period = worst_period(problem, board.drawn_starts, board.hour)
        load = problem.timeline.loads[problem.timeline.level[period]]
        out = np.flatnonzero(problem.jobs.out(board.drawn_starts)[period])
        equipment = equipment_of(view.network, problem.given)
        edits: list[Edit] = [Switch(equipment=equipment[job].name, in_service=False) for job in out]
        if load.file is None and load.factor != 1:
            edits.append(ScaleLoad(factor=load.factor, with_generation=True))
        label = f"Outages of {problem.timeline.window.time(board.hour):%a %d %b %H:%M}"
        label += f", at the load of {view.network.name}" if load.file else f", load {load.name}"
        return Variant(label, edits) if edits else None


def _list_button() -> Component:
    return upload("Load a list\u2026", "set_file", "requests", accept=_LISTS)


def _schedule(view: OutageView) -> Sequence[Block]:
    if board := board_of(view):
        return [gantt(board, view.page_state.get("request"))]
    columns = "A list is a CSV or Excel table with the columns id, equipment, start and hours."
    type_in = button("Type requests", "show_tab", "requests")
    return [
        stack(
            notice("No requests yet. Click a branch or a unit on the diagram to add one."),
            row(
                type_in,
                upload("Choose or drop a list\u2026", "set_file", "requests", accept=_LISTS),
            ),
            hint(f"{columns} Set the contingencies and the load levels in the side panel."),
        )
    ]


def _toolbar(board: Board | None) -> Sequence[Component]:
    if board is None:
        return []
    tools = []
    if board.by_hand:
        tools.append(button("Pin moved, optimise the rest", "pin", look="primary"))
        tools.append(button("Undo moves", "undo_moves", look="link"))
    if any(request.pinned for request in board.problem.given.requests):
        tools.append(button("Unpin all", "unpin", look="link"))
    formats = {".xlsx": "Excel", ".csv": "CSV", ".ics": "Calendar"}
    saves = [button(label, "save_plan", suffix, look="link") for suffix, label in formats.items()]
    return [*tools, hint("Save the plan:"), *saves]


def _editor(view: OutageView) -> RowsEditor:
    if isinstance(view.settings.requests, InputFile):
        with suppress(InputError):
            return RowsEditor("requests", as_rows(read_requests(view.settings).requests))
    return RowsEditor("requests")


def _result_tabs(view: OutageView, result: Result) -> list[Tab]:
    tables = {table.name: table for table in result.tables()}
    objective = (view.result_settings or view.settings).objective
    plan = DataTable(_brief(tables["plan"]), "request", view.page_state.get("request"))
    tabs = [Tab("plan", "Plan", lambda: [plan])]
    if result.branches:
        tabs.append(
            Tab(
                "branches",
                "Branches",
                lambda: [charts.branch_chart(result), DataTable(tables["branches"])],
            )
        )
    if result is view.result and result.proof:  # Only a finished run has looked for conflicts.
        tabs.append(
            Tab("conflicts", "Conflicts", lambda: _conflicts(result, tables.get("conflicts")))
        )
    if not view.stale and view.result and (searched := view.result).trade_off:
        tabs.append(
            Tab("trade_off", "Trade-off", lambda: [charts.trade_off_chart(searched, objective)])
        )
    if result.convergence:
        grids = [DataTable(tables[name]) for name in ("runs", "spread") if name in tables]
        tabs.append(Tab("runs", "Genetic runs", lambda: [charts.convergence_chart(result), *grids]))
    return [*tabs, Tab("hours", "Hours", lambda: [DataTable(tables["hours"], "hour_row")])]


def _brief(plan: Table) -> Table:
    """The reason needs the room. The rules are in the Requests tab."""
    kept = [
        place
        for place, column in enumerate(plan.columns)
        if column.key in _BRIEF and any(cells[place] != "" for cells in plan.rows)
    ]
    rows = [tuple(cells[i] for i in kept) for cells in plan.rows]
    return Table(plan.name, plan.title, tuple(plan.columns[i] for i in kept), rows)


def _conflicts(result: Result, table: Table | None) -> Sequence[Block]:
    tried = "" if result.every_pair_tried else " among those that the search suspected"
    if table is None:
        return [notice(f"No request, and no pair of requests{tried}, is insecure.", "good")]
    has_pairs = any(len(conflict.requests) <= 2 for conflict in result.conflicts)
    return [charts.conflict_chart(result), DataTable(table)] if has_pairs else [DataTable(table)]


PAGE = OutagesPage()
