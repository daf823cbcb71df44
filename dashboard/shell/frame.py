"""The frame's own parts: the top bar, the variant strip, the network tab and the dialogs."""

from typing import Any

from dash import html

from dashboard.pages import TITLES
from dashboard.pages.base import Block, Tab
from dashboard.shell import column_mapping, gallery, runs
from dashboard.shell.actions.undo import last_edit
from dashboard.shell.form import setting_widgets
from dashboard.shell.runs import network_label
from dashboard.shell.samples import GALLERY
from dashboard.shell.state import COMPARE, Question
from dashboard.shell.tab import BrowserTab
from dashboard.shell.whatif import what_if_forms
from dashboard.storage.documents import NetworkEntry
from dashboard.ui import controls
from dashboard.ui.controls import Component, button, option_list, sends
from dashboard.ui.text import heading, notice, row, stack
from engine.core.wording import counted
from engine.formats import ReadOptions
from engine.studies.framework.import_report import import_report

_NETWORK_FORMATS = {".m": "MATPOWER", ".raw": "PSS/E RAW 33", ".xlsx": "Excel"}


def network_menu(tab: BrowserTab) -> list[Component]:
    current = tab.state.network
    stored = {entry.id: entry for entry in tab.workspace.all(NetworkEntry)}
    entries = (stored | {current.id: current}).values()
    own = sorted((e for e in entries if e.variant_of or not e.sample), key=network_label)
    opened = sorted({entry.sample for entry in entries if entry.sample})
    chosen = current.id if current.variant_of or not current.sample else current.sample
    groups = {
        "Your networks and variants": _distinct({entry.id: network_label(entry) for entry in own}),
        "Samples": {name: name for name in opened} | {GALLERY: "More samples\u2026"},
    }
    options = [
        html.Optgroup(option_list(items, chosen), label=title)
        for title, items in groups.items()
        if items
    ]
    # A new key redraws the menu, so that a choice that failed does not stay on show.
    key = f"{chosen}-{len(tab.messages)}-{tab.state.page}-{tab.state.shows_samples}"
    menu = html.Select(options, className="select", title="Network", key=key)
    return [html.Div(menu, **sends("pick_network", on="change"))]


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """Two files of one name are told apart by their ids."""
    names = list(labels.values())
    return {
        key: f"{name} ({key[:4]})" if names.count(name) > 1 else name
        for key, name in labels.items()
    }


def page_menu(tab: BrowserTab) -> list[Component]:
    return [
        html.Button(
            title,
            type="button",
            **sends("go_to_page", page),
            **controls.pressed(page == tab.state.page),
        )
        for page, title in (TITLES | {COMPARE: "Compare"}).items()
    ]


def variant_strip(tab: BrowserTab) -> list[Component]:
    entry = tab.state.network
    if not entry.variant_of:
        return []
    labels = [step.label for step in entry.steps]
    last = f"{counted(len(labels), 'change')}. Last: {labels[-1]}" if labels else ""
    return [
        controls.text_field("Variant", entry.name, "rename_variant"),
        html.Span(last, className="steps", title="\n".join(labels)),
        button("Undo", "undo"),
        button("Compare", "compare_with_original", hint="Compare with the original"),
        button("Original", "pick_network", entry.variant_of, hint="The variant stays in the menu"),
    ]


def notices(tab: BrowserTab) -> list[Component]:
    """What stays in sight until it is dealt with: a refused file, unsaved work, lost settings."""
    shown = []
    if refusal := tab.state.refused_upload:
        back = button(f"Go on with {tab.state.network.name}", "dismiss_upload")
        shown.append(html.Div(notice(refusal, "bad", back), className="refusal"))
    if trouble := tab.workspace.stored.trouble:
        held = "Your latest work is held by the server, and is saved as soon as it can be."
        shown.append(notice(f"{trouble} {held} Until then, do not stop the server.", "bad"))
    if tab.state.page != COMPARE:
        for index, aside in enumerate(tab.page_state.set_aside):
            take = button(aside.offer, "take_set_aside", index)
            discard = button("Dismiss", "discard_set_aside", index, look="link")
            shown.append(notice(aside.text, "warning", take, discard))
    return shown


def undo_button(tab: BrowserTab) -> list[Component]:
    edit = last_edit(tab)
    title = f"Undo {edit.label} (Ctrl+Z)" if edit else "Nothing to undo"
    attributes: dict[str, Any] = sends("undo_last") | {"aria-label": "Undo the last edit"}
    return [html.Button("\u21b6", className="button", title=title, disabled=not edit, **attributes)]


def network_tab(tab: BrowserTab) -> Tab:
    return Tab("network", "Network", lambda: _network_blocks(tab))


def _network_blocks(tab: BrowserTab) -> list[Block]:
    entry, network = tab.state.network, tab.network
    notes = network.derived(import_report)
    lines = [
        notice(f"{n.kind.capitalize()}: {n.text}", "info" if n.kind == "read" else "warning")
        for n in notes
    ]
    steps = (
        [heading("Changes"), html.Ol([html.Li(step.label) for step in entry.steps])]
        if entry.steps
        else []
    )
    exports = [
        button(label, "export_network", suffix) for suffix, label in _NETWORK_FORMATS.items()
    ]
    what = "this variant" if entry.variant_of else "this network, with its variants and runs"
    tools = stack(
        heading("Save this network as"),
        row(*exports),
        heading("What if\u2026"),
        *what_if_forms(network, None),
        row(
            button("Workbook template", "template", look="link"),
            button("Reset moved buses", "move_bus", look="link")
            if tab.loader.moved(entry)
            else None,
            button(
                "Remove from the workspace",
                "delete_network",
                look="danger",
                confirm=f"Remove {what}?",
            ),
        ),
    )
    return [
        stack(heading("Import report"), *lines, row(*column_mapping.network_button(tab)), *steps),
        tools,
    ]


def dialog(tab: BrowserTab) -> list[Component]:
    state = tab.state
    if state.question:
        title, content = "The file leaves something unsaid", _question(state.question)
    elif asked := column_mapping.open_question(tab):
        title, content = column_mapping.TITLE, column_mapping.content(tab, asked)
    elif state.runs_from is not None:
        title, content = "Runs", runs.content(tab, state.runs_from)
    elif state.shows_samples:
        title, content = gallery.TITLE, gallery.content()
    else:
        return []
    head = html.Div(
        [html.H2(title), button("\u2715", "close_dialog", look="link", hint="Close")],
        className="panel-head",
    )
    return [html.Div([head, *content], className="dialog stack", role="dialog")]


def _question(question: Question) -> list[Component]:
    fields = setting_widgets(
        question.field, ReadOptions.model_fields[question.field], None, action=None
    )
    return [html.P(question.text), controls.form(fields, "Open", "answer_question")]
