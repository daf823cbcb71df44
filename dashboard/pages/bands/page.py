"""What the bands page shows, and how it answers each click."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.pages.bands import figures, panels
from dashboard.pages.base import Block, Change, Effort, Event, Page, Selection, Tab, View
from dashboard.pages.shared.bands import branch_band, branch_marks, bus_row, status_colours
from dashboard.ui.controls import Component, button, number_of, slider
from dashboard.ui.grids import RowsEditor
from dashboard.ui.profile import axis_switch, chosen_axis
from dashboard.ui.text import Headline, hint, notice
from engine.network.model import Network
from engine.network.names import bus_label
from engine.studies.bands import Result, Settings, fits
from engine.studies.framework.uncertainty import Override, by_row, override_rows

BandsView: TypeAlias = View[Settings, Result]

CLICK_BUSES = 150
JOB_BUSES = 1500
SLIDER_PERCENT = 30.0


class BandsPage(Page[Settings, Result]):
    study = "bands"
    question = "How far can voltages, flows and loss move when loads are uncertain?"
    sample = "bands_feeder69.toml"
    primary = ("load_percent", "generation_percent", "method")
    hidden_tables = ("growth",)

    def defaults(self, network: Network) -> dict[str, Any]:
        return {} if fits(network) else {"method": "monte_carlo"}

    def relevant(self, settings: Settings, setting: str) -> bool:
        needs = {"certify": "guaranteed", "runs": "monte_carlo"}
        return needs.get(setting, settings.method) == settings.method

    def effort(self, view: BandsView) -> Effort:
        settings = view.settings
        buses = len(view.network.buses)
        if settings.method == "monte_carlo":
            voltages = buses * settings.samples * settings.runs / figures.QUICK_VOLTAGES
            return "click" if voltages <= 1 else "background" if voltages <= 10 else "ask"
        if settings.certify or buses > JOB_BUSES:
            return "ask"
        return "click" if buses <= CLICK_BUSES else "background"

    def headline(self, view: BandsView, result: Result) -> Headline | None:
        live = (bus for bus in result.buses if bus.vm_pu > 0)
        lowest = min(live, key=lambda bus: bus.vm_low_pu)
        low_pu = math.floor(lowest.vm_low_pu * 1e4) / 1e4  # A bound is rounded outwards.
        if result.guaranteed:
            return Headline(f"{low_pu:.4f} pu", "or more, at every bus")
        found = "sampled" if result.method == "monte_carlo" else "estimated"
        return Headline(f"{low_pu:.4f} pu", f"lowest voltage {found}")

    def answer(self, view: BandsView) -> Sequence[Component]:
        percent = view.settings.load_percent
        result = view.result
        parts = [slider("Load uncertainty", percent, 0, SLIDER_PERCENT, 0.5, "percent", unit="%")]
        if result and result.provable_percent and not view.stale and percent:
            offer = button(f"Use {result.provable_percent:g}%", "provable")
            parts.append(notice("Less uncertainty can be proved.", "info", offer))
        return parts + (panels.loss_facts(result) if result else [])

    def inspect(self, view: BandsView) -> Sequence[Component]:
        result = view.result
        settings = view.result_settings
        if (branch := view.selected("branch")) is not None and result and settings:
            return branch_band(result.branches[branch], panels.claim(result))
        if (bus := view.selected("bus")) is None:
            return []
        band = panels.bus_band(view.network, settings, result, bus) if result and settings else []
        return band + panels.own_uncertainty(view.network, view.settings, bus)

    def overlay(self, view: BandsView) -> Overlay:
        if not (result := view.result):
            return Overlay()
        settings = view.result_settings or view.settings
        marks = branch_marks(result.branches)
        for row, own in override_rows(view.network, settings).items():
            percent = own.generation_percent if own.load_percent is None else own.load_percent
            marks += [] if percent is None else [Mark("bus", row, "neutral", f"\u00b1{percent:g}%")]
        colours = status_colours(view.network, result.buses, figures.name_of(result))
        return Overlay(buses=colours, marks=marks)

    def tabs(self, view: BandsView) -> Sequence[Tab]:
        result = view.result
        settings = view.result_settings
        editor = Tab("overrides", "Per-bus uncertainty", lambda: [_editor(view)])
        if not result or not settings:
            return [editor]
        axis = chosen_axis(view.page_state.get("axis"))
        profile = Tab(
            "profile",
            "Profile",
            lambda: _profile(view, settings, result, axis),
            lambda: axis_switch(axis),
            tall=True,
        )
        growth = Tab("radius", "Growth", lambda: figures.growth_charts(result))
        return [profile, *([growth] if result.growth else []), editor]

    def on_axis(self, view: BandsView, event: Event) -> Change:
        return Change(page_state={"axis": chosen_axis(event.key)})

    def on_percent(self, view: BandsView, event: Event) -> Change:
        return Change(settings={"load_percent": number_of(event.value, "The uncertainty")})

    def on_provable(self, view: BandsView, event: Event) -> Change | None:
        """Every percentage shrinks alike, as it did in the search for the provable one."""
        settings = view.settings
        percent = view.result and view.result.provable_percent
        if not percent or not settings.load_percent:
            return None
        factor = percent / settings.load_percent
        keys = ("load_percent", "generation_percent")
        overrides = [
            row | {key: row[key] * factor for key in keys if key in row} for row in _rows(view)
        ]
        generation = settings.generation_percent * factor
        changed = {
            "load_percent": percent,
            "generation_percent": generation,
            "overrides": overrides,
        }
        return Change(settings=changed, run=True)

    def on_show(self, view: BandsView, event: Event) -> Change:
        return Change(select=Selection("bus", bus_row(view.network, event.key)))

    def on_override(self, view: BandsView, event: Event) -> Change:
        bus = bus_row(view.network, event.key)
        typed = event.value if isinstance(event.value, dict) else {}
        own = {
            key: number_of(text, "The uncertainty")
            for key in ("load_percent", "generation_percent")
            if (text := str(typed.get(f"own_{key}") or "").strip().removesuffix("%"))
        }
        row = {"bus": int(view.network.buses.number[bus])} | own
        Override.parse(row)
        return Change(settings={"overrides": _rows(view, without=bus) + [row] * bool(own)})


def _rows(view: BandsView, without: int | None = None) -> list[dict[str, Any]]:
    rows = override_rows(view.network, view.settings)
    return [row.model_dump(exclude_none=True) for bus, row in rows.items() if bus != without]


def _editor(view: BandsView) -> RowsEditor:
    return RowsEditor(
        "overrides", None if isinstance(view.settings.overrides, tuple) else _rows(view)
    )


def _profile(view: BandsView, settings: Settings, result: Result, axis: str) -> list[Block]:
    """The profile, and beside it the histogram of the selected bus or else of the loss."""
    network = view.network
    row = view.selected("bus")
    name = figures.name_of(result)
    profile = figures.profile_chart(network, settings, result, axis, row)
    samples = figures.sampled(network, settings, result)
    if samples is None:
        return [profile, hint("No sample has a power flow solution.")]
    bus = None if row is None else by_row(network, result.buses)[row]
    if row is not None and bus and bus.vm_high_pu > bus.vm_low_pu:
        title = f"Voltage at {bus_label(network, row)}"
        label = "Voltage (pu)"
        key = str(bus.bus)
        band = (bus.vm_low_pu, bus.vm_high_pu)
    else:
        title = "Loss"
        label = "Loss (MW)"
        key = "loss"
        band = (result.loss_low_mw, result.loss_high_mw)
    return [profile, figures.histogram_chart(title, label, samples.histograms[key], band, name)]
