"""The transfer page's charts: the search, the dispatch and the security region."""

from typing import Any

from dashboard.ui import charts
from dashboard.ui.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Chart, line, safe
from engine.core.wording import listed
from engine.network.model import Network
from engine.network.names import find_bus
from engine.studies.transfer import Iteration, PlantRow, RegionPoint, Result

_MAX_PLANTS = 30
_BOUNDS = {
    "stability": BLUE,
    "rating": SKY,
    "voltage": PURPLE,
    "generation": GREY,
    "contingency": ORANGE,
    "collapse": GREEN,
}
_POINTS = (("Base", GREY, "circle"), ("Static", ORANGE, "diamond"), ("Secure", BLUE, "star"))


def search_charts(result: Result) -> list[Chart]:
    turns = result.iterations
    ends = [0.5, len(turns) + 0.5]
    guide = {"line": {"dash": "dash", "width": 1}}
    base = line("Base", ends, [result.base_mw] * 2, GREY, **guide)
    zero = line("", ends, [0, 0], GREY, showlegend=False, **guide)
    whole = {"xaxis": {"tickformat": "d", "dtick": max(1, len(turns) // 10)}}
    transfers = _by_verdict(turns, "transfer_mw")
    margins = _by_verdict(turns, "worst_margin_mw")
    return [
        Chart("Transfer at each iteration", [base, *transfers], "Iteration", "MW", whole),
        Chart("Worst margin, by SIME", [zero, *margins], "Iteration", "MW", whole),
    ]


def _by_verdict(turns: list[Iteration], key: str) -> list[dict[str, Any]]:
    def trace(name: str, own: list[Iteration], colour: str, **more: Any) -> dict[str, Any]:
        values = [getattr(turn, key) for turn in own]
        return line(name, [turn.iteration for turn in own], values, colour, **more)

    traces = [trace("", turns, GREY, showlegend=False, hoverinfo="skip", line={"width": 1})]
    for name, colour, symbol, secure in (
        ("Not secure", RED, "x", False),
        ("Secure", BLUE, "circle", True),
    ):
        own = [turn for turn in turns if turn.secure == secure]
        notes = [safe(f"{turn.step}; worst: {turn.worst_fault}") for turn in own]
        marker = {"size": 8, "symbol": symbol}
        hover = "%{y:,.1f} MW<br>%{text}<extra></extra>"
        more: dict[str, Any] = {
            "mode": "markers",
            "marker": marker,
            "text": notes,
            "hovertemplate": hover,
        }
        traces.append(trace(name, own, colour, **more))
    return traces


def _outputs(result: Result, plant: PlantRow) -> tuple[float, ...]:
    """At the base, the static and, where there is one, the secure point."""
    return (plant.base_mw, plant.static_mw, plant.p_mw)[: 2 + (result.secure_mw is not None)]


def dispatch_chart(network: Network, result: Result) -> Chart:
    moved = sorted(result.dispatch, key=lambda plant: -abs(plant.p_mw - plant.base_mw))
    plants = sorted(moved[:_MAX_PLANTS], key=lambda plant: plant.bus)
    names = [str(plant.bus) for plant in plants]
    points = charts.bus_points(network, (find_bus(network, plant.bus) for plant in plants))
    series = zip(*(_outputs(result, plant) for plant in plants), strict=True)
    hover = "%{customdata[1]}: %{y:,.1f} MW"
    traces = [
        charts.bars(name, names, list(values), colour, customdata=points, hovertemplate=hover)
        for (name, colour, _), values in zip(_POINTS, series, strict=False)
    ]
    title = "Dispatch" if len(moved) == len(plants) else f"The {len(plants)} plants that move most"
    return Chart(title, traces, "Bus", "Output (MW)", {"xaxis": {"type": "category"}})


def group_text(result: Result) -> str:
    buses = {group: [p.bus for p in result.dispatch if p.group == group] for group in (1, 2, 3)}
    return " ".join(f"Group {group}: bus {listed(own, most=7)}." for group, own in buses.items())


def region_charts(result: Result) -> list[Chart]:
    return [_region_chart(result, *pair) for pair in ((1, 2), (1, 3), (2, 3))]


def _region_chart(result: Result, across: int, up: int) -> Chart:
    ring = [*result.region, result.region[0]]
    x, y = ([getattr(point, f"group_{group}_mw") for point in ring] for group in (across, up))
    fill: dict[str, Any] = {
        "fill": "toself",
        "fillcolor": charts.tinted(BLUE, 0.12),
        "line": {"width": 0},
    }
    traces = [line("Secure", x, y, showlegend=False, hoverinfo="skip", **fill)]
    kinds = [kind for kind in _BOUNDS if any(point.kind == kind for point in ring)]
    traces += [_stretches(kind, ring, x, y) for kind in kinds]
    totals = (_group_totals(result, across), _group_totals(result, up))
    for (name, colour, symbol), *at in zip(_POINTS, *totals, strict=False):
        style = {"mode": "markers+text", "text": [name], "textposition": "top center"}
        more = {"marker": {"size": 11, "symbol": symbol}, "showlegend": False, "cliponaxis": False}
        traces.append(line(name, at[:1], at[1:], colour, **style, **more))
    axes = f"Group {across} (MW)", f"Group {up} (MW)"
    return Chart(f"Security region: groups {across} and {up}", traces, *axes)


def _group_totals(result: Result, group: int) -> list[float]:
    outputs = [_outputs(result, plant) for plant in result.dispatch if plant.group == group]
    return [sum(values) for values in zip(*outputs, strict=True)]


def _stretches(
    kind: str, ring: list[RegionPoint], x: list[float], y: list[float]
) -> dict[str, Any]:
    """Each edge takes, for half its length, the colour of the point at either end."""
    xs: list[float | None] = []
    ys: list[float | None] = []
    notes = []
    for edge in range(len(ring) - 1):
        for near, far in ((edge, edge + 1), (edge + 1, edge)):
            if ring[near].kind == kind:
                xs += [x[near], (x[near] + x[far]) / 2, None]
                ys += [y[near], (y[near] + y[far]) / 2, None]
                notes += [safe(f"{ring[near].transfer_mw:,.0f} MW, at {ring[near].limit}")] * 3
    more = {"line": {"width": 3}, "text": notes, "hovertemplate": "%{text}<extra></extra>"}
    return line(kind.capitalize(), xs, ys, _BOUNDS[kind], **more)
