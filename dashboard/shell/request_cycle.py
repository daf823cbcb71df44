"""One exchange with a tab: perform its actions, then send the parts of the screen that changed."""

import base64
import contextlib
import hashlib
from collections.abc import Mapping
from typing import Any

from dash import html
from plotly.io.json import to_json_plotly

from dashboard.pages import TITLES
from dashboard.pages.base import Block, Event, Tab, with_selection
from dashboard.server.jobs import Jobs
from dashboard.shell import frame
from dashboard.shell.actions.changes import setting_fields
from dashboard.shell.actions.dispatch import perform
from dashboard.shell.actions.map_view import map_part
from dashboard.shell.actions.navigation import address_of
from dashboard.shell.actions.opening import network_at
from dashboard.shell.actions.running import settle
from dashboard.shell.actions.undo import undoable
from dashboard.shell.card.panel import criteria_card
from dashboard.shell.compare import compare_screen
from dashboard.shell.elements import selection_panel
from dashboard.shell.loader import Loader
from dashboard.shell.samples import FIRST_SAMPLE, sample_networks
from dashboard.shell.screen import Screen, explained, guarded
from dashboard.shell.state import COMPARE, TabState
from dashboard.shell.study_screen import rows_of, study_screen
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import NetworkEntry, Place
from dashboard.storage.workspace import note_fault, noting_faults
from dashboard.ui.charts import Chart
from dashboard.ui.controls import Component, button, pressed, sends
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.text import notice
from engine.core.schema import nested_model
from engine.errors import GridroomError
from engine.network.names import branch_names, group_name
from engine.studies.framework.criteria import ContingencySettings
from engine.studies.framework.studied import named_contingencies

LAST = "last"


def first_state(loader: Loader) -> TabState:
    """Where the user last was, or else the first sample."""
    place = loader.workspace.load(Place, LAST)
    entry = loader.workspace.load(NetworkEntry, place.network) if place else None
    if place and entry and _opens(loader, state := TabState(network=entry, page=place.page)):
        return state
    return TabState(network=network_at(loader, sample_networks()[FIRST_SAMPLE], {}))


def _opens(loader: Loader, state: TabState) -> bool:
    try:
        loader.network(state.network)
    except GridroomError as error:
        note_fault(f"{state.network.name} could not be opened. {error}")
        return False
    return state.page in (*TITLES, COMPARE)


def _resumed(loader: Loader, stored: object) -> TabState:
    try:
        state = TabState.model_validate(stored)
    except ValueError:
        return first_state(loader)
    return state if _opens(loader, state) else first_state(loader)


def remember_place(tab: BrowserTab) -> None:
    place = Place(network=tab.state.network.id, page=tab.state.page)
    with contextlib.suppress(GridroomError):
        if tab.workspace.load(Place, LAST) != place:
            tab.workspace.save(LAST, place)


def respond(loader: Loader, jobs: Jobs, request: Mapping[str, Any]) -> dict[str, Any]:
    """Perform a batch of a tab's actions, and give its new state and what to redraw."""
    loader.workspace.stored.flush()
    with noting_faults() as faults:
        tab = BrowserTab(loader, jobs, _resumed(loader, request.get("state")))
        for sent in request["events"]:
            try:
                with undoable(tab):
                    perform(tab, str(sent["action"]), Event(sent.get("key"), sent.get("value")))
            except Exception as error:  # The tab keeps what it had, and is told why.
                tab.say(explained(error), "bad")
        screen = _screen(tab)
        remember_place(tab)
        parts = _parts(tab, screen, bool(request.get("dark")))
        scene = _scene_address(tab)
    for fault in faults:
        if fault not in tab.state.told:
            tab.state.told.append(fault)
            tab.say(fault, "bad")
    texts = {name: to_json_plotly(part) for name, part in parts.items()}
    digests = {name: hashlib.sha1(text.encode()).hexdigest() for name, text in texts.items()}
    shown, file, selection = request.get("shown") or {}, tab.download, tab.selection
    return {
        "state": tab.state.model_dump(mode="json"),
        "shown": digests,
        "parts": {name: text for name, text in texts.items() if shown.get(name) != digests[name]},
        "scene": scene,
        "address": address_of(tab),
        "selected": selection and f"{selection.kind}:{selection.row}",
        "focus": tab.focus,
        "stale": screen.is_stale,
        "messages": tab.messages,
        "download": file and {"name": file.name, "base64": base64.b64encode(file.content).decode()},
    }


def _screen(tab: BrowserTab) -> Screen:
    try:
        settle(tab)
        return compare_screen(tab) if tab.state.page == COMPARE else study_screen(tab)
    except Exception as error:
        return Screen(
            answer=[notice(explained(error), "bad"), button("Reset this page", "reset_settings")]
        )


def _scene_address(tab: BrowserTab) -> str:
    """The diagram is fetched apart, so that it is sent once and the browser can keep it."""
    entry = tab.state.network
    return f"scene/{tab.loader.offer_scene(entry)}"


def _parts(tab: BrowserTab, screen: Screen, dark: bool) -> dict[str, Any]:
    state, selection, overlay = tab.state, tab.selection, screen.overlay
    panel = []
    if selection:
        panel = selection_panel(tab.network, selection, screen.inspected, state.unfolded)
        overlay = with_selection(overlay, selection)
    tabs = [*screen.tabs, frame.network_tab(tab)]
    pane = next((pane for pane in tabs if pane.name == state.tabs.get(state.page)), tabs[0])
    return {
        "overlay": overlay.to_json(),
        "map": map_part(tab, overlay, dark),
        "contingencies": _named_contingencies(tab),
        "networks": frame.network_menu(tab),
        "pages": frame.page_menu(tab),
        "undo": frame.undo_button(tab),
        "notices": guarded(lambda: frame.notices(tab)),
        "criteria": guarded(lambda: criteria_card(tab)),
        "variant": frame.variant_strip(tab),
        "selection": panel,
        "answer": [part for part in screen.answer if part is not None],
        "settings": screen.form,
        "buttons": screen.buttons,
        "tabs": [_tab_button(one, one is pane) for one in tabs],
        "toolbar": guarded(pane.toolbar),
        "pane": guarded(lambda: [_drawn(tab, block, dark) for block in pane.blocks()]),
        "dialog": guarded(lambda: frame.dialog(tab)),
    }


def _named_contingencies(tab: BrowserTab) -> list[str]:
    """For the search box, which knows single branches and units by itself."""
    network = tab.network
    names = [group_name(network, group) for group in network.branch_groups]
    with contextlib.suppress(GridroomError):
        page = tab.state.page
        settings = None if page == COMPARE else tab.loader.settings(page, tab.page_state.settings)
        if isinstance(settings, ContingencySettings) and not isinstance(
            settings.contingencies, str
        ):
            single = set(branch_names(network))
            names += [
                c.name for c in named_contingencies(network, settings) if c.name not in single
            ]
    return list(dict.fromkeys(names))


def _tab_button(pane: Tab, is_open: bool) -> Component:
    size = "tall" if pane.tall else None
    return html.Button(
        pane.title,
        type="button",
        className=size,
        **sends("show_tab", pane.name),
        **pressed(is_open),
    )


def _drawn(tab: BrowserTab, block: Block, dark: bool) -> Component:
    if isinstance(block, Chart):
        return block.component(dark)
    if isinstance(block, DataTable):
        return block.component(tab.network)
    if isinstance(block, RowsEditor):
        model = nested_model(setting_fields(tab.state.page)[block.setting])
        fault = tab.state.faults.get(tab.state.page)
        error = fault.text if fault and fault.field == block.setting else ""
        return block.component(model, rows_of(tab, block), error) if model else None
    return html.Div(block, className="block")
