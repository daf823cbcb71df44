"""What one event does to a network: it opens and closes equipment, and changes load or output."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.network.model import Network
from engine.network.names import Equipment
from engine.network.topology import topology


@dataclass(frozen=True)
class PowerChange:
    """A change of the load or the generation of a bus row. A load keeps its power factor.

    A percentage is of the value before the event, so it follows the load level and the dispatch.
    """

    quantity: Literal["load", "generation"]
    verb: Literal["set", "add", "move"]
    bus: int
    amount: float  # MW or percent; negative to subtract
    is_percent: bool = False
    to_bus: int = -1  # of a move


@dataclass(frozen=True)
class Event(Equipment):
    """Actions that happen together. `branches`, `units`, `loads` and `shunts` are rows lost."""

    loads: tuple[int, ...] = ()
    shunts: tuple[int, ...] = ()
    closes: tuple[int, ...] = ()  # branch rows that are out of service before it
    changes: tuple[PowerChange, ...] = ()  # in order, after the losses

    @property
    def actions(self) -> tuple[object, ...]:
        """All that it does, which is equal for two events that differ in name alone."""
        return self.branches, self.units, self.loads, self.shunts, self.closes, self.changes

    @property
    def changes_power(self) -> bool:
        """Whether it changes a load, a shunt or the output of a unit that goes on running."""
        return bool(self.loads or self.shunts or self.changes)

    @property
    def only_trips(self) -> bool:
        """Whether `branches` and `units` say all that it does."""
        return not (self.changes_power or self.closes)


def load_parts(network: Network) -> Complexes:
    """(3, buses): the constant power, current and admittance of the load, in MVA at 1 pu."""
    totals = network.totals
    return np.array(
        [
            totals.load_mw + 1j * totals.load_mvar,
            totals.load_current_mw + 1j * totals.load_current_mvar,
            totals.load_admittance_mw + 1j * totals.load_admittance_mvar,
        ]
    )


def load_change_mva(network: Network, event: Event, load_factor: float | Floats = 1.0) -> Complexes:
    """(3, buses): what the event adds to `load_parts`, at one load level or at one for each bus."""
    factors = np.broadcast_to(load_factor, len(network.buses))
    before = network.derived(load_parts) * factors
    after = before.copy()
    loads = network.loads
    for row in event.loads:
        parts = np.array([getattr(loads, name)[row] for name in loads.DEMAND])
        after[:, loads.bus[row]] -= (parts[::2] + 1j * parts[1::2]) * factors[loads.bus[row]]
    for change in event.changes:
        if change.quantity != "load":
            continue
        own = before[:, change.bus]
        if change.is_percent:
            mva = own * change.amount / 100
        else:
            total_mw = own.real.sum()
            mva = change.amount * (own / total_mw if total_mw else np.array([1, 0, 0]))
        if change.verb == "set":
            after[:, change.bus] = mva
        elif change.verb == "add":
            after[:, change.bus] += mva
        else:
            after[:, change.bus] -= mva
            after[:, change.to_bus] += mva
    return np.asarray(after - before)


def lost_supply_mva(network: Network, event: Event) -> Complexes:
    """(2, buses): what the lost loads' embedded generation, and the lost shunts, gave at 1 pu."""
    lost = np.zeros((2, len(network.buses)), dtype=np.complex128)
    loads = network.loads
    shunts = network.shunts
    for row in event.loads:
        lost[0, loads.bus[row]] += complex(loads.generation_mw[row], loads.generation_mvar[row])
    for row in event.shunts:
        lost[1, shunts.bus[row]] += complex(-shunts.p_mw[row], shunts.q_mvar[row])
    return lost


def output_change_mw(
    network: Network, event: Event, output_mw: Floats, units_out: Iterable[int] = ()
) -> Floats:
    """By unit: what the event adds to `output_mw`. A bus's units share by their output.

    A unit that the event trips, or that is among `units_out`, has no change.
    """
    was_running = topology(network).running.copy()
    was_running[[row for row in units_out if row >= 0 and row not in event.units]] = False
    runs = was_running.copy()
    runs[list(event.units)] = False
    at = network.units.bus
    added_mw = np.zeros(len(at))

    def add(bus: int, mw: float) -> None:
        rows = np.flatnonzero(runs & (at == bus))
        weight = np.abs(output_mw[rows]) if output_mw[rows].any() else np.ones(len(rows))
        added_mw[rows] += mw * weight / weight.sum()

    for change in event.changes:
        if change.quantity != "generation":
            continue
        here = at == change.bus
        mw = change.amount
        if change.is_percent:
            mw *= output_mw[was_running & here].sum() / 100
        if change.verb == "set":
            mw -= (output_mw + added_mw)[runs & here].sum()
        add(change.bus, -mw if change.verb == "move" else mw)
        if change.verb == "move":
            add(change.to_bus, mw)
    return added_mw


def demand_change_mw(network: Network, event: Event, load_factor: float | Floats = 1.0) -> Floats:
    """By bus, at 1 pu: the MW that the event adds to what loads and shunts take."""
    added_mva = load_change_mva(network, event, load_factor).sum(axis=0)
    return np.asarray((added_mva + lost_supply_mva(network, event).sum(axis=0)).real)


def with_closed(network: Network, rows: tuple[int, ...]) -> Network:
    """The network with these branch rows in service."""
    if not rows:
        return network
    return replace(network, branches=network.branches.changed(list(rows), in_service=True))
