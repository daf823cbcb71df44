"""The stability page: which faults the case survives, by how much, and how the machines swing."""

from collections.abc import Sequence
from functools import partial

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import Tab, View
from dashboard.pages.shared import faults as fault_views
from dashboard.ui.charts import BLUE, ORANGE, RED, Chart, bars, line, safe
from dashboard.ui.controls import Component
from dashboard.ui.grids import DataTable
from dashboard.ui.text import Headline
from engine.dynamics.clearing import LONGEST_CLEARING_S
from engine.studies.framework.result import Table
from engine.studies.stability import FaultResult, Result, Settings

Here = View[Settings, Result]


class StabilityPage(fault_views.FaultPage[Settings, Result]):
    study = "stability"
    question = (
        "Do the machines stay in step after a fault? Click buses to list faults, or press Run to "
        "screen for the severest."
    )
    sample = "stability_anderson9.toml"
    primary = ("clearing_s", "faults", "dynamics")

    def headline(self, view: Here, result: Result) -> Headline | None:
        share = f"{result.unstable_faults:,} of {len(result.faults):,}"
        return Headline(share, "faults put machines out of step")

    def answer(self, view: Here) -> Sequence[Component]:
        return fault_views.machine_offer(view, "nothing can be simulated")

    def inspect(self, view: Here) -> Sequence[Component]:
        return fault_views.fault_choices(view)

    def overlay(self, view: Here) -> Overlay:
        return Overlay(marks=fault_views.fault_marks(view))

    def tabs(self, view: Here) -> Sequence[Tab]:
        if view.result is None:
            return fault_views.input_tabs(view)
        faults = fault_views.ranked(view)
        table = Table.of("margins", "Margins", FaultResult, faults)
        return [
            Tab(
                "swings", "Swings", partial(fault_views.swing_blocks, view, view.network), tall=True
            ),
            Tab("clearing", "Clearing times", lambda: [_clearing_chart(faults)]),
            Tab("margins", "Margins", lambda: [DataTable(table, "show_fault")]),
            *fault_views.input_tabs(view),
        ]


def _clearing_chart(faults: list[FaultResult]) -> Chart:
    ordered = sorted(
        faults, key=lambda fault: (fault.critical_clearing_s is None, fault.critical_clearing_s)
    )
    names = [safe(one.fault) for one in ordered]
    times = [one.critical_clearing_s for one in ordered]
    labels = [
        f"over {LONGEST_CLEARING_S:g} s" if time is None else f"{time:.3f} s" for time in times
    ]
    heights = [LONGEST_CLEARING_S if time is None else time for time in times]
    colours = [BLUE if fault.stable else RED for fault in ordered]
    dashes = {"symbol": "line-ew", "size": 28, "line": {"width": 3, "color": ORANGE}}
    traces = [
        bars("Critical time", names, heights, colours, text=labels),
        line(
            "Cleared at", names, [one.clearing_s for one in ordered], mode="markers", marker=dashes
        ),
    ]
    return Chart("Critical clearing times", traces, y="Time (s)")


PAGE = StabilityPage()
