"""A folder of files in which a write never fails: what the disk refuses is held in memory."""

import threading
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from dashboard.storage.disk import (
    LOCK_WAITS_S,
    FullDiskError,
    StorageError,
    once_unlocked,
    saving_error,
    write_atomically,
)

MAX_HELD_BYTES = 2**30


class Folder:
    """Files are named `SUBFOLDER/NAME`. What is held is read in place of what is on disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = threading.RLock()
        self.unsaved: dict[str, bytes] = {}  # oldest first, and tried again by `flush`
        self.trouble = ""  # why anything is unsaved
        self._masks: dict[str, bytes] = {}

    def read(self, name: str) -> bytes | None:
        """None where there is no such file. Any other failure is an `OSError`."""
        for held in (self._masks, self.unsaved):
            if (content := held.get(name)) is not None:
                return content
        try:
            return once_unlocked((self.path / name).read_bytes)
        except FileNotFoundError:
            return None

    def names(self, pattern: str) -> list[str]:
        stored = {path.relative_to(self.path).as_posix() for path in self.path.glob(pattern)}
        with self.lock:
            held = {name for name in self._masks | self.unsaved if fnmatchcase(name, pattern)}
        return sorted(stored | held)

    def mask(self, name: str, content: bytes) -> None:
        """Stand in for a file that must be left as it is, until this process ends."""
        with self.lock:
            self._masks[name] = content

    def is_masked(self, name: str) -> bool:
        return name in self._masks

    def write(self, name: str, content: bytes) -> None:
        with self.lock:
            if name in self._masks:
                self._masks[name] = content
                return
            is_first_try = not self.unsaved
            self.unsaved[name] = content
            self.unsaved[name] = self.unsaved.pop(name)
            self.flush(LOCK_WAITS_S if is_first_try else ())
            if sum(map(len, self.unsaved.values())) > MAX_HELD_BYTES:
                self.unsaved.pop(name, None)
                raise StorageError(self.trouble)

    def flush(self, waits_s: Sequence[float] = ()) -> None:
        """Save what is held. A full disk stops it, so nothing is saved ahead of what it needs."""
        with self.lock:
            self.trouble = ""
            for name, content in list(self.unsaved.items()):
                try:
                    self._save(self.path / name, content, waits_s)
                    del self.unsaved[name]
                except StorageError as error:
                    self.trouble = str(error)
                    if isinstance(error, FullDiskError):
                        return

    def _save(self, path: Path, content: bytes, waits_s: Sequence[float]) -> None:
        try:
            for folder in (self.path, path.parent):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise saving_error(path, error) from None
        write_atomically(path, content, waits_s)

    def remove(self, name: str) -> None:
        """The file under a mask stays."""
        with self.lock:
            self.unsaved.pop(name, None)
            if self._masks.pop(name, None) is not None:
                return
            try:
                once_unlocked(partial((self.path / name).unlink, missing_ok=True))
            except OSError as error:
                raise StorageError(f"{self.path / name} stays: {error.strerror}.") from None
