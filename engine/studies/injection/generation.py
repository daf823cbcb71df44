"""The generation that can make way, and how far."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import bus_label, find_buses
from engine.powerflow.dc import dc_model
from engine.studies.injection.settings import Settings


def unit_outputs(network: Network) -> Floats:
    """By unit, in MW. A reference's units share the balance as they share its output."""
    model, units = dc_model(network), network.units
    running, size = model.topology.running, len(network.buses)
    output_mw = np.where(running, units.p_mw, 0.0)
    weights = (np.abs(output_mw) + 1e-12) * running
    weights[running] /= np.bincount(units.bus, weights)[units.bus[running]]
    balance_mw = model.generation_mw - np.bincount(units.bus, output_mw, size)
    return np.asarray(output_mw + weights * balance_mw[units.bus])


class Generation:
    """`fall_mw` and `rise_mw` are by bus, and 0 at a bus that does not compensate."""

    def __init__(self, network: Network, settings: Settings) -> None:
        model, units = dc_model(network), network.units
        self._network, self._running = network, model.topology.running
        self.output_mw = model.generation_mw
        self.has_unit: Bools = self._by_bus(np.ones(len(units))) > 0
        self.order = find_buses(network, settings.compensating_buses, "compensating_buses")
        self.compensates = self._compensating(settings)
        fall_mw, rise_mw = self._room(settings.generator_limits)
        self.fall_mw: Floats = np.where(self.compensates, fall_mw, 0.0)
        self.rise_mw: Floats = np.where(self.compensates, rise_mw, 0.0)

    def _by_bus(self, values: Floats) -> Floats:
        buses = self._network.units.bus[self._running]
        return np.bincount(buses, values[self._running], len(self.output_mw)).astype(np.float64)

    def _compensating(self, settings: Settings) -> Bools:
        joined, rows = dc_model(self._network).topology, np.arange(len(self.output_mw))
        if settings.compensation == "slack":
            return np.isin(rows, joined.reference)
        able = self.has_unit
        if settings.compensation == "anywhere":
            able = able | (joined.energised & ~self._network.buses.is_internal)
        for row in self.order:
            if not able[row]:
                fault = "has no running unit" if joined.energised[row] else "is de-energised"
                name = bus_label(self._network, row)
                raise InputError(f"{name} {fault}, so it cannot compensate.", "compensating_buses")
        return np.isin(rows, self.order) if self.order else able

    def _room(self, limits: str) -> tuple[Floats, Floats]:
        """A bus that starts outside its limits may stay there, but not go further out."""
        units, free = self._network.units, np.full(len(self.output_mw), np.inf)
        if limits != "file":
            return (free if limits == "none" else np.maximum(self.output_mw, 0.0)), free
        floor_mw = self._by_bus(units.p_min_mw)
        ceiling_mw = np.where(self.has_unit, self._by_bus(units.p_max_mw), np.inf)
        return (self.output_mw - floor_mw).clip(0), (ceiling_mw - self.output_mw).clip(0)

    def queue(self, settings: Settings) -> tuple[Ints, Floats]:
        """For ordered compensation: the bus of each turn, and the MW that it can give."""
        is_falling, units = settings.direction == "inject", self._network.units
        bus_room_mw = self.fall_mw if is_falling else self.rise_mw
        if self.order:
            return np.array(self.order), bus_room_mw[self.order]
        rows = np.flatnonzero(self._running)
        cost = units.cost_per_mwh[rows]
        rows = rows[np.argsort(-cost if is_falling else cost, kind="stable")]
        output_mw, buses = unit_outputs(self._network)[rows], units.bus[rows]
        if settings.generator_limits == "file":
            room = output_mw - units.p_min_mw[rows], units.p_max_mw[rows] - output_mw
            return buses, room[0 if is_falling else 1].clip(0)
        return buses, np.where(np.isinf(bus_room_mw[buses]), np.inf, output_mw.clip(0))
