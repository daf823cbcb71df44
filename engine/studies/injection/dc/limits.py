"""How much of a transfer each monitored branch allows, in the worst of its states."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import Progress
from engine.network.model import Network
from engine.powerflow.dc import dc_model
from engine.security.lodf_kernels import TIE, walk_near_pairs
from engine.security.lodf_screen import OVERLOAD_MW, SMALL_FACTOR, SOLVED_AT_ONCE, Screen
from engine.studies.injection.answers import BASE
from engine.studies.injection.dc.contingencies import Loss, Losses, loss_of

LEAST_FACTOR = 1e-7  # Below this a factor is rounding noise.
FEW_PAIRS = 50_000  # Up to here plain numpy is quick, and no kernel need be compiled.
_IN_CACHE = 20_000


@dataclass(frozen=True)
class Shift:
    """Changes of flow (transfers, branches) and of existing generation (transfers, buses)."""

    flow_mw: Floats
    moved_mw: Floats


@dataclass(frozen=True)
class Scan:
    """(transfers, monitored lines): the MW that each allows, and in which state."""

    allowed: Floats
    cause: Ints

    def lower(self, where: Any, mw: Floats, state: int | Ints) -> None:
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

    transfer: Shift
    ceiling: Floats
    keep: int
    lead: Shift | None = None
    cutoff: float = LEAST_FACTOR
    slack_mw: float = 0.0  # added to every branch's room


class Limits:
    """The ratings of the monitored `lines`, in the base case and after each loss."""

    def __init__(self, network: Network, lines: Ints, losses: Losses, ignores: bool) -> None:
        self.model, self.lines, self.losses, self.ignores = (
            dc_model(network),
            lines,
            losses,
            ignores,
        )
        self.normal_mva = network.branches.rating_mva
        self.emergency_mva = network.branches.emergency_rating_mva
        self.screen = (
            network.derived(Screen, losses) if len(losses.singles) and len(lines) else None
        )

    def prepare(self, progress: Progress) -> None:
        if self.screen:
            self.screen.prepare(progress)

    def scan(self, asked: Question) -> Scan:
        lines, transfer, lead = self.lines, asked.transfer, asked.lead
        led = lead.flow_mw[:, lines] if lead else 0.0
        base = self.model.flow_mw[lines], self.normal_mva[lines]
        allowed = self._allowed(asked, transfer.flow_mw[:, lines], led, *base)
        scan = Scan(np.ascontiguousarray(allowed), np.full(allowed.shape, BASE))
        for state, loss in self.losses.compounds.items():
            factor = loss.carried(transfer.flow_mw, transfer.moved_mw)[:, lines]
            led = loss.carried(lead.flow_mw, lead.moved_mw)[:, lines] if lead else 0.0
            after = loss.flow_mw[lines], self.emergency_mva[lines]
            scan.lower(..., self._allowed(asked, factor, led, *after), state)
        if self.screen:
            doubts = self._walk(self.screen, asked, scan)
            bars = scan.bars(asked.keep, asked.ceiling)[:, None]
            self._settle(self.screen, asked, scan, (doubts <= bars) & (doubts < scan.allowed))
        return scan

    def _allowed(
        self,
        asked: Question,
        factor: Floats,
        lead_mw: Floats | float,
        flow_mw: Floats,
        rating: Floats,
    ) -> Floats:
        if self.ignores:
            rating = np.where(np.abs(flow_mw) > rating + OVERLOAD_MW, np.inf, rating)
        room_mw = np.maximum(rating - np.sign(factor) * (flow_mw + lead_mw), 0.0) + asked.slack_mw
        size, unlimited = np.abs(factor), np.full(factor.shape, np.inf)
        return np.asarray(np.divide(room_mw, size, out=unlimited, where=size >= asked.cutoff))

    def _walk(self, screen: Screen, asked: Question, scan: Scan) -> Floats:
        """Apply the near pairs. Returns lower bounds on what the other pairs allow."""
        if self._is_small:
            return np.zeros(scan.allowed.shape)
        factors = np.ascontiguousarray(asked.transfer.flow_mw.T)
        ahead = (
            np.ascontiguousarray(asked.lead.flow_mw.T) if asked.lead else np.zeros(factors.shape)
        )
        doubts, near = np.full(scan.allowed.shape, np.inf), screen.near
        walk_near_pairs(
            (factors, ahead, self.lines, screen.lost),
            (near.starts, near.states, near.factors, screen.near_flow_mw),
            (self.emergency_mva.copy(), screen.room_mw, screen.far_room_mw),
            (
                SMALL_FACTOR,
                asked.cutoff,
                asked.slack_mw,
                OVERLOAD_MW,
                self.ignores,
                asked.keep == 1,
            ),
            scan.bars(asked.keep, asked.ceiling),
            scan.allowed,
            scan.cause,
            doubts,
        )
        return doubts

    @property
    def _is_small(self) -> bool:
        return len(self.lines) * len(self.losses.singles) <= FEW_PAIRS

    def _settle(self, screen: Screen, asked: Question, scan: Scan, unsure: Bools) -> None:
        """Try every contingency on the (transfer, line) entries that are still `unsure`."""
        places, flow_mw, lost = np.flatnonzero(unsure.any(axis=0)), self.model.flow_mw, screen.lost
        factors, width = (
            asked.transfer.flow_mw,
            len(self.lines) if self._is_small else SOLVED_AT_ONCE,
        )
        on_lost = np.ascontiguousarray(factors[:, lost])
        for first in range(0, len(places), width):
            block = places[first : first + width]
            lodf = self._all_rows[block] if self._is_small else screen.lodf_rows(self.lines[block])
            after_mw = flow_mw[self.lines[block], None] + lodf * flow_mw[lost]
            entries, step = np.argwhere(unsure[:, block]), 1 + _IN_CACHE // len(lost)
            for start in range(0, len(entries), step):
                one, at = entries[start : start + step].T
                line, rows = self.lines[block[at]], lodf[at]
                factor = factors[one, line, None] + rows * on_lost[one]
                led: Floats | float = 0.0
                if asked.lead:
                    ahead = asked.lead.flow_mw
                    led = ahead[one, line, None] + rows * ahead[one][:, lost]
                mw = self._allowed(asked, factor, led, after_mw[at], self.emergency_mva[line, None])
                scan.lower((one, block[at]), mw.min(axis=1), first_least(mw))

    @cached_property
    def _all_rows(self) -> Floats:
        assert self.screen
        return self.screen.lodf_rows(self.lines)

    def loss(self, state: int) -> Loss:
        if state == BASE:
            nothing, none = np.zeros((len(self.normal_mva), 0)), self.lines[:0]
            return Loss(none, nothing, none, nothing, self.model.flow_mw)
        return self.losses.compounds.get(state) or loss_of(self.model, self.losses.outages[state])

    def rating_mva(self, state: int) -> Floats:
        return self.normal_mva if state == BASE else self.emergency_mva

    def overloads(self) -> list[tuple[int, int, float, int]]:
        """Each line that is already past a rating: its worst state and loading, and how many."""
        states = np.array([BASE, *range(len(self.losses.outages))])
        flow_mw, compounds = self.model.flow_mw, self.losses.compounds.values()
        suspect = np.abs(flow_mw) > self.normal_mva
        for loss in compounds:
            suspect |= np.abs(loss.flow_mw) > self.emergency_mva
        if self.screen:
            suspect |= self.screen.room_mw.min(axis=0) < 0
        suspects, found = self.lines[suspect[self.lines]], []
        for first in range(0, len(suspects), SOLVED_AT_ONCE):
            rows = suspects[first : first + SOLVED_AT_ONCE]
            flows = [flow_mw[rows, None]]
            if self.screen:
                flows.append(flows[0] + self.screen.lodf_rows(rows) * flow_mw[self.screen.lost])
            size_mw = np.abs(np.column_stack(flows + [loss.flow_mw[rows] for loss in compounds]))
            rating = np.where(
                states < 0, self.normal_mva[rows, None], self.emergency_mva[rows, None]
            )
            counts, loading = (size_mw > rating + OVERLOAD_MW).sum(axis=1), size_mw / rating
            worst = states[first_least(1 / (1 + loading))]
            entries = zip(rows, worst, loading.max(axis=1), counts, strict=True)
            found += [(int(r), int(s), float(most), int(n)) for r, s, most, n in entries if n]
        return found


def first_least(values: Floats) -> Ints:
    """The first of the least along the last axis, where rounding does not break a tie."""
    least = values.min(axis=-1, keepdims=True)
    return np.asarray(np.argmax(values <= least * (1 + TIE), axis=-1))
