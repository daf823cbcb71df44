"""From enclosures of x to bands of voltage, angle, flow and loss."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.intervals.arithmetic import (
    DEGREES_PER_RADIAN,
    Ball,
    even_tail,
    exp_rise,
    exp_tail,
    odd_tail,
    up,
)
from engine.intervals.equations import Equations, SparseBall
from engine.intervals.krawczyk import Prover
from engine.intervals.linear_enclosure import responses
from engine.intervals.remainders import Radii, RightSide, Terms


@dataclass(frozen=True)
class Enclosure:
    vm_pu: Ball  # by node
    va_deg: Ball
    ends: Ints  # the branch ends that have a flow below: every from end, and rated to ends
    p_mw: Ball
    q_mvar: Ball
    loss_mw: Ball  # one number
    supply_mvar: Ball  # the change in each voltage control's Q


class Outputs:
    """Each quantity as its solved value, a first-order row and a remainder."""

    def __init__(self, prover: Prover) -> None:
        self.prover, self.equations = prover, prover.equations
        equations, point = self.equations, self.equations.point
        rated = np.isfinite(point.network.branches.rating_mva[point.branch_rows])
        self.ends = np.flatnonzero(np.concatenate([np.ones_like(rated), rated]))
        self._flow = equations.flow[self.ends].parts()
        self._loss = _Loss(equations)
        slots = np.arange(2 * equations.nodes)
        flows = len(slots) + np.arange(2 * len(self.ends))
        last = len(slots) + len(flows)
        self._rows = SparseBall.of(
            (last + 1, len(slots)),
            (slots, slots, Ball.of(np.ones(len(slots)))),
            equations.on_a(flows, np.tile(equations.near[self.ends], 2), 2.0 * self._flow),
            *equations.on_across(flows, self.ends),
            *self._loss.entries(np.full(equations.branches, last)),
        )

    @property
    def loss_gains(self) -> Floats:
        """How the loss answers to an injection, by equation."""
        return np.ravel(self._rows.mid[-1:] @ self.prover.inverse.matrix)

    def estimate(self, side: RightSide, progress: Progress = SILENT) -> Enclosure:
        """The first-order part alone, which is no enclosure."""
        x, flow, loss = self._first_order(side, side.first_order(), progress)
        vm_pu = (
            1.0 + x[: self.equations.nodes] * self.equations.has_a
        ) * self.equations.point.vm_pu
        return self._in_units(x, vm_pu, self._flow + flow, self._loss.solved.total() + loss)

    def enclose(
        self, side: RightSide, tracked: Floats, vm_pu: Ball, progress: Progress = SILENT
    ) -> Enclosure:
        """`tracked` is one column of radii, within which the solutions are proved to lie."""
        radii = self.prover.radii(tracked[:, None])
        terms = side.within(radii, np.ones(1))
        x, flow, loss = self._first_order(side, terms, progress)
        flow = self._flow + flow + self._flow_remainder(flow, radii, terms)
        loss = loss + (self._loss.solved + self._loss.remainder(radii)).total()
        return self._in_units(x, vm_pu, flow, loss)

    def _first_order(
        self, side: RightSide, terms: Terms, progress: Progress
    ) -> tuple[Ball, Ball, Ball]:
        inverse, slots = self.prover.inverse, 2 * self.equations.nodes
        demand = inverse.prepared(side, terms)
        blocks = responses(inverse, self._rows, progress)
        rows = Ball.joined([block.enclose(demand) for block in blocks])[:, 0]
        return rows[:slots], rows[slots:-1], rows[-1:]

    def _flow_remainder(self, first_order: Ball, radii: Radii, terms: Terms) -> Ball:
        """S = exp(2a) (S0 + W), where W = across * (+-z + E +- O)."""
        equations = self.equations
        branch = np.tile(np.arange(equations.branches), 2)[self.ends]
        re_e, im_e, re_o, im_o = (
            terms.branch[k * equations.branches + branch, 0] for k in range(4)
        )
        real, imag = (np.tile(up(e.magnitude + o.rad), 2) for e, o in ((re_e, re_o), (im_e, im_o)))
        across = equations.across[self.ends]
        curved = up(across.parts().magnitude * real + (across * 1j).parts().magnitude * imag)
        twice_a = 2 * np.tile(radii.a[equations.near[self.ends], 0], 2)
        change = up(first_order.magnitude + twice_a * self._flow.magnitude + curved)
        mixed = Ball.around_zero(up(curved + exp_rise(twice_a) * change))
        return self._flow * Ball.between(0.0, exp_tail(twice_a)) + mixed

    def _in_units(self, x: Ball, vm_pu: Ball, flow: Ball, loss: Ball) -> Enclosure:
        equations, point = self.equations, self.equations.point
        base_mva, count = point.network.base_mva, len(self.ends)
        return Enclosure(
            vm_pu=vm_pu,
            va_deg=x[equations.nodes :] * equations.has_t * DEGREES_PER_RADIAN + point.va_deg,
            ends=self.ends,
            p_mw=flow[:count] * base_mva,
            q_mvar=flow[count:] * base_mva,
            loss_mw=loss[0] * base_mva,
            supply_mvar=x[point.held] * base_mva,
        )


class _Loss:
    """A branch loses exp(a_from + a_to) h, with

    h = solved + c1 sinh(alpha) + c2 sin(theta) + c3 (cosh(alpha) - 1) + c4 (1 - cos(theta)).

    Adding the two ends' flows as intervals would instead leave the width of the flows themselves.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, count = equations, equations.branches
        own, across = equations.own.real, equations.across
        self.c1, self.c3 = own[count:] - own[:count], own[count:] + own[:count]
        self.c2 = (across[count:] - across[:count]).imag
        self.c4 = -(across[count:] + across[:count]).real
        self.solved = self.c3 - self.c4

    def entries(self, rows: Ints) -> list[tuple[Ints, Ints, Ball]]:
        equations = self.equations
        at_ends = Ball.joined([self.solved, self.solved])
        return [
            equations.on_a(np.tile(rows, 2), equations.near, at_ends),
            *equations.on_differences(rows, np.arange(len(rows)), self.c1, self.c2),
        ]

    def remainder(self, radii: Radii) -> Ball:
        alpha, theta = radii.alpha[:, 0], radii.theta[:, 0]
        a_sum = up(radii.a[self.equations.start, 0] + radii.a[self.equations.end, 0])
        c1, c2 = self.c1.magnitude, self.c2.magnitude
        curved = (
            self.c3 * Ball.between(0.0, even_tail(alpha))
            + self.c4 * Ball.between(0.0, even_tail(theta))
            + Ball.around_zero(up(c1 * odd_tail(alpha) + c2 * odd_tail(theta)))
        )
        change = up(c1 * alpha + c2 * theta + curved.magnitude)
        mixed = Ball.around_zero(up(exp_rise(a_sum) * change))
        return self.solved * Ball.between(0.0, exp_tail(a_sum)) + curved + mixed
