"""A small mesh as bars joined by right-angled lines, which keep off all bars and symbols."""

import numpy as np

from dashboard.diagram.drawing import LOAD, SHUNT, UNIT, Drawing, flat, has_symbol
from dashboard.diagram.layout import layout
from dashboard.diagram.layout.graph import label_width
from dashboard.diagram.router import Point, points_between
from dashboard.diagram.sheet import Line, Sheet
from dashboard.diagram.straight import draw_straight
from engine.core.arrays import Floats, Ints
from engine.network.model import Network

_LABEL = 3
_CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]
_UNTANGLING_STEPS = 250_000  # of the router's search; each takes a few microseconds
_ROUTING_STEPS = 1_000_000


def draw_routed(network: Network, positions: Ints, original: Network) -> Drawing:
    """Branches that `original` lacks are routed last, so that adding one moves no other."""
    branches = network.branches
    settled = len(original.branches)
    drawing = draw_straight(network, positions)  # What cannot be routed stays straight.
    sheet = _furnished_sheet(network, positions, original, drawing)
    span = np.abs(positions[branches.from_bus] - positions[branches.to_bus]).sum(axis=1)
    order = np.lexsort((span, ~branches.is_transformer)).tolist()
    lines = _routed(sheet, network, [row for row in order if row < settled])
    _untangle(sheet, network, lines)
    lines |= _routed(sheet, network, list(range(settled, len(branches))))
    for row, line in lines.items():
        drawing.routes[row] = flat(line.corners)
        drawing.windings[row] = line.winding or 0
    drawing.bars[:, [0, 2]] = [sheet.ends(bus) for bus in range(len(positions))]
    return drawing


def _routed(sheet: Sheet, network: Network, rows: list[int]) -> dict[int, Line]:
    branches = network.branches
    lines = {}
    most = sheet.board.steps + _ROUTING_STEPS
    for row in rows:
        ends = int(branches.from_bus[row]), int(branches.to_bus[row])
        if sheet.board.steps < most and (line := sheet.find(*ends, branches.is_transformer[row])):
            sheet.lay(line)
            lines[row] = line
    return lines


def _untangle(sheet: Sheet, network: Network, lines: dict[int, Line]) -> None:
    """Lift each line with the earlier ones that it meets, and let it go first if that is better."""
    most = sheet.board.steps + _UNTANGLING_STEPS
    rows = list(lines)
    for count, row in enumerate(rows):
        met = [other for other in rows[:count] if lines[other].points & lines[row].points]
        if not met or sheet.board.steps > most:
            continue
        old = {one: lines[one] for one in (row, *met)}
        for line in old.values():
            sheet.lay(line, -1)
        new = _routed(sheet, network, list(old))
        if len(new) == len(old) and _clutter(lines | new, new) < _clutter(lines, old):
            lines.update(new)
            continue
        for sign, some in ((-1, new), (1, old)):
            for line in some.values():
                sheet.lay(line, sign)


def _clutter(lines: dict[int, Line], chosen: dict[int, Line]) -> float:
    """The length, bends and crossings of some lines, in tracks of length."""
    total = 0.0
    for row, line in chosen.items():
        others = (one for other, one in lines.items() if other not in chosen or other < row)
        shared = sum(len(line.points & one.points) ** 2 for one in others)
        total += len(line.points) + 4 * len(line.corners) + 14 * shared
    return total


def _furnished_sheet(
    network: Network, positions: Ints, original: Network, drawing: Drawing
) -> Sheet:
    """Stand each bus's symbols and label at the corners of its bar, and keep lines off them."""
    traffic, degree = _traffic(original, positions)
    reach = np.clip(degree // 2 + 1, 3, (layout(original).column_width - 3) // 2)
    sheet = Sheet(positions, np.where(network.buses.is_internal, 0, reach))
    shown = np.column_stack([has_symbol(network), np.ones(len(positions), dtype=bool)])
    widths = label_width(network).tolist()
    for bus in np.flatnonzero(~network.buses.is_internal).tolist():
        things = [thing for thing in (UNIT, LOAD, SHUNT, _LABEL) if shown[bus, thing]]
        for thing, (outward, side) in _corners_for(things, traffic[bus].tolist()):
            x = sheet.ends(bus)[outward > 0]
            y = int(positions[bus, 1])
            if thing == _LABEL:
                inner = x - outward * (widths[bus] > 1)
                outer = inner + outward * (widths[bus] - 1)
                drawing.labels[bus] = (inner + outer) / 2, y + 1.7 * side
            else:
                inner, outer = (x - 1, x + 1) if thing == UNIT else (x, x)
                drawing.symbols[bus, thing] = x, y, 90 - 90 * side
            depth = 2 if thing in (LOAD, _LABEL) else 3
            sheet.board.block(points_between((inner, y + side), (outer, y + side * depth)))
    return sheet


def _traffic(network: Network, positions: Ints) -> tuple[Floats, Ints]:
    """How many lines head for each corner of each bus, and each bus's number of lines."""
    start = network.branches.from_bus
    end = network.branches.to_bus
    near = np.concatenate([start, end])
    far = np.concatenate([end, start])
    heading = np.sign(positions[far] - positions[near])[:, None]
    traffic = np.zeros((len(positions), 4))
    np.add.at(traffic, near, ((1 + heading * _CORNERS) / 2).prod(axis=2))
    return traffic, np.bincount(near, minlength=len(positions))


def _corners_for(things: list[int], traffic: list[float]) -> list[tuple[int, Point]]:
    """The quietest corner for each thing. Units and labels like the top, the others the bottom."""
    free = dict(zip(_CORNERS, traffic, strict=True))
    chosen = []
    for thing in things:
        liked, bias = (-1, 0.3) if thing in (UNIT, _LABEL) else (1, 1.2)
        corner = min(free, key=lambda corner: free[corner] + bias * (corner[1] != liked))
        chosen.append((thing, corner))
        del free[corner]
    return chosen
