"""A grid cell for each bus of a meshed network: a stress layout, spread out, then annealed."""

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from dashboard.diagram.layout.graph import ASPECT, adjacency
from dashboard.diagram.layout.mesh_kernels import anneal, relax
from engine.core.arrays import Floats, Ints

CELL = (11, 9)  # in tracks
MAX_UNTANGLED = 520  # buses; counting crossings is quadratic
_PIVOTS = 40


def cells(size: int, pairs: Ints, effort: int = 1) -> Ints:
    """Lay out each island, and pack the islands. `effort` multiplies the time spent annealing."""
    count, island = csgraph.connected_components(adjacency(size, pairs))
    members = _groups(island, count)
    local = np.zeros(size, dtype=np.int64)
    placed = np.zeros((size, 2), dtype=np.int64)
    for buses, rows in zip(members, _groups(island[pairs[:, 0]], count), strict=True):
        local[buses] = np.arange(len(buses))
        placed[buses] = _island_cells(len(buses), local[pairs[rows]], effort)
    return _packed(placed, sorted(members, key=len, reverse=True))


def _groups(labels: Ints, count: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _packed(placed: Ints, islands: list[Ints]) -> Ints:
    """Stack the islands in columns, an empty cell apart."""
    extents = np.array([placed[buses].max(axis=0) + 2 for buses in islands])
    height = max(extents[:, 1].max(), np.sqrt(extents.prod(axis=1).sum() / ASPECT))
    x = y = right = 0
    for buses, (width, depth) in zip(islands, extents.tolist(), strict=True):
        if y + depth > height:
            x = right
            y = 0
        placed[buses] += (x, y)
        y = y + depth
        right = max(right, x + width)
    return placed


def _island_cells(size: int, pairs: Ints, effort: int) -> Ints:
    if size <= 2:
        return np.column_stack([np.zeros(size, dtype=np.int64), np.arange(size)])
    untangle = size <= MAX_UNTANGLED
    shape = _grid_shape(size / (0.64 if untangle else 0.22))
    points = _stress_layout(size, pairs)
    start = spread((points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9) * shape, shape)
    graph = adjacency(size, pairs)
    links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    moves = min(2500 * size, 50_000_000 // len(pairs)) if untangle else min(300 * size, 8_000_000)
    tries = [start.copy() for _ in range(effort * (3 if size < 40 else 1))]
    costs = [
        anneal(placed, shape, *links, pairs, untangle, moves * min(effort, 4), seed)
        for seed, placed in enumerate(tries)
    ]
    best = tries[int(np.argmin(costs))]
    return np.asarray(best - best.min(axis=0))


def _grid_shape(count: float) -> Ints:
    rows = max(round(np.sqrt(count * CELL[0] / CELL[1] / ASPECT)), 2)
    return np.array([int(np.ceil(count / rows)), rows])


def _stress_layout(size: int, pairs: Ints) -> Floats:
    """Pivot MDS, then sparse stress descent, turned so that its long axis lies across."""
    degree = np.bincount(pairs.ravel(), minlength=size)
    lengths = np.sqrt(degree[pairs].sum(axis=1) / 2)  # Busy buses need more room.
    graph = adjacency(size, pairs, lengths)
    pivots = []
    rows = []
    nearest = np.full(size, np.inf)
    for _ in range(min(_PIVOTS, size)):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.column_stack(rows)
    points = _principal(distances**2 - (distances**2).mean(axis=1, keepdims=True))
    points *= distances.max() / np.ptp(points[:, 0])
    points += np.random.default_rng(0).normal(0, 0.1, points.shape)
    share = np.bincount(distances.argmin(axis=1)).astype(np.float64)
    relax(points, pairs, lengths, np.array(pivots), distances, share)
    return _principal(points)


def _principal(points: Floats) -> Floats:
    """The two principal components, with signs that do not depend on the linear algebra library."""
    centred = points - points.mean(axis=0)
    components = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    return np.ascontiguousarray(components * np.where(components[0] > 0, -1, 1))


def spread(points: Floats, shape: Ints) -> Ints:
    """A cell of its own for each point, as near to it as there is room.

    Every box is halved, again and again. A point stays in its half unless that half is too full.
    """
    each = np.arange(len(points))
    low = np.zeros_like(points, dtype=np.int64)
    high = np.tile(shape, (len(points), 1))
    while (extent := high - low).max() > 1:
        axis = extent.argmax(axis=1)
        along = points[each, axis]
        length = extent[each, axis]
        breadth = extent[each, 1 - axis]
        middle = low[each, axis] + length // 2
        box = low[:, 0] * shape[1] + low[:, 1]
        count = np.bincount(box)
        rank = np.empty_like(each)
        rank[np.lexsort((along, box))] = each
        rank -= (np.cumsum(count) - count)[box]
        room = length // 2 * breadth, (length - length // 2) * breadth
        # Leaving slack in large boxes keeps a crowded region from becoming a solid block.
        area = length * breadth
        fill = np.maximum(count[box] / area, np.where(area > 16, 0.4, 1))
        most = [np.minimum(np.ceil(fill * cells), cells) for cells in room]
        wanted = np.bincount(box, along < middle)[box]
        first = rank < np.clip(wanted, count[box] - most[1], most[0])
        high[each[first], axis[first]] = middle[first]
        low[each[~first], axis[~first]] = middle[~first]
    return low


def are_usable(coordinates: Floats) -> bool:
    """Whether a file places most of its buses, and not all on one spot."""
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    return 2 * len(known) > len(coordinates) and bool(np.ptp(known, axis=0).any())


def cells_near(coordinates: Floats, pairs: Ints) -> Ints:
    """Cells that keep the picture given by a file's coordinates."""
    points = _completed(coordinates, pairs) / CELL
    points -= points.min(axis=0)
    sites = np.unique(points, axis=0)
    gap = np.median(KDTree(sites).query(sites, k=2)[0][:, 1])
    extent = points.max(axis=0)
    # Give typical neighbours adjacent cells, unless outliers would make the grid vast.
    scale = min(1 / gap, 5 * np.sqrt(len(points)) / extent.max())
    shape = np.rint(extent * scale).astype(np.int64) + 1
    while shape.prod() < 1.5 * len(points):
        shape += 1
    return spread(points * scale + (shape - extent * scale) / 2, shape)


def _completed(coordinates: Floats, pairs: Ints) -> Floats:
    """A bus without coordinates takes those of the nearest bus that has them."""
    known = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    graph = adjacency(len(coordinates), pairs)
    source = csgraph.dijkstra(graph, indices=known, min_only=True, return_predecessors=True)[2]
    return np.asarray(coordinates[np.where(source < 0, known[0], source)])
