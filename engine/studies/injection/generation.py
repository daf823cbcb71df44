"""The generation that can make way, and how far."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.network.names import bus_label, find_buses
from engine.powerflow.dc import DcModel
from engine.studies.framework.scope import subsystem_buses, subsystem_weights
from engine.studies.injection.settings import Settings


class Movers(NamedTuple):
    """The units, or whole buses, that make way along a fixed direction."""

    bus: Ints
    weight: Floats  # its output, or its share of the sink
    room_mw: Floats


class Generation:
    """`fall_mw` and `rise_mw` are by bus, and 0 at a bus that does not compensate."""

    def __init__(self, model: DcModel, settings: Settings, is_ac: bool) -> None:
        self._model = model
        self._network = model.network
        self._settings = settings
        self._is_ac = is_ac
        self._is_falling = settings.direction == "inject"
        self.output_mw = model.generation_mw
        self.has_unit: Bools = self._by_bus(np.ones(len(self._network.units))) > 0
        self._order = find_buses(self._network, settings.compensating_buses, "compensating_buses")
        self.sink_weights: Floats | None = None
        if settings.sink:
            sink = (self._network, settings.subsystems, settings.sink, "sink")
            self.sink_weights = subsystem_weights(*sink)
            inside = subsystem_buses(*sink) if self.sink_weights is None else self.sink_weights > 0
        self.compensates = self._in_sink(inside) if settings.sink else self._compensating()
        fall_mw, rise_mw = self._room()
        self.fall_mw: Floats = np.where(self.compensates, fall_mw, 0.0)
        self.rise_mw: Floats = np.where(self.compensates, rise_mw, 0.0)

    def _by_bus(self, values: Floats) -> Floats:
        running = self._model.topology.running
        buses = self._network.units.bus[running]
        return np.bincount(buses, values[running], len(self.output_mw)).astype(np.float64)

    def _in_sink(self, inside: Bools) -> Bools:
        settings = self._settings
        if settings.compensating_buses or settings.compensation in ("slack", "anywhere"):
            other = f'compensation = "{settings.compensation}"'
            other = "compensating_buses" if settings.compensating_buses else other
            raise InputError(f"sink and {other} both say who makes way. Keep one.", "sink")
        if not (inside & self.has_unit).any():
            raise InputError(f'The sink "{settings.sink}" has no running unit.', "sink")
        return inside & self.has_unit

    def _compensating(self) -> Bools:
        energised = self._model.topology.energised
        if self._settings.compensation == "slack":
            return self._model.is_reference
        able = self.has_unit
        if self._settings.compensation == "anywhere":
            able = able | (energised & ~self._network.buses.is_internal)
        for row in self._order:
            if not able[row]:
                fault = "has no running unit" if energised[row] else "is de-energised"
                name = bus_label(self._network, row)
                raise InputError(f"{name} {fault}, so it cannot compensate.", "compensating_buses")
        return np.isin(np.arange(len(able)), self._order) if self._order else able

    def _room(self) -> tuple[Floats, Floats]:
        """A bus that starts outside its limits may stay there, but not go further out."""
        free = np.full(len(self.output_mw), np.inf)
        if self._settings.generator_limits == "none":
            return free, free
        if self._settings.generator_limits == "zero":
            return self.output_mw.clip(0), free
        floor_mw = self._by_bus(self._network.units.p_min_mw)
        ceiling_mw = np.where(self.has_unit, self._by_bus(self._network.units.capacity_mw), np.inf)
        return (self.output_mw - floor_mw).clip(0), (ceiling_mw - self.output_mw).clip(0)

    @cached_property
    def is_lone_source(self) -> Bools:
        """By bus: a compensating reference of an island in which no other bus generates."""
        island = self._model.topology.island
        others = np.bincount(island, (self.output_mw > 0) & ~self._model.is_reference)
        return np.asarray(self._model.is_reference & self.compensates & (others[island] == 0))

    @cached_property
    def movers(self) -> Movers:
        """Units where their own costs or limits matter, else buses. For `ordered`, in turn."""
        settings = self._settings
        is_ordered = settings.compensation == "ordered"
        bus_room_mw = self.fall_mw if self._is_falling else self.rise_mw
        if self._is_ac and settings.generator_limits == "zero":
            bus_room_mw = np.where(self.is_lone_source, np.inf, bus_room_mw)  # It exports freely.
        if is_ordered and self._order:
            buses = np.array(self._order)
            return Movers(buses, self.output_mw[buses], bus_room_mw[buses])
        drops_out = settings.generator_limits == "file" and settings.compensation == "proportional"
        if not is_ordered and not drops_out:
            buses = np.flatnonzero(self.compensates)
            weights = self.output_mw if self.sink_weights is None else self.sink_weights
            return Movers(buses, weights[buses], bus_room_mw[buses])
        return self._units(bus_room_mw)

    def _units(self, bus_room_mw: Floats) -> Movers:
        """The dearest first if they fall, and the cheapest first if they rise."""
        units = self._network.units
        output_mw = self._model.unit_mw
        rows = np.flatnonzero(self._model.topology.running & self.compensates[units.bus])
        cost = units.cost_per_mwh[rows]
        rows = rows[np.argsort(-cost if self._is_falling else cost, kind="stable")]
        if self._settings.generator_limits != "file":
            room_mw = np.where(np.isinf(bus_room_mw[units.bus]), np.inf, output_mw)
        elif self._is_falling:
            room_mw = output_mw - units.p_min_mw
        else:
            room_mw = self._network.units.capacity_mw - output_mw
        weights = output_mw
        if self.sink_weights is not None:
            weights = self.sink_weights[units.bus] * self._model.unit_share
        return Movers(units.bus[rows], weights[rows], room_mw[rows].clip(0))
