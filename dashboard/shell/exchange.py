"""One exchange with a tab: perform its actions, then send the parts of the screen that changed."""

import base64
import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash import html
from plotly.io.json import to_json_plotly

from dashboard.diagram.overlay import Mark
from dashboard.jobs import Jobs
from dashboard.library import Library
from dashboard.pages import TITLES
from dashboard.pages.base import Block, Event, Tab
from dashboard.shell import frame
from dashboard.shell.actions import perform
from dashboard.shell.changes import setting_fields
from dashboard.shell.compare import compare_screen
from dashboard.shell.elements import selection_panel
from dashboard.shell.navigation import address_of
from dashboard.shell.opening import network_at
from dashboard.shell.running import settle
from dashboard.shell.samples import FIRST_SAMPLE, sample_networks
from dashboard.shell.screen import Screen, explained, guarded
from dashboard.shell.session import Session
from dashboard.shell.state import COMPARE, State
from dashboard.shell.study_screen import rows_of, study_screen
from dashboard.storage.documents import NetworkEntry, Place
from dashboard.ui.charts import Chart
from dashboard.ui.controls import Component, button, pressed, sends
from dashboard.ui.grids import Grid, RowsEditor
from dashboard.ui.text import notice
from dashboard.ui.typed import nested_model
from engine.errors import GridroomError

LAST = "last"


def first_state(library: Library) -> State:
    """Where the user last was, or else the first sample."""
    with contextlib.suppress(GridroomError):
        place = library.workspace.load(Place, LAST)
        if place and (entry := library.workspace.load(NetworkEntry, place.network)):
            library.network(entry)
            return State(network=entry, page=place.page)
    return State(network=network_at(library, sample_networks()[FIRST_SAMPLE], {}))


def _resumed(library: Library, stored: object) -> State:
    try:
        state = State.model_validate(stored)
        library.network(state.network)
    except (ValueError, GridroomError):
        return first_state(library)
    return state if state.page in (*TITLES, COMPARE) else first_state(library)


def remember_place(session: Session) -> None:
    place = Place(network=session.state.network.id, page=session.state.page)
    with contextlib.suppress(GridroomError):
        if session.workspace.load(Place, LAST) != place:
            session.workspace.save(LAST, place)


def exchange(library: Library, jobs: Jobs, request: Mapping[str, Any]) -> dict[str, Any]:
    session = Session(library, jobs, _resumed(library, request.get("state")))
    for sent in request["events"]:
        try:
            perform(session, str(sent["action"]), Event(sent.get("key"), sent.get("value")))
        except Exception as error:  # The tab keeps what it had, and is told why.
            session.say(explained(error), "bad")
    screen = _screen(session)
    remember_place(session)
    parts = _parts(session, screen, bool(request.get("dark")))
    texts = {name: to_json_plotly(part) for name, part in parts.items()}
    digests = {name: hashlib.sha1(text.encode()).hexdigest() for name, text in texts.items()}
    shown, file, selection = request.get("shown") or {}, session.download, session.selection
    return {
        "state": session.state.model_dump(mode="json"),
        "shown": digests,
        "parts": {name: text for name, text in texts.items() if shown.get(name) != digests[name]},
        "scene": _scene_address(session),
        "address": address_of(session),
        "selected": selection and f"{selection.kind}:{selection.row}",
        "focus": session.focus,
        "stale": screen.is_stale,
        "messages": session.messages,
        "download": file and {"name": file.name, "base64": base64.b64encode(file.content).decode()},
    }


def _screen(session: Session) -> Screen:
    try:
        settle(session)
        return compare_screen(session) if session.state.page == COMPARE else study_screen(session)
    except Exception as error:
        return Screen(
            answer=[notice(explained(error), "bad"), button("Reset this page", "reset_settings")]
        )


def _scene_address(session: Session) -> str:
    """The diagram is fetched apart, so that it is sent once and the browser can keep it."""
    entry = session.state.network
    return f"scene/{session.library.offer_scene(entry)}"


def _parts(session: Session, screen: Screen, dark: bool) -> dict[str, Any]:
    state, selection, overlay = session.state, session.selection, screen.overlay
    panel = []
    if selection:
        panel = selection_panel(session.network, selection, screen.inspected, state.unfolded)
        overlay = replace(
            overlay, marks=[*overlay.marks, Mark(selection.kind, selection.row, "selected")]
        )
    tabs = [*screen.tabs, frame.network_tab(session)]
    tab = next((tab for tab in tabs if tab.name == state.tabs.get(state.page)), tabs[0])
    return {
        "overlay": overlay.to_json(),
        "networks": frame.network_menu(session),
        "pages": frame.page_menu(session),
        "variant": frame.variant_strip(session),
        "selection": panel,
        "answer": [part for part in screen.answer if part is not None],
        "settings": screen.form,
        "buttons": screen.buttons,
        "tabs": [_tab_button(one, one is tab) for one in tabs],
        "toolbar": guarded(tab.toolbar),
        "pane": guarded(lambda: [_drawn(session, block, dark) for block in tab.blocks()]),
        "dialog": guarded(lambda: frame.dialog(session)),
    }


def _tab_button(tab: Tab, is_open: bool) -> Component:
    size = "tall" if tab.tall else None
    return html.Button(
        tab.title, type="button", className=size, **sends("show_tab", tab.name), **pressed(is_open)
    )


def _drawn(session: Session, block: Block, dark: bool) -> Component:
    if isinstance(block, Chart):
        return block.component(dark)
    if isinstance(block, Grid):
        return block.component(session.network)
    if isinstance(block, RowsEditor):
        model = nested_model(setting_fields(session.state.page)[block.setting])
        fault = session.state.faults.get(session.state.page)
        error = fault.text if fault and fault.field == block.setting else ""
        return block.component(model, rows_of(session, block), error) if model else None
    return html.Div(block, className="block")
