"""The power flow: voltages, loadings and flow directions."""

from dashboard.pages.base import Effort, Tab, View
from dashboard.pages.shared.post_contingency import StatePage
from dashboard.ui.controls import Component
from dashboard.ui.text import hint
from engine.network.model import Network
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver
from engine.studies.flow import Result, Settings, solution_of, solver_of

MAX_BUSES_IN_A_CLICK = 4000


class FlowPage(StatePage[Settings, Result]):
    study = "flow"
    question = "What are the voltages and the flows?"
    sample = "ieee30.m"
    primary = ("q_limits", "release_q_limits", "hold_stored_voltages")

    def solver(self, network: Network, settings: Settings) -> Solver:
        return solver_of(network, settings)

    def intact(self, network: Network, settings: Settings) -> Solutions:
        return solution_of(network, settings)

    def effort(self, view: View[Settings, Result]) -> Effort:
        return "click" if len(view.network.buses) <= MAX_BUSES_IN_A_CLICK else "background"

    def answer(self, view: View[Settings, Result]) -> list[Component]:
        return super().answer(view) or [hint("Click a branch or a unit to take it out.")]

    def tabs(self, view: View[Settings, Result]) -> list[Tab]:
        return self.state_tabs(view)


PAGE = FlowPage()
