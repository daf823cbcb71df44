"""A solved state on the page, and "take it out": the same state before and after an outage."""

import numpy as np

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import Change, Event, Page, R, S, Selection, Tab, Variant, View
from dashboard.pages.shared.solved_case import (
    Case,
    case_charts,
    case_overlay,
    outage_marks,
    violations_table,
)
from dashboard.ui import text
from dashboard.ui.controls import Component, button, segments
from dashboard.ui.grids import DataTable
from dashboard.ui.profile import axis_switch, chosen_axis
from engine.core.wording import counted, figure, listed, power
from engine.errors import InputError
from engine.network.edits import Switch
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, group_name, unit_name
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver, describe_mismatches
from engine.security.contingency import (
    Contingency,
    contingency_phrase,
    inner_buses,
)
from engine.security.violations import (
    described,
)
from engine.studies.framework.events import find_event
from engine.studies.framework.studied import as_given


class StatePage(Page[S, R]):
    """The note `out` names what is out, and `side` says whether the diagram shows before."""

    _last: Case | None = None

    def solver(self, network: Network, settings: S) -> Solver:
        raise NotImplementedError

    def case(self, view: View[S, R]) -> Case | None:
        if view.result_settings is None:
            return None
        solver = self.solver(view.network, view.result_settings)
        outage = None
        try:
            if view.page_state.get("out"):
                outage = find_event(
                    as_given(view.network), view.result_settings, str(view.page_state["out"])
                )
        except InputError:  # It was part of a variant that has been undone.
            outage = None
        before = solver.base
        case = self._last
        if case is None or (case.before, case.outage) != (before, outage):
            case = self._last = Case(view.network, solver, outage, before)
        return case

    def on_take_out(self, view: View[S, R], event: Event) -> Change:
        return Change(page_state={"out": event.key, "side": None})

    def on_side(self, view: View[S, R], event: Event) -> Change:
        return Change(page_state={"side": event.key})

    def on_axis(self, view: View[S, R], event: Event) -> Change:
        return Change(page_state={"axis": event.key})

    def answer(self, view: View[S, R]) -> list[Component]:
        return [] if view.selection else self._outage_panel(view)

    def _outage_panel(self, view: View[S, R]) -> list[Component]:
        case = self.case(view)
        if case is None or case.outage is None:
            return []
        sides = segments(
            view.page_state.get("side", "after"), {"before": "Before", "after": "After"}, "side"
        )
        return [
            text.sentence(_verdict(case, case.outage)),
            text.row(sides, button("Put it back", "take_out")),
        ]

    def inspect(self, view: View[S, R]) -> list[Component]:
        case = self.case(view)
        selection = view.selection
        if case is None or selection is None:
            return []
        states = {"Before": case.before, "After": case.after} if case.outage else {"": case.before}
        states = {title: state for title, state in states.items() if state.solved[0]}
        readings = [_readings(case, state, selection) for state in states.values()]
        rows = [(label, *(one[label] for one in readings)) for label in readings[0]]
        table = (
            text.small_table(["", *states], rows)
            if case.outage
            else text.facts(readings[0].items())
        )
        return [*self._outage_panel(view), table, _take_out_buttons(case, selection)]

    def overlay(self, view: View[S, R]) -> Overlay:
        case = self.case(view)
        if (
            case
            and case.outage
            and (view.page_state.get("side") == "before" or not case.after.solved[0])
        ):
            return case_overlay(
                Case(case.network, case.solver, None, case.before), outage_marks(case.outage)
            )
        return (
            case_overlay(case, outage_marks(case.outage) if case.outage else [])
            if case
            else Overlay()
        )

    def state_tabs(self, view: View[S, R]) -> list[Tab]:
        case = self.case(view)
        axis = chosen_axis(view.page_state.get("axis"))
        if case is None:
            return []
        tabs = [
            Tab(
                "profile",
                "Voltages and loadings",
                lambda: case_charts(case, axis),
                lambda: axis_switch(axis),
            )
        ]
        if case.outage and len(case.breaches):
            tabs.append(
                Tab(
                    "breaches",
                    "Violations with it out",
                    lambda: [DataTable(violations_table(case))],
                )
            )
        return tabs

    def variant(self, view: View[S, R]) -> Variant | None:
        case = self.case(view)
        if case is None or (outage := case.outage) is None or outage.changes_power:
            return None
        if not outage.is_named:
            switch = Switch(equipment=outage.name, in_service=False)
            return Variant(f"Switch out {outage.name}", [switch])
        names = branch_names(case.network)
        lost = [names[row] for row in outage.branches]
        lost += [unit_name(case.network, row) for row in outage.units]
        edits = [Switch(equipment=name, in_service=False) for name in lost]
        edits += [Switch(equipment=names[row], in_service=True) for row in outage.closes]
        return Variant(f"Switch as in {outage.name}", edits)


def _verdict(case: Case, outage: Contingency) -> str:
    after = case.after
    network = case.network
    if not after.solved[0]:
        mismatches = describe_mismatches(network, after.worst_mismatches(0))
        when = "After" if outage.is_named else "Without"
        return f"{when} {outage.name} the power flow has no solution. {mismatches}"
    new, worsened, _ = np.bincount(case.breaches.change, minlength=3).tolist()
    harms = [f"breaks {counted(new, 'new limit')}"] if new else []
    harms += [f"worsens {counted(worsened, 'limit')} broken before"] if worsened else []
    if parted := int((after.cut_off[0] & ~inner_buses(network)).sum()):
        lost = {"load": after.load_cut_off_mw[0], "generation": after.generation_cut_off_mw[0]}
        held = listed(f"{power(mw)} of {what}" for what, mw in lost.items() if mw)
        harms.append(f"cuts off {counted(parted, 'bus')} ({held or 'no load or generation'})")
    if after.load_lost_mw[0] > 0:
        harms.append(f"blacks out {power(after.load_lost_mw[0])}")
    harms += [
        one.clause
        for one in described(case.limits, case.breaches)
        if one.missing_mw or one.interface_mw
    ][:1]
    phrase = contingency_phrase(network, outage)
    said = f"{phrase[0].upper()}{phrase[1:]} {listed(harms) or 'breaks no new limit'}."
    loading = np.nan_to_num(case.loading(after))
    if not loading.any():
        return said
    fullest = branch_label(network, int(loading.argmax())).capitalize()
    return f"{said} {fullest} is then fullest, at {loading.max():.0%} of its emergency rating."


def _readings(case: Case, state: Solutions, selection: Selection) -> dict[str, str]:
    row = selection.row
    if selection.kind == "unit":
        return {"P": power(state.unit_mw[0, row]), "Q": f"{figure(state.unit_mvar[0, row])} Mvar"}
    if selection.kind == "bus":
        if not state.energised[0, row]:
            return {"Voltage": "de-energised", "Angle": "\u2013"}
        vm_pu = state.vm_pu[0, row]
        base_kv = case.network.buses.base_kv[row]
        in_kv = f" ({figure(vm_pu * base_kv, 4)} kV)" if base_kv else ""
        return {"Voltage": f"{vm_pu:.4f} pu{in_kv}", "Angle": f"{state.va_deg[0, row]:.2f}\u00b0"}
    start = state.from_mva[0, row]
    loading = case.loading(state)[row]
    sender = case.network.buses.number[case.network.branches.from_bus[row]]
    return {
        "Emergency loading" if case.outage else "Loading": "no rating"
        if np.isnan(loading)
        else f"{loading:.1%}",
        f"P from bus {sender}": power(start.real),
        f"Q from bus {sender}": f"{figure(start.imag)} Mvar",
        "Loss": power((start + state.to_mva[0, row]).real),
    }


def _take_out_buttons(case: Case, selection: Selection) -> Component:
    network = case.network
    row = selection.row
    outage = case.outage
    if selection.kind == "bus":
        return None
    is_unit = selection.kind == "unit"
    in_service = (network.units if is_unit else network.branches).in_service[row]
    if not in_service or (outage and row in (outage.units if is_unit else outage.branches)):
        return None
    name = unit_name(network, row) if is_unit else branch_names(network)[row]
    for group in () if is_unit else network.branch_groups:
        if row in group.branches:
            name = group_name(network, group)
    also = button("Take it out too", "take_out", f"{outage.name} + {name}") if outage else None
    return text.row(button("Take it out", "take_out", name, look="primary"), also)
