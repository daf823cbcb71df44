"""Real power flows at chosen levels of the uncertain inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.core.arrays import Complexes, Floats
from engine.intervals.inputs import InputKind, UncertainInputs
from engine.intervals.point import OperatingPoint, operating_point
from engine.network.model import Network
from engine.powerflow.cases import BusChanges, Cases, UnitChanges
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import Solver, solver_for

BLOCK_VALUES = 2**16  # cases times buses


@dataclass(frozen=True)
class Scenarios:
    """A network and the inputs that vary in it."""

    network: Network
    q_limits: bool
    inputs: UncertainInputs

    @property
    def solver(self) -> Solver:
        """The solver of the real power flows."""
        return solver_for(self.network, self.q_limits)

    @property
    def point(self) -> OperatingPoint:
        """The solved point, about which the bands are taken."""
        return operating_point(self.network, self.q_limits)

    @property
    def block(self) -> int:
        """How many cases to solve at once."""
        return 96 * max(BLOCK_VALUES // len(self.network.buses) // 96, 1)

    def solve(
        self, levels: Floats, more: BusChanges | None = None, *, retry: bool = True
    ) -> Solutions:
        """`levels` is (cases, inputs). `more` is injected too."""
        inputs = self.inputs
        every = np.arange(len(self.network.buses))
        power, scale, admittance = (
            None if by_bus is None else BusChanges(every, _summed(levels, by_bus))
            for by_bus in self._by_bus
        )
        if more is not None:
            added = more.spread(len(every))
            power = BusChanges(every, added if power is None else power.mva + added)
        units = inputs.kind == InputKind.UNIT
        unit_mw = UnitChanges(inputs.row[units], levels[:, units] * inputs.mva[0, units].real)
        cases = Cases(
            len(levels),
            load_scale=scale,
            injection=power,
            shunt=admittance,
            unit_mw=unit_mw if units.any() else None,
        )
        return self.solver.solve(cases, retry=retry)

    @cached_property
    def _by_bus(self) -> list[sparse.csc_array | None]:
        """What each input adds to each bus's injection, load scale and shunt, as real pairs.

        A case can change constant current only by scaling a bus's whole load. The injection and
        the shunt take back what that scaling does to the other two parts.
        """
        inputs = self.inputs
        totals = self.network.totals
        power, current, admittance = np.stack([inputs.mva.real, inputs.mva.imag], axis=1)
        power[0, inputs.kind == InputKind.UNIT] = 0  # The unit's own MW moves.
        bus_power = np.array([totals.load_mw, totals.load_mvar])[:, inputs.bus]
        bus_current = np.array([totals.load_current_mw, totals.load_current_mvar])[:, inputs.bus]
        bus_admittance = np.array([totals.load_admittance_mw, totals.load_admittance_mvar])
        # Where a bus's currents cancel there is nothing to scale, and they count as power at 1 pu.
        cancels = bus_current == 0
        scale = -current / np.where(cancels, np.inf, bus_current)
        power = power + scale * bus_power + current * cancels
        admittance = admittance + scale * bus_admittance[:, inputs.bus]

        rows = (2 * inputs.bus[:, None] + np.arange(2)).ravel()
        starts = np.arange(0, len(rows) + 1, 2)
        shape = (2 * len(self.network.buses), len(inputs))
        return [
            sparse.csc_array((part.T.ravel(), rows, starts), shape) if part.any() else None
            for part in (power, scale, admittance)
        ]


def _summed(levels: Floats, by_bus: sparse.csc_array) -> Complexes:
    return np.ascontiguousarray((by_bus @ levels.T).T).view(np.complex128)
