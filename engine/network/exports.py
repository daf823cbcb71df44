"""The network as other libraries hold it: a networkx graph, and pandas frames."""

from dataclasses import fields
from typing import Any

import numpy as np

from engine.core.frames import frame
from engine.network.columns import Columns
from engine.network.model import BusKind, Network
from engine.network.names import branch_names


def as_graph(network: Network) -> Any:
    """See `Network.to_networkx`."""
    import networkx as nx

    graph = nx.MultiGraph(name=network.name, base_mva=network.base_mva)
    units = network.units
    running_mw = units.p_mw * units.in_service
    sums = {
        "load_mw": network.totals.nominal_load_mva.real,
        "load_mvar": network.totals.nominal_load_mva.imag,
        "generation_mw": np.bincount(units.bus, running_mw, len(network.buses)),
    }
    for bus in _records(_columns(network, network.buses) | sums):
        graph.add_node(bus.pop("number"), **bus)
    for branch in _records(_columns(network, network.branches)):
        graph.add_edge(branch["from_bus"], branch["to_bus"], branch["circuit"], **branch)
    return graph


def as_frames(network: Network) -> dict[str, Any]:
    """See `Network.to_pandas`."""
    parts = {part.name: getattr(network, part.name) for part in fields(network)}
    return {
        name: frame(_columns(network, table))
        for name, table in parts.items()
        if isinstance(table, Columns)
    }


def _columns(network: Network, table: Columns) -> dict[str, Any]:
    """The table's columns, with the file's bus numbers and branch names in place of rows."""
    columns = table.columns()
    names = np.array(branch_names(network), dtype=object)
    for key, rows in table.columns().items():
        if key == "bus" or key.endswith("_bus"):
            numbers = network.buses.number[rows]
            columns[key] = np.where(rows < 0, None, numbers) if (rows < 0).any() else numbers
        elif key == "branch":
            columns[key] = names[rows]
    if table is network.buses:
        columns["kind"] = np.array([BusKind(kind).name for kind in columns["kind"]], dtype=object)
    return ({"branch": names} if table is network.branches else {}) | columns


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    cells = (values.tolist() for values in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
