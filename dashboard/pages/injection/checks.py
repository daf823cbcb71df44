"""The AC check of a selected bus, which runs beside the page so that no click waits for it."""

import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from engine.core.progress import Progress
from engine.errors import GridroomError
from engine.studies.injection import Detail

KEPT = 16
_PATIENCE_S = 3.0  # A check that no tab has asked after for this long is given up.

_checks: OrderedDict[str, "AcCheck"] = OrderedDict()
_registry_lock = threading.Lock()
_one_at_a_time = threading.Lock()


class _AbandonedError(Exception):
    pass


class AcCheck:
    """Once it has finished, it holds either the checked `detail` or an `error`."""

    def __init__(self, work: Callable[[Progress], Detail]) -> None:
        self.token = secrets.token_hex(8)
        self.detail: Detail | None = None
        self.error = ""
        self.asked_at = time.monotonic()
        self.is_abandoned = False
        self.finished = threading.Event()
        threading.Thread(target=self._run, args=(work,), daemon=True, name="AC check").start()

    def _run(self, work: Callable[[Progress], Detail]) -> None:
        try:
            with _one_at_a_time:
                self._heed()
                self.detail = work(Progress(self._heed))
        except _AbandonedError:
            self.is_abandoned = True
            return
        except GridroomError as error:
            self.error = str(error)
        except Exception as error:  # Otherwise the page would wait for ever.
            self.error = f"It failed unexpectedly ({type(error).__name__}: {error})."
        self.finished.set()

    def _heed(self, *_progress: object) -> None:
        if time.monotonic() - self.asked_at > _PATIENCE_S:
            raise _AbandonedError


def ac_check(key: str, work: Callable[[Progress], Detail]) -> AcCheck:
    """The check that is known by this key. If there is none, `work` starts as one."""
    with _registry_lock:
        check = _checks.pop(key, None)
        if check is None or check.is_abandoned:
            check = AcCheck(work)
        check.asked_at = time.monotonic()
        _checks[key] = check
        while len(_checks) > KEPT:
            _checks.popitem(last=False)
    return check
