"""Real power flows at chosen levels of the uncertain inputs."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.intervals.inputs import InputKind, UncertainInputs
from engine.intervals.point import OperatingPoint, operating_point
from engine.network.model import Network
from engine.powerflow.cases import BusChanges, Cases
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
        """`levels` has a row for each case. `more` is injected too, at buses given by case."""
        inputs, count, size = self.inputs, len(levels), len(self.network.buses)
        scale = np.zeros((count, size), dtype=np.complex128)
        for part, kind in ((scale.real, InputKind.LOAD_MW), (scale.imag, InputKind.LOAD_MVAR)):
            chosen = inputs.kind == kind
            part[:, inputs.bus[chosen]] = levels[:, chosen] * inputs.share[chosen]
        units = inputs.kind == InputKind.UNIT
        buses = np.broadcast_to(inputs.bus[units], (count, units.sum()))
        mva = levels[:, units] * inputs.mva[0, units]
        if more is not None:
            buses, mva = np.hstack([buses, more.buses]), np.hstack([mva, more.mva])
        injection = BusChanges(buses, mva) if mva.size else None
        cases = Cases(count, load_scale=BusChanges(np.arange(size), scale), injection=injection)
        return self.solver.solve(cases, retry=retry)
