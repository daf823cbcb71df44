"""The actions that the shell itself answers. Any other goes to the page."""

import re
from collections.abc import Callable

from dashboard.pages.base import Event
from dashboard.reports import report_bytes
from dashboard.shell import changes, compare, navigation, opening, running, variants
from dashboard.shell.samples import FIRST_SAMPLE
from dashboard.shell.state import State
from dashboard.shell.visit import Visit
from dashboard.storage.documents import Positions
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats import export_caveats, template_workbook, write_network
from engine.studies.framework.files import zipped


def perform(visit: Visit, action: str, event: Event) -> None:
    if action in _ACTIONS:
        _ACTIONS[action](visit, event)
    elif changes.page_action(visit, action, event):
        running.run_study(visit, event)


def _select(visit: Visit, event: Event) -> None:
    """The key is `KIND:ROW`, or nothing to clear the selection."""
    kind, _, row = str(event.key).partition(":")
    wanted = {"network": visit.state.network, "selection": (kind, row) if event.key else None}
    visit.state.selection = State.model_validate(wanted).selection
    if changes.page_action(visit, "select", event):
        running.run_study(visit, event)


def _find(visit: Visit, event: Event) -> None:
    _select(visit, event)
    visit.focus = True


def _show_tab(visit: Visit, event: Event) -> None:
    visit.state.tabs[visit.state.page] = str(event.key)


def _fold(visit: Visit, event: Event) -> None:
    visit.state.unfolded ^= {str(event.key)}


def _move_bus(visit: Visit, event: Event) -> None:
    entry, to = visit.state.network, event.value
    moved = visit.library.moved(entry) | {to["bus"]: (to["x"], to["y"])} if to else {}
    visit.workspace.save(entry.original_id, Positions(moved=moved))


def _file_stem(visit: Visit) -> str:
    entry = visit.state.network
    name = entry.name if entry.variant_of else entry.name.rpartition(".")[0]
    return re.sub(r"[^\w.-]+", "_", name) or "network"


def _export(visit: Visit, event: Event) -> None:
    """A report of the result on show, or the study as it is set."""
    library, state, suffix, run = visit.library, visit.state, str(event.key), visit.run
    if suffix == ".zip":
        planned = library.planned_run(state.page, state.network, visit.desk.settings)
        content = zipped(library.study_file(planned))
    elif run is None:
        raise InputError("There is no result to export yet.")
    else:
        study, moved = library.study_file(run), library.moved(run.network)
        content = report_bytes(suffix, study, library.result(run), moved)
    visit.download = InputFile(f"{state.page}_{_file_stem(visit)}{suffix}", content)


def _export_network(visit: Visit, event: Event) -> None:
    suffix = str(event.key)
    visit.download = InputFile(_file_stem(visit) + suffix, write_network(visit.network, suffix))
    for caveat in export_caveats(visit.network, suffix):
        visit.say(caveat, "warning")


def _template(visit: Visit, _event: Event) -> None:
    visit.download = InputFile("network_template.xlsx", template_workbook())


def _delete_network(visit: Visit, _event: Event) -> None:
    entry = visit.state.network
    running.cancel(visit, Event())
    visit.workspace.delete_network(entry)
    if not entry.variant_of:
        visit.library.cache.store.clear()
        visit.state.desks = {}
    opening.pick_network(visit, Event(entry.variant_of or FIRST_SAMPLE))
    visit.say(f"Removed {entry.name}.")


def _list_runs(visit: Visit, event: Event) -> None:
    visit.state.runs_from = max(int(event.key or 0), 0)


def _close_dialog(visit: Visit, _event: Event) -> None:
    visit.state.runs_from = visit.state.question = None


def _name_run(visit: Visit, event: Event) -> None:
    run = opening.stored_run(visit, str(event.key))
    visit.workspace.save(run.id, run.model_copy(update={"name": str(event.value).strip()[:120]}))


def _delete_run(visit: Visit, event: Event) -> None:
    visit.workspace.delete_run(str(event.key))


def _clear_cache(visit: Visit, _event: Event) -> None:
    visit.library.cache.store.clear()
    visit.say("The cache is empty. Your networks, settings and runs are untouched.")


_ACTIONS: dict[str, Callable[[Visit, Event], None]] = {
    "answer_question": opening.answer_question,
    "apply_result": variants.apply_result,
    "cancel": running.cancel,
    "clear_cache": _clear_cache,
    "close_dialog": _close_dialog,
    "compare": compare.choose,
    "compare_with_original": compare.with_original,
    "delete_network": _delete_network,
    "delete_run": _delete_run,
    "export": _export,
    "export_network": _export_network,
    "find": _find,
    "fold": _fold,
    "go_to_address": navigation.go_to_address,
    "go_to_page": navigation.go_to_page,
    "list_runs": _list_runs,
    "move_bus": _move_bus,
    "name_run": _name_run,
    "open_files": opening.open_files,
    "open_run": opening.open_run,
    "pick_network": opening.pick_network,
    "rename_variant": variants.rename_variant,
    "reset_settings": changes.reset_settings,
    "run": running.run_study,
    "select": _select,
    "set_file": changes.set_file,
    "set_rows": changes.set_rows,
    "set_setting": changes.set_setting,
    "show_tab": _show_tab,
    "template": _template,
    "undo": variants.undo,
    "what_if": variants.what_if,
}
