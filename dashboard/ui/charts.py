"""Charts, written as plain plotly dictionaries. The page and the report both draw them."""

import html as markup
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from dash import dcc, html

from dashboard.ui.controls import Component
from engine.network.model import Network
from engine.network.names import bus_label

# Okabe and Ito's colour-blind-safe set, which reads on both themes.
BLUE, ORANGE, GREEN, RED = "#2b83c6", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY = "#cc79a7", "#56b4e9", "#8a9099"
BEFORE, AFTER, LIMIT = GREY, BLUE, "#a8821a"  # Red is for a violation alone, not for its limit.
CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}


def safe(text: object) -> str:
    """Users' text for a name, a tick, an annotation or `customdata`, where plotly reads markup."""
    return markup.escape(str(text), quote=False)


def tinted(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[start : start + 2], 16) for start in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def bus_points(network: Network, rows: Iterable[int]) -> list[list[str]]:
    """`customdata` that ties points to buses: hovering rings the bus, and a click selects it.

    `%{customdata[1]}` is the bus's label.
    """
    return [[f"bus:{row}", safe(bus_label(network, row))] for row in rows]


def line(name: str, x: Any, y: Any, colour: str | None = None, **more: Any) -> dict[str, Any]:
    """A line trace. `more` adds or replaces plotly keys."""
    kind = "scattergl" if len(x) > 2000 else "scatter"
    style = {"color": colour} if colour else {}
    trace = {"type": kind, "mode": "lines", "name": safe(name), "x": x, "y": y}
    return merged(trace | {"line": style | {"width": 2}, "marker": style | {"size": 5}}, more)


def bars(name: str, x: Any, y: Any, colour: Any = None, **more: Any) -> dict[str, Any]:
    marker = {} if colour is None else {"color": colour}
    return merged({"type": "bar", "name": safe(name), "x": x, "y": y, "marker": marker}, more)


def merged(base: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(base)
    for key, value in more.items():
        nested = isinstance(value, Mapping) and isinstance(both.get(key), Mapping)
        both[key] = merged(both[key], value) if nested else value
    return both


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


@dataclass(frozen=True)
class Chart:
    """`x` and `y` are the axis titles, with units.

    `on_click` is sent with the point (`x`, `y`, `customdata`, `curveNumber`). `on_drag` makes
    shapes draggable, and is sent with plotly's `relayoutData`.
    """

    title: str
    traces: Sequence[Mapping[str, Any]]
    x: str = ""
    y: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    on_click: str = ""
    on_drag: str = ""
    width: float = 1.0  # its share of the row
    least_height_px: int = 160
    hint: str = ""  # how to use it on the page; a report leaves this out

    def figure(self, dark: bool = False) -> dict[str, Any]:
        ink, rule = ("#c9cdd3", "#373b42") if dark else ("#343a40", "#e4e7eb")
        axis = {"gridcolor": rule, "zerolinecolor": rule, "linecolor": rule, "automargin": True}
        theme = {"xaxis": axis, "yaxis": axis, "colorway": [BLUE, ORANGE, GREEN, PURPLE, SKY, GREY]}
        base = {
            "template": {"layout": theme},
            "paper_bgcolor": "#242424" if dark else "#ffffff",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "font": {"family": "system-ui, sans-serif", "size": 11, "color": ink},
            "margin": {"l": 48, "r": 12, "t": 8, "b": 34},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1,
                "yanchor": "bottom",
                "font": {"size": 10},
            },
            "hovermode": "closest",
            "xaxis": {"title": {"text": safe(self.x), "standoff": 6}},
            "yaxis": {"title": {"text": safe(self.y), "standoff": 6}},
        }
        return {
            "data": [_plain(t) for t in self.traces],
            "layout": merged(base, _plain(self.layout)),
        }

    def component(self, dark: bool) -> Component:
        identity = {"control": "chart", "title": self.title}
        graph = dcc.Graph(
            id=identity | {"click": self.on_click, "drag": self.on_drag},
            figure=self.figure(dark),
            config=CONFIG
            | {"displayModeBar": False, "edits": {"shapePosition": bool(self.on_drag)}},  # type: ignore[arg-type]
            responsive=True,
            clear_on_unhover=True,
            className="graph",
        )
        caption = [
            html.Span(self.title),
            html.Small(self.hint),
            html.Div([_saver(kind) for kind in ("svg", "png")], className="savers"),
        ]
        return html.Figure(
            [html.Figcaption(caption), graph],
            className="chart",
            style={"flexGrow": self.width, "minHeight": self.least_height_px},
        )


def _saver(kind: str) -> Component:
    saves: dict[str, Any] = {"data-save-chart": kind}
    hint = f"Save as {kind.upper()}"
    return html.Button(kind.upper(), className="button link", title=hint, type="button", **saves)
