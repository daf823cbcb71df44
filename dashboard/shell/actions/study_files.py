"""A study file meets a page that has been edited. Whichever gives way is set aside, never lost."""

from typing import Any

from dashboard.pages.base import Event
from dashboard.shell.tab import BrowserTab
from dashboard.storage.cache import value_digest
from dashboard.storage.documents import NetworkEntry, PageState, SetAside

_CONTENT = ("settings", "refused", "notes", "run")


def show_study_file(
    tab: BrowserTab, entry: NetworkEntry, settings: dict[str, Any], name: str, resumes: bool
) -> None:
    """Put a file's network and settings on the current page."""
    study = tab.state.page
    last_network = tab.state.network
    tab.show_network(entry)
    tab.state.page_states.pop(study, None)  # Another tab's edits count too.
    own = tab.page_state
    fresh = PageState(settings=settings)
    opened = value_digest(settings)
    is_edited = bool(own.edited_since(fresh))
    is_last = last_network.original_id == entry.original_id
    if resumes and (own.opened == opened or (is_last and _names_no_file(tab))):
        if is_last and _extends(last_network, entry):
            tab.show_network(last_network)
        text = f"This page is as you left it, which differs from {name}."
        aside = SetAside(text=text, offer="Use the file's settings", settings=settings)
        offered = _with(own, aside) if is_edited else own.set_aside
        tab.change_page_state(study, opened=opened, set_aside=offered)
        return
    set_aside = [
        one for one in own.set_aside if value_digest(one.settings) != own.opened or one.notes
    ]
    if is_edited and _holds_work(tab, own):
        text = f"{name} has replaced the settings that you had on this page."
        set_aside = [*set_aside, _as_aside(own, text, "Bring mine back")]
    content = {key: getattr(fresh, key) for key in _CONTENT}
    tab.change_page_state(study, **content, opened=opened, set_aside=set_aside)


def _names_no_file(tab: BrowserTab) -> bool:
    """Whether release 0.1.0 stored the page. It did not record which study file was open."""
    stored = tab.stored_page_state(tab.state.page)
    return stored is not None and "opened" not in stored.model_fields_set


def _extends(variant: NetworkEntry, entry: NetworkEntry) -> bool:
    """Whether the variant is this network with further steps."""
    return variant.steps[: len(entry.steps)] == entry.steps


def _holds_work(tab: BrowserTab, own: PageState) -> bool:
    """Whether the page is neither as it starts nor as the last study file left it."""
    if own.edited_since(PageState(settings=own.settings)):
        return True
    first = value_digest(tab.first_settings(tab.state.page))
    return value_digest(own.settings) not in (own.opened, first)


def _as_aside(own: PageState, text: str, offer: str) -> SetAside:
    return SetAside(text=text, offer=offer, **{key: getattr(own, key) for key in _CONTENT})


def _with(own: PageState, aside: SetAside) -> list[SetAside]:
    return own.set_aside if aside in own.set_aside else [*own.set_aside, aside]


def take_set_aside(tab: BrowserTab, event: Event) -> None:
    """What is on the page gives way, and is set aside in its turn if it holds work."""
    own = tab.page_state
    taken = own.set_aside[int(event.key)]
    others = [one for one in own.set_aside if one is not taken]
    if _holds_work(tab, own):
        others.append(_as_aside(own, "Your edits of this page are set aside.", "Bring mine back"))
    tab.state.faults.pop(tab.state.page, None)
    content = {key: getattr(taken, key) for key in _CONTENT}
    tab.change_page_state(tab.state.page, **content, set_aside=others)
    tab.recheck_settings(tab.state.page)


def discard_set_aside(tab: BrowserTab, event: Event) -> None:
    others = [one for index, one in enumerate(tab.page_state.set_aside) if index != event.key]
    tab.change_page_state(tab.state.page, set_aside=others)
