"""How work travels to a worker, and what the worker does with it.

What a batch shares is pickled once, with each network taken out as a parcel of its own. A task
names large parcels by their digest, and workers keep them unpacked, with whatever they derive from
them. A worker that lacks one says so, is sent it, and is asked again. So a network reaches a worker
once, whether that worker was there from the start, joined later or was restarted.
"""

import asyncio
import io
import pickle
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

from engine import __version__
from engine.errors import InputError
from engine.execution.threads import run_alone
from engine.network.model import Network

KEPT_BYTES, KEPT_PARCELS = 2**28, 64

Parcels = dict[str, bytes]


class ClusterError(InputError):
    """The cluster cannot be reached, or cannot go on."""

    def __init__(self, message: str, field: str | None = "cluster") -> None:
        super().__init__(message, field)


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, parcels: Parcels) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._parcels = parcels

    def persistent_id(self, value: object) -> str | None:
        if not isinstance(value, Network):
            return None
        key = f"{value.fingerprint} {value.name}"
        self._parcels[key] = value.derived(pickle.dumps)
        return key


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, held: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(packed))
        self._held = held

    def persistent_load(self, key: str) -> Any:
        return self._held[key]


def pack(value: object, parcels: Parcels) -> bytes:
    """Pickle a value, moving the networks in it to `parcels`."""
    file = io.BytesIO()
    _Packer(file, parcels).dump(value)
    return file.getvalue()


@dataclass(frozen=True)
class Job:
    """A task as it travels. `shared` is (work, shared) pickled, or the key of that parcel."""

    shared: bytes | str
    items: bytes
    keys: tuple[str, ...]
    version: str = __version__


@dataclass(frozen=True)
class Lacking:
    worker: str
    keys: list[str]


class _Shelf:
    """The parcels that a worker keeps, the least recently used first."""

    def __init__(self) -> None:
        self._packed: OrderedDict[str, bytes] = OrderedDict()
        self._unpacked: dict[str, Any] = {}
        self._lock = threading.Lock()

    def put(self, parcels: Parcels, needed: tuple[str, ...]) -> None:
        with self._lock:
            self._packed.update(parcels)
            for key in [key for key in self._packed if key not in needed]:
                size = sum(map(len, self._packed.values()))
                if len(self._packed) > KEPT_PARCELS or size > KEPT_BYTES:
                    del self._packed[key]
                    self._unpacked.pop(key, None)

    def take(self, keys: tuple[str, ...]) -> dict[str, Any]:
        """Those of the parcels that are here. A parcel is listed after the networks in it."""
        with self._lock:
            if not all(key in self._packed for key in keys):
                return dict.fromkeys(key for key in keys if key in self._packed)
            for key in keys:
                self._packed.move_to_end(key)
                if key not in self._unpacked:
                    self._unpacked[key] = _Unpacker(self._packed[key], self._unpacked).load()
            return {key: self._unpacked[key] for key in keys}


_shelf = _Shelf()


async def shelve(parcels: Parcels, needed: tuple[str, ...]) -> None:
    # Off the worker's event loop, which must not wait while a task unpacks.
    await asyncio.to_thread(_shelf.put, parcels, needed)


def installed_version() -> str:
    return __version__


def perform(job: Job) -> Lacking | tuple[float, bytes]:
    """On a worker: the seconds taken and the pickled results, or what is needed first."""
    from distributed import get_worker

    if job.version != __version__:
        raise ClusterError(f"A worker has Gridroom {__version__}, but this is {job.version}.")
    held = _shelf.take(job.keys)
    if len(held) < len(job.keys):
        return Lacking(get_worker().address, [key for key in job.keys if key not in held])
    shared = job.shared
    work, data = held[shared] if isinstance(shared, str) else _Unpacker(shared, held).load()
    started = time.perf_counter()
    results = [run_alone(work, data, item) for item in _Unpacker(job.items, held).load()]
    return time.perf_counter() - started, pickle.dumps(results, pickle.HIGHEST_PROTOCOL)
