"""The one way in which batches run in parallel: on threads, or on a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from engine.core.progress import SILENT, Progress

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")


class Executor(Protocol):
    """Somewhere to run the items of a batch."""

    def map(self, work: Callable[[S, T], R], shared: S, items: Sequence[T]) -> Iterator[R]:
        """Yield `work(shared, item)` for each item, in order."""
        ...


def _default_threads() -> int:
    asked = os.environ.get("GRIDROOM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass(frozen=True)
class Threads:
    """A pool that lives for one call, which keeps the process safe to fork."""

    count: int = field(default_factory=_default_threads)

    def map(self, work: Callable[[S, T], R], shared: S, items: Sequence[T]) -> Iterator[R]:
        """Yield `work(shared, item)` for each item, in order."""
        if self.count == 1 or len(items) == 1:
            yield from (work(shared, item) for item in items)
            return
        pool = ThreadPoolExecutor(self.count)
        # Few items run ahead of the reader, so unread results do not pile up.
        ahead: deque[Future[R]] = deque()
        try:
            for item in items:
                ahead.append(pool.submit(run_alone, work, shared, item))
                if len(ahead) > 4 * self.count:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


_current: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextmanager
def use_executor(executor: Executor) -> Iterator[None]:
    """Send the batches of the enclosed code to this executor."""
    token = _current.set(executor)
    try:
        yield
    finally:
        _current.reset(token)


def run_alone(work: Callable[[S, T], R], shared: S, item: T) -> R:
    """Run one item on a worker. Batches that it starts itself stay on that worker's thread."""
    with use_executor(Threads(1)):
        return work(shared, item)


def run_batch(
    work: Callable[[S, T], R],
    shared: S,
    items: Sequence[T],
    progress: Progress = SILENT,
    text: str = "Working",
) -> Iterator[R]:
    """Yield `work(shared, item)` for each item, in order, reporting progress.

    To suit a cluster, `work` is a module-level function; it, `shared`, the items and the results
    can be pickled; and no result depends on which worker took the item.
    """
    executor = _current.get() or Threads()
    for done, result in enumerate(executor.map(work, shared, items), start=1):
        progress(done / len(items), text)
        yield result
