"""Actions that change a page's settings, and the changes that a page's own actions ask for."""

from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from dashboard.pages.base import Change, Event
from dashboard.shell.state import COMPARE, Fault
from dashboard.shell.variants import add_step
from dashboard.shell.visit import Visit, updated
from dashboard.ui.typed import value_of
from engine.core.schema import keyed_fields, label_of, nested_model
from engine.errors import InputError
from engine.studies import find_study


def page_action(visit: Visit, action: str, event: Event) -> bool:
    """Call the page's `on_ACTION`, if it has one. True where it asks for a run."""
    is_study = visit.state.page != COMPARE
    handler = getattr(visit.page, f"on_{action}", None) if is_study else None
    change: Change | None = handler(visit.view(), event) if handler else None
    if change is None:
        return False
    state = visit.state
    if change.settings:
        visit.change_settings(change.settings)
    if change.notes:
        visit.change_desk(state.page, notes=updated(visit.desk.notes, change.notes))
    if change.select:
        state.selection = (change.select.kind, int(change.select.row))
    if change.tab:
        state.tabs[state.page] = change.tab
    if change.variant:
        add_step(visit, change.variant)
    if change.message:
        visit.say(change.message)
    visit.download = change.download or visit.download
    visit.focus |= change.focus
    return change.run and not visit.desk.refused


def setting_fields(study: str) -> dict[str, FieldInfo]:
    return keyed_fields(find_study(study).settings)


def set_setting(visit: Visit, event: Event) -> None:
    """The key is a setting, or `setting.part` for one that is a table."""
    name, _, part = str(event.key).partition(".")
    info = setting_fields(visit.state.page)[name]
    try:
        if part and (model := nested_model(info)):
            now = (visit.desk.settings | visit.desk.refused).get(name)
            value = value_of(model.model_fields[part], event.value, part)
            typed = updated(now if isinstance(now, dict) else {}, {part: value}) or None
        else:
            typed = value_of(info, event.value, label_of(name, info))
    except InputError as error:
        visit.state.faults[visit.state.page] = Fault(text=str(error), field=name)
        visit.change_desk(visit.state.page, refused=visit.desk.refused | {name: event.value})
        return
    visit.change_settings({name: typed})


def set_file(visit: Visit, event: Event) -> None:
    visit.change_settings({str(event.key): event.value[0] if event.value else None})


def set_rows(visit: Visit, event: Event) -> None:
    model = nested_model(setting_fields(visit.state.page)[str(event.key)])
    fields = keyed_fields(model) if model else {}
    rows = [_row_of(fields, row) for row in event.value]
    visit.change_settings({str(event.key): [row for row in rows if row]})


def _row_of(fields: Mapping[str, FieldInfo], cells: Mapping[str, Any]) -> dict[str, Any]:
    typed = {
        key: value_of(info, cells.get(key), label_of(key, info)) for key, info in fields.items()
    }
    return updated({}, typed)


def reset_settings(visit: Visit, _event: Event) -> None:
    study = visit.state.page
    visit.state.faults.pop(study, None)
    visit.change_desk(study, settings=visit.first_settings(study), refused={}, notes={})
