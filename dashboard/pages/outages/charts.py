"""Margins by branch, the conflicts, the trade-off and the genetic algorithm's progress."""

from dashboard.ui.charts import AFTER, BEFORE, LIMIT, RED, Chart, bars, line, safe
from engine.studies.outages import Objective, Result

MAX_BRANCHES = 25


def _percent(ratio: float | None) -> float | None:
    return None if ratio is None else 100 * ratio


def branch_chart(result: Result) -> Chart:
    rows = result.branches[:MAX_BRANCHES]
    names = [safe(row.branch) for row in rows]
    hover = "%{x}: %{y:.1f}%"
    return Chart(
        "Least margin of the tightest branches while work is in progress",
        [
            bars(
                "Requested",
                names,
                [_percent(r.requested) for r in rows],
                BEFORE,
                hovertemplate=hover,
            ),
            bars("Plan", names, [_percent(r.best) for r in rows], AFTER, hovertemplate=hover),
        ],
        y="Margin (%)",
        layout={"xaxis": {"type": "category"}, "yaxis": {"zerolinecolor": LIMIT}},
        width=1.6,
    )


def conflict_chart(result: Result) -> Chart:
    """A request that is insecure alone lies on the diagonal."""
    pairs = [conflict for conflict in result.conflicts if len(conflict.requests) <= 2]
    involved = {name for conflict in pairs for name in conflict.requests}
    names = [row.id for row in result.plan if row.id in involved]
    cells = [
        (names.index(one), names.index(other), conflict)
        for conflict in pairs
        for one, other in {tuple(conflict.requests[k] for k in ends) for ends in ((0, -1), (-1, 0))}
    ]
    cells.sort(key=lambda cell: cell[:2])
    trace = line(
        "Conflicts",
        [cell[0] for cell in cells],
        [cell[1] for cell in cells],
        RED,
        mode="markers",
        marker={"symbol": "square", "size": max(5, min(18, 160 // max(len(names), 1)))},
        customdata=[[safe(" and ".join(c.requests)), safe(c.cause)] for _, _, c in cells],
        hovertemplate="%{customdata[0]}<br>%{customdata[1]}<extra></extra>",
    )
    axis = {
        "tickvals": list(range(len(names))),
        "ticktext": list(map(safe, names)),
        "zeroline": False,
    }
    return Chart(
        "Pairs that are insecure together"
        + ("" if result.every_pair_tried else ", of those suspected"),
        [trace],
        layout={
            "xaxis": axis | {"range": [-0.6, len(names) - 0.4]},
            "yaxis": axis | {"range": [len(names) - 0.4, -0.6]},
        },
        width=0.5,
    )


def trade_off_chart(result: Result, objective: Objective) -> Chart:
    is_mean = objective == "mean_margin"
    points = result.trade_off
    trace = line(
        "Best found",
        [point.shift_hours for point in points],
        [_percent(point.mean_margin if is_mean else point.min_margin) for point in points],
        AFTER,
        mode="lines+markers",
        line={"shape": "hv"},
        marker={"size": 10},
        hovertemplate="%{x} h of shift: %{y:.2f}%<extra></extra>",
    )
    return Chart(
        "Margin against shift, as found by the search",
        [trace],
        hint="Click a point to try its plan.",
        x="Priority-weighted shift (h)",
        y=f"{'Mean' if is_mean else 'Minimum'} margin (%)",
        on_click="try_point",
    )


def convergence_chart(result: Result) -> Chart:
    generations = list(range(len(result.convergence)))
    trace = line("Fittest", generations, result.convergence, AFTER)
    return Chart("Fitness of the chosen run", [trace], x="Generation", y="Fitness")
