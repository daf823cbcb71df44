"""The side panel for a selected bus or branch."""

import math

import numpy as np

from dashboard.pages.injection.focus import Focus, HeadroomView, fresh_result, is_quick, stamp
from dashboard.ui.controls import Component, button, slider
from dashboard.ui.text import facts, folded, hint, notice, row, sentence, small_table
from engine.core.wording import counted, figure, listed, power
from engine.network.names import branch_label, branch_names, bus_label, find_branch
from engine.powerflow.dc import dc_model
from engine.powerflow.solver import solver_for
from engine.studies.injection import Result
from engine.studies.injection.detail import Detail, detail_of
from engine.studies.injection.result import Breach, BusHeadroom, Limiter, Move
from engine.studies.injection.scope import uses_ac

SHOWN = 4
_NAMES = {"generation": "Generation", "collapse": "Collapse"}


def bus_panel(view: HeadroomView, focus: Focus) -> list[Component]:
    detail = focus.detail
    parts = [sentence(detail.sentence)]
    if view.settings.method == "pso":
        parts.append(hint("This is the exact answer. The swarm's is in the tables."))
    if detail.most_to_try_mw > 0:
        parts += _trial(focus)
    if detail.answer.point:
        parts += _ac_check(view, detail)
    if detail.limiters:
        parts += _ranked(detail)
    if moves := detail.moves(focus.mw):
        title = "Who backs down" if detail.scope.sign > 0 else "Who supplies it"
        losses = hint("Losses, which the reference bus covers, are left out.")
        parts.append(
            folded(
                f"{title}: {counted(len(moves), 'bus')}",
                *_movers(moves),
                *([losses] * detail.scope.searches_ac),
            )
        )
    return parts


def _trial(focus: Focus) -> list[Component]:
    detail, most_mw = focus.detail, focus.detail.most_to_try_mw
    step = 10.0 ** math.floor(math.log10(most_mw) - 2)
    label = "Try, in all" if detail.scope.is_joint else "Try"
    parts = [slider(label, float(f"{focus.mw:.4g}"), 0, most_mw, step, "try", unit="MW")]
    if focus.tried_mw is not None:
        back = button("Back to the limit", "untry", look="link")
        if not focus.after.is_solved:
            parts.append(notice("The power flow has no solution here.", "bad", back))
        elif (over_mw := focus.mw - detail.total_mw) > 1e-6 and detail.answer.point:
            parts.append(notice(f"{power(over_mw)} past the limit.", "bad", back))
        else:
            parts.append(row(back))
    return parts


def _ranked(detail: Detail) -> list[Component]:
    is_dual = detail.scope.is_programme and not detail.scope.searches_ac
    lost = "If lost" if any(one.contingency for one in detail.limiters) else ""
    headings = ["Limiter", lost, "Gain for 1 MW of rating" if is_dual else "Allows MW", ""]
    rows = [_limiter_row(one, is_dual) for one in detail.limiters]
    more = [folded(f"{len(rows) - SHOWN} more", small_table(headings, rows[SHOWN:]))]
    return [small_table(headings, rows[:SHOWN]), *(more if len(rows) > SHOWN else [])]


def _limiter_row(limiter: Limiter, is_dual: bool) -> list[Component]:
    value = limiter.gain_per_mw if is_dual else limiter.allows_mw
    name = limiter.element or _NAMES[limiter.kind]
    if limiter.kind == "voltage":
        name = f"Voltage at {name}"
    is_branch = limiter.kind == "branch"
    return [
        button(name, "show_branch", name, look="link") if is_branch else name,
        limiter.contingency or "",
        "" if value is None else figure(value),
        ignore_button(name, "Ignore") if is_branch else "",
    ]


def ignore_button(name: str, label: str) -> Component:
    return button(label, "unmonitor", name, look="link", hint=f"Stop monitoring {name}")


def _movers(moves: list[Move]) -> list[Component]:
    rows = [
        [
            str(move.generator_bus),
            figure(move.before_mw),
            figure(move.after_mw),
            figure(move.change_mw),
        ]
        for move in moves[:SHOWN]
    ]
    table, rest = small_table(["Bus", "From MW", "To MW", "Change MW"], rows), moves[SHOWN:]
    rest_mw = sum(abs(move.change_mw) for move in rest)
    return [table, hint(f"{len(rest):,} more move {power(rest_mw)} in all.")] if rest else [table]


def _ac_check(view: HeadroomView, detail: Detail) -> list[Component]:
    scope = detail.scope
    if scope.searches_ac:
        return []
    if view.page_state.get("checked") != stamp(view) and not scope.is_checked_in_ac:
        return [row(button("Check in AC", "check", hint="Solve the AC power flow at this limit"))]
    broken = detail.broken_in_ac
    if broken:
        worst = listed(map(_breach_text, broken), 3)
        parts = [
            notice(
                f"In AC this breaks {counted(len(broken), 'limit')}: {worst}.",
                "warning",
            )
        ]
    else:
        parts = [notice("In AC this point breaks no further limit.", "good")]
    if not scope.is_programme:
        in_ac = view.settings.model_copy(update={"model": "ac"})
        parts.append(
            hint(f"AC answer: {detail_of(view.network, in_ac, detail.answer.bus).sentence}")
        )
    return parts


def _breach_text(breach: Breach) -> str:
    when = f" without {breach.contingency}" if breach.contingency else ""
    if breach.loading is not None:
        return f"{breach.element} at {breach.loading:.1%}{when}"
    if breach.vm_pu is not None:
        return f"{breach.element} at {breach.vm_pu:.4f} pu{when}"
    return f"no solution{when}"


def slow_bus_panel(view: HeadroomView, bus: int) -> list[Component]:
    """Where the detail is too much for a click: the result's row, and an offer to run this bus."""
    result, number = fresh_result(view), view.network.buses.number[bus]
    found = next((one for one in result.buses if one.bus == number), None) if result else None
    if result and found and len(result.buses) == 1:
        return [sentence(result.summary), hint("Its limiters are in the tables.")]
    name = bus_label(view.network, bus)
    text = f"With these settings, {name} takes longer than a click."
    return [
        sentence(_row_sentence(name, found)) if found else hint(text),
        row(button("Study this bus alone", "study_alone", look="primary")),
    ]


def _row_sentence(name: str, found: BusHeadroom) -> str:
    limit = found.limited_by
    if found.headroom_mw is None:
        return f"{name} has no {'limit' if limit.kind == 'unlimited' else 'answer'}."
    when = f" if {limit.contingency} trips" if limit.contingency else ""
    what = " at ".join(part for part in (limit.kind, limit.element) if part).replace(
        "branch at", "branch"
    )
    return f"{name} can take {power(found.headroom_mw)} more, limited by {what}{when}."


def held_back(result: Result | None, name: str) -> list[BusHeadroom]:
    held = [one for one in result.buses if one.limited_by.element == name] if result else []
    return sorted(held, key=lambda one: one.headroom_mw or 0.0)


def branch_panel(view: HeadroomView, branch: int) -> list[Component]:
    network, result = view.network, fresh_result(view)
    name, label = branch_names(network)[branch], branch_label(network, branch)
    if branch in excluded(view):
        return [
            sentence(f"{label} is not monitored."),
            _flow(view, branch),
            row(button("Monitor it again", "monitor", name)),
        ]
    held, parts = held_back(result, name), [_flow(view, branch)]
    if result:
        count = counted(len(held), "bus") if held else "none of the buses studied"
        parts.insert(0, sentence(f"{label} holds back {count}."))
    else:
        parts.append(hint("The buses that it holds back show once the map is ready."))
    if held:
        rows = [
            [
                button(f"{one.bus} {one.name}".strip(), "show_bus", one.bus, look="link"),
                figure(one.headroom_mw or 0.0),
                one.limited_by.contingency or "",
            ]
            for one in held[: 2 * SHOWN]
        ]
        parts.append(small_table(["Bus", "Headroom MW", "If lost"], rows))
    if np.isfinite(network.branches.rating_mva[branch]):
        parts.append(row(ignore_button(name, "Stop monitoring it")))
    return parts


def excluded(view: HeadroomView) -> dict[int, str]:
    """The branches left out of the monitored set: their rows, and their names as typed."""
    return {
        find_branch(view.network, name, "monitored"): name
        for name in view.settings.monitored.exclude
    }


def _flow(view: HeadroomView, branch: int) -> Component:
    network, branches = view.network, view.network.branches
    is_ac = uses_ac(network, view.settings) and is_quick(network, view.settings)
    if is_ac:
        base = solver_for(network).base
        flow_mw, size_mva = float(base.from_mva[0, branch].real), float(base.flow_mva[0, branch])
    else:
        flow_mw = float(dc_model(network).flow_mw[branch])
        size_mva = abs(flow_mw)
    towards = (branches.to_bus if flow_mw >= 0 else branches.from_bus)[branch]
    pairs = [
        (
            f"{'AC' if is_ac else 'DC'} flow today",
            f"{power(abs(flow_mw))} to bus {network.buses.number[towards]}",
        )
    ]
    if np.isfinite(rating_mva := branches.rating_mva[branch]):
        pairs.append(("Loading today", f"{size_mva / rating_mva:.1%}"))
    return facts(pairs)
