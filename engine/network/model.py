"""The immutable network model that every reader produces and every study consumes.

Elements are stored by column. An element refers to a bus by its row, which users never see.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints, Texts

T = TypeVar("T")


class BusKind(IntEnum):
    PQ = 1
    PV = 2
    REFERENCE = 3
    ISOLATED = 4


def _column(dtype: type, default: object = None) -> Any:
    return field(metadata={"dtype": dtype, "default": default})


@dataclass(frozen=True, eq=False)
class _Columns:
    """Read-only arrays of one length."""

    def __post_init__(self) -> None:
        columns = fields(self)
        count = len(getattr(self, columns[0].name))
        for column in columns:
            values = np.asarray(getattr(self, column.name), dtype=column.metadata["dtype"])
            if values.shape != (count,) or values.flags.writeable:
                values = np.broadcast_to(values, count).copy()
                values.flags.writeable = False
            object.__setattr__(self, column.name, values)

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Build from the columns given. A scalar is repeated; the rest take their defaults."""
        defaults = {
            column.name: column.metadata["default"]
            for column in fields(cls)
            if column.metadata["default"] is not None
        }
        return cls(**(defaults | columns))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def changed(self, rows: Any, **values: Any) -> Self:
        """A copy in which `rows` of the named columns hold new values."""
        copies = {name: getattr(self, name).copy() for name in values}
        for name, value in values.items():
            copies[name][rows] = value
        return replace(self, **copies)

    def extended(self, more: Self) -> Self:
        own, other = self.columns(), more.columns()
        return type(self)(**{name: np.concatenate([own[name], other[name]]) for name in own})


@dataclass(frozen=True, eq=False)
class Buses(_Columns):
    """Buses with their summed loads and shunts.

    A bus consumes `load + load_current * V + load_admittance * V**2`, in MW and Mvar alike.
    `shunt_mw` is consumed and `shunt_mvar` supplied, both at 1 pu. `fixed_mw` and `fixed_mvar`
    are constant injections that are neither load nor generation, such as a DC link's terminal.
    """

    number: Ints = _column(np.int64)
    name: Texts = _column(object, "")
    kind: Ints = _column(np.int64, BusKind.PQ)
    base_kv: Floats = _column(np.float64, 0.0)  # 0 where the file gives none
    area: Ints = _column(np.int64, 1)
    zone: Ints = _column(np.int64, 1)
    vm_pu: Floats = _column(np.float64, 1.0)  # as stored in the file, possibly stale
    va_deg: Floats = _column(np.float64, 0.0)
    vm_min_pu: Floats = _column(np.float64, 0.9)
    vm_max_pu: Floats = _column(np.float64, 1.1)
    load_mw: Floats = _column(np.float64, 0.0)
    load_mvar: Floats = _column(np.float64, 0.0)
    load_current_mw: Floats = _column(np.float64, 0.0)
    load_current_mvar: Floats = _column(np.float64, 0.0)
    load_admittance_mw: Floats = _column(np.float64, 0.0)
    load_admittance_mvar: Floats = _column(np.float64, 0.0)
    shunt_mw: Floats = _column(np.float64, 0.0)
    shunt_mvar: Floats = _column(np.float64, 0.0)
    fixed_mw: Floats = _column(np.float64, 0.0)
    fixed_mvar: Floats = _column(np.float64, 0.0)
    x: Floats = _column(np.float64, np.nan)  # drawing position: east, then north
    y: Floats = _column(np.float64, np.nan)
    is_internal: Bools = _column(np.bool_, False)  # made by a reader, such as a star point

    @property
    def nominal_load_mva(self) -> Complexes:
        """Each bus's whole load at 1 pu."""
        active = self.load_mw + self.load_current_mw + self.load_admittance_mw
        reactive = self.load_mvar + self.load_current_mvar + self.load_admittance_mvar
        return np.asarray(active + 1j * reactive, dtype=np.complex128)


@dataclass(frozen=True, eq=False)
class Branches(_Columns):
    """Pi branches. The tap and the shift are on the from side; a positive shift makes it lead.

    End shunts connect at the buses, outside the tap, and trip with the branch.
    A branch with no impedance is a jumper. An unlimited rating is infinite.
    """

    from_bus: Ints = _column(np.int64)
    to_bus: Ints = _column(np.int64)
    circuit: Texts = _column(object)  # unique among the branches that join the same two buses
    name: Texts = _column(object, "")
    r_pu: Floats = _column(np.float64, 0.0)
    x_pu: Floats = _column(np.float64)
    b_pu: Floats = _column(np.float64, 0.0)
    tap: Floats = _column(np.float64, 1.0)
    shift_deg: Floats = _column(np.float64, 0.0)
    from_shunt_pu: Complexes = _column(np.complex128, 0j)
    to_shunt_pu: Complexes = _column(np.complex128, 0j)
    rating_mva: Floats = _column(np.float64, np.inf)
    emergency_rating_mva: Floats = _column(np.float64, np.inf)
    in_service: Bools = _column(np.bool_, True)
    is_transformer: Bools = _column(np.bool_, False)

    @property
    def is_jumper(self) -> Bools:
        return np.asarray((self.r_pu == 0) & (self.x_pu == 0))


@dataclass(frozen=True, eq=False)
class Units(_Columns):
    """Generating units. On a PQ bus a unit injects `p_mw` and `q_mvar` as they stand."""

    bus: Ints = _column(np.int64)
    id: Texts = _column(object)  # unique on its bus
    p_mw: Floats = _column(np.float64, 0.0)
    q_mvar: Floats = _column(np.float64, 0.0)
    p_min_mw: Floats = _column(np.float64, 0.0)
    p_max_mw: Floats = _column(np.float64, np.inf)
    q_min_mvar: Floats = _column(np.float64, -np.inf)
    q_max_mvar: Floats = _column(np.float64, np.inf)
    vm_setpoint_pu: Floats = _column(np.float64, 1.0)
    remote_bus: Ints = _column(np.int64, -1)  # where the set point applies; -1 is its own bus
    base_mva: Floats = _column(np.float64, 100.0)
    source_x_pu: Floats = _column(np.float64, np.nan)  # on the unit's own base
    cost_per_mwh: Floats = _column(np.float64, np.nan)  # marginal, at the present output
    in_service: Bools = _column(np.bool_, True)


@dataclass(frozen=True)
class Note:
    """One sentence of the import report. All but `read` notes are also warnings."""

    kind: Literal["read", "approximated", "skipped", "doubtful"]
    text: str


@dataclass(frozen=True, eq=False)
class Network:
    """A balanced positive-sequence network. Derive another with `dataclasses.replace`."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    frequency_hz: float = 60.0
    area_names: tuple[tuple[int, str], ...] = ()
    notes: tuple[Note, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that a result can depend on."""
        scalars = (self.base_mva, self.frequency_hz, self.area_names, self.notes)
        digest = hashlib.sha256(repr(scalars).encode())
        for table in (self.buses, self.branches, self.units):
            for values in table.columns().values():
                is_text = values.dtype == object
                digest.update(repr(values.tolist()).encode() if is_text else values.tobytes())
        return digest.hexdigest()

    def derived(self, build: Callable[..., T], *options: Hashable) -> T:
        """`build(network, *options)`, computed once and kept for as long as the network lives."""
        kept = self.__dict__.setdefault("_derived", {})
        key = (build, options)
        if key not in kept:
            kept[key] = build(self, *options)
        return cast(T, kept[key])

    def __getstate__(self) -> dict[str, Any]:
        # Factorisations cannot travel to a worker, which rebuilds them.
        return {name: value for name, value in self.__dict__.items() if name != "_derived"}
