"""Long studies, each in a process of its own behind a Dash background callback."""

import contextlib
import importlib
import multiprocessing
import os
import secrets
import threading
import time
from collections.abc import Callable
from typing import Any

from dash.background_callback.managers import BaseBackgroundCallbackManager

from dashboard.server import worker
from dashboard.server.worker import Outcome, Report, Ticket
from dashboard.shell.loader import Loader
from dashboard.storage.cache import code_version
from dashboard.storage.documents import Run
from engine.errors import GridroomError, InputError
from engine.studies import STUDY_NAMES

MAX_JOBS = max(2, min(os.cpu_count() or 1, 4))
_KEPT_JOBS = 64
_BEST_EVERY_S = 1.0


class _Job:
    """A run, from when it is planned until its tab has collected it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.process: Any = None
        self.listener: threading.Thread | None = None
        self.progress: dict[str, Any] | None = None
        self.best_json: bytes | None = None
        self.outcome: Outcome | None = None
        self._announced_at = 0.0

    @property
    def is_running(self) -> bool:
        return self.listener is not None and self.listener.is_alive()

    @property
    def is_planned(self) -> bool:
        return self.listener is None and self.outcome is None

    def hear(self, report: Report) -> None:
        """The page draws the best result again whenever `best` changes."""
        if report.best_json:
            self.best_json = report.best_json
            if time.monotonic() - self._announced_at > _BEST_EVERY_S:
                self._announced_at = time.monotonic()
        self.progress = {
            "fraction": report.fraction,
            "text": report.text,
            "best": self._announced_at,
        }


class Jobs(BaseBackgroundCallbackManager):
    """Starts only jobs that the server planned, and knows them by id, never by process number.

    Asking again for a running job joins it, so a reloaded page keeps its progress. The server
    stores a finished run at once, whether or not its tab is still open.
    """

    def __init__(self, loader: Loader, cluster: str | None) -> None:
        super().__init__(None)  # type: ignore[no-untyped-call]
        self._loader = loader
        self._cluster = cluster
        self._jobs: dict[str, _Job] = {}
        self._lock = threading.RLock()
        self._secret = secrets.token_bytes(32)
        # A plain fork can hang in a process that has used threads or HiGHS.
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        self._context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
        if can_fork:
            studies = [f"engine.studies.{name}" for name in STUDY_NAMES]
            self._context.set_forkserver_preload([worker.__name__, *studies])

    def warm_up(self) -> None:
        """Start the process that jobs are forked from, so that the first one need not wait."""
        if self._context.get_start_method() == "forkserver":
            with contextlib.suppress(OSError):
                importlib.import_module("multiprocessing.forkserver").ensure_running()

    def plan(self, run: Run) -> str:
        """The id with which the browser starts this run."""
        job_id = secrets.token_hex(16)
        with self._lock:
            self._refuse_if_full()
            idle = [key for key, job in self._jobs.items() if not job.is_running]
            for key in idle[:-_KEPT_JOBS]:
                del self._jobs[key]
            self._jobs[job_id] = _Job(run)
        return job_id

    def _refuse_if_full(self) -> None:
        if sum(job.is_running for job in self._jobs.values()) >= MAX_JOBS:
            raise InputError(f"{MAX_JOBS} studies are running already. Wait for one, or cancel it.")

    def start(self, job_id: str, work: Callable[..., None] = worker.work) -> None:
        """Start a planned job. Any other id is ignored."""
        with self._lock:
            job = self._jobs.get(job_id)
            if job is None or not job.is_planned:
                return
            try:
                self._refuse_if_full()
                self._launch(job, work)
            except InputError as error:
                job.outcome = Outcome(error=str(error))
            except OSError as error:
                job.outcome = Outcome(error=f"The job could not be started: {error.strerror}.")

    def _launch(self, job: _Job, work: Callable[..., None]) -> None:
        unsaved = self._loader.workspace.stored.unsaved.copy()
        files = {name: content for name, content in unsaved.items() if name.startswith("files/")}
        heard, sent = self._context.Pipe(duplex=False)
        arguments = (sent, Ticket(job.run, self._cluster, files))
        job.process = self._context.Process(target=work, args=arguments, daemon=True)
        with sent:
            try:
                job.process.start()
            except OSError:  # The fork server needs a temporary folder, which a full disk refuses.
                self._context = multiprocessing.get_context("spawn")
                job.process = self._context.Process(target=work, args=arguments, daemon=True)
                job.process.start()
        job.listener = threading.Thread(target=self._listen, args=(job, heard), daemon=True)
        job.listener.start()

    def _listen(self, job: _Job, pipe: Any) -> None:
        with pipe, contextlib.suppress(EOFError, OSError):
            while isinstance(message := pipe.recv(), Report):
                job.hear(message)
            job.outcome = self._stored(job.run, message)
            job.best_json = None
        job.process.kill()
        job.process.join(2)

    def _stored(self, run: Run, outcome: Outcome) -> Outcome:
        if outcome.result_json is None:
            return outcome
        try:
            self._loader.keep_json(run, outcome.summary, outcome.result_json)
        except GridroomError as error:
            return Outcome(error=str(error))
        self._loader.cache.put(warm_key(run.study), True)
        return Outcome()

    def stop(self, job_id: str) -> None:
        """Its best result so far stays."""
        with self._lock:
            job = self._jobs.get(job_id)
            if job and job.is_planned:
                job.outcome = Outcome()
        if job and job.listener:
            job.process.kill()
            job.listener.join(5)

    def is_pending(self, job_id: str) -> bool:
        with self._lock:
            job = self._jobs.get(job_id)
            return job is not None and (job.is_planned or job.is_running)

    def knows(self, job_id: str) -> bool:
        """False for a job of a server that has since stopped."""
        return job_id in self._jobs

    def outcome(self, job_id: str) -> Outcome | None:
        job = self._jobs.get(job_id)
        return job.outcome if job else None

    def best_json(self, job_id: str) -> bytes | None:
        job = self._jobs.get(job_id)
        return job.best_json if job else None

    # What Dash asks of a manager. Its key and its job are both the job's id.

    def make_job_fn(self, fn: Any, progress: Any, key: Any = None) -> Any:
        return fn

    def build_cache_key(self, fn: Any, args: Any, *_: Any, **__: Any) -> str:
        return str(args[0])

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> str:
        self.start(key, job_fn)
        return key

    def job_running(self, job: str) -> bool:
        return self.is_pending(job)

    def get_progress(self, key: str) -> list[Any] | None:
        job = self._jobs.get(key)
        return [job.progress] if job and job.progress else None

    def get_result(self, key: str, job: str | None) -> object:
        return self.UNDEFINED  # The tab collects it from the workspace.

    def get_updated_props(self, key: str | None) -> dict[str, Any]:
        return {}

    def terminate_job(self, job: str | None) -> None:
        """Dash asks this of a job that a tab joins again, so only `stop` ends one."""

    def get_or_create_signing_secret(self, generate: Any) -> bytes:
        return self._secret


def warm_key(study: str) -> str:
    """Set in the cache once the study has run, and so has compiled its kernels."""
    return f"warm-{code_version()}-{study}"
