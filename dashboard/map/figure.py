"""The whole figure."""

import hashlib

import numpy as np

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.map.elements import Elements
from dashboard.map.legend import legend
from dashboard.map.marks import badges, glows, marked_points
from dashboard.map.paint import Json, Paint
from dashboard.map.placement import MapChoice, Placement, place
from dashboard.ui.charts import safe
from engine.core.arrays import Floats
from engine.network.model import Network

_ANSWER = ("selected", "limit", "contingency", "out")
_ROOM = 6  # steps round what is zoomed to
_MOST_ROOM_PX = 90


def map_figure(
    network: Network,
    overlay: Overlay | None = None,
    choice: MapChoice | None = None,
    dark: bool = False,
    units: bool = True,
) -> Json:
    """A plotly figure as plain data. With no tiles and no WebGL, it works offline and prints.

    Of the network it holds only names, kV, positions and what is out of service.
    """
    overlay = overlay or Overlay()
    paint = Paint(network, overlay, dark)
    placement = place(network, choice or MapChoice(), overlay.marks)
    elements = Elements(paint, placement, units)
    marked = list(marked_points(elements))
    traces = [
        *elements.branches(),
        *glows(elements, marked),
        *elements.units(),
        *elements.buses(),
        *legend(paint),
    ]
    room = min(_ROOM * placement.step, _MOST_ROOM_PX / placement.scale_px)
    layout = _layout(paint, placement) | {
        "annotations": list(badges(elements, marked)),
        "meta": {
            "picture": hashlib.sha1(placement.points.tobytes()).hexdigest(),
            "caption": placement.caption,
            "is_part": bool((placement.nodes.of_bus < 0).any()),
            "answer": _framed(placement, marked, 0.0),
            "focus": _framed(placement, marked, room),
        },
    }
    return {"data": [one for one in traces if one["x"]], "layout": layout}


def _framed(placement: Placement, marked: list[tuple[Mark, Floats]], room: float) -> Json | None:
    """The ranges that frame the selection with its limit and its outage."""
    told = [points for mark, points in marked if mark.tone in _ANSWER]
    if not told:
        return None
    points = np.vstack(told)
    return placement.xy(np.array([points.min(axis=0) - room, points.max(axis=0) + room]))


def _layout(paint: Paint, placement: Placement) -> Json:
    faint = "#9aa3ae" if paint.theme else "#6b7480"
    is_geographic = placement.layout == "geographic"
    axis = {
        "visible": is_geographic,
        "zeroline": False,
        "ticksuffix": "\u00b0",
        "ticklabelposition": "inside",
        "tickfont": {"size": 10, "color": faint},
        "gridcolor": "#32353a" if paint.theme else "#eef0f3",
    }
    low = placement.points.min(axis=0)
    high = placement.points.max(axis=0)
    room = 0.06 * (high - low) + 0.5 * placement.step
    ranges = placement.xy(np.array([low - room, high + room]))
    true_to_scale = {"scaleanchor": "x", "scaleratio": 1 / placement.squeeze}
    is_drawn_to_scale = placement.layout in ("geographic", "drawing")
    caption = {"text": safe(placement.caption), "font": {"size": 11, "color": faint}}
    return {
        "template": {},
        "paper_bgcolor": paint.paper,
        "plot_bgcolor": paint.paper,
        "font": {"family": "system-ui, sans-serif", "size": 11, "color": paint.ink},
        "margin": {"l": 4, "r": 4, "t": 28, "b": 22},
        "title": caption | {"x": 0.01, "y": 0, "yanchor": "bottom", "pad": {"b": 6}},
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "itemclick": False,
            "itemdoubleclick": False,
        },
        "xaxis": axis | {"range": ranges["x"]},
        "yaxis": axis | {"range": ranges["y"]} | (true_to_scale if is_drawn_to_scale else {}),
        "dragmode": "pan",
        "hovermode": "closest",
        "hoverdistance": 8,
        "hoverlabel": {
            "align": "left",
            "bgcolor": paint.paper,
            "bordercolor": faint,
            "font": {"color": paint.ink, "size": 12},
        },
    }
