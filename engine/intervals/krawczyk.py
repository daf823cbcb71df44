"""The Krawczyk test.

X is the set of x whose magnitudes, supplies and branch differences lie within some radii. If
x -> inverse(J) b(x) maps X into its interior for every input, then X holds a solution for every
input (Brouwer), and no solution lies on its boundary. So the operating point cannot leave X,
however the inputs move within their ranges. Where plants can reach or leave a reactive limit, the
test of `control_curves` must pass with it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.progress import SILENT, Progress
from engine.errors import TooLargeError
from engine.intervals.arithmetic import MidRadInterval
from engine.intervals.control_curves import ControlCurves
from engine.intervals.equations import IntervalEquations, SparseInterval
from engine.intervals.linear_enclosure import Inverse, Response, responses
from engine.intervals.remainders import Radii, RightSide
from engine.network.model import Network
from engine.network.topology import topology

MAX_BUSES = 2500
MAX_BRANCHES = 3300
INFLATION = 1.01
MAX_STEPS = 40
FEW_STEPS = 10
MAX_RADIUS = 1.0  # of a, alpha and theta: the series bounds hold up to here
MAX_SUPPLY_PU = 1e9


def fits(network: Network) -> bool:
    """Whether the network is small enough for the dense inverse that a proof needs."""
    live = topology(network)
    return bool(live.energised.sum() <= MAX_BUSES and live.live.sum() <= MAX_BRANCHES)


def check_size(network: Network, instead: str, field: str | None = None) -> None:
    """Refuse a network that does not fit, advising what to do `instead`."""
    if not fits(network):
        live = topology(network)
        raise TooLargeError(
            f"{network.name} has {live.energised.sum():,} buses and {live.live.sum():,} branches "
            f"in service. The band proof and the linear estimate take at most {MAX_BUSES:,} buses "
            f"and {MAX_BRANCHES:,} branches. {instead}",
            field,
        )


@dataclass(frozen=True)
class Inclusion:
    """The outcome for each multiple of the uncertainty. Columns that failed hold nothing of use."""

    multiples: Floats
    proved: Bools
    tried: Floats  # the radii of X, by tracked row
    image: MidRadInterval  # encloses the tracked rows over the image of X
    places: Floats  # (2, controls, multiples): the ends of each `ControlCurves` stretch


class Prover:
    """What a proof needs of one solved network, whatever the uncertainty."""

    def __init__(self, equations: IntervalEquations, progress: Progress = SILENT) -> None:
        self.equations = equations
        self._progress = progress
        self.inverse = Inverse(equations)
        nodes = equations.nodes
        supplies = np.r_[nodes + equations.point.references, 2 * nodes : equations.size]
        self.slots = np.concatenate([np.arange(nodes), supplies])  # ascending
        self._largest = np.full((len(self.slots) + 2 * equations.branches, 1), MAX_RADIUS)
        self._largest[equations.pinned] = MAX_SUPPLY_PU
        self._largest[nodes : len(self.slots)] = MAX_SUPPLY_PU

    @property
    def is_regular(self) -> bool:
        """Whether J is proved regular, with room to spare."""
        return self.inverse.contraction < 0.5

    @cached_property
    def tracked_rows(self) -> SparseInterval:
        """The slots that b depends on, then every alpha, then every theta."""
        equations = self.equations
        count = len(self.slots)
        branches = np.tile(np.arange(equations.branches), 2)
        is_alpha = np.repeat([1.0, 0.0], equations.branches)
        rows = count + np.arange(len(branches))
        return SparseInterval.of(
            (len(self._largest), equations.size),
            (np.arange(count), self.slots, MidRadInterval.of(np.ones(count))),
            *equations.on_differences(
                rows, branches, MidRadInterval.of(is_alpha), MidRadInterval.of(1 - is_alpha)
            ),
        )

    @cached_property
    def _tracked(self) -> list[Response]:
        return list(responses(self.inverse, self.tracked_rows, self._progress))

    def radii(self, tracked: Floats) -> Radii:
        """Sort radii (tracked rows, multiples) by what they bound."""
        equations = self.equations
        slots = np.zeros((equations.size, tracked.shape[1]))
        slots[self.slots] = tracked[: len(self.slots)]
        differences = tracked[len(self.slots) :]
        a = slots[: equations.nodes] * equations.has_a[:, None]
        return Radii(slots, a, differences[: equations.branches], differences[equations.branches :])

    def include(
        self,
        side: RightSide,
        curves: ControlCurves | None,
        multiples: Floats,
        progress: Progress = SILENT,
        *,
        wanted: int = 1,
    ) -> Inclusion:
        """Grow the radii from zero, inflating each time, until the image falls inside.

        Multiples after the first `wanted` are given up early.
        """
        shape = len(self._largest), len(multiples)
        tried = np.zeros(shape)
        image = MidRadInterval(np.zeros(shape), np.zeros(shape))
        places = np.tile(curves.start if curves else np.zeros((0, 1)), (2, 1, len(multiples)))
        proved = np.zeros(len(multiples), dtype=bool)
        open_ = np.arange(len(multiples) if self.is_regular else 0)
        for step in range(MAX_STEPS):
            if not len(open_):
                break
            stretch = places[:, :, open_]
            shifts = curves.shifts(stretch) if curves else None
            terms = side.within(self.radii(tried[:, open_]), multiples[open_], shifts)
            demand = self.inverse.prepared(side, terms)
            found = MidRadInterval.joined([block.enclose(demand) for block in self._tracked])
            image.mid[:, open_] = found.mid
            image.rad[:, open_] = found.rad
            reach = found.magnitude
            inside = (reach < tried[:, open_]).all(axis=0)
            if curves and shifts is not None:
                watched = found[np.searchsorted(self.slots, curves.watched)]
                passed, stretch = curves.tested(stretch, shifts, watched)
                inside &= passed
            proved[open_[inside]] = True
            going = ~inside & (INFLATION * reach <= self._largest).all(axis=0)
            going &= ~np.isnan(stretch).any(axis=(0, 1))
            going &= (open_ < wanted) | (step < FEW_STEPS)
            open_ = open_[going]
            tried[:, open_] = INFLATION * reach[:, going]
            places[:, :, open_] = stretch[:, :, going]
            progress(1 - 0.8**step, "Testing the inclusion")
        return Inclusion(multiples, proved, tried, image, places)
