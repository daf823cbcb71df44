"""Choosing the interface: by two areas, or by clicking its ties."""

from typing import Any

import numpy as np

from dashboard.diagram.overlay import Mark
from dashboard.pages.base import View
from dashboard.ui.controls import Component, button, select_field
from dashboard.ui.text import row
from engine.core.wording import power
from engine.errors import InputError, NoSolutionError
from engine.network.model import Network
from engine.network.names import find_branch
from engine.network.topology import topology
from engine.powerflow.dc import dc_model
from engine.studies.transfer import (
    Result,
    Settings,
    area_label,
    find_area,
    find_interface,
    is_dc_tie,
)

Here = View[Settings, Result]
_MAX_BADGES = 8


def busiest_border(network: Network) -> dict[str, Any]:
    """The two areas between which most power flows, as settings, if there are two."""
    branches = network.branches
    area = network.buses.area
    ends = np.column_stack([area[branches.from_bus], area[branches.to_bus]])
    crossing = topology(network).live & (ends[:, 0] != ends[:, 1])
    if not crossing.any():
        return {}
    try:
        flow_mw = dc_model(network).flow_mw[crossing]
    except NoSolutionError:
        return {}
    ends = ends[crossing]
    pairs, pair = np.unique(np.vstack([ends, ends[:, ::-1]]), axis=0, return_inverse=True)
    source, sink = pairs[np.bincount(pair.ravel(), np.append(flow_mw, -flow_mw)).argmax()].tolist()
    return {"from_area": source, "to_area": sink}


def area_choices(view: Here) -> list[Component]:
    network = view.network
    areas = np.unique(network.buses.area[~network.buses.is_internal]).tolist()
    if len(areas) < 2:
        return []
    options = {"": "By ties" if view.settings.ties else "Choose"}
    options |= {str(area): area_label(network, area).removeprefix("area ") for area in areas}
    fields = (("From area", "from_area"), ("To area", "to_area"))
    return [
        row(
            *(
                select_field(label, _chosen(view, key), options, "area", key)
                for label, key in fields
            )
        )
    ]


def _chosen(view: Here, key: str) -> str:
    try:
        return str(find_area(view.network, getattr(view.settings, key), key))
    except InputError:
        return ""


def tie_choices(view: Here) -> list[Component]:
    network = view.network
    branch = view.selected("branch")
    if branch is None or not topology(network).live[branch]:
        return []
    if branch in (ties := chosen_ties(view)):
        return [row(button(f"Remove tie {ties[branch]}", "remove_tie", branch))]
    branches = network.branches
    circuit = network.branches.circuit[branch]
    ends = network.buses.number[[branches.from_bus[branch], branches.to_bus[branch]]].tolist()
    return [
        row(
            *(
                button(f"Add as a tie from {a} to {b}", "add_tie", f"{a}-{b}:{circuit}")
                for a, b in (ends, ends[::-1])
            )
        )
    ]


def chosen_ties(view: Here) -> dict[int, str]:
    """By branch row, each tie's name. Empty while the settings name no interface."""
    try:
        interface = find_interface(view.network, view.settings)
    except (InputError, NoSolutionError):
        return {}
    return dict(zip(interface.branches.tolist(), interface.names(view.network), strict=True))


def tie_marks(view: Here) -> list[Mark]:
    rows = view.result.ties if view.result and not view.stale else []
    flows = {
        find_branch(view.network, tie.branch): tie.static_mw
        if tie.secure_mw is None
        else tie.secure_mw
        for tie in rows
        if not is_dc_tie(tie.branch)
    }
    ties = chosen_ties(view)
    badges = {tie: f"tie {power(flows[tie])}" if tie in flows else "tie" for tie in ties}
    return [Mark("branch", tie, "added", badges[tie] * (len(ties) <= _MAX_BADGES)) for tie in ties]
