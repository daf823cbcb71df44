"""The transfer page: how much can cross an interface, and what stops more."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.pages.base import Block, Change, Event, Tab, Variant, View
from dashboard.pages.shared import faults as fault_views
from dashboard.pages.transfer import charts, ties
from dashboard.ui.controls import Component, segments
from dashboard.ui.grids import DataTable
from dashboard.ui.text import Headline, facts, hint, sentence
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import find_branch, find_bus
from engine.network.topology import topology
from engine.studies.framework.result import Table
from engine.studies.transfer import (
    Dispatch,
    PlantRow,
    Result,
    Settings,
    TransferFault,
    is_dc_tie,
    plants_of,
)

Here = View[Settings, Result]
_MAX_BADGES = 3
_NO_AREAS = {"from_area": None, "to_area": None}


class TransferPage(fault_views.FaultPage[Settings, Result]):
    study = "transfer"
    question = (
        "How much can cross an interface with the machines kept in step? Choose two areas, or "
        "click the tie lines, then press Run."
    )
    sample = "transfer_birds.toml"
    primary = (
        "ties",
        "movable",
        "max_redispatch_mw",
        "clearing_s",
        "faults",
        "after_faults",
        "dynamics",
    )
    hidden = ("from_area", "to_area")
    hidden_tables = ("iterations", "region")

    def unsuitable(self, network: Network) -> str | None:
        if len(np.unique(network.units.bus[topology(network).running])) < 2:
            return "A transfer needs two plants or more, to move generation between."
        return None

    def defaults(self, network: Network) -> dict[str, Any]:
        return ties.busiest_border(network)

    def cautious(self, network: Network) -> dict[str, Any]:
        own = {"after_faults": "enforce", "existing_violations": "tolerate"}
        return super().cautious(network) | own

    def relevant(self, settings: Settings, setting: str) -> bool:
        is_by_areas = settings.from_area is not None and not settings.ties
        return super().relevant(settings, setting) and not (setting == "ties" and is_by_areas)

    def headline(self, view: Here, result: Result) -> Headline | None:
        if not result.stability_checked:
            return Headline(power(result.ttc_mw), "static limit, with stability not checked")
        if result.secure_mw is None:
            return Headline("No secure transfer", "was found")
        caption = "in step, but past a limit after a fault" if _is_overloaded(result) else "secure"
        if result.redispatch_mw:
            caption += f", once {power(result.redispatch_mw)} of generation is moved"
        return Headline(power(result.secure_mw), caption)

    def answer(self, view: Here) -> Sequence[Component]:
        figures = [_figures(view.result)] if view.result else []
        offer = fault_views.machine_offer(view, "only the static limit is found")
        return [*figures, *ties.area_choices(view), *offer]

    def inspect(self, view: Here) -> Sequence[Component]:
        return [*_plant_sentence(view), *ties.tie_choices(view), *fault_views.fault_choices(view)]

    def overlay(self, view: Here) -> Overlay:
        marks = [*_limit_marks(view), *fault_views.fault_marks(view), *ties.tie_marks(view)]
        marks += _overload_marks(view)
        if view.result is None:
            return Overlay(marks=marks)
        change_mw = np.full(len(view.network.buses), np.nan)
        for plant in view.result.dispatch:
            change_mw[find_bus(view.network, plant.bus)] = plant.p_mw - plant.base_mw
        colours = Colouring(change_mw, "Redispatch", "MW", "diverging", missing="No plant")
        return Overlay(buses=colours, marks=marks)

    def tabs(self, view: Here) -> Sequence[Tab]:
        result = view.result
        tabs = []
        if result is None:
            return fault_views.input_tabs(view)
        if result.faults:
            blocks = partial(_swings, view, result)
            toolbar = partial(_point_choice, view, result)
            tabs.append(Tab("swings", "Swings", blocks, toolbar, tall=True))
        if result.iterations:
            tabs.append(Tab("search", "Search", partial(charts.search_charts, result)))
        tabs.append(Tab("dispatch", "Dispatch", partial(_dispatch, view.network, result)))
        if result.region:
            region = partial(charts.region_charts, result)
            groups = charts.group_text(result)
            tabs.append(Tab("security", "Region", region, lambda: [hint(groups)], tall=True))
        if result.faults:
            table = Table.of("margins", "Margins", TransferFault, fault_views.ranked(view))
            tabs.append(Tab("margins", "Margins", lambda: [DataTable(table, "show_fault")]))
        return [*tabs, *fault_views.input_tabs(view)]

    def variant(self, view: Here) -> Variant | None:
        result = view.result
        if result is None or (result.stability_checked and result.secure_mw is None):
            return None
        point = "static" if result.secure_mw is None else "secure"
        mw = result.ttc_mw if result.secure_mw is None else result.secure_mw
        edits = plants_of(view.network).edits(_dispatch_at(result, point))
        return Variant(f"The {point} dispatch, for {power(mw)}", edits)

    def on_area(self, view: Here, event: Event) -> Change | None:
        if event.key not in _NO_AREAS:
            return None
        chosen = str(event.value)
        if not chosen.lstrip("-").isdecimal():
            return Change(settings=_NO_AREAS)
        return Change(settings={event.key: int(chosen), "ties": None})

    def on_add_tie(self, view: Here, event: Event) -> Change:
        return Change(settings=_NO_AREAS | {"ties": [*view.settings.ties, str(event.key)]})

    def on_remove_tie(self, view: Here, event: Event) -> Change:
        kept = [name for tie, name in ties.chosen_ties(view).items() if tie != event.key]
        links = [name for name in view.settings.ties if is_dc_tie(name)]
        return Change(settings=_NO_AREAS | {"ties": kept + links if kept else None})

    def on_point(self, view: Here, event: Event) -> Change:
        return Change(page_state={"point": str(event.key)})


def _is_overloaded(result: Result) -> bool:
    """Whether a fault leaves a limit broken, so that being in step is not being secure."""
    return any(not row.tolerated for row in result.after_fault_violations)


def _figures(result: Result) -> Component:
    missing = "none found" if result.stability_checked else "not checked"
    is_overloaded = _is_overloaded(result)
    values = {
        "Base transfer": result.base_mw,
        "Static limit": result.ttc_mw,
        "In-step limit" if is_overloaded else "Secure limit": result.secure_mw,
        "Available, if in step is enough" if is_overloaded else "Available": result.atc_mw,
    }
    if result.redispatch_mw is not None:
        values["Generation moved"] = result.redispatch_mw
    return facts((name, missing if mw is None else f"{mw:,.1f} MW") for name, mw in values.items())


def _plant_sentence(view: Here) -> list[Component]:
    bus = view.selected("bus")
    unit = view.selected("unit")
    row = bus if unit is None else view.network.units.bus[unit]
    if view.result is None or row is None:
        return []
    return [
        sentence(
            f"its output goes from {power(plant.base_mw)} to {power(plant.p_mw)}, and its voltage "
            f"from {plant.base_vm_pu:.3f} to {plant.vm_pu:.3f} pu."
        )
        for plant in view.result.dispatch
        if plant.bus == view.network.buses.number[row]
    ]


def _limit_marks(view: Here) -> list[Mark]:
    """The ratings that bind, where the static limit is the answer."""
    if view.result is None or view.result.limiting_fault:
        return []
    limits = view.result.static_limits
    names = {limit.element for limit in limits if limit.kind in ("rating", "angle")}
    return [Mark("branch", find_branch(view.network, name), "limit") for name in sorted(names)]


def _overload_marks(view: Here) -> list[Mark]:
    """The branches that the fault on show leaves overloaded."""
    fault = fault_views.shown_fault(view)
    if view.result is None or fault is None:
        return []
    rows = [row for row in view.result.after_fault_violations if row.interface_mw is None]
    gravest_first = [row for row in rows if row.open == fault.open and row.kind == "overload"]
    marks = []
    for place, row in enumerate(gravest_first):
        badge = f"then {row.loading:.0%}" if place < _MAX_BADGES else ""
        marks.append(Mark("branch", find_branch(view.network, str(row.element)), "bad", badge))
    return marks


def _dispatch_at(result: Result, point: str) -> Dispatch:
    keys = ("static_mw", "static_vm_pu") if point == "static" else ("p_mw", "vm_pu")
    return Dispatch(*(np.array([getattr(plant, key) for plant in result.dispatch]) for key in keys))


def _points(result: Result) -> dict[str, str]:
    secure = "In step" if _is_overloaded(result) else "Secure"
    titles = {"secure": secure, "base": "Base", "static": "Static"}
    levels = {"secure": result.secure_mw, "base": result.base_mw, "static": result.ttc_mw}
    return {name: f"{titles[name]}, {power(mw)}" for name, mw in levels.items() if mw is not None}


def _point(view: Here, result: Result) -> str:
    chosen = str(view.page_state.get("point"))
    return chosen if chosen in _points(result) else next(iter(_points(result)))


def _point_choice(view: Here, result: Result) -> list[Component]:
    assessed = "today's" if result.secure_mw is None else "the answer's"
    choice = segments(_point(view, result), _points(result), "point")
    return [hint(f"Margins are at {assessed} dispatch. Click a fault for its curves at:"), choice]


def _swings(view: Here, result: Result) -> Sequence[Block]:
    network = view.network
    point = _point(view, result)
    if point != "base":
        network = plants_of(network).dispatched(_dispatch_at(result, point))
    return fault_views.swing_blocks(view, network)


def _dispatch(network: Network, result: Result) -> list[Block]:
    table = Table.of("dispatch", "Dispatch", PlantRow, result.dispatch)
    return [charts.dispatch_chart(network, result), DataTable(table)]


PAGE = TransferPage()
