"""The diagram as one printable SVG, in the light theme, with its legend."""

from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import Any, TypeAlias

import numpy as np

from dashboard.diagram.drawing import middle_of_longest
from dashboard.diagram.overlay import Overlay

Json: TypeAlias = dict[str, Any]

_WIDTH = 1000
_LEGEND_ROW = 22
_INK = "#39424e"
_LARGEST_SCALE = 9.0  # pixels a track
_DETAIL_SCALE = 1.8  # Below this, symbols and numbers would be specks.


def diagram_svg(scene: Json, overlay: Overlay) -> str:
    paint = overlay.to_json()
    left, top, right, bottom = scene["box"]
    scale = min(_WIDTH / (right - left), _WIDTH / (bottom - top), _LARGEST_SCALE)
    height = round((bottom - top) * scale) + 28
    shift = f"{(_WIDTH - (left + right) * scale) / 2:.1f} {16 - top * scale:.1f}"
    legends = [paint["buses"], paint["branches"]]
    legends = [one for one in legends if one] + [scene["levels"]] * (not all(legends))
    picture = _Picture(scene, paint, scale)
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" font-family="sans-serif" '
            f'viewBox="0 0 {_WIDTH} {height + _LEGEND_ROW * len(legends) + 6}">',
            f"<title>One-line diagram of {escape(scene['name'])}</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            f'<g transform="translate({shift}) scale({scale:.5f})" fill="none" '
            'stroke-linejoin="round" text-anchor="middle">',
            *picture.parts(),
            f'</g><g font-size="12" fill="{_INK}">',
            *(
                "".join(_legend(one, height + _LEGEND_ROW * row + 16))
                for row, one in enumerate(legends)
            ),
            "</g></svg>",
        ]
    )


class _Picture:
    def __init__(self, scene: Json, paint: Json, scale: float) -> None:
        self._scene = scene
        self._paint = paint
        self._pixel = 1 / scale
        self._detailed = scale >= _DETAIL_SCALE
        levels = _colours(scene["levels"])
        branches = scene["branches"]
        self._bus_colours = _colours(paint["buses"]) or levels
        self._branch_colours = _colours(paint["branches"]) or [
            levels[bus] for bus in branches["level_bus"]
        ]
        self._out = {"branch": set(branches["out"]), "unit": set(scene["units"]["out"])}
        for mark in paint["marks"]:
            if mark["tone"] == "out" and mark["kind"] != "bus":
                self._out[mark["kind"]].add(mark["row"])
        self._badges: list[tuple[float, float, float]] = []
        self._units = {place[0]: place[1:] for place in scene["symbols"]["unit"]}

    def parts(self) -> Iterator[str]:
        marks = self._paint["marks"]
        for mark in marks:
            width = max(2.2 if mark["kind"] != "unit" else 3.6, 8 * self._pixel)
            style = f'stroke-width="{width:.2f}" stroke-linecap="round" opacity=".35"'
            yield f'<path d="{_path(self._points(mark))}" stroke="{mark["colour"][0]}" {style}/>'
        yield from self._lines()
        if self._detailed:
            yield from self._arrows()
            yield from self._symbols()
        yield from self._bars()
        if self._detailed:
            yield from self._numbers()
        yield from (self._badge(mark) for mark in marks if mark["text"] or mark["symbol"])

    def _lines(self) -> Iterator[str]:
        paths = defaultdict(list)
        for row, route in enumerate(self._scene["branches"]["route"]):
            paths[self._branch_colours[row], row in self._out["branch"]].append(_path(route))
        width = max(0.28, 0.5 * self._pixel)
        for (colour, out), parts in paths.items():
            style = f'stroke="{colour}" stroke-width="{width:.2f}"{_dashes(out)}'
            yield f'<path d="{"".join(parts)}" {style}/>'

    def _bars(self) -> Iterator[str]:
        buses = self._scene["buses"]
        paths = defaultdict(list)
        internal = set(buses["internal"])
        for row, bar in enumerate(buses["bar"]):
            width = 0.8 if row in internal else 1.7 if bar[:2] == bar[2:] else 1.0
            paths[self._bus_colours[row], max(width, 2 * self._pixel)].append(_path(bar))
        for (colour, width), parts in paths.items():
            style = f'stroke="{colour}" stroke-width="{width:.2f}" stroke-linecap="round"'
            yield f'<path d="{"".join(parts)}" {style}/>'

    def _shape(self, name: str, place: Any, colour: str, out: bool = False) -> str:
        fill = colour if name in ("load", "arrow", "fault") else "none"
        x, y, turn = place
        dashes = _dashes(out, 0.4)
        return (
            f'<path d="{self._scene["shapes"][name]}" stroke="{colour}" stroke-width=".2" '
            f'fill="{fill}" transform="translate({x:g} {y:g}) rotate({turn:g})"{dashes}/>'
        )

    def _symbols(self) -> Iterator[str]:
        units = enumerate(self._scene["units"]["bus"])
        running = {bus for row, bus in units if row not in self._out["unit"]}
        for name, places in self._scene["symbols"].items():
            for row, *place in places:
                if name == "transformer":
                    yield f'<circle cx="{place[0]}" cy="{place[1]}" r="1.3" fill="#fff"/>'
                    yield self._shape(name, place, self._branch_colours[row])
                else:
                    yield self._shape(name, place, _INK, name == "unit" and row not in running)
                if name == "unit":
                    yield self._shape("wave", (*self._unit_centre(row), 0), _INK)

    def _arrows(self) -> Iterator[str]:
        wound = {place[0] for place in self._scene["symbols"]["transformer"]}
        for row, flow_mw in enumerate(self._paint["flow_mw"] or []):
            if flow_mw and row not in self._out["branch"]:
                route = np.reshape(self._scene["branches"]["route"][row], (-1, 2))
                x, y, turn = middle_of_longest(route[:: 1 if flow_mw > 0 else -1].tolist())
                place = (*_beyond(x, y, turn, 2.1 * (row in wound)), turn)
                yield self._shape("arrow", place, self._branch_colours[row])

    def _numbers(self) -> Iterator[str]:
        buses = self._scene["buses"]
        internal = set(buses["internal"])
        yield f'<g font-size="1.9" fill="{_INK}">'
        for row, (x, y) in enumerate(buses["label"]):
            if row not in internal:
                yield f'<text x="{x:g}" y="{y + 0.68:g}">{buses["number"][row]}</text>'
        yield "</g>"

    def _unit_centre(self, bus: int) -> tuple[float, float]:
        x, y, turn = self._units[bus]
        return _beyond(x, y, turn, self._scene["unit_centre"])

    def _points(self, mark: Json) -> list[float]:
        if mark["kind"] == "unit":
            return [*self._unit_centre(self._scene["units"]["bus"][mark["row"]])] * 2
        table, column = ("buses", "bar") if mark["kind"] == "bus" else ("branches", "route")
        return list(self._scene[table][column][mark["row"]])

    def _badge(self, mark: Json) -> str:
        x, y, _ = middle_of_longest(np.reshape(self._points(mark), (-1, 2)).tolist())
        icon = 14 * bool(mark["symbol"])
        width = 6.4 * len(mark["text"]) + 8 + icon
        symbol = self._shape(mark["symbol"], (0, 0, 0), "#fff") if icon else ""
        drop = self._free_drop(mark, x, y, width)
        colour = mark["colour"][0]
        if drop is None:
            return ""
        return (
            f'<g transform="translate({x:g} {y:g}) scale({self._pixel:.4f}) translate(0 {drop})">'
            f'<path d="M0 0V{-drop}" stroke="{colour}"/>'
            f'<rect x="{-width / 2:g}" y="-8" width="{width:g}" height="16" rx="4" '
            f'fill="{colour}"/>'
            f'<g transform="translate({9 - width / 2:g} -6.5) scale(4.2)">{symbol}</g>'
            f'<text x="{icon / 2:g}" y="4" font-size="11" fill="#fff">{escape(mark["text"])}'
            "</text></g>"
        )

    def _free_drop(self, mark: Json, x: float, y: float, width: float) -> int | None:
        """Pixels below its element for a badge: clear of other badges and of the bus's number."""
        side = (
            1 if mark["kind"] == "bus" and self._scene["buses"]["label"][mark["row"]][1] < y else -1
        )
        x = x / self._pixel
        y = y / self._pixel
        for drop in (18 * side, 36 * side, -36 * side):
            if all(
                abs(x - at) > (width + wide) / 2 or abs(y + drop - level) > 16
                for at, level, wide in self._badges
            ):
                self._badges.append((x, y + drop, width))
                return drop
        return None


def _beyond(x: float, y: float, turn: float, distance: float) -> tuple[float, float]:
    angle = np.radians(turn)
    return round(x - distance * np.sin(angle), 2), round(y + distance * np.cos(angle), 2)


def _colours(colouring: Json | None) -> list[str]:
    return [colouring["palette"][index][0] for index in colouring["index"]] if colouring else []


def _path(points: list[float]) -> str:
    return "M" + " ".join(f"{value:g}" for value in points)


def _dashes(out: bool, length: float = 0.9) -> str:
    return f' stroke-dasharray="{length}"' if out else ""


def _legend(colouring: Json, y: int) -> Iterator[str]:
    x = 10.0
    steps = colouring["steps"]
    unit = f" ({colouring['unit']})" if colouring.get("unit") else ""
    title = (colouring["title"] or "Voltage level") + unit
    colours = [light for light, _ in colouring["palette"]]
    ends = colouring["ticks"] if steps else []
    entries: list[tuple[list[str], str]] = [([], title)]
    entries += [([], ends[0]), (colours[:steps], ends[-1])] if steps else []
    entries += [
        ([one] * 3, key) for one, key in zip(colours[steps:], colouring["keys"], strict=False)
    ]
    for swatch, text in entries:
        for colour in swatch:
            yield f'<rect x="{x:g}" y="{y - 9}" width="4.5" height="9" fill="{colour}"/>'
            x += 4
        yield f'<text x="{x + 5:g}" y="{y}">{escape(text)}</text>'
        x += 6.4 * len(text) + 16
