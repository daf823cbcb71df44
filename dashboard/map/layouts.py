"""networkx layouts, for a network that has no coordinates. One graph always gives one picture."""

import functools
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from dashboard.diagram.layout.graph import ASPECT, adjacency
from engine.core.arrays import Floats, Ints


def laid_out(layout: str, pairs: Ints, depth: Floats) -> Floats:
    """(nodes, 2), filling a pane. `depth` is each node's count of branches from a source."""
    return _laid_out(layout, tuple(map(tuple, pairs.tolist())), tuple(depth.tolist()))


@functools.lru_cache(32)
def _laid_out(layout: str, edges: tuple[tuple[int, int], ...], depth: tuple[float, ...]) -> Floats:
    import networkx as nx

    if len(depth) == 1:
        return np.zeros((1, 2))
    graph = nx.empty_graph(len(depth))
    graph.add_edges_from(edges)
    roots = [min(island, key=depth.__getitem__) for island in nx.connected_components(graph)]
    if layout == "layers":
        points = _rows(nx.multipartite_layout(graph, _layers(graph, roots)))
    else:
        # Islands would drift far off, so each is tied to the outskirts of the largest.
        largest = max(nx.connected_components(graph), key=len)
        outskirts = sorted(largest, key=lambda node: (graph.degree[node], -depth[node]))
        loose = [root for root in roots if root not in largest]
        graph.add_edges_from(zip(loose, outskirts * len(loose), strict=False))
        points = _lying(_relaxed(graph, layout))
    extent = np.ptp(points, axis=0)
    filled = (points - points.min(axis=0)) / np.maximum(extent, extent.max() / 8)
    return np.asarray(filled * [ASPECT, 1])


def _layers(graph: Any, roots: list[int]) -> dict[int, list[int]]:
    """Children follow the order of their parents, so the lines of a feeder never cross."""
    import networkx as nx

    return dict(enumerate(nx.bfs_layers(graph, roots)))


def _relaxed(graph: Any, layout: str) -> Floats:
    import networkx as nx

    hops = csgraph.shortest_path(adjacency(len(graph), np.array(graph.edges)), unweighted=True)
    start = dict(enumerate(_classical_scaling(hops)))
    if layout == "spring":
        return _rows(nx.spring_layout(graph, pos=start, iterations=100, seed=0))
    scaled = {node: dict(enumerate(row)) for node, row in enumerate((hops / hops.max()).tolist())}
    return _rows(nx.kamada_kawai_layout(graph, dist=scaled, pos=start))


def _classical_scaling(hops: Floats) -> Floats:
    """A start that is already untangled, where networkx's own is a circle or random."""
    squares = (hops / hops.max()) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    jitter = np.random.default_rng(0).normal(0, 0.01, (len(hops), 2))  # parts twins
    return np.asarray(vectors[:, -2:] * np.sqrt(values[-2:].clip(0)) + jitter)


def _rows(positions: dict[int, Floats]) -> Floats:
    return np.array([positions[node] for node in range(len(positions))])


def _lying(points: Floats) -> Floats:
    """Turned so that the longest side runs across."""
    centred = points - points.mean(axis=0)
    return np.asarray(centred @ np.linalg.svd(centred, full_matrices=False)[2].T)
