"""A setting as text in a box, and back."""

import json
import re
from datetime import datetime
from typing import Any

from pydantic.fields import FieldInfo

from dashboard.ui.controls import with_decimal_point
from engine.core.inputs import InputFile
from engine.core.schema import accepts, is_list, parts_of
from engine.studies.framework.files import typed_value
from engine.studies.framework.settings import choices_of


def is_switch(info: FieldInfo) -> bool:
    return info.annotation is bool


def is_file(info: FieldInfo) -> bool:
    return InputFile in parts_of(info.annotation)


def shown_value(info: FieldInfo, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        filled = ({key: item for key, item in row.items() if item is not None} for row in value)
        return "[" + ", ".join(f"{{{shown_value(info, row)}}}" for row in filled) + "]"
    if isinstance(value, list | tuple):
        return ", ".join(_item_text(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key} = {json.dumps(item)}" for key, item in value.items())
    if accepts(info, datetime):
        return re.sub(r"T(\d\d:\d\d):00$", r" \1", str(value))
    return str(value)


def _item_text(item: Any) -> str:
    return " + ".join(map(str, item)) if isinstance(item, list | tuple) else str(item)


def value_of(info: FieldInfo, text: Any, label: str) -> Any:
    """What `shown_value` showed, or what a user typed in its place. None restores the default."""
    if not isinstance(text, str):
        return text
    text = text.strip()
    if not text or text.casefold() in choices_of(info.annotation):
        return text.casefold() or None
    if accepts(info, dict):
        return typed_value(f"{{{text}}}")
    if is_list(info):
        return _list_of(info, text)
    if accepts(info, str) or not accepts(info, int, float):
        return text
    return typed_value(with_decimal_point(text, label))


def _list_of(info: FieldInfo, text: str) -> Any:
    if text.startswith("["):
        return typed_value(text)
    separators = "[;]" if ";" in text else r"[,\s]" if re.fullmatch(r"[\d.,\s]+", text) else "[,]"
    items = [item.strip() for item in re.split(separators, text) if item.strip()]
    if accepts(info, float):
        return [typed_value(item.replace(",", ".")) for item in items]
    return [int(item) if item.isdecimal() and accepts(info, int) else item for item in items]
