"""One attempt to prove a band, and what stands in its place when that fails."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.progress import SILENT, Progress
from engine.intervals.arithmetic import MidRadInterval
from engine.intervals.band import Band
from engine.intervals.enclosure import Enclosure, Outputs
from engine.intervals.equations import IntervalEquations
from engine.intervals.krawczyk import Inclusion, Prover
from engine.intervals.point import operating_point
from engine.intervals.remainders import RightSide
from engine.intervals.scenarios import Scenarios
from engine.intervals.voltages import voltage_bands
from engine.network.model import Network

KEPT_BUSES = 300  # the set-up of a larger network is too much memory to keep


@dataclass(frozen=True)
class BandProof:
    """What one attempt proved."""

    inclusion: Inclusion
    vm_pu: MidRadInterval  # by node, with a column for each multiple that was proved
    enclosure: Enclosure | None  # None where the inclusion failed


def _outputs(network: Network, q_limits: bool, progress: Progress = SILENT) -> Outputs:
    return Outputs(Prover(IntervalEquations(operating_point(network, q_limits)), progress))


class Analysis:
    """The proof and the linear estimate for one network and one uncertainty."""

    def __init__(self, scenarios: Scenarios, progress: Progress = SILENT) -> None:
        network, q_limits = scenarios.network, scenarios.q_limits
        self.scenarios = scenarios
        if len(network.buses) <= KEPT_BUSES:
            self.outputs = network.derived(_outputs, q_limits)
        else:
            self.outputs = _outputs(network, q_limits, progress)
        self.prover, self.point = self.outputs.prover, self.outputs.equations.point

    @cached_property
    def side(self) -> RightSide:
        """The right-hand side b under this uncertainty."""
        return RightSide(self.outputs.equations, self.scenarios.inputs)

    def prove(self, also: tuple[float, ...] = (), progress: Progress = SILENT) -> BandProof:
        """`also` are other multiples of the uncertainty, for which the inclusion is tried too."""
        inclusion = self.prover.include(self.side, np.array([1.0, *also]), progress.part(0, 0.6))
        vm_pu = voltage_bands(self.prover, self.side, inclusion)
        if not inclusion.proved[0]:
            return BandProof(inclusion, vm_pu, None)
        radii = inclusion.image.magnitude[:, 0]
        enclosure = self.outputs.enclose(self.side, radii, vm_pu[:, 0], progress.part(0.6, 1))
        return BandProof(inclusion, vm_pu, enclosure)

    def estimate(self, progress: Progress = SILENT) -> Enclosure:
        """The first-order band, which is no enclosure."""
        return self.outputs.estimate(self.side, progress)

    def band(self, enclosure: Enclosure) -> Band:
        """The enclosure by bus and by branch."""
        return Band.enclosed_by(enclosure, self.point)

    def provable_percent(self, progress: Progress = SILENT) -> float:
        """Rounded down to three figures, so that it can be typed in and proved."""
        percent = self.prover.largest_multiple(self.side, progress) * self.scenarios.inputs.percent
        if percent == 0:
            return 0.0
        decimals = 2 - math.floor(math.log10(percent))
        return float(math.floor(percent * 10**decimals) / 10**decimals)
