"""From enclosures of x to bands of voltage, angle, flow and loss."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.intervals.arithmetic import (
    DEGREES_PER_RADIAN,
    MidRadInterval,
    even_tail,
    exp_rise,
    exp_tail,
    odd_tail,
    round_up,
)
from engine.intervals.control_curves import ControlCurves
from engine.intervals.equations import IntervalEquations, SparseInterval
from engine.intervals.krawczyk import Inclusion, Prover
from engine.intervals.linear_enclosure import responses
from engine.intervals.remainders import Radii, RightSide, Terms


@dataclass(frozen=True)
class Enclosure:
    """Intervals in the equations' own order."""

    vm_pu: MidRadInterval  # by node
    va_deg: MidRadInterval
    ends: Ints  # the branch ends that have a flow below: every from end, and rated to ends
    p_mw: MidRadInterval
    q_mvar: MidRadInterval
    loss_mw: MidRadInterval  # one number
    reference_mw: MidRadInterval  # by reference
    wanted_mvar: Floats  # (2, plants): each one's share of its control's duty, whatever its limits


class Outputs:
    """Each quantity as its solved value, a first-order row and a remainder."""

    def __init__(self, prover: Prover) -> None:
        self.prover = prover
        self.equations = prover.equations
        equations = self.equations
        point = self.equations.point
        rated = np.isfinite(point.network.branches.rating_mva[point.branch_rows])
        self.ends = np.flatnonzero(np.concatenate([np.ones_like(rated), rated]))
        self._flow = equations.flow[self.ends].parts()
        self._loss = _Loss(equations)
        slots = np.arange(equations.size)
        flows = len(slots) + np.arange(2 * len(self.ends))
        last = len(slots) + len(flows)
        self._rows = SparseInterval.of(
            (last + 1, len(slots)),
            (slots, slots, MidRadInterval.of(np.ones(len(slots)))),
            equations.on_a(flows, np.tile(equations.this_end[self.ends], 2), 2.0 * self._flow),
            *equations.on_mutual(flows, self.ends),
            *self._loss.entries(np.full(equations.branches, last)),
        )

    @property
    def loss_gains(self) -> Floats:
        """How the loss answers to an injection, by equation."""
        return np.ravel(self._rows.mid[-1:] @ self.prover.inverse.matrix)

    def estimate(
        self, side: RightSide, curves: ControlCurves | None, progress: Progress = SILENT
    ) -> Enclosure:
        """The first-order part alone, for the bus types of the solved point. It is no enclosure."""
        equations = self.equations
        x, flow, loss = self._first_order(side, side.first_order(), progress)
        vm_pu = (1.0 + x[: equations.nodes] * equations.has_a) * equations.point.vm_pu
        places = curves.estimated(x[curves.watched, None]) if curves else None
        wanted_mvar = self._wanted_mvar(x, curves, places)
        loss = self._loss.solved.total() + loss
        return self._in_units(x, vm_pu, self._flow + flow, loss, wanted_mvar)

    def enclose(
        self,
        side: RightSide,
        curves: ControlCurves | None,
        inclusion: Inclusion,
        vm_pu: MidRadInterval,
        progress: Progress = SILENT,
    ) -> Enclosure:
        """Every quantity, where the first multiple of `inclusion` is 1 and was proved."""
        radii = self.prover.radii(inclusion.image.magnitude[:, :1])
        places = inclusion.places[:, :, :1]
        terms = side.within(radii, np.ones(1), curves.shifts(places) if curves else None)
        x, flow, loss = self._first_order(side, terms, progress)
        flow = self._flow + flow + self._flow_remainder(flow, radii, terms)
        loss = loss + (self._loss.solved + self._loss.remainder(radii)).total()
        return self._in_units(x, vm_pu, flow, loss, self._wanted_mvar(x, curves, places))

    def _wanted_mvar(
        self, x: MidRadInterval, curves: ControlCurves | None, places: Floats | None
    ) -> Floats:
        controls = self.equations.point.controls
        base_mva = self.equations.point.network.base_mva
        more_duty = x[self.equations.watched[controls.control]] * base_mva
        wanted_mvar = (more_duty * controls.share + controls.supply_mva.imag).ends
        if curves and places is not None:
            wanted = curves.wanted(places)[:, : len(curves.plants), 0] * base_mva
            wanted_mvar[:, curves.plants] = wanted[0].low, wanted[1].high
        return wanted_mvar

    def _first_order(
        self, side: RightSide, terms: Terms, progress: Progress
    ) -> tuple[MidRadInterval, MidRadInterval, MidRadInterval]:
        inverse = self.prover.inverse
        slots = self.equations.size
        demand = inverse.prepared(side, terms)
        blocks = responses(inverse, self._rows, progress)
        rows = MidRadInterval.joined([block.enclose(demand) for block in blocks])[:, 0]
        return rows[:slots], rows[slots:-1], rows[-1:]

    def _flow_remainder(
        self, first_order: MidRadInterval, radii: Radii, terms: Terms
    ) -> MidRadInterval:
        """S = exp(2a) (S0 + W), where W = s_mutual * (+-z + E +- O)."""
        equations = self.equations
        branch = np.tile(np.arange(equations.branches), 2)[self.ends]
        re_e, im_e, re_o, im_o = (
            terms.branch[k * equations.branches + branch, 0] for k in range(4)
        )
        real, imag = (
            np.tile(round_up(e.magnitude + o.rad), 2) for e, o in ((re_e, re_o), (im_e, im_o))
        )
        s_mutual = equations.s_mutual[self.ends]
        curved = round_up(
            s_mutual.parts().magnitude * real + (s_mutual * 1j).parts().magnitude * imag
        )
        twice_a = 2 * np.tile(radii.a[equations.this_end[self.ends], 0], 2)
        change = round_up(first_order.magnitude + twice_a * self._flow.magnitude + curved)
        mixed = MidRadInterval.around_zero(round_up(curved + exp_rise(twice_a) * change))
        return self._flow * MidRadInterval.between(0.0, exp_tail(twice_a)) + mixed

    def _in_units(
        self,
        x: MidRadInterval,
        vm_pu: MidRadInterval,
        flow: MidRadInterval,
        loss: MidRadInterval,
        wanted_mvar: Floats,
    ) -> Enclosure:
        equations = self.equations
        point = equations.point
        base_mva = point.network.base_mva
        t = x[equations.nodes : 2 * equations.nodes]
        # A reference that shares the slack keeps within its MW, so it needs no band.
        is_alone = ~np.isin(point.references, point.sharing.reference)
        return Enclosure(
            vm_pu=vm_pu,
            va_deg=t * equations.has_t * DEGREES_PER_RADIAN + point.va_deg,
            ends=self.ends,
            p_mw=flow[: len(self.ends)] * base_mva,
            q_mvar=flow[len(self.ends) :] * base_mva,
            loss_mw=loss[0] * base_mva,
            reference_mw=t[point.references] * (base_mva * is_alone) + point.reference_mw,
            wanted_mvar=wanted_mvar,
        )


class _Loss:
    """A branch loses exp(a_from + a_to) h, with

    h = solved + c1 sinh(alpha) + c2 sin(theta) + c3 (cosh(alpha) - 1) + c4 (1 - cos(theta)).

    Adding the two ends' flows as intervals would instead leave the width of the flows themselves.
    """

    def __init__(self, equations: IntervalEquations) -> None:
        self.equations = equations
        count = equations.branches
        s_self = equations.s_self.real
        s_mutual = equations.s_mutual
        self.c1 = s_self[count:] - s_self[:count]
        self.c3 = s_self[count:] + s_self[:count]
        self.c2 = (s_mutual[count:] - s_mutual[:count]).imag
        self.c4 = -(s_mutual[count:] + s_mutual[:count]).real
        self.solved = self.c3 - self.c4

    def entries(self, rows: Ints) -> list[tuple[Ints, Ints, MidRadInterval]]:
        equations = self.equations
        at_ends = MidRadInterval.joined([self.solved, self.solved])
        return [
            equations.on_a(np.tile(rows, 2), equations.this_end, at_ends),
            *equations.on_differences(rows, np.arange(len(rows)), self.c1, self.c2),
        ]

    def remainder(self, radii: Radii) -> MidRadInterval:
        alpha = radii.alpha[:, 0]
        theta = radii.theta[:, 0]
        a_sum = round_up(radii.a[self.equations.start, 0] + radii.a[self.equations.end, 0])
        c1 = self.c1.magnitude
        c2 = self.c2.magnitude
        curved = (
            self.c3 * MidRadInterval.between(0.0, even_tail(alpha))
            + self.c4 * MidRadInterval.between(0.0, even_tail(theta))
            + MidRadInterval.around_zero(round_up(c1 * odd_tail(alpha) + c2 * odd_tail(theta)))
        )
        change = round_up(c1 * alpha + c2 * theta + curved.magnitude)
        mixed = MidRadInterval.around_zero(round_up(exp_rise(a_sum) * change))
        return self.solved * MidRadInterval.between(0.0, exp_tail(a_sum)) + curved + mixed
