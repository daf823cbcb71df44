"""Rewrite the settings tables of the manual from the settings models."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from engine.core.schema import label_of, nested_model, unit_of
from engine.studies import STUDY_NAMES, find_study
from engine.studies.framework.criteria import Criteria
from engine.studies.framework.settings import choices_of

_BOUNDS = {"gt": ">", "ge": "\u2265", "lt": "<", "le": "\u2264"}


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = info.get_default(call_default_factory=True)
    rows = isinstance(value, tuple | list) and any(isinstance(row, BaseModel) for row in value)
    if rows or isinstance(value, BaseModel):
        return "built in"
    return "" if value in (None, (), [], {}, "") else f"`{json.dumps(value, default=str)}`"


def _values(info: FieldInfo) -> str:
    words = [f'`"{word}"`' for word in choices_of(info.annotation)]
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in info.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([*words, *bounds, *filter(None, [unit_of(info)])])


def _is_shared(name: str, info: FieldInfo) -> bool:
    """Whether the page on criteria says all that there is to say of a study's key."""
    shared = None if name == "columns" else Criteria.model_fields.get(name)
    return shared is not None and (shared.default, shared.description) == (
        info.default,
        info.description,
    )


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, info in model.model_fields.items():
        if not prefix and _is_shared(name, info) != (model is Criteria):
            continue
        key = prefix + (info.alias or name)
        meaning = info.description or label_of(name, info)
        yield f"| `{key}` | {_default(info)} | {_values(info)} | {meaning.replace('|', '/')} |"
        if not prefix and (nested := nested_model(info)):
            yield from _rows(nested, f"{key}.")


def _shared_keys(model: type[BaseModel]) -> list[str]:
    keys = [f"`{name}`" for name, info in model.model_fields.items() if _is_shared(name, info)]
    return ["", f"It also takes these [criteria](../criteria.md): {', '.join(keys)}."]


def current_pages() -> dict[Path, str]:
    """Each study's page, and the page on criteria, as they should read."""
    folder = Path(__file__).parent
    models = {folder / "studies" / f"{name}.md": find_study(name).settings for name in STUDY_NAMES}
    pages = {}
    for path, model in (models | {folder / "criteria.md": Criteria}).items():
        rows = ["| Key | Default | Values | Meaning |", "|---|---|---|---|", *_rows(model)]
        rows += [] if model is Criteria else _shared_keys(model)
        before, _, after = re.split(
            r"(?s)(<!-- settings -->.*<!-- /settings -->)", path.read_text("utf-8")
        )
        pages[path] = "\n".join([f"{before}<!-- settings -->", *rows, f"<!-- /settings -->{after}"])
    return pages


if __name__ == "__main__":
    for page, text in current_pages().items():
        page.write_text(text, "utf-8")
