"""The legend, as empty traces: a colour bar for each scale, and a key for each other colour."""

from collections.abc import Iterator

from dashboard.map.elements import trace
from dashboard.map.paint import Json, Paint
from dashboard.ui.charts import safe

_NOWHERE = {"x": [None], "y": [None]}


def legend(paint: Paint) -> Iterator[Json]:
    colourings = [colouring for colouring in paint.own.values() if colouring]
    if not colourings or (len(colourings) == 1 and len(paint.levels["keys"]) > 1):
        colourings.append(paint.levels)
    scales = [colouring for colouring in colourings if colouring["steps"]]
    for place, colouring in enumerate(scales):
        yield _colour_bar(colouring, paint.theme, place, len(scales))
    keys = {
        key: colour[paint.theme]
        for colouring in colourings
        for key, colour in zip(
            colouring["keys"], colouring["palette"][colouring["steps"] :], strict=False
        )
    }
    for key, colour in keys.items():
        marker = {"color": colour, "symbol": "square", "size": 9}
        yield trace("legend", "markers", _NOWHERE, marker=marker, showlegend=True) | {
            "name": safe(key)
        }


def _colour_bar(colouring: Json, theme: int, place: int, count: int) -> Json:
    steps = colouring["steps"]
    ticks = colouring["ticks"]
    colours = [colouring["palette"][step * (len(ticks) > 1)][theme] for step in range(steps)]
    unit = f" ({colouring['unit']})" if colouring["unit"] else ""
    bar = {
        "title": {"text": safe(colouring["title"] + unit), "side": "right"},
        "tickvals": [0, 0.5, 1][: len(ticks)],
        "ticktext": ticks,
        "thickness": 10,
        "outlinewidth": 0,
        "len": 1 / count,
        "y": 1 - place / count,
        "yanchor": "top",
    }
    scale = [[step / (steps - 1), colour] for step, colour in enumerate(colours)]
    marker = {"color": [0], "cmin": 0, "cmax": 1, "colorscale": scale, "colorbar": bar}
    return trace("legend", "markers", _NOWHERE, marker=marker | {"showscale": True})
