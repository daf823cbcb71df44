"""The Dash application: its callbacks and its few routes."""

import mimetypes
import threading
from pathlib import Path, PureWindowsPath
from typing import Any

import flask
from dash import ALL, ClientsideFunction, Dash, Input, Output

from dashboard.server.jobs import Jobs
from dashboard.server.manual import add_manual
from dashboard.server.worker import work
from dashboard.shell.layout import layout
from dashboard.shell.loader import Loader
from dashboard.shell.request_cycle import respond
from dashboard.shell.screen import explained
from engine.core.compiled import is_compiling
from engine.core.inputs import InputFile
from engine.errors import GridroomError

_INSTALLED = Path(__file__).parents[1] / "assets"
ASSETS = _INSTALLED if _INSTALLED.is_dir() else _INSTALLED.parent.with_name("assets")

# On Windows these come from the registry, where .js can be text/plain. No browser runs that.
_CONTENT_TYPES = {
    ".js": "text/javascript",
    ".mjs": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".json": "application/json",
    ".html": "text/html",
}


def build_app(loader: Loader, jobs: Jobs) -> Dash:
    for ending, content_type in _CONTENT_TYPES.items():
        mimetypes.add_type(content_type, ending)
    app = Dash(
        __name__,
        title="Gridroom",
        update_title=None,
        assets_folder=str(ASSETS),
        assets_ignore=r"^(?!main\.mjs$).*\.mjs$",  # It imports the others.
        background_callback_manager=jobs,
        suppress_callback_exceptions=True,
        prevent_initial_callbacks=True,
        eager_loading=False,
    )
    app.renderer = ""  # main.mjs starts Dash, once the callbacks are defined.
    app.layout = layout()
    _add_callbacks(app, loader, jobs)
    _add_routes(app.server, loader)
    add_manual(app.server)
    return app


def _add_callbacks(app: Dash, loader: Loader, jobs: Jobs) -> None:
    def reply(request: dict[str, Any]) -> dict[str, Any]:
        try:
            answer = respond(loader, jobs, request)
        except Exception as error:  # The tab waits for a reply, so it always gets one.
            answer = {"messages": [("bad", explained(error))]}
        return answer | {"number": request.get("number")}

    app.callback(Output("reply", "data"), Input("request", "data"))(reply)
    app.callback(
        Input("job-id", "data"),
        background=True,
        interval=150,
        progress=Output("job-progress", "data"),
        running=[(Output("job-running", "data"), True, False)],
    )(work)

    chart = {"control": "chart", "title": ALL, "click": ALL, "drag": ALL}
    grid = {"control": "grid", "name": ALL, "click": ALL}
    editor = {"control": "editor", "setting": ALL}
    heard = {
        "start": Input("app", "id"),
        "reply": Input("reply", "data"),
        "jobProgress": Input("job-progress", "data"),
        "jobRunning": Input("job-running", "data"),
        "slide": Input({"control": "slider", "action": ALL}, "value"),
        "chartClick": Input(chart, "clickData"),
        "chartHover": Input(chart, "hoverData"),
        "chartDrag": Input(chart, "relayoutData"),
        "gridDrawn": Input(grid, "virtualRowData"),
        "gridClick": Input(grid, "cellClicked"),
        "editorClick": Input(editor, "cellClicked"),
        "editorChange": Input(editor, "cellValueChanged"),
    }
    for name, source in heard.items():
        function = ClientsideFunction("gridroom", name)
        app.clientside_callback(function, source, prevent_initial_call=name != "start")  # type: ignore[no-untyped-call]


def _add_routes(server: flask.Flask, loader: Loader) -> None:
    drawing = threading.Lock()

    @server.post("/upload")
    def upload() -> tuple[dict[str, str], int]:
        name = PureWindowsPath(flask.request.args.get("name", "")).name or "file"
        try:
            return {
                "reference": loader.workspace.keep_file(InputFile(name, flask.request.get_data()))
            }, 200
        except GridroomError as error:
            return {"error": str(error)}, 507

    @server.get("/scene/<key>")
    def scene(key: str) -> flask.Response:
        with drawing:
            content = loader.scene_json(key) or flask.abort(404)
        return flask.Response(
            content, mimetype="application/json", headers={"Cache-Control": "no-store"}
        )

    @server.get("/status")
    def status() -> dict[str, bool]:
        return {"compiling": is_compiling()}
