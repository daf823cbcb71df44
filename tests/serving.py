"""Start a real Gridroom server, and a real Chromium to visit it."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent


@dataclass
class Server:
    address: str
    process: subprocess.Popen
    home: Path


@contextlib.contextmanager
def serving(home, *arguments, **environment):
    command = [sys.executable, "-m", "dashboard", "serve", "--no-browser", "--port", "0"]
    environment = os.environ | {"GRIDROOM_HOME": str(home)} | environment
    with subprocess.Popen(
        [*command, *map(str, arguments)],
        cwd=ROOT,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            address = re.search(r"http://\S+", process.stdout.readline())
            assert address, "the server did not start"
            yield Server(address[0], process, Path(home))
        finally:
            process.terminate()


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("GRIDROOM_CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()
