"""What the Headroom page paints on the diagram."""

from typing import Literal

import numpy as np

from dashboard.diagram.overlay import Colouring, Kind, Mark, Overlay
from dashboard.pages.injection.focus import (
    Focus,
    HeadroomView,
    fresh_result,
    quiet_focus,
    state_words,
)
from dashboard.pages.injection.panels import held_back
from engine.core.arrays import Floats, Ints
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import branch_names
from engine.studies.injection import BusHeadroom, Result, Settings, is_interface

_MAX_MARKS = 300


def overlay(view: HeadroomView) -> Overlay:
    settings = view.result_settings or view.settings
    buses = headroom_colours(view.network, settings, view.result) if view.result else None
    if focus := quiet_focus(view):
        return transfer_overlay(focus, buses)
    if (branch := view.selected("branch")) is not None:
        held = held_back(fresh_result(view), branch_names(view.network)[branch])[:_MAX_MARKS]
        rows = rows_of(view.network, [one.bus for one in held])
        return Overlay(buses, marks=[Mark("bus", row, "limit") for row in rows.tolist()])
    rows = rows_of(view.network, [one.bus for one in worsening(view.result)])
    return Overlay(buses, marks=[Mark("bus", row, "warning") for row in rows.tolist()])


def transfer_overlay(focus: Focus, buses: Colouring | None = None) -> Overlay:
    """The loadings at the transfer on trial, in the state that limits it."""
    loading = _loading(focus)
    return Overlay(buses, loading, focus.after.flow_mw if loading else None, _marks(focus))


def worsening(result: Result | None) -> list[BusHeadroom]:
    """The buses that would load a limit which is already broken."""
    return [one for one in result.buses if one.worsens] if result else []


def rows_of(network: Network, numbers: list[int]) -> Ints:
    order = np.argsort(network.buses.number)
    return order[np.searchsorted(network.buses.number, numbers, sorter=order)]


def headroom_by_row(network: Network, result: Result) -> Floats:
    """The lower of DC and AC, where both are known."""
    values = np.full(len(network.buses), np.nan)
    missing = {"unlimited": np.inf, "no_answer": np.nan}
    own_mw = [
        missing[one.limited_by.kind] if one.headroom_mw is None else one.headroom_mw
        for one in result.buses
    ]
    ac_mw = np.array([one.ac_headroom_mw for one in result.buses], dtype=np.float64)
    values[rows_of(network, [one.bus for one in result.buses])] = np.fmin(own_mw, ac_mw)
    return values


def headroom_colours(network: Network, settings: Settings, result: Result) -> Colouring:
    """The scale stops at the 95th percentile, or a few strong buses would wash out the rest."""
    values = headroom_by_row(network, result)
    finite = values[np.isfinite(values)]
    is_dc = result.model == "dc" and not any(one.ac_limited_by for one in result.buses)
    top = float(np.quantile(finite, 0.95 if len(finite) > 20 else 1.0)) if len(finite) else 0.0
    is_skewed = top > 0 and finite.min() > top / 100 and np.median(finite) < top / 4
    return Colouring(
        values,
        ("Headroom" if settings.direction == "inject" else "Room for load") + " in DC" * is_dc,
        "MW",
        range=(float(finite.min()) if is_skewed else 0.0, top) if top > 0 else None,
        log=bool(is_skewed),
        missing="Not studied" if settings.buses else "No answer",
    )


def _loading(focus: Focus) -> Colouring | None:
    if np.isnan(focus.after.loading).all():
        return None
    title = focus.loading_title
    return Colouring(100 * focus.after.loading, title, "%", "heat", (0, 100), missing="No rating")


def _interface_marks(
    network: Network, row: int, style: Literal["limit", "warning"], text: str
) -> list[Mark]:
    """Every member is marked, and the first is labelled."""
    interface = network.interfaces[row - len(network.branches)]
    label = f"{interface.name}: {text}"
    return [
        Mark("branch", member, style, "" if place else label)
        for place, member in enumerate(interface.branches)
    ]


def _marks(focus: Focus) -> list[Mark]:
    detail = focus.detail
    limit = detail.shown.limits[0]
    loading = focus.after.loading
    over = np.flatnonzero((loading > 1 + 1e-6) & (loading > focus.before.loading + 1e-6))
    is_limit = over == (limit.row if limit.kind == "branch" else -1)
    marks = [
        Mark("branch", row, "bad", f"{loading[row]:.0%}") for row in over[~is_limit][:20].tolist()
    ]
    if lost := detail.contingency:
        marks += [Mark("branch", row, "contingency", "Trips") for row in lost.branches]
        marks += [Mark("branch", row, "contingency", "Closes") for row in lost.closes]
        marks += [Mark("unit", row, "contingency", "Trips") for row in lost.units]
    worsens = detail.answer.caveats.worsens or detail.shown.caveats.worsens
    network = detail.scope.network
    if worsens and (worsens.kind, worsens.row) == (limit.kind, limit.row):
        worsens = None
    if worsens and worsens.kind == "branch" and is_interface(network, worsens.row):
        marks += _interface_marks(network, worsens.row, "warning", "already broken")
    elif worsens:
        kind: Kind = "branch" if worsens.kind == "branch" else "bus"
        marks = [mark for mark in marks if (mark.kind, mark.row) != (kind, worsens.row)]
        event = detail.scope.events.events[worsens.state] if worsens.state >= 0 else None
        text = f"Broken{state_words(event)}" if event else "Already broken"
        marks.append(Mark(kind, worsens.row, "warning", text))
    if limit.kind == "branch" and is_interface(network, limit.row):
        marks += _interface_marks(network, limit.row, "limit", "limit")
    elif limit.kind == "branch":
        text = f"Limit {loading[limit.row]:.0%}" if focus.after.is_solved else "Limit"
        marks.append(Mark("branch", limit.row, "limit", text))
    elif limit.kind == "voltage" and focus.after.vm_pu is not None and focus.after.is_solved:
        marks.append(
            Mark("bus", limit.row, "limit", f"Limit {focus.after.vm_pu[limit.row]:.3f} pu")
        )
    elif limit.row >= 0:
        marks.append(Mark("bus", limit.row, "limit", "Limit"))
    own_mw = detail.scope.sign * detail.point(focus.mw).new_mw[detail.answer.bus]
    if own_mw > 0 and not (limit.kind != "branch" and limit.row == detail.answer.bus):
        marks.append(Mark("bus", detail.answer.bus, "added", f"+{power(own_mw)}"))
    return marks
