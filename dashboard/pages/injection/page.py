"""Click a bus, see how much power it can take."""

from collections.abc import Sequence
from typing import Any

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import Block, Change, Effort, Event, Page, Selection, Tab, Variant
from dashboard.pages.injection import colours, figures, panels
from dashboard.pages.injection.focus import (
    Focus,
    HeadroomView,
    focus_of,
    is_quick,
    quiet_focus,
    stamp,
    work,
)
from dashboard.ui.controls import Component, button, number_of
from dashboard.ui.grids import DataTable
from dashboard.ui.text import hint, row
from engine.core.wording import counted, listed, power
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_names, bus_label, find_branch, find_bus
from engine.studies.framework.result import Table
from engine.studies.injection import Result, Settings
from engine.studies.injection.detail import alone, detail_of
from engine.studies.injection.result import BusHeadroom
from engine.studies.injection.settings import REDISPATCHING

_AT_ONCE, _UNASKED = 1.5e7, 4e9  # in the units of `work`


class InjectionPage(Page[Settings, Result]):
    study = "injection"
    question = "How much more power can a bus take? Click one to find out."
    sample = "injection_ieee118.toml"
    primary = ("direction", "compensation", "contingencies", "model")

    def relevant(self, settings: Settings, setting: str) -> bool:
        if setting in ("particles", "iterations", "runs", "seed"):
            return settings.method == "pso"
        if setting in ("power_factor", "vm_min_pu", "vm_max_pu"):
            return settings.model != "dc"
        if setting == "min_factor":
            return not settings.together and settings.compensation not in REDISPATCHING
        return setting != "compensating_buses" or settings.compensation != "slack"

    def effort(self, view: HeadroomView) -> Effort:
        network, settings = view.network, view.settings
        cost = work(network, settings, len(settings.buses) or len(network.buses))
        if settings.method == "pso" or cost > _UNASKED:
            return "ask"
        is_plain = not settings.together and settings.compensation not in REDISPATCHING
        return "click" if cost < _AT_ONCE and is_plain else "background"

    def answer(self, view: HeadroomView) -> Sequence[Component]:
        parts = []
        if view.result and not view.selection:
            parts.append(
                hint("Click a bus for its limit, or a branch for the buses that it holds back.")
            )
        if names := view.settings.monitored.exclude:
            again = button("Monitor again", "monitor", look="link")
            parts.append(row(hint(f"Not monitored: {listed(names, 4)}."), again))
        if buses := view.settings.buses:
            every = button("Study every bus", "study_all", look="link")
            parts.append(row(hint(f"Studying {counted(len(buses), 'bus')}."), every))
        return parts

    def inspect(self, view: HeadroomView) -> Sequence[Component]:
        if (branch := view.selected("branch")) is not None:
            return panels.branch_panel(view, branch)
        if (bus := view.selected("bus")) is None:
            return []
        focus = focus_of(view)
        return panels.bus_panel(view, focus) if focus else panels.slow_bus_panel(view, bus)

    def overlay(self, view: HeadroomView) -> Overlay:
        return colours.overlay(view)

    def tabs(self, view: HeadroomView) -> Sequence[Tab]:
        tabs, result, bus = [], view.result, view.selected("bus")
        if focus := quiet_focus(view):
            tabs.append(Tab("change", "Before and after", lambda: _before_and_after(focus)))
        if result:
            tabs.append(Tab("buses", "Headroom", lambda: _map(view.network, result)))
        if result and result.pso:
            number = None if bus is None else int(view.network.buses.number[bus])
            tabs.append(Tab("swarm", "Convergence", lambda: figures.swarm_charts(result, number)))
        return tabs

    def variant(self, view: HeadroomView) -> Variant | None:
        """The selected bus at the slider's MW, or else a result that is one operating point."""
        network, settings, result = view.network, view.settings, view.result
        focus, is_one = (
            quiet_focus(view),
            result and (len(result.buses) == 1 or result.total_headroom_mw),
        )
        if focus is None and result and is_one and is_quick(network, settings):
            focus = Focus(
                detail_of(network, settings, find_bus(network, result.buses[0].bus)), None
            )
        if focus is None or focus.mw <= 0:
            return None
        detail, what = focus.detail, "generation" if settings.direction == "inject" else "load"
        where = (
            "the listed buses" if detail.scope.is_joint else bus_label(network, detail.answer.bus)
        )
        return Variant(f"{power(focus.mw)} of {what} at {where}", detail.edits(focus.mw))

    def on_try(self, view: HeadroomView, event: Event) -> Change:
        return Change(
            page_state={"tried": {"for": stamp(view), "mw": number_of(event.value, "MW")}}
        )

    def on_untry(self, view: HeadroomView, event: Event) -> Change:
        return Change(page_state={"tried": None})

    def on_check(self, view: HeadroomView, event: Event) -> Change:
        """An AC check that is too long for a click becomes a run of that bus in AC."""
        if is_quick(view.network, view.settings.model_copy(update={"model": "ac"})):
            return Change(page_state={"checked": stamp(view)})
        return Change(settings=_alone(view) | {"model": "ac"}, run=True)

    def on_study_alone(self, view: HeadroomView, event: Event) -> Change:
        return Change(settings=_alone(view), run=True)

    def on_study_all(self, view: HeadroomView, event: Event) -> Change:
        return Change(settings={"buses": None, "together": None})

    def on_show_branch(self, view: HeadroomView, event: Event) -> Change:
        return Change(
            select=Selection("branch", find_branch(view.network, str(event.key))), focus=True
        )

    def on_show_bus(self, view: HeadroomView, event: Event) -> Change:
        return Change(select=Selection("bus", find_bus(view.network, str(event.key))), focus=True)

    def on_unmonitor(self, view: HeadroomView, event: Event) -> Change:
        branch = find_branch(view.network, str(event.key))
        return _excluding(
            view, panels.excluded(view) | {branch: branch_names(view.network)[branch]}
        )

    def on_monitor(self, view: HeadroomView, event: Event) -> Change:
        """One branch or, with no key, all of them."""
        if event.key is None:
            return _excluding(view, {})
        branch = find_branch(view.network, str(event.key))
        return _excluding(
            view, {row: name for row, name in panels.excluded(view).items() if row != branch}
        )


def _excluding(view: HeadroomView, names: dict[int, str]) -> Change:
    monitored = view.settings.monitored.dump() | {"exclude": list(names.values())}
    return Change(
        settings={"monitored": {key: value for key, value in monitored.items() if value} or None}
    )


def _alone(view: HeadroomView) -> dict[str, Any]:
    if (bus := view.selected("bus")) is None:
        raise InputError("Select a bus first.")
    settings = alone(view.settings, int(view.network.buses.number[bus])).dump()
    return {key: settings[key] for key in ("buses", "together", "compensation")}


def _map(network: Network, result: Result) -> list[Block]:
    return [
        DataTable(Table.of("buses", "Headroom", BusHeadroom, result.buses)),
        figures.ranking_chart(network, result),
    ]


def _before_and_after(focus: Focus) -> list[Block]:
    scope, charts = focus.detail.scope, list[Block]()
    if scope.searches_ac:
        charts.append(figures.voltage_chart(focus))
    if len(scope.lines):
        charts.append(figures.loading_chart(focus))
    if len(focus.detail.moves(focus.mw)) > 1 or not charts:
        charts.append(figures.dispatch_chart(focus))
    return charts
