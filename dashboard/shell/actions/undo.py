"""Taking back a tab's edits and deletions. The server remembers the latest, until it stops."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from dashboard.pages.base import Event
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import NetworkEntry
from dashboard.storage.workspace import Removed

KEPT_BY_A_TAB = 50
KEPT_BY_THE_SERVER = 200


@dataclass(frozen=True)
class Edit:
    """What one action changed, as the steps that take it back."""

    label: str
    page: str
    steps: list[Callable[[BrowserTab], None]]


@contextmanager
def undoable(tab: BrowserTab) -> Iterator[None]:
    """Make one edit of whatever the enclosed action passes to `can_undo`."""
    tab.undo_steps.clear()
    yield
    if not tab.undo_steps:
        return
    labels, steps = zip(*tab.undo_steps, strict=True)
    edit_id = secrets.token_hex(8)
    edits = tab.loader.edits
    edits[edit_id] = Edit(labels[0], tab.state.page, list(steps))
    for old in list(edits)[:-KEPT_BY_THE_SERVER]:
        edits.pop(old, None)
    tab.state.undo = [*tab.state.undo, edit_id][-KEPT_BY_A_TAB:]


def last_edit(tab: BrowserTab) -> Edit | None:
    return tab.loader.edits.get(tab.state.undo[-1]) if tab.state.undo else None


def undo_last(tab: BrowserTab, _event: Event) -> None:
    """Go to where the last edit was made, and take it back."""
    edit = last_edit(tab)
    if edit is None:
        tab.say("There is nothing to undo.")
        return
    tab.loader.edits.pop(tab.state.undo.pop(), None)
    tab.state.page = edit.page
    for step in reversed(edit.steps):
        step(tab)
    tab.undo_steps.clear()
    tab.say(f"Undid {edit.label}.")


def restore(removed: Removed, entry: NetworkEntry | None, tab: BrowserTab) -> None:
    """Take a deletion back, and show the network if it was one."""
    tab.workspace.restore(removed)
    if entry:
        tab.show_network(entry)
        tab.state.page_states = {}
