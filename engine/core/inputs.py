"""A file that a study reads, held by content so that it can be cached and sent elsewhere."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic_core import core_schema

from engine.errors import InputError, TooLargeError

MAX_FILE_BYTES = 500 * 2**20


@dataclass(frozen=True)
class InputFile:
    """A file's name and bytes.

    As the type of a setting it is written as a path, and read through the `Opener` that the
    settings are parsed with.
    """

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, path: str | Path) -> "InputFile":
        """Read a file from disk. Every failure is an `InputError` that names it."""
        path = Path(path)
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder, not a file.")
            if path.stat().st_size > MAX_FILE_BYTES:
                raise TooLargeError(f"{path} is past the limit of {MAX_FILE_BYTES >> 20} MB.")
            return cls(path.name, path.read_bytes())
        except FileNotFoundError:
            raise InputError(f"There is no file {path}.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read: {error}.") from None

    @cached_property
    def sha256(self) -> str:
        """The content's checksum, in hexadecimal."""
        return hashlib.sha256(self.content).hexdigest()

    @property
    def suffix(self) -> str:
        """The name's ending in lower case, with its dot."""
        return PurePosixPath(self.name).suffix.lower()

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            opened,
            serialization=core_schema.plain_serializer_function_ser_schema(
                file_name_in, info_arg=True
            ),
        )


Opener = Callable[[str], InputFile]


def opened(value: object, info: core_schema.ValidationInfo) -> InputFile:
    """The file that a setting names, through the opener that the settings are parsed with."""
    if isinstance(value, InputFile):
        return value
    if not isinstance(value, str | Path):
        raise ValueError("should be the path of a file")
    opener: Opener = (info.context or {}).get("opener", InputFile.read)
    try:
        return opener(value if isinstance(value, str) else str(value))
    except InputError as error:
        error.field = info.field_name
        raise


def file_name_in(file: InputFile, info: core_schema.SerializationInfo) -> str:
    """How the settings that are being written name a file."""
    namer = (info.context or {}).get("namer")
    return str(namer(file)) if namer else file.name
