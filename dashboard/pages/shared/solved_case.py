"""The base case beside the state after a contingency, as colours, charts and a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Overlay
from dashboard.ui import charts
from dashboard.ui.profile import Profile
from engine.core.arrays import Floats
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import branch_names
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver
from engine.security.contingency import Contingency
from engine.security.limits import (
    TOLERANCE,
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


def outage_marks(outage: Contingency) -> list[Mark]:
    branches = [Mark("branch", row, "out", "out") for row in outage.branches]
    branches += [Mark("branch", row, "warning", "closed") for row in outage.closes]
    changed = {bus for one in outage.changes for bus in (one.bus, one.to_bus) if bus >= 0}
    buses = [Mark("bus", row, "warning", "changed") for row in sorted(changed)]
    return branches + buses + [Mark("unit", row, "out", "out") for row in outage.units]


def _violation_marks(case: Case) -> list[Mark]:
    """The worst few of each kind; the colours show the rest."""
    limits = case.limits
    marks = []
    is_branch = np.isin(limits.kind[case.breaches.limit], (LimitKind.RATING, LimitKind.INTERFACE))
    for chosen in (is_branch, ~is_branch):
        worst = case.breaches[chosen][:MAX_MARKS]
        for limit, change, one in zip(
            worst.limit, worst.change, described(limits, worst), strict=True
        ):
            row = int(limits.row[limit])
            if one.interface_mw:  # shown on its fullest branch
                rows = case.network.interfaces[row].branches
                row = rows[int(case.after.flow_mva[0, list(rows)].argmax())]
            marks.append(
                Mark(
                    "branch" if one.kind == "overload" else "bus",
                    row,
                    "warning" if change == ALREADY_THERE else "bad",
                    _badge(one),
                )
            )
    return marks


def _badge(one: Violation) -> str:
    if one.missing_mw:
        return f"{power(one.missing_mw)} short"
    if one.deviation_pu:
        return f"{one.deviation_pu:.3f} pu {one.kind.removeprefix('voltage ')}"
    if one.loading is None:
        return f"{one.vm_pu:.3f} pu"
    return f"{one.element} {one.loading:.0%}" if one.interface_mw else f"{one.loading:.0%}"


def case_overlay(case: Case, marks: list[Mark]) -> Overlay:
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
    low, high = voltage_band(case.network, case.outage is not None)
    vm_pu = state.vm_pu[0]
    outside = (vm_pu < low - TOLERANCE) | (vm_pu > high + TOLERANCE)
    return Overlay(
        buses=Colouring(
            vm_pu,
            "Voltage",
            "pu",
            "diverging",
            centre=1.0,
            missing="De-energised",
            violated=outside,
        ),
        branches=loadings if np.isfinite(loading).any() else None,
        flow_mw=state.from_mva[0].real,
        marks=marks + _violation_marks(case),
    )


def _drawn_band(case: Case) -> tuple[Floats, Floats]:
    low, high = voltage_band(case.network, case.outage is not None)
    return np.where(np.isinf(low), np.nan, low), np.where(np.isinf(high), np.nan, high)


def case_charts(case: Case, axis: str) -> list[charts.Chart]:
    network = case.network
    profile = Profile.of(case.network, axis)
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
        names = [charts.safe(branch_names(network)[row]) for row in rows]
        points = [[f"branch:{row}"] for row in rows]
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


def violations_table(case: Case) -> Table:
    table = Table.of("breaches", "", Violation, described(case.limits, case.breaches))
    rows = [
        (*row, CHANGES[change])
        for row, change in zip(table.rows, case.breaches.change, strict=True)
    ]
    return Table(table.name, table.title, (*table.columns, Column("change", "Change")), rows)
