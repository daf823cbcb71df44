"""A solved power flow, as the state from which a fault starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.core.wording import figure, listed
from engine.dynamics.machines import FIELD, Machines
from engine.errors import InputError
from engine.network.controls import ActiveControls
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import Cases, UnitChanges, spread
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for

_CLOCK_HOUR_DEG = 30.0
_MAX_EMF_PU = 3.0  # A machine at its rating has about 1.2 pu behind X'd.


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages by bus and outputs by unit, in pu of the system's base."""

    network: Network
    voltage_pu: Complexes  # 1 on a de-energised bus, which nothing then reads
    unit_pu: Complexes
    converter_change_pu: Complexes | float = 0.0  # by bus: supplied beyond their stored output

    @classmethod
    def of(cls, network: Network, solutions: Solutions, case: int = 0) -> Self:
        """The point of one solved case."""
        voltage = solutions.voltage_pu[case]
        unit_pu = solutions.unit_mva[case] / network.base_mva
        has_converters = network.links or len(network.compensators)
        change_mva = converter_change_mva(solutions)[case] if has_converters else 0.0
        return cls(
            network, np.where(voltage == 0, 1.0, voltage), unit_pu, change_mva / network.base_mva
        )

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

    def behind_impedance(self, machines: Machines) -> tuple[Complexes, Complexes, Floats]:
        """By machine: its EMF and current in pu, and its rotor's angle in radians."""
        voltage = self.voltage_pu[machines.bus]
        current = np.conj(machines.summed(self.unit_pu) / voltage)
        emf = voltage + machines.z_pu * current
        return emf, current, self.angle[machines.bus] + np.angle(emf / voltage)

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
        constant = net_mva / base_mva - self.converter_change_pu
        np.subtract.at(constant, self.network.units.bus[others], self.unit_pu[others])
        current_mva = totals.load_current_mw + 1j * totals.load_current_mvar
        admittance_mva = totals.load_admittance_mw + 1j * totals.load_admittance_mvar
        return np.array([constant, current_mva / base_mva, admittance_mva / base_mva])


def converter_change_mva(solutions: Solutions) -> Complexes:
    """(cases, buses): what compensators and DC converters supply beyond their stored output."""
    network = solutions.grid.network
    totals = network.totals
    size = len(network.buses)
    taken = (
        solutions.load_mva
        + (totals.shunt_mw - 1j * totals.shunt_mvar) * abs(solutions.voltage_pu) ** 2
        + spread(network.branches.from_bus, solutions.from_mva, size)
        + spread(network.branches.to_bus, solutions.to_mva, size)
    )
    supplied = spread(network.units.bus, solutions.unit_mva, size)
    change = taken - supplied - (totals.fixed_mw + 1j * totals.fixed_mvar)
    return np.where(solutions.energised, change, 0.0)


def check_at_rest(machines: Machines, point: OperatingPoint) -> None:
    """Refuse data with which no machine could give its output, or that start out of step."""
    network = point.network
    emf, _, angle = point.behind_impedance(machines)
    is_reversed = (emf / point.voltage_pu[machines.bus]).real <= 0
    if len(wrong := np.flatnonzero(is_reversed | (abs(emf) > _MAX_EMF_PU))):
        first = wrong[0]
        output_mva = machines.summed(point.unit_pu)[first] * network.base_mva
        needs = (
            "a reversed EMF" if is_reversed[first] else f"an EMF of {figure(abs(emf[first]))} pu"
        )
        others = listed(machines.name[machine] for machine in wrong[1:])
        raise InputError(
            f"{machines.name[first]} would need {needs} to give its {figure(output_mva.real)} MW "
            f"and {figure(output_mva.imag)} Mvar. Check its X'd, which is in pu, and its MVA base"
            + (f", and those of {others}." if others else "."),
            FIELD,
        )
    island = topology(network).island[machines.bus]
    for label in np.unique(island):
        members = np.flatnonzero(island == label)
        if (apart := np.ptp(angle[members])) > np.pi:
            ends = members[[angle[members].argmax(), angle[members].argmin()]]
            raise InputError(
                f"The rotors of {listed(machines.name[end] for end in ends)} are "
                f"{np.degrees(apart):.0f} degrees apart before any fault, so the test of 180 "
                "degrees cannot judge this case. Check their data, or leave one of them out.",
                FIELD,
            )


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


def for_simulation(network: Network) -> Network:
    """The same network, with its slow controls held where they stand and no vector groups.

    Each part's angles are turned back by its transformers' clock hours. No flow changes, and a
    star-delta transformer's 30 degrees then do not count as rotor angle.
    """
    return network.derived(_for_simulation) or network


def _for_simulation(network: Network) -> Network | None:
    held = ActiveControls(pickup=network.active_controls.pickup)
    turned = _turned_back(network)
    if network.active_controls == held:
        return turned
    return replace(turned or network, active_controls=held)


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
    turn_deg = offset_deg[branches.to_bus] - offset_deg[branches.from_bus]
    return replace(
        network,
        buses=replace(buses, va_deg=buses.va_deg - offset_deg),
        branches=replace(
            branches,
            shift_deg=(branches.shift_deg + turn_deg + 180) % 360 - 180,
            min_angle_deg=branches.min_angle_deg + turn_deg,
            max_angle_deg=branches.max_angle_deg + turn_deg,
        ),
    )


def _summed_from_root(network: Network, steps: Floats) -> Floats:
    """Each bus's step plus those of all above it in the spanning tree, by doubling."""
    total = np.append(steps, 0.0)
    above = np.append(topology(network).tree.parent, -1)
    while (above >= 0).any():
        total = total + total[above]
        above = above[above]
    return total[:-1]
