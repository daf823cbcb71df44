"""The immutable network model that every reader produces and every study consumes.

Elements are stored by column. An element refers to a bus by its row, which users never see.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar, cast

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints, Texts, Tuples
from engine.network.columns import AtBuses, Columns, column
from engine.network.controls import ActiveControls, Areas, Compensators, StatedOptions, TapChangers
from engine.network.links import DcLink
from engine.network.monitoring import Interface, VoltageDeviation
from engine.network.totals import BusTotals, bus_totals

T = TypeVar("T")
NoteKind = Literal["read", "approximated", "skipped", "doubtful"]


class BusKind(IntEnum):
    """A bus's type, numbered as in MATPOWER and PSS/E."""

    PQ = 1
    PV = 2
    REFERENCE = 3
    ISOLATED = 4


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    """Buses. What stands on them is in the other tables, and summed in `Network.totals`."""

    number: Ints = column(np.int64)
    name: Texts = column(object, "")
    kind: Ints = column(np.int64, BusKind.PQ)
    base_kv: Floats = column(np.float64, 0.0)  # 0 where the file gives none
    area: Ints = column(np.int64, 1)
    zone: Ints = column(np.int64, 1)
    vm_pu: Floats = column(np.float64, 1.0)  # as stored in the file, possibly stale
    va_deg: Floats = column(np.float64, 0.0)
    vm_min_pu: Floats = column(np.float64, 0.9)
    vm_max_pu: Floats = column(np.float64, 1.1)
    emergency_vm_min_pu: Floats = column(np.float64, np.nan)  # NaN where the file gives none
    emergency_vm_max_pu: Floats = column(np.float64, np.nan)
    owner: Ints = column(np.int64, 0)  # 0 where the file names none
    x: Floats = column(np.float64, np.nan)  # drawing position: east, then north
    y: Floats = column(np.float64, np.nan)
    latitude: Floats = column(np.float64, np.nan)  # degrees north; NaN where the file gives none
    longitude: Floats = column(np.float64, np.nan)  # degrees east
    is_internal: Bools = column(np.bool_, False)  # made by a reader, such as a star point
    is_monitored: Bools = column(np.bool_, True)  # whether a study judges its voltage


@dataclass(frozen=True, eq=False)
class Branches(Columns):
    """Pi branches. The tap and the shift are on the from side; a positive shift makes it lead.

    End shunts connect at the buses, outside the tap, and trip with the branch.
    A branch with no impedance is a jumper. An unlimited rating is infinite. A rating that is a
    current is stated as the MVA that it carries at 1 pu.
    """

    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    circuit: Texts = column(object)  # unique among the branches that join the same two buses
    name: Texts = column(object, "")
    r_pu: Floats = column(np.float64, 0.0)
    x_pu: Floats = column(np.float64)
    b_pu: Floats = column(np.float64, 0.0)
    tap: Floats = column(np.float64, 1.0)
    shift_deg: Floats = column(np.float64, 0.0)
    from_shunt_pu: Complexes = column(np.complex128, 0j)
    to_shunt_pu: Complexes = column(np.complex128, 0j)
    rating_mva: Floats = column(np.float64, np.inf)
    emergency_rating_mva: Floats = column(np.float64, np.inf)
    in_service: Bools = column(np.bool_, True)
    is_transformer: Bools = column(np.bool_, False)
    rating_is_current: Bools = column(np.bool_, False)
    is_monitored: Bools = column(np.bool_, True)  # whether a study judges its loading
    min_angle_deg: Floats = column(np.float64, -np.inf)  # of the from bus less the to bus
    max_angle_deg: Floats = column(np.float64, np.inf)
    is_metered_at_to: Bools = column(np.bool_, False)  # where a tie's interchange is measured
    owner: Ints = column(np.int64, 0)

    @property
    def is_jumper(self) -> Bools:
        """By branch: whether it has no impedance."""
        return np.asarray((self.r_pu == 0) & (self.x_pu == 0))


@dataclass(frozen=True, eq=False)
class Units(Columns):
    """Generating units. One that cannot regulate, or is on a PQ bus, injects its stored output.

    With a capability curve, the Mvar limits are those of the curve at `p_mw`.
    """

    bus: Ints = column(np.int64)
    id: Texts = column(object)  # unique on its bus
    p_mw: Floats = column(np.float64, 0.0)
    q_mvar: Floats = column(np.float64, 0.0)
    p_min_mw: Floats = column(np.float64, 0.0)
    p_max_mw: Floats = column(np.float64, np.inf)
    q_min_mvar: Floats = column(np.float64, -np.inf)
    q_max_mvar: Floats = column(np.float64, np.inf)
    vm_setpoint_pu: Floats = column(np.float64, 1.0)
    remote_bus: Ints = column(np.int64, -1)  # where the set point applies; -1 is its own bus
    base_mva: Floats = column(np.float64, 100.0)
    source_x_pu: Floats = column(np.float64, np.nan)  # on the unit's own base
    cost_per_mwh: Floats = column(np.float64, np.nan)  # marginal, at the present output
    in_service: Bools = column(np.bool_, True)
    can_regulate: Bools = column(np.bool_, True)
    q_share: Floats = column(np.float64, 100.0)  # its plant's weight among those that hold one bus
    slack_share: Floats = column(np.float64, np.nan)  # NaN: in proportion to `p_max_mw`
    capability_curve: Tuples = column(object, ())  # ascending (MW, least Mvar, most Mvar)
    source_r_pu: Floats = column(np.float64, 0.0)  # stator resistance, on the unit's own base
    step_up_pu: Complexes = column(np.complex128, 0j)  # of a transformer that is no branch
    step_up_tap: Floats = column(np.float64, 1.0)
    is_inverter: Bools = column(np.bool_, False)  # and so no part of a fault level
    owner: Ints = column(np.int64, 0)

    @property
    def capacity_mw(self) -> Floats:
        """The most that each can give. A maximum of 0 on a unit that gives more is a blank."""
        return np.where((self.p_max_mw == 0) & (self.p_mw > 0), np.inf, self.p_max_mw)


@dataclass(frozen=True, eq=False)
class Loads(AtBuses):
    """A load consumes `p + current * V + admittance * V**2`, in MW and Mvar alike.

    Generation that is embedded in it supplies constant power, and is not scaled with the load.
    """

    DEMAND: ClassVar = (
        *("p_mw", "q_mvar", "current_mw", "current_mvar"),
        *("admittance_mw", "admittance_mvar"),
    )

    bus: Ints = column(np.int64)
    id: Texts = column(object, "")  # unique on its bus
    p_mw: Floats = column(np.float64, 0.0)
    q_mvar: Floats = column(np.float64, 0.0)
    current_mw: Floats = column(np.float64, 0.0)
    current_mvar: Floats = column(np.float64, 0.0)
    admittance_mw: Floats = column(np.float64, 0.0)
    admittance_mvar: Floats = column(np.float64, 0.0)
    generation_mw: Floats = column(np.float64, 0.0)
    generation_mvar: Floats = column(np.float64, 0.0)
    owner: Ints = column(np.int64, 0)
    in_service: Bools = column(np.bool_, True)


class ShuntControl(IntEnum):
    """How a shunt moves when switched shunts are on."""

    FIXED = 0
    LOCKED = 1  # switchable, but held by the file
    STEPPED = 2
    CONTINUOUS = 3
    FOLLOWS_MVAR = 4  # of another device; not modelled


@dataclass(frozen=True, eq=False)
class Shunts(AtBuses):
    """Fixed and switched shunts. At 1 pu one consumes `p_mw` and supplies `q_mvar`.

    Blocks switch in in their order, reactors or capacitors but never both, unless any combination
    is allowed. A continuous shunt ranges from all its reactors to all its capacitors.
    """

    bus: Ints = column(np.int64)
    id: Texts = column(object, "")  # unique on its bus
    p_mw: Floats = column(np.float64, 0.0)
    q_mvar: Floats = column(np.float64, 0.0)
    control: Ints = column(np.int64, ShuntControl.FIXED)
    controlled_bus: Ints = column(np.int64, -1)  # -1 is its own bus
    vm_low_pu: Floats = column(np.float64, 1.0)
    vm_high_pu: Floats = column(np.float64, 1.0)
    aims_at_centre: Bools = column(np.bool_, False)  # of its band, and not at the broken edge
    blocks: Tuples = column(object, ())  # (steps, Mvar of each)
    allows_any_combination: Bools = column(np.bool_, False)
    owner: Ints = column(np.int64, 0)
    in_service: Bools = column(np.bool_, True)


@dataclass(frozen=True, eq=False)
class Injections(AtBuses):
    """Constant power supplied by what is neither a load nor a unit, such as a boundary node."""

    bus: Ints = column(np.int64)
    name: Texts = column(object, "")  # what it stands for
    p_mw: Floats = column(np.float64, 0.0)
    q_mvar: Floats = column(np.float64, 0.0)
    in_service: Bools = column(np.bool_, True)


@dataclass(frozen=True)
class BranchGroup:
    """One piece of equipment that is modelled as several branches, which trip together."""

    kind: Literal["three-winding transformer", "multi-section line"]
    buses: tuple[int, ...]  # rows: its three windings, or its two ends
    circuit: str
    branches: tuple[int, ...]  # rows, in the order of the windings or of the sections
    name: str = ""


@dataclass(frozen=True)
class Note:
    """One sentence of the import report. All but `read` notes are also warnings."""

    kind: NoteKind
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
    notes: tuple[Note, ...] = ()
    loads: Loads = field(default_factory=Loads.empty)
    shunts: Shunts = field(default_factory=Shunts.empty)
    injections: Injections = field(default_factory=Injections.empty)
    compensators: Compensators = field(default_factory=Compensators.empty)
    tap_changers: TapChangers = field(default_factory=TapChangers.empty)
    areas: Areas = field(default_factory=Areas.empty)
    links: tuple[DcLink, ...] = ()
    branch_groups: tuple[BranchGroup, ...] = ()
    owner_names: tuple[tuple[int, str], ...] = ()
    frequency_is_stated: bool = False
    stores_set_points: bool = False  # in place of the solved voltage of a bus that a control holds
    stated_options: StatedOptions = StatedOptions()
    active_controls: ActiveControls = ActiveControls()
    # From a study's criteria, like `active_controls`:
    interfaces: tuple[Interface, ...] = ()
    voltage_deviations: tuple[VoltageDeviation, ...] = ()
    standby_branches: tuple[int, ...] = ()  # rows out of service that a contingency closes

    @property
    def area_names(self) -> tuple[tuple[int, str], ...]:
        """The number and name of each area that the file lists."""
        return tuple(zip(self.areas.number.tolist(), self.areas.name, strict=True))

    @cached_property
    def totals(self) -> BusTotals:
        """The loads, shunts and fixed injections summed by bus."""
        return bus_totals(self)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that a result can depend on."""
        digest = hashlib.sha256()
        for part in (getattr(self, one.name) for one in fields(self) if one.name != "name"):
            if not isinstance(part, Columns):
                digest.update(repr(part).encode())
                continue
            for values in part.columns().values():
                is_object = values.dtype == object
                digest.update(repr(values.tolist()).encode() if is_object else values.tobytes())
        return digest.hexdigest()

    def to_networkx(self) -> Any:
        """A `networkx.MultiGraph`: a node for each bus number, an edge for each branch by circuit.

        Both carry their table's columns. A branch out of service has `in_service` false.
        """
        from engine.network.exports import as_graph

        return as_graph(self)

    def to_pandas(self) -> dict[str, Any]:
        """A `pandas.DataFrame` for each table, such as `"buses"`, `"branches"` and `"units"`."""
        from engine.network.exports import as_frames

        return as_frames(self)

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
