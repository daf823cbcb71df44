"""The list of stored runs, and its filter."""

from datetime import datetime

from dash import html

from dashboard.pages import TITLES
from dashboard.shell.state import COMPARE
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import NetworkEntry, Run
from dashboard.storage.workspace import file_name, noting_faults
from dashboard.ui.controls import Component, button, select_field, switch_field, text_field
from dashboard.ui.text import hint, notice, row, small_table
from engine.core.wording import counted

RUNS_AT_ONCE = 10


def network_label(entry: NetworkEntry) -> str:
    return f"{file_name(entry.files[0])}: {entry.name}" if entry.variant_of else entry.name


def run_label(run: Run) -> str:
    return run.name or f"{_title(run)} on {network_label(run.network)}, {_when(run)}"


def _title(run: Run) -> str:
    return TITLES.get(run.study, run.study)


def _when(run: Run) -> str:
    return f"{datetime.fromisoformat(run.created):%d %b %H:%M:%S}"


def _is_wanted(tab: BrowserTab, run: Run) -> bool:
    wanted = tab.state.run_filter
    said = " ".join([run.name, _title(run), network_label(run.network), _when(run), run.summary])
    return (
        wanted.study in ("", run.study)
        and not (wanted.asked_only and run.automatic and not run.name)
        and all(word in said.casefold() for word in wanted.words.casefold().split())
    )


def _filters(tab: BrowserTab) -> Component:
    wanted = tab.state.run_filter
    example = "any word"
    fields = [
        text_field("Find", wanted.words, "filter_runs", "words", placeholder=example),
        select_field("Study", wanted.study, {"": "All"} | TITLES, "filter_runs", "study"),
        switch_field(
            "Only those run or named by hand", wanted.asked_only, "filter_runs", "asked_only"
        ),
    ]
    return html.Div(fields, className="row filters")


def _row(run: Run) -> list[Component]:
    return [
        text_field("", run.name, "name_run", run.id, placeholder="Name this run"),
        _title(run),
        network_label(run.network),
        _when(run),
        html.Span(run.summary, className="clamped", title=run.summary),
        row(
            button("Open", "open_run", run.id),
            button("Delete", "delete_run", run.id, look="danger"),
        ),
    ]


def content(tab: BrowserTab, first: int) -> list[Component]:
    with noting_faults() as faults:
        kept = tab.workspace.runs()
    runs = [run for run in kept if _is_wanted(tab, run)]
    later = first + RUNS_AT_ONCE
    matching = f"{len(runs):,} of " if len(runs) < len(kept) else ""
    footer = row(
        button("Newer", "list_runs", first - RUNS_AT_ONCE) if first else None,
        button("Older", "list_runs", later) if later < len(runs) else None,
        hint(f"{matching}{counted(len(kept), 'run')} kept."),
        button("Compare two", "go_to_page", COMPARE, look="link"),
        button("Clear the cache", "clear_cache", look="link", hint="No work is lost"),
    )
    headings = ["Name", "Study", "Network", "When", "Answer", ""]
    table = small_table(headings, map(_row, runs[first:later]))
    return [*(notice(text, "bad") for text in faults), _filters(tab), table, footer]
