"""The traces of the buses, the branches and the units.

A point that can be clicked has `KIND:ROW` as its `customdata`. `meta` names a trace for the page.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dashboard.diagram.colours import TONES
from dashboard.map.paint import Json, Paint
from dashboard.map.placement import Placement, buses_of
from dashboard.ui.charts import safe
from engine.core.arrays import Floats, Ints
from engine.core.wording import counted

_MOST_NUMBERED = 150
_MOST_DETAILED = 600  # nodes; past that, arrows and units would be specks
_MOST_TARGETS = 3000  # invisible points along the branches, for the hover labels
_URGENT = 0.75  # from which a branch is drawn bolder
_BEND = 0.3  # between parallel circuits, in steps
_UNIT_REACH = 0.45
_UNIT_TURNS = np.radians(np.arange(120, 341, 20))  # The bus's number stands at its top right.
_NUMBER_PX = (6.5, 11)  # a digit's width and height


def trace(name: str, mode: str, xy: Json, **more: Any) -> Json:
    """A trace that is in no legend and, unless it says so, has no hover label."""
    plain = {"type": "scatter", "meta": name, "name": name, "showlegend": False}
    return plain | {"mode": mode, "hoverinfo": "skip"} | xy | more


def _hovering(keys: list[str], labels: list[str]) -> Json:
    return {"customdata": keys, "hovertext": labels, "hoverinfo": "text"}


def _first_of_each(labels: Ints, *priorities: Any) -> Ints:
    """For each label in order, the index that ranks highest. The first priority counts most."""
    order = np.lexsort([-np.asarray(one, dtype=np.float64) for one in reversed(priorities)])
    return order[np.unique(labels[order], return_index=True)[1]]


class Elements:
    def __init__(self, paint: Paint, placement: Placement, units: bool) -> None:
        self.paint = paint
        self.placement = placement
        network = paint.network
        nodes = placement.nodes
        self.size_px = float(np.clip(110 / np.sqrt(len(nodes)), 4.5, 12))
        self.is_detailed = len(nodes) <= _MOST_DETAILED
        self._has_units = units and self.is_detailed and not nodes.are_groups
        branches = network.branches
        self._ends = nodes.of_bus[np.column_stack([branches.from_bus, branches.to_bus])]
        self._is_between = (self._ends >= 0).all(axis=1) & (self._ends[:, 0] != self._ends[:, 1])
        self.routes = self._routes()
        self.unit_points = self._unit_points() if self._has_units else placement.points

    def _pair_keys(self, rows: Ints) -> Ints:
        low, high = np.sort(self._ends[rows], axis=1).T
        return np.asarray(low * len(self.placement.nodes) + high)

    def _routes(self) -> Floats:
        """(branches, 3, 2): the from end, middle and to end. Parallel circuits bow apart."""
        start, end = self.placement.points[self._ends.T]
        middle = (start + end) / 2
        rows = np.flatnonzero(self._is_between)
        if not self.placement.nodes.are_groups:
            rows = rows[np.argsort(self._pair_keys(rows), kind="stable")]
            keys = self._pair_keys(rows)
            first = np.searchsorted(keys, keys)
            past = np.searchsorted(keys, keys, side="right")
            lane = np.arange(len(rows)) - (first + past - 1) / 2
            run = (end - start)[rows] * np.sign(np.diff(self._ends[rows]))
            length = np.hypot(*run.T).clip(1e-12)
            bend = lane * np.minimum(_BEND * self.placement.step / length, 0.35)
            middle[rows] += bend[:, None] * run[:, ::-1] * [-1, 1]
        return np.stack([start, middle, end], axis=1)

    def _unit_points(self) -> Floats:
        """By node: a place for its units, in the direction furthest from its branches."""
        points = self.placement.points
        ways = np.column_stack([np.cos(_UNIT_TURNS), np.sin(_UNIT_TURNS)])
        closeness = np.full((len(points), len(ways)), -1.0)
        for side in (0, 1):
            run = (self.routes[:, 1] - self.routes[:, 2 * side])[self._is_between]
            cosines = run @ ways.T / np.hypot(*run.T).clip(1e-12)[:, None]
            np.maximum.at(closeness, self._ends[self._is_between, side], cosines)
        reach = max(_UNIT_REACH * self.placement.step, 12 / self.placement.scale_px)
        return np.asarray(points + reach * ways[closeness.argmin(axis=1)])

    def lines(self, routes: Floats) -> Json:
        """Routes as one trace's `x` and `y`."""
        gaps = np.full((len(routes), 1, 2), np.nan)
        return self.placement.xy(np.concatenate([routes, gaps], axis=1))

    def branches(self) -> Iterator[Json]:
        """Between two groups, the worst branch stands for all, or else the busiest."""
        paint = self.paint
        rows = np.flatnonzero(self._is_between)
        urgency = paint.urgency("branch")
        is_out = paint.is_out["branch"]
        flow_mw = np.array([flow or 0.0 for flow in paint.flow_mw])
        if self.placement.nodes.are_groups:
            priorities = urgency[rows], ~is_out[rows], np.abs(flow_mw[rows])
            rows = rows[_first_of_each(self._pair_keys(rows), *priorities)]
        colours = paint.colours("branch")
        styles = zip(
            urgency[rows].tolist(), colours[rows].tolist(), is_out[rows].tolist(), strict=True
        )
        for level, colour, out in sorted(set(styles)):
            own = rows[(colours[rows] == colour) & (is_out[rows] == out) & (urgency[rows] == level)]
            width = (1.7 if self.is_detailed else 0.9) + (level >= _URGENT)
            line = {"color": colour, "width": width, "dash": "dot" if out else "solid"}
            keys = [f"branch:{row}" for row in own.tolist() for _ in range(4)]
            yield trace(
                "branches", "lines", self.lines(self.routes[own]), line=line, customdata=keys
            )
        if self.is_detailed and not self.placement.nodes.are_groups:
            yield self._windings(rows[paint.network.branches.is_transformer[rows]], colours)
            yield self._arrows(rows[(flow_mw[rows] != 0) & ~is_out[rows]], flow_mw, colours)
        yield self._targets(rows)

    def _windings(self, rows: Ints, colours: Any) -> Json:
        outline = {"color": colours[rows].tolist(), "width": 1.2}
        marker = {"size": 0.6 * self.size_px, "color": self.paint.paper, "line": outline}
        xy = self.placement.xy(self.routes[rows, 1])
        return trace("transformers", "markers", xy, marker=marker | {"symbol": "diamond"})

    def _arrows(self, rows: Ints, flow_mw: Floats, colours: Any) -> Json:
        """Each arrow is a pair of points: one unseen, from which the other takes its direction."""
        middle = self.routes[rows, 1]
        tip = 0.6 * middle + 0.4 * self.routes[rows, np.where(flow_mw[rows] > 0, 2, 0)]
        marker = {
            "symbol": "arrow",
            "angleref": "previous",
            "size": [0, 0.4 * self.size_px + 3] * len(rows),
            "color": np.repeat(colours[rows], 2).tolist(),
            "line": {"width": 0},
            "opacity": 1,
        }
        xy = self.placement.xy(np.stack([middle, tip], axis=1))
        return trace("flows", "markers", xy, marker=marker)

    def _targets(self, rows: Ints) -> Json:
        """Plotly labels points alone, so each branch gets unseen ones along it."""
        each_side = int(np.clip((_MOST_TARGETS / max(len(rows), 1) - 1) // 2, 0, 4))
        along = np.arange(-each_side, each_side + 1) / (each_side + 1.5)
        middle = self.routes[rows, 1:2]
        towards = self.routes[rows][:, np.where(along < 0, 0, 2)]
        points = middle + np.abs(along)[:, None] * (towards - middle)
        counts = np.ones(len(rows), dtype=np.int64)
        if self.placement.nodes.are_groups:
            counts = np.unique(
                self._pair_keys(np.flatnonzero(self._is_between)), return_counts=True
            )[1]
        labels = [
            self.paint.label("branch", row, f"One of {count} between these groups" * (count > 1))
            for row, count in zip(rows.tolist(), counts.tolist(), strict=True)
        ]
        keys = [f"branch:{row}" for row in rows.tolist() for _ in along]
        hover = _hovering(keys, [label for label in labels for _ in along])
        return trace("targets", "none", self.placement.xy(points), **hover)

    def units(self) -> Iterator[Json]:
        """The units of a bus share a symbol, and its `customdata` lists their rows."""
        if not self._has_units:
            return
        paint = self.paint
        rows_at: dict[int, list[int]] = {}
        for row, node in enumerate(self.placement.nodes.of_bus[paint.network.units.bus].tolist()):
            rows_at.setdefault(node, []).append(row)
        rows_at.pop(-1, None)
        at = list(rows_at)
        stubs = np.stack([self.placement.points[at], self.unit_points[at]], axis=1)
        yield trace("stubs", "lines", self.lines(stubs), line={"color": paint.ink, "width": 0.7})
        marker = {
            "size": 0.5 * self.size_px + 3,
            "color": paint.paper,
            "line": {"color": paint.ink, "width": 1},
            "opacity": [
                0.35 if paint.is_out["unit"][rows].all() else 1 for rows in rows_at.values()
            ],
        }
        keys = [f"unit:{','.join(map(str, rows))}" for rows in rows_at.values()]
        labels = [
            paint.label("unit", rows[0], f"{len(rows)} units here" * (len(rows) > 1))
            for rows in rows_at.values()
        ]
        wave = {"text": "~", "textfont": {"size": marker["size"], "color": paint.ink}}
        xy = self.placement.xy(self.unit_points[at])
        yield trace("units", "markers+text", xy, marker=marker, **wave, **_hovering(keys, labels))

    def buses(self) -> Iterator[Json]:
        """A group shows its worst bus, or else its lead. A violated branch within it rings it."""
        paint = self.paint
        placement = self.placement
        nodes = placement.nodes
        drawn = np.flatnonzero(nodes.of_bus >= 0)
        is_lead = np.isin(drawn, nodes.lead)
        rows = drawn[_first_of_each(nodes.of_bus[drawn], paint.urgency("bus")[drawn], is_lead)]
        is_hidden = paint.is_violated("branch") & ~self._is_between & (self._ends >= 0).all(axis=1)
        broken = np.bincount(self._ends[is_hidden, 0], minlength=len(nodes))
        leaving = self._ends[(self._ends < 0).sum(axis=1) == 1].max(axis=1)
        beyond = np.bincount(leaving, minlength=len(nodes))
        shape = np.where(beyond, "square", "circle")
        is_internal = paint.network.buses.is_internal[rows]
        sizes = nodes.sizes
        scale = np.where(is_internal, 0.45, np.clip((sizes / np.median(sizes)) ** 0.35, 0.7, 1.8))
        red = TONES["bad"][paint.theme]
        marker = {
            "size": (self.size_px * scale).round(1).tolist(),
            "color": paint.colours("bus")[rows].tolist(),
            "symbol": np.where(paint.is_out["bus"][rows], "x", shape).tolist(),
            "opacity": 1,
            "line": {
                "color": [red if count else paint.paper for count in broken.tolist()],
                "width": np.where(broken, 2.5, 0.6).tolist(),
            },
        }
        notes = np.column_stack([sizes, broken, beyond, placement.is_estimated]).tolist()
        labels = [
            paint.label("bus", row, *_notes(*note))
            for row, note in zip(rows.tolist(), notes, strict=True)
        ]
        xy = placement.xy(placement.points)
        keys = [f"bus:{row}" for row in rows.tolist()]
        yield trace("buses", "markers", xy, marker=marker, **_hovering(keys, labels))
        # Drawn again, as another bus of its site may cover it.
        is_violated = paint.is_violated("bus")[rows] & ~paint.is_out["bus"][rows]
        on_top = placement.xy(placement.points[is_violated])
        yield trace("violations", "markers", on_top, marker={"size": self.size_px, "color": red})
        if not nodes.are_groups:
            yield self._numbers(rows)

    def _numbers(self, rows: Ints) -> Json:
        """Marked buses come first, then the highest in kV. One that would cover another is blank.

        The page fills `text` anew at each zoom, from `hovertext`: the number, then the name.
        """
        buses = self.paint.network.buses
        marks = self.paint.overlay.marks
        marked = [bus for mark in marks for bus in buses_of(self.paint.network, mark)]
        nodes = np.lexsort((-buses.base_kv[rows], ~np.isin(rows, marked)))
        nodes = nodes[~buses.is_internal[rows[nodes]]]
        points = self.placement.points[nodes]
        numbers = [str(number) for number in buses.number[rows[nodes]].tolist()]
        names = [safe(self.paint.name_of(row)) for row in rows[nodes].tolist()]
        is_shown = len(nodes) <= _MOST_NUMBERED
        return trace(
            "numbers",
            "markers+text",
            self.placement.xy(points),
            text=_apart(points * self.placement.scale_px, numbers) if is_shown else numbers,
            hovertext=[f"{number} {name}" for number, name in zip(numbers, names, strict=True)],
            textposition="top right",
            textfont={"size": 10, "color": self.paint.ink},
            marker={"size": self.size_px / 2, "opacity": 0},
            visible=is_shown,
        )


def _apart(pixels: Floats, texts: list[str]) -> list[str]:
    size = np.multiply(_NUMBER_PX, [max(map(len, texts), default=0), 1])
    is_kept = np.zeros(len(texts), dtype=bool)
    for at, pixel in enumerate(pixels):
        is_kept[at] = not (np.abs(pixels[is_kept] - pixel) < size).all(axis=1).any()
    # Plotly drops the element of an empty text, and never makes it again.
    return [text if kept else " " for text, kept in zip(texts, is_kept, strict=True)]


def _notes(size: int, broken: int, beyond: int, is_estimated: bool) -> Iterator[str]:
    if size > 1:
        yield f"One of {size:,} buses in this group"
    if broken:
        yield f"Violations within it: {counted(broken, 'branch')}"
    if beyond:
        yield f"Off this map: {counted(beyond, 'branch')}"
    if is_estimated:
        yield "No coordinates: placed by its neighbours"
