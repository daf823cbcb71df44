"""What every way of drawing gives, and the symbols that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import Network


def _circle(y: float, radius: float) -> str:
    arc = f"a{radius} {radius} 0 1 0"
    return f"M{-radius} {y}{arc} {2 * radius} 0{arc} {-2 * radius} 0"


# SVG paths in tracks. A symbol hangs from the origin; a transformer and an arrow lie about it.
SHAPES = {
    "unit": "M0 0V1.1" + _circle(2.2, 1.1),
    "wave": "M-.65 0q.325-.75.65 0t.65 0",
    "load": "M0 0V1.3M-.42 1.3h.84L0 2.2z",
    "capacitor": "M0 0V1.3M-.7 1.3h1.4M-.7 1.8h1.4M0 1.8V2.6M-.35 2.6h.7",
    "reactor": "M0 0V.8" + "c.8 0 .8.5 0 .5" * 3 + "V2.7M-.35 2.7h.7",
    "transformer": _circle(-0.5, 0.85) + _circle(0.5, 0.85),
    "arrow": "M-.5-.5L0 .6L.5-.5z",
    "fault": "M.5 0L-.6 1.6H.1L-.4 3L.8 1.2H.1z",
}
UNIT_CENTRE = 2.2
UNIT, LOAD, SHUNT = range(3)


@dataclass(frozen=True, eq=False)
class Drawing:
    bars: Floats  # (buses, 4): both ends; a dot has them equal
    labels: Floats  # (buses, 2): the centre of the number
    symbols: Floats  # (buses, 3, 3): x, y and the turn in degrees of the UNIT, LOAD and SHUNT
    routes: list[list[float]]  # by branch: x, y, x, y, ... from its from bus
    windings: Floats  # (branches, 3): x, y and the turn of a transformer's symbol


def shunt_mvar(network: Network) -> Floats:
    """By bus: its shunts at 1 pu, with any bank that is modelled as constant power."""
    given = network.injections
    banks = given.q_mvar * (given.in_service & (given.name == "bank"))
    return network.totals.shunt_mvar + np.bincount(given.bus, banks, len(network.buses))


def has_symbol(network: Network) -> Bools:
    """(buses, 3): whether each bus has a UNIT, a LOAD and a SHUNT."""
    buses = network.buses
    units = np.bincount(network.units.bus, minlength=len(buses)) > 0
    return np.column_stack([units, network.totals.nominal_load_mva != 0, shunt_mvar(network) != 0])


def middle_of_longest(corners: Sequence[Sequence[float]]) -> tuple[float, float, float]:
    """Where a symbol sits on a line: x, y and its turn in degrees."""
    (ax, ay), (bx, by) = max(
        pairwise(corners), key=lambda run: abs(run[1][0] - run[0][0]) + abs(run[1][1] - run[0][1])
    )
    return (ax + bx) / 2, (ay + by) / 2, float(np.degrees(np.arctan2(ax - bx, by - ay)))


def flat(corners: Sequence[Sequence[float]]) -> list[float]:
    return [value for corner in corners for value in corner]
