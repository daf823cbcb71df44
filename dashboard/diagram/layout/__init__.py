"""Where each bus stands. The same network always gives the same picture."""

from dataclasses import dataclass

import numpy as np

from dashboard.diagram.layout import mesh, stored, tree
from dashboard.diagram.layout.graph import ASPECT, joined_pairs, label_width
from engine.core.arrays import Ints
from engine.network.model import Network


@dataclass(frozen=True, eq=False)
class Layout:
    positions: Ints  # (buses, 2), in tracks
    parent: Ints | None = None  # by bus, if it is drawn as a tree
    column_width: int = mesh.CELL[0]


def positions(network: Network) -> Ints:
    return layout(network).positions


def layout(network: Network) -> Layout:
    return network.derived(_layout)


def _layout(network: Network) -> Layout:
    pairs = joined_pairs(network)
    widest = int(label_width(network).max())
    pitch = np.array([mesh.CELL[0] + max(widest - 3, 0), mesh.CELL[1]])
    given = np.column_stack([network.buses.x, -network.buses.y])
    if mesh.are_usable(given):
        return Layout(mesh.cells_near(given, pairs) * pitch)
    if (parent := tree.feeding_buses(network)) is not None:
        return Layout(tree.tidy(parent, least_pitch=widest + 3), parent)
    return _mesh_layout(network, pairs, pitch)


def _mesh_layout(network: Network, pairs: Ints, pitch: Ints) -> Layout:
    size = len(network.buses)
    cells = stored.cells(size, pairs)
    cells = mesh.cells(size, pairs) if cells is None else cells
    if size > mesh.MAX_UNTANGLED:
        # Straight lines between exact grid points would run along each other and through buses.
        jitter = np.random.default_rng(0).integers((-1, -2), (2, 3), cells.shape)
        columns, rows = cells.max(axis=0) + 1
        pitch[1] = np.clip(pitch[0] * columns / rows / ASPECT, pitch[1], pitch[1] + 3)
        return Layout(cells * pitch + jitter)
    across, down = _roomy_pitch(cells, pitch, len(network.branches))
    return Layout(cells * np.array([across, down]), column_width=across)


def _roomy_pitch(cells: Ints, pitch: Ints, lines: int) -> tuple[int, int]:
    """Give lines the room that they need if they are many, and any that the pane has to spare."""
    pitch = np.rint(pitch * np.clip(lines / len(cells) / 1.55, 1, 2.5))
    columns, rows = cells.max(axis=0) + 1
    down = pitch[1] + 2 * (rows <= 4)
    across = np.clip(round(ASPECT * rows * down / columns), pitch[0], pitch[0] + 6)
    return int(across), int(down)
