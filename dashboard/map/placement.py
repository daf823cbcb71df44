"""Where the points of a map stand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from dashboard.diagram.layout import positions
from dashboard.diagram.layout.graph import ASPECT
from dashboard.diagram.overlay import Mark
from dashboard.map.layouts import laid_out
from dashboard.map.nodes import Nodes, bus_graph, neighbourhood, substations
from engine.core.arrays import Bools, Floats
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.network.model import BusKind, Network
from engine.network.names import bus_label
from engine.studies.framework.studied import as_given

LAYOUTS = {
    "geographic": "Geographic",
    "drawing": "The file's drawing",
    "kamada-kawai": "Kamada-Kawai",
    "spring": "Spring",
    "layers": "Layers from the source",
    "one-line": "As the one-line",
}
PANE_PX = (900, 340)
_BY_NETWORKX = ("kamada-kawai", "spring", "layers")
# The most buses that are all drawn; past that, the most groups and the size of a neighbourhood.
_LAID_OUT = (300, 150, 50)
_PLACED = (5000, 1500, 300)


@dataclass(frozen=True)
class MapChoice:
    """How a map is laid out. A blank `layout`, or one that does not fit, is the first that does.

    `places` holds latitude and longitude by bus number, and wins over the network's own.
    """

    layout: str = ""
    places: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.layout and self.layout not in LAYOUTS:
            known = listed(LAYOUTS, last="or")
            raise InputError(f'"{self.layout}" is not a layout. Use {known}.', "layout")


@dataclass(frozen=True, eq=False)
class Placement:
    layout: str
    nodes: Nodes
    points: Floats  # (nodes, 2), on one scale both ways
    is_estimated: Bools  # by node: it has no coordinates of its own
    caption: str
    squeeze: float = 1.0  # the length of a unit of the x axis, such as a degree of longitude

    @cached_property
    def step(self) -> float:
        """The usual distance between neighbours, by which symbols and bends are sized."""
        return _step(self.points)

    @cached_property
    def scale_px(self) -> float:
        """Pixels to a unit of length, when all of it shows in a small pane."""
        return 1 / float((np.ptp(self.points, axis=0) / PANE_PX).max() or 1)

    def xy(self, points: Floats) -> dict[str, list[float | None]]:
        """Points as a trace's `x` and `y`. NaN is a gap."""
        shown = (points.reshape(-1, 2) / [self.squeeze, 1]).round(7)
        x, y = np.where(np.isnan(shown), None, shown).T.tolist()  # type: ignore[call-overload]
        return {"x": x, "y": y}


def offered_layouts(network: Network, choice: MapChoice) -> list[str]:
    """The keys of the `LAYOUTS` that fit, the best first."""
    own = [one for one in ("geographic", "drawing") if _is_spread(_given(network, choice, one))]
    return [*own[:1], *_BY_NETWORKX, "one-line"]


def places_of(network: Network, choice: MapChoice) -> dict[int, tuple[float, float]]:
    """Latitude and longitude by bus number, where they are known."""
    buses = network.buses
    own = zip(buses.number.tolist(), buses.latitude.tolist(), buses.longitude.tolist(), strict=True)
    known = {bus: (north, east) for bus, north, east in own if np.isfinite(north + east)}
    return known | dict(choice.places)


def chosen_layout(network: Network, choice: MapChoice) -> str:
    offered = offered_layouts(network, choice)
    return choice.layout if choice.layout in offered else offered[0]


def buses_of(network: Network, mark: Mark) -> list[int]:
    """The rows of the buses that a marked element stands on."""
    if mark.kind == "branch":
        return [int(network.branches.from_bus[mark.row]), int(network.branches.to_bus[mark.row])]
    return [int(mark.row if mark.kind == "bus" else network.units.bus[mark.row])]


def place(network: Network, choice: MapChoice, marks: Sequence[Mark]) -> Placement:
    """A large network is reduced: to the selection's neighbourhood, or else to groups."""
    network = as_given(network)
    layout = chosen_layout(network, choice)
    nodes, caption = _nodes(network, marks, *(_LAID_OUT if layout in _BY_NETWORKX else _PLACED))
    if layout in _BY_NETWORKX:
        points = laid_out(layout, nodes.pairs(network), _depth(network, nodes))
        return Placement(layout, nodes, points, np.zeros(len(nodes), dtype=bool), caption)
    given = _given(network, choice, layout)
    is_unknown = np.isnan(given.sum(axis=1))
    squeeze = 1.0
    if layout == "geographic":
        squeeze = max(float(np.cos(np.radians(np.median(given[~is_unknown, 1])))), 0.1)
    points = _fanned(_completed(network, given * [squeeze, 1], is_unknown)[nodes.lead])
    is_estimated = is_unknown & ~network.buses.is_internal
    if count := int(is_estimated.sum()):
        caption += f" Placed by their neighbours, for want of coordinates: {counted(count, 'bus')}."
    return Placement(layout, nodes, points, is_estimated[nodes.lead], caption.strip(), squeeze)


def _nodes(
    network: Network, marks: Sequence[Mark], most_whole: int, most_groups: int, most_near: int
) -> tuple[Nodes, str]:
    size = len(network.buses)
    if size <= most_whole:
        return Nodes.of(network, np.arange(size)), ""
    buses = counted(int((~network.buses.is_internal).sum()), "bus")
    selected = [mark for mark in marks if mark.tone == "selected"]
    if not selected:
        nodes = network.derived(substations, most_groups)
        shows = "each shown by its worst bus or else its highest in kV"
        return nodes, f"{buses} in {len(nodes):,} groups of substations, {shows}."
    centre = buses_of(network, selected[-1])
    causes_first = sorted(marks, key=lambda mark: mark.tone not in ("limit", "contingency", "out"))
    far = [bus for mark in causes_first for bus in buses_of(network, mark)]
    nodes = neighbourhood(network, centre, far, most_near)
    count = int((~network.buses.is_internal[nodes.lead]).sum())
    around = f"Around {bus_label(network, centre[0])}: {count:,} of {buses}."
    return nodes, f"{around} A square has further branches."


def _depth(network: Network, nodes: Nodes) -> Floats:
    """By node: the fewest branches between it and a reference bus."""
    depth = np.full(len(nodes), np.inf)
    sources = np.flatnonzero(network.buses.kind == BusKind.REFERENCE)
    if len(sources):
        hops = csgraph.dijkstra(bus_graph(network), indices=sources, min_only=True)
        is_drawn = nodes.of_bus >= 0
        np.minimum.at(depth, nodes.of_bus[is_drawn], hops[is_drawn])
    return depth


def _given(network: Network, choice: MapChoice, layout: str) -> Floats:
    """(buses, 2), with NaN for a bus that has no place."""
    buses = network.buses
    if layout == "one-line":
        return np.asarray(positions(network) * [1.0, -1.0])
    if layout == "drawing":
        return np.column_stack([buses.x, buses.y])
    known = places_of(network, choice)
    places = [known.get(number, (np.nan, np.nan)) for number in buses.number.tolist()]
    latitude, longitude = np.array(places, dtype=np.float64).T
    is_known = np.isfinite(longitude)
    if is_known.any() and np.ptp(longitude[is_known]) > 180:  # It straddles a seam.
        seams = (longitude % 360, (longitude + 180) % 360 - 180)
        longitude = min(seams, key=lambda degrees: np.ptp(degrees[is_known]))
    return np.column_stack([longitude, latitude])


def _is_spread(points: Floats) -> bool:
    known = points[np.isfinite(points).all(axis=1)]
    return bool(len(known) and np.ptp(known, axis=0).any())


def _completed(network: Network, points: Floats, is_unknown: Bools) -> Floats:
    """A bus without a place takes the mean of its neighbours', or else the network's centre."""
    if not is_unknown.any():
        return points
    centre = points[~is_unknown].mean(axis=0)
    laplacian = sparse.csr_array(csgraph.laplacian(bus_graph(network)))[is_unknown]
    inner = laplacian[:, is_unknown] + 1e-10 * sparse.eye_array(int(is_unknown.sum()))
    pull = -laplacian[:, ~is_unknown] @ (points[~is_unknown] - centre)
    completed = points.copy()
    completed[is_unknown] = centre + splu(sparse.csc_array(inner)).solve(pull)
    return completed


def _step(points: Floats) -> float:
    extent = float((np.ptp(points, axis=0) / [ASPECT, 1]).max()) or 1.0
    sites = np.unique((points / extent).round(6), axis=0)
    if len(sites) == 1:
        return extent / 10
    gap = np.median(KDTree(sites).query(sites, k=2)[0][:, 1])
    return float(extent * np.clip(gap, 0.3 / np.sqrt(len(sites)), 0.15))


def _fanned(points: Floats) -> Floats:
    """The first bus of a site stays on it. The others spiral out, so that each can be clicked."""
    step = _step(points)
    site = np.unique((points / step).round(3), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(site, kind="stable")
    rank = np.empty(len(site))
    rank[order] = np.arange(len(site)) - np.searchsorted(site[order], site[order])
    turn = 2.4 * rank  # the golden angle
    reach = 0.25 * step * np.sqrt(rank)
    return np.asarray(points + reach[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]))
