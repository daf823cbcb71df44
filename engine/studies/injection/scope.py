"""A study's settings resolved against its network."""

from functools import cached_property

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import find_branch, find_buses
from engine.powerflow.dc import dc_model
from engine.studies.framework.scope import Monitored
from engine.studies.injection.dc.contingencies import Losses
from engine.studies.injection.dc.limits import Limits
from engine.studies.injection.generation import Generation
from engine.studies.injection.settings import REDISPATCHING, Settings


class Scope:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings, self.model = network, settings, dc_model(network)
        self.sign = 1.0 if settings.direction == "inject" else -1.0
        self.is_ac = uses_ac(network, settings)
        self.is_joint = settings.together or settings.compensation == "merit_order"
        self.is_programme = settings.together or settings.compensation in REDISPATCHING
        self.is_checked_in_ac = self.is_ac and settings.compensation in REDISPATCHING
        self.searches_ac = self.is_ac and not self.is_checked_in_ac
        self.buses: Ints = np.flatnonzero(~network.buses.is_internal)
        if settings.buses:
            self.buses = np.array(find_buses(network, settings.buses, "buses"))
        self.generation = Generation(network, settings)
        self.losses = network.derived(Losses, settings.contingencies)
        self.lines = _monitored(network, settings.monitored)
        self.limits = Limits(
            network, self.lines, self.losses, settings.existing_overloads == "ignore"
        )
        self._check()

    def _check(self) -> None:
        settings = self.settings
        if settings.together and not settings.buses:
            raise InputError("together needs a list of buses.", "buses")
        if settings.together and settings.compensation == "merit_order":
            raise InputError("merit_order takes the buses in turn, so not together.", "together")
        if settings.power_factor == 0:
            raise InputError("power_factor cannot be 0: no MW would flow.", "power_factor")
        if (settings.vm_min_pu or 0) >= (settings.vm_max_pu or np.inf):
            raise InputError("vm_min_pu must be below vm_max_pu.", "vm_min_pu")
        if settings.method == "pso" and self.searches_ac:
            raise InputError(
                'PSO searches the DC model. Set model = "dc", or use "exact".', "method"
            )

    @property
    def mva_per_mw(self) -> complex:
        factor = self.settings.power_factor
        return complex(1, np.sqrt(1 - factor**2) / factor)

    @cached_property
    def present_mw(self) -> Floats:
        """By bus: what the headroom adds to, which is generation or, for new load, load."""
        load_mw = self.network.totals.nominal_load_mva.real
        return self.model.generation_mw if self.sign > 0 else load_mw

    @cached_property
    def room_mw(self) -> Floats:
        """By bus: how far it can move to make way. In AC a lone source exports freely."""
        generation, joined = self.generation, self.model.topology
        room_mw = (generation.fall_mw if self.sign > 0 else generation.rise_mw).copy()
        if self.is_ac and self.settings.generator_limits == "zero":
            others = generation.output_mw > 0
            others[joined.reference[joined.reference >= 0]] = False
            is_alone = (np.bincount(joined.island, others) == 0) & (joined.reference >= 0)
            alone = joined.reference[is_alone]
            room_mw[alone[generation.compensates[alone]]] = np.inf
        return room_mw


def uses_ac(network: Network, settings: Settings) -> bool:
    if settings.model:
        return settings.model == "ac"
    return not np.isfinite(network.branches.rating_mva[network.branches.in_service]).any()


def _monitored(network: Network, chosen: Monitored) -> Ints:
    branches, buses = network.branches, network.buses
    ends = np.array([branches.from_bus, branches.to_bus])
    keep = np.isfinite(np.minimum(branches.rating_mva, branches.emergency_rating_mva))
    keep &= dc_model(network).topology.live & (buses.base_kv[ends].max(axis=0) >= chosen.min_kv)
    if chosen.min_kv and not keep.any():
        highest = f"The highest voltage in the file is {buses.base_kv.max():g} kV."
        raise InputError(
            f"There is no rated branch at or above {chosen.min_kv:g} kV. {highest}", "monitored"
        )
    if unknown := set(chosen.areas) - set(buses.area.tolist()):
        known = listed(np.unique(buses.area), most=20)
        raise InputError(f"There is no area {min(unknown)}. The areas are {known}.", "monitored")
    if chosen.areas:
        keep &= np.isin(buses.area[ends], chosen.areas).any(axis=0)
    if chosen.branches:
        rows = [find_branch(network, name, "monitored") for name in chosen.branches]
        keep &= np.isin(np.arange(len(branches)), rows)
    keep[[find_branch(network, name, "monitored") for name in chosen.exclude]] = False
    return np.flatnonzero(keep)
