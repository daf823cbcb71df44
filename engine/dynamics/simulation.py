"""Runs of one fault at one operating point.

With loads as impedances the network is linear, so it reduces to a dense admittance between the
machines' internal nodes: `Y = y - y Z y`, where `y` holds the machines' own admittances and `Z`
is the bus impedance matrix between their terminals.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Complexes, Floats, Ints
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.integrator import ANGLE, SPEED, padded_parts
from engine.dynamics.machines import Machines
from engine.dynamics.models.classical import DAMPING, EMF, INERTIA, advance, at_rest
from engine.errors import InputError, NoSolutionError

_LONGEST_STEP_S = 0.01
_SHORTEST_STEP_S = 1e-4
_BUSES_A_BLOCK = 256
_LONGEST_RUN_S = 30.0
_CREEP = 1e-4  # radians a second: a swing this slow has ended
_RADIANS_A_STEP = 0.2  # of the fastest oscillation


class Reduced:
    """One state of the network, as the machines see it."""

    def __init__(self, buses: sparse.csc_array, terminals: Ints, own_pu: Complexes) -> None:
        self._factors = splu(buses, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        self._feeds = np.zeros((buses.shape[0], len(own_pu)), dtype=np.complex128, order="F")
        self._feeds[terminals, np.arange(len(own_pu))] = own_pu
        self._voltages = self._factors.solve(self._feeds)
        self.matrix: Complexes = np.diag(own_pu) - own_pu[:, None] * self._voltages[terminals]
        self.parts: Floats = padded_parts(self.matrix)

    def currents_into_faults(self, emf: Complexes, buses: Ints) -> Complexes:
        """By faulted bus, the change in each machine's current: a rank-one change of Z."""
        drains = np.zeros((len(self._feeds), len(buses)), dtype=np.complex128, order="F")
        drains[buses, np.arange(len(buses))] = 1
        impedances = self._factors.solve(drains)
        fault_current = (self._voltages[buses] @ emf) / impedances[buses, np.arange(len(buses))]
        return np.asarray(fault_current[:, None] * (impedances.T @ self._feeds))

    def shunt_gradient(self, weights: Complexes) -> Complexes:
        """The derivative of `sum(weights * matrix)` in each bus's shunt admittance."""
        transposed = self._factors.solve(self._feeds, trans="T")
        return np.asarray(((transposed @ weights) * self._voltages).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Swing:
    """A run, by instant and machine. Clearing appears twice: `cleared` is the instant after it.

    An unstable run ends when two angles are half a turn apart, which may be before clearing.
    """

    time_s: Floats
    angle: Floats
    speed: Floats
    electrical_pu: Floats
    cleared: int

    @cached_property
    def spread(self) -> Floats:
        """By instant: the widest angle between two rotors, in radians."""
        return np.asarray(np.ptp(self.angle, axis=1))

    @property
    def stable(self) -> bool:
        """Whether the machines kept in step."""
        return bool(np.ptp(self.angle[-1]) <= np.pi)

    @property
    def first_swing_end_s(self) -> float | None:
        """When, after clearing, the two rotors that moved most stop parting; None if not yet."""
        moved = self.angle[-1] - self.angle[0]
        speed = self.speed[self.cleared :]
        has_stopped = speed[:, moved.argmax()] - speed[:, moved.argmin()] <= _CREEP
        return (
            float(self.time_s[self.cleared + has_stopped.argmax()]) if has_stopped.any() else None
        )


class Simulator:
    """One fault at one operating point. Arrays are by machine of the fault's island."""

    def __init__(self, machines: Machines, point: OperatingPoint, fault: Fault) -> None:
        self.machines = machines
        self.point = point
        self.fault = fault
        members = fault.members
        terminals = machines.bus[members]
        own_pu = 1 / machines.z_pu[members]
        self.output_pu = machines.summed(point.unit_pu)[members]
        emf, current, angle = point.behind_impedance(machines)
        self.emf = emf[members]
        self.start = angle[members]
        self._rest, self.constants = at_rest(
            self.emf,
            current[members],
            self.start,
            machines.inertia[members],
            machines.damping[members],
        )
        loads = point.load_admittance_pu(machines)
        self.during = Reduced(fault.during.loaded(loads), terminals, own_pu)
        self.after = Reduced(fault.after.loaded(loads), terminals, own_pu)
        self.step_s = self._step_s()

    def _step_s(self) -> float:
        """A machine's squared frequency is about its synchronising power over its inertia."""
        emf = self.constants[EMF]
        inertia = self.constants[INERTIA]
        coupling = np.abs(self.after.matrix - np.diag(self.after.matrix.diagonal()))
        frequency = np.sqrt(emf * (coupling @ emf) / inertia)
        rate = np.maximum(frequency, np.abs(self.constants[DAMPING]) / inertia)
        if not np.isfinite(rate).all():
            raise NoSolutionError(f"The network is singular after {self.fault.label}.")
        if rate.max() * _SHORTEST_STEP_S > _RADIANS_A_STEP:
            name = self.machines.name[self.fault.members[rate.argmax()]]
            raise InputError(
                f"{name} would swing at {rate.max() / (2 * np.pi):,.0f} Hz. "
                "Check its H, D, X'd and MVA base.",
                "dynamics",
            )
        return float(min(_LONGEST_STEP_S, _RADIANS_A_STEP / max(rate.max(), 1.0)))

    def run(self, clearing_s: float | None = None) -> Swing:
        """The swing with this clearing time, or else the fault's own.

        No verdict rests on half a swing: a run goes past the horizon until its first has ended.
        """
        clearing_s = self.fault.clearing_s if clearing_s is None else clearing_s
        horizon_s = self.fault.horizon_s if clearing_s < self.fault.horizon_s else 2 * clearing_s
        swing = self._run(clearing_s, horizon_s)
        while swing.stable and swing.first_swing_end_s is None and horizon_s < _LONGEST_RUN_S:
            horizon_s = min(1.5 * horizon_s, _LONGEST_RUN_S)
            swing = self._run(clearing_s, horizon_s)
        return swing

    def _run(self, clearing_s: float, horizon_s: float) -> Swing:
        stages = [self._stage(self.during, self._rest, 0.0, clearing_s)]
        time_s, states, _ = stages[0]
        if np.ptp(states[-1, ANGLE]) <= np.pi:
            stages.append(self._stage(self.after, states[-1], clearing_s, horizon_s))
        cleared = len(time_s)
        time_s, states, power = (np.concatenate(parts) for parts in zip(*stages, strict=True))
        return Swing(time_s, states[:, ANGLE], states[:, SPEED], power, cleared)

    def _stage(
        self, network: Reduced, state: Floats, start_s: float, end_s: float
    ) -> tuple[Floats, Floats, Floats]:
        steps = max(math.ceil((end_s - start_s) / self.step_s - 1e-9), 1)
        step_s = (end_s - start_s) / steps
        states = np.empty((steps + 1, *state.shape))
        power = np.empty((steps + 1, state.shape[1]))
        states[0] = state
        filled = advance(network.parts, self.constants, step_s, states, power)
        return start_s + step_s * np.arange(filled), states[:filled], power[:filled]

    def is_stable(self, clearing_s: float | None = None) -> bool:
        """Whether that swing keeps the machines in step."""
        return self.run(clearing_s).stable

    def check_horizon(self) -> None:
        """Refuse a horizon that ends before the fault's first swing does."""
        swing = self.run()
        end_s = swing.first_swing_end_s if swing.stable else swing.time_s[-1]
        if end_s is not None and end_s > self.fault.horizon_s + self.step_s:
            raise InputError(
                f"The horizon of {self.fault.horizon_s:g} s ends before the first swing after "
                f"{self.fault.label}, which lasts until {end_s:.2f} s. Lengthen horizon_s.",
                "horizon_s",
            )

    def power_after(self, angle: Floats) -> Floats:
        """Each machine's electrical power in the cleared network, for each row of angles."""
        emf = self.constants[EMF] * np.exp(1j * angle)
        return np.asarray((emf * np.conj(emf @ self.after.matrix.T)).real)

    def first_acceleration(self, buses: Ints) -> Floats:
        """The range of the machines' accelerations as a fault begins on each of these buses."""
        distinct, index = np.unique(buses, return_inverse=True)
        ranges = []
        for block in np.array_split(distinct, len(distinct) // _BUSES_A_BLOCK + 1):
            change_pu = (self.emf * self.after.currents_into_faults(self.emf, block).conj()).real
            ranges.append(np.ptp(change_pu / self.constants[INERTIA], axis=1))
        return np.concatenate(ranges)[index]
