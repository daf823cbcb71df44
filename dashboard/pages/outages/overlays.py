"""What the diagram shows: one hour's worst state, or the plan as a whole."""

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Overlay, Tone
from dashboard.pages.outages.board import SOLVING, Board
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import branch_names
from engine.security.contingency import Contingency
from engine.studies.outages import Result, equipment_of, snapshot, worst_period

MAX_BADGES = 8


def _marks(outage: Contingency, tone: Tone, text: str) -> list[Mark]:
    branches = [Mark("branch", row, tone, text) for row in outage.branches]
    return branches + [Mark("unit", row, tone, text) for row in outage.units]


def plan_overlay(board: Board, result: Result | None) -> Overlay:
    network = board.problem.network
    problem = board.problem
    equipment = equipment_of(network, problem.given)
    marks = [
        mark
        for name, outage in zip(problem.jobs.ids, equipment, strict=True)
        for mark in _marks(outage, "neutral", name)
    ]
    is_current = result is not None and board.is_result and bool(result.branches)
    return Overlay(
        branches=_worst_loading(network, result) if result and is_current else None, marks=marks
    )


def _worst_loading(network: Network, result: Result) -> Colouring:
    margin = {row.branch: row.best for row in result.branches}
    margins = np.array([margin.get(name) for name in branch_names(network)], dtype=float)
    return _loading(1 - margins, "Worst loading in the plan")


def _loading(ratios: np.ndarray, title: str) -> Colouring:
    return Colouring(100 * ratios, title, "%", "heat", (0, 100), missing="Unrated or out")


def hour_overlay(board: Board, hour: int) -> Overlay:
    problem = board.problem
    with SOLVING:
        state = snapshot(problem, board.drawn_starts, hour)
        period = worst_period(problem, board.drawn_starts, hour)
    equipment = equipment_of(problem.network, problem.given)
    marks = [
        mark
        for job in np.flatnonzero(problem.jobs.out(board.drawn_starts)[period])
        for mark in _marks(equipment[job], "out", f"{problem.jobs.ids[job]} out")
    ]
    marks += _marks(state.contingency, "contingency", "trips")
    loading = np.nan_to_num(state.loading)
    for place, row in enumerate(
        np.argsort(-loading)[: max((loading > 1).sum(), int(loading.any()))]
    ):
        badge = f"{100 * loading[row]:.0f}%" if place < MAX_BADGES else ""
        marks.append(Mark("branch", row, "bad" if loading[row] > 1 else "limit", badge))
    for place, (row, vm_pu) in enumerate(state.bad_buses):
        badge = "cut off" if vm_pu is None else f"{vm_pu:.3f} pu"
        marks.append(Mark("bus", row, "bad", badge if place < MAX_BADGES else ""))
    marks += [Mark("bus", row, "bad", f"{power(mw)} short") for row, mw in state.missing_mw]
    time = problem.timeline.window.time(hour)
    title = (
        f"Loading, {time:%a %H:%M}, {'as requested' if board.shows_requested else 'in the plan'}"
    )
    return Overlay(branches=_loading(state.loading, title), flow_mw=state.flow_mw, marks=marks)
