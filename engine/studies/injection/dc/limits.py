"""How much of a transfer each monitored branch allows, in the worst of its states."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import Progress
from engine.security.limits import TOLERANCE
from engine.security.lodf_factors import ContingencySet, FlowChange
from engine.security.lodf_kernels import TIE, walk_near_pairs
from engine.security.lodf_screen import SMALL_FACTOR, SOLVED_AT_ONCE, Screen, is_overloaded
from engine.studies.injection.answers import BASE

LEAST_FACTOR = 1e-7  # Below this a factor is rounding noise.
FEW_PAIRS = 50_000  # Up to here plain numpy is quick, and no kernel need be compiled.
_IN_CACHE = 20_000


@dataclass(frozen=True)
class Scan:
    """(transfers, monitored lines): the MW that each allows, and in which state."""

    allowed: Floats
    cause: Ints

    def lower(self, where: Any, mw: Floats, state: Ints) -> None:
        """Take these figures at the entries `where`, if they are tighter."""
        tighter = mw < self.allowed[where] * (1 - TIE)
        self.allowed[where] = np.where(tighter, mw, self.allowed[where])
        self.cause[where] = np.where(tighter, state, self.cause[where])

    def bars(self, keep: int, ceiling: Floats) -> Floats:
        """For each transfer, the figure past which a line is not among the `keep` tightest."""
        if keep > self.allowed.shape[1]:
            return ceiling * (1 + 10 * TIE)
        if keep == 1:
            return np.asarray(np.minimum(self.allowed.min(axis=1), ceiling) * (1 + 10 * TIE))
        last = np.partition(self.allowed, keep - 1, axis=1)[:, keep - 1]
        return np.asarray(np.minimum(last, ceiling) * (1 + 10 * TIE))


@dataclass(frozen=True)
class Question:
    """Follow `transfer` from the point that `lead` has reached.

    The `keep` tightest lines below `ceiling` come out exact. The rest may come out too high.
    """

    transfer: FlowChange
    waived: Bools  # (transfers, states): the events that do not limit
    ceiling: Floats
    keep: int
    lead: FlowChange | None = None
    cutoffs: tuple[float, float] = (0.0, 0.0)  # intact, and after an event
    slack_mw: float = 0.0  # added to every branch's room

    def cutoff(self, after_event: bool) -> float:
        """The least factor that counts."""
        return max(self.cutoffs[after_event], LEAST_FACTOR)

    def allowed(
        self, factor: Floats, flow_mw: Floats, rating_mva: Floats, after_event: bool
    ) -> Floats:
        """The MW that each rating allows, from this flow on."""
        room_mw = np.maximum(rating_mva - np.sign(factor) * flow_mw, 0.0) + self.slack_mw
        size = np.abs(factor)
        unlimited = np.full(factor.shape, np.inf)
        return np.asarray(
            np.divide(room_mw, size, out=unlimited, where=size >= self.cutoff(after_event))
        )


class DcLimits:
    """The ratings of the monitored `lines`, in the intact network and after each event."""

    def __init__(self, events: ContingencySet, lines: Ints, ignores: bool) -> None:
        """With `ignores`, a line does not limit in a state in which it is already overloaded."""
        network = events.model.network
        self.events = events
        self.lines = lines
        self._ignores = ignores
        self.normal_mva = events.ratings_mva()
        self.emergency_mva = events.ratings_mva(after_event=True)
        self.screen = network.derived(Screen, events) if len(events) and len(lines) else None
        self.is_small = len(lines) * len(events) <= FEW_PAIRS

    def prepare(self, progress: Progress) -> None:
        """Do the work that all transfers share, before threads ask for it."""
        if self.screen:
            self.screen.prepare(progress)
            _ = self.screen.broken

    def rating_mva(self, state: int) -> Floats:
        """By facility: the rating that holds in this state."""
        return self.normal_mva if state == BASE else self.emergency_mva

    def counted_mva(self, flow_mw: Floats, rating_mva: Floats) -> Floats:
        """The ratings, infinite where today's flow is NaN or an overload that is ignored."""
        is_free = np.isnan(flow_mw) | (self._ignores & is_overloaded(flow_mw, rating_mva))
        return np.where(is_free, np.inf, rating_mva)

    def scan(self, asked: Question) -> Scan:
        """What each line allows each transfer."""
        lines = self.lines
        flow_mw = self.events.flow_mw[lines]
        rating_mva = self.counted_mva(flow_mw, self.normal_mva[lines])
        if asked.lead:
            flow_mw = flow_mw + asked.lead.flow_mw[:, lines]
        allowed = asked.allowed(asked.transfer.flow_mw[:, lines], flow_mw, rating_mva, False)
        scan = Scan(np.ascontiguousarray(allowed), np.full(allowed.shape, BASE))
        if self.screen:
            doubts = self._walk(self.screen, asked, scan)
            bars = scan.bars(asked.keep, asked.ceiling)[:, None]
            self._settle(self.screen, asked, scan, (doubts <= bars) & (doubts < scan.allowed))
        return scan

    def for_kernel(self, change: FlowChange, waived: Bools) -> tuple[Floats, Floats]:
        """Flows and signals with the transfers innermost. A waived event has no signal."""
        signal_mw = change.signal_mw.T
        if waived.any():
            signal_mw = signal_mw * ~waived.T[self.events.state_of]
        return np.ascontiguousarray(change.flow_mw.T), np.ascontiguousarray(signal_mw)

    def _walk(self, screen: Screen, asked: Question, scan: Scan) -> Floats:
        """Apply the near pairs. Returns lower bounds on what the other pairs allow."""
        if self.is_small:
            return np.zeros(scan.allowed.shape)
        transfer = self.for_kernel(asked.transfer, asked.waived)
        nothing = np.zeros((0, len(asked.ceiling)))
        lead = self.for_kernel(asked.lead, asked.waived) if asked.lead else (nothing, nothing)
        ignored_mw = self.emergency_mva * (1 + TOLERANCE if self._ignores else np.inf)
        doubts = np.full(scan.allowed.shape, np.inf)
        walk_near_pairs(
            (*transfer, *lead, np.ascontiguousarray(asked.waived.T), self.events.usual_signal),
            self.lines,
            screen.near[:],
            (self.emergency_mva, ignored_mw, screen.room_mw, screen.far_room_mw),
            (SMALL_FACTOR, asked.cutoff(True), asked.slack_mw, asked.keep == 1),
            scan.bars(asked.keep, asked.ceiling),
            (scan.allowed, scan.cause, doubts),
        )
        return doubts

    def _settle(self, screen: Screen, asked: Question, scan: Scan, unsure: Bools) -> None:
        """Try every contingency on the (transfer, line) entries that are still `unsure`."""

        def added_mw(change: FlowChange, one: Ints, line: Ints, factors: Floats) -> Floats:
            rerouted_mw = screen.by_state(factors * change.signal_mw[one])
            return change.flow_mw[one, line, None] + rerouted_mw

        places = np.flatnonzero(unsure.any(axis=0))
        width = len(self.lines) if self.is_small else SOLVED_AT_ONCE
        step = 1 + _IN_CACHE // len(self.events)
        for first in range(0, len(places), width):
            block = places[first : first + width]
            factors, today_mw, rating_mva = self._rows(screen, block)
            entries = np.argwhere(unsure[:, block])
            for start in range(0, len(entries), step):
                one, at = entries[start : start + step].T
                line = self.lines[block[at]]
                flow_mw = today_mw[at]
                if asked.lead:
                    flow_mw += added_mw(asked.lead, one, line, factors[at])
                factor = added_mw(asked.transfer, one, line, factors[at])
                mw = asked.allowed(factor, flow_mw, rating_mva[at], True)
                mw[asked.waived[one]] = np.inf
                scan.lower((one, block[at]), mw.min(axis=1), first_least(mw))

    def _rows(self, screen: Screen, places: Ints) -> tuple[Floats, Floats, Floats]:
        """For these of the lines: their factors and, by state, today's flows and the ratings."""
        lines = self.lines[places]
        if self.is_small:
            factors, flow_mw = (part[places] for part in self._all_rows)
        else:
            factors, flow_mw = screen.rows(lines)
        rating_mva = self.counted_mva(flow_mw, self.emergency_mva[lines, None])
        return factors, np.nan_to_num(flow_mw, copy=False), rating_mva

    @cached_property
    def _all_rows(self) -> tuple[Floats, Floats]:
        assert self.screen
        return self.screen.rows(self.lines)


def first_least(values: Floats) -> Ints:
    """The first of the least along the last axis, where rounding does not break a tie."""
    least = values.min(axis=-1, keepdims=True)
    return np.asarray(np.argmax(values <= least + np.abs(least) * TIE, axis=-1))
