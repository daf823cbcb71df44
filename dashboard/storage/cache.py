"""The disposable cache: results, diagrams and job messages, as JSON and never as pickles."""

import contextlib
import functools
import hashlib
import importlib.util
import json
import sqlite3
import zlib
from pathlib import Path
from typing import Any

import diskcache

import engine
from dashboard.storage.disk import home_folder
from engine.core.inputs import InputFile
from engine.core.progress import SILENT, Progress
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult

SIZE_LIMIT_BYTES = 2**30
FAULTS = (OSError, ValueError, sqlite3.Error, zlib.error, diskcache.Timeout)


class JsonDisk(diskcache.Disk):  # type: ignore[misc]
    """Stores JSON or bytes. A pickled row, which could run code, reads as a miss."""

    def get(self, key: Any, raw: bool) -> Any:
        return key if raw else None

    def store(self, value: Any, read: bool, key: Any = diskcache.UNKNOWN) -> Any:
        tagged = b"B" + value if isinstance(value, bytes) else b"J" + json.dumps(value).encode()
        return super().store(zlib.compress(tagged, 1), False, key)

    def fetch(self, mode: int, filename: str | None, value: Any, read: bool) -> Any:
        if mode not in (diskcache.core.MODE_RAW, diskcache.core.MODE_BINARY):
            raise OSError("refused a cache row that is not JSON")
        tagged = zlib.decompress(super().fetch(mode, filename, value, False))
        return tagged[1:] if tagged.startswith(b"B") else json.loads(tagged[1:])


class Cache:
    """A cache that is full, damaged or deleted merely misses."""

    def __init__(self) -> None:
        folder = home_folder("cache")
        try:
            self.store = self._open(folder)
        except sqlite3.DatabaseError:
            for file in folder.glob("cache.db*"):
                file.unlink()
            self.store = self._open(folder)

    @staticmethod
    def _open(folder: Path) -> Any:
        return diskcache.Cache(str(folder), disk=JsonDisk, size_limit=SIZE_LIMIT_BYTES)

    def get(self, key: str) -> Any:
        with contextlib.suppress(*FAULTS):
            return self.store.get(key)
        return None

    def put(self, key: str, value: Any) -> None:
        with contextlib.suppress(*FAULTS):
            self.store.set(key, value)

    def result_of(self, study: StudyFile) -> StudyResult | None:
        stored = self.get(f"result-{answer_key(study)}")
        with contextlib.suppress(ValueError):
            return study.study.result.model_validate_json(stored) if stored else None
        return None

    def answer(self, study: StudyFile, progress: Progress = SILENT) -> StudyResult:
        """The study's result, computed only if it is not here. Failures are never kept."""
        result = self.result_of(study)
        if result is None:
            result = study.run(progress)
            self.put(f"result-{answer_key(study)}", result.model_dump_json().encode())
        return result


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def file_reference(file: InputFile) -> str:
    """How stored settings name a file: by content, then by the name that it came with."""
    return f"{file.sha256}/{file.name}"


@functools.cache
def code_version(package_file: str = engine.__file__) -> str:
    """Changes with a package's source, and with the extras that are installed."""
    sources = sorted(Path(package_file).parent.rglob("*.py"))
    content = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    extras = [bool(importlib.util.find_spec(name)) for name in ("pyscipopt", "pandapower")]
    return digest(engine.__version__, content, extras)


def answer_key(study: StudyFile) -> str:
    """A digest of the inputs' content, the settings and the engine."""
    inputs = [part.dump(file_reference, given_only=True) for part in (study.source, study.settings)]
    return digest(code_version(), study.study.name, inputs)
