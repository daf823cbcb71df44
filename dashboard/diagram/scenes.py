"""A network's geometry as JSON, from which the page and the reports both draw."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.diagram.colours import LEVELS, NO_VALUE, TONES
from dashboard.diagram.drawing import (
    LOAD,
    SHAPES,
    SHUNT,
    UNIT,
    UNIT_CENTRE,
    Drawing,
    has_symbol,
    shunt_mvar,
)
from dashboard.diagram.feeder import draw_feeder
from dashboard.diagram.layout import layout
from dashboard.diagram.layout.mesh import MAX_UNTANGLED
from dashboard.diagram.routed import draw_routed
from dashboard.diagram.straight import draw_straight
from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.network.topology import topology

_LARGEST_BOARD = 600_000  # square tracks
_FURTHEST = 100_000
_MARGIN = 4


def scene(
    network: Network,
    moved: Mapping[int, tuple[float, float]] | None = None,
    layout_of: Network | None = None,
) -> dict[str, Any]:
    """Columns by row. `moved` is by bus number; `layout_of` is the original of an edited network.

    A symbol is `[row, x, y, turn]`; lists of rows say what is out of service.
    """
    original = layout_of or network
    placed = layout(original)
    positions = _with_moves(network, placed.positions, moved or {})
    if placed.parent is not None:
        drawing = draw_feeder(network, positions, placed.parent)
    elif len(positions) <= MAX_UNTANGLED and np.ptp(positions, axis=0).prod() < _LARGEST_BOARD:
        drawing = draw_routed(network, positions, original)
    else:
        drawing = draw_straight(network, positions)
    return {
        "name": network.name,
        "layout": hashlib.sha256(placed.positions.tobytes()).hexdigest()[:16],
        "is_tangled": placed.parent is None and len(positions) > MAX_UNTANGLED,
        "box": _box(drawing),
        "shapes": SHAPES,
        "unit_centre": UNIT_CENTRE,
        "selected_colour": TONES["selected"],
        "levels": voltage_levels(network),
        "areas": dict(network.area_names),
        "buses": _buses(network, positions, drawing),
        "branches": _branches(network, drawing),
        "units": {
            "bus": network.units.bus.tolist(),
            "id": network.units.id.tolist(),
            "out": _rows(~topology(network).running),
        },
        "symbols": _symbols(network, drawing),
    }


def _with_moves(network: Network, placed: Ints, moved: Mapping[int, tuple[float, float]]) -> Ints:
    positions = placed.copy()
    for number, point in moved.items():
        if np.all(np.abs(point) < _FURTHEST):
            positions[network.buses.number == number] = np.rint(point)
    return positions


def _rows(where: Bools) -> list[int]:
    return list(np.flatnonzero(where).tolist())


def _compact(values: Floats) -> list[Any]:
    """Whole numbers where possible, which are shorter in JSON."""
    whole = np.rint(values).astype(np.int64)
    return list((whole if np.array_equal(whole, values) else values.round(1)).tolist())


def _box(drawing: Drawing) -> list[float]:
    corners = np.array([value for route in drawing.routes for value in route]).reshape(-1, 2)
    furniture = np.vstack([drawing.bars.reshape(-1, 2), drawing.labels + np.array([0, 1.5])])
    points = np.vstack([furniture - _MARGIN, furniture + _MARGIN, corners - 1, corners + 1])
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]


def voltage_levels(network: Network) -> dict[str, Any]:
    """The voltage levels as a colouring of the buses. Levels of one class share a colour."""
    base_kv = network.buses.base_kv
    real = ~network.buses.is_internal
    classes = np.searchsorted(-np.array(list(LEVELS)), -np.nan_to_num(base_kv))
    present = np.unique(classes[real])
    bands = [base_kv[real & (classes == one)] for one in present]
    colours = list(LEVELS.values())
    return {
        "title": "",
        "steps": 0,
        "palette": [*(colours[one] for one in present), NO_VALUE],
        "keys": [_band_name(band.min(), band.max()) for band in bands],
        "index": np.where(real, np.searchsorted(present, classes), len(present)).tolist(),
    }


def _band_name(low_kv: float, high_kv: float) -> str:
    if low_kv < high_kv:
        return f"{low_kv:g}\u2013{high_kv:g} kV"
    return f"{high_kv:g} kV" if high_kv else "kV not given"


def _buses(network: Network, positions: Ints, drawing: Drawing) -> dict[str, Any]:
    buses = network.buses
    return {
        "number": buses.number.tolist(),
        "name": buses.name.tolist(),
        "kv": _compact(buses.base_kv) if (buses.base_kv % 1 == 0).all() else buses.base_kv.tolist(),
        "area": buses.area.tolist(),
        "at": positions.tolist(),
        "bar": _compact(drawing.bars),
        "label": _compact(drawing.labels),
        "internal": _rows(buses.is_internal),
        "out": _rows(~topology(network).energised),
    }


def _branches(network: Network, drawing: Drawing) -> dict[str, Any]:
    branches = network.branches
    buses = network.buses
    start = branches.from_bus
    end = branches.to_bus
    level = np.where(buses.is_internal, np.inf, buses.base_kv)
    return {
        "from": start.tolist(),
        "to": end.tolist(),
        "circuit": branches.circuit.tolist(),
        "level_bus": np.where(level[start] <= level[end], start, end).tolist(),
        "route": drawing.routes,
        "out": _rows(~topology(network).closed),
    }


def _symbols(network: Network, drawing: Drawing) -> dict[str, list[Any]]:
    """By shape. A transformer's row is its branch's; the others have their bus's."""
    shown = has_symbol(network)
    supplies = shunt_mvar(network) > 0
    places = {
        "unit": (shown[:, UNIT], drawing.symbols[:, UNIT]),
        "load": (shown[:, LOAD], drawing.symbols[:, LOAD]),
        "capacitor": (shown[:, SHUNT] & supplies, drawing.symbols[:, SHUNT]),
        "reactor": (shown[:, SHUNT] & ~supplies, drawing.symbols[:, SHUNT]),
        "transformer": (network.branches.is_transformer, drawing.windings),
    }
    return {
        shape: [[row, *place] for row, place in zip(_rows(where), _compact(at[where]), strict=True)]
        for shape, (where, at) in places.items()
    }
