"""Batches on a Dask cluster."""

import asyncio
import hashlib
import logging
import pickle
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from engine import __version__
from engine.errors import MissingExtraError
from engine.execution.payloads import (
    ClusterError,
    MissingPayloads,
    PackedTask,
    Payloads,
    installed_version,
    pack,
    run_task,
    store_payloads,
)
from engine.execution.threads import use_executor

__all__ = ["ClusterError", "use_cluster"]

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

CONNECT_S = 3.0
PATIENCE_S = 15.0  # for a scheduler to answer, or for a worker to come back when none is left
TASK_S = 0.2  # quick items are grouped into tasks of about this length
INLINE_BYTES = 2**16


@dataclass
class _Task:
    packed: PackedTask
    count: int
    future: Any = None
    sent_at: float = 0.0


class _Batch:
    """One call of `map`: the tasks under way, oldest first, and the payloads that they may need."""

    def __init__(self, cluster: "DaskExecutor", work: object, shared: object) -> None:
        self._cluster = cluster
        self._payloads: Payloads = {}
        self._delivered: dict[tuple[str, str], float] = {}
        self.tasks: deque[_Task] = deque()
        packed = pack((work, shared), self._payloads)
        self._shared: bytes | str = packed
        if len(packed) > INLINE_BYTES:
            self._shared = hashlib.sha256(packed).hexdigest()
            self._payloads[self._shared] = packed
        self._keys = tuple(self._payloads)

    def add(self, items: Sequence[object]) -> None:
        own: Payloads = {}
        packed = pack(items, own)
        self._payloads |= own
        keys = tuple(dict.fromkeys([*self._keys, *own]))
        self.tasks.append(_Task(PackedTask(self._shared, packed, keys), len(items)))
        self._submit(self.tasks[-1])

    def _submit(self, task: _Task) -> None:
        task.sent_at = time.monotonic()
        task.future = self._cluster.client.submit(run_task, task.packed, pure=False)

    def oldest(self) -> tuple[float, list[Any]]:
        """Wait for the oldest task: its seconds an item, and its results."""
        while (answer := self._answer(self.tasks[0])) is None:
            for task in self.tasks:
                if task.future.status == "finished" and task.future.type is MissingPayloads:
                    self._answer(task)
        seconds, results = answer
        done = self.tasks.popleft()
        return seconds / done.count, pickle.loads(results)

    def _answer(self, task: _Task) -> tuple[float, bytes] | None:
        """None where the task had to start again, after its worker was sent what it lacked."""
        answer = self._cluster.awaited(lambda: task.future)
        if not isinstance(answer, MissingPayloads):
            return cast(tuple[float, bytes], answer)
        self._deliver(answer, task)
        self._submit(task)
        return None

    def _deliver(self, missing: MissingPayloads, task: _Task) -> None:
        """Send what was lacking, less what has gone to that worker since the task set out."""
        worker = missing.worker
        keys = [k for k in missing.keys if self._delivered.get((worker, k), 0.0) < task.sent_at]
        if keys:
            self._cluster.send(worker, {key: self._payloads[key] for key in keys}, task.packed.keys)
            self._delivered |= {(worker, key): time.monotonic() for key in keys}


class DaskExecutor:
    """An executor on a connected Dask client."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self.threads = self._count_threads()

    def map(self, work: Callable[[S, T], R], shared: S, items: Sequence[T]) -> Iterator[R]:
        """Yield `work(shared, item)` for each item, in order, grouping quick items into tasks."""
        if len(items) <= 1:  # Nothing would run beside it.
            yield from (work(shared, item) for item in items)
            return
        batch = _Batch(self, work, shared)
        given = 0
        group = 1
        try:
            while given < len(items) or batch.tasks:
                with self._explained():
                    while given < len(items) and len(batch.tasks) < 3 * max(self.threads, 1):
                        batch.add([items[k] for k in range(given, min(given + group, len(items)))])
                        given += group
                    seconds, results = batch.oldest()
                group = min(self._group(seconds, len(items) - given), 4 * group)
                yield from results
        finally:
            # Dask drops a task that has not started once nobody holds its future.
            for task in batch.tasks:
                if task.future is not None:
                    task.future.release()

    def _group(self, item_s: float, left: int) -> int:
        """Items for one task: fewer towards the end, so that the workers finish together."""
        usual = TASK_S / (item_s + 1e-6)
        even_share = left / (3 * max(self.threads, 1))
        return max(int(min(usual, max(even_share, usual / 10))), 1)

    def awaited(self, request: Callable[[], Awaitable[R]]) -> R:
        """Wait for Dask for as long as there is a scheduler and a worker to finish the job."""

        async def ask() -> R:
            return await request()

        pending = asyncio.run_coroutine_threadsafe(ask(), self.client.loop.asyncio_loop)
        staffed_at = time.monotonic()
        try:
            while not futures.wait([pending], timeout=1).done:
                self.threads = self._count_threads()
                staffed_at = time.monotonic() if self.threads else staffed_at
                if time.monotonic() - staffed_at > PATIENCE_S:
                    raise ClusterError(f"The cluster at {self.address} has lost all its workers.")
            return pending.result()
        finally:
            pending.cancel()

    def send(self, worker: str, payloads: Payloads, needed: tuple[str, ...]) -> None:
        """Give a worker payloads. It keeps those that are `needed` while it makes room."""
        # A worker that died meanwhile needs nothing: the task goes to another.
        self.awaited(
            lambda: self.client.run(
                store_payloads, payloads, needed, workers=[worker], on_error="ignore"
            )
        )

    def check(self) -> None:
        """Refuse a cluster that has no workers, or that would compute with other code."""
        if not self.threads:
            raise ClusterError(
                f"The cluster at {self.address} has no workers. "
                f'Start some with "dask worker {self.address}".'
            )
        try:
            with self._explained():
                found = self.awaited(lambda: self.client.run(installed_version, on_error="return"))
                found["The scheduler"] = self.awaited(
                    lambda: self.client.run_on_scheduler(installed_version)
                )
        except ImportError as error:
            found = {"The scheduler": error}
        for name, version in found.items():
            if version != __version__ and not isinstance(version, OSError):
                has = f"Gridroom {version}" if isinstance(version, str) else "no working Gridroom"
                raise ClusterError(
                    f"{name} has {has}. Install Gridroom {__version__} for the scheduler "
                    "and for every worker."
                )

    def _count_threads(self) -> int:
        try:
            ask = self.client.scheduler.ncores
            return sum(self.client.sync(ask, callback_timeout=PATIENCE_S).values())
        except (OSError, AttributeError, RuntimeError):
            raise self._scheduler_lost() from None

    def _scheduler_lost(self) -> ClusterError:
        return ClusterError(f"The Dask scheduler at {self.address} has stopped answering.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn Dask's failures into sentences. An error raised by the work itself passes."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise ClusterError(
                f"Several workers at {self.address} died on the same piece of work. "
                "They may be short of memory: see --memory-limit of dask worker."
            ) from None
        except futures.CancelledError:
            raise self._scheduler_lost() from None
        except Exception:
            if self.client.status != "running":
                raise self._scheduler_lost() from None
            raise


@contextmanager
def use_cluster(address: str) -> Iterator[DaskExecutor]:
    """Send the batches of the enclosed code to the Dask scheduler at `address`."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise MissingExtraError.for_job("A cluster", "cluster", "cluster") from None
    if not address.strip():
        raise ClusterError("The cluster's address is empty. It reads like tcp://HOST:8786.")
    # Dask logs a traceback for each failure that is explained here.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    try:
        get_address_host_port(address.strip())  # A malformed address needs no client to refuse it.
        client = Client(address.strip(), timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
        raise ClusterError(
            f'No Dask scheduler answers at "{address}". Start one with "dask scheduler", '
            "and give the address that it prints, such as tcp://HOST:8786."
        ) from None
    try:
        cluster = DaskExecutor(client, address)
        cluster.check()
        with use_executor(cluster):
            yield cluster
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_S)
