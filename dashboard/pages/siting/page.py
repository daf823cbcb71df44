"""What the siting page shows, and how it answers each click."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.pages.base import Block, Change, Effort, Event, Page, Tab, Variant, View
from dashboard.pages.shared.bands import (
    ESTIMATED,
    PROVED,
    branch_band,
    branch_marks,
    bus_row,
    status_colours,
)
from dashboard.pages.siting import figures
from dashboard.ui.controls import Component, button, form, number_of, text_field
from dashboard.ui.grids import RowsEditor
from dashboard.ui.profile import axis_switch, chosen_axis
from dashboard.ui.text import Headline, facts, hint, notice, row, sentence
from engine.core.wording import counted, power
from engine.errors import InputError
from engine.network.edits import AddUnit
from engine.network.model import Network
from engine.network.names import find_bus, find_buses
from engine.studies.framework.uncertainty import outward
from engine.studies.siting import Result, Settings, Size, site_rows

SitingView: TypeAlias = View[Settings, Result]

CLICK_BUSES = 150
MAX_BADGES = 12


class SitingPage(Page[Settings, Result]):
    study = "siting"
    question = (
        "Where should new generation go, and how much, for the least loss with every voltage "
        "and rating within limits?"
    )
    sample = "siting_feeder33_dg.toml"
    primary = ("candidates", "max_sites", "max_penetration", "load_percent")

    def defaults(self, network: Network) -> dict[str, Any]:
        return {"max_sites": 3}

    def relevant(self, settings: Settings, setting: str) -> bool:
        return settings.method != "best" or setting not in (
            "population",
            "iterations",
            "runs",
            "seed",
        )

    def effort(self, view: SitingView) -> Effort:
        if not view.settings.sizes:
            return "ask"
        return "click" if len(view.network.buses) <= CLICK_BUSES else "background"

    def headline(self, view: SitingView, result: Result) -> Headline | None:
        is_within = result.within_voltage_limits and result.within_ratings is not False
        caption = "of new generation" + ("" if is_within else ", with limits broken")
        return Headline(power(result.total_mw), caption)

    def answer(self, view: SitingView) -> Sequence[Component]:
        if view.settings.sizes:
            return [notice("These sizes are your own.", "info", button("Search again", "search"))]
        is_picking = view.page_state.get("picking")
        buttons = [button("Stop picking" if is_picking else "Pick candidates", "pick")]
        if view.settings.candidates != "all":
            buttons.append(button("Use every bus", "every", look="link"))
        advice = [hint("Click a bus to add it to the candidates, and again to drop it.")]
        return [row(*buttons), *(advice if is_picking else [])]

    def inspect(self, view: SitingView) -> Sequence[Component]:
        if (branch := view.selected("branch")) is not None:
            return _branch(view.result, branch) if view.result else []
        if (bus := view.selected("bus")) is None:
            return []
        number = int(view.network.buses.number[bus])
        mw = next((size["mw"] for size in _sizes(view) if size["bus"] == number), None)
        parts = _band(view.result, number) if view.result else []
        try:
            site_rows(view.network, [number], "candidates")
        except InputError:
            return [*parts, hint("A reference bus or a de-energised one cannot take a new unit.")]
        label = "Drop this candidate" if bus in _candidates(view) else "Add as a candidate"
        field = text_field("Unit here", mw, key="size_mw", unit="MW", placeholder="0")
        return [
            *parts,
            row(button(label, "candidate", bus)),
            form([field], "Re-score", "size", bus),
        ]

    def overlay(self, view: SitingView) -> Overlay:
        sites = view.result.sites if view.result else []
        built = {find_bus(view.network, site.bus): site for site in sites}
        marks = [Mark("bus", bus, "candidate") for bus in _candidates(view) if bus not in built]
        marks += [
            Mark("bus", bus, "added", power(site.mw) if len(built) <= MAX_BADGES else "", "unit")
            for bus, site in built.items()
        ]
        if not view.result:
            return Overlay(marks=marks)
        marks += branch_marks(view.result.branches)
        marks += _reverse_marks(view.result)
        colours = status_colours(view.network, view.result.buses, "Band with the new units")
        return Overlay(buses=colours, marks=marks)

    def tabs(self, view: SitingView) -> Sequence[Tab]:
        result = view.result
        settings = view.result_settings
        editor = Tab("sizes", "Edit sizes", lambda: [RowsEditor("sizes", _sizes(view))])
        if not result or not settings:
            return [editor]
        axis = chosen_axis(view.page_state.get("axis"))

        def bands() -> list[Block]:
            profile = figures.profile_chart(
                view.network, settings, result, axis, view.selected("bus")
            )
            return [profile, figures.loss_chart(result)]

        tabs = [
            Tab("profile", "Bands and loss", bands, lambda: axis_switch(axis), tall=True),
            editor,
        ]
        if result.curves:
            tabs.append(Tab("convergence", "Convergence", lambda: _convergence(result)))
        return tabs

    def variant(self, view: SitingView) -> Variant | None:
        sites = view.result.sites if view.result else []
        edits = [AddUnit(bus=site.bus, p_mw=site.mw, q_mvar=site.mvar) for site in sites]
        return (
            Variant(f"Add {counted(len(edits), 'sited unit')}", edits, ["sizes"]) if edits else None
        )

    def on_axis(self, view: SitingView, event: Event) -> Change:
        return Change(page_state={"axis": chosen_axis(event.key)})

    def on_pick(self, view: SitingView, event: Event) -> Change:
        return Change(page_state={"picking": None if view.page_state.get("picking") else True})

    def on_every(self, view: SitingView, event: Event) -> Change:
        return Change(settings={"candidates": None})

    def on_search(self, view: SitingView, event: Event) -> Change:
        return Change(settings={"sizes": None}, run=True)

    def on_result(self, view: SitingView, event: Event) -> Change:
        return Change(page_state={"picking": None})

    def on_select(self, view: SitingView, event: Event) -> Change | None:
        bus = view.selected("bus")
        is_picking = view.page_state.get("picking") and not view.settings.sizes
        return self.on_candidate(view, Event(bus)) if is_picking and bus is not None else None

    def on_candidate(self, view: SitingView, event: Event) -> Change:
        numbers = view.network.buses.number
        bus = bus_row(view.network, event.key)
        site_rows(view.network, [int(numbers[bus])], "candidates")
        chosen = sorted(numbers[list(set(_candidates(view)) ^ {bus})].tolist())
        return Change(settings={"candidates": chosen or None})

    def on_size(self, view: SitingView, event: Event) -> Change:
        number = int(view.network.buses.number[bus_row(view.network, event.key)])
        typed = event.value.get("size_mw") if isinstance(event.value, dict) else None
        size = {"bus": number, "mw": number_of(typed or 0, "The size")}
        Size.parse(size)
        others = [other for other in _sizes(view) if other["bus"] != number]
        return Change(settings={"sizes": [*others, size]})


def _candidates(view: SitingView) -> list[int]:
    """The rows of those that are named. The form reports a name that fits no bus."""
    names = view.settings.candidates
    try:
        return [] if names == "all" else find_buses(view.network, names)
    except InputError:
        return []


def _sizes(view: SitingView) -> list[dict[str, Any]]:
    """The user's own sizes or, to start from, the result's, cut to six decimals."""
    if view.settings.sizes:
        return [size.model_dump() for size in view.settings.sizes]
    sites = view.result.sites if view.result else []
    return [{"bus": site.bus, "mw": int(site.mw * 1e6) / 1e6} for site in sites]


def _band(result: Result, number: int) -> list[Component]:
    band = next((bus for bus in result.buses if bus.bus == number), None)
    if band is None or band.status == "de-energised":
        return []
    site = next((site for site in result.sites if site.bus == band.bus), None)
    unit = f"A new unit here supplies {power(site.mw)}. " if site else ""
    after = " to ".join(outward(band.vm_low_pu, band.vm_high_pu))
    before = " to ".join(outward(band.before_low_pu, band.before_high_pu))
    return [
        sentence(f"{unit}With this plan the bus is {band.status}."),
        facts([("Band before", f"{before} pu"), ("Band after", f"{after} pu")]),
    ]


def _reverse_marks(result: Result) -> list[Mark]:
    """The greatest is labelled. A branch that passes its rating keeps that mark."""
    rank = {flow.branch: place for place, flow in enumerate(result.reverse_flows)}
    return [
        Mark("branch", place, "neutral", "" if rank[branch.branch] else "reverse flow")
        for place, branch in enumerate(result.branches)
        if branch.branch in rank and branch.status not in ("at risk", "violated")
    ]


def _branch(result: Result, row: int) -> list[Component]:
    if row >= len(result.branches):  # An earlier release stored none.
        return []
    branch = result.branches[row]
    parts = branch_band(branch, PROVED if result.guaranteed else ESTIMATED)
    for flow in result.reverse_flows:
        if flow.branch == branch.branch:
            text = f"The plan can reverse this flow, by up to {power(flow.reverse_high_mw)}."
            parts.append(notice(text, "warning"))
    return parts


def _convergence(result: Result) -> list[Block]:
    blocks: list[Block] = [figures.convergence_chart(result)]
    if (spread := result.spread) and spread.runs > 1:
        losses = {"Best": spread.best, "Mean": spread.mean, "Worst": spread.worst}
        losses["Standard deviation"] = spread.deviation
        scale, unit = figures.loss_unit(result)
        pairs = [(label, f"{scale * mw:,.4f} {unit}") for label, mw in losses.items()]
        blocks.append(facts([("Runs", f"{spread.runs:,}"), *pairs]))
    return blocks
