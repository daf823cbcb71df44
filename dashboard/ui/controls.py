"""Controls. Each names an action; using it sends that action, with a key and a value, to the page.

assets/js/shell/controls.mjs listens for these attributes, so no control needs its own callback.
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import dash_mantine_components as dmc
from dash import html

from engine.errors import InputError

Component: TypeAlias = Any
Options: TypeAlias = Mapping[str, str] | Iterable[str]


def sends(action: str | None, key: object = None, on: str = "click") -> dict[str, Any]:
    """The attributes that make an element send `action`."""
    return {f"data-{on}": action, "data-key": json.dumps(key)} if action else {}


def button(
    label: str,
    action: str,
    key: object = None,
    *,
    look: Literal["plain", "primary", "link", "danger"] = "plain",
    hint: str | None = None,
    confirm: str | None = None,
) -> Component:
    asks: dict[str, Any] = {"data-confirm": confirm} if confirm else {}
    attributes = sends(action, key) | asks
    return html.Button(label, className=f"button {look}", title=hint, type="button", **attributes)


def upload(label: str, action: str, key: object = None, *, accept: str = "") -> Component:
    """A button and drop target. The value sent is a list of references for `View.open_file`."""
    attributes: dict[str, Any] = sends(action, key, "upload") | {"data-accept": accept}
    return html.Button(label, className="button upload", type="button", **attributes)


def export_menu(labels: Mapping[str, str]) -> Component:
    """`labels` is by file ending, which is sent as the key of `export`."""
    items = [button(label, "export", suffix, look="link") for suffix, label in labels.items()]
    menu = [html.Summary("Export", className="button"), html.Div(items, className="menu-items")]
    return html.Details(menu, className="menu")


def manual_link(page: str) -> Component:
    """`page` is a path under docs/."""
    return html.A("Manual", href=f"manual/{page}", target="_blank", className="button link")


def follow_up(action: str, key: object = None, after_ms: int = 300) -> Component:
    """While this is on the screen, an idle tab sends `action` this long after each reply."""
    attributes: dict[str, Any] = sends(action, key, "follow-up") | {"data-after-ms": after_ms}
    return html.Span(hidden=True, **attributes)


def _field(
    label: str, control: Component, name: object, action: str | None, hint: str, error: str
) -> Component:
    attributes: dict[str, Any] = sends(action, name, "change") | {"data-name": str(name)}
    children = [html.Span(label, className="field-label"), control]
    if error:
        children.append(html.Span(error, className="field-error", role="alert"))
    return html.Label(children, className="field", title=hint or None, **attributes)


def text_field(
    label: str,
    value: object,
    action: str | None = None,
    key: object = None,
    *,
    unit: str = "",
    placeholder: str = "",
    hint: str = "",
    error: str = "",
) -> Component:
    """Sends its text on Enter or on leaving. Read a number from it with `number_of`."""
    box = dmc.TextInput(
        value=_as_text(value),
        size="xs",
        placeholder=placeholder,
        error=bool(error),
        debounce=False,
        autoComplete="off",
    )
    return _field(f"{label} ({unit})" if unit else label, box, key, action, hint, error)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return "" if value is None else str(value)


def number_of(text: object, label: str) -> float:
    """A typed number, with a decimal point or a decimal comma."""
    try:
        number = float(with_decimal_point(str(text), label))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'{label} must be a number, not "{text}".')
    return number


def with_decimal_point(text: str, label: str) -> str:
    whole, comma, decimals = text.strip().partition(",")
    if not comma or not (whole.lstrip("+-").isdigit() and decimals.isdigit()):
        return text.strip()
    if len(decimals) == 3 and int(whole) != 0 and len(whole.lstrip("+-")) <= 3:
        raise InputError(
            f'{label}: "{text}" could be {whole}{decimals} or {whole}.{decimals}. Type either.'
        )
    return f"{whole}.{decimals}"


def _labelled(options: Options) -> Mapping[str, str]:
    return options if isinstance(options, Mapping) else {word: word for word in options}


def option_list(options: Options, chosen: str | None) -> list[Component]:
    return [
        html.Option(label, value=value, selected=value == chosen)
        for value, label in _labelled(options).items()
    ]


def select_field(
    label: str,
    value: str | None,
    options: Options,
    action: str | None = None,
    key: object = None,
    *,
    hint: str = "",
    error: str = "",
) -> Component:
    """`options` are words, or a mapping from each value to its label."""
    menu = html.Select(option_list(options, value), className="select", key=str(value))
    return _field(label, menu, key, action, hint, error)


def switch_field(
    label: str,
    on: bool,
    action: str | None = None,
    key: object = None,
    *,
    hint: str = "",
    error: str = "",
) -> Component:
    return _field(label, dmc.Checkbox(checked=on, size="xs"), key, action, hint, error)


def segments(value: str, options: Options, action: str) -> Component:
    """A few choices side by side. The one clicked is sent as the key."""
    buttons = [
        html.Button(label, type="button", **sends(action, word), **pressed(word == value))
        for word, label in _labelled(options).items()
    ]
    return html.Div(buttons, className="segments", role="group")


def pressed(is_on: bool) -> dict[str, Any]:
    return {"aria-pressed": "true" if is_on else "false"}


def slider(
    label: str, value: float, low: float, high: float, step: float, action: str, *, unit: str = ""
) -> Component:
    """Sends its value while it is dragged. The diagram follows at once, the panels on release.

    A box beside it takes a typed value, which may lie past the slider's ends.
    """
    control = dmc.Slider(
        id={"control": "slider", "action": action},
        value=value,
        min=low,
        max=high,
        step=step,
        updatemode="drag",
        size="sm",
        thumbLabel=label,
    )
    caption = text_field(label, f"{value:.6g}", action, action, unit=unit)
    return html.Div([caption, control], className="slider", **{"data-slider": action})  # type: ignore[arg-type]


def form(fields: list[Component], label: str, action: str, key: object = None) -> Component:
    """Fields without actions and a button, which sends `{each field's key: its value}`."""
    submit = html.Button(label, className="button primary", type="submit")
    return html.Form([*fields, submit], className="form", **sends(action, key, "submit"))
