"""One attempt to prove a band, and what stands in its place when that fails."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.progress import SILENT, Progress
from engine.intervals.arithmetic import MidRadInterval
from engine.intervals.band import Band
from engine.intervals.control_curves import ControlCurves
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
        network = scenarios.network
        q_limits = scenarios.q_limits
        self.scenarios = scenarios
        if len(network.buses) <= KEPT_BUSES:
            self.outputs = network.derived(_outputs, q_limits)
        else:
            self.outputs = _outputs(network, q_limits, progress)
        self.prover = self.outputs.prover
        self.point = self.outputs.equations.point

    @cached_property
    def side(self) -> RightSide:
        """The right-hand side b under this uncertainty."""
        return RightSide(self.outputs.equations, self.scenarios.inputs)

    @cached_property
    def curves(self) -> ControlCurves | None:
        """None where no control can reach or leave a limit."""
        if not len(self.outputs.equations.shifted):
            return None
        inputs = self.scenarios.inputs
        return ControlCurves(self.outputs.equations, self.prover.inverse.matrix, inputs)

    def prove(self, also: tuple[float, ...] = (), progress: Progress = SILENT) -> BandProof:
        """`also` are other multiples of the uncertainty, for which the inclusion is tried too."""
        side = self.side
        curves = self.curves
        if curves and curves.limits_vary:  # They were bounded for this uncertainty, and no more.
            also = tuple(multiple for multiple in also if multiple < 1)
        inclusion = self.prover.include(side, curves, np.array([1.0, *also]), progress.part(0, 0.6))
        vm_pu = voltage_bands(self.prover, side, curves, inclusion)
        if not inclusion.proved[0]:
            return BandProof(inclusion, vm_pu, None)
        rest = progress.part(0.6, 1)
        enclosure = self.outputs.enclose(side, curves, inclusion, vm_pu[:, 0], rest)
        return BandProof(inclusion, vm_pu, enclosure)

    def estimate(self, progress: Progress = SILENT) -> Enclosure:
        """The first-order band, which is no enclosure."""
        return self.outputs.estimate(self.side, self.curves, progress)

    def band(self, enclosure: Enclosure) -> Band:
        """The enclosure by bus and by branch."""
        return Band.enclosed_by(enclosure, self.point)

    def _proves(self, multiples: Floats, progress: Progress) -> Bools:
        prover = self.prover
        if not (self.curves and self.curves.limits_vary):
            return prover.include(
                self.side, self.curves, multiples, progress, wanted=len(multiples)
            ).proved
        proved = np.zeros(len(multiples), dtype=bool)
        for index in np.argsort(-multiples):
            inputs = self.scenarios.inputs
            curves = ControlCurves(
                prover.equations, prover.inverse.matrix, inputs, multiples[index]
            )
            proved[index] = prover.include(self.side, curves, multiples[[index]]).proved[0]
            if proved[index]:
                break
        return proved

    def provable_percent(self, progress: Progress = SILENT) -> float:
        """The most, below the whole uncertainty, that can be proved, to within 2%.

        It is rounded down to three figures, so that it can be typed in and proved.
        """
        best = 0.0
        ladder = np.exp2(-np.arange(1.0, 15.0))
        for stage, ratio in enumerate((2 ** (1 / 6), 2 ** (1 / 36), 1.0)):
            proved = self._proves(ladder, progress.part(stage / 3, (stage + 1) / 3))
            best = float(ladder[proved].max(initial=best))
            if best == 0:
                break
            ladder = best * ratio ** np.arange(1, 6)
        percent = best * self.scenarios.inputs.percent
        if percent == 0:
            return 0.0
        decimals = 2 - math.floor(math.log10(percent))
        return float(math.floor(percent * 10**decimals) / 10**decimals)
