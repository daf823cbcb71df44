"""How a setting or a result column states its label, unit and help text, once."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo


def about(label: str, help_text: str = "", *, unit: str = "", **constraints: Any) -> Any:
    """Describe a field: `Annotated[float, about("Clearing time", "...", unit="s", gt=0)] = 0.1`.

    The unit "ratio" marks a result in which 1.0 is 100%.
    """
    extra: dict[str, Any] = {"unit": unit}
    return Field(title=label, description=help_text, json_schema_extra=extra, **constraints)


def label_of(name: str, info: FieldInfo) -> str:
    """A field's label, or else its name in words."""
    return info.title or name.replace("_", " ").capitalize()


def unit_of(info: FieldInfo) -> str:
    """The unit that `about` gave a field, or nothing."""
    extra = info.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def keyed_fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields by the keys that users write, which differ where a name is Python's own."""
    return {info.alias or name: info for name, info in model.model_fields.items()}


def parts_of(annotation: Any) -> Iterator[Any]:
    """A type and, in depth, the types that it is made of."""
    yield annotation
    if get_origin(annotation) is not Literal:
        arguments = get_args(annotation)
        for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
            yield from parts_of(argument)


def accepts(info: FieldInfo, *kinds: type) -> bool:
    """Whether any of these types occurs in the field's annotation."""
    return any(part in kinds or get_origin(part) in kinds for part in parts_of(info.annotation))


def is_list(info: FieldInfo) -> bool:
    """Whether the field can hold a list."""
    return accepts(info, list, tuple)


def nested_model(info: FieldInfo) -> type[BaseModel] | None:
    """The model of a field that is a table or a list of rows."""
    kinds = (part for part in parts_of(info.annotation) if isinstance(part, type))
    return next((kind for kind in kinds if issubclass(kind, BaseModel)), None)


class Record(BaseModel):
    """A frozen part of a result. "No limit" and "no value" are None, never NaN or infinity."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False, defer_build=True)

    @classmethod
    def rows(cls, *columns: Iterable[Any]) -> list[Self]:
        """Records from one column for each field, in the fields' order."""
        names = list(cls.model_fields)
        return [cls(**dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)]


def optional(values: Any) -> list[float | None]:
    """An array as a record holds it: None in place of NaN and infinity."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
