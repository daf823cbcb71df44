"""Long studies, each in a process of its own behind a Dash background callback."""

import importlib
import logging
import os
import secrets
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import multiprocess
from dash import DiskcacheManager
from pydantic import BaseModel

from dashboard.server.executors import executor_at
from dashboard.shell.loader import Loader
from dashboard.storage.cache import Cache, code_version
from dashboard.storage.documents import Run
from engine.core.progress import Progress
from engine.errors import GridroomError, InputError, own_fault
from engine.studies import STUDY_NAMES

MAX_JOBS = max(2, min(os.cpu_count() or 1, 4))
_PROGRESS_EVERY_S = 0.1
_BEST_EVERY_S = 1.0


class Outcome(BaseModel):
    """How a job ended. A job that was killed leaves none."""

    error: str | None = None
    field: str | None = None


class Jobs(DiskcacheManager):
    """Starts only jobs that the server planned, and knows them by id, never by process number.

    Asking again for a running job joins it, so a reloaded page keeps its progress.
    """

    def __init__(self, cache: Cache, cluster: str | None) -> None:
        super().__init__(cache.store)  # type: ignore[no-untyped-call]
        self._cache, self._cluster = cache, cluster
        self._planned: dict[str, Run] = {}
        self._processes: dict[str, Any] = {}
        self._lock = threading.RLock()
        self._secret = secrets.token_bytes(32)
        # A plain fork can hang in a process that has used threads or HiGHS.
        can_fork = "forkserver" in multiprocess.get_all_start_methods()
        self._context = multiprocess.get_context("forkserver" if can_fork else "spawn")
        if can_fork:
            studies = [f"engine.studies.{name}" for name in STUDY_NAMES]
            self._context.set_forkserver_preload([__name__, *studies])

    def warm_up(self) -> None:
        """Start the process that jobs are forked from, so that the first one need not wait."""
        if self._context.get_start_method() == "forkserver":
            importlib.import_module("multiprocess.forkserver").ensure_running()

    def plan(self, run: Run) -> str:
        """The id with which the browser starts this run."""
        self._refuse_if_full()
        job = secrets.token_hex(16)
        self._planned[job] = run
        return job

    def _refuse_if_full(self) -> None:
        with self._lock:
            self._processes = {job: p for job, p in self._processes.items() if p.is_alive()}
            if len(self._processes) >= MAX_JOBS:
                raise InputError(
                    f"{MAX_JOBS} studies are running already. Wait for one, or cancel it."
                )

    def is_pending(self, job: str) -> bool:
        return job in self._planned or self.job_running(job)

    def outcome(self, job: str) -> Outcome | None:
        stored = self._cache.get(f"outcome-{job}")
        return None if stored is None else Outcome.model_validate(stored)

    def best_json(self, job: str) -> bytes | None:
        best: bytes | None = self._cache.get(f"best-{job}")
        return best

    def build_cache_key(self, fn: Any, args: Any, *_: Any, **__: Any) -> str:
        return f"job-{args[0]}"

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> str:
        job = str(args[0])
        with self._lock:
            run = self._planned.pop(job, None)
            try:
                if run is not None:
                    self._refuse_if_full()
                    ticket = {"job": job, "run": run.model_dump(), "cluster": self._cluster}
                    arguments: tuple[object, ...] = (key, f"{key}-progress", [ticket], {})
                    process = self._context.Process(target=job_fn, args=arguments, daemon=True)
                    process.start()
                    self._processes[job] = process
            except InputError as error:
                self._cache.put(f"outcome-{job}", Outcome(error=str(error)).model_dump())
        return job

    def job_running(self, job: str) -> bool:
        with self._lock:
            return job in self._processes and bool(self._processes[job].is_alive())

    def terminate_job(self, job: str | None) -> None:
        with self._lock:
            self._planned.pop(job or "", None)
            if process := self._processes.pop(job or "", None):
                process.kill()
                process.join(2)

    def get_or_create_signing_secret(self, generate: Any) -> bytes:
        return self._secret


def warm_key(study: str) -> str:
    """Set in the cache once the study has run, and so has compiled its kernels."""
    return f"warm-{code_version()}-{study}"


def work(set_progress: Callable[[Any], None], ticket: dict[str, Any]) -> None:
    """The background callback. It stores the run, and leaves an `Outcome` for the page."""
    threading.Thread(target=_exit_with_server, daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)  # Clicks come first.
    loader, job, run = Loader(), ticket["job"], Run.model_validate(ticket["run"])
    outcome = Outcome()
    try:
        with executor_at(ticket["cluster"]):
            progress = Progress(_Reporter(set_progress, loader.cache, job))
            loader.keep(run, loader.cache.answer(loader.study_file(run), progress))
        loader.cache.put(warm_key(run.study), True)
    except GridroomError as error:
        outcome = Outcome(error=str(error), field=getattr(error, "field", None))
    except Exception as error:  # The page must hear of any fault.
        outcome = Outcome(error=unexpected(error))
    loader.cache.put(f"outcome-{job}", outcome.model_dump())


def unexpected(error: Exception) -> str:
    """Log a fault in Gridroom itself, and word it for the page."""
    logging.getLogger("gridroom").error("Unexpected fault", exc_info=error)
    return f"{own_fault(error)} Nothing was lost."


def _exit_with_server() -> None:
    multiprocess.parent_process().join()
    os._exit(1)


class _Reporter:
    """Passes progress on at a pace that the page can follow, and keeps every new best result."""

    def __init__(self, set_progress: Callable[[Any], None], cache: Cache, job: str) -> None:
        self._set_progress, self._cache, self._job = set_progress, cache, job
        self._text, self._sent_at = "", 0.0
        self._best: BaseModel | None = None
        self._announced_at = 0.0

    def __call__(self, fraction: float, text: str, best: BaseModel | None) -> None:
        moment = time.monotonic()
        if best is not None and best is not self._best:
            self._best = best
            self._cache.put(f"best-{self._job}", best.model_dump_json().encode())
            if moment - self._announced_at > _BEST_EVERY_S:
                self._announced_at = moment
        if text != self._text or moment - self._sent_at > _PROGRESS_EVERY_S:
            self._text, self._sent_at = text, moment
            self._set_progress({"fraction": fraction, "text": text, "best": self._announced_at})
