"""The dialog in which a planner says what the columns of a table mean.

The meanings go where a study file has them: in the study's `columns`, or the network's `read`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import html

from dashboard.pages.base import Event
from dashboard.shell.actions.opening import TABLES, open_stored_files
from dashboard.shell.state import ColumnQuestion
from dashboard.shell.tab import BrowserTab
from dashboard.ui import controls
from dashboard.ui.controls import Component, button
from dashboard.ui.text import heading, hint, notice, row, small_table
from engine.core.wording import listed
from engine.formats import ReadOptions
from engine.formats.spreadsheet.book import table_previews
from engine.formats.tabular.mapping import CURE, IGNORE, Preview, PreviewColumn
from engine.studies.framework.files import unpacked
from engine.studies.framework.result import StudyResult

TITLE = "What do the columns mean?"
_OFFER = "Map the columns\u2026"

Meanings = dict[str, str]  # by heading


def open_question(tab: BrowserTab) -> ColumnQuestion | None:
    """The one that was asked for, or that of a fault which the planner has not yet put aside."""
    fault = tab.state.faults.get(tab.state.page)
    return tab.state.columns or (fault.columns if fault and fault.asks else None)


def close(tab: BrowserTab) -> None:
    """Close the dialog. A fault keeps the button that opens it again."""
    tab.state.columns = None
    if fault := tab.state.faults.get(tab.state.page):
        fault.asks = False


def fault_button(tab: BrowserTab) -> Component:
    """For the page's fault, if a heading is its cause."""
    fault = tab.state.faults.get(tab.state.page)
    return button(_OFFER, "ask_columns", fault.field) if fault and fault.columns else None


def result_buttons(tab: BrowserTab, result: StudyResult) -> list[Component]:
    """A button for each table of the study, and for the network, that has columns left out."""
    offers = {
        f"Map the columns of {one.table}\u2026": name for name, one in result.table_previews.items()
    }
    buttons = [button(label, "ask_columns", name, look="link") for label, name in offers.items()]
    if any(note.kind == "skipped" for note in tab.network.notes):
        buttons += network_button(tab)
    return [row(*buttons)] if buttons else []


def network_button(tab: BrowserTab) -> list[Component]:
    """For a network that was typed as tables."""
    summary = tab.network.notes[0].text if tab.network.notes else ""
    label = "Map the network's columns\u2026"
    return [button(label, "ask_columns", look="link")] if summary.startswith("Tables:") else []


def ask(tab: BrowserTab, event: Event) -> None:
    """The key is the setting that names the table, or nothing for the network."""
    state = tab.state
    fault = state.faults.get(state.page)
    if event.key is None:
        state.columns = _network_question(tab)
    elif fault and fault.columns and fault.field == event.key:
        state.columns = fault.columns
    elif (result := tab.view().result) and event.key in result.table_previews:
        preview = result.table_previews[str(event.key)]
        state.columns = ColumnQuestion(previews=[preview], setting=str(event.key))


def _network_question(tab: BrowserTab) -> ColumnQuestion:
    entry = tab.state.network
    files = unpacked(tab.workspace.open_file(reference) for reference in entry.files)
    files = [file for file in files if len(files) == 1 or file.suffix in (*TABLES, ".xlsm")]
    previews = table_previews(files, ReadOptions(columns=entry.read.get("columns")))
    return ColumnQuestion(previews=previews, files=entry.files + entry.attachments, read=entry.read)


def content(tab: BrowserTab, question: ColumnQuestion) -> list[Component]:
    """Each table's columns, with their first values and a menu of meanings."""
    fields = []
    for number, preview in enumerate(question.previews):
        rows = [
            [
                html.B(column.heading),
                html.Span(" \u00b7 ".join(filter(None, column.cells)), className="clamped"),
                _menu(f"{number}.{place}", column, preview.choices),
            ]
            for place, column in enumerate(preview.columns)
        ]
        needed = hint(f"Needed: {listed(preview.required)}.") if preview.required else None
        fields += [
            heading(preview.place),
            needed,
            small_table(["Heading", "First values", "Meaning"], rows),
        ]
    forget = (
        button("Forget the mapping", "map_columns", look="link") if _stored(tab, question) else None
    )
    problem = notice(question.text.partition(CURE)[0], "bad") if question.text else None
    kept = "the study" if question.setting else "the network"
    advice = hint(f"The meanings are kept and exported with {kept}. The file is not changed.")
    form = controls.form([html.Div(fields, className="columns stack")], "Apply", "map_columns")
    return [problem, advice, form, row(forget)]


def _menu(key: str, column: PreviewColumn, choices: Sequence[str]) -> Component:
    options = {} if column.meaning else {"": "Not known"}
    options |= {IGNORE: "Leave it out"} | {choice: _worded(choice) for choice in choices}
    return controls.select_field(
        "", column.meaning, options, key=key, hint=f"Meaning of {column.heading}"
    )


def _worded(choice: str) -> str:
    """`load p (kW)` as `Load P (kW)`."""
    name, bracket, unit = choice.replace("_", " ").partition(" (")
    words = [word.upper() if len(word) == 1 else word for word in name.split()]
    text = " ".join(words).replace("kv", "kV")
    return f"{text[0].upper()}{text[1:]}{bracket}{unit}"


def _stored(tab: BrowserTab, question: ColumnQuestion) -> dict[str, Any]:
    """The mapping so far: by heading for a study's table, and by table for a network."""
    if question.setting is None:
        return dict(question.read.get("columns") or {})
    return dict(_study_columns(tab).get(question.setting, {}))


def _study_columns(tab: BrowserTab) -> dict[str, Meanings]:
    return dict((tab.page_state.settings | tab.page_state.refused).get("columns") or {})


def answer(tab: BrowserTab, event: Event) -> None:
    """Store the meanings that the planner changed, and read again. No value forgets them all."""
    question = open_question(tab)
    if question is None:
        return
    close(tab)
    stored = _stored(tab, question) if event.value else {}
    for number, preview in enumerate(question.previews if event.value else ()):
        changed = _changed(preview, number, event.value)
        if question.setting:
            stored |= changed
        elif changed:
            stored[preview.table] = stored.get(preview.table, {}) | changed
    if question.setting:
        columns = _study_columns(tab) | {question.setting: stored}
        tab.change_settings(
            {"columns": {name: own for name, own in columns.items() if own} or None}
        )
    else:
        read = {key: value for key, value in question.read.items() if key != "columns"}
        open_stored_files(tab, question.files, read | ({"columns": stored} if stored else {}))


def _changed(preview: Preview, number: int, chosen: Mapping[str, str]) -> Meanings:
    meanings = {
        column.heading: str(chosen.get(f"{number}.{place}") or "")
        for place, column in enumerate(preview.columns)
    }
    changed = {
        column.heading: meanings[column.heading]
        for column in preview.columns
        if meanings[column.heading] not in ("", column.meaning)
    }
    if changed and all(name.startswith("column ") for name in changed):
        # Positions count along the header, which a heading that is known then marks.
        named = [name for name in meanings if meanings[name] and not name.startswith("column ")]
        changed |= {name: meanings[name] for name in named[:1]}
    return changed
