"""What-if changes to a network. Stored workspaces hold these, so their keys never change."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from engine.errors import InputError
from engine.network.model import Branches, BusKind, Injections, Loads, Network, Note, Shunts, Units
from engine.network.names import branch_label, find_branch, find_bus, find_equipment, find_units

# Beyond these a value is a slip, such as kV given for pu.
Power = Annotated[float, Field(ge=-1e7, le=1e7)]
Rating = Annotated[float, Field(ge=0, le=1e9)]
SetPoint = Annotated[float, Field(ge=0.5, le=1.5)]


class _Edit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_booleans(cls, data: Any) -> Any:
        for key, info in cls.model_fields.items() if isinstance(data, dict) else ():
            if isinstance(data.get(key), bool) and info.annotation is not bool:
                raise ValueError(f"{key} cannot be true or false")
        return data


class Switch(_Edit):
    """Put a branch, a whole transformer or line, or a `gen BUS[:ID]` in or out of service."""

    edit: Literal["switch"] = "switch"
    equipment: str
    in_service: bool

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        outage = find_equipment(network, self.equipment)
        branches = network.branches.changed(list(outage.branches), in_service=self.in_service)
        units = network.units.changed(list(outage.units), in_service=self.in_service)
        return replace(network, branches=branches, units=units)


class SetRating(_Edit):
    """0 is unlimited. An emergency rating of 0 takes the normal one."""

    edit: Literal["rating"] = "rating"
    branch: str
    rating_mva: Rating
    emergency_rating_mva: Rating = 0.0

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        row = find_branch(network, self.branch)
        normal = self.rating_mva or np.inf
        emergency = self.emergency_rating_mva or normal
        branches = network.branches.changed(row, rating_mva=normal, emergency_rating_mva=emergency)
        doubt = (
            f"The emergency rating set for {branch_label(network, row)} is below its normal one."
        )
        notes = tuple(note for note in network.notes if note.text != doubt)
        if emergency < normal:
            notes += (Note("doubtful", doubt),)
        return replace(network, branches=branches, notes=notes)


class SetLoad(_Edit):
    """Set a bus's whole load at 1 pu. The constant power of its first load takes the difference."""

    edit: Literal["load"] = "load"
    bus: int | str
    p_mw: Power
    q_mvar: Power

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        loads = network.loads
        bus = find_bus(network, self.bus)
        if not (loads.in_service & (loads.bus == bus)).any():
            new = Loads.of(bus=[bus], id=_free_id(loads.id[loads.bus == bus]))
            loads = loads.extended(new)
        row = np.flatnonzero(loads.in_service & (loads.bus == bus))[0]
        change_mva = complex(self.p_mw, self.q_mvar) - network.totals.nominal_load_mva[bus]
        loads = loads.changed(
            row, p_mw=loads.p_mw[row] + change_mva.real, q_mvar=loads.q_mvar[row] + change_mva.imag
        )
        return replace(network, loads=loads)


class SetOutput(_Edit):
    """Set the MW of `gen BUS[:ID]`, and optionally the set point of its bus.

    The running units of a whole bus share the MW as they do now, or else equally.
    """

    edit: Literal["output"] = "output"
    unit: str
    p_mw: Power
    vm_pu: SetPoint | None = None

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        units = network.units
        named = find_units(network, self.unit)
        rows = [row for row in named if units.in_service[row]] or named
        weights = np.abs(units.p_mw[rows]) if units.p_mw[rows].any() else np.ones(len(rows))
        change_mw = (self.p_mw - units.p_mw[rows].sum()) * weights / weights.sum()
        units = units.changed(rows, p_mw=units.p_mw[rows] + change_mw)
        if self.vm_pu is not None:
            plant = units.bus == units.bus[rows[0]]  # A bus has one set point.
            units = units.changed(plant, vm_setpoint_pu=self.vm_pu, remote_bus=-1)
        return replace(network, units=units)


class AddLine(_Edit):
    """A new line, in pu of the system base. A rating of 0 is unlimited."""

    edit: Literal["line"] = "line"
    from_bus: int | str
    to_bus: int | str
    r_pu: float = Field(ge=0, le=1e6)
    x_pu: float = Field(gt=0, le=1e6)
    b_pu: float = Field(default=0.0, ge=-1e3, le=1e3)
    rating_mva: Rating = 0.0

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        ends = find_bus(network, self.from_bus), find_bus(network, self.to_bus)
        if ends[0] == ends[1]:
            raise InputError(f"A line cannot start and end at bus {self.from_bus}.", "to_bus")
        old = network.branches
        parallel = np.isin(old.from_bus, ends) & np.isin(old.to_bus, ends)
        line = Branches.of(
            from_bus=[ends[0]],
            to_bus=ends[1],
            circuit=_free_id(old.circuit[parallel]),
            r_pu=self.r_pu,
            x_pu=self.x_pu,
            b_pu=self.b_pu,
            rating_mva=self.rating_mva or np.inf,
            emergency_rating_mva=self.rating_mva or np.inf,
        )
        return replace(network, branches=old.extended(line))


class AddUnit(_Edit):
    """A unit of fixed P and Q or, with `vm_pu`, one that holds its bus's voltage."""

    edit: Literal["unit"] = "unit"
    bus: int | str
    p_mw: Power
    q_mvar: Power = 0.0
    vm_pu: SetPoint | None = None

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        buses = network.buses
        old = network.units
        row = find_bus(network, self.bus)
        running = np.flatnonzero((old.bus == row) & old.in_service)
        unit = Units.of(
            bus=[row],
            id=_free_id(old.id[old.bus == row]),
            p_mw=self.p_mw,
            q_mvar=self.q_mvar,
            p_min_mw=min(self.p_mw, 0.0),
            p_max_mw=max(self.p_mw, 0.0),
            base_mva=network.base_mva,
            vm_setpoint_pu=old.vm_setpoint_pu[running[0]] if len(running) else 1.0,
            remote_bus=old.remote_bus[running[0]] if len(running) else -1,
        )
        if self.vm_pu is None:
            unit = unit.changed(
                0, q_min_mvar=self.q_mvar, q_max_mvar=self.q_mvar, can_regulate=False
            )
            if buses.kind[row] == BusKind.PV and not len(running):
                buses = buses.changed(row, kind=BusKind.PQ)
        else:
            unit = unit.changed(0, vm_setpoint_pu=self.vm_pu, remote_bus=-1)
            old = old.changed(running, vm_setpoint_pu=self.vm_pu, remote_bus=-1)
            if buses.kind[row] == BusKind.PQ:
                buses = buses.changed(row, kind=BusKind.PV)
                fixed_mvar = old.q_mvar[running]
                old = old.changed(
                    running, q_min_mvar=fixed_mvar, q_max_mvar=fixed_mvar, can_regulate=False
                )
        return replace(network, buses=buses, units=old.extended(unit))


class AddBank(_Edit):
    """A capacitor, or with negative Mvar a reactor."""

    edit: Literal["bank"] = "bank"
    bus: int | str
    q_mvar: Power
    model: Literal["admittance", "constant"] = "admittance"

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        bus = find_bus(network, self.bus)
        if self.model == "constant":
            bank = Injections.of(bus=[bus], name="bank", q_mvar=self.q_mvar)
            return replace(network, injections=network.injections.extended(bank))
        old = network.shunts
        shunt = Shunts.of(bus=[bus], id=_free_id(old.id[old.bus == bus]), q_mvar=self.q_mvar)
        return replace(network, shunts=old.extended(shunt))


class ScaleLoad(_Edit):
    """Scale every load and, on request, every unit's MW."""

    edit: Literal["scale"] = "scale"
    factor: float = Field(ge=0, le=1000)
    with_generation: bool = False

    def applied(self, network: Network) -> Network:
        """The network with this edit made."""
        units = network.units
        scaled = {name: getattr(network.loads, name) * self.factor for name in Loads.DEMAND}
        if self.with_generation:
            units = replace(units, p_mw=units.p_mw * self.factor)
        return replace(network, loads=replace(network.loads, **scaled), units=units)


Edit = Annotated[
    Switch | SetRating | SetLoad | SetOutput | AddLine | AddUnit | AddBank | ScaleLoad,
    Field(discriminator="edit"),
]


def _free_id(taken: Iterable[str]) -> str:
    used = set(taken)
    return next(str(number) for number in range(1, len(used) + 2) if str(number) not in used)


def apply_edits(network: Network, edits: Iterable[Edit]) -> Network:
    """A new network with the edits made in order. Rows keep their places."""
    for edit in edits:
        network = edit.applied(network)
    return network
