"""The table in which the network stores one kind of equipment, a read-only array a column."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np


def column(dtype: type, default: object = None) -> Any:
    """Declare a column. One without a default must be given to `Columns.of`."""
    return field(metadata={"dtype": dtype, "default": default})


@dataclass(frozen=True, eq=False)
class Columns:
    """Read-only arrays of one length. A cell of an object column is a text or a tuple."""

    def __post_init__(self) -> None:
        declared = fields(self)
        count = len(getattr(self, declared[0].name))
        for one in declared:
            values = _as_array(getattr(self, one.name), one.metadata["dtype"])
            if values.shape != (count,) or values.flags.writeable:
                values = np.broadcast_to(values, count).copy()
                values.flags.writeable = False
            object.__setattr__(self, one.name, values)

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Build from the columns given. A scalar is repeated; the rest take their defaults."""
        defaults = {
            one.name: one.metadata["default"]
            for one in fields(cls)
            if one.metadata["default"] is not None
        }
        return cls(**(defaults | columns))

    @classmethod
    def empty(cls) -> Self:
        """A table with no rows."""
        return cls(**{one.name: [] for one in fields(cls)})

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def columns(self) -> dict[str, Any]:
        """Every column, by name."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def changed(self, rows: Any, **values: Any) -> Self:
        """A copy in which `rows` of the named columns hold new values."""
        copies = {name: getattr(self, name).copy() for name in values}
        for name, value in values.items():
            is_object = copies[name].dtype == object
            cells = _as_array(value, object) if is_object else value
            copies[name][[rows] if is_object and np.isscalar(rows) else rows] = cells
        return replace(self, **copies)

    def extended(self, more: Self) -> Self:
        """A copy with the rows of `more` after its own."""
        own = self.columns()
        other = more.columns()
        return type(self)(**{name: np.concatenate([own[name], other[name]]) for name in own})

    def taken(self, rows: Any) -> Self:
        """A table of these rows alone, given by number or by mask."""
        return type(self)(**{name: values[rows] for name, values in self.columns().items()})


@dataclass(frozen=True, eq=False)
class AtBuses(Columns):
    """Equipment that stands on one bus, whose row is the column `bus`."""

    @classmethod
    def by_bus(cls, **columns: Any) -> Self:
        """From columns with a value for every bus: a row for each bus where a number is not 0."""
        size = np.broadcast(*columns.values()).size
        is_used = np.zeros(size, dtype=bool)
        for values in columns.values():
            if np.asarray(values).dtype.kind in "if":
                is_used |= np.asarray(values) != 0
        return cls.of(bus=np.arange(size), **columns).taken(is_used)


def _as_array(values: Any, dtype: type) -> Any:
    """numpy would unpack tuples into a further axis. Here a tuple is always one cell."""
    if dtype is object and isinstance(values, tuple):
        values = [values]
    if dtype is object and isinstance(values, list):
        return np.fromiter(values, dtype=object, count=len(values))
    return np.asarray(values, dtype=dtype)
