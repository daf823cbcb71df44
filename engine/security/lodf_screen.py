"""What must be known of every branch and single contingency to skip nearly all such pairs.

Losing c changes the flow on l by LODF[l, c] times c's flow. A pair is near if that factor, or that
change, is more than small. Near pairs are stored, a few hundred to a branch. For all the others one
bound serves, and where it cannot rule them out the branch's whole LODF row is solved for.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.powerflow.dc import DcModel, dc_model
from engine.studies.injection.dc.contingencies import Losses

SMALL_FACTOR = 0.005
OVERLOAD_MW = 1e-6  # A flow that rounding alone puts past its rating is at it.
SOLVED_AT_ONCE = 32  # Wider solves leave the processor's cache.
_IN_A_TASK = 512


@dataclass(frozen=True)
class NearPairs:
    """Branch l's pairs lie at starts[l]:starts[l + 1], by falling size of factor."""

    starts: Ints
    states: Ints
    factors: Floats
    own_shift: Floats  # S[c, c] by contingency, which turns a row of S into one of the LODF
    small_mw: float  # no other pair changes a flow by more


class Screen:
    """Kept with the network. It does not depend on which branches are monitored."""

    def __init__(self, network: Network, losses: Losses) -> None:
        self.model, self.lost = dc_model(network), losses.singles
        self.rating_mva = network.branches.emergency_rating_mva
        self._near: NearPairs | None = None

    def prepare(self, progress: Progress) -> NearPairs:
        if self._near is None:
            self._near = _near_pairs(self.model, self.lost, progress)
        return self._near

    @property
    def near(self) -> NearPairs:
        return self.prepare(Progress())

    def lodf_rows(self, branches: Ints) -> Floats:
        """(branches, contingencies), from the symmetry of S."""
        rows = self.model.shift_columns(branches)[self.lost].T / -self.near.own_shift
        rows[branches[:, None] == self.lost] = -1.0
        return np.ascontiguousarray(rows)

    @cached_property
    def near_flow_mw(self) -> Floats:
        flow_mw, near = self.model.flow_mw, self.near
        own_mw = np.repeat(flow_mw, np.diff(near.starts))
        return np.asarray(own_mw + near.factors * flow_mw[self.lost][near.states])

    @cached_property
    def _owners(self) -> Ints:
        return np.repeat(np.arange(len(self.rating_mva)), np.diff(self.near.starts))

    @cached_property
    def far_room_mw(self) -> Floats:
        """(2, branches): the least room forward and backward after a loss that is not near."""
        flows_mw = np.array([self.model.flow_mw, -self.model.flow_mw])
        return np.asarray(self.rating_mva - flows_mw - self.near.small_mw)

    @cached_property
    def room_mw(self) -> Floats:
        """(2, branches): the least room after any loss. It is negative past the rating."""
        room_mw = self.far_room_mw.copy()
        for side, sign in zip(room_mw, (1, -1), strict=True):
            left_mw = self.rating_mva[self._owners] - sign * self.near_flow_mw
            np.minimum.at(side, self._owners, left_mw)
        return room_mw


def _near_pairs(model: DcModel, lost: Ints, progress: Progress) -> NearPairs:
    small_mw = SMALL_FACTOR * float(np.quantile(np.abs(model.flow_mw[lost]), 0.95))
    tasks = [slice(first, first + _IN_A_TASK) for first in range(0, len(lost), _IN_A_TASK)]
    found = run_batch(_near_in, (model, lost, small_mw), tasks, progress, "Screening contingencies")
    blocks = [block for task in found for block in task]
    branches, states, factors, own_shift = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(branches + 1 / (1 + np.abs(factors)))
    starts = np.searchsorted(branches[order], np.arange(len(model.flow_mw) + 1))
    return NearPairs(starts, states[order], factors[order], own_shift, small_mw)


def _near_in(
    shared: tuple[DcModel, Ints, float], task: slice
) -> list[tuple[Ints, Ints, Floats, Floats]]:
    model, lost, small_mw = shared
    is_rated = np.isfinite(model.network.branches.emergency_rating_mva)
    states, blocks = np.arange(len(lost))[task], []
    for first in range(0, len(states), SOLVED_AT_ONCE):
        block = states[first : first + SOLVED_AT_ONCE]
        rows, places = lost[block], np.arange(len(block))
        shifts = model.shift_columns(rows)
        own_shift = shifts[rows, places]
        shifts[rows, places] = 0.0  # A lost branch cannot limit.
        small = np.minimum(SMALL_FACTOR, small_mw / (np.abs(model.flow_mw[rows]) + 1e-30))
        hits = np.flatnonzero(np.abs(shifts) > small * np.abs(own_shift))
        branch, place = np.divmod(hits[is_rated[hits // len(block)]], len(block))
        blocks.append((branch, block[place], shifts[branch, place] / -own_shift[place], own_shift))
    return blocks
