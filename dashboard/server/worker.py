"""A job's own process. It reports through a pipe, so it needs no room on the disk."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection

from pydantic import BaseModel

from dashboard.server.executors import executor_at
from dashboard.shell.loader import Loader
from dashboard.storage.documents import Run
from engine.core.progress import Progress
from engine.errors import GridroomError, own_fault
from engine.formats.tabular.mapping import Preview, previews_of

_PROGRESS_EVERY_S = 0.1


@dataclass(frozen=True)
class Ticket:
    """All that a job is given."""

    run: Run
    cluster: str | None
    unsaved: dict[str, bytes]  # the workspace's files that are not on disk


@dataclass(frozen=True)
class Report:
    """How far a job has come, with its best result where that is new."""

    fraction: float
    text: str
    best_json: bytes | None = None


@dataclass(frozen=True)
class Outcome:
    """How a job ended. A job that was killed leaves none."""

    result_json: bytes | None = None
    summary: str = ""
    error: str | None = None
    field: str | None = None
    previews: tuple[Preview, ...] = ()


def work(pipe: Connection, ticket: Ticket) -> None:
    """The background callback. It sends `Report`s, and then an `Outcome`."""
    threading.Thread(target=_exit_with_server, daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)  # Clicks come first.
    try:
        loader = Loader()
        loader.workspace.stored.unsaved.update(ticket.unsaved)
        with executor_at(ticket.cluster):
            result = loader.cache.answer(loader.study_file(ticket.run), Progress(_Reporter(pipe)))
        outcome = Outcome(result.model_dump_json().encode(), result.summary)
    except GridroomError as error:
        outcome = Outcome(
            error=str(error), field=getattr(error, "field", None), previews=previews_of(error)
        )
    except Exception as error:  # The page must hear of any fault.
        outcome = Outcome(error=unexpected(error))
    pipe.send(outcome)


def unexpected(error: Exception) -> str:
    """Log a fault in Gridroom itself, and word it for the page."""
    logging.getLogger("gridroom").error("Unexpected fault", exc_info=error)
    return f"{own_fault(error)} Nothing was lost."


def _exit_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)


class _Reporter:
    """Passes progress on at a pace that the page can follow, and every new best result."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._lock = threading.Lock()
        self._text = ""
        self._sent_at = 0.0
        self._best: BaseModel | None = None

    def __call__(self, fraction: float, text: str, best: BaseModel | None) -> None:
        with self._lock:
            best_json = None
            if best is not None and best is not self._best:
                self._best = best
                best_json = best.model_dump_json().encode()
            is_due = time.monotonic() - self._sent_at > _PROGRESS_EVERY_S
            if best_json or is_due or text != self._text:
                self._text = text
                self._sent_at = time.monotonic()
                self._pipe.send(Report(float(fraction), text, best_json))
