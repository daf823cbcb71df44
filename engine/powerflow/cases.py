"""A batch of cases, each described by how it differs from the network as it stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints, Tuples
from engine.network.events import Event
from engine.network.names import Equipment


@dataclass(frozen=True, eq=False)
class BusChanges:
    """Values (count, k) at bus rows (k,) or (count, k). Repeats add up; row -1 is padding."""

    buses: Ints
    mva: Complexes | Floats

    def __getitem__(self, cases: Any) -> Self:
        return type(self)(_rows_of(self.buses, cases), self.mva[cases])

    def spread(self, size: int) -> Complexes:
        """The changes by case and bus, for `size` buses."""
        return np.asarray(spread(self.buses, np.asarray(self.mva, dtype=np.complex128), size))


@dataclass(frozen=True, eq=False)
class UnitChanges:
    """Increments (count, k) at unit rows (k,) or (count, k). Repeats add up; row -1 is padding."""

    units: Ints
    change: Floats

    def __getitem__(self, cases: Any) -> Self:
        return type(self)(_rows_of(self.units, cases), self.change[cases])

    def spread(self, size: int) -> Floats:
        """The changes by case and unit, for `size` units."""
        return np.asarray(spread(self.units, np.asarray(self.change, dtype=np.float64), size))


@dataclass(frozen=True, eq=False)
class Cases:
    """`count` cases. Whatever is left as None is as the network has it.

    Any imbalance goes where the network's `active_controls` say.
    """

    count: int
    load_factor: Floats | None = None  # (count,), on every part of every load
    generation_factor: Floats | None = None  # (count,), on every unit's MW
    load_scale: BusChanges | None = None  # relative change of a bus's whole load: P + jQ
    load_change: BusChanges | None = None  # constant power consumed, added after the factors
    injection: BusChanges | None = None  # constant power supplied
    shunt: BusChanges | None = None  # supplied at 1 pu, so a capacitor is +j Mvar
    branches_out: Ints | None = None  # (count, k) rows, padded with -1
    units_out: Ints | None = None
    unit_mw: UnitChanges | None = None  # added after the factor
    setpoint_pu: UnitChanges | None = None  # added to the voltage set points
    start_pu: Complexes | None = None  # (count, buses) first guess, in place of the base case
    events: Tuples | None = None  # (count,): the `Event`, where it does more than trip, or None

    @classmethod
    def of_contingencies(cls, outages: Sequence[Equipment]) -> Self:
        """One case for each contingency."""
        return cls(
            len(outages),
            branches_out=padded([outage.branches for outage in outages]),
            units_out=padded([outage.units for outage in outages]),
            events=further_actions(outages),
        )

    @property
    def has_outage(self) -> Bools:
        """By case: whether it is an event: anything is out, or an event changes anything."""
        found = np.zeros(self.count, dtype=bool)
        found[[case for case, _ in self.each_event()]] = True
        for rows in (self.branches_out, self.units_out):
            if rows is not None:
                found |= (rows >= 0).any(axis=1)
        return found

    def each_event(self) -> Iterator[tuple[int, Event]]:
        """The number and event of each case that does more than trip branches and units."""
        if self.events is not None:
            yield from ((case, event) for case, event in enumerate(self.events) if event)

    def without_outages(self) -> tuple[Self | None, Ints]:
        """The distinct cases that these are with nothing out, and the number of each one's.

        None stands for the base case alone.
        """
        intact = replace(self, branches_out=None, units_out=None, events=None)
        columns = [np.empty((self.count, 0))]
        for field in fields(self)[1:]:
            part = None if field.name == "start_pu" else getattr(intact, field.name)
            for values in vars(part).values() if is_dataclass(part) else [part]:
                if values is not None and (np.ndim(values) > 1 or values is part):
                    columns += [np.real(values), np.imag(values)]
        keys = np.ascontiguousarray(np.column_stack(columns), dtype=np.float64)
        if not keys.shape[1]:
            return None, np.zeros(self.count, dtype=np.int64)
        rows = keys.view(np.dtype((np.void, keys.strides[0]))).ravel()
        _, first, index = np.unique(rows, return_index=True, return_inverse=True)
        return intact[first], index

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, cases: slice | Ints) -> Self:
        """The cases in a slice, or those with these numbers."""
        count = len(range(self.count)[cases] if isinstance(cases, slice) else cases)
        parts = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return type(self)(count, **{k: v[cases] for k, v in parts.items() if v is not None})


def further_actions(outages: Sequence[Equipment]) -> Tuples | None:
    """`Cases.events` for one case each. None where all of them only trip branches and units."""
    events = [one if isinstance(one, Event) and not one.only_trips else None for one in outages]
    return np.fromiter(events, dtype=object, count=len(events)) if any(events) else None


def padded(rows: Sequence[Sequence[int]]) -> Ints:
    """Lists of rows as one array, filled out with -1."""
    width = max(map(len, rows), default=0)
    filled = [(*own, *[-1] * (width - len(own))) for own in rows]
    return np.array(filled, dtype=np.int64).reshape(len(rows), width)


def marked(rows: Ints, size: int) -> Bools:
    """Padded rows (count, k) as a mask (count, size)."""
    mask = np.zeros((len(rows), size + 1), dtype=bool)
    mask[np.arange(len(rows))[:, None], rows] = True
    return mask[:, :size]


def spread(rows: Ints, values: Any, size: int) -> Any:
    """Values (count, k) summed into the given columns of a (count, size) array."""
    count = len(values)
    rows = np.asarray(rows, dtype=np.int64)
    if rows.shape == (size,) and np.array_equal(rows, np.arange(size)):
        return values
    total = np.zeros((count, size + 1), dtype=values.dtype)
    places = np.where(rows < 0, size, rows) + (size + 1) * np.arange(count)[:, None]
    np.add.at(total.reshape(-1), places.reshape(-1), values.reshape(-1))
    return total[:, :size]


def _rows_of(rows: Ints, cases: Any) -> Ints:
    return rows if np.ndim(rows) == 1 else np.asarray(rows[cases])
