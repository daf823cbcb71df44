"""A solved power flow, as the state from which a fault starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.dynamics.machines import Machines
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import Cases, UnitChanges
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for

_CLOCK_HOUR_DEG = 30.0


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages by bus and outputs by unit, in pu of the system's base."""

    network: Network
    voltage_pu: Complexes  # 1 on a de-energised bus, which nothing then reads
    unit_pu: Complexes

    @classmethod
    def of(cls, network: Network, solutions: Solutions, case: int = 0) -> Self:
        """The point of one solved case."""
        voltage = solutions.voltage_pu[case]
        unit_pu = solutions.unit_mva[case] / network.base_mva
        return cls(network, np.where(voltage == 0, 1.0, voltage), unit_pu)

    @cached_property
    def vm_pu(self) -> Floats:
        """Voltage magnitudes by bus."""
        return np.abs(self.voltage_pu)

    @cached_property
    def angle(self) -> Floats:
        """Summed outward from the reference, so that it does not wrap round at half a turn."""
        parent = topology(self.network).tree.parent
        above = np.where(parent < 0, 1.0, self.voltage_pu[parent])
        return _summed_from_root(self.network, np.angle(self.voltage_pu / above))

    def load_admittance_pu(self, machines: Machines) -> Complexes:
        """By bus: what draws the power of its loads, less all injections but the machines'."""
        constant, current, admittance = self._drawn_pu(machines)
        return np.asarray(constant / self.vm_pu**2 + current / self.vm_pu + admittance).conj()

    def load_admittance_slope(self, machines: Machines) -> Complexes:
        """Its derivative in the bus's voltage."""
        constant, current, _ = self._drawn_pu(machines)
        return np.asarray(-2 * constant / self.vm_pu**3 - current / self.vm_pu**2).conj()

    def _drawn_pu(self, machines: Machines) -> Complexes:
        """The terms in 1, V and V squared."""
        totals = self.network.totals
        base_mva = self.network.base_mva
        others = machines.of_unit < 0
        net_mva = totals.load_mw - totals.fixed_mw + 1j * (totals.load_mvar - totals.fixed_mvar)
        constant = net_mva / base_mva
        np.subtract.at(constant, self.network.units.bus[others], self.unit_pu[others])
        current_mva = totals.load_current_mw + 1j * totals.load_current_mvar
        admittance_mva = totals.load_admittance_mw + 1j * totals.load_admittance_mvar
        return np.array([constant, current_mva / base_mva, admittance_mva / base_mva])


def base_point(network: Network) -> OperatingPoint:
    """The network as it stands."""
    return OperatingPoint.of(network, solver_for(network).base)


def redispatched_point(
    network: Network, change_mw: Floats, change_pu: Floats | None = None
) -> OperatingPoint | None:
    """With each unit's output and set point changed. None where the power flow has no solution."""
    units = np.arange(len(change_mw))
    setpoints = None if change_pu is None else UnitChanges(units, change_pu[None])
    cases = Cases(1, unit_mw=UnitChanges(units, change_mw[None]), setpoint_pu=setpoints)
    solutions = solver_for(network).solve(cases, retry=False)
    return OperatingPoint.of(network, solutions) if solutions.solved[0] else None


def without_vector_groups(network: Network) -> Network:
    """The same network, with each part's angles turned back by its transformers' clock hours.

    No flow changes. A star-delta transformer's 30 degrees then do not count as rotor angle.
    """
    turned = network.derived(_turned_back)
    return network if turned is None else turned


def _turned_back(network: Network) -> Network | None:
    buses = network.buses
    branches = network.branches
    tree = topology(network).tree
    is_hour = np.isclose(
        np.round(branches.shift_deg / _CLOCK_HOUR_DEG) * _CLOCK_HOUR_DEG, branches.shift_deg
    )
    hours_deg = np.append(np.where(is_hour, branches.shift_deg, 0.0), 0.0)[tree.parent_branch]
    if not hours_deg.any():
        return None
    leads = branches.from_bus[tree.parent_branch] == np.arange(len(buses))
    offset_deg = _summed_from_root(network, np.where(leads, hours_deg, -hours_deg))
    shift_deg = branches.shift_deg - offset_deg[branches.from_bus] + offset_deg[branches.to_bus]
    return replace(
        network,
        buses=replace(buses, va_deg=buses.va_deg - offset_deg),
        branches=replace(branches, shift_deg=(shift_deg + 180) % 360 - 180),
    )


def _summed_from_root(network: Network, steps: Floats) -> Floats:
    """Each bus's step plus those of all above it in the spanning tree, by doubling."""
    total = np.append(steps, 0.0)
    above = np.append(topology(network).tree.parent, -1)
    while (above >= 0).any():
        total = total + total[above]
        above = above[above]
    return total[:-1]
