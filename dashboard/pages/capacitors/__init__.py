"""The capacitor placement page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.pages.base import Block, Change, Event, Page, Tab, Variant
from dashboard.pages.capacitors import charts, own_plan
from dashboard.pages.capacitors.own_plan import CapacitorView, settings_of
from dashboard.ui.controls import Component, button, select_field
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.profile import Profile, axis_switch, chosen_axis
from dashboard.ui.text import Headline, hint
from engine.core.inputs import InputFile
from engine.core.wording import counted
from engine.network.edits import AddBank
from engine.network.model import Network
from engine.network.names import find_bus
from engine.studies.capacitors import (
    Result,
    Settings,
    as_given_banks,
    can_take_banks,
    levels_for,
    suitable_kvar,
)

SIDE_BY_SIDE = 3  # load levels
LEVELS_IN_A_CLICK = 300  # buses


class CapacitorsPage(Page[Settings, Result]):
    study = "capacitors"
    question = "Which capacitor banks pay for themselves, and where? Check the prices, then Run."
    sample = "capacitors_feeder33.toml"
    primary = ("levels", "bank_kvar", "cost_per_kvar", "voltage_limits", "switched", "prove")
    hidden_tables = ("savings",)

    def unsuitable(self, network: Network) -> str | None:
        if not len(can_take_banks(network)):
            return "This network has no energised bus, besides its sources, to put a bank on."
        return None

    def defaults(self, network: Network) -> dict[str, Any]:
        """The levels are written out where the network cannot be solved at the built-in ones."""
        given: dict[str, Any] = {"bank_kvar": suitable_kvar(network)}
        if len(network.buses) > LEVELS_IN_A_CLICK:  # The run finds them, and says so.
            return given
        levels = levels_for(network, Settings())
        if levels != Settings().level_rows():
            given["levels"] = [level.dump() for level in levels]
        return given

    def cautious(self, network: Network) -> dict[str, Any]:
        return super().cautious(network) | {"bank_model": "admittance"}

    def edited(self, view: CapacitorView) -> tuple[Result, Mapping[str, Any]] | None:
        if (own := own_plan.own_result(view)) is None:
            return None
        return own, {"banks": [bank.dump() for bank in as_given_banks(own.banks)]}

    def relevant(self, settings: Settings, setting: str) -> bool:
        has_colony = settings.method == "ant_colony" or settings.compare
        is_random = has_colony or settings.method not in ("best", "exhaustive")
        return {
            "bank_kvar": not settings.catalogue,
            "cost_per_kvar": not settings.catalogue,
            "cost_per_switched_bank": settings.switched,
            "time_limit_s": settings.prove,
            "start_from": has_colony,
            "ants": has_colony,
            "runs": is_random,
            "seed": is_random,
            "banks": settings.banks is not None,
        }.get(setting, True)

    def headline(self, view: CapacitorView, result: Result) -> Headline | None:
        caption = "saved a year" if result.saving >= 0 else "more a year"
        if not result.within_limits:
            caption += ", with limits broken"
        return Headline(f"${abs(result.saving):,.0f}", caption)

    def answer(self, view: CapacitorView) -> Sequence[Component]:
        if view.result is None:
            return []
        if own := own_plan.own_result(view):
            return own_plan.comparison(view.result, own)
        return [hint("Click a bus to add or remove a bank.")]

    def inspect(self, view: CapacitorView) -> Sequence[Component]:
        row = view.selected("bus")
        return [] if row is None or view.result is None else own_plan.bus_panel(view, row)

    def overlay(self, view: CapacitorView) -> Overlay:
        if view.result is None:
            return Overlay()
        plan = own_plan.own_result(view) or view.result
        level = _level(view)
        marks = [
            Mark(
                "bus",
                find_bus(view.network, bank.bus),
                "added" if bank in view.result.banks else "candidate",
                f"{bank.count} \u00d7 {bank.bank_kvar:g} kvar",
                "capacitor",
            )
            for bank in plan.banks
        ]
        vm_pu = charts.voltages_by_row(view.network, plan)[:, level]
        title = f"Voltage with the banks, {plan.by_level[level].level} load"
        colours = Colouring(vm_pu, title, "pu", "diverging", centre=1.0, missing="De-energised")
        return Overlay(buses=colours, marks=marks)

    def tabs(self, view: CapacitorView) -> Sequence[Tab]:
        levels = Tab("levels", "Load levels", lambda: [_editor(view.settings, "levels")])
        sizes = Tab("catalogue", "Catalogue", lambda: [_editor(view.settings, "catalogue")])
        result = view.result
        if result is None:
            return [levels, sizes]
        return [
            Tab(
                "profiles",
                "Profiles",
                lambda: _profiles(view, result),
                lambda: _choices(view),
                tall=True,
            ),
            Tab("costs", "Costs", lambda: _costs(view, result)),
            Tab("stop", "Where to stop", lambda: [charts.savings_chart(_plans(view, result))]),
            Tab("methods", "Methods", lambda: _methods(result), _compare_button, tall=True),
            levels,
            sizes,
        ]

    def variant(self, view: CapacitorView) -> Variant | None:
        """Switched banks go in as they stand at the level nearest to the network's own load."""
        settings = settings_of(view)
        banks = own_plan.banks_on_show(view)
        levels = settings.level_rows()
        level = int(np.argmin([abs(one.factor - 1) for one in levels]))
        edits = [
            AddBank(bus=bank.bus, q_mvar=on * bank.bank_kvar / 1000, model=settings.bank_model)
            for bank in banks
            if (on := bank.in_service[level])
        ]
        label = counted(sum(bank.in_service[level] for bank in banks), "capacitor bank")
        when = f", as switched at {levels[level].name} load" * any(bank.switched for bank in banks)
        return Variant(f"Add {label}{when}", edits) if edits else None

    def on_change_bank(self, view: CapacitorView, event: Event) -> Change:
        return own_plan.changed_plan(view, event)

    def on_reset_plan(self, view: CapacitorView, event: Event) -> Change:
        return Change(page_state={"own": None})

    def on_result(self, view: CapacitorView, event: Event) -> Change:
        return Change(tab="methods" if settings_of(view).compare else "profiles")

    def on_axis(self, view: CapacitorView, event: Event) -> Change:
        return Change(page_state={"axis": event.key})

    def on_level(self, view: CapacitorView, event: Event) -> Change:
        return Change(page_state={"level": event.value})

    def on_compare_methods(self, view: CapacitorView, event: Event) -> Change:
        return Change(settings={"compare": True}, run=True)


def _editor(settings: Settings, name: str) -> RowsEditor:
    if not isinstance(getattr(settings, name), InputFile) and name != "levels":
        return RowsEditor(name)
    rows = settings.level_rows() if name == "levels" else settings.sizes()
    return RowsEditor(name, [row.dump() for row in rows])


def _level(view: CapacitorView) -> int:
    """The level chosen, or else the heaviest."""
    levels = settings_of(view).level_rows()
    names = [level.name for level in levels]
    chosen = view.page_state.get("level")
    return names.index(chosen) if chosen in names else int(np.argmax([k.factor for k in levels]))


def _choices(view: CapacitorView) -> list[Component]:
    names = [level.name for level in settings_of(view).level_rows()]
    return [
        *axis_switch(chosen_axis(view.page_state.get("axis"))),
        select_field("Level", names[_level(view)], names, "level", "level"),
    ]


def _plans(view: CapacitorView, result: Result) -> dict[str, Result]:
    own = own_plan.own_result(view)
    return {charts.BEST: result} | ({charts.OWN: own} if own else {})


def _profiles(view: CapacitorView, result: Result) -> Sequence[Block]:
    count = len(result.by_level)
    fits = count <= SIDE_BY_SIDE and len(result.voltages) <= 2000
    levels = list(range(count)) if fits else [_level(view)]
    profile = Profile.of(view.network, chosen_axis(view.page_state.get("axis")))
    plans = _plans(view, result)
    return charts.profile_charts(profile, plans, levels, view.selected("bus"))


def _costs(view: CapacitorView, result: Result) -> Sequence[Block]:
    plans = _plans(view, result)
    return [charts.cost_chart(plans), *charts.level_charts(plans)]


def _compare_button() -> list[Component]:
    return [button("Compare methods", "compare_methods", hint="Run every method on this problem")]


def _methods(result: Result) -> Sequence[Block]:
    tables = [DataTable(table, width=2.0) for table in result.tables() if table.name == "methods"]
    return [*charts.method_charts(result), *tables]


PAGE = CapacitorsPage()
