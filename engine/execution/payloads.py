"""How work travels to a worker, and what the worker does with it.

What a batch shares is pickled once, with each network taken out as a payload of its own. A task
names large payloads by their digest, and workers keep them unpacked, with whatever they derive from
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

KEPT_BYTES = 2**28
KEPT_PAYLOADS = 64

Payloads = dict[str, bytes]


class ClusterError(InputError):
    """The cluster cannot be reached, or cannot go on."""

    def __init__(self, message: str, field: str | None = "cluster") -> None:
        super().__init__(message, field)


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, payloads: Payloads) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._payloads = payloads

    def persistent_id(self, value: object) -> str | None:
        if not isinstance(value, Network):
            return None
        key = f"{value.fingerprint} {value.name}"
        self._payloads[key] = value.derived(pickle.dumps)
        return key


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, held: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(packed))
        self._held = held

    def persistent_load(self, key: str) -> Any:
        return self._held[key]


def pack(value: object, payloads: Payloads) -> bytes:
    """Pickle a value, moving the networks in it to `payloads`."""
    file = io.BytesIO()
    _Packer(file, payloads).dump(value)
    return file.getvalue()


@dataclass(frozen=True)
class PackedTask:
    """A task as it travels. `shared` is (work, shared) pickled, or the key of that payload."""

    shared: bytes | str
    items: bytes
    keys: tuple[str, ...]
    version: str = __version__


@dataclass(frozen=True)
class MissingPayloads:
    """A worker's answer when it cannot start a task: the payloads to send it first."""

    worker: str
    keys: list[str]


class _WorkerCache:
    """The payloads that a worker keeps, the least recently used first."""

    def __init__(self) -> None:
        self._packed: OrderedDict[str, bytes] = OrderedDict()
        self._unpacked: dict[str, Any] = {}
        self._lock = threading.Lock()

    def put(self, payloads: Payloads, needed: tuple[str, ...]) -> None:
        with self._lock:
            self._packed.update(payloads)
            for key in [key for key in self._packed if key not in needed]:
                size = sum(map(len, self._packed.values()))
                if len(self._packed) > KEPT_PAYLOADS or size > KEPT_BYTES:
                    del self._packed[key]
                    self._unpacked.pop(key, None)

    def take(self, keys: tuple[str, ...]) -> dict[str, Any]:
        """Those of the payloads that are here. A payload is listed after the networks in it."""
        with self._lock:
            if not all(key in self._packed for key in keys):
                return dict.fromkeys(key for key in keys if key in self._packed)
            for key in keys:
                self._packed.move_to_end(key)
                if key not in self._unpacked:
                    self._unpacked[key] = _Unpacker(self._packed[key], self._unpacked).load()
            return {key: self._unpacked[key] for key in keys}


_cache = _WorkerCache()


async def store_payloads(payloads: Payloads, needed: tuple[str, ...]) -> None:
    """On a worker: keep these payloads, dropping old ones but none that is `needed`."""
    # Off the worker's event loop, which must not wait while a task unpacks.
    await asyncio.to_thread(_cache.put, payloads, needed)


def installed_version() -> str:
    """On a worker or the scheduler: the version of Gridroom there."""
    return __version__


def run_task(task: PackedTask) -> MissingPayloads | tuple[float, bytes]:
    """On a worker: the seconds taken and the pickled results, or what is needed first."""
    from distributed import get_worker

    if task.version != __version__:
        raise ClusterError(f"A worker has Gridroom {__version__}, but this is {task.version}.")
    held = _cache.take(task.keys)
    if len(held) < len(task.keys):
        return MissingPayloads(get_worker().address, [key for key in task.keys if key not in held])
    shared = task.shared
    work, data = held[shared] if isinstance(shared, str) else _Unpacker(shared, held).load()
    started = time.perf_counter()
    results = [run_alone(work, data, item) for item in _Unpacker(task.items, held).load()]
    return time.perf_counter() - started, pickle.dumps(results, pickle.HIGHEST_PROTOCOL)
