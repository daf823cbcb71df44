"""The side panel: the scores, the chosen hour, the chosen request and the selected equipment."""

from datetime import datetime, time, timedelta

import numpy as np

from dashboard.pages.outages.board import Board, OutageView
from dashboard.ui.controls import Component, button, form, segments, switch_field, text_field
from dashboard.ui.text import heading, hint, notice, row, sentence, small_table
from engine.core.wording import counted, listed
from engine.network.model import Network
from engine.network.names import branch_names, group_name, unit_name
from engine.security.contingency import Contingency
from engine.studies.outages import FAILED_MARGIN, Score, clock, equipment_of

USUAL_HOURS = 8


def _ratio(value: float | None, decimals: int = 1) -> str:
    return "\u2013" if value is None else f"{100 * value:.{decimals}f}%"


def _least_margin(value: float | None) -> str:
    """A state that is cut off or has no solution scores -1, which is no loading."""
    return "fails" if value == FAILED_MARGIN else _ratio(value)


def _score_row(name: str, score: Score) -> list[str]:
    margins = [_least_margin(score.min_margin), _ratio(score.mean_margin, 2)]
    lost = f" ({score.lost_hours} lost)" * bool(score.lost_hours)
    return [name, f"{score.insecure_hours} h{lost}", *margins, f"{score.shift_hours:,.6g} h"]


def scores(view: OutageView, board: Board) -> list[Component]:
    result = view.result
    if board.requested is None or board.shown is None:
        return [
            hint("Scoring this many hours takes more than a moment. Pin what you moved, and run.")
        ]
    rows = [_score_row("Requested", board.requested)]
    if result and not view.stale:
        rows.append(_score_row("Best", result.best))
    if not board.is_result and board.shown.schedule != board.requested.schedule:
        rows.append(_score_row("By hand" if board.by_hand else "On show", board.shown))
    parts = [small_table(["", "Insecure", "Min margin", "Mean", "Shift"], rows)]
    if (broken := board.shown.broken_rules) and result is None:  # Else the sentence says so.
        parts.append(
            notice(f"This breaks {counted(len(broken), 'rule')}: {'; '.join(broken[:4])}.", "bad")
        )
    if result and board.is_result:
        if result.conflicting:
            parts.append(
                notice(f"The insecure hours come from {listed(result.conflicting)}.", "bad")
            )
        if result.defer and result.after_deferral:
            parts.append(
                button(
                    f"Defer {listed(result.defer, 4)} and plan the rest",
                    "defer",
                    look="link",
                )
            )
        parts.append(hint(result.proof))
    return parts


def hour_panel(board: Board) -> list[Component]:
    hour = board.drawn_hour
    if hour is None:
        return []
    work = f"With {listed(hour.out, most=12)} out" if hour.out else "With nothing out"
    verdict = "Insecure" if hour.insecure else "Secure"
    least = hour.min_margin
    margin = "" if least in (None, FAILED_MARGIN) else f" Minimum margin {_ratio(least)}."
    shown = "requested" if board.shows_requested else "plan"
    return [
        heading(f"{hour.time:%a %d %b %H:%M}, load {hour.level}"),
        row(
            segments(shown, {"plan": "In the plan", "requested": "As requested"}, "diagram"),
            button("Earlier", "hour", max((board.hour or 0) - 1, 0), look="link"),
            button(
                "Later",
                "hour",
                min((board.hour or 0) + 1, board.problem.jobs.hours - 1),
                look="link",
            ),
            button("Close", "hour", look="link"),
        ),
        notice(f"{verdict}. {work}, {hour.limit}.{margin}", "bad" if hour.insecure else "good"),
    ]


def request_panel(view: OutageView, board: Board, job: int) -> list[Component]:
    problem = board.problem
    start = int(board.starts[job])
    request = problem.given.requests[job]
    window = problem.timeline.window
    shift = start - problem.jobs.requested[job]
    moved = (
        f"{abs(shift)} h {'later' if shift > 0 else 'earlier'} than requested"
        if shift
        else "as requested"
    )
    why = (
        view.result.plan[job].why
        if view.result and not view.stale and job not in board.by_hand
        else ""
    )
    when = f"{board.start_time(job):%a %d %b %H:%M}"
    is_pinned_here = request.pinned and window.minute(request.pinned) // 60 == start
    step = view.settings.step_hours
    controls = [
        button(f"\u2212{step} h", "move", [request.id, start - step], hint="Earlier"),
        button(f"+{step} h", "move", [request.id, start + step], hint="Later"),
        button("Unpin", "unpin", request.id)
        if is_pinned_here
        else button("Pin", "pin", request.id, hint="Keep it here, and optimise the rest"),
    ]
    return [
        heading(f"{request.id}: {request.equipment}{', urgent' if request.urgent else ''}"),
        hint(f"{when} for {request.hours:.4g} h, {moved}. {why}"),
        row(
            *([] if request.urgent else controls),
            button("Remove", "remove", request.id, look="danger"),
        ),
    ]


def selected_equipment(view: OutageView) -> list[str]:
    """A branch, a unit, or the units of a bus."""
    network = view.network
    selection = view.selection
    if selection is None:
        return []
    if selection.kind == "branch":
        wholes = [group for group in network.branch_groups if selection.row in group.branches]
        return [group_name(network, wholes[0]) if wholes else branch_names(network)[selection.row]]
    is_bus = selection.kind == "bus"
    rows = (
        np.flatnonzero(network.units.bus == selection.row).tolist() if is_bus else [selection.row]
    )
    return [unit_name(network, unit) for unit in rows]


def equipment_panel(view: OutageView, board: Board | None) -> list[Component]:
    names = selected_equipment(view)
    if not names:
        return [sentence("Click a branch or a generating unit to ask for its outage.")]
    name = " + ".join(names)
    fields = [
        text_field(
            "Start", clock(_usual_start(view, board).replace(tzinfo=None)), key="request_start"
        ),
        text_field("Duration", USUAL_HOURS, key="request_hours", unit="h"),
        switch_field("Urgent", False, key="request_urgent"),
    ]
    listed_already = view.settings.contingencies == "all" and view.selected("branch") is not None
    return [
        sentence(_standing(view, board, names)),
        form(fields, "Add request", "add", name),
        *(
            []
            if listed_already
            else [button("Add it to the contingencies", "add_contingency", name, look="link")]
        ),
    ]


def _standing(view: OutageView, board: Board | None, names: list[str]) -> str:
    ids = _requests_for(view.network, board, names) if board else []
    text = (
        f"{listed(ids)} take{'s' * (len(ids) == 1)} it out." if ids else "No request takes it out."
    )
    margins = view.result.branches if view.result and board and board.is_result else []
    own = next((one for one in margins if one.branch in names), None)
    if own:
        best = _ratio(own.best)
        requested = _ratio(own.requested)
        text += f" Its least margin is {best} in the plan, and {requested} as requested."
    return text


def _requests_for(network: Network, board: Board, names: list[str]) -> list[str]:
    def named(outage: Contingency) -> set[str]:
        units = {unit_name(network, unit) for unit in outage.units}
        branches = {branch_names(network)[branch] for branch in outage.branches}
        return units | branches | set(outage.name.split(" + "))

    equipment = equipment_of(network, board.problem.given)
    return [
        name
        for name, one in zip(board.problem.jobs.ids, equipment, strict=True)
        if named(one) & set(names)
    ]


def _usual_start(view: OutageView, board: Board | None) -> datetime:
    """The hour on show, or else the first morning."""
    if board is None:
        return view.settings.start or datetime.combine(datetime.now() + timedelta(days=1), time(8))
    window = board.problem.timeline.window
    morning = min((8 - window.start.hour) % 24, max(window.hours - USUAL_HOURS, 0))
    return window.time(morning if board.hour is None else board.hour)
