"""The view as an address, so that Reload, Back and a bookmark keep it."""

import contextlib
from urllib.parse import parse_qsl, urlencode

from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.shell.opening import stored_network
from dashboard.shell.state import COMPARE
from dashboard.shell.visit import Visit
from engine.errors import InputError
from engine.network.names import branch_names, find_branch, find_bus, find_units, unit_name


def address_of(visit: Visit) -> str:
    query = {"network": visit.state.network.id, "page": visit.state.page}
    if selection := visit.selection:
        network, row = visit.network, selection.row
        if selection.kind == "bus":
            query["bus"] = str(network.buses.number[row])
        elif selection.kind == "branch":
            query["branch"] = branch_names(network)[row]
        else:
            query["unit"] = unit_name(network, row)
    return f"?{urlencode(query, safe=':')}"


def go_to_address(visit: Visit, event: Event) -> None:
    query, state = dict(parse_qsl(str(event.value).lstrip("?"))), visit.state
    if "page" in query:
        go_to_page(visit, Event(query["page"]))
    if query.get("network", state.network.id) != state.network.id:
        visit.show_network(stored_network(visit, query["network"]))
    state.selection = None
    with contextlib.suppress(InputError):
        if "bus" in query:
            state.selection = ("bus", find_bus(visit.network, query["bus"]))
        elif "branch" in query:
            state.selection = ("branch", find_branch(visit.network, query["branch"]))
        elif "unit" in query:
            state.selection = ("unit", find_units(visit.network, query["unit"])[0])


def go_to_page(visit: Visit, event: Event) -> None:
    if event.key in (*TITLES, COMPARE):
        visit.state.page, visit.state.runs_from = event.key, None
