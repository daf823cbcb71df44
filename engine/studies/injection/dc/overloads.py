"""The overloads that stand before any transfer, and what an answer does to them in DC."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.security.limits import TOLERANCE
from engine.security.lodf_factors import FlowChange
from engine.security.lodf_kernels import TIE, strongest_pairs
from engine.security.lodf_screen import is_overloaded
from engine.studies.injection.answers import BASE, BrokenLimit, Caveats
from engine.studies.injection.dc.limits import LEAST_FACTOR, DcLimits, Question, first_least

_UNCOUNTED_SLACK_MW = 1e-4


class _Entries(NamedTuple):
    """Each overloaded branch in each state: those of the intact network, then the screen's."""

    line: Ints
    state: Ints
    flow_mw: Floats
    rating_mva: Floats


class Overloads:
    """The monitored lines that are past a rating today, intact or after an event."""

    def __init__(self, limits: DcLimits) -> None:
        self._limits = limits
        self._pairs = limits.screen.broken if limits.screen else None
        flow_mw = limits.events.flow_mw
        rows = np.flatnonzero(is_overloaded(flow_mw, limits.normal_mva))
        self._intact = len(rows)
        parts = [(rows, np.full(len(rows), BASE), flow_mw[rows], limits.normal_mva[rows])]
        if pairs := self._pairs:
            rows = pairs.branches
            parts.append((rows, pairs.states, pairs.flow_mw, limits.emergency_mva[rows]))
        self._entries = entries = _Entries(*map(np.concatenate, zip(*parts, strict=True)))
        self._loading = np.abs(entries.flow_mw) / entries.rating_mva
        is_monitored = np.zeros(len(flow_mw), dtype=bool)
        is_monitored[limits.lines] = True
        self._counts = is_monitored[entries.line]
        self._onward = np.sign(entries.flow_mw) * self._counts
        self._backward = -self._onward / (np.abs(entries.flow_mw) + entries.rating_mva)
        self.exist = bool(self._counts.any())

    def worst(self) -> list[tuple[BrokenLimit, int]]:
        """Each line in its worst state, and the number of its states, the most loaded first."""
        entries = self._entries
        chosen = np.flatnonzero(self._counts)
        chosen = chosen[np.lexsort((entries.state[chosen], entries.line[chosen]))]
        found = [
            (self._broken(int(own[first_least(-self._loading[own])])), len(own))
            for own in np.split(chosen, np.flatnonzero(np.diff(entries.line[chosen])) + 1)
            if len(own)
        ]
        return sorted(found, key=lambda pair: -pair[0].value)

    def caveats(
        self,
        change: FlowChange,
        mw: Floats,
        waived: Bools,
        cutoffs: tuple[float, float],
        lead: FlowChange | None,
    ) -> list[Caveats]:
        """For transfers of `mw` that make this change: the overloads they load, and reverse."""
        least_mw = np.outer(np.maximum(cutoffs, LEAST_FACTOR), mw) * (1 - 10 * TIE)
        least_share = np.full(least_mw.shape, 1 + TOLERANCE)
        worsened = self._strongest(change, waived, self._onward, least_mw)
        turned = self._strongest(change + lead, waived, self._backward, least_share)
        return [
            Caveats(*(self._broken(entry) if entry >= 0 else None for entry in own))
            for own in zip(worsened.tolist(), turned.tolist(), strict=True)
        ]

    def _broken(self, entry: int) -> BrokenLimit:
        line = int(self._entries.line[entry])
        state = int(self._entries.state[entry])
        return BrokenLimit("branch", line, state, float(self._loading[entry]))

    def _strongest(self, change: FlowChange, waived: Bools, weights: Floats, least: Floats) -> Ints:
        """By transfer: the entry of most weight times change, or -1 if none passes `least`.

        `least` is (2, transfers): in the intact network, and after an event.
        """
        limits = self._limits
        pairs = self._pairs
        plain = len(weights) if limits.is_small else self._intact
        added_mw = change.flow_mw[:, self._entries.line[:plain]]
        if pairs and limits.is_small:
            rerouted_mw = pairs.matrix(len(limits.events.state_of)) @ change.signal_mw.T
            added_mw[:, self._intact :] += rerouted_mw.T
            added_mw[:, self._intact :] *= ~waived[:, pairs.states]
        scores = added_mw * weights[:plain]
        bars = least[(np.arange(plain) >= self._intact).astype(np.int64)].T
        scores = np.column_stack([np.zeros(len(scores)), scores * (scores > bars)])
        chosen = first_least(-scores) - 1
        if pairs and not limits.is_small:
            after = np.full(len(scores), -1)
            best = np.maximum(scores.max(axis=1), least[1])
            by_state = np.ascontiguousarray(waived.T)
            transfer = (*limits.for_kernel(change, waived), by_state, limits.events.usual_signal)
            strongest_pairs(transfer, pairs[:], weights[plain:], best, after)
            chosen = np.where(after >= 0, after + plain, chosen)
        return chosen


def uncounted(
    limits: DcLimits, change: FlowChange, waived: Bools, lead: FlowChange | None
) -> BrokenLimit | None:
    """The first rating that one transfer passes on its way, for want of a large enough factor."""
    if not len(limits.lines):
        return None
    scan = limits.scan(Question(change, waived, np.ones(1), 1, lead, slack_mw=_UNCOUNTED_SLACK_MW))
    place = first_least(scan.allowed[0])
    if scan.allowed[0, place] >= 1:
        return None
    line = int(limits.lines[place])
    state = int(scan.cause[0, place])
    today_mw, added_mw = limits.events.after(state, change + lead)
    loading = abs(today_mw[line] + added_mw[0, line]) / limits.rating_mva(state)[line]
    return BrokenLimit("branch", line, state, float(loading))
