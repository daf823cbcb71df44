"""One set of criteria for a network: a change on one page reaches the others."""

from collections.abc import Mapping
from typing import Any

from dashboard.pages import TITLES
from dashboard.shell.tab import CRITERIA, BrowserTab, updated
from engine.studies import find_study
from engine.studies.framework.criteria import CRITERIA_KEYS, read_criteria


def change_and_share(tab: BrowserTab, changes: Mapping[str, Any]) -> None:
    """Change this page's settings and, if they are valid, pass on the criteria among them."""
    typed = tab.page_state.refused | dict(changes)
    tab.change_settings(changes)
    if not tab.page_state.refused:
        _share(tab, {key: typed[key] for key in typed if key in CRITERIA_KEYS})


def load_criteria(tab: BrowserTab, reference: str) -> None:
    """A file's criteria replace those that are set, on this page and on the others."""
    file = tab.workspace.open_file(reference)
    criteria = dict.fromkeys(CRITERIA_KEYS) | read_criteria(file).dump(given_only=True)
    known = find_study(tab.state.page).settings.model_fields
    tab.change_settings({key: value for key, value in criteria.items() if key in known})
    _share(tab, criteria)
    tab.say(f"{file.name} now gives this network's criteria.")


def _share(tab: BrowserTab, changes: dict[str, Any]) -> None:
    if not changes:
        return
    if changes.get("contingencies") == "none":  # as every study but one starts
        changes["contingencies"] = None
    tab.change_page_state(CRITERIA, settings=tab.page_state_of(CRITERIA).settings | changes)
    for study in TITLES:
        if study != tab.state.page and tab.has_page_state(study):
            settings = updated(tab.page_state_of(study).settings, tab.criteria_for(study, changes))
            tab.change_page_state(study, settings=settings)
            tab.state.faults.pop(study, None)
