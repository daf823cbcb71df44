"""The limits after events whose lost MW all units share, found without assuming fixed shares.

In those states a flow is only piecewise linear in the transfer. So they are solved at the headroom
that the other states allow, and each overload is traced back to where it begins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from engine.core.arrays import Floats, Ints
from engine.security.limits import TOLERANCE
from engine.security.lodf_kernels import TIE
from engine.security.lodf_screen import is_overloaded
from engine.studies.injection.answers import NO_LIMIT_MW, PROBE_MW, BrokenLimit, Limit
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.limits import LEAST_FACTOR
from engine.studies.injection.scope import Scope

_ENTRIES_AT_ONCE = 300_000


class _Overload(NamedTuple):
    estimate_mw: float  # where it would begin, if the flow grew in a straight line
    line: int
    state: int
    ceiling_mw: float  # the flow at which it begins, with the flow's sign
    factor: float
    loading: float


@dataclass(frozen=True)
class SharedLossSearch:
    """For the transfer `one` of `directions`, in these states."""

    scope: Scope
    directions: Directions
    one: int
    states: Ints

    def limits(self, others: list[Limit], keep: int) -> tuple[list[Limit], BrokenLimit | None]:
        """The `keep` tightest lines over all states, and an overload that the cutoff hides here."""
        found = {limit.row: limit for limit in others}
        most_mw = min(float(self.directions.most_mw[self.one]), NO_LIMIT_MW)
        bar_mw = min(others[keep - 1].mw, most_mw) if len(others) >= keep else most_mw
        tried = keep
        while True:
            counted, hidden = self._overloads(bar_mw)
            for overload in counted[:tried]:
                limit = self._start_of(overload, bar_mw)
                if limit.row not in found or limit.mw < found[limit.row].mw * (1 - TIE):
                    found[limit.row] = limit
            ranked = sorted(found.values(), key=lambda limit: limit.mw)[:keep]
            if not ranked or ranked[0].mw >= bar_mw:
                return ranked, hidden
            bar_mw = ranked[0].mw
            tried = 1

    def _flows(self, states: Ints, mw: float) -> Floats:
        point = self.scope.with_queue(self.directions.point(self.one, mw))
        return self.scope.shared_losses.flows(states, point.new_mw, point.moved_mw)

    def _overloads(self, mw: float) -> tuple[list[_Overload], BrokenLimit | None]:
        """Each line's earliest overload at this transfer, and the worst under the cutoff."""
        if mw <= 0:
            return [], None
        size = 1 + _ENTRIES_AT_ONCE // len(self.scope.network.branches)
        counted: dict[int, _Overload] = {}
        hidden = []
        for first in range(0, len(self.states), size):
            for one in self._overloads_in(self.states[first : first + size], mw):
                if one.factor < self.scope.settings.cutoffs[True]:
                    hidden.append(BrokenLimit("branch", one.line, one.state, one.loading))
                elif one.line not in counted or one < counted[one.line]:
                    counted[one.line] = one
        return sorted(counted.values()), max(hidden, key=lambda one: one.value, default=None)

    def _overloads_in(self, states: Ints, mw: float) -> list[_Overload]:
        limits = self.scope.limits
        rating_mva = limits.emergency_mva[limits.lines]
        flow_mw = self._flows(states, mw)[:, limits.lines]
        is_over = is_overloaded(flow_mw, rating_mva)
        failing = np.flatnonzero(is_over.any(axis=1))
        if not len(failing):
            return []
        at, place = np.nonzero(is_over[failing])
        today_mw = start_mw = self._flows(states[failing], 0.0)[at, limits.lines[place]]
        if self.scope.ahead:
            nothing = np.zeros(len(self.scope.network.buses))
            unqueued_mw = self.scope.shared_losses.flows(states[failing], nothing, nothing)
            today_mw = unqueued_mw[at, limits.lines[place]]
        flow_mw = flow_mw[failing[at], place]
        sign = np.sign(flow_mw)
        ceiling_mw = np.maximum(limits.counted_mva(today_mw, rating_mva[place]), sign * start_mw)
        factor = sign * (flow_mw - start_mw) / mw
        grows = (np.abs(flow_mw) > ceiling_mw * (1 + TOLERANCE)) & (factor > LEAST_FACTOR)
        columns = (
            (ceiling_mw - sign * start_mw) / factor.clip(LEAST_FACTOR),
            limits.lines[place],
            states[failing[at]],
            sign * ceiling_mw,
            factor,
            np.abs(flow_mw) / rating_mva[place],
        )
        return list(map(_Overload, *(column[grows].tolist() for column in columns)))

    def _start_of(self, overload: _Overload, most_mw: float) -> Limit:
        def excess(mw: float) -> float:
            flow_mw = self._flows(np.array([overload.state]), mw)[0, overload.line]
            return float(flow_mw / overload.ceiling_mw - 1)

        least_mw = min(PROBE_MW, most_mw / 2)
        mw = 0.0 if excess(least_mw) >= 0 else brentq(excess, least_mw, most_mw, xtol=1e-9)
        factor = overload.factor
        return Limit("branch", mw, overload.line, overload.state, factor, 1 / factor)
