"""The power flow: voltages, loadings and flow directions, and what the controls did."""

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.pages.base import Change, Effort, Event, Tab, Variant, View
from dashboard.pages.shared.post_contingency import StatePage
from dashboard.ui.controls import Component, button
from dashboard.ui.text import Headline, hint, row
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError
from engine.network.edits import ScaleLoad
from engine.network.model import Network
from engine.powerflow.loadability import Loadability
from engine.powerflow.solver import Solver
from engine.studies.flow import Result, Settings, load_limit, settings_of_file, solver_of

MAX_BUSES_IN_A_CLICK = 4000


class FlowPage(StatePage[Settings, Result]):
    study = "flow"
    question = "What are the voltages and the flows?"
    sample = "ieee30.m"
    primary = ("q_limits", "taps", "switched_shunts", "phase_shifters", "slack")
    hidden = ("release_q_limits",)

    def solver(self, network: Network, settings: Settings) -> Solver:
        return solver_of(network, settings)

    def effort(self, view: View[Settings, Result]) -> Effort:
        buses = len(view.network.buses) * (4 if view.settings.taps else 1)
        return "click" if buses <= MAX_BUSES_IN_A_CLICK else "background"

    def headline(self, view: View[Settings, Result], result: Result) -> Headline | None:
        return Headline(counted(len(result.violations), "violation"), "with nothing out")

    def answer(self, view: View[Settings, Result]) -> list[Component]:
        if view.result is None or view.stale:
            return [*self._remedies(view), *_file_offer(view)]
        click = hint("Click a branch or a unit to take it out.")
        stored = view.result.stored_solution
        agrees = [hint(stored.explanation)] if stored and stored.agrees else []  # else a warning
        own = [*_controls_line(view.result), *agrees, *_file_offer(view), click]
        return super().answer(view) or own

    def overlay(self, view: View[Settings, Result]) -> Overlay:
        if limit := self._load_limit(view):
            return Overlay(
                marks=[Mark("bus", bus, "warning", "weakest") for bus in limit.weakest.tolist()]
            )
        return super().overlay(view)

    def tabs(self, view: View[Settings, Result]) -> list[Tab]:
        return self.state_tabs(view)

    def on_file_settings(self, view: View[Settings, Result], event: Event) -> Change:
        return Change(settings=settings_of_file(view.network), run=True)

    def on_controls(self, view: View[Settings, Result], event: Event) -> Change:
        return Change(tab="controls")

    def on_scale(self, view: View[Settings, Result], event: Event) -> Change | None:
        if (limit := self._load_limit(view)) is None:
            return None
        edit = ScaleLoad(factor=limit.factor, with_generation=True)
        return Change(variant=Variant(f"Load and generation at {limit.factor:.1%}", [edit]))

    def _load_limit(self, view: View[Settings, Result]) -> Loadability | None:
        """Where there is no solution: the load at which there is one, if a click can find it."""
        if view.result is not None or self.effort(view) != "click":
            return None
        try:
            solver = solver_of(view.network, view.settings)
        except NoSolutionError:  # Nothing is energised.
            return None
        return None if solver.has_solution else load_limit(solver.network, solver.q_limits)

    def _remedies(self, view: View[Settings, Result]) -> list[Component]:
        limit = self._load_limit(view)
        return [button(f"Show it at {100 * limit.factor:g}% load", "scale")] if limit else []


def _controls_line(result: Result) -> list[Component]:
    counts = {
        "moved": sum(one.moved for one in result.controls),
        "at a limit": sum(one.at_limit for one in result.controls),
        "outside the band": sum(one.outside_band for one in result.controls),
    }
    said = listed(f"{counted(count, 'control')} {what}" for what, count in counts.items() if count)
    return [row(hint(f"{said}."), button("List them", "controls"))] if said else []


def _file_offer(view: View[Settings, Result]) -> list[Component]:
    stated = settings_of_file(view.network)
    fields = type(view.settings).model_fields
    changes = [
        f"{str(fields[key].title).lower()} {'on' if value else 'off'}"
        for key, value in stated.items()
        if getattr(view.settings, key) != value
    ]
    if not changes:
        return [hint("These are the options that the file was solved with.")] if stated else []
    offer = button("Use the file's options", "file_settings")
    return [hint(f"The file was solved with {listed(changes)}."), row(offer)]


PAGE = FlowPage()
