"""The Map beside the one-line: showing it, its layout, and its table of coordinates."""

from typing import Any

from dashboard.diagram.overlay import Overlay
from dashboard.map import LAYOUTS, MapChoice, chosen_layout, map_figure, offered_layouts
from dashboard.pages.base import Event
from dashboard.shell.screen import explained
from dashboard.shell.tab import BrowserTab
from engine.core.wording import counted
from engine.formats.coordinates import read_coordinates


def map_part(tab: BrowserTab, overlay: Overlay, dark: bool) -> dict[str, Any] | None:
    """The figure and its menu, while the Map is on show."""
    if not tab.state.shows_map:
        return None
    network = tab.network
    choice = tab.loader.map_choice(tab.state.network)
    menu = {
        "layouts": {key: LAYOUTS[key] for key in offered_layouts(network, choice)},
        "layout": chosen_layout(network, choice),
        "table": tab.loader.map_settings(tab.state.network).table,
    }
    try:
        return menu | {"figure": map_figure(network, overlay, choice, dark)}
    except Exception as error:  # The rest of the screen is still drawn.
        return menu | {"error": explained(error)}


def show_map(tab: BrowserTab, event: Event) -> None:
    tab.state.shows_map = bool(event.value)


def set_layout(tab: BrowserTab, event: Event) -> None:
    _store(tab, layout=MapChoice(str(event.value)).layout)


def set_coordinates(tab: BrowserTab, event: Event) -> None:
    """The value lists one uploaded table, or none to remove the table."""
    entry = tab.state.network
    before = tab.loader.map_settings(entry)
    if event.value:
        file = tab.workspace.open_file(str(event.value[0]))
        places, warnings = read_coordinates(file, tab.network)
        _store(tab, layout="geographic", table=file.name, places=places)
        tab.state.shows_map = True
        tab.say(" ".join([f"{file.name} places {counted(len(places), 'bus')}.", *warnings]))
    else:
        _store(tab, table="", places={})
    tab.can_undo("the coordinates", lambda later: later.workspace.save(entry.original_id, before))


def _store(tab: BrowserTab, **changes: Any) -> None:
    entry = tab.state.network
    stored = tab.loader.map_settings(entry)
    tab.workspace.save(entry.original_id, stored.model_copy(update=changes))
