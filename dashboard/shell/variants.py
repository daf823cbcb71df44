"""What-if variants: steps over an untouched original."""

from typing import Any

from dashboard.pages.base import Event, Variant
from dashboard.shell.opening import new_variant, stored_network
from dashboard.shell.session import Session
from dashboard.shell.whatif import variant_from_form
from dashboard.storage.documents import NetworkEntry, Step
from engine.errors import InputError


def add_step(session: Session, variant: Variant) -> None:
    if not variant.edits:
        raise InputError("There is nothing to apply.")
    step = Step(label=variant.label, edits=[edit.model_dump() for edit in variant.edits])
    _change(session, steps=[*session.state.network.steps, step])
    if variant.clears:
        session.change_settings(dict.fromkeys(variant.clears))


def _change(session: Session, **changes: Any) -> None:
    """Change this tab's variant. Where another tab changed it first, this one goes on in a copy."""
    current = session.state.network
    entry = current.model_copy(update=changes)
    session.library.network(entry)
    stored = session.workspace.load(NetworkEntry, current.id)
    if current.variant_of and stored and stored.steps == current.steps:
        session.workspace.save(entry.id, entry)
    else:
        entry = new_variant(session, entry)
    session.show_network(entry)


def apply_result(session: Session, _event: Event) -> None:
    variant = session.page.variant(session.view())
    add_step(session, variant or Variant("", []))
    session.say(f"Applied. Every study now runs on {session.state.network.name}.")


def what_if(session: Session, event: Event) -> None:
    typed = event.value or {}
    add_step(session, variant_from_form(session.network, session.selection, str(event.key), typed))


def undo(session: Session, _event: Event) -> None:
    entry = session.state.network
    if len(entry.steps) > 1:
        _change(session, steps=entry.steps[:-1])
    elif entry.variant_of:
        stored = session.workspace.load(NetworkEntry, entry.id)
        session.show_network(stored_network(session, entry.variant_of))
        if stored and stored.steps == entry.steps:
            session.workspace.delete_network(entry)


def rename_variant(session: Session, event: Event) -> None:
    if session.state.network.variant_of and (name := str(event.value).strip()[:80]):
        _change(session, name=name)
