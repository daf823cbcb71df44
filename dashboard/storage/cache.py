"""The disposable cache: results and diagrams, as JSON and never as pickles."""

import contextlib
import functools
import hashlib
import importlib.util
import json
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import diskcache

import engine
from dashboard.storage.disk import StorageError, home_folder, is_full
from engine.core.inputs import InputFile
from engine.core.progress import SILENT, Progress
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult

SIZE_LIMIT_BYTES = 2**30
_LEAST_FREE_BYTES = 2**18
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
    """A cache that is damaged or deleted, or whose disk is full or read-only, merely misses."""

    def __init__(self) -> None:
        self.store: Any = None
        self.trouble = ""  # a sentence, once a full disk has been met
        with self._sparing():
            self._folder = home_folder("cache")
            try:
                self._open()
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError:
                for file in self._folder.glob("cache.db*"):
                    file.unlink()
                self._open()

    def _open(self) -> None:
        self.store = diskcache.Cache(str(self._folder), disk=JsonDisk, size_limit=SIZE_LIMIT_BYTES)

    @contextlib.contextmanager
    def _sparing(self) -> Iterator[None]:
        try:
            yield
        except StorageError:
            pass
        except FAULTS as error:
            if _is_out_of_room(error, self._folder):
                self.trouble = f"The disk of {self._folder} is full, so nothing is cached."

    def get(self, key: str) -> Any:
        with self._sparing():
            return None if self.store is None else self.store.get(key)
        return None

    def put(self, key: str, value: Any) -> None:
        with self._sparing():
            if self.store is not None:
                self.store.set(key, value)

    def clear(self) -> None:
        with self._sparing():
            if self.store is not None:
                self.store.clear()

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


def _is_out_of_room(error: Exception, folder: Path) -> bool:
    if (isinstance(error, OSError) and is_full(error)) or "disk is full" in str(error):
        return True
    # SQLite calls most failures on a full disk errors of input and output.
    with contextlib.suppress(OSError):
        return shutil.disk_usage(folder).free < _LEAST_FREE_BYTES
    return False


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def value_digest(*parts: object) -> str:
    """A digest in which 100.0 is 100, as it is once it has been through a browser."""
    return digest(json.loads(json.dumps(parts), parse_float=_plainest))


def _plainest(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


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
    return value_digest(code_version(), study.study.name, inputs)
