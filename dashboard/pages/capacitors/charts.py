"""The charts of a capacitor plan, and of the planner's own beside it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.ui.charts import (
    AFTER,
    BEFORE,
    GREEN,
    ORANGE,
    PURPLE,
    Chart,
    bars,
    line,
    safe,
)
from dashboard.ui.profile import Profile
from engine.core.arrays import Floats
from engine.network.model import Network
from engine.security.limits import voltage_band
from engine.studies.capacitors import Result, shown_buses

Trace = dict[str, Any]

NO_BANKS = "No banks"
BEST = "Best plan"
OWN = "Your plan"
COLOURS = {NO_BANKS: BEFORE, BEST: AFTER, OWN: ORANGE}
METHOD_TITLES = {
    "best": "Best",
    "exhaustive": "Exhaustive",
    "branch_loss": "Branch loss",
    "loss_sensitivity": "Loss sensitivity",
    "ant_colony": "Ant colony",
}
_NAMED = {"xaxis": {"type": "category"}}


def voltages_by_row(network: Network, result: Result, *, before: bool = False) -> Floats:
    """(buses, levels), with NaN where a bus has no voltage."""
    values = np.full((len(network.buses), len(result.by_level)), np.nan)
    rows = shown_buses(network)
    values[rows] = [one.before_pu if before else one.after_pu for one in result.voltages]
    return values


def profile_charts(
    profile: Profile,
    plans: Mapping[str, Result],
    levels: list[int],
    selected: int | None,
) -> list[Chart]:
    """One chart for each of the levels, all against the same limits."""
    network = profile.network
    band = voltage_band(network)
    series = {NO_BANKS: voltages_by_row(network, plans[BEST], before=True)}
    series |= {name: voltages_by_row(network, plan) for name, plan in plans.items()}
    shown = np.hstack([values[:, levels] for values in series.values()])
    bounds = profile.limits(band, shown.min(1), shown.max(1))
    charts = []
    for level in levels:
        traces = [one | {"name": "Limits", "showlegend": one is bounds[0]} for one in bounds]
        for name, values in series.items():
            traces += profile.voltages(name, values[:, level], COLOURS[name])
        title = f"Voltage at {plans[BEST].by_level[level].level} load"
        charts.append(profile.chart(title, traces, selected))
    return charts


def cost_chart(plans: Mapping[str, Result]) -> Chart:
    names = [NO_BANKS, *plans]
    losses = [plans[BEST].base_cost, *(plan.loss_cost for plan in plans.values())]
    equipment = [0.0, *(plan.equipment_cost for plan in plans.values())]
    totals = [f"{a + b:,.0f}" for a, b in zip(losses, equipment, strict=True)]
    hover: Trace = {"hovertemplate": "%{y:$,.0f} a year"}
    on_top: Trace = {"text": totals, "textposition": "outside", "cliponaxis": False}
    traces = [
        bars("Losses", names, losses, PURPLE, **hover),
        bars("Equipment", names, equipment, GREEN, **hover, **on_top),
    ]
    layout = {"barmode": "stack", "legend": {"traceorder": "normal"}}
    return Chart("Yearly cost", traces, y="Cost ($/yr)", layout=layout)


def level_charts(plans: Mapping[str, Result]) -> list[Chart]:
    """Losses and the source's power factor."""
    states = plans[BEST].by_level
    names = [safe(state.level) for state in states]

    def series(key: str) -> dict[str, list[float]]:
        own = {name: [getattr(one, key) for one in plan.by_level] for name, plan in plans.items()}
        return {NO_BANKS: [getattr(one, f"base_{key}") for one in states]} | own

    losses = [
        bars(name, names, values, COLOURS[name], hovertemplate="%{y:,.1f} kW")
        for name, values in series("loss_kw").items()
    ]
    leading = {
        name: ["leading" * one.leading for one in plan.by_level] for name, plan in plans.items()
    }
    dots: Trace = {"mode": "markers+text", "marker": {"size": 10}, "textposition": "middle left"}
    factors = [
        line(name, names, values, COLOURS[name], text=leading.get(name), **dots)
        | {"hovertemplate": "%{y:.3f} %{text}" if name in leading else "%{y:.3f}"}
        for name, values in series("power_factor").items()
    ]
    return [
        Chart("Losses by level", losses, y="Loss (kW)", layout=_NAMED),
        Chart("Power factor at the source", factors, y="Power factor", layout=_NAMED),
    ]


def savings_chart(plans: Mapping[str, Result]) -> Chart:
    points = plans[BEST].savings
    hover: Trace = {"hovertemplate": "%{x} banks save %{y:$,.0f} a year<extra></extra>"}
    symbols = ["circle" if point.within_limits else "circle-open" for point in points]
    x = [point.banks for point in points]
    y = [point.saving for point in points]
    name = "Bank by bank" + " (hollow: out of limits)" * ("circle-open" in symbols)
    traces = [line(name, x, y, BEFORE, mode="lines+markers", marker={"symbol": symbols, "size": 8})]
    star: Trace = {"mode": "markers", "marker": {"size": 14, "symbol": "star"}}
    for name, plan in plans.items():
        count = sum(bank.count for bank in plan.banks)
        traces.append(line(name, [count], [plan.saving], COLOURS[name], **star))
    layout = {"xaxis": {"dtick": 1 + max(x, default=0) // 25}}
    title = "Saving against the number of banks"
    return Chart(title, [trace | hover for trace in traces], "Banks", "Saving ($/yr)", layout)


def method_charts(result: Result) -> list[Chart]:
    """Each method's cost, with the range of its runs, and its time; and the colony's progress."""
    runs = [run for run in result.methods if run.cost is not None]
    names = [METHOD_TITLES[run.method] for run in runs]
    spreads = [(METHOD_TITLES[run.method], run.spread) for run in runs if run.spread]
    whiskers = {
        "array": [one.worst - one.mean for _, one in spreads],
        "arrayminus": [one.mean - one.best for _, one in spreads],
        "symmetric": False,
    }
    dots: Trace = {"mode": "markers", "marker": {"size": 9}, "hovertemplate": "%{y:$,.2f} a year"}
    means = [name for name, _ in spreads], [one.mean for _, one in spreads]
    costs = [
        line("Mean and range", *means, BEFORE, error_y=whiskers, **dots),
        line("Best run", names, [run.cost for run in runs], AFTER, **dots),
    ]
    times = bars("Time", names, [run.seconds for run in runs], AFTER, hovertemplate="%{y:.3f} s")
    charts = [
        Chart(
            "Cost by method",
            costs,
            y="Cost ($/yr)",
            layout={"xaxis": {"categoryarray": names}, "yaxis": {"tickformat": ",.0f"}},
        ),
        Chart("Time by method", [times], y="Time a run (s)"),
    ]
    if result.convergence:
        curve = line("Best ant", np.arange(len(result.convergence)) + 1, result.convergence, AFTER)
        charts.append(Chart("Convergence of the colony", [curve], "Colony", "Cost ($/yr)"))
    return charts
