"""Serve the dashboard."""

import contextlib
import logging
import os
import secrets
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import waitress

from dashboard.server.access import is_loopback, protect
from dashboard.server.app import build_app
from dashboard.server.executors import executor_at
from dashboard.server.jobs import Jobs
from dashboard.shell.actions.opening import open_path
from dashboard.shell.loader import Loader
from dashboard.shell.request_cycle import first_state, remember_place
from dashboard.shell.tab import BrowserTab
from dashboard.storage.folder import Folder
from dashboard.storage.workspace import noting_faults
from engine.core.inputs import MAX_FILE_BYTES
from engine.errors import InputError

USUAL_PORT = 8050
SHORTEST_TOKEN = 16


def serve_dashboard(
    file: Path | None,
    read: Mapping[str, Any],
    host: str,
    port: int | None,
    open_browser: bool,
    cluster: str | None,
) -> None:
    token = _token_for(host)
    with executor_at(cluster):  # An unreachable scheduler is refused now, not at the first job.
        loader = Loader()
    jobs = Jobs(loader, cluster)
    loader.workspace.tidy()
    if file is not None:
        with noting_faults() as faults:
            tab = BrowserTab(loader, jobs, first_state(loader))
            open_path(tab, file, read)
            remember_place(tab)
        for fault in faults:
            print(fault, file=sys.stderr)
    app = build_app(loader, jobs)
    protect(app.server, host, token, app.csp_hashes())
    listener = _listen(host, port)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(
        app.server, sockets=[listener], threads=8, max_request_body_size=MAX_FILE_BYTES
    )
    address = _address(host, listener.getsockname()[1], token)
    print(f"Gridroom is at {address} (Ctrl+C stops it)", flush=True)
    if trouble := loader.workspace.stored.trouble or loader.cache.trouble:
        print(trouble, file=sys.stderr, flush=True)
    threading.Thread(target=jobs.warm_up, daemon=True).start()
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.suppress(KeyboardInterrupt):
        try:
            server.run()
        finally:
            _save_what_is_held(loader.workspace.stored)


def _save_what_is_held(stored: Folder) -> None:
    stored.flush()
    if stored.trouble:
        print(f"The latest changes were not saved. {stored.trouble}", file=sys.stderr)


def _token_for(host: str) -> str | None:
    token = os.environ.get("GRIDROOM_TOKEN")
    if token and len(token) < SHORTEST_TOKEN:
        raise InputError(f"GRIDROOM_TOKEN needs at least {SHORTEST_TOKEN} characters.")
    return token or (None if is_loopback(host) else secrets.token_urlsafe(24))


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with contextlib.suppress(OSError):
            return socket.create_server((host, USUAL_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason}. Try another --port."
        ) from None


def _address(host: str, port: int, token: str | None) -> str:
    name = (
        socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    )
    return f"http://{name}:{port}/{'?' + urlencode({'token': token}) if token else ''}"
