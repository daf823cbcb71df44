"""What-if variants: steps over an untouched original."""

from functools import partial
from typing import Any

from dashboard.pages.base import Event, Variant
from dashboard.shell.actions.opening import new_variant, stored_network
from dashboard.shell.tab import BrowserTab
from dashboard.shell.whatif import variant_from_form
from dashboard.storage.documents import NetworkEntry, Step
from engine.errors import InputError


def add_step(tab: BrowserTab, variant: Variant) -> None:
    if not variant.edits:
        raise InputError("There is nothing to apply.")
    step = Step(label=variant.label, edits=[edit.model_dump() for edit in variant.edits])
    _change(tab, steps=[*tab.state.network.steps, step])
    tab.can_undo(f'"{variant.label}"', partial(_take_back, tab.state.network))
    if variant.clears:
        tab.change_settings(dict.fromkeys(variant.clears))


def _change(tab: BrowserTab, **changes: Any) -> None:
    """Change this tab's variant. Where another tab changed it first, this one goes on in a copy."""
    current = tab.state.network
    entry = current.model_copy(update=changes)
    tab.loader.network(entry)
    stored = tab.workspace.load(NetworkEntry, current.id)
    if current.variant_of and stored and stored.steps == current.steps:
        tab.workspace.save(entry.id, entry)
    else:
        entry = new_variant(tab, entry)
    tab.show_network(entry)


def apply_result(tab: BrowserTab, _event: Event) -> None:
    variant = tab.page.variant(tab.view())
    add_step(tab, variant or Variant("", []))
    tab.say(f"Applied. Every study now runs on {tab.state.network.name}.")


def what_if(tab: BrowserTab, event: Event) -> None:
    typed = event.value or {}
    known = tab.network.notes
    add_step(tab, variant_from_form(tab.network, tab.selection, str(event.key), typed))
    for note in tab.network.notes:
        if note.kind != "read" and note not in known:
            tab.say(note.text, "warning")


def undo(tab: BrowserTab, _event: Event) -> None:
    """Take back the variant's last step."""
    entry = tab.state.network
    if len(entry.steps) > 1:
        _change(tab, steps=entry.steps[:-1])
    elif entry.variant_of:
        stored = tab.workspace.load(NetworkEntry, entry.id)
        tab.show_network(stored_network(tab, entry.variant_of))
        if stored and stored.steps == entry.steps:
            tab.workspace.delete_network(entry)


def _take_back(entry: NetworkEntry, tab: BrowserTab) -> None:
    stored = tab.workspace.load(NetworkEntry, entry.id)
    if stored is None or stored.key != entry.key:
        raise InputError(f"That was undone already, or {entry.name} has changed since.")
    tab.show_network(stored)
    undo(tab, Event())


def rename_variant(tab: BrowserTab, event: Event) -> None:
    if tab.state.network.variant_of and (name := str(event.value).strip()[:80]):
        _change(tab, name=name)
