"""The user's work on disk: files by content, and one small JSON document for each thing.

A document that cannot be read costs only itself: it is passed over, named, and never destroyed.
"""

import contextlib
import json
import re
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import PurePosixPath
from typing import TypeAlias, TypeVar

from dashboard.storage.cache import file_reference
from dashboard.storage.disk import PARTIAL, StorageError, home_folder
from dashboard.storage.documents import (
    FORMAT,
    Document,
    MapSettings,
    NetworkEntry,
    PageState,
    Place,
    Positions,
    Run,
)
from dashboard.storage.folder import Folder
from engine.core.inputs import InputFile
from engine.errors import InputError

D = TypeVar("D", bound=Document)
Removed: TypeAlias = dict[str, bytes]  # what a deletion took, for `restore`

KEPT_AUTOMATIC_RUNS = 200
DAMAGED = ".damaged"
_FOLDERS: dict[type[Document], str] = {
    NetworkEntry: "networks",
    Positions: "positions",
    MapSettings: "maps",
    PageState: "desks",
    Run: "runs",
    Place: "places",
}
_NAME = re.compile(r"[0-9a-z_-]{1,130}")
_REFERENCE = re.compile(r"([0-9a-f]{64})/(.+)", re.DOTALL)
_LEFT_ALONE = "It is left alone, so changes to it last only until the server stops."
_DAY_S = 86_400
_faults: ContextVar[list[str] | None] = ContextVar("faults", default=None)


class _DamagedError(StorageError):
    """The content is no document of its kind."""


@contextlib.contextmanager
def noting_faults() -> Iterator[list[str]]:
    """Gather a sentence on each stored thing that the enclosed code had to pass over."""
    faults: list[str] = []
    token = _faults.set(faults)
    try:
        yield faults
    finally:
        _faults.reset(token)


def note_fault(text: str) -> None:
    faults = _faults.get()
    if faults is not None and text not in faults:
        faults.append(text)


class Workspace:
    """Every name that reaches a path here is checked first, since names come from the browser."""

    def __init__(self) -> None:
        self.folder = home_folder("workspace")
        self.stored = Folder(self.folder)
        self._left_alone: dict[str, str] = {}  # why, by name

    def _read(self, kind: type[D], name: str) -> D | None:
        path = self.folder / name
        if self.stored.is_masked(name):
            note_fault(self._left_alone[name])
        try:
            content = self.stored.read(name)
            if content is None:
                return None
            data = json.loads(content)
            if data["format"] <= FORMAT:
                return kind.model_validate(data)
        except OSError as error:
            raise StorageError(f"{path} cannot be read: {error.strerror}. {_LEFT_ALONE}") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _DamagedError(
                f"{path} is damaged, and was passed over. Restore it from a backup, or remove it."
            ) from None
        raise StorageError(
            f"{path} was saved by a newer Gridroom. Upgrade to open it. {_LEFT_ALONE}"
        )

    def load(self, kind: type[D], name: str) -> D | None:
        """None where there is no such document, or none that can be read."""
        try:
            return self._read(kind, _json_name(_FOLDERS[kind], name))
        except StorageError as error:
            note_fault(str(error))
            return None

    def all(self, kind: type[D]) -> list[D]:
        stems = [PurePosixPath(name).stem for name in self.stored.names(f"{_FOLDERS[kind]}/*.json")]
        documents = [self.load(kind, stem) for stem in stems if _NAME.fullmatch(stem)]
        return [document for document in documents if document]

    def _may_replace(self, kind: type[Document], name: str) -> bool:
        """A damaged document may be, once copied aside. One from a newer release may not."""
        try:
            self._read(kind, name)
        except _DamagedError:
            self.stored.write(name + DAMAGED, self.stored.read(name) or b"")
        except StorageError as error:
            self._left_alone[name] = str(error)
            note_fault(str(error))
            return False
        return not self.stored.is_masked(name)

    def save(self, name: str, document: Document) -> None:
        name = _json_name(_FOLDERS[type(document)], name)
        with self.stored.lock:
            write = (
                self.stored.write if self._may_replace(type(document), name) else self.stored.mask
            )
            write(name, document.model_dump_json(indent=1).encode())

    def keep_file(self, file: InputFile) -> str:
        """Store a file, or mend its stored copy. Gives the reference that `open_file` takes."""
        name = f"files/{file.sha256}"
        if self._content(name) != file.content:
            self.stored.write(name, file.content)
        return file_reference(file)

    def open_file(self, reference: str) -> InputFile:
        """A stored file, checked against the checksum that is its name."""
        match = _REFERENCE.fullmatch(reference)
        if not match or (content := self._content(f"files/{match[1]}")) is None:
            raise InputError(f'"{file_name(reference)}" is not in the workspace. Upload it.')
        file = InputFile(match[2], content)
        if file.sha256 != match[1]:
            raise InputError(
                f'The stored copy of "{file.name}", in {self.folder / "files"}, is damaged. '
                "Open the original file again to mend it."
            )
        return file

    def _content(self, name: str) -> bytes | None:
        with contextlib.suppress(OSError):
            return self.stored.read(name)
        return None

    def save_run(self, run: Run, result_json: bytes) -> None:
        """The result goes first, so that a listed run always has one."""
        with self.stored.lock:
            may_replace = self._may_replace(Run, _json_name("runs", run.id))
            write = self.stored.write if may_replace else self.stored.mask
            write(_json_name("results", run.id), result_json)
            self.save(run.id, run)

    def result_json(self, run_id: str) -> bytes:
        """Empty where it is missing."""
        return self._content(_json_name("results", run_id)) or b""

    def runs(self) -> list[Run]:
        """The newest first."""
        return sorted(self.all(Run), key=lambda run: run.created, reverse=True)

    def delete_run(self, run_id: str) -> Removed:
        return self._remove(_json_name(folder, run_id) for folder in ("runs", "results"))

    def delete_network(self, entry: NetworkEntry) -> Removed:
        """Remove a variant, or a network with its variants, runs, settings and files."""
        names = [_json_name("networks", entry.id)]
        if entry.variant_of:
            return self._remove(names)
        variants = [other for other in self.all(NetworkEntry) if other.variant_of == entry.id]
        names += [_json_name("networks", variant.id) for variant in variants]
        names += self.stored.names(f"positions/{entry.id}.json*")
        names += self.stored.names(f"maps/{entry.id}.json*")
        names += self.stored.names(f"desks/{entry.id}-*.json*")
        removed = self._remove(names)
        for run in self.runs():
            if run.network.original_id == entry.id:
                removed |= self.delete_run(run.id)
        used = b"".join([entry.model_dump_json().encode(), *removed.values()])
        own = [name for name in self.stored.names("files/*") if _is_named_in(used, name)]
        return removed | self._remove(self._unused(own))

    def _remove(self, names: Iterable[str]) -> Removed:
        removed = {}
        for name in names:
            content = self._content(name)
            if content is not None and (self.stored.is_masked(name) or not _is_newer(content)):
                removed[name] = content
                self.stored.remove(name)
        return removed

    def restore(self, removed: Removed) -> None:
        """Take a deletion back. Files return before the documents that name them."""
        for name, content in reversed(removed.items()):
            if not _is_newer(self._content(name) or b""):
                self.stored.write(name, content)

    def tidy(self) -> None:
        """Drop old unnamed runs that pages made unasked, and day-old files that nothing uses."""
        shown = self._text_of(["desks"])
        automatic = [run for run in self.runs() if run.automatic and not run.name]
        unasked = [run for run in automatic if f'"{run.id}"'.encode() not in shown]
        loose = [*self.folder.glob("files/*"), *self.folder.glob(f"*/.*{PARTIAL}")]
        with contextlib.suppress(OSError, StorageError):
            for run in unasked[KEPT_AUTOMATIC_RUNS:]:
                self.delete_run(run.id)
            old = [path for path in loose if path.stat().st_mtime < time.time() - _DAY_S]
            for name in self._unused([path.relative_to(self.folder).as_posix() for path in old]):
                self.stored.remove(name)

    def _unused(self, files: list[str]) -> list[str]:
        # Searching the text keeps the files of a document that cannot be parsed, too.
        used = self._text_of(_FOLDERS.values()) if files else b""
        return [name for name in files if not _is_named_in(used, name)]

    def _text_of(self, folders: Iterable[str]) -> bytes:
        names = [name for folder in folders for name in self.stored.names(f"{folder}/*.json*")]
        return b"".join(self._content(name) or b"" for name in names)


def _json_name(folder: str, name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InputError("That is not the name of anything in the workspace.")
    return f"{folder}/{name}.json"


def _is_named_in(text: bytes, file: str) -> bool:
    return PurePosixPath(file).name.encode() in text


def _is_newer(content: bytes) -> bool:
    with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
        return bool(json.loads(content)["format"] > FORMAT)
    return False


def file_name(reference: str) -> str:
    """The name that a stored file came with."""
    match = _REFERENCE.fullmatch(reference)
    return match[2] if match else reference
