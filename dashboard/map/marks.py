"""An overlay's marks: a glow on each element, and badges that keep clear of one another."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from dashboard.diagram.colours import TONES, Tone
from dashboard.diagram.overlay import Mark
from dashboard.map.elements import Elements, trace
from dashboard.map.paint import Json
from dashboard.map.placement import PANE_PX, buses_of
from dashboard.ui.charts import safe, tinted
from engine.core.arrays import Floats

_CAUSES = ("limit", "contingency", "out")
_GLYPHS = {None: "", "capacitor": "\u2550", "unit": "\u223f", "load": "\u25bc", "fault": "\u21af"}
_MOST_BADGES = 40
_HEIGHT_PX = 19
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (0.7, 1), (-0.7, 1), (0.7, -1), (-0.7, -1))


def marked_points(elements: Elements) -> Iterator[tuple[Mark, Floats]]:
    """Each mark that is on the map, with its one point or its route of three."""
    placement = elements.placement
    for mark in elements.paint.overlay.marks:
        nodes = placement.nodes.of_bus[buses_of(elements.paint.network, mark)]
        if (nodes < 0).any():
            continue
        if nodes[0] != nodes[-1]:
            yield mark, elements.routes[mark.row]
        else:
            yield (
                mark,
                (elements.unit_points if mark.kind == "unit" else placement.points)[nodes[:1]],
            )


def glows(elements: Elements, marked: list[tuple[Mark, Floats]]) -> Iterator[Json]:
    alike: dict[tuple[Tone, bool], list[Floats]] = defaultdict(list)
    for mark, points in marked:
        alike[mark.tone, len(points) > 1].append(points)
    for (tone, is_route), shapes in alike.items():
        colour = TONES[tone][elements.paint.theme]
        is_selected = tone == "selected"
        if not is_route:
            outline = {"color": colour, "width": 2 if is_selected else 1.5}
            size = elements.size_px + (13 if is_selected else 8)
            marker = {"size": size, "color": tinted(colour, 0.15), "line": outline}
            yield trace(tone, "markers", elements.placement.xy(np.array(shapes)), marker=marker)
            continue
        xy = elements.lines(np.array(shapes))
        halo = tinted(colour, 0.4 if is_selected else 0.24)
        yield trace(tone, "lines", xy, line={"color": halo, "width": 9})
        if not is_selected:  # A selected line keeps its own colour, which may be the answer.
            dash = "dot" if tone in ("contingency", "out") else "solid"
            yield trace(tone, "lines", xy, line={"color": colour, "width": 2.5, "dash": dash})


def badges(elements: Elements, marked: list[tuple[Mark, Floats]]) -> Iterator[Json]:
    """Annotations, the causes first. One that finds no room is left to the hover label."""
    placement = elements.placement
    theme = elements.paint.theme
    scale = placement.scale_px
    centre = (placement.points.min(axis=0) + placement.points.max(axis=0)) / 2
    buses = (placement.points - centre) * scale
    worded = [pair for pair in marked if pair[0].text or pair[0].symbol]
    worded.sort(key=lambda pair: pair[0].tone not in _CAUSES)
    anchors = [points[len(points) // 2] for _, points in worded[:_MOST_BADGES]]
    taken = [(*(anchor - centre) * scale, 8.0) for anchor in anchors]
    for (mark, _), anchor in zip(worded, anchors, strict=False):
        text = f"{_GLYPHS[mark.symbol]} {mark.text}".strip()
        shift = _free_shift((anchor - centre) * scale, 6.6 * len(text) + 10, taken, buses)
        if shift is None:
            continue
        colour = TONES[mark.tone][theme]
        ink = "#14171a" if theme or mark.tone == "warning" else "#ffffff"
        yield {
            **{axis: values[0] for axis, values in placement.xy(anchor).items()},
            "ax": shift[0],
            "ay": -shift[1],
            "text": safe(text),
            "font": {"color": ink, "size": 11, "weight": 600},
            "bgcolor": colour,
            "arrowcolor": colour,
            "arrowhead": 0,
            "arrowwidth": 1,
        }


def _free_shift(
    pixel: Floats, width: float, taken: list[tuple[float, ...]], buses: Floats
) -> tuple[int, int] | None:
    """Pixels east and north to a near place that hides few buses. It joins `taken`: x, y, width."""
    half = np.array([width, _HEIGHT_PX]) / 2
    others = np.array(taken)
    costs = {}
    for gap, side in product((14, 32, 54), _SIDES):
        shift = np.rint(np.multiply(side, gap + half))
        across, up = np.abs(others[:, :2] - pixel - shift).T
        is_covering = ((across < (width + others[:, 2]) / 2) & (up < _HEIGHT_PX)).any()
        if not is_covering and (np.abs(pixel + shift) + half < np.add(PANE_PX, 40) / 2).all():
            hidden = (np.abs(buses - pixel - shift) < half + 5).all(axis=1).sum()
            costs[int(shift[0]), int(shift[1])] = min(hidden, 8) + gap / 30
    best = min(costs, key=costs.__getitem__, default=None)
    if best:
        taken.append((*(pixel + best), width))
    return best
