"""The settings form, drawn from a study's `Settings` model."""

import re
from collections.abc import Mapping
from typing import Any, Literal, get_origin

from dash import html
from pydantic.fields import FieldInfo

from dashboard.pages.base import Page, View
from dashboard.shell.actions.changes import setting_fields
from dashboard.shell.tab import BrowserTab
from dashboard.storage.workspace import file_name
from dashboard.ui import controls, typed
from dashboard.ui.controls import Component, button, manual_link
from dashboard.ui.text import row
from engine.core.schema import accepts, is_list, label_of, nested_model, unit_of
from engine.core.wording import counted, listed
from engine.studies.framework.criteria import Criteria
from engine.studies.framework.list_files import LIST_SETTINGS, ListFile, names_a_list
from engine.studies.framework.settings import choices_of

_RESET = "Return to this study's first settings? The criteria stay."
_KEY = re.compile(r'(?<![\w"/.-])[a-z]+(?:_[a-z0-9]+)+(?![\w"/-]|\.\w)')


def is_rows(info: FieldInfo) -> bool:
    return nested_model(info) is not None and is_list(info)


def in_words(message: str, fields: Mapping[str, FieldInfo]) -> str:
    """A message written for study files, with each key as the form labels it."""
    labels = {
        key: label_of(key, part)
        for info in fields.values()
        if (model := nested_model(info))
        for key, part in model.model_fields.items()
    }
    labels |= {key: label_of(key, info) for key, info in fields.items()}

    def labelled(found: re.Match[str]) -> str:
        return f"\u201c{labels[found[0]]}\u201d" if found[0] in labels else found[0]

    return _KEY.sub(labelled, message)


def offered_settings(tab: BrowserTab, view: View[Any, Any]) -> dict[str, FieldInfo]:
    """Primary settings first. One that is at fault is always offered, so that it can be mended."""
    page = tab.page
    fields = setting_fields(tab.state.page)
    hidden = (*page.hidden, "columns")  # which has a dialog of its own
    wanted = [name for name in fields if name not in hidden and page.relevant(view.settings, name)]
    names = (
        [name for name in page.primary if name in wanted] + wanted + list(tab.page_state.refused)
    )
    return {name: fields[name] for name in names if name in fields}


def setting_values(tab: BrowserTab, view: View[Any, Any]) -> dict[str, Any]:
    values: dict[str, Any] = view.settings.dump()
    return values | tab.page_state.refused


def settings_form(tab: BrowserTab, view: View[Any, Any]) -> list[Component]:
    """The essential settings, then the study's others under a fold. Criteria have their card."""
    fields = offered_settings(tab, view)
    fault = tab.state.faults.get(tab.state.page)
    errors = {fault.field: in_words(fault.text, setting_fields(tab.state.page))} if fault else {}
    values = setting_values(tab, view)
    groups: dict[str | None, list[str]] = {None: [], "settings": [], "criteria": []}
    for name in fields:
        groups[None if name in errors else fold_of(tab.page, name)].append(name)

    def form(names: list[str]) -> Component:
        widgets = [
            widget
            for name in names
            for widget in setting_widgets(
                name, fields[name], values.get(name), errors.get(name, "")
            )
        ]
        return html.Div(widgets, className="form")

    more = groups["settings"] if "settings" in tab.state.unfolded else []
    label = "Fewer settings" if more else f"More settings ({len(groups['settings'])})"
    head = [
        html.H2("Settings"),
        button(label, "fold", "settings", look="link") if groups["settings"] else None,
        button("Reset", "reset_settings", look="link", confirm=_RESET),
        manual_link(tab.page.manual),
    ]
    return [html.Div(head, className="panel-head"), form(groups[None] + more)]


def fold_of(page: Page[Any, Any], setting: str) -> str | None:
    """The fold under which a setting stands, if any."""
    if setting in page.primary:
        return None
    return "criteria" if setting in Criteria.model_fields else "settings"


def setting_widgets(
    name: str, info: FieldInfo, value: Any, error: str = "", action: str | None = "set_setting"
) -> list[Component]:
    label = label_of(name, info)
    help_text = info.description or ""
    model = nested_model(info)
    takes_list = accepts(info, ListFile)
    if takes_list and (is_rows(info) or _list_names(value) or not is_list(info)):
        return [_list_widget(name, info, value, error, action or "set_setting")]
    if typed.is_file(info) or is_rows(info):
        return [_table_widget(name, info, value, error)]
    if model is not None:
        parts = value if isinstance(value, Mapping) else {}
        return [
            widget
            for index, (key, part) in enumerate(model.model_fields.items())
            for widget in setting_widgets(
                f"{name}.{key}", part, parts.get(key), "" if index else error, action
            )
        ]
    if typed.is_switch(info):
        return [
            controls.switch_field(label, bool(value), action, name, hint=help_text, error=error)
        ]
    words = choices_of(info.annotation)
    if get_origin(info.annotation) is Literal or (words and not accepts(info, str, int, float)):
        options = {"": "Automatic"} if accepts(info, type(None)) and action else {}
        options |= {word: _worded(word) for word in words}
        return [
            controls.select_field(
                label, value or "", options, action, name, hint=help_text, error=error
            )
        ]
    example = listed([*words, "a list"], last="or") if words else "not set" if action else ""
    text = value if isinstance(value, str) and error else typed.shown_value(info, value)
    unit = unit_of(info).replace("ratio", "")
    box = controls.text_field(
        label, text, action, name, unit=unit, placeholder=example, hint=help_text, error=error
    )
    if not takes_list:
        return [box]
    return [box, _parts_widget("Or your own list", info, [_list_upload(name)], "")]


def _worded(word: str) -> str:
    return (
        word.upper() if word in ("ac", "dc", "pso", "sos") else word.replace("_", " ").capitalize()
    )


def _table_widget(name: str, info: FieldInfo, value: Any, error: str) -> Component:
    parts: list[Component] = []
    if isinstance(value, str):
        parts.append(html.Span(file_name(value), className="file-name"))
    if is_rows(info):
        parts.append(_edit_button(name, value))
    if typed.is_file(info):
        parts.append(controls.upload("File\u2026", "set_file", name))
        if isinstance(value, str) and not info.is_required():
            parts.append(button("Remove", "set_file", name, look="link"))
    return _parts_widget(label_of(name, info), info, parts, error)


def _edit_button(name: str, value: Any) -> Component:
    label = f"Edit {counted(len(value), 'row')}" if value and isinstance(value, list) else "Edit"
    return button(label, "show_tab", name)


def _list_widget(name: str, info: FieldInfo, value: Any, error: str, action: str) -> Component:
    """A setting that holds a planner's list, or may."""
    parts = [_list_upload(name)]
    if names := _list_names(value):
        remove = button("Remove", action, name, look="link")
        parts = [html.Span(names, className="file-name"), remove]
    elif is_rows(info):
        parts.insert(0, _edit_button(name, value))
    return _parts_widget(label_of(name, info), info, parts, error)


def _list_names(value: Any) -> str:
    entries = value if isinstance(value, list) else [value]
    has_file = any(map(names_a_list, entries))
    return ", ".join(file_name(str(entry)) for entry in entries) if has_file else ""


def _list_upload(name: str) -> Component:
    endings = [ending for ending, key in LIST_SETTINGS.items() if key == name.partition(".")[0]]
    label = f"{listed(endings, last='or')}\u2026"
    return controls.upload(label, "open_files", name, accept=",".join(endings))


def _parts_widget(label: str, info: FieldInfo, parts: list[Component], error: str) -> Component:
    children = [html.Span(label, className="field-label"), row(*parts)]
    if error:
        children.append(html.Span(error, className="field-error", role="alert"))
    return html.Div(children, className="field", title=info.description)
