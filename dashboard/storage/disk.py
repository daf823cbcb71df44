"""Private folders and atomic writes."""

import contextlib
import errno
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import platformdirs

from engine.errors import GridroomError

T = TypeVar("T")

PARTIAL = ".partial"
# On Windows a virus scanner, an indexer or a reader locks a file for a moment.
LOCK_WAITS_S = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)


class StorageError(GridroomError):
    """Something could not be saved or read back."""


class FullDiskError(StorageError):
    """There is no room to save."""


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


def home_folder(kind: Literal["cache", "workspace"]) -> Path:
    """The cache or the workspace, which only their owner can enter. A full disk may lack it."""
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
        if not is_full(error):
            raise StorageError(
                f"The {kind} folder {folder} cannot be used: {error.strerror}. "
                "Set GRIDROOM_HOME to a folder that you can write."
            ) from None
    return folder


def once_unlocked(use: Callable[[], T], waits_s: Sequence[float] = LOCK_WAITS_S) -> T:
    """Use a file, trying again while another program has it locked."""
    for wait_s in waits_s:
        with contextlib.suppress(PermissionError):
            return use()
        time.sleep(wait_s)
    return use()


def saving_error(path: Path, error: OSError) -> StorageError:
    """The sentence for a write that failed."""
    intact = "What was saved before is intact."
    if is_full(error):
        return FullDiskError(f"Saving in {path.parent} failed: the disk is full. {intact}")
    is_locked = isinstance(error, PermissionError) and path.exists()
    hint = f" Is {path.name} open in another program?" if is_locked else ""
    return StorageError(f"Saving in {path.parent} failed: {error.strerror}.{hint} {intact}")


def write_atomically(path: Path, content: bytes, waits_s: Sequence[float] = LOCK_WAITS_S) -> None:
    """Replace the file whole or not at all, whatever interrupts the write."""
    partial = None
    try:
        handle, partial = tempfile.mkstemp(PARTIAL, ".", path.parent)
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        once_unlocked(lambda: Path(partial).replace(path), waits_s)
    except OSError as error:
        if partial:
            with contextlib.suppress(OSError):
                Path(partial).unlink()
        raise saving_error(path, error) from None
