"""Voltages drawn along a network, by bus or by distance from the source."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dashboard.ui import charts
from dashboard.ui.controls import Component, segments
from engine.core.arrays import Floats, Ints
from engine.network.model import Network
from engine.network.topology import topology

Trace = dict[str, Any]
AXES = {"bus": "By bus", "distance": "By distance from the source"}
MAX_TICKS = 12
MAX_STRETCHES = 1000  # more than a chart has pixels across
MAX_JOINED = 1000  # beyond this many buses, lines between them hide the points


def axis_switch(axis: str) -> list[Component]:
    return [segments(axis, AXES, "axis")]


def chosen_axis(value: object) -> str:
    return "distance" if value == "distance" else "bus"


def _distances_pu(network: Network) -> Floats:
    """Files give no lengths, so distance is impedance along the spanning tree."""
    tree, branches = topology(network).tree, network.branches
    lengths = np.hypot(branches.r_pu, branches.x_pu)
    distances = np.zeros(len(network.buses))
    for bus in tree.order[tree.parent[tree.order] >= 0].tolist():
        distances[bus] = distances[tree.parent[bus]] + lengths[tree.parent_branch[bus]]
    return distances


@dataclass(frozen=True)
class Profile:
    """Where each bus stands on the x axis, and which buses a line joins. Values are by bus row."""

    network: Network
    by_distance: bool
    rows: Ints
    x: Floats
    pairs: Ints  # (2, joins)

    @classmethod
    def of(cls, network: Network, axis: str) -> "Profile":
        live, buses = topology(network), network.buses
        rows = np.flatnonzero(live.energised & ~buses.is_internal)
        rows = rows[np.argsort(buses.number[rows])]
        if axis == "distance":
            fed = np.flatnonzero(live.tree.parent >= 0)
            pairs = np.array([live.tree.parent[fed], fed])
            return cls(network, True, rows, network.derived(_distances_pu), pairs)
        x = np.zeros(len(buses))
        x[rows] = np.arange(len(rows))
        return cls(network, False, rows, x, np.array([rows[:-1], rows[1:]]))

    def _path(self, *corners: tuple[Ints, Floats]) -> tuple[list[Any], list[Any]]:
        """For each join, a stroke through these (buses, values), then a gap."""
        gap = np.full(self.pairs.shape[1], None)
        x = np.column_stack([*(self.x[at] for at, _ in corners), gap])
        y = np.column_stack([*(values[at] for at, values in corners), gap])
        return x.ravel().tolist(), y.ravel().tolist()

    def band(self, name: str, low: ArrayLike, high: ArrayLike, colour: str) -> Trace:
        lower, upper, (near, far) = np.asarray(low), np.asarray(high), self.pairs
        x, y = self._path((near, lower), (far, lower), (far, upper), (near, upper))
        fill = {"fill": "toself", "fillcolor": charts.tinted(colour, 0.5), "hoverinfo": "skip"}
        return charts.line(name, x, y, colour, type="scatter", line={"width": 0}, **fill)

    def curve(self, name: str, values: ArrayLike, colour: str, **more: Any) -> Trace:
        x, y = self._path(*((at, np.asarray(values)) for at in self.pairs))
        style = {"type": "scatter", "hoverinfo": "skip", "line": {"width": 1}}
        return charts.line(name, x, y, colour, **charts.merged(style, more))

    def voltages(self, name: str, vm_pu: Floats, colour: str) -> list[Trace]:
        """A line through the voltages, and points on it that take clicks."""
        group, rows = {"legendgroup": name}, self._extremes(vm_pu)
        points = charts.line(
            name,
            self.x[rows],
            vm_pu[rows],
            colour,
            mode="markers",
            marker={"size": 4},
            customdata=charts.bus_points(self.network, rows),
            hovertemplate="%{customdata[1]}<br>%{y:.4f} pu<extra></extra>",
            **group,
        )
        if len(self.rows) > MAX_JOINED:
            return [points]
        return [self.curve(name, vm_pu, colour, showlegend=False, **group), points]

    def _extremes(self, values: Floats) -> Ints:
        """Every bus or, among many, the lowest and the highest of each stretch of the axis."""
        if len(self.rows) <= 2 * MAX_STRETCHES:
            return self.rows
        rows = self.rows[np.argsort(self.x[self.rows], kind="stable")]
        rows = rows[np.isfinite(values[rows])]
        stretch = np.arange(len(rows)) * MAX_STRETCHES // max(len(rows), 1)
        edge = np.diff(stretch, prepend=-1, append=MAX_STRETCHES) > 0
        return np.asarray(rows[np.lexsort((values[rows], stretch))][edge[:-1] | edge[1:]])

    def edges(self, name: str, low: ArrayLike, high: ArrayLike, colour: str, **more: Any) -> Trace:
        """Both ends of a range as lines, under one legend entry."""
        lower, upper = (self.curve(name, values, colour, **more) for values in (low, high))
        return lower | {"x": lower["x"] + upper["x"], "y": lower["y"] + upper["y"]}

    def points(self, name: str, low: Floats, solved: Floats, high: Floats, colour: str) -> Trace:
        """The solved voltages, which take clicks and tell the band on hover."""
        rows = self.rows
        return charts.line(
            name,
            self.x[rows],
            solved[rows],
            colour,
            mode="markers",
            marker={"size": 4},
            customdata=charts.bus_points(self.network, rows),
            text=[f"{low[row]:.5f} to {high[row]:.5f} pu" for row in rows],
            hovertemplate="%{customdata[1]}<br>%{text}<extra></extra>",
        )

    def limits(self, limits: tuple[Floats, Floats], low: Floats, high: Floats) -> list[Trace]:
        """A limit far from every band is left out, so that the bands fill the chart."""
        rows = self.rows
        gaps = (low - limits[0])[rows].min(), (limits[1] - high)[rows].min()
        near = max(min(gaps), 0.4 * (high[rows].max() - low[rows].min()))
        traces = []
        for name, limit, gap in zip(("Lower limit", "Upper limit"), limits, gaps, strict=True):
            if gap <= near:
                order = rows[np.argsort(self.x[rows])]
                step = np.r_[True, limit[order[1:]] != limit[order[:-1]], True]
                order = order[step[:-1] | step[1:]]
                style = {"dash": "dash", "width": 1, "shape": "hvh"}
                y = np.where(np.isfinite(limit[order]), limit[order], np.nan)
                traces.append(
                    charts.line(name, self.x[order], y, charts.LIMIT, line=style, hoverinfo="skip")
                )
        return traces

    def chart(self, title: str, traces: list[Trace], selected: int | None) -> charts.Chart:
        layout: dict[str, Any] = {}
        if not self.by_distance:
            ticks = self.rows[:: -(-len(self.rows) // MAX_TICKS)]
            numbers = [str(number) for number in self.network.buses.number[ticks]]
            layout["xaxis"] = {"tickvals": self.x[ticks], "ticktext": numbers, "showgrid": False}
        if selected is not None and selected in self.rows:
            at, style = float(self.x[selected]), {"color": charts.GREY, "width": 1}
            rule = {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
            layout["shapes"] = [rule | {"line": style}]
        x = "Impedance from the source (pu)" if self.by_distance else "Bus"
        return charts.Chart(title, traces, x, "Voltage (pu)", layout, width=2.5)
