"""What a planner should know of a file once it is open: what was read, and what looks wrong."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from engine.core.arrays import Bools
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError
from engine.network.model import BusKind, Network, Note
from engine.network.names import branch_names, bus_label
from engine.network.topology import topology
from engine.studies.flow import Settings, solver_of

_ORDER = ("read", "approximated", "skipped", "doubtful")
_REPRODUCED_PU = 0.002  # A PWF deck stores three decimals, in its set points too.
_WAYS = (
    (Settings(), "with reactive limits"),
    (Settings(q_limits=False), "without reactive limits"),
    (
        Settings(q_limits=False, hold_stored_voltages=True),
        "but only with generator buses held at those voltages instead of their set points",
    ),
)


def import_report(network: Network) -> list[Note]:
    """The reader's notes, and doubts about the data whatever its format."""
    doubts = (
        *topology(network).warnings,
        *_islands(network),
        *_ratings(network),
        *_units(network),
    )
    notes = [*network.notes, *(Note("doubtful", text) for text in doubts), *_solution(network)]
    return sorted(notes, key=lambda note: _ORDER.index(note.kind))


def _solution(network: Network) -> Iterator[Note]:
    """The file does not say how its voltages were solved, so each way is tried."""
    buses = network.buses
    rows = np.flatnonzero(topology(network).energised & ~buses.is_internal)
    if not len(rows) or not np.ptp(buses.va_deg[rows]):  # A flat start is no solution.
        return
    gaps = []
    for settings, way in _WAYS:
        try:
            gaps.append(np.abs(solver_of(network, settings).base.vm_pu[0] - buses.vm_pu)[rows])
        except NoSolutionError:
            continue
        if (gap_pu := max(gaps[-1].max(), 1e-5)) <= _REPRODUCED_PU:
            kind: Literal["read", "doubtful"] = (
                "doubtful" if settings.hold_stored_voltages else "read"
            )
            yield Note(kind, f"The stored voltages are reproduced, within {gap_pu:.5f} pu, {way}.")
            return
    if not gaps:
        yield Note("doubtful", "The file holds voltages, but its power flow finds no solution.")
        return
    nearest = min(gaps, key=lambda gap: float(gap.max()))
    count = int((nearest > _REPRODUCED_PU).sum())
    worst = rows[nearest.argmax()]
    yield Note(
        "doubtful",
        f"The stored voltages are not reproduced: {counted(count, 'bus')} off by over "
        f"{_REPRODUCED_PU} pu, and {bus_label(network, worst)} by {nearest.max():.4f} pu. "
        "They may be stale, or rest on controls that are not modelled.",
    )


def _islands(network: Network) -> Iterator[str]:
    references = topology(network).reference
    if len(rows := references[references >= 0]) > 1:
        yield (
            f"The network is in {len(rows):,} islands, each solved with its own reference: "
            f"bus {listed(network.buses.number[rows])}."
        )


def _some_branches(network: Network, chosen: Bools) -> str:
    names = listed((branch_names(network)[row] for row in np.flatnonzero(chosen)), most=5)
    return f"{counted(int(chosen.sum()), 'branch')} ({names})"


def _ratings(network: Network) -> Iterator[str]:
    branches = network.branches
    live = topology(network).live
    unrated = live & np.isinf(branches.rating_mva) & ~branches.is_jumper
    if unrated.any() and not np.isfinite(branches.rating_mva[live]).any():
        yield "No branch has a rating, so no study can find an overload."
    elif unrated.any():
        yield f"No rating, and so never overloaded: {_some_branches(network, unrated)}."
    inverted = live & ~unrated & (branches.emergency_rating_mva < branches.rating_mva)
    if inverted.any():
        yield f"The emergency rating is below the normal one: {_some_branches(network, inverted)}."


def _units(network: Network) -> Iterator[str]:
    buses = network.buses
    units = network.units
    running = topology(network).running
    holds = running & (buses.kind[units.bus] != BusKind.PQ) & (units.q_min_mvar < units.q_max_mvar)
    highest = np.zeros(len(buses))
    np.maximum.at(highest, units.bus[holds], units.vm_setpoint_pu[holds])
    doubts = {
        "Units on one bus differ in set point": holds
        & (units.vm_setpoint_pu < highest[units.bus] - 1e-6),
        "Units on a load bus inject their stored Mvar and hold no voltage": running
        & (buses.kind[units.bus] == BusKind.PQ)
        & (units.q_min_mvar < units.q_max_mvar)
        & np.isfinite(units.q_max_mvar),
        "Units are scheduled above their maximum MW": running
        & (units.p_mw > units.p_max_mw + 1e-6),
    }
    for doubt, chosen in doubts.items():
        if chosen.any():
            yield f"{doubt}: bus {listed(np.unique(buses.number[units.bus[chosen]]), most=5)}."
