"""A solved state on the page, and "take it out": the same state before and after an outage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.pages.base import Change, Event, Page, R, S, Selection, Tab, Variant, View
from dashboard.ui import charts, text
from dashboard.ui.controls import Component, button, segments
from dashboard.ui.grids import DataTable
from dashboard.ui.profile import Profile, axis_switch, chosen_axis
from engine.core.arrays import Floats
from engine.core.wording import counted, figure, listed, power
from engine.errors import InputError
from engine.network.edits import Switch
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, unit_name
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver, describe_mismatches
from engine.security.contingency import Contingency, find_contingency
from engine.security.limits import (
    LimitKind,
    OperatingLimits,
    operating_limits,
    ratings_mva,
    voltage_band,
)
from engine.security.violations import (
    ALREADY_THERE,
    CHANGES,
    Breaches,
    Violation,
    described,
    find_breaches,
)
from engine.studies.framework.result import Column, Table

MAX_MARKS = 4
MAX_BARS = 8


@dataclass(frozen=True)
class Case:
    """The base case and, with an outage, the state after it."""

    network: Network
    solver: Solver
    outage: Contingency | None
    before: Solutions

    @cached_property
    def after(self) -> Solutions:
        return (
            self.solver.solve(Cases.of_contingencies([self.outage])) if self.outage else self.before
        )

    @cached_property
    def limits(self) -> OperatingLimits:
        return operating_limits(self.network)

    @cached_property
    def breaches(self) -> Breaches:
        before = self.before if self.outage else None
        return find_breaches(self.limits, self.after, self.outage is not None, before)

    def loading(self, state: Solutions) -> Any:
        """Against the ratings that apply after the outage; NaN where there is none."""
        rating_mva = ratings_mva(self.network, self.outage is not None)
        return np.where(np.isfinite(rating_mva), state.rated_flow_mva[0] / rating_mva, np.nan)


class StatePage(Page[S, R]):
    """The note `out` names what is out, and `side` says whether the diagram shows before."""

    _last: Case | None = None

    def solver(self, network: Network, settings: S) -> Solver:
        raise NotImplementedError

    def intact(self, network: Network, settings: S) -> Solutions:
        return self.solver(network, settings).base

    def case(self, view: View[S, R]) -> Case | None:
        if view.result_settings is None:
            return None
        solver, outage = self.solver(view.network, view.result_settings), None
        try:
            if view.page_state.get("out"):
                outage = find_contingency(view.network, str(view.page_state["out"]))
        except InputError:  # It was part of a variant that has been undone.
            outage = None
        # An outage is set against the base case as the same solver has it.
        before = solver.base if outage else self.intact(view.network, view.result_settings)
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
        case, selection = self.case(view), view.selection
        if case is None or selection is None:
            return []
        states = {"Before": case.before, "After": case.after} if case.outage else {"": case.before}
        readings = [
            _readings(case, state, selection) for state in states.values() if state.solved[0]
        ]
        rows = [(label, *(one[label] for one in readings)) for label in readings[0]]
        table = (
            text.small_table(["", *states], rows)
            if len(readings) > 1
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
            return _overlay(
                Case(case.network, case.solver, None, case.before), _outage_marks(case.outage)
            )
        return (
            _overlay(case, _outage_marks(case.outage) if case.outage else []) if case else Overlay()
        )

    def state_tabs(self, view: View[S, R]) -> list[Tab]:
        case, axis = self.case(view), chosen_axis(view.page_state.get("axis"))
        if case is None:
            return []
        tabs = [
            Tab(
                "profile",
                "Voltages and loadings",
                lambda: _charts(case, axis),
                lambda: axis_switch(axis),
            )
        ]
        if case.outage and len(case.breaches):
            tabs.append(
                Tab("breaches", "Violations with it out", lambda: [DataTable(_violations(case))])
            )
        return tabs

    def variant(self, view: View[S, R]) -> Variant | None:
        case = self.case(view)
        if case is None or case.outage is None:
            return None
        return Variant(
            f"Switch out {case.outage.name}", [Switch(equipment=case.outage.name, in_service=False)]
        )


def _verdict(case: Case, outage: Contingency) -> str:
    after, network = case.after, case.network
    if not after.solved[0]:
        mismatches = describe_mismatches(network, after.worst_mismatches(0))
        return f"Without {outage.name} the power flow has no solution. {mismatches}"
    new, worsened, _ = np.bincount(case.breaches.change, minlength=3).tolist()
    harms = [f"breaks {counted(new, 'new limit')}"] if new else []
    harms += [f"worsens {counted(worsened, 'old violation')}"] if worsened else []
    if after.cut_off.any():
        buses = counted(int((after.cut_off[0] & ~network.buses.is_internal).sum()), "bus")
        lost = {"load": after.load_cut_off_mw[0], "generation": after.generation_cut_off_mw[0]}
        held = listed(f"{power(mw)} of {what}" for what, mw in lost.items() if mw)
        harms.append(f"cuts off {buses} ({held or 'no load or generation'})")
    said = f"Losing {outage.name} {listed(harms) or 'breaks no new limit'}."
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
        vm_pu, base_kv = state.vm_pu[0, row], case.network.buses.base_kv[row]
        in_kv = f" ({figure(vm_pu * base_kv, 4)} kV)" if base_kv else ""
        return {"Voltage": f"{vm_pu:.4f} pu{in_kv}", "Angle": f"{state.va_deg[0, row]:.2f}\u00b0"}
    start, loading = state.from_mva[0, row], case.loading(state)[row]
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
    network, row, outage = case.network, selection.row, case.outage
    if selection.kind == "bus":
        return None
    is_unit = selection.kind == "unit"
    in_service = (network.units if is_unit else network.branches).in_service[row]
    if not in_service or (outage and row in (outage.units if is_unit else outage.branches)):
        return None
    name = unit_name(network, row) if is_unit else branch_names(network)[row]
    also = button("Take it out too", "take_out", f"{outage.name} + {name}") if outage else None
    return text.row(button("Take it out", "take_out", name, look="primary"), also)


def _outage_marks(outage: Contingency) -> list[Mark]:
    branches = [Mark("branch", row, "out", "out") for row in outage.branches]
    return branches + [Mark("unit", row, "out", "out") for row in outage.units]


def _violation_marks(case: Case) -> list[Mark]:
    """The worst few of each kind; the colours show the rest."""
    limits = case.limits
    marks = []
    is_branch = limits.kind[case.breaches.limit] == LimitKind.RATING
    for chosen in (is_branch, ~is_branch):
        worst = case.breaches[chosen][:MAX_MARKS]
        for limit, change, one in zip(
            worst.limit, worst.change, described(limits, worst), strict=True
        ):
            badge = f"{one.vm_pu:.3f} pu" if one.loading is None else f"{one.loading:.0%}"
            if one.missing_mw:
                badge = f"{power(one.missing_mw)} short"
            row = int(limits.row[limit])
            marks.append(
                Mark(
                    "branch" if one.kind == "overload" else "bus",
                    row,
                    "warning" if change == ALREADY_THERE else "bad",
                    badge,
                )
            )
    return marks


def _overlay(case: Case, marks: list[Mark]) -> Overlay:
    state = case.after
    loading = 100 * case.loading(state)
    loadings = Colouring(
        loading,
        "Emergency loading" if case.outage else "Loading",
        "%",
        "heat",
        (0, 100),
        missing="No rating",
    )
    return Overlay(
        buses=Colouring(
            state.vm_pu[0], "Voltage", "pu", "diverging", centre=1.0, missing="De-energised"
        ),
        branches=loadings if np.isfinite(loading).any() else None,
        flow_mw=state.from_mva[0].real,
        marks=marks + _violation_marks(case),
    )


def _drawn_band(case: Case) -> tuple[Floats, Floats]:
    low, high = voltage_band(case.network, case.outage is not None)
    return np.where(np.isinf(low), np.nan, low), np.where(np.isinf(high), np.nan, high)


def _charts(case: Case, axis: str) -> list[charts.Chart]:
    network, profile = case.network, Profile.of(case.network, axis)
    states = [("Solved", case.before, charts.AFTER)]
    if case.outage and case.after.solved[0]:
        states = [("Before", case.before, charts.BEFORE), ("After", case.after, charts.AFTER)]
    voltages = [
        trace
        for name, state, colour in states
        for trace in profile.voltages(name, state.vm_pu[0], colour)
    ]
    every = np.nan_to_num([state.vm_pu[0] for _, state, _ in states], nan=1.0)
    limits = profile.limits(_drawn_band(case), every.min(0), every.max(0))
    drawn = [profile.chart("Voltage profile", voltages + limits, None)]
    loading = np.nan_to_num(case.loading(states[-1][1]))
    if loading.any():
        rows = np.argsort(-loading)[:MAX_BARS].tolist()
        names, points = (
            [charts.safe(branch_names(network)[row]) for row in rows],
            [[f"branch:{row}"] for row in rows],
        )
        bars = [
            charts.bars(name, names, 100 * case.loading(state)[rows], colour, customdata=points)
            for name, state, colour in states
        ]
        rating = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 100, "y1": 100}
        layout = {
            "xaxis": {"type": "category"},
            "showlegend": False,
            "shapes": [rating | {"line": {"color": charts.LIMIT, "dash": "dash", "width": 1}}],
        }
        drawn.append(charts.Chart("Fullest branches", bars, "", "Loading (%)", layout, width=1.5))
    return drawn


def _violations(case: Case) -> Table:
    table = Table.of("breaches", "", Violation, described(case.limits, case.breaches))
    rows = [
        (*row, CHANGES[change])
        for row, change in zip(table.rows, case.breaches.change, strict=True)
    ]
    return Table(table.name, table.title, (*table.columns, Column("change", "Change")), rows)
