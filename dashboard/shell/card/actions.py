"""The criteria in force, and what the card's controls do to them."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.shell.actions.changes import typed_setting
from dashboard.shell.actions.criteria import CARD, apply_criteria, is_offered
from dashboard.shell.state import COMPARE, Refused
from dashboard.shell.tab import CRITERIA, BrowserTab, updated
from dashboard.ui.controls import number_of
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.studies.framework.criteria import CRITERIA_KEYS, Criteria, cautious_criteria
from engine.studies.framework.studied import named_contingencies, studied


def in_force(tab: BrowserTab) -> dict[str, Any]:
    """As JSON: this page's own values and, for keys that it has no use for, the network's."""
    cautious = {} if tab.state.network.sample else cautious_criteria(tab.network)
    shared = updated(cautious, tab.page_state_of(CRITERIA).settings)
    if tab.state.page == COMPARE:
        return shared
    typed = tab.page_state.settings
    own = tab.loader.settings(tab.state.page, typed).dump()
    usual = Criteria().dump()
    for key in own.keys() & set(CRITERIA_KEYS):
        shared[key] = typed.get(key, None if own[key] == usual[key] else own[key])
    return updated({}, shared)


def parsed_criteria(tab: BrowserTab, typed: Mapping[str, Any]) -> Criteria:
    return Criteria.parse(typed, tab.workspace.open_file)


def toggle(tab: BrowserTab, event: Event) -> None:
    if tab.state.shows_criteria or is_offered(tab):
        accept(tab, event)
    else:
        tab.state.shows_criteria = True


def accept(tab: BrowserTab, _event: Event) -> None:
    """Each change took effect as it was made, so this only puts the card away."""
    tab.state.shows_criteria = False
    tab.state.refused_criterion = None
    if is_offered(tab):
        tab.change_page_state(CRITERIA, notes={CARD: "accepted"})


def set_criterion(tab: BrowserTab, event: Event) -> None:
    """The key is a criterion, or `criterion.part` for one that is a table."""
    now = in_force(tab)
    name = str(event.key).partition(".")[0]
    try:
        _change(tab, now, name, typed_setting(Criteria.model_fields[name], now.get(name), event))
    except InputError as error:
        tab.state.refused_criterion = Refused(key=event.key, value=event.value, text=str(error))


def set_rating(tab: BrowserTab, event: Event) -> None:
    """The key is the kV, the low side's kV or None, and which of the two ratings."""
    kv, low_kv, which = event.key
    now = in_force(tab)
    rows = [row.dump(given_only=True) for row in parsed_criteria(tab, now).assumed_ratings]
    own = next((row for row in rows if (row["kv"], row.get("low_kv")) == (kv, low_kv)), {})
    others = [row for row in rows if row is not own]
    try:
        mva = number_of(event.value, "A rating") if str(event.value).strip() else None
        new = updated(own, {"kv": kv, "low_kv": low_kv, str(which): mva})
        if "rating_mva" not in new and mva is not None:
            raise InputError("Give the normal rating first.")
        _change(
            tab, now, "assumed_ratings", [*others, new] if "rating_mva" in new else others or None
        )
    except InputError as error:
        tab.state.refused_criterion = Refused(key=event.key, value=event.value, text=str(error))


def _change(tab: BrowserTab, now: Mapping[str, Any], name: str, value: Any) -> None:
    """Only what fits this network reaches the pages."""
    criteria = parsed_criteria(tab, updated(now, {name: value}))
    named_contingencies(studied(tab.network, criteria), criteria)
    tab.state.refused_criterion = None
    apply_criteria(tab, {name: value})


def reset(tab: BrowserTab, _event: Event) -> None:
    """Every page returns to the criteria that it started from."""
    tab.state.refused_criterion = None
    tab.change_page_state(CRITERIA, settings={})
    for study in filter(tab.has_page_state, TITLES):
        first = tab.first_settings(study)
        changes = {key: first.get(key) for key in CRITERIA_KEYS}
        tab.change_page_state(study, settings=updated(tab.page_state_of(study).settings, changes))
        tab.state.faults.pop(study, None)


def save(tab: BrowserTab, _event: Event) -> None:
    criteria = parsed_criteria(tab, in_force(tab))
    head = '# Criteria for Gridroom. Drop this on the page, or name it in a study: criteria = "..."'
    keys = tomli_w.dumps(_without_none(criteria.dump(given_only=True)))
    tab.download = InputFile("criteria.toml", f"{head}\n{keys}".encode())
    if files := criteria.files():
        tab.say(f"criteria.toml names {listed(file.name for file in files)}. Keep them together.")


def _without_none(value: Any) -> Any:
    """TOML has no word for it."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
