"""The actions that the shell itself answers. Any other goes to the page."""

import re
from collections.abc import Callable
from functools import partial

from dashboard.pages import find_page
from dashboard.pages.base import Event
from dashboard.shell import column_mapping, compare
from dashboard.shell.actions import (
    changes,
    map_view,
    navigation,
    opening,
    running,
    study_files,
    undo,
    variants,
)
from dashboard.shell.actions.exports import exported
from dashboard.shell.card import actions as card
from dashboard.shell.samples import FIRST_SAMPLE
from dashboard.shell.state import COMPARE, RunFilter, TabState
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import Positions
from engine.core.inputs import InputFile
from engine.formats import export_caveats, template_workbook, write_network


def perform(tab: BrowserTab, action: str, event: Event) -> None:
    if action in _ACTIONS:
        _ACTIONS[action](tab, event)
    elif changes.page_action(tab, action, event):
        running.run_study(tab, event)


def _select(tab: BrowserTab, event: Event) -> None:
    """The key is `KIND:ROW`, or nothing to clear the selection."""
    kind, _, row = str(event.key).partition(":")
    wanted = {"network": tab.state.network, "selection": (kind, row) if event.key else None}
    tab.state.selection = TabState.model_validate(wanted).selection
    if changes.page_action(tab, "select", event):
        running.run_study(tab, event)


def _find(tab: BrowserTab, event: Event) -> None:
    _select(tab, event)
    tab.focus = True


def _find_contingency(tab: BrowserTab, event: Event) -> None:
    """Show the state that it leaves, on this page if that can."""
    if tab.state.page == COMPARE or not hasattr(tab.page, "on_take_out"):
        tab.state.page = "contingencies"
    tab.state.selection = None
    changes.page_action(tab, "take_out", event)


def _show_tab(tab: BrowserTab, event: Event) -> None:
    tab.state.tabs[tab.state.page] = str(event.key)


def _fold(tab: BrowserTab, event: Event) -> None:
    tab.state.unfolded ^= {str(event.key)}


def _move_bus(tab: BrowserTab, event: Event) -> None:
    entry, to = tab.state.network, event.value
    before = Positions(moved=tab.loader.moved(entry))
    moved = before.moved | {to["bus"]: (to["x"], to["y"])} if to else {}
    tab.workspace.save(entry.original_id, Positions(moved=moved))
    tab.can_undo("the move", lambda later: later.workspace.save(entry.original_id, before))


def _file_stem(tab: BrowserTab) -> str:
    entry = tab.state.network
    name = entry.name if entry.variant_of else entry.name.rpartition(".")[0]
    return re.sub(r"[^\w.-]+", "_", name) or "network"


def _export(tab: BrowserTab, event: Event) -> None:
    suffix = str(event.key)
    content = (compare.exported if tab.state.page == COMPARE else exported)(tab, suffix)
    tab.download = InputFile(f"{tab.state.page}_{_file_stem(tab)}{suffix}", content)


def _export_network(tab: BrowserTab, event: Event) -> None:
    suffix = str(event.key)
    tab.download = InputFile(_file_stem(tab) + suffix, write_network(tab.network, suffix))
    for caveat in export_caveats(tab.network, suffix):
        tab.say(caveat, "warning")


def _template(tab: BrowserTab, _event: Event) -> None:
    tab.download = InputFile("network_template.xlsx", template_workbook())


def _delete_network(tab: BrowserTab, _event: Event) -> None:
    entry = tab.state.network
    running.cancel(tab, Event())
    removed = tab.workspace.delete_network(entry)
    tab.can_undo(f"the removal of {entry.name}", partial(undo.restore, removed, entry))
    if not entry.variant_of:
        tab.loader.cache.clear()
        tab.state.page_states = {}
    opening.pick_network(tab, Event(entry.variant_of or FIRST_SAMPLE))
    tab.say(f"Removed {entry.name}.")


def _list_runs(tab: BrowserTab, event: Event) -> None:
    tab.state.runs_from = max(int(event.key or 0), 0)


def _filter_runs(tab: BrowserTab, event: Event) -> None:
    state = tab.state
    state.run_filter = RunFilter.model_validate(dict(state.run_filter) | {event.key: event.value})
    state.runs_from = 0


def _try_sample(tab: BrowserTab, event: Event) -> None:
    """The key is a study, which is opened on its sample and run."""
    page = find_page(str(event.key))
    opening.pick_network(tab, Event(page.sample))
    tab.state.page = page.study
    running.run_study(tab, event)


def _dismiss_upload(tab: BrowserTab, _event: Event) -> None:
    tab.state.refused_upload = ""


def _close_dialog(tab: BrowserTab, _event: Event) -> None:
    tab.state.runs_from = tab.state.question = None
    tab.state.shows_samples = False
    column_mapping.close(tab)


def _name_run(tab: BrowserTab, event: Event) -> None:
    run = opening.stored_run(tab, str(event.key))
    tab.workspace.save(run.id, run.model_copy(update={"name": str(event.value).strip()[:120]}))


def _delete_run(tab: BrowserTab, event: Event) -> None:
    removed = tab.workspace.delete_run(str(event.key))
    tab.can_undo("the deletion of a run", partial(undo.restore, removed, None))
    tab.say("Deleted the run. Ctrl+Z brings it back.")


def _clear_cache(tab: BrowserTab, _event: Event) -> None:
    tab.loader.cache.clear()
    tab.say("The cache is empty. Your networks, settings and runs are untouched.")


_ACTIONS: dict[str, Callable[[BrowserTab, Event], None]] = {
    "accept_criteria": card.accept,
    "answer_question": opening.answer_question,
    "apply_result": variants.apply_result,
    "ask_columns": column_mapping.ask,
    "cancel": running.cancel,
    "clear_cache": _clear_cache,
    "close_dialog": _close_dialog,
    "compare": compare.choose,
    "compare_with_original": compare.with_original,
    "criteria": card.toggle,
    "delete_network": _delete_network,
    "delete_run": _delete_run,
    "discard_set_aside": study_files.discard_set_aside,
    "dismiss_upload": _dismiss_upload,
    "export": _export,
    "export_network": _export_network,
    "filter_runs": _filter_runs,
    "find": _find,
    "find_contingency": _find_contingency,
    "fold": _fold,
    "go_to_address": navigation.go_to_address,
    "go_to_page": navigation.go_to_page,
    "list_runs": _list_runs,
    "map_columns": column_mapping.answer,
    "move_bus": _move_bus,
    "name_run": _name_run,
    "open_files": opening.open_files,
    "open_run": opening.open_run,
    "pick_network": opening.pick_network,
    "rename_variant": variants.rename_variant,
    "reset_criteria": card.reset,
    "reset_settings": changes.reset_settings,
    "run": running.run_study,
    "save_criteria": card.save,
    "select": _select,
    "set_coordinates": map_view.set_coordinates,
    "set_criterion": card.set_criterion,
    "set_file": changes.set_file,
    "set_map_layout": map_view.set_layout,
    "set_rating": card.set_rating,
    "set_rows": changes.set_rows,
    "set_setting": changes.set_setting,
    "show_map": map_view.show_map,
    "show_tab": _show_tab,
    "take_set_aside": study_files.take_set_aside,
    "template": _template,
    "try_sample": _try_sample,
    "undo": variants.undo,
    "undo_last": undo.undo_last,
    "what_if": variants.what_if,
}
