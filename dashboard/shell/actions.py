"""The actions that the shell itself answers. Any other goes to the page."""

import re
from collections.abc import Callable

from dashboard.pages.base import Event
from dashboard.reports import report_bytes
from dashboard.shell import changes, compare, navigation, opening, running, variants
from dashboard.shell.samples import FIRST_SAMPLE
from dashboard.shell.session import Session
from dashboard.shell.state import State
from dashboard.storage.documents import Positions
from engine.errors import InputError
from engine.formats import export_caveats, template_workbook, write_network
from engine.inputs import InputFile
from engine.studies.files import zipped


def perform(session: Session, action: str, event: Event) -> None:
    if action in _ACTIONS:
        _ACTIONS[action](session, event)
    elif changes.page_action(session, action, event):
        running.run_study(session, event)


def _select(session: Session, event: Event) -> None:
    """The key is `KIND:ROW`, or nothing to clear the selection."""
    kind, _, row = str(event.key).partition(":")
    wanted = {"network": session.state.network, "selection": (kind, row) if event.key else None}
    session.state.selection = State.model_validate(wanted).selection
    if changes.page_action(session, "select", event):
        running.run_study(session, event)


def _find(session: Session, event: Event) -> None:
    _select(session, event)
    session.focus = True


def _show_tab(session: Session, event: Event) -> None:
    session.state.tabs[session.state.page] = str(event.key)


def _fold(session: Session, event: Event) -> None:
    session.state.unfolded ^= {str(event.key)}


def _move_bus(session: Session, event: Event) -> None:
    entry, to = session.state.network, event.value
    moved = session.library.moved(entry) | {to["bus"]: (to["x"], to["y"])} if to else {}
    session.workspace.save(entry.original_id, Positions(moved=moved))


def _file_stem(session: Session) -> str:
    entry = session.state.network
    name = entry.name if entry.variant_of else entry.name.rpartition(".")[0]
    return re.sub(r"[^\w.-]+", "_", name) or "network"


def _export(session: Session, event: Event) -> None:
    """A report of the result on show, or the study as it is set."""
    library, state, suffix, run = session.library, session.state, str(event.key), session.run
    if suffix == ".zip":
        planned = library.planned_run(state.page, state.network, session.desk.settings)
        content = zipped(library.study_file(planned))
    elif run is None:
        raise InputError("There is no result to export yet.")
    else:
        study, moved = library.study_file(run), library.moved(run.network)
        content = report_bytes(suffix, study, library.result(run), moved)
    session.download = InputFile(f"{state.page}_{_file_stem(session)}{suffix}", content)


def _export_network(session: Session, event: Event) -> None:
    suffix = str(event.key)
    session.download = InputFile(
        _file_stem(session) + suffix, write_network(session.network, suffix)
    )
    for caveat in export_caveats(session.network, suffix):
        session.say(caveat, "warning")


def _template(session: Session, _event: Event) -> None:
    session.download = InputFile("network_template.xlsx", template_workbook())


def _delete_network(session: Session, _event: Event) -> None:
    entry = session.state.network
    running.cancel(session, Event())
    session.workspace.delete_network(entry)
    if not entry.variant_of:
        session.library.cache.store.clear()
        session.state.desks = {}
    opening.pick_network(session, Event(entry.variant_of or FIRST_SAMPLE))
    session.say(f"Removed {entry.name}.")


def _list_runs(session: Session, event: Event) -> None:
    session.state.runs_from = max(int(event.key or 0), 0)


def _close_dialog(session: Session, _event: Event) -> None:
    session.state.runs_from = session.state.question = None


def _name_run(session: Session, event: Event) -> None:
    run = opening.stored_run(session, str(event.key))
    session.workspace.save(run.id, run.model_copy(update={"name": str(event.value).strip()[:120]}))


def _delete_run(session: Session, event: Event) -> None:
    session.workspace.delete_run(str(event.key))


def _clear_cache(session: Session, _event: Event) -> None:
    session.library.cache.store.clear()
    session.say("The cache is empty. Your networks, settings and runs are untouched.")


_ACTIONS: dict[str, Callable[[Session, Event], None]] = {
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
