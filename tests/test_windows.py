"""What differs on Windows, as far as it can be simulated elsewhere."""

import mimetypes
import multiprocessing
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dashboard.server.app import build_app
from dashboard.server.jobs import Jobs
from dashboard.shell.actions.opening import network_at
from dashboard.shell.loader import Loader
from dashboard.storage import disk
from dashboard.storage.disk import StorageError, write_atomically
from tests.support import ROOT, SAMPLES

AWKWARD = "Área de Trabalho do João"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A home and a network whose paths have spaces and accents."""
    folder = tmp_path / AWKWARD
    folder.mkdir()
    (folder / "rede São Luís Ω.m").write_bytes((SAMPLES / "four_bus.m").read_bytes())
    monkeypatch.setenv("GRIDROOM_HOME", str(folder / "dados locais"))
    return folder


def test_scripts_and_styles_have_their_types_whatever_the_registry_says(folder):
    for ending in (".js", ".mjs", ".css"):
        mimetypes.add_type("text/plain", ending)
    loader = Loader()
    client = build_app(loader, Jobs(loader, None)).server.test_client()
    addresses = re.findall(r'(?:src|href)="([^"]+\.(m?js|css)\b[^"]*)"', client.get("/").text)
    assert {ending for _, ending in addresses} == {"js", "mjs", "css"}
    for address, ending in [*addresses, ("/assets/js/dom.mjs", "mjs")]:
        with client.get(address) as response:
            assert response.mimetype == ("text/css" if ending == "css" else "text/javascript")


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_replace_waits_for_a_locked_file_but_not_for_ever(tmp_path, monkeypatch, refusals):
    path = tmp_path / "report.xlsx"
    path.write_bytes(b"old")
    tries, replace = iter(range(100)), Path.replace

    def locked(source, target):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr(disk.time, "sleep", lambda _seconds: None)
    if refusals == 3:
        write_atomically(path, b"new")
    else:
        with pytest.raises(StorageError, match=r"Is report\.xlsx open in another program"):
            write_atomically(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [
        b"new" if refusals == 3 else b"old"
    ]


def test_a_job_runs_in_a_spawned_process(folder, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_all_start_methods", lambda: ["spawn"])
    loader = Loader()
    jobs = Jobs(loader, None)
    run = loader.planned_run("flow", network_at(loader, next(folder.glob("*.m")), {}), {})
    job = jobs.plan(run)
    jobs.start(job)
    while jobs.is_pending(job):
        time.sleep(0.05)
    assert jobs.outcome(job).error is None
    assert Loader().result(run).load_mw == pytest.approx(230)


def test_a_cp1252_console_takes_a_name_that_it_cannot_show(folder):
    network, report = next(folder.glob("*.m")), folder / "relatório Ω.csv"
    done = subprocess.run(
        [sys.executable, "-m", "dashboard", "flow", network, "--out", report],
        cwd=ROOT,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert AWKWARD in done.stderr.decode("cp1252")
    assert report.stat().st_size > 0
