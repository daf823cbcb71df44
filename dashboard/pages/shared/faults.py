"""What the stability and the transfer page share: machine data, the fault list and its curves."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from dashboard.diagram.overlay import Mark
from dashboard.pages.base import Block, Change, Event, Page, Tab, View
from dashboard.pages.shared.swing_curves import power_angle_chart, swing_chart
from dashboard.ui.controls import Component, button, upload
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.text import hint, notice, row
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_names, find_bus
from engine.network.topology import topology
from engine.security.contingency import find_contingency
from engine.studies.framework.result import Column, StudyResult, Table
from engine.studies.stability import (
    FaultResult,
    TransientSettings,
    has_machine_data,
    read_rows,
    replay,
    typical_row,
)

S = TypeVar("S", bound=TransientSettings)
R = TypeVar("R", bound=StudyResult)
AnyView = View[Any, Any]

_MAX_BADGES = 12
_RANKING = (
    Column("fault", "Fault"),
    Column("margin_mw", "Margin", "MW"),
    Column("critical_clearing_s", "Critical", "s"),
)


class FaultPage(Page[S, R]):
    attachments: ClassVar[dict[str, str]] = {".dyr": "dynamics"}

    def relevant(self, settings: S, setting: str) -> bool:
        return setting != "fault_count" or settings.faults == "auto"

    def on_show_fault(self, view: AnyView, event: Event) -> Change:
        name = event.value["fault"] if isinstance(event.value, dict) else event.key
        return Change(page_state={"fault": str(name)}, tab="swings")

    def on_add_fault(self, view: AnyView, event: Event) -> Change:
        bus, opened = event.key
        new = {"bus": int(bus), "open": str(opened)}
        return Change(settings={"faults": [*_listed(view), new]}, tab="faults")

    def on_remove_fault(self, view: AnyView, event: Event) -> Change:
        kept = [fault for index, fault in enumerate(_listed(view)) if index != event.key]
        return Change(settings={"faults": kept or None})

    def on_screen_faults(self, view: AnyView, event: Event) -> Change:
        return Change(settings={"faults": None})

    def on_machine_file(self, view: AnyView, event: Event) -> Change:
        return Change(settings={"dynamics": event.value[0]})

    def on_typical_machines(self, view: AnyView, event: Event) -> Change:
        running = np.flatnonzero(topology(view.network).running).tolist()
        rows = [typical_row(view.network, unit).dump() for unit in running]
        return Change(settings={"dynamics": rows}, tab="dynamics")


def _listed(view: AnyView) -> list[dict[str, Any]]:
    faults = view.settings.faults
    return [] if faults == "auto" else [fault.dump(given_only=True) for fault in faults]


def machine_offer(view: AnyView, consequence: str) -> list[Component]:
    if has_machine_data(view.settings):
        return []
    choices = row(
        upload("Upload a DYR file\u2026", "machine_file", accept=".dyr,.csv,.xlsx"),
        button("Assume typical values", "typical_machines"),
    )
    return [notice(f"There are no machine data, so {consequence}.", "warning"), choices]


def fault_choices(view: AnyView) -> list[Component]:
    """For the selected bus: its listed faults, and a button for each that could be added."""
    network = view.network
    bus = view.selected("bus")
    if bus is None or network.buses.is_internal[bus] or not topology(network).energised[bus]:
        return []
    branches = network.branches
    whole = topology(network)
    number = int(network.buses.number[bus])
    touching = whole.live & ((branches.from_bus == bus) | (branches.to_bus == bus))
    openings = [*(branch_names(network)[branch] for branch in np.flatnonzero(touching)), ""]
    listed = {opened: index for index, (at, opened) in _places(view).items() if at == bus}
    buttons = [
        button(
            f"Remove fault, opening {name or 'nothing'}",
            "remove_fault",
            listed[name],
            look="danger",
        )
        if name in listed
        else button(
            f"Add fault, opening {name or 'nothing'}", "add_fault", [number, name], look="link"
        )
        for name in openings
    ]
    return [row(*buttons)]


def _places(view: AnyView) -> dict[int, tuple[int, str]]:
    """The bus row and the opening of each listed fault that the network has."""
    places = {}
    for index, fault in enumerate(_listed(view)):
        try:
            opened = find_contingency(view.network, fault["open"]).name if fault.get("open") else ""
            places[index] = find_bus(view.network, fault["bus"]), opened
        except InputError:  # Running the study reports it.
            continue
    return places


def ranked(view: AnyView) -> list[FaultResult]:
    return sorted(view.result.faults, key=lambda fault: fault.severity) if view.result else []


def shown_fault(view: AnyView) -> FaultResult | None:
    faults = ranked(view)
    chosen = (fault for fault in faults if fault.fault == view.page_state.get("fault"))
    return next(chosen, faults[0] if faults else None)


def fault_marks(view: AnyView) -> list[Mark]:
    """The fault on show with its opening and its critical machines, and the other listed ones."""
    network = view.network
    fault = shown_fault(view)
    at = find_bus(network, fault.bus) if fault else None
    others = {bus for bus, _ in _places(view).values()} - {at}
    marks = [Mark("bus", bus, "neutral", symbol="fault") for bus in sorted(others)]
    if fault is None or at is None:
        return marks
    opened = find_contingency(network, fault.open).branches if fault.open else ()
    badge = "critical" if len(fault.critical_machines) <= _MAX_BADGES else ""
    critical = [find_bus(network, number) for number in fault.critical_machines]
    return [
        *marks,
        *(
            Mark("bus", bus, "limit" if fault.stable else "bad", badge)
            for bus in critical
            if bus != at
        ),
        *(Mark("branch", branch, "out", "opens") for branch in opened),
        Mark("bus", at, "contingency", "fault, critical" if at in critical else "fault", "fault"),
    ]


def swing_blocks(view: AnyView, network: Network) -> Sequence[Block]:
    """The faults by margin, and the curves of the chosen one in this network."""
    fault = shown_fault(view)
    if fault is None:
        return []
    rows = [tuple(getattr(one, column.key) for column in _RANKING) for one in ranked(view)]
    grid = DataTable(
        Table("ranking", "Faults by margin", _RANKING, rows), "show_fault", fault.fault, 1.9
    )
    run = replay(network, view.result_settings or view.settings, fault)
    return [grid, swing_chart(run), power_angle_chart(run)]


def input_tabs(view: AnyView) -> list[Tab]:
    is_auto = view.settings.faults == "auto"
    advice = "The severest faults are found by screening. " * is_auto
    advice += "Click a bus on the diagram to add a fault there."
    screen = [] if is_auto else [button("Screen for faults instead", "screen_faults", look="link")]
    return [
        Tab(
            "faults", "Fault list", lambda: [RowsEditor("faults")], lambda: [hint(advice), *screen]
        ),
        Tab("dynamics", "Machine data", lambda: [_machine_editor(view.settings)]),
    ]


def _machine_editor(settings: TransientSettings) -> RowsEditor:
    if not isinstance(settings.dynamics, InputFile):
        return RowsEditor("dynamics")
    return RowsEditor("dynamics", [machine.dump() for machine in read_rows(settings.dynamics).rows])
