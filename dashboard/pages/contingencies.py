"""The ranked contingencies. A click on one shows the state that it leaves."""

from typing import Any

from dashboard.pages.base import Change, Effort, Event, Tab, View
from dashboard.pages.shared.post_contingency import StatePage
from dashboard.ui import charts
from dashboard.ui.controls import Component
from dashboard.ui.grids import DataTable
from dashboard.ui.text import Headline, hint
from engine.network.model import Network
from engine.powerflow.solver import Solver, solver_for
from engine.studies.contingencies import Consequence, ContingencyRow, Result, Settings
from engine.studies.framework.result import Table
from engine.studies.framework.studied import named_contingencies

ContingencyView = View[Settings, Result]
MAX_BARS = 30


class ContingencyPage(StatePage[Settings, Result]):
    study = "contingencies"
    question = "Which outages break a limit? Run solves every one."
    sample = "ieee118.m"
    primary = ("contingencies", "every_unit", "pickup")

    def solver(self, network: Network, settings: Settings) -> Solver:
        return solver_for(network, settings.q_limits)

    def cautious(self, network: Network) -> dict[str, Any]:
        return super().cautious(network) | {"contingencies": "all"}

    def effort(self, view: ContingencyView) -> Effort:
        bus_cases = len(view.network.buses) * len(named_contingencies(view.network, view.settings))
        return "click" if bus_cases < 10**5 else "background" if bus_cases < 2 * 10**7 else "ask"

    def headline(self, view: ContingencyView, result: Result) -> Headline | None:
        harmful = {one.contingency for one in result.violations}
        harmful |= {
            one.contingency
            for one in result.states
            if one.status == "diverged" or one.load_lost_mw > 0
        }
        share = f"{len(harmful):,} of {len(result.states):,}"
        return Headline(share, "contingencies do harm") if result.states else None

    def answer(self, view: ContingencyView) -> list[Component]:
        advice = hint("Click a row to see that state, or a branch or a unit to take it out.")
        return super().answer(view) or ([advice] if view.result else [])

    def on_show_row(self, view: ContingencyView, event: Event) -> Change:
        return self.on_take_out(view, Event(event.value["contingency"]))

    def on_show_bar(self, view: ContingencyView, event: Event) -> Change:
        return self.on_take_out(view, Event(event.value["customdata"][0]))

    def tabs(self, view: ContingencyView) -> list[Tab]:
        result = view.result
        if result is None:
            return []

        def ranked() -> list[DataTable]:
            return [DataTable(Table.of("states", "", ContingencyRow, result.states), "show_row")]

        def violations() -> list[DataTable]:
            return [
                DataTable(Table.of("violations", "", Consequence, result.violations), "show_row")
            ]

        tabs = [Tab("states", "Contingencies", ranked), *self.state_tabs(view)]
        if any(state.severity for state in result.states):
            tabs.append(Tab("severity", "Severity", lambda: [_severity_chart(result)]))
        return tabs + (
            [Tab("violations", "All new violations", violations)] if result.violations else []
        )


def _severity_chart(result: Result) -> charts.Chart:
    worst = [state for state in result.states if state.severity][:MAX_BARS]
    bars = charts.bars(
        "Severity",
        [charts.safe(state.contingency) for state in worst],
        [state.severity for state in worst],
        charts.RED,
        customdata=[[state.contingency] for state in worst],
    )
    title = "The most severe outages that have a solution"
    layout = {"xaxis": {"type": "category"}}
    return charts.Chart(title, [bars], "", "Severity (1 = a 100% overload)", layout, "show_bar")


PAGE = ContingencyPage()
