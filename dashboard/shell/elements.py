"""The panel of the selected bus, branch or unit: the page's word on it, its data, and what-ifs."""

import math
from collections.abc import Sequence

import numpy as np
from dash import html

from dashboard.pages.base import Selection
from dashboard.shell.whatif import element_label, what_if_forms
from dashboard.ui.controls import Component, button, pressed, sends
from dashboard.ui.text import facts, row
from engine.core.wording import figure
from engine.network.model import BusKind, Network
from engine.network.names import bus_label

Facts = list[tuple[str, Component]]
_KINDS = {
    BusKind.PQ: "Load bus",
    BusKind.PV: "Voltage-controlled",
    BusKind.REFERENCE: "Reference",
    BusKind.ISOLATED: "Isolated",
}


def foldable(title: str, name: str, unfolded: set[str], content: Sequence[Component]) -> Component:
    """A section that stays open or shut from one selection to the next."""
    is_open = name in unfolded
    head = html.Button(
        title, className="fold", type="button", **sends("fold", name), **pressed(is_open)
    )
    return html.Div([head, *(content if is_open else [])], className="stack")


def selection_panel(
    network: Network, selection: Selection, said: Sequence[Component], unfolded: set[str]
) -> list[Component]:
    label = element_label(network, selection)
    title = html.H2(label[0].upper() + label[1:])
    zoom = button("Zoom to it", "find", f"{selection.kind}:{selection.row}", look="link")
    close = button("\u2715", "select", look="link", hint="Clear the selection")
    describe = {"bus": _bus_facts, "branch": _branch_facts, "unit": _unit_facts}[selection.kind]
    data = facts(describe(network, selection.row))
    is_folded = said and selection.kind == "bus"
    return [
        html.Div([title, zoom, close], className="panel-head"),
        *said,
        foldable("Data", "data", unfolded, [data]) if is_folded else data,
        foldable("What if\u2026", "what_if", unfolded, what_if_forms(network, selection)),
    ]


def _amount(value: float, unit: str) -> str:
    return f"{figure(value, 4)} {unit}" if math.isfinite(value) else "unlimited"


def _range(low: float, high: float, unit: str) -> str:
    return f"{_amount(low, unit)} to {_amount(high, unit)}"


def _link(network: Network, bus: int) -> Component:
    return button(bus_label(network, bus), "select", f"bus:{bus}", look="link")


def _bus_facts(network: Network, bus: int) -> Facts:
    buses, units = network.buses, network.units
    load, area = network.totals.nominal_load_mva[bus], int(buses.area[bus])
    pairs: Facts = [("Kind", _KINDS[BusKind(buses.kind[bus])])]
    if buses.base_kv[bus]:
        pairs.append(("Nominal voltage", f"{buses.base_kv[bus]:g} kV"))
    pairs += [
        ("Voltage limits", f"{buses.vm_min_pu[bus]:g} to {buses.vm_max_pu[bus]:g} pu"),
        ("Area", f"{area} {dict(network.area_names).get(area, '')}"),
        ("Load", f"{_amount(load.real, 'MW')}, {_amount(load.imag, 'Mvar')}"),
    ]
    if network.totals.shunt_mvar[bus]:
        pairs.append(("Shunt", _amount(network.totals.shunt_mvar[bus], "Mvar")))
    for unit in np.flatnonzero(units.bus == bus):
        output = _amount(units.p_mw[unit], "MW") if units.in_service[unit] else "out of service"
        pairs.append(
            (f"Unit {units.id[unit]}", button(output, "select", f"unit:{unit}", look="link"))
        )
    return pairs


def _branch_facts(network: Network, branch: int) -> Facts:
    branches = network.branches
    ends = [_link(network, int(end[branch])) for end in (branches.from_bus, branches.to_bus)]
    impedance = (branches.r_pu[branch], branches.x_pu[branch], branches.b_pu[branch])
    pairs: Facts = [("Name", branches.name[branch])] if branches.name[branch] else []
    pairs += [
        ("Joins", row(*ends)),
        ("State", "In service" if branches.in_service[branch] else "Out of service"),
        ("R, X, B", f"{', '.join(f'{value:.4g}' for value in impedance)} pu"),
        ("Normal rating", _amount(branches.rating_mva[branch], "MVA")),
        ("Emergency rating", _amount(branches.emergency_rating_mva[branch], "MVA")),
    ]
    if branches.is_transformer[branch]:
        pairs.append(
            ("Tap, shift", f"{branches.tap[branch]:.5g}, {branches.shift_deg[branch]:.4g}\u00b0")
        )
    return pairs


def _unit_facts(network: Network, unit: int) -> Facts:
    units = network.units
    return [
        ("On", _link(network, int(units.bus[unit]))),
        ("State", "In service" if units.in_service[unit] else "Out of service"),
        ("Scheduled output", _amount(units.p_mw[unit], "MW")),
        (
            "Active limits",
            _range(units.p_min_mw[unit], units.p_max_mw[unit], "MW"),
        ),
        (
            "Reactive limits",
            _range(units.q_min_mvar[unit], units.q_max_mvar[unit], "Mvar"),
        ),
        ("Set point", f"{units.vm_setpoint_pu[unit]:.5g} pu"),
    ]
