"""The card itself. It stands beside the diagram, so the planner may go on with it open."""

from collections.abc import Mapping
from typing import Any

from dash import html

from dashboard.shell.actions.changes import setting_fields
from dashboard.shell.actions.criteria import is_offered
from dashboard.shell.card.actions import in_force, parsed_criteria
from dashboard.shell.card.findings import RatingClass, base_case, gaps, rating_classes, stated_bands
from dashboard.shell.elements import foldable
from dashboard.shell.form import in_words, is_rows, setting_widgets
from dashboard.shell.state import COMPARE
from dashboard.shell.tab import BrowserTab, updated
from dashboard.ui.controls import Component, button, follow_up, manual_link, text_field, upload
from dashboard.ui.text import folded, heading, hint, notice, row, small_table
from engine.core.wording import counted
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.criteria import CRITERIA_KEYS, Criteria
from engine.studies.framework.studied import studied

_CLICK_WAITS_S = 0.15  # for the base case
_CLASSES_SHOWN = 5
_VOLTAGES = "Voltage limits"
_GROUPS = {
    "What may trip": ("contingencies", "every_unit", "islanding", "pickup"),
    _VOLTAGES: (
        "vm_min_pu",
        "vm_max_pu",
        "wide_emergency_band",
        "emergency_vm_min_pu",
        "emergency_vm_max_pu",
    ),
}
_OFFERED = "These start from the cautious choices, and are in force on every page."
_SHARED = "A change here reaches every page of this network."
_SAMPLE = "A change here reaches every page, but for one whose sample study sets that key."


def criteria_card(tab: BrowserTab) -> list[Component]:
    offered = is_offered(tab)
    if not (offered or tab.state.shows_criteria):
        return []
    criteria = parsed_criteria(tab, in_force(tab))
    values = criteria.dump()
    groups = dict(_GROUPS)
    if not tab.network.frequency_is_stated:
        assumed = f"The file gives no frequency: {tab.network.frequency_hz:g} Hz is assumed"
        groups["Frequency" if criteria.frequency_hz else assumed] = ("frequency_hz",)
    grouped = {name for names in groups.values() for name in names}
    others = tuple(name for name in CRITERIA_KEYS if name not in grouped)
    body = [
        hint(_OFFERED if offered else _SAMPLE if tab.state.network.sample else _SHARED),
        *_findings(tab, criteria),
        *_ratings(tab, criteria),
    ]
    for title, names in groups.items():
        stated = hint(stated_bands(tab.network)) if title == _VOLTAGES else None
        body += [heading(title), stated, _form(tab, names, values)]
    more = [_form(tab, others, values)]
    body.append(foldable("More criteria", "criteria", tab.state.unfolded, more))
    again = button("Reset", "reset_criteria", look="link", confirm="Return to the first criteria?")
    body.append(row(again, manual_link("criteria.md")))
    buttons = row(
        button("Accept" if offered else "Done", "accept_criteria", look="primary"),
        button("Save as a file", "save_criteria"),
        upload("Load\u2026", "open_files"),
    )
    caption = html.H2(f"Criteria for {tab.state.network.name}")
    return [html.Div([caption, *body], className="stack scrolls"), buttons]


def _findings(tab: BrowserTab, criteria: Criteria) -> list[Component]:
    try:
        network = studied(tab.network, criteria)
    except InputError as error:
        return [notice(in_words(str(error), Criteria.model_fields), "bad")]
    parts = [_base_case(network, criteria), *(notice(text, "warning") for text in gaps(network))]
    if doubts := sum(note.kind != "read" for note in tab.network.notes):
        show = button("Show", "show_tab", "network", look="link")
        parts.append(
            notice(f"Reading the file left {counted(doubts, 'warning')}.", "warning", show)
        )
    return parts


def _base_case(network: Network, criteria: Criteria) -> Component:
    case = base_case(network, criteria.q_limits)
    if case.finished.wait(_CLICK_WAITS_S):
        more = button("With outages", "go_to_page", "contingencies", look="link")
        return notice(case.text, "good", more) if case.is_secure else notice(case.text, "warning")
    return notice("Solving the power flow\u2026", "info", follow_up("refresh", after_ms=600))


def _ratings(tab: BrowserTab, criteria: Criteria) -> list[Component]:
    classes = tab.network.derived(rating_classes)
    if not classes:
        return []
    assumed = {(one.kv, one.low_kv): one.dump() for one in criteria.assumed_ratings}
    rows = [_rating_row(tab, one, assumed.get((one.kv, one.low_kv), {})) for one in classes]
    headings = ["Unrated", "Normal", "Emergency"]
    parts = [heading("Ratings to assume, in MVA"), small_table(headings, rows[:_CLASSES_SHOWN])]
    if rest := rows[_CLASSES_SHOWN:]:
        parts.append(folded(f"{len(rest)} more", small_table(headings, rest)))
    refused = tab.state.refused_criterion
    if refused and isinstance(refused.key, list):
        parts.append(notice(in_words(refused.text, Criteria.model_fields), "bad"))
    return parts


def _rating_row(tab: BrowserTab, rated: RatingClass, given: Mapping[str, Any]) -> list[Component]:
    refused = tab.state.refused_criterion
    cells = [rated.label]
    for which in ("rating_mva", "emergency_rating_mva"):
        key = [rated.kv, rated.low_kv, which]
        value = refused.value if refused and refused.key == key else given.get(which)
        name = f"{'Normal' if which == 'rating_mva' else 'Emergency'} rating of {rated.label}"
        cells.append(text_field("", value, "set_rating", key, hint=name))
    return cells


def _form(tab: BrowserTab, names: tuple[str, ...], values: Mapping[str, Any]) -> Component:
    """A list of rows is edited under the diagram, so only on a page that takes it."""
    on_page = {} if tab.state.page == COMPARE else setting_fields(tab.state.page)
    refused = tab.state.refused_criterion
    at_fault, _, part = str(refused.key if refused else "").partition(".")
    widgets = []
    for name in names:
        info = Criteria.model_fields[name]
        value = values[name]
        error = ""
        if refused and name == at_fault:
            value = updated(value, {part: refused.value}) if part else refused.value
            error = in_words(refused.text, Criteria.model_fields)
        if name in on_page or not is_rows(info):
            widgets += setting_widgets(name, info, value, error, "set_criterion")
    return html.Div(widgets, className="form")
