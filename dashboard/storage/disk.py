"""Private folders and atomic writes."""

import os
import tempfile
from pathlib import Path
from typing import Literal

import platformdirs

from engine.errors import GridroomError

PARTIAL = ".partial"


class StorageError(GridroomError):
    """Something could not be saved or read back."""


def home_folder(kind: Literal["cache", "workspace"]) -> Path:
    """The cache or the workspace, which only their owner can enter."""
    if home := os.environ.get("GRIDROOM_HOME"):
        base = Path(home).expanduser().resolve()
    elif kind == "cache":
        base = platformdirs.user_cache_path("gridroom", appauthor=False)
    else:
        base = platformdirs.user_data_path("gridroom", appauthor=False)
    folder = base / kind
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.chmod(0o700)
    except OSError as error:
        raise StorageError(
            f"The {kind} folder {folder} cannot be used: {error.strerror}. "
            "Set GRIDROOM_HOME to a folder that you can write."
        ) from None
    return folder


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file whole or not at all, whatever interrupts the write."""
    partial = None
    try:
        handle, partial = tempfile.mkstemp(PARTIAL, ".", path.parent)
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    except OSError as error:
        if partial:
            Path(partial).unlink(missing_ok=True)
        raise StorageError(
            f"Saving in {path.parent} failed: {error.strerror}. What was saved before is intact."
        ) from None
