"""The side panel for a selected bus or branch."""

import math

import numpy as np
from dash import html

from dashboard.pages.injection.focus import Focus, HeadroomView, fresh_result, is_quick
from dashboard.reports.provenance import TRUST
from dashboard.ui.controls import Component, button, follow_up, slider
from dashboard.ui.text import (
    Headline,
    facts,
    folded,
    hint,
    notice,
    reason,
    row,
    sentence,
    small_table,
)
from engine.core.wording import counted, figure, power
from engine.network.names import branch_label, branch_names, bus_label, find_equipment
from engine.powerflow.dc import dc_model
from engine.powerflow.solver import solver_for
from engine.studies.injection import (
    AcLimitedBy,
    BusHeadroom,
    Detail,
    LimitedBy,
    Limiter,
    Move,
    Result,
    leading_mw,
    uses_ac,
)

SHOWN = 4
_NAMES = {"generation": "Generation", "collapse": "Collapse"}


def bus_panel(view: HeadroomView, focus: Focus) -> list[Component]:
    detail = focus.detail
    first, *rest = detail.sentences
    parts = [
        *_headline(detail),
        reason(first),
        *([html.P(" ".join(rest))] if rest else []),
        _trust(focus),
    ]
    if focus.check_error:
        parts.append(notice(f"This is not checked in AC. {focus.check_error}", "warning"))
    if view.settings.method == "pso":
        parts.append(hint("This is the exact answer. The swarm's is in the tables."))
    if detail.most_to_try_mw > 0:
        parts += _trial(focus)
    if not view.settings.is_lp and focus.project_mw > 0:
        parts.append(_offer(focus.project_mw))
    if detail.limiters or detail.ac_limiters:
        parts += _ranked(detail)
    if moves := detail.moves(focus.mw):
        title = "Who backs down" if detail.scope.sign > 0 else "Who supplies it"
        losses = [hint("Losses, which the reference bus covers, are left out.")] * detail.is_ac
        parts.append(folded(f"{title}: {counted(len(moves), 'bus')}", *_movers(moves), *losses))
    return parts


def room_headline(
    mw: float, is_blocked: bool, where: str, model: str, is_load: bool
) -> Headline | None:
    """The figure of one bus or group, which is no room while it would load a broken limit."""
    if math.isnan(mw):
        return None
    if is_blocked:
        return Headline("No room", f"{where} until a broken limit is relieved")
    if math.isinf(mw):
        return Headline("No limit", f"{where}, in {model}")
    return Headline(power(mw), f"more {'load ' * is_load}{where}, in {model}")


def _headline(detail: Detail) -> list[Component]:
    where = f"at bus {detail.scope.network.buses.number[detail.answer.bus]}"
    is_blocked = bool(detail.answer.caveats.worsens)
    model = "AC" if detail.is_ac else "DC"
    headline = room_headline(
        detail.shown.headroom_mw, is_blocked, where, model, detail.scope.sign < 0
    )
    return [headline.component()] if headline else []


def result_headline(result: Result, is_load: bool) -> Headline | None:
    """A lone bus's or a group's figure, or the span of a map."""
    rows = result.buses
    each_mw = [leading_mw(one) for one in rows]
    is_checked = any(one.ac_limited_by for one in rows)
    model = "DC and AC" if is_checked else result.model.upper()
    is_blocked = any(one.worsens for one in rows)
    if len(rows) == 1:
        return room_headline(each_mw[0], is_blocked, f"at bus {rows[0].bus}", model, is_load)
    if result.total_headroom_mw is not None:
        where = f"at {len(rows):,} buses in all"
        return room_headline(float(np.nansum(each_mw)), is_blocked, where, model, is_load)
    finite_mw = [mw for mw in each_mw if math.isfinite(mw)]
    if not finite_mw:
        return None
    span = f"{figure(min(finite_mw))} to {figure(max(finite_mw))} MW"
    return Headline(span, f"over {counted(len(finite_mw), 'bus')}, in {model}")


def _offer(mw: float) -> Component:
    size = power(mw)
    return row(
        button("Connection report", "connection_report", mw, hint=f"For {size} at this bus"),
        button(f"Queue {size}", "enqueue", mw, look="link", hint="Add it to the end of the queue"),
    )


def _trust(focus: Focus) -> Component:
    detail = focus.detail
    if math.isnan(detail.answer.headroom_mw):
        return row()
    label = f"{detail.trust.capitalize()} in {'AC' if detail.is_ac else 'DC'}"
    badge = html.Span(label, className="badge", title=f"{label}: {TRUST[detail.trust]}")
    if focus.is_checking:
        return row(badge, hint("Checking in AC, which may allow less\u2026"), follow_up("checked"))
    return row(badge)


def _trial(focus: Focus) -> list[Component]:
    detail = focus.detail
    most_mw = max(detail.most_to_try_mw, focus.mw)
    step = 10.0 ** math.floor(math.log10(most_mw) - 2)
    label = "Try, in all" if detail.scope.settings.is_joint else "Try"
    parts = [slider(label, float(f"{focus.mw:.4g}"), 0, most_mw, step, "try", unit="MW")]
    if focus.tried_mw is not None:
        back = button("Back to the limit", "untry", look="link")
        if not focus.after.is_solved:
            parts.append(notice("The power flow has no solution here.", "bad", back))
        elif (over_mw := focus.mw - detail.total_mw) > 1e-6 and math.isfinite(
            detail.shown.headroom_mw
        ):
            parts.append(notice(f"{power(over_mw)} past the limit.", "bad", back))
        else:
            parts.append(row(back))
    return parts


def _ranked(detail: Detail) -> list[Component]:
    is_dual = detail.scope.settings.is_lp and not detail.scope.searches_ac
    in_ac = [] if is_dual else detail.ac_limiters
    lost = "If lost" if any(one.contingency for one in in_ac + detail.limiters) else ""
    headings = ["Limiter", lost, "Gain for 1 MW of rating" if is_dual else "Allows MW", ""]
    rows = [_limiter_row(one, is_dual, " in AC") for one in in_ac]
    rows += [_limiter_row(one, is_dual, " in DC" if in_ac else "") for one in detail.limiters]
    more = [folded(f"{len(rows) - SHOWN} more", small_table(headings, rows[SHOWN:]))]
    return [small_table(headings, rows[:SHOWN]), *(more if len(rows) > SHOWN else [])]


def _limiter_row(limiter: Limiter, is_dual: bool, model: str) -> list[Component]:
    value = limiter.gain_per_mw if is_dual else limiter.allows_mw
    name = limiter.element or _NAMES[limiter.kind]
    link: Component = name
    ignore: Component = ""
    if limiter.kind == "branch":
        link = button(name, "show_branch", name, look="link")
        ignore = ignore_button(name, "Ignore")
    elif limiter.kind == "short_circuit":
        link = "Short-circuit ratio"
    elif limiter.kind in ("voltage", "deviation"):
        link = f"{name.capitalize()} voltage{' step' * (limiter.kind == 'deviation')}"
        number = int(name.removeprefix("bus "))
        hint_text = f"Stop monitoring the voltage at {name}"
        ignore = button("Ignore", "unmonitor_bus", number, look="link", hint=hint_text)
    return [link, limiter.contingency or "", "" if value is None else figure(value) + model, ignore]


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
    table = small_table(["Bus", "From MW", "To MW", "Change MW"], rows)
    rest = moves[SHOWN:]
    rest_mw = sum(abs(move.change_mw) for move in rest)
    return [table, hint(f"{len(rest):,} more move {power(rest_mw)} in all.")] if rest else [table]


def slow_bus_panel(view: HeadroomView, bus: int) -> list[Component]:
    """Where the detail is too much for a click: the result's row, and an offer to run this bus."""
    result = fresh_result(view)
    if result and result.seasons and stored_sentence(view, bus):
        return _seasons_panel(view, result, bus)
    if result and len(result.buses) == 1 and stored_sentence(view, bus):
        return [sentence(result.summary), hint("Its limiters are in the tables.")]
    found = stored_sentence(view, bus)
    text = f"With these settings, {bus_label(view.network, bus)} takes longer than a click."
    return [
        sentence(found) if found else hint(text),
        row(button("Study this bus alone", "study_alone", look="primary")),
    ]


def _seasons_panel(view: HeadroomView, result: Result, bus: int) -> list[Component]:
    number = view.network.buses.number[bus]
    least = next(one for one in result.buses if one.bus == number)
    alone = result.model_copy(update={"buses": [least]})
    headline = result_headline(alone, view.settings.direction == "withdraw")
    rows = [
        [
            one.season,
            "" if one.headroom_mw is None else figure(one.headroom_mw),
            one.limited_by.element or one.limited_by.kind.replace("_", " "),
            one.limited_by.contingency or "",
        ]
        for one in result.seasons
        if one.bus == number
    ]
    mw = view.settings.project_mw or leading_mw(least)
    return [
        headline.component() if headline else None,
        reason(stored_sentence(view, bus) or ""),
        small_table(["Season", f"MW in {result.model.upper()}", "Limiter", "If lost"], rows),
        _offer(mw) if 0 < mw < math.inf and not view.settings.is_lp else None,
    ]


def stored_sentence(view: HeadroomView, bus: int) -> str | None:
    """What the result's own row says of this bus."""
    result = fresh_result(view)
    number = view.network.buses.number[bus]
    found = next((one for one in result.buses if one.bus == number), None) if result else None
    if result is None or found is None:
        return None
    name = bus_label(view.network, bus).replace("bus", "Bus", 1)
    mw = found.headroom_mw
    model = result.model.upper()
    limit: LimitedBy | AcLimitedBy = found.limited_by
    ac_mw = found.ac_headroom_mw
    if found.ac_limited_by and ac_mw is not None and (mw is None or ac_mw < mw):
        mw = ac_mw
        model = "AC"
        limit = found.ac_limited_by
    claim = f"has no limit in {model}" if limit.kind == "unlimited" else "has no answer"
    if mw is not None:
        what = f"{limit.kind}{' at' * (limit.kind not in ('branch', 'interface'))} {limit.element}"
        when = f" after contingency {limit.contingency}" if limit.contingency else ""
        if found.season and limit is found.limited_by:
            when += f", in {found.season}"
        claim = f"can take {power(mw)} more in {model}, limited by "
        claim += f"{what if limit.element else limit.kind}{when}"
    if found.worsens:
        return (
            f"{name} has no room until {found.worsens.element} is relieved. After that, it {claim}."
        )
    return f"{name} {claim}."


def held_back(result: Result | None, name: str) -> list[BusHeadroom]:
    held = [one for one in result.buses if one.limited_by.element == name] if result else []
    return sorted(held, key=lambda one: one.headroom_mw or 0.0)


def branch_panel(view: HeadroomView, branch: int) -> list[Component]:
    network = view.network
    result = fresh_result(view)
    name = branch_names(network)[branch]
    label = branch_label(network, branch)
    if branch in excluded(view):
        return [
            sentence(f"{label} is not monitored."),
            _flow(view, branch),
            row(button("Monitor it again", "monitor", name)),
        ]
    held = held_back(result, name)
    parts = [_flow(view, branch)]
    if result:
        count = counted(len(held), "bus") if held else "none of the buses studied"
        text = f"{label} holds back {count}."
        if loading := sum(bool(b.worsens and b.worsens.element == name) for b in result.buses):
            text += (
                f" It is already overloaded, and {counted(loading, 'bus')} would load it further."
            )
        parts.insert(0, sentence(text))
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
        branch: name
        for name in view.settings.monitored.exclude
        for branch in find_equipment(view.network, name, "monitored").branches
    }


def _flow(view: HeadroomView, branch: int) -> Component:
    network = view.network
    branches = network.branches
    is_ac = uses_ac(network, view.settings) and is_quick(network, view.settings)
    if is_ac:
        base = solver_for(network).base
        flow_mw = float(base.from_mva[0, branch].real)
        size_mva = float(base.rated_flow_mva[0, branch])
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
