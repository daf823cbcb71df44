"""The base of every study's settings, and the kinds of value that studies share."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from engine.core.inputs import InputFile, Opener
from engine.core.schema import about, accepts, keyed_fields, parts_of
from engine.core.wording import listed, suggestion
from engine.errors import InputError
from engine.formats.common.text import decode
from engine.studies.framework.list_files import ListFile, as_file, names_a_list

M = TypeVar("M", bound=BaseModel)


def as_list(value: object) -> object:
    """Let one element stand for a list of one."""
    is_one = isinstance(value, int | str) and value not in ("all", "none")
    return [value] if is_one else value


def as_one_outage(value: object) -> object:
    """Let a list stand for its equipment taken out together, as in `1-2 + 2-3`."""
    return " + ".join(map(str, value)) if isinstance(value, list | tuple) else value


def _as_contingencies(value: object, info: ValidationInfo) -> object:
    alone = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(alone, str) and _plain(alone) in ("all", "n_1", "n1"):
        return "all"
    if names_a_list(alone):
        return as_file(alone, info, "contingencies")
    if isinstance(value, list | tuple):
        return [as_file(one, info, "contingencies") if names_a_list(one) else one for one in value]
    return as_list(value)


BusName = int | str
BusList = Annotated[tuple[BusName, ...], BeforeValidator(as_list)]
BranchList = Annotated[tuple[str, ...], BeforeValidator(as_list)]
ContingencyList = Annotated[
    Literal["none", "all"] | tuple[str | tuple[str, ...] | ListFile, ...] | ListFile,
    BeforeValidator(_as_contingencies),
]
ReactiveLimits = Annotated[
    bool, about("Reactive limits", "A unit at its Mvar limit stops holding its voltage.")
]
LowestVoltage = Annotated[
    float | None,
    about("Lowest voltage", "Replaces every bus's own lower limit.", unit="pu", ge=0, le=2),
]
HighestVoltage = Annotated[
    float | None,
    about("Highest voltage", "Replaces every bus's own upper limit.", unit="pu", gt=0, le=2),
]
Seed = Annotated[int, about("Seed", "The same seed gives the same answer.", ge=0)]
Runs = Annotated[int, about("Runs", "How often a randomised method is repeated.", ge=1, le=10_000)]


def choices_of(annotation: Any) -> list[str]:
    """The fixed words that a type accepts."""
    literals = [part for part in parts_of(annotation) if get_origin(part) is Literal]
    return [word for literal in literals for word in get_args(literal) if isinstance(word, str)]


def _plain(word: object) -> str:
    return str(word).strip().casefold().replace("-", "_").replace(" ", "_")


class StudySettings(BaseModel):
    """Frozen settings, or a table row within them. Letter case is free in keys and choices."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_spelling(cls, data: Any) -> Any:
        return folded_keys(cls, data) if isinstance(data, Mapping) else data

    @classmethod
    def parse(cls, data: Mapping[str, Any], opener: Opener = InputFile.read) -> Self:
        """Validate what a user typed, reading the files that it names through `opener`."""
        return parsed(cls, data, opener)

    def dump(
        self, namer: Callable[[InputFile], str] | None = None, *, given_only: bool = False
    ) -> dict[str, Any]:
        """Plain data that `parse` accepts, with each file written as `namer(file)` or its name."""
        context = {"namer": namer}
        return self.model_dump(
            mode="json", by_alias=True, exclude_unset=given_only, context=context
        )

    def files(self) -> list[InputFile]:
        """Every file that the settings name, at any depth."""
        return list(_files_in(self))


def _files_in(value: object) -> Iterator[InputFile]:
    if isinstance(value, InputFile):
        yield value
    elif isinstance(value, BaseModel):
        yield from _files_in(list(vars(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _files_in(item)


def folded_keys(model: type[BaseModel], data: Mapping[str, Any]) -> dict[str, Any]:
    """The data under the model's own spelling of keys and choices. An unknown key is an error."""
    known = keyed_fields(model)
    folded = {}
    for typed, value in data.items():
        key = _plain(typed)
        if key not in known:
            hint = suggestion(key, known) or f" The settings are {listed(known, most=40)}."
            raise InputError(f'"{typed}" is not a setting.{hint}', str(typed))
        if key in folded:
            raise InputError(f'"{key}" is given twice.', key)
        if _holds_boolean(value) and not accepts(known[key], bool, dict):
            raise InputError(f"{key} cannot be true or false.", key)
        choices = {_plain(word): word for word in choices_of(known[key].annotation)}
        folded[key] = choices.get(_plain(value), value) if isinstance(value, str) else value
    return folded


def _holds_boolean(value: object) -> bool:
    """Python counts one as a number, and so would take `true` for 1."""
    if isinstance(value, list | tuple):
        return any(map(_holds_boolean, value))
    return isinstance(value, bool)


def toml_keys(file: InputFile) -> dict[str, Any]:
    """What a TOML file holds, with its top keys in lower case."""
    try:
        typed = tomllib.loads(decode(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"This is not a study file, or criteria, in TOML: {error}. Text takes straight quotes, "
            "a Windows path single quotes, and a number a decimal point."
        ) from None
    data = {key.casefold(): value for key, value in typed.items()}
    if len(data) < len(typed):
        twice = next(key for key in typed if key != key.casefold() and key.casefold() in data)
        raise InputError(f'"{twice.casefold()}" is given twice.')
    return data


def parsed(model: type[M], data: Mapping[str, Any], opener: Opener = InputFile.read) -> M:
    """Validate typed data against any model, raising an `InputError` that names the key."""
    try:
        return model.model_validate(folded_keys(model, data), context={"opener": opener})
    except ValidationError as error:
        raise explained(error, model) from None


def explained(error: ValidationError, model: type[BaseModel]) -> InputError:
    """The first fault as one sentence that names the setting."""
    faults = [one for one in error.errors() if one["type"] != "is_instance_of"] or error.errors()
    if not faults[0]["loc"]:
        return InputError(_reason(faults[0]))
    key = str(faults[0]["loc"][0])
    own = [fault for fault in faults if fault["loc"][:1] == (key,)]
    # Among the arms of a union, the one that got furthest says most.
    fault = max(own, key=lambda one: len(one["loc"]))
    annotation = model.model_fields[key].annotation if key in model.model_fields else None
    place = key + _path(fault, annotation)
    if fault["type"] == "missing":
        return InputError(f"{place} is missing.", key)
    value = fault["input"]
    shown = "" if isinstance(value, Mapping) else f" is {_shown(value)}, but"
    reasons = dict.fromkeys(_reason(one) for one in own if len(one["loc"]) == len(fault["loc"]))
    is_union = all(one["input"] == value for one in own)
    reason = ", or ".join(reasons) if is_union else _reason(fault)
    hint = suggestion(value, choices_of(annotation)) if isinstance(value, str) else ""
    return InputError(f"{place}{shown or ':'} {reason.rstrip('.')}.{hint}", key)


def _path(fault: ErrorDetails, annotation: Any) -> str:
    models = [p for p in parts_of(annotation) if isinstance(p, type) and issubclass(p, BaseModel)]
    names = {key for one in models for key in keyed_fields(one)}
    steps = [step for step in fault["loc"][1:] if isinstance(step, int) or step in names]
    return "".join(f", entry {s + 1}" if isinstance(s, int) else f", {s}" for s in steps)


def _shown(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) < 60 else f"{text[:57]}..."


def _reason(fault: ErrorDetails) -> str:
    text = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return text.partition(", unable to")[0].replace("valid tuple", "list").replace("'", '"')
