"""The decorator for compiled kernels, and the watch that keeps compiling out of timings."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile on first use, release the GIL, and cache beside the source or in the user's cache."""
    options = {"nogil": True, "error_model": "numpy"} | options

    def compiled(function: F) -> F:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither place is writable.
            return cast(F, numba.njit(**options)(function))
        if cache := getattr(dispatcher, "_cache", None):
            cache.save_overload = partial(_save_if_possible, cache.save_overload)
        return cast(F, dispatcher)

    return compiled


def _save_if_possible(save: Callable[..., None], *compiled: object) -> None:
    with suppress(OSError):  # A full disk costs only the next compilation.
        save(*compiled)


class CompileWatch(event.Listener):  # type: ignore[misc]
    """Sums the time during which any thread compiles a kernel or loads one from the cache."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self.seconds = 0.0
        self._announce = announce
        self._depth = 0
        self._since = 0.0
        self._lock = threading.Lock()

    def on_start(self, happening: Any) -> None:
        """Start the clock, unless it runs already."""
        if happening.kind == "numba:compile":
            self._announce()
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, happening: Any) -> None:
        """Stop the clock when the outermost compilation ends."""
        with self._lock:
            if self._depth == 1:
                self.seconds += time.perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)


@contextmanager
def watch_compiling(announce: Callable[[], None]) -> Iterator[CompileWatch]:
    """Watch the enclosed code, calling `announce` whenever a kernel must really be compiled."""
    watch = CompileWatch(announce)
    with (
        event.install_listener("numba:compiler_lock", watch),
        event.install_listener("numba:compile", watch),
    ):
        yield watch


def is_compiling() -> bool:
    """Whether another thread of this process is compiling a kernel, or loading one."""
    lock = global_compiler_lock._lock
    if lock.acquire(blocking=False):
        lock.release()
        return False
    return True
