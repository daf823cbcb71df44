"""What the bands and siting pages both show of a voltage band."""

from collections.abc import Sequence

import numpy as np

from dashboard.diagram.overlay import Colouring, Tone
from engine.core.arrays import Floats
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.uncertainty import BusBand, by_row

TONES: dict[str, Tone] = {"Safe": "good", "At risk": "warning", "Violated": "bad"}


def status_colours(network: Network, buses: Sequence[BusBand], title: str) -> Colouring:
    names = [bus and bus.status.capitalize() for bus in by_row(network, buses)]
    return Colouring.categories([name if name in TONES else None for name in names], title, TONES)


def bus_row(network: Network, key: object) -> int:
    """A row that came from the browser."""
    if not isinstance(key, int) or not 0 <= key < len(network.buses):
        raise InputError("That bus is not in this network.")
    return key


def voltages(
    network: Network, buses: Sequence[BusBand], prefix: str = "vm"
) -> tuple[Floats, Floats, Floats]:
    """The low, solved and high voltages by bus row. An internal bus has NaN."""
    keys = f"{prefix}_low_pu", f"{prefix}_pu", f"{prefix}_high_pu"
    records = by_row(network, buses)
    low, solved, high = np.array([[getattr(bus, key, np.nan) for bus in records] for key in keys])
    return low, solved, high
