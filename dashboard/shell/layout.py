"""The fixed skeleton of the page. Each `part-NAME` is filled by the exchange with the server."""

import dash_mantine_components as dmc
from dash import dcc, html

from dashboard.ui.controls import Component, button, upload


def _part(name: str, tag: type = html.Div) -> Component:
    return tag(id=f"part-{name}")


def layout() -> Component:
    top = [
        html.H1("Gridroom"),
        _part("networks"),
        upload("Open\u2026", "open_files"),
        button("Criteria", "criteria", hint="Contingencies, limits and ratings, for every page"),
        _part("pages", html.Nav),
        _part("undo"),
        button("Runs", "list_runs"),
        html.Button(id="theme", className="button", title="Light or dark theme", type="button"),
    ]
    below = [
        html.Div(
            id="splitter",
            role="separator",
            tabIndex=0,
            title="Drag to resize. Double-click to reset.",
        ),
        _part("tabs", html.Nav),
        _part("toolbar"),
        _part("pane"),
    ]
    job = [
        html.Span(id="job-text"),
        button("Cancel", "cancel"),
        html.Progress(id="job-bar", max="1"),
    ]
    panels = [_part(name, html.Section) for name in ("selection", "answer", "settings")]
    side = [html.Div(panels, id="panels"), html.Div(job, id="job"), _part("buttons")]
    stores = ("request", "reply", "job-id", "job-progress", "job-running")
    page = [
        html.Header(top),
        _part("criteria", html.Section),
        html.Main(
            [
                _part("notices"),
                _part("variant"),
                html.Div(id="diagram"),
                html.Section(below, id="below"),
            ]
        ),
        html.Aside(side),
        _part("dialog"),
        html.Div(id="busy", role="status"),
        html.Div(id="offline", role="alert"),
        html.Div(id="messages"),
        *(dcc.Store(id=name) for name in stores),
    ]
    theme = {"fontFamily": "system-ui, sans-serif", "primaryShade": 7}
    return dmc.MantineProvider(html.Div(page, id="app"), id="provider", theme=theme)
