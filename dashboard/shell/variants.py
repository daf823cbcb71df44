"""What-if variants: steps over an untouched original."""

from typing import Any

from dashboard.pages.base import Event, Variant
from dashboard.shell.opening import new_variant, stored_network
from dashboard.shell.visit import Visit
from dashboard.shell.whatif import variant_from_form
from dashboard.storage.documents import NetworkEntry, Step
from engine.errors import InputError


def add_step(visit: Visit, variant: Variant) -> None:
    if not variant.edits:
        raise InputError("There is nothing to apply.")
    step = Step(label=variant.label, edits=[edit.model_dump() for edit in variant.edits])
    _change(visit, steps=[*visit.state.network.steps, step])
    if variant.clears:
        visit.change_settings(dict.fromkeys(variant.clears))


def _change(visit: Visit, **changes: Any) -> None:
    """Change this tab's variant. Where another tab changed it first, this one goes on in a copy."""
    current = visit.state.network
    entry = current.model_copy(update=changes)
    visit.library.network(entry)
    stored = visit.workspace.load(NetworkEntry, current.id)
    if current.variant_of and stored and stored.steps == current.steps:
        visit.workspace.save(entry.id, entry)
    else:
        entry = new_variant(visit, entry)
    visit.show_network(entry)


def apply_result(visit: Visit, _event: Event) -> None:
    variant = visit.page.variant(visit.view())
    add_step(visit, variant or Variant("", []))
    visit.say(f"Applied. Every study now runs on {visit.state.network.name}.")


def what_if(visit: Visit, event: Event) -> None:
    typed = event.value or {}
    add_step(visit, variant_from_form(visit.network, visit.selection, str(event.key), typed))


def undo(visit: Visit, _event: Event) -> None:
    entry = visit.state.network
    if len(entry.steps) > 1:
        _change(visit, steps=entry.steps[:-1])
    elif entry.variant_of:
        stored = visit.workspace.load(NetworkEntry, entry.id)
        visit.show_network(stored_network(visit, entry.variant_of))
        if stored and stored.steps == entry.steps:
            visit.workspace.delete_network(entry)


def rename_variant(visit: Visit, event: Event) -> None:
    if visit.state.network.variant_of and (name := str(event.value).strip()[:80]):
        _change(visit, name=name)
