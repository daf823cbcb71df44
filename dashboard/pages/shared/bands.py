"""What the bands and siting pages both show of a voltage band."""

from collections.abc import Sequence

import numpy as np

from dashboard.diagram.overlay import Colouring, Mark, Tone
from dashboard.ui.controls import Component
from dashboard.ui.text import facts, sentence
from engine.core.arrays import Floats
from engine.errors import InputError
from engine.network.model import Network
from engine.security.limits import voltage_band
from engine.studies.framework.studied import studied
from engine.studies.framework.uncertainty import (
    BranchBand,
    BusBand,
    UncertainSettings,
    by_row,
    outward,
)

PROVED = "is proved to stay"
ESTIMATED = "is estimated, not guaranteed, to stay"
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


def voltage_limits(network: Network, settings: UncertainSettings) -> tuple[Floats, Floats]:
    """Those against which a result with these settings was judged."""
    return voltage_band(studied(network, settings))


def branch_marks(branches: Sequence[BranchBand]) -> list[Mark]:
    """A mark on each branch whose band passes its rating."""
    return [
        Mark("branch", row, TONES[branch.status.capitalize()])
        for row, branch in enumerate(branches)
        if branch.status in ("at risk", "violated")
    ]


def span(low: float, high: float, unit: str, decimals: int) -> str:
    """A band, rounded outwards."""
    return f"{' to '.join(outward(low, high, decimals))} {unit}"


def branch_band(branch: BranchBand, claim: str) -> list[Component]:
    """A selected branch. `claim` says how its flow is known to stay within the band."""
    p_low = branch.p_low_mw
    p_high = branch.p_high_mw
    q_low = branch.q_low_mvar
    q_high = branch.q_high_mvar
    if p_low is None or p_high is None or q_low is None or q_high is None:
        return [sentence("A branch without impedance has no band. Monte Carlo gives its range.")]
    low, high = outward(p_low, p_high, 3)
    pairs = [("Reactive flow", span(q_low, q_high, "Mvar", 3))]
    if branch.loading_high is not None:
        pairs.append(("Loading", f"{branch.loading:.1%}, and up to {branch.loading_high:.1%}"))
    return [
        sentence(f"Its flow at the from end {claim} between {low} and {high} MW."),
        facts(pairs),
    ]
