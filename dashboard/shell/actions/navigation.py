"""The view as an address, so that Reload, Back and a bookmark keep it."""

import contextlib
from urllib.parse import parse_qsl, urlencode

from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.shell.actions.opening import stored_network
from dashboard.shell.state import COMPARE
from dashboard.shell.tab import BrowserTab
from engine.errors import InputError
from engine.network.names import branch_names, find_branch, find_bus, find_units, unit_name


def address_of(tab: BrowserTab) -> str:
    query = {"network": tab.state.network.id, "page": tab.state.page}
    if selection := tab.selection:
        network, row = tab.network, selection.row
        if selection.kind == "bus":
            query["bus"] = str(network.buses.number[row])
        elif selection.kind == "branch":
            query["branch"] = branch_names(network)[row]
        else:
            query["unit"] = unit_name(network, row)
    return f"?{urlencode(query, safe=':')}"


def go_to_address(tab: BrowserTab, event: Event) -> None:
    query, state = dict(parse_qsl(str(event.value).lstrip("?"))), tab.state
    state.told = []
    if "page" in query:
        go_to_page(tab, Event(query["page"]))
    if query.get("network", state.network.id) != state.network.id:
        tab.show_network(stored_network(tab, query["network"]))
    state.selection = None
    with contextlib.suppress(InputError):
        if "bus" in query:
            state.selection = ("bus", find_bus(tab.network, query["bus"]))
        elif "branch" in query:
            state.selection = ("branch", find_branch(tab.network, query["branch"]))
        elif "unit" in query:
            state.selection = ("unit", find_units(tab.network, query["unit"])[0])


def go_to_page(tab: BrowserTab, event: Event) -> None:
    if event.key in (*TITLES, COMPARE):
        tab.state.page, tab.state.runs_from = event.key, None
