"""Each hour's load, output and flows, as a weighted sum of a few patterns.

A pattern is an area's load, a profile's units, the other units of an island, or a queued transfer.
The flows of a year are then one matrix product.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.events import demand_change_mw, output_change_mw
from engine.studies.injection.scope import Scope
from engine.studies.injection.year.profiles import Profiles

_IDLE_MW = 1e-9
_IN_CACHE = 300_000


@dataclass(frozen=True, eq=False)
class Hours:
    """A quantity in an hour is its patterns times that hour's weights. The first weight is 1."""

    weights: Floats  # (patterns, hours)
    unit_mw: Floats  # (units, patterns)
    series_mw: Floats  # (series, patterns): each facility's flow, then each channel's signal

    @cached_property
    def bounds_mw(self) -> tuple[Floats, Floats]:
        """By series: the middle of its range over the year, and half of that range."""
        return middle_and_radius(self.series_mw, self.weights)

    def after(self, transfer: "Transfer", mw: Floats) -> "Hours":
        """With this transfer at these MW by hour."""
        return Hours(
            np.vstack([self.weights, mw]),
            np.column_stack([self.unit_mw, transfer.unit_mw]),
            np.column_stack([self.series_mw, transfer.series_mw]),
        )


@dataclass(frozen=True, eq=False)
class Transfer:
    """What each MW at a bus changes, in the units' output and in the series of `Hours`."""

    bus: int
    unit_mw: Floats
    series_mw: Floats


def middle_and_radius(patterns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The range of each row of `patterns @ weights`, which is never held whole."""
    low = np.empty(len(patterns))
    high = np.empty(len(patterns))
    size = 1 + _IN_CACHE // weights.shape[1]
    for first in range(0, len(patterns), size):
        rows = slice(first, first + size)
        values = patterns[rows] @ weights
        values.min(axis=1, out=low[rows])
        values.max(axis=1, out=high[rows])
    return (high + low) / 2, (high - low) / 2


class Dispatch:
    """The profiled units give their MW, and the others share the rest by their output in the file.

    Where the profiled units exceed an island's load, they fall together.
    """

    def __init__(self, scope: Scope, profiles: Profiles) -> None:
        self._scope = scope
        self._profiles = profiles
        self._model = scope.model
        self._at = scope.network.units.bus
        self._load_mw = scope.network.totals.nominal_load_mva.real * scope.model.topology.energised
        self.is_other: Bools = scope.model.topology.running.copy()
        for output in profiles.outputs:
            self.is_other[output.units] = False
        size = len(profiles.clock.minutes)
        self.is_spilled: Bools = np.zeros(size, dtype=bool)  # by hour: the profiled units fall
        self.is_short: Bools = np.zeros(size, dtype=bool)  # the others pass their maximum
        self.hours = self._hours()

    def _hours(self) -> Hours:
        model = self._model
        loads = self._profiles.loads
        generation = [
            pattern
            for island in np.unique(model.topology.island[model.topology.energised]).tolist()
            for pattern in self._generation(model.topology.island == island)
        ]
        weights = [np.ones(len(self.is_short)), *(load.factors - 1 for load in loads)]
        weights += [mw for _, mw in generation]
        unit_mw = np.zeros((len(weights), len(self._at)))
        unit_mw[1 + len(loads) :] = [shares for shares, _ in generation]
        factors = np.zeros((len(weights), len(self._load_mw)))
        for row, load in enumerate(loads, start=1):
            factors[row] = load.at
        # The first pattern is the file's own state, less all of its generation.
        moved_mw = unit_mw.copy()
        moved_mw[0] = -model.unit_mw
        events = self._scope.events
        series_mw = self._series(-factors * self._load_mw, moved_mw)
        series_mw[:, 0] += np.append(events.flow_mw, events.today_mw)
        self._follow_changes(series_mw[len(events.flow_mw) :], factors, moved_mw)
        return Hours(np.array(weights), unit_mw.T, series_mw)

    def _generation(self, inside: Bools) -> list[tuple[Floats, Floats]]:
        """An island's patterns: shares by unit, and MW by hour."""
        model = self._model
        demand_mw = np.full(len(self.is_short), model.demand_mw[inside].sum())
        for load in self._profiles.loads:
            demand_mw += (load.factors - 1) * self._load_mw[load.at & inside].sum()
        outputs = [one for one in self._profiles.outputs if inside[self._at[one.units[0]]]]
        given_mw = sum((one.mw for one in outputs), np.zeros(len(demand_mw)))
        spills = given_mw > demand_mw.clip(0) + _IDLE_MW
        kept = np.divide(demand_mw.clip(0), given_mw, out=np.ones(len(given_mw)), where=spills)
        rest_mw = demand_mw - given_mw * kept
        others = self.is_other & inside[self._at]
        self.is_spilled |= spills
        self.is_short |= rest_mw > model.network.units.capacity_mw[others].sum() + 1e-6
        if not others.any():
            others = model.topology.running & (inside & model.is_reference)[self._at]
        rows = np.arange(len(self._at))
        patterns = [(self._shares(np.isin(rows, one.units)), one.mw * kept) for one in outputs]
        return [*patterns, (self._shares(others), rest_mw)]

    def _shares(self, units: Bools) -> Floats:
        """By their output in the file, or equally if they have none."""
        weights: Floats = self._model.unit_mw * units
        if weights.sum() <= _IDLE_MW:
            weights = weights.clip(0) if weights.max() > _IDLE_MW else units.astype(np.float64)
        return np.asarray(weights / max(weights.sum(), _IDLE_MW))

    def _series(self, new_mw: Floats, unit_mw: Floats) -> Floats:
        """(series, patterns), from changes by bus and by unit with a row for each pattern."""
        moved_mw = np.zeros(new_mw.shape)
        np.add.at(moved_mw.T, self._at, unit_mw.T)
        change = self._scope.events.change(new_mw, moved_mw)
        signal_mw = change.signal_mw.T.copy()
        channels, rows = self._lost_units
        signal_mw[channels] = 0.0
        np.add.at(signal_mw, channels, unit_mw.T[rows])
        return np.vstack([change.flow_mw.T, signal_mw])

    @cached_property
    def _lost_units(self) -> tuple[list[int], list[int]]:
        """Channels and their unit rows. A bus's units do not keep the file's shares of its MW."""
        events = self._scope.events
        is_unit = (np.diff(events.on_moved.indptr) > 0) & (np.diff(events.on_new.indptr) == 0)
        pairs = [
            (channel, row)
            for channel in np.flatnonzero(is_unit).tolist()
            for row in events.events[events.state_of[channel]].units
            if self._at[row] == events.lost_at[channel]
        ]
        return [channel for channel, _ in pairs], [row for _, row in pairs]

    def _follow_changes(self, signal_mw: Floats, factors: Floats, moved_mw: Floats) -> None:
        """What an event sheds, moves or runs back follows the hour's load and output."""
        events = self._scope.events
        network = self._model.network

        def lost_mw(state: int, factor: Floats, unit_mw: Floats) -> Floats:
            event = events.events[state]
            added_mw = output_change_mw(network, event, self._model.unit_mw + unit_mw)
            by_bus = np.bincount(self._at, added_mw, len(factor))
            return demand_change_mw(network, event, 1 + factor) - by_bus

        for state in np.unique(events.state_of[events.is_change]).tolist():
            channels = np.flatnonzero(events.is_change & (events.state_of == state))
            today_mw = lost_mw(state, 0 * factors[0], 0 * moved_mw[0])
            for place, pattern in enumerate(zip(factors, moved_mw, strict=True)):
                more_mw = lost_mw(state, *pattern) - today_mw
                signal_mw[channels, place] += more_mw[events.lost_at[channels]]

    def transfer(self, bus: int) -> Transfer | None:
        """None where no unit is left to make way."""
        scope = self._scope
        island = self._model.topology.island
        able = self.is_other & scope.generation.compensates[self._at]
        able &= (island[self._at] == island[bus]) & (self._at != bus)
        output_mw = self._model.unit_mw.clip(0)
        weights = able * output_mw
        if (by_bus := scope.generation.sink_weights) is not None:
            weights = able * (output_mw + _IDLE_MW)
            weights *= by_bus[self._at] / np.bincount(self._at, weights)[self._at].clip(1e-300)
        elif weights.sum() <= _IDLE_MW:
            weights = 1.0 * able
        if not weights.any():
            return None
        unit_mw = -scope.sign * weights / weights.sum()
        new_mw = np.zeros((1, len(island)))
        new_mw[0, bus] = scope.sign
        return Transfer(bus, unit_mw, self._series(new_mw, unit_mw[None])[:, 0])

    def room_mw(self, hours: Hours, transfer: Transfer) -> Floats:
        """By hour: all that the transfer's units can give or take."""
        rule = self._scope.settings.generator_limits
        rises = self._scope.sign < 0
        if rule == "none" or (rule == "zero" and rises):
            return np.full(hours.weights.shape[1], np.inf)
        rows = np.flatnonzero(transfer.unit_mw)
        units = self._model.network.units
        room_mw = hours.weights.T @ hours.unit_mw[rows].T
        if rises:
            room_mw = units.capacity_mw[rows] - room_mw
        elif rule == "file":
            room_mw -= units.p_min_mw[rows]
        return np.asarray(room_mw.clip(0).sum(axis=1))
