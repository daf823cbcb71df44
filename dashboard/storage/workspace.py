"""The user's work on disk: files by content, and one small JSON document for each thing."""

import json
import re
import time
from pathlib import Path
from typing import TypeVar

from dashboard.storage.cache import file_reference
from dashboard.storage.disk import PARTIAL, StorageError, home_folder, write_atomically
from dashboard.storage.documents import (
    FORMAT,
    Document,
    NetworkEntry,
    PageState,
    Place,
    Positions,
    Run,
)
from engine.core.inputs import InputFile
from engine.errors import InputError

D = TypeVar("D", bound=Document)

KEPT_AUTOMATIC_RUNS = 200
_FOLDERS: dict[type[Document], str] = {
    NetworkEntry: "networks",
    Positions: "positions",
    PageState: "desks",
    Run: "runs",
    Place: "places",
}
_NAME = re.compile(r"[0-9a-z_-]{1,130}")
_REFERENCE = re.compile(r"([0-9a-f]{64})/(.+)", re.DOTALL)
_DAY_S = 86_400


class Workspace:
    """Every name that reaches a path here is checked first, since names come from the browser."""

    def __init__(self) -> None:
        self.folder = home_folder("workspace")
        try:
            for name in ("files", "results", *_FOLDERS.values()):
                (self.folder / name).mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self.folder} cannot be written: {error.strerror}.") from None

    def _path(self, folder: str, name: str) -> Path:
        if not _NAME.fullmatch(name):
            raise InputError("That is not the name of anything in the workspace.")
        return self.folder / folder / f"{name}.json"

    def save(self, name: str, document: Document) -> None:
        path = self._path(_FOLDERS[type(document)], name)
        write_atomically(path, document.model_dump_json(indent=1).encode())

    def load(self, kind: type[D], name: str) -> D | None:
        """None where there is no such document. A damaged or a newer one is an error."""
        path = self._path(_FOLDERS[kind], name)
        try:
            data = json.loads(path.read_bytes())
            if data["format"] > FORMAT:
                raise StorageError(f"{path} was saved by a newer Gridroom. Upgrade to open it.")
            return kind.model_validate(data)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError):
            raise StorageError(
                f"{path} is damaged. Restore it from a backup, or remove it."
            ) from None

    def all(self, kind: type[D]) -> tuple[list[D], list[str]]:
        """The documents that can be read, and a sentence on each that cannot."""
        documents, faults = [], []
        for path in sorted((self.folder / _FOLDERS[kind]).glob("*.json")):
            try:
                documents.append(self.load(kind, path.stem))
            except (StorageError, InputError) as error:
                faults.append(str(error))
        return [document for document in documents if document], faults

    def keep_file(self, file: InputFile) -> str:
        """Store a file, and give the reference that `open_file` takes."""
        path = self.folder / "files" / file.sha256
        if not path.exists():
            write_atomically(path, file.content)
        return file_reference(file)

    def open_file(self, reference: str) -> InputFile:
        match = _REFERENCE.fullmatch(reference)
        if not match or not (path := self.folder / "files" / match[1]).is_file():
            raise InputError(f'"{file_name(reference)}" is not in the workspace. Upload it.')
        return InputFile(match[2], path.read_bytes())

    def save_run(self, run: Run, result_json: bytes) -> None:
        """The result goes first, so that a listed run always has one."""
        write_atomically(self._path("results", run.id), result_json)
        self.save(run.id, run)

    def result_json(self, run_id: str) -> bytes:
        try:
            return self._path("results", run_id).read_bytes()
        except OSError:
            raise StorageError("That run's result is missing from the workspace.") from None

    def runs(self) -> list[Run]:
        return newest_first(self.all(Run)[0])

    def delete_run(self, run_id: str) -> None:
        for folder in ("runs", "results"):
            self._path(folder, run_id).unlink(missing_ok=True)

    def delete_network(self, entry: NetworkEntry) -> None:
        """Remove a variant, or a network with its variants, runs, settings and files."""
        self._path("networks", entry.id).unlink(missing_ok=True)
        if entry.variant_of:
            return
        paths = [self._path("positions", entry.id), *self.folder.glob(f"desks/{entry.id}-*.json")]
        for other in self.all(NetworkEntry)[0]:
            if other.variant_of == entry.id:
                paths.append(self._path("networks", other.id))
        runs = [run for run in self.runs() if run.network.original_id == entry.id]
        paths += [self._path("runs", run.id) for run in runs]
        used = entry.model_dump_json() + _text_of(paths)
        for path in paths + [self._path("results", run.id) for run in runs]:
            path.unlink(missing_ok=True)
        self._drop_unused([path for path in self.folder.glob("files/*") if path.name in used])

    def tidy(self) -> None:
        """Drop old unnamed runs that pages made unasked, and day-old files that nothing uses."""
        shown = {desk.run for desk in self.all(PageState)[0]}
        unasked = [r for r in self.runs() if r.automatic and not r.name and r.id not in shown]
        for run in unasked[KEPT_AUTOMATIC_RUNS:]:
            self.delete_run(run.id)
        loose = [*self.folder.glob("files/*"), *self.folder.glob(f"*/.*{PARTIAL}")]
        self._drop_unused([path for path in loose if path.stat().st_mtime < time.time() - _DAY_S])

    def _drop_unused(self, files: list[Path]) -> None:
        # Searching the text keeps the files of a document that cannot be parsed, too.
        documents = [p for name in _FOLDERS.values() for p in self.folder.glob(f"{name}/*.json")]
        used = _text_of(documents) if files else ""
        for path in files:
            if path.name not in used:
                path.unlink(missing_ok=True)


def newest_first(runs: list[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: run.created, reverse=True)


def _text_of(paths: list[Path]) -> str:
    return "".join(path.read_text("utf-8", "replace") for path in paths if path.exists())


def file_name(reference: str) -> str:
    """The name that a stored file came with."""
    match = _REFERENCE.fullmatch(reference)
    return match[2] if match else reference
