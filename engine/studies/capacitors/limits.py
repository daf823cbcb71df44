"""The voltage limits and ratings that a plan is held to."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import bus_label
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions

TOLERANCE = 1e-8
VIOLATION_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Limits:
    vm_min_pu: Floats  # by bus
    vm_max_pu: Floats
    watched: Bools
    rated: Ints  # branch rows

    @classmethod
    def of(cls, network: Network, vm_min_pu: float | None, vm_max_pu: float | None) -> "Limits":
        """The network's own limits, or the ones given."""
        buses, layout = network.buses, topology(network)
        low = buses.vm_min_pu if vm_min_pu is None else np.full(len(buses), vm_min_pu)
        high = buses.vm_max_pu if vm_max_pu is None else np.full(len(buses), vm_max_pu)
        watched = layout.energised & ~buses.is_internal
        for row in np.flatnonzero(watched & (low > high) & ~layout.is_reference)[:1]:
            raise InputError(
                f"At {bus_label(network, row)} the lowest voltage allowed, {low[row]:g} pu, is "
                f"above the highest, {high[row]:g} pu.",
                "vm_max_pu" if vm_min_pu is None else "vm_min_pu",
            )
        rated = np.flatnonzero(layout.live & np.isfinite(network.branches.rating_mva))
        return cls(low, high, watched, rated)

    def excess(self, states: Solutions) -> Floats:
        """(cases, limits), positive where passed: low voltages, high voltages, then overloads."""
        vm_pu = states.vm_pu[:, self.watched]
        parts = [self.vm_min_pu[self.watched] - vm_pu, vm_pu - self.vm_max_pu[self.watched]]
        if len(self.rated):
            parts.append(states.loading[:, self.rated] - 1)
        return np.asarray(np.hstack(parts) - TOLERANCE)

    def violation(self, states: Solutions) -> Floats:
        """The summed excess in whole steps, so that rounding never decides between two plans."""
        return np.asarray(np.ceil(self.excess(states).clip(min=0).sum(axis=1) / VIOLATION_STEP))
