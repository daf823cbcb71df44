"""A year of hours on the Headroom page: its sentences, a duration curve and a heat map."""

from datetime import timedelta

import numpy as np
from dash import html

from dashboard.pages.base import Block, Tab
from dashboard.pages.injection.connection import brief_table
from dashboard.pages.injection.focus import HeadroomView, fresh_result, state_count
from dashboard.ui.charts import BLUE, GREEN, LIMIT, ORANGE, RED, Chart, line, tinted
from dashboard.ui.controls import Component
from dashboard.ui.grids import DataTable
from dashboard.ui.text import folded, hint
from engine.core.arrays import Floats
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import find_bus
from engine.studies.injection import Plant, Settings, YearAtBus, YearDetail, year_detail

_CLICK_PAIRS = 1.5e6  # facilities x states
_POINTS = 400
_DAY_MINUTES = 1440
_MOST_DAYS = 4000
_LEVEL = {
    "type": "line",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "line": {"color": LIMIT, "width": 1, "dash": "dash"},
}
_LOSS_SCALE = [[0, "rgba(138,144,153,0.12)"], [1e-6, "#f6d58a"], [0.5, ORANGE], [1, "#9c2f00"]]
_ROOM_SCALE = [[0, "#9c2f00"], [0.15, ORANGE], [0.5, "#cfe3f1"], [1, BLUE]]


def year_work(network: Network, settings: Settings, buses: int) -> float:
    """In the units of `focus.work`."""
    each = 5e6 + 30 * len(network.branches) * state_count(network, settings)
    return 3e7 + buses * each if settings.profiles else 0.0


def _shown_bus(view: HeadroomView) -> int | None:
    """The selected bus, or else the only one studied. A large network's must have been run."""
    result = fresh_result(view)
    run = [find_bus(view.network, bus) for bus in result.hourly_headroom_mw] if result else []
    bus = view.selected("bus")
    bus = run[0] if bus is None and len(run) == 1 else bus
    is_quick = len(view.network.branches) * state_count(view.network, view.settings) <= _CLICK_PAIRS
    return bus if view.settings.profiles and (is_quick or bus in run) else None


def _detail(view: HeadroomView) -> YearDetail | None:
    bus = _shown_bus(view)
    return None if bus is None else year_detail(view.network, view.settings, bus)


def year_sentences(view: HeadroomView) -> list[str]:
    detail = _detail(view)
    return [*detail.sentences, *detail.basis] if detail else []


def year_panel(view: HeadroomView) -> list[Component]:
    if (detail := _detail(view)) is None:
        return []
    basis = [folded("How the year is judged", hint(" ".join(detail.basis)))] * bool(detail.basis)
    return [html.P(" ".join(detail.sentences)), *basis]


def year_tabs(view: HeadroomView) -> list[Tab]:
    tab = Tab("year", "Year", lambda: _blocks(view), lambda: _lead(view), tall=True)
    return [tab] * bool(view.settings.profiles)


def _lead(view: HeadroomView) -> list[Component]:
    if detail := _detail(view):
        return [html.Span(" ".join(detail.sentences))]
    asked = "Click a bus" if view.selected("bus") is None else "Study this bus alone"
    return [hint(f"{asked} to see its headroom in each hour.")]


def _blocks(view: HeadroomView) -> list[Block]:
    detail = _detail(view)
    if detail is None:
        rows = view.result.year if view.result else []
        return [DataTable(brief_table("year", "Year", YearAtBus, rows))] if rows else []
    plant = detail.plant
    if plant is None or not np.isfinite(plant.hourly.mw).all():
        return []
    name = f"bus {view.network.buses.number[plant.bus]}"
    return [_duration_chart(plant, name, view.settings.max_curtailed), _heat_map(plant, name)]


def _duration_chart(plant: Plant, name: str, max_curtailed: float) -> Chart:
    """Each curve is sorted by itself. The ends keep every hour, as the firm MW stand there."""
    size = len(plant.hourly.mw)
    ranks = np.concatenate([np.linspace(0, size - 1, _POINTS), range(30), size - 1 - np.arange(30)])
    ranks = np.unique(ranks.clip(0, size - 1).astype(np.int64))
    hours = (ranks + 1) * plant.clock.step_hours
    hover = {"hovertemplate": "%{y:,.4~r} MW or more in %{x:,} h<extra>%{fullData.name}</extra>"}

    def falling(mw: Floats) -> Floats:
        return np.asarray(np.sort(mw)[::-1][ranks].round(3))

    traces = [line("Headroom", hours, falling(plant.hourly.mw), BLUE, **hover)]
    if plant.mw:
        filled = {"fill": "tozeroy", "fillcolor": tinted(RED, 0.25)}
        project = f"{power(plant.mw)} {plant.shape_name}".strip()
        traces.append(line(project, hours, falling(plant.available_mw), GREEN, **hover))
        traces.append(line("Curtailed", hours, falling(plant.curtailed_mw), RED, **filled, **hover))
    levels = {"Flexible": plant.flexible_mw(max_curtailed), "Firm": plant.firm.mw}
    shapes = [
        _LEVEL | {"y0": mw, "y1": mw, "label": {"text": f"{title} {power(mw)}", "textposition": at}}
        for (title, mw), at in zip(levels.items(), ("middle", "end"), strict=True)
    ]
    top_mw = max(plant.hourly.mw.max(), plant.available_mw.max(), levels["Flexible"]) or 1.0
    layout = {"yaxis": {"range": [0, 1.15 * top_mw]}, "shapes": shapes}
    return Chart(f"Duration curve at {name}", traces, "Hours at or above", "MW", layout)


def _heat_map(plant: Plant, name: str) -> Chart:
    """What the project loses, or else the headroom. A repeated hour shows the worse of the two."""
    clock = plant.clock
    shows_loss = plant.curtailed_mwh > 0
    step = min(clock.step_minutes, _DAY_MINUTES)
    days, minutes = np.divmod(clock.minutes, _DAY_MINUTES)
    shown = np.arange(days.min(), days.max() + 1) if np.ptp(days) < _MOST_DAYS else np.unique(days)
    grid = np.full((-(-_DAY_MINUTES // step), len(shown)), np.nan)
    cells = (minutes // step, np.searchsorted(shown, days))
    if shows_loss:
        np.fmax.at(grid, cells, plant.curtailed_mw)
    else:
        np.fmin.at(grid, cells, plant.hourly.mw)
    first = clock.first_day
    labels = [str(first + timedelta(day)) if first else day + 1 for day in shown.tolist()]
    trace = {
        "type": "heatmap",
        "x": labels,
        "y": np.arange(len(grid)) * step / 60,
        "z": [[None if np.isnan(mw) else mw for mw in row] for row in grid.round(2).tolist()],
        "zmin": 0,
        "colorscale": _LOSS_SCALE if shows_loss else _ROOM_SCALE,
        "colorbar": {"title": {"text": "MW"}, "thickness": 10, "outlinewidth": 0},
        "hoverongaps": False,
        "hovertemplate": f"{'' if first else 'Day '}%{{x}}, %{{y}} h: %{{z:,}} MW<extra></extra>",
    }
    zones = set(clock.zones)
    hour = f"Hour ({zones.pop()})" if len(zones) == 1 else "Hour of the day"
    title = f"{'Curtailment' if shows_loss else 'Headroom'} at {name}, hour by hour"
    layout = {"yaxis": {"dtick": 6, "showgrid": False}, "xaxis": {"showgrid": False}}
    return Chart(title, [trace], "" if first else "Day", hour, layout)
