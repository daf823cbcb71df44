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
from dashboard.shell.state import COMPARE, State
from dashboard.shell.study_screen import rows_of, study_screen
from dashboard.shell.visit import Visit
from dashboard.storage.documents import NetworkEntry, Place
from dashboard.ui.charts import Chart
from dashboard.ui.controls import Component, button, pressed, sends
from dashboard.ui.grids import Grid, RowsEditor
from dashboard.ui.text import notice
from engine.core.schema import nested_model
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


def remember_place(visit: Visit) -> None:
    place = Place(network=visit.state.network.id, page=visit.state.page)
    with contextlib.suppress(GridroomError):
        if visit.workspace.load(Place, LAST) != place:
            visit.workspace.save(LAST, place)


def exchange(library: Library, jobs: Jobs, request: Mapping[str, Any]) -> dict[str, Any]:
    visit = Visit(library, jobs, _resumed(library, request.get("state")))
    for sent in request["events"]:
        try:
            perform(visit, str(sent["action"]), Event(sent.get("key"), sent.get("value")))
        except Exception as error:  # The tab keeps what it had, and is told why.
            visit.say(explained(error), "bad")
    screen = _screen(visit)
    remember_place(visit)
    parts = _parts(visit, screen, bool(request.get("dark")))
    texts = {name: to_json_plotly(part) for name, part in parts.items()}
    digests = {name: hashlib.sha1(text.encode()).hexdigest() for name, text in texts.items()}
    shown, file, selection = request.get("shown") or {}, visit.download, visit.selection
    return {
        "state": visit.state.model_dump(mode="json"),
        "shown": digests,
        "parts": {name: text for name, text in texts.items() if shown.get(name) != digests[name]},
        "scene": _scene_address(visit),
        "address": address_of(visit),
        "selected": selection and f"{selection.kind}:{selection.row}",
        "focus": visit.focus,
        "stale": screen.is_stale,
        "messages": visit.messages,
        "download": file and {"name": file.name, "base64": base64.b64encode(file.content).decode()},
    }


def _screen(visit: Visit) -> Screen:
    try:
        settle(visit)
        return compare_screen(visit) if visit.state.page == COMPARE else study_screen(visit)
    except Exception as error:
        return Screen(
            answer=[notice(explained(error), "bad"), button("Reset this page", "reset_settings")]
        )


def _scene_address(visit: Visit) -> str:
    """The diagram is fetched apart, so that it is sent once and the browser can keep it."""
    entry = visit.state.network
    return f"scene/{visit.library.offer_scene(entry)}"


def _parts(visit: Visit, screen: Screen, dark: bool) -> dict[str, Any]:
    state, selection, overlay = visit.state, visit.selection, screen.overlay
    panel = []
    if selection:
        panel = selection_panel(visit.network, selection, screen.inspected, state.unfolded)
        overlay = replace(
            overlay, marks=[*overlay.marks, Mark(selection.kind, selection.row, "selected")]
        )
    tabs = [*screen.tabs, frame.network_tab(visit)]
    tab = next((tab for tab in tabs if tab.name == state.tabs.get(state.page)), tabs[0])
    return {
        "overlay": overlay.to_json(),
        "networks": frame.network_menu(visit),
        "pages": frame.page_menu(visit),
        "variant": frame.variant_strip(visit),
        "selection": panel,
        "answer": [part for part in screen.answer if part is not None],
        "settings": screen.form,
        "buttons": screen.buttons,
        "tabs": [_tab_button(one, one is tab) for one in tabs],
        "toolbar": guarded(tab.toolbar),
        "pane": guarded(lambda: [_drawn(visit, block, dark) for block in tab.blocks()]),
        "dialog": guarded(lambda: frame.dialog(visit)),
    }


def _tab_button(tab: Tab, is_open: bool) -> Component:
    size = "tall" if tab.tall else None
    return html.Button(
        tab.title, type="button", className=size, **sends("show_tab", tab.name), **pressed(is_open)
    )


def _drawn(visit: Visit, block: Block, dark: bool) -> Component:
    if isinstance(block, Chart):
        return block.component(dark)
    if isinstance(block, Grid):
        return block.component(visit.network)
    if isinstance(block, RowsEditor):
        model = nested_model(setting_fields(visit.state.page)[block.setting])
        fault = visit.state.faults.get(visit.state.page)
        error = fault.text if fault and fault.field == block.setting else ""
        return block.component(model, rows_of(visit, block), error) if model else None
    return html.Div(block, className="block")
