"""Any two runs or variants side by side."""

from dataclasses import dataclass

import numpy as np

from dashboard.cells import figure_text, heading, shown_unit
from dashboard.diagram.overlay import Colouring, Overlay
from dashboard.differences import Quantity, changes_table, headline_changes, quantities
from dashboard.pages import TITLES
from dashboard.pages.base import Event, Selection, Tab, table_tab
from dashboard.reports.provenance import plain_table, trust_text
from dashboard.reports.sheets import table_csv, tables_workbook
from dashboard.shell.actions.opening import stored_network, stored_run
from dashboard.shell.runs import network_label, run_label
from dashboard.shell.screen import Screen, explained
from dashboard.shell.state import COMPARE, Comparison
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import NetworkEntry, Run
from dashboard.ui import charts, text
from dashboard.ui.controls import Component, export_menu, manual_link, select_field
from engine.core.wording import counted
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_names
from engine.studies.framework.result import Cell, StudyResult, Table

QUESTION = "Choose two runs, or two variants, to see what differs."
_MANUAL = "first-study.md#runs-and-hand-over"
_EXPORTS = {".xlsx": "Excel workbook", ".csv": "Changes (CSV)"}


@dataclass(frozen=True)
class Side:
    run: Run
    result: StudyResult


def choose(tab: BrowserTab, event: Event) -> None:
    state = tab.state
    state.comparison = Comparison.model_validate(
        state.comparison.model_dump() | {event.key: event.value}
    )
    if event.key == "after" and event.value:
        entry = _run_of(tab, state.comparison.after).network
        stored = tab.workspace.load(NetworkEntry, entry.id)
        tab.show_network(stored if stored and stored.key == entry.key else entry)


def with_original(tab: BrowserTab, _event: Event) -> None:
    """This page's runs on the original and on the variant where both exist, else power flows."""
    state, entry = tab.state, tab.state.network
    sides = [f"network:{entry.original_id}", f"network:{entry.id}"]
    if state.page != COMPARE:
        plan = tab.loader.planned_run
        runs = [plan(state.page, one, tab.page_state.settings) for one in (entry.unedited(), entry)]
        if all(tab.loader.stored_run(run.id) for run in runs):
            sides = [f"run:{run.id}" for run in runs]
        elif state.page != "flow":
            tab.say(
                f"Power flows are compared: {TITLES[state.page]} has not been run with these "
                "settings on both the original and the variant.",
                "warning",
            )
    state.page, state.comparison = COMPARE, Comparison(before=sides[0], after=sides[1])


def _run_of(tab: BrowserTab, choice: str) -> Run:
    kind, _, name = choice.partition(":")
    if kind == "run":
        return stored_run(tab, name)
    current = tab.state.network
    entry = current if name == current.id else stored_network(tab, name)
    return tab.loader.planned_run("flow", entry, {})


def _side(tab: BrowserTab, choice: str) -> Side:
    loader, run = tab.loader, _run_of(tab, choice)
    if not loader.stored_run(run.id):
        run.automatic = True
        loader.keep(run, loader.cache.answer(loader.study_file(run)))
    return Side(run, loader.result(run))


def compare_screen(tab: BrowserTab) -> Screen:
    chosen = tab.state.comparison
    entries = tab.workspace.all(NetworkEntry)
    options = {"": "Choose\u2026"} | {
        f"run:{run.id}": run_label(run) for run in tab.workspace.runs()
    }
    options |= {f"network:{entry.id}": f"Power flow of {network_label(entry)}" for entry in entries}
    menus = [
        select_field(side.capitalize(), getattr(chosen, side), options, "compare", side)
        for side in ("before", "after")
    ]
    if not (chosen.before and chosen.after):
        return Screen(answer=[text.sentence(QUESTION), *menus, manual_link(_MANUAL)])
    try:
        before, after = _side(tab, chosen.before), _side(tab, chosen.after)
    except Exception as error:
        return Screen(answer=[text.notice(explained(error), "bad"), *menus])
    return _compared(tab, before, after, menus)


def _compared(tab: BrowserTab, before: Side, after: Side, menus: list[Component]) -> Screen:
    compared = quantities(before.result, after.result)
    numbers = {one.name: one for one in compared if one.is_number}
    quantity = numbers.get(tab.state.comparison.quantity) or next(iter(numbers.values()), None)
    table = changes_table(sorted(compared, key=lambda one: one is not quantity))
    screen = Screen(tabs=[table_tab(table), table_tab(_inputs_table(tab, before.run, after.run))])
    if quantity:
        labels = {
            name: f"{one.table.title}: {heading(one.column)}" for name, one in numbers.items()
        }
        menus.append(select_field("Show", quantity.name, labels, "compare", "quantity"))
        screen.tabs = [
            Tab("profiles", "Profiles", lambda: [_profiles(tab.network, quantity)]),
            *screen.tabs,
        ]
        if after.run.network.original_id == tab.state.network.original_id:
            screen.overlay = _overlay(tab.network, quantity)
            screen.inspected = _inspected(tab.network, tab.selection, compared)
    figures = [
        (column.label, figure_text(column, old), figure_text(column, new))
        for column, old, new in headline_changes(before.result, after.result)
    ]
    screen.answer = [
        text.sentence(_verdict(quantity, table, bool(compared))),
        *menus,
        text.small_table(["", "Before", "After"], figures) if figures else None,
        text.facts([("Before", before.result.summary), ("After", after.result.summary)]),
        manual_link(_MANUAL),
    ]
    screen.buttons = [export_menu(_EXPORTS)]
    return screen


def exported(tab: BrowserTab, suffix: str) -> bytes:
    """The values that changed and, in a workbook, both answers and the inputs that differ."""
    chosen = tab.state.comparison
    if not (chosen.before and chosen.after):
        raise InputError("Choose what to compare first.")
    before = _side(tab, chosen.before)
    after = _side(tab, chosen.after)
    changes = changes_table(quantities(before.result, after.result))
    if suffix == ".csv":
        return table_csv(changes)
    rows: list[tuple[Cell, ...]] = [
        ("Run", run_label(before.run), run_label(after.run), ""),
        ("Answer", before.result.summary, after.result.summary, ""),
        ("Trust", trust_text(before.result), trust_text(after.result), ""),
        ("Basis", str(before.result.basis or ""), str(after.result.basis or ""), ""),
        ("Warnings", " ".join(before.result.warnings), " ".join(after.result.warnings), ""),
    ]
    rows += [
        (column.label, old, new, column.unit)
        for column, old, new in headline_changes(before.result, after.result)
    ]
    answers = plain_table("Answers", ("Item", "Before", "After", "Unit"), rows)
    return tables_workbook([answers, changes, _inputs_table(tab, before.run, after.run)])


def _verdict(quantity: Quantity | None, table: Table, comparable: bool) -> str:
    if not comparable:
        return "These two studies have no table in common."
    if not table.rows:
        return "The two results are the same."
    moved = [change for change in quantity.changes() if change[3] is not None] if quantity else []
    if quantity is None or not moved:
        return f"The results differ in {counted(len(table.rows), 'value')}."
    (name, *_), old, new, _ = moved[0]
    column, subject = quantity.column, quantity.table.columns[0].label.lower()
    return (
        f"{column.label} changes most at {subject} {name}: "
        f"from {figure_text(column, old)} to {figure_text(column, new)}."
    )


def _inputs_table(tab: BrowserTab, before: Run, after: Run) -> Table:
    old, new = (tab.loader.settings(run.study, run.settings).dump() for run in (before, after))
    for values, run in ((old, before), (new, after)):
        values["network"] = network_label(run.network)
        values["changes to the network"] = "; ".join(step.label for step in run.network.steps)
    rows: list[tuple[Cell, ...]] = [
        (key, str(old.get(key, "")), str(new.get(key, "")))
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    return plain_table("Inputs that differ", ("Input", "Before", "After"), rows)


def _row_names(network: Network, subject: str) -> list[Cell]:
    if subject == "bus":
        return list(network.buses.number.tolist())
    return list(branch_names(network)) if subject in ("branch", "contingency") else []


def _scaled(quantity: Quantity, cell: Cell) -> float:
    scale = 100 if quantity.column.unit == "ratio" else 1
    return cell * scale if isinstance(cell, int | float) else np.nan


def _overlay(network: Network, quantity: Quantity) -> Overlay:
    names = _row_names(network, quantity.subject)
    old, new = (
        np.array([_scaled(quantity, side.get((name,))) for name in names])
        for side in (quantity.before, quantity.after)
    )
    if not np.isfinite(new - old).any():
        return Overlay()
    title = f"Change in {quantity.column.label.lower()}"
    colouring = Colouring(new - old, title, shown_unit(quantity.column), "diverging")
    return Overlay(buses=colouring) if quantity.subject == "bus" else Overlay(branches=colouring)


def _profiles(network: Network, quantity: Quantity) -> charts.Chart:
    identities = list(quantity.before | quantity.after)
    names = [charts.safe(", ".join(map(str, identity))) for identity in identities]
    kind = "bus" if quantity.subject == "bus" else "branch"
    rows = {name: row for row, name in enumerate(_row_names(network, quantity.subject))}
    points = [[f"{kind}:{rows[one[0]]}" if one[0] in rows else ""] for one in identities]
    traces = [
        charts.line(
            label,
            names,
            [_scaled(quantity, side.get(one)) for one in identities],
            colour,
            mode="lines+markers",
            customdata=points,
        )
        for label, side, colour in (
            ("Before", quantity.before, charts.BEFORE),
            ("After", quantity.after, charts.AFTER),
        )
    ]
    layout = {"xaxis": {"type": "category", "nticks": 30}}
    x_title = quantity.table.columns[0].label
    return charts.Chart(
        f"{quantity.column.label}, before and after",
        traces,
        x_title,
        heading(quantity.column),
        layout,
    )


def _inspected(
    network: Network, selection: Selection | None, compared: list[Quantity]
) -> list[Component]:
    if selection is None or selection.kind == "unit":
        return []
    identity = (_row_names(network, selection.kind)[selection.row],)
    rows = [
        (
            one.column.label,
            *(figure_text(one.column, side.get(identity)) for side in (one.before, one.after)),
        )
        for one in compared
        if one.subject == selection.kind and (one.before.get(identity) or one.after.get(identity))
    ]
    return [text.small_table(["", "Before", "After"], rows)] if rows else []
