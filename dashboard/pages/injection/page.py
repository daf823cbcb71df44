"""Click a bus, see how much power it can take."""

from collections.abc import Sequence
from typing import Any

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import (
    Block,
    Change,
    Document,
    Effort,
    Event,
    Page,
    Selection,
    Tab,
    Variant,
)
from dashboard.pages.injection import colours, connection, figures, panels, year
from dashboard.pages.injection.document import connection_document
from dashboard.pages.injection.focus import (
    CLICK_WORK,
    Focus,
    HeadroomView,
    check_of,
    focus_of,
    is_quick,
    quiet_focus,
    stamp,
    work,
)
from dashboard.reports import CAPACITY_MAP
from dashboard.storage.cache import file_reference
from dashboard.ui.controls import Component, button, number_of
from dashboard.ui.grids import DataTable
from dashboard.ui.text import Headline, hint, row
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed, power
from engine.errors import GridroomError, InputError
from engine.network.model import Network
from engine.network.names import branch_names, bus_label, find_branch, find_bus
from engine.network.topology import topology
from engine.studies.framework.result import Table
from engine.studies.injection import (
    BusHeadroom,
    Limiter,
    Result,
    Settings,
    alone,
    detail_of,
    holds_profiles,
)

_AT_ONCE = 1.5e7  # in the units of `work`
_UNASKED = 4e9
_SHORT_QUEUE = 20
_FEEDER_LEVELS = (0.4, 0.7, 1.0)
_CLICK_WAITS_S = 0.05  # for the AC check, which a small network finishes in that time
_REPORT_WAITS_S = 2.5
_FIRST_COLUMNS = (
    "bus",
    "name",
    "headroom_mw",
    "ac_headroom_mw",
    "worsens.element",
    "limited_by.element",
    "limited_by.contingency",
)


class InjectionPage(Page[Settings, Result]):
    study = "injection"
    question = "How much more power can a bus take? Click one to find out."
    sample = "injection_ieee118.toml"
    primary = ("direction", "compensation", "contingencies", "model")
    hidden_tables = ("upgrades",)

    def cautious(self, network: Network) -> dict[str, Any]:
        levels = {"load_levels": list(_FEEDER_LEVELS)} if topology(network).is_radial else {}
        return super().cautious(network) | levels

    def setting_for(self, file: InputFile) -> str | None:
        return "profiles" if holds_profiles(file) else None

    def relevant(self, settings: Settings, setting: str) -> bool:
        if setting in ("particles", "iterations", "runs", "seed"):
            return settings.method == "pso"
        if setting in ("shape", "max_curtailed"):
            return settings.profiles is not None
        if setting == "check_ac":
            return settings.model != "ac"
        if setting in ("min_factor", "min_factor_outage"):
            return not settings.is_lp
        return setting != "compensating_buses" or settings.compensation != "slack"

    def effort(self, view: HeadroomView) -> Effort:
        settings = view.settings
        buses = len(settings.buses) or len(view.network.buses)
        cost = work(view.network, settings, buses) + year.year_work(view.network, settings, buses)
        if settings.method == "pso" or cost > _UNASKED:
            return "ask"
        is_long = not isinstance(settings.queue, tuple) or len(settings.queue) > _SHORT_QUEUE
        is_sized = settings.project_mw or settings.upgrade_costs
        shares_losses = settings.pickup == "distributed" and settings.every_unit
        is_plain = not (settings.is_lp or is_long or is_sized or shares_losses)
        return "click" if cost < _AT_ONCE and is_plain else "background"

    def headline(self, view: HeadroomView, result: Result) -> Headline | None:
        settings = view.result_settings or view.settings
        return panels.result_headline(result, settings.direction == "withdraw")

    def document(self, view: HeadroomView) -> Document | None:
        return connection_document(view)

    def answer(self, view: HeadroomView) -> Sequence[Component]:
        parts = []
        if view.result and not view.selection:
            text = "Click a bus for its limit, or a branch for the buses that it holds back."
            if colours.worsening(view.result):
                text = f"Buses marked in amber would load a broken limit. {text}"
            parts.append(hint(text))
        monitored = view.settings.monitored
        voltages = [f"the voltage at bus {bus}" for bus in monitored.exclude_buses]
        if names := [*monitored.exclude, *voltages]:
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
        parts = panels.bus_panel(view, focus) if focus else panels.slow_bus_panel(view, bus)
        return [*parts, *year.year_panel(view)]

    def overlay(self, view: HeadroomView) -> Overlay:
        return colours.overlay(view)

    def tabs(self, view: HeadroomView) -> Sequence[Tab]:
        tabs = []
        result = view.result
        bus = view.selected("bus")
        if focus := quiet_focus(view):
            tabs.append(Tab("change", "Before and after", lambda: _before_and_after(focus)))
        if result:
            tabs.append(Tab("buses", "Headroom", lambda: _map(view.network, result)))
        tabs += connection.tabs(view, focus)
        tabs += year.year_tabs(view)
        if result and result.pso:
            number = None if bus is None else int(view.network.buses.number[bus])
            tabs.append(Tab("swarm", "Convergence", lambda: figures.swarm_charts(result, number)))
        return tabs

    def variant(self, view: HeadroomView) -> Variant | None:
        """The selected bus at the slider's MW, or else a result that is one operating point."""
        network = view.network
        settings = view.settings
        result = view.result
        focus = quiet_focus(view)
        is_one = result and (len(result.buses) == 1 or result.total_headroom_mw)
        if focus is None and result and is_one and is_quick(network, settings):
            # A checked result leads with its lower figure, which is what must be applied.
            is_slow = work(network, settings, len(result.buses)) > CLICK_WORK
            bus = find_bus(network, result.buses[0].bus)
            focus = None if is_slow else Focus(detail_of(network, settings, bus))
        if focus is None or focus.mw <= 0:
            return None
        detail = focus.detail
        what = "generation" if settings.direction == "inject" else "load"
        where = bus_label(network, detail.answer.bus)
        if detail.scope.settings.is_joint:
            where = "the listed buses"
        return Variant(f"{power(focus.mw)} of {what} at {where}", detail.edits(focus.mw))

    def report(self, view: HeadroomView) -> Sequence[str | Table]:
        if (bus := view.selected("bus")) is None:
            return []
        if check := check_of(view):
            check.finished.wait(_REPORT_WAITS_S)
        if (focus := focus_of(view, takes_any_check=True)) is None:
            return list(filter(None, [panels.stored_sentence(view, bus)]))
        detail = focus.detail
        unchecked = ["This is not checked in AC."] * (focus.is_checking or bool(focus.check_error))
        name = bus_label(view.network, bus)
        title = f"Limiters of {name}, in {'AC' if detail.scope.searches_ac else 'DC'}"
        tables = [Table.of("selected_bus", title, Limiter, detail.limiters)] * bool(detail.limiters)
        return [" ".join(detail.sentences + unchecked + year.year_sentences(view)), *tables]

    def exports(self, view: HeadroomView) -> dict[str, str]:
        kinds = {".html": "HTML", ".csv": "CSV", ".geojson": "GeoJSON"}
        return {CAPACITY_MAP + ending: f"Capacity map ({kind})" for ending, kind in kinds.items()}

    def on_select(self, view: HeadroomView, event: Event) -> Change | None:
        try:
            return self.on_checked(view, event)
        except GridroomError:  # The panel shows it.
            return None

    def on_checked(self, view: HeadroomView, event: Event) -> Change | None:
        """Show the selected bus's AC check, if it has finished."""
        check = check_of(view)
        if check and check.finished.wait(_CLICK_WAITS_S):
            return Change(page_state={"checked": check.token})
        return None

    def on_try(self, view: HeadroomView, event: Event) -> Change:
        return Change(
            page_state={"tried": {"for": stamp(view), "mw": number_of(event.value, "MW")}}
        )

    def on_untry(self, view: HeadroomView, event: Event) -> Change:
        return Change(page_state={"tried": None})

    def on_connection_report(self, view: HeadroomView, event: Event) -> Change:
        return Change(report=_alone(view) | {"project_mw": number_of(event.key, "MW")})

    def on_enqueue(self, view: HeadroomView, event: Event) -> Change:
        return connection.enqueued(view, _alone(view)["buses"][0], number_of(event.key, "MW"))

    def on_add_season(self, view: HeadroomView, event: Event) -> Change:
        return connection.with_seasons(view, [str(file) for file in event.value or ()])

    def on_choose_step(self, view: HeadroomView, event: Event) -> Change:
        return Change(page_state={"step": event.value["element"]})

    def on_apply_step(self, view: HeadroomView, event: Event) -> Change:
        return Change(variant=connection.step_variant(view, str(event.key)))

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
        name = branch_names(view.network)[find_branch(view.network, str(event.key))]
        return _monitoring(view, exclude=[*view.settings.monitored.exclude, name])

    def on_unmonitor_bus(self, view: HeadroomView, event: Event) -> Change:
        number = int(view.network.buses.number[find_bus(view.network, str(event.key))])
        return _monitoring(view, exclude_buses=[*view.settings.monitored.exclude_buses, number])

    def on_monitor(self, view: HeadroomView, event: Event) -> Change:
        """One branch or, with no key, all that were set aside."""
        if event.key is None:
            return _monitoring(view, exclude=[], exclude_buses=[])
        typed = panels.excluded(view).get(find_branch(view.network, str(event.key)))
        names = view.settings.monitored.exclude
        return _monitoring(view, exclude=[name for name in names if name != typed])


def _monitoring(view: HeadroomView, **lists: list[Any]) -> Change:
    distinct = {key: list(dict.fromkeys(names)) for key, names in lists.items()}
    monitored = view.settings.monitored.dump(file_reference) | distinct
    return Change(
        settings={"monitored": {key: value for key, value in monitored.items() if value} or None}
    )


def _alone(view: HeadroomView) -> dict[str, Any]:
    if (bus := view.selected("bus")) is None:
        raise InputError("Select a bus first.")
    settings = alone(view.settings, int(view.network.buses.number[bus])).dump()
    return {key: settings[key] for key in ("buses", "together", "compensation")}


def _map(network: Network, result: Result) -> list[Block]:
    """What qualifies a figure stands beside it, and a column that says nothing is left out."""
    table = Table.of("buses", "Headroom", BusHeadroom, result.buses)
    keys = [column.key for column in table.columns]
    if result.model == "ac":
        keys[keys.index("ac_headroom_mw")] = ""
    order = [
        keys.index(key) for key in dict.fromkeys([*_FIRST_COLUMNS, *keys]) if key and key in keys
    ]
    used = [at for at in order if any(row[at] not in (None, "") for row in table.rows)]
    columns = tuple(table.columns[at] for at in used)
    rows = [tuple(row[at] for at in used) for row in table.rows]
    shown = Table(table.name, table.title, columns, rows)
    return [DataTable(shown), figures.ranking_chart(network, result)]


def _before_and_after(focus: Focus) -> list[Block]:
    charts: list[Block] = []
    if focus.detail.is_ac:
        charts.append(figures.voltage_chart(focus))
    if len(focus.detail.scope.branch_lines):
        charts.append(figures.loading_chart(focus))
    if len(focus.detail.moves(focus.mw)) > 1 or not charts:
        charts.append(figures.dispatch_chart(focus))
    return charts
