"""Where each bus stands. The same network always gives the same picture."""

from dataclasses import dataclass

import numpy as np

from dashboard.diagram.layout import mesh, stored, tree
from dashboard.diagram.layout.graph import joined_pairs, label_width
from engine.arrays import Ints
from engine.network.model import Network


@dataclass(frozen=True, eq=False)
class Layout:
    positions: Ints  # (buses, 2), in tracks
    parent: Ints | None = None  # by bus, if it is drawn as a tree


def positions(network: Network) -> Ints:
    return layout(network).positions


def layout(network: Network) -> Layout:
    return network.derived(_layout)


def _layout(network: Network) -> Layout:
    size, pairs = len(network.buses), joined_pairs(network)
    widest = int(label_width(network).max())
    pitch = np.array([mesh.CELL[0] + max(widest - 3, 0), mesh.CELL[1]])
    given = np.column_stack([network.buses.x, -network.buses.y])
    if mesh.are_usable(given):
        return Layout(mesh.cells_near(given, pairs) * pitch)
    if (parent := tree.feeding_buses(network)) is not None:
        return Layout(tree.tidy(parent, least_pitch=widest + 3), parent)
    cells = stored.cells(size, pairs)
    placed = (mesh.cells(size, pairs) if cells is None else cells) * pitch
    if size > mesh.MOST_UNTANGLED:
        # Straight lines between exact grid points would run along each other and through buses.
        placed += np.random.default_rng(0).integers((-1, -2), (2, 3), placed.shape)
    return Layout(placed)
