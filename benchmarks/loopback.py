"""A Dask scheduler and workers as processes on this machine, for benchmarks and tests."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from benchmarks.harness import ROOT

_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_STARTING_S = 120


class Loopback:
    """The scheduler is `processes[0]`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.processes: list[subprocess.Popen[bytes]] = []
        self.address = ""

    def _start(self, *arguments: str) -> None:
        scratch = {"DASK_TEMPORARY_DIRECTORY": str(self._folder), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-m", "dask", *arguments, *_LOCAL]
        with (self._folder / "log").open("ab") as log:
            process = subprocess.Popen(command, env=os.environ | scratch, stdout=log, stderr=log)
        self.processes.append(process)

    def start_scheduler(self) -> None:
        file = self._folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        deadline = time.monotonic() + _STARTING_S
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            if time.monotonic() > deadline or self.processes[0].poll() is not None:
                raise RuntimeError((self._folder / "log").read_text())
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def start_workers(self, count: int) -> None:
        """Workers of one thread, with no nanny, so that one that is killed stays dead."""
        for _ in range(count):
            self._start("worker", self.address, "--nthreads", "1", "--no-nanny")
        alive = sum(process.poll() is None for process in self.processes[1:])
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(alive, timeout=_STARTING_S)

    def kill(self, place: int) -> None:
        self.processes[place].kill()
        self.processes[place].wait()


@contextmanager
def loopback(workers: int) -> Iterator[Loopback]:
    with tempfile.TemporaryDirectory() as folder:
        cluster = Loopback(Path(folder))
        try:
            cluster.start_scheduler()
            cluster.start_workers(workers)
            yield cluster
        finally:
            for place in range(len(cluster.processes)):
                cluster.kill(place)
