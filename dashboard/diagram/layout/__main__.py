"""Lay out the meshed samples with far more effort than a user would wait for, and store them."""

import json

from dashboard.diagram.layout import mesh, stored, tree
from dashboard.diagram.layout.graph import joined_pairs
from engine.core.arrays import Ints
from engine.formats import read_network
from engine.samples import SAMPLES

_EFFORT = 4


def meshed_samples() -> dict[str, tuple[int, Ints]]:
    """The size and the joined pairs of each topology, by its key."""
    paths = sorted(path for path in SAMPLES.iterdir() if path.suffix in (".m", ".raw"))
    meshed = [one for one in map(read_network, paths) if tree.feeding_buses(one) is None]
    graphs = [(len(network.buses), joined_pairs(network)) for network in meshed]
    return {stored.key(*graph): graph for graph in graphs}


if __name__ == "__main__":
    lines = [
        f'"{key}": {json.dumps(mesh.cells(*graph, _EFFORT).tolist(), separators=(",", ":"))}'
        for key, graph in meshed_samples().items()
    ]
    stored.FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
