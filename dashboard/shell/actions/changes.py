"""Actions that change a page's settings, and the changes that a page's own actions ask for."""

from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from dashboard.pages.base import Change, Event
from dashboard.shell.actions.criteria import change_and_share, load_criteria
from dashboard.shell.actions.exports import report_of
from dashboard.shell.actions.variants import add_step
from dashboard.shell.state import COMPARE, Fault
from dashboard.shell.tab import CRITERIA, BrowserTab, updated
from dashboard.ui.typed import value_of
from engine.core.schema import keyed_fields, label_of, nested_model
from engine.errors import InputError
from engine.studies import find_study


def page_action(tab: BrowserTab, action: str, event: Event) -> bool:
    """Call the page's `on_ACTION`, if it has one. True where it asks for a run."""
    is_study = tab.state.page != COMPARE
    handler = getattr(tab.page, f"on_{action}", None) if is_study else None
    change: Change | None = handler(tab.view(), event) if handler else None
    if handler and change and tab.catch_up(change.settings, change.page_state):
        change = handler(tab.view(), event)
    if change is None:
        return False
    state = tab.state
    if change.settings:
        tab.change_settings(change.settings)
    if change.page_state:
        tab.change_page_state(state.page, notes=updated(tab.page_state.notes, change.page_state))
    if change.select:
        state.selection = (change.select.kind, int(change.select.row))
    if change.tab:
        state.tabs[state.page] = change.tab
    if change.variant:
        add_step(tab, change.variant)
    if change.message:
        tab.say(change.message)
    if change.report is not None:
        tab.download = report_of(tab, change.report)
    tab.download = change.download or tab.download
    tab.focus |= change.focus
    return change.run and not tab.page_state.refused


def setting_fields(study: str) -> dict[str, FieldInfo]:
    return keyed_fields(find_study(study).settings)


def typed_setting(info: FieldInfo, now: Any, event: Event) -> Any:
    """A setting's new value as JSON, from what its control, or that of a part of it, sent."""
    name, _, part = str(event.key).partition(".")
    if part and (model := nested_model(info)):
        value = value_of(model.model_fields[part], event.value, part)
        return updated(now if isinstance(now, dict) else {}, {part: value}) or None
    return value_of(info, event.value, label_of(name, info))


def set_setting(tab: BrowserTab, event: Event) -> None:
    """The key is a setting, or `setting.part` for one that is a table."""
    name = str(event.key).partition(".")[0]
    now = (tab.page_state.settings | tab.page_state.refused).get(name)
    try:
        typed = typed_setting(setting_fields(tab.state.page)[name], now, event)
    except InputError as error:
        tab.state.faults[tab.state.page] = Fault(text=str(error), field=name)
        tab.change_page_state(tab.state.page, refused=tab.page_state.refused | {name: event.value})
        return
    change_and_share(tab, {name: typed})
    tab.follow(name)


def set_file(tab: BrowserTab, event: Event) -> None:
    if event.key == CRITERIA and event.value:
        load_criteria(tab, str(event.value[0]))
        return
    tab.change_settings({str(event.key): event.value[0] if event.value else None})
    tab.follow(str(event.key))


def set_rows(tab: BrowserTab, event: Event) -> None:
    if tab.catch_up({str(event.key): event.value}, {}):
        raise InputError("Your last edit of the table was not made. Make it again.")
    model = nested_model(setting_fields(tab.state.page)[str(event.key)])
    fields = keyed_fields(model) if model else {}
    rows = [_row_of(fields, row) for row in event.value]
    change_and_share(tab, {str(event.key): [row for row in rows if row]})
    tab.follow(str(event.key))


def _row_of(fields: Mapping[str, FieldInfo], cells: Mapping[str, Any]) -> dict[str, Any]:
    typed = {
        key: value_of(info, cells.get(key), label_of(key, info)) for key, info in fields.items()
    }
    return updated({}, typed)


def reset_settings(tab: BrowserTab, _event: Event) -> None:
    study = tab.state.page
    tab.state.faults.pop(study, None)
    tab.change_page_state(study, settings=tab.first_settings(study), refused={}, notes={})
