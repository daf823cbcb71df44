"""A planner's list as the value of a setting: a file, where names could stand too."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo
from pydantic_core import core_schema

from engine.core.inputs import InputFile, file_name_in, opened
from engine.errors import InputError

LIST_SETTINGS = {
    ".con": "contingencies",
    ".aux": "contingencies",
    ".mon": "monitored",
    ".sub": "subsystems",
}


@dataclass(frozen=True)
class ListFile(InputFile):
    """A `.con`, `.aux`, `.mon` or `.sub` file. A setting's validator opens it: see `as_file`."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(file_name_in, info_arg=True)
        return core_schema.is_instance_schema(cls, serialization=writer)


def names_a_list(value: object) -> bool:
    """Whether a value is a file, or a path with the ending of a list or of plain text."""
    if isinstance(value, str):
        return value.strip().casefold().endswith((*LIST_SETTINGS, ".txt"))
    return isinstance(value, InputFile | Path)


def as_file(value: object, info: ValidationInfo, setting: str) -> ListFile:
    """Open the file that a value of this setting names."""
    try:
        file = opened(value, info)
    except InputError as error:
        error.field = setting
        raise
    if (own := LIST_SETTINGS.get(file.suffix, setting)) != setting:
        raise InputError(f"{file.name} is a list for {own}, not for {setting}.", setting)
    return file if isinstance(file, ListFile) else ListFile(file.name, file.content)
