"""The charts under the diagram."""

from typing import Any

import numpy as np

from dashboard.pages.injection.colours import headroom_by_row
from dashboard.pages.injection.focus import Focus, state_words
from dashboard.ui.charts import (
    AFTER,
    BEFORE,
    BLUE,
    LIMIT,
    ORANGE,
    Chart,
    bars,
    bus_points,
    line,
    safe,
)
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import branch_names
from engine.studies.injection import Result

_BARS = 12
_CATEGORIES = {"xaxis": {"type": "category"}}


def _level(y: float) -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    return across | {"line": {"color": LIMIT, "width": 1, "dash": "dash"}}


def ranking_chart(network: Network, result: Result) -> Chart:
    values = headroom_by_row(network, result)
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.argsort(-values[rows], kind="stable")]
    # A few hundred points draw the same curve as all of them.
    ranks = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), 300)).astype(np.int64))
    rows = rows[ranks]
    hover = {
        "customdata": bus_points(network, rows),
        "hovertemplate": "%{customdata[1]}: %{y:,.4~r} MW<extra></extra>",
    }
    if len(rows) <= 40:
        trace = bars("Headroom", network.buses.number[rows], values[rows], BLUE, **hover)
        return Chart("Headroom by bus", [trace], "Bus", "MW", _CATEGORIES, width=0.4)
    trace = line("Headroom", ranks + 1, values[rows], BLUE, fill="tozeroy", **hover)
    return Chart("Headroom, ranked", [trace], "Rank", "MW", width=0.4)


def loading_chart(focus: Focus) -> Chart:
    """The limiters, and the branches that end fullest among those that the transfer loads."""
    detail = focus.detail
    before = focus.before.loading
    after = focus.after.loading
    lines = detail.scope.branch_lines
    network = detail.scope.network
    limit = detail.shown.limits[0]
    score = np.nan_to_num(after[lines], nan=-9) + 10 * (after[lines] > before[lines] + 0.005)
    score[lines == limit.row] += 100 * (limit.kind == "branch")
    rows = lines[np.argsort(-score, kind="stable")[:_BARS]]
    names = [safe(branch_names(network)[row]) for row in rows]
    own = {
        "customdata": [[f"branch:{row}"] for row in rows],
        "hovertemplate": "%{x}: %{y:.1f}%<extra></extra>",
    }
    traces = [
        bars("Before", names, 100 * before[rows], BEFORE, **own),
        bars(f"With {power(focus.mw)}", names, 100 * after[rows], AFTER, **own),
    ]
    title = focus.loading_title + (", on emergency ratings" if detail.contingency else "")
    return Chart(
        title, traces, "", "Loading (%)", _CATEGORIES | {"shapes": [_level(100)]}, width=1.4
    )


def dispatch_chart(focus: Focus) -> Chart:
    moves = focus.detail.moves(focus.mw)
    buses = [str(move.generator_bus) for move in moves[:_BARS]]
    traces = [
        bars("Before", buses, [move.before_mw for move in moves[:_BARS]], BEFORE),
        bars("After", buses, [move.after_mw for move in moves[:_BARS]], AFTER),
    ]
    title = (
        f"Generation: the {_BARS} largest of {len(moves):,} moves"
        if len(moves) > _BARS
        else "Generation"
    )
    return Chart(title, traces, "Bus", "MW", _CATEGORIES)


def voltage_chart(focus: Focus) -> Chart:
    network = focus.detail.scope.network
    rows, low_pu, high_pu = focus.detail.voltage_limits()
    order = np.argsort(network.buses.number[rows])
    rows = rows[order]
    numbers = network.buses.number[rows]
    traces = []
    hover = {
        "customdata": bus_points(network, rows),
        "hovertemplate": "%{customdata[1]}: %{y:.4f} pu<extra></extra>",
    }
    mode = "lines+markers" if len(rows) <= 150 else "markers"
    for name, snapshot, colour in (
        ("Before", focus.before, BEFORE),
        (f"With {power(focus.mw)}", focus.after, AFTER),
    ):
        if snapshot.vm_pu is not None and snapshot.is_solved:
            traces.append(line(name, numbers, snapshot.vm_pu[rows], colour, mode=mode, **hover))
    dashed = {"line": {"dash": "dash", "width": 1, "shape": "hvh"}, "hoverinfo": "skip"}
    traces.append(line("Limits", numbers, high_pu[order], LIMIT, **dashed))
    traces.append(line("Limits", numbers, low_pu[order], LIMIT, showlegend=False, **dashed))
    title = f"Voltage profile{state_words(focus.detail.contingency)}"
    axes = {"xaxis": {"type": "category", "nticks": 12}}
    return Chart(title, traces, "Bus", "Voltage (pu)", axes, width=1.8)


def swarm_charts(result: Result, selected: int | None) -> list[Chart]:
    """For the selected bus, or else the first."""
    runs = next((one for one in result.pso if one.bus == selected), result.pso[0])
    curve = result.pso_curves[runs.bus]
    exact = {"shapes": [_level(runs.exact_mw)]}
    own = [run for run in result.pso_runs if run.bus == runs.bus]
    fitness = line("Fitness", np.arange(len(curve)), curve, BLUE)
    found = line(
        "Found", [run.run for run in own], [run.headroom_mw for run in own], ORANGE, mode="markers"
    )
    return [
        Chart(
            f"Bus {runs.bus}: the best run (exact answer dashed)",
            [fitness],
            "Iteration",
            "Fitness (MW)",
            exact,
        ),
        Chart(f"Bus {runs.bus}: each run's answer", [found], "Run", "Headroom (MW)", exact),
    ]
