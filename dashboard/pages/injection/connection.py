"""The tabs of a connection study: impacts, upgrades, the queue and the seasons."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePosixPath
from typing import Any

from pydantic import BaseModel

from dashboard.pages.base import Block, Change, Tab, Variant
from dashboard.pages.injection.focus import Focus, HeadroomView, focus_of, state_count
from dashboard.ui.charts import BLUE, Chart, line, safe
from dashboard.ui.controls import Component, button, upload
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.text import hint
from engine.core.wording import listed, power
from engine.errors import GridroomError, InputError
from engine.studies.framework.result import Table
from engine.studies.injection import (
    Impact,
    QueuedProject,
    SeasonHeadroom,
    Upgrade,
    cost_rows,
    queue_rows,
)

_QUICK_PAIRS = 3e7  # facilities x states, each of which an impact table solves


def tabs(view: HeadroomView, focus: Focus | None) -> list[Tab]:
    """Impacts and upgrades are those of the selected bus, or else of the result."""
    if view.settings.is_lp:
        focus = None
    found = [Tab("impacts", "Impacts", lambda: _impacts(view, focus))] if focus else []
    return [
        *found,
        Tab(
            "upgrade_costs", "Upgrades", lambda: _upgrades(view, focus), lambda: _apply(view, focus)
        ),
        Tab("queue", "Queue", lambda: _queue(view)),
        Tab("seasons", "Seasons", lambda: _seasons(view), _season_tools),
    ]


def brief_table(
    name: str, title: str, kind: type[BaseModel], rows: Sequence[BaseModel], *dropped: str
) -> Table:
    """A table less the columns of these keys."""
    table = Table.of(name, title, kind, rows)
    kept = [at for at, column in enumerate(table.columns) if column.key not in dropped]
    cells = [tuple(row[at] for at in kept) for row in table.rows]
    return Table(name, title, tuple(table.columns[at] for at in kept), cells)


def _impacts(view: HeadroomView, focus: Focus) -> list[Block]:
    if len(focus.detail.scope.lines) * state_count(view.network, view.settings) > _QUICK_PAIRS:
        return [hint("These take longer than a click. The connection report holds them.")]
    mw = focus.project_mw
    if not (rows := focus.detail.impacts(mw) if mw > 0 else []):
        return [hint("Try some MW, to see what they do to each rated facility.")]
    table = brief_table("impacts", "Impacts", Impact, rows, "bus")
    first, *others = table.columns
    titled = (replace(first, label=f"With {power(mw)}, in DC"), *others)
    return [DataTable(replace(table, columns=titled))]


def ladder_chart(steps: Sequence[Upgrade]) -> Chart:
    """MW against cost as far as costs are known, or against the number of upgrades if none is."""
    priced = [step for step in steps if step.total_cost is not None]
    shown = [step for step in priced or steps if step.then_mw is not None]
    spent = [step.total_cost if priced else place for place, step in enumerate(shown, start=1)]
    trace = line(
        "Headroom",
        [0, *spent],
        [steps[0].allows_mw, *(step.then_mw for step in shown)],
        BLUE,
        mode="lines+markers",
        line={"shape": "hv"},
        text=["No upgrade", *(safe(step.element) for step in shown)],
        hovertemplate="%{text}: %{y:,.4~r} MW<extra></extra>",
    )
    title = f"Bus {steps[0].bus}, in DC"
    across = "Cost" if priced else "Facilities uprated"
    if 0 < len(priced) < len(steps):
        across = "Cost, as far as it is known"
    return Chart(title, [trace], across, "Headroom (MW)", width=0.9)


def _steps(view: HeadroomView, focus: Focus | None) -> list[Upgrade]:
    if focus:
        return focus.detail.ladder
    steps = view.result.upgrades if view.result else []
    bus = view.selected("bus")
    return [one for one in steps if bus is None or one.bus == view.network.buses.number[bus]]


def _upgrades(view: HeadroomView, focus: Focus | None) -> list[Block]:
    editor = RowsEditor("upgrade_costs", _rows(cost_rows, view.settings.upgrade_costs), width=0.75)
    try:
        steps = _steps(view, focus)
    except InputError:  # The editor shows the fault in its costs.
        return [editor]
    if not steps:
        text = "Click a bus to see what uprating would add, or set a project size."
        return [hint("No rating holds this bus back." if focus else text), editor]
    if len({step.bus for step in steps}) > 1:
        return [DataTable(Table.of("upgrades", "Upgrades", Upgrade, steps), width=2), editor]
    table = brief_table("upgrades", "Upgrades", Upgrade, steps, "bus", "cost")
    chosen = _chosen(view, steps).element if focus else None
    return [
        ladder_chart(steps),
        DataTable(table, "choose_step" if focus else "", chosen, 1.5),
        editor,
    ]


def _chosen(view: HeadroomView, steps: list[Upgrade]) -> Upgrade:
    return next((one for one in steps if one.element == view.page_state.get("step")), steps[0])


def _apply(view: HeadroomView, focus: Focus | None) -> list[Component]:
    try:
        steps = focus.detail.ladder if focus else []
    except InputError:
        return []
    if not steps or (step := _chosen(view, steps)).then_mw is None:
        return []
    label = f"Uprate down to {step.element} as a variant"
    return [
        button(label, "apply_step", step.element),
        hint(f"Ratings then allow {power(step.then_mw)} in DC."),
    ]


def step_variant(view: HeadroomView, element: str) -> Variant:
    """Uprate the selected bus's facilities, from the first down to this one."""
    focus = focus_of(view)
    names = [step.element for step in focus.detail.ladder] if focus else []
    if focus is None or element not in names:
        raise InputError("That step is no longer on the ladder. Choose it again.")
    end = names.index(element) + 1
    edits = focus.detail.uprated(focus.detail.ladder[:end])
    return Variant(f"Uprate {listed(names[:end], 3)}", edits)


def _rows(read: Callable[[Any], Sequence[Any]], given: Any) -> list[dict[str, Any]] | None:
    """A file's rows, so that editing one keeps the others. A fault in it is the run's to report."""
    try:
        return [row.dump() for row in read(given)]
    except GridroomError:
        return None


def _queue(view: HeadroomView) -> list[Block]:
    columns = ("id", "bus", "mw", "shape") if view.settings.profiles else ("id", "bus", "mw")
    editor = RowsEditor("queue", _rows(queue_rows, view.settings.queue), columns, width=0.75)
    if not (view.result and view.result.queue):
        return [editor, hint("List the projects ahead, by priority. Every answer is behind them.")]
    table = brief_table("queue", "Queue", QueuedProject, view.result.queue, "limited_by.kind")
    return [editor, DataTable(table)]


def enqueued(view: HeadroomView, bus: int, mw: float) -> Change:
    """Add a project to the end of the queue, under a free id. Its size is rounded down."""
    rows = [row.dump() for row in queue_rows(view.settings.queue)]
    taken = {row["id"] for row in rows}
    name = next(f"Q{number}" for number in count(len(rows) + 1) if f"Q{number}" not in taken)
    project = {"id": name, "bus": bus, "mw": math.floor(mw * 1000 + 1e-6) / 1000}
    return Change(settings={"queue": [*rows, project]}, tab="queue")


def _seasons(view: HeadroomView) -> list[Block]:
    editor = RowsEditor("seasons", width=0.7)
    if not (view.result and view.result.seasons):
        return [editor, hint("Add each season's case. The headroom is then the least over them.")]
    return [
        editor,
        DataTable(Table.of("seasons", "By season", SeasonHeadroom, view.result.seasons)),
    ]


def _season_tools() -> list[Component]:
    return [upload("Add cases\u2026", "add_season", None)]


def with_seasons(view: HeadroomView, files: list[str]) -> Change:
    """A season for each uploaded case. The first brings this network along as one."""
    seasons = list(view.typed.get("seasons") or [{"name": PurePosixPath(view.network.name).stem}])
    for file in files:
        name = PurePosixPath(view.open_file(file).name).stem
        while name in (season.get("name") for season in seasons):
            name += " again"
        seasons.append({"name": name, "network": file})
    return Change(settings={"seasons": seasons} if files else {})
