"""Enclosures of the right-hand side b, for every x within given radii and every input.

    b = mismatch + (d0 + s + w) exp(-2a) - s + d1 exp(-a) + d2 + K0 r(-2a) + K1 r(-a)
        - sum over branch ends of s_mutual * (E +- O)

d0, d1 and d2 are the uncertain parts of K0, K1 and K2, w is a control's shift, and
r(x) = exp(x) - 1 - x. Arrays have a column for each multiple of the uncertainty, so that several
are tried at once.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.intervals.arithmetic import (
    MidRadInterval,
    even_tail,
    exp_rise,
    exp_tail,
    odd_tail,
    round_up,
)
from engine.intervals.equations import IntervalEquations
from engine.intervals.inputs import UncertainInputs


@dataclass(frozen=True)
class Radii:
    """Bounds on |x| by slot (0 at a free angle, which needs none), |a|, |alpha| and |theta|."""

    slots: Floats
    a: Floats
    alpha: Floats
    theta: Floats


@dataclass(frozen=True)
class Terms:
    """The intervals that b is made of, with a column for each multiple."""

    nodal: MidRadInterval  # by equation
    branch: MidRadInterval  # every Re E, Im E, Re O and Im O
    tied: Floats  # bounds the factor on each input that moves P and Q together


class RightSide:
    """The inputs and remainders of one uncertainty, in pu."""

    def __init__(self, equations: IntervalEquations, inputs: UncertainInputs) -> None:
        self.equations = equations
        nodes = equations.point.node[inputs.bus]
        vm_pu = equations.point.vm_pu
        per_mva = equations.per_mva.magnitude
        tied = inputs.moves_both
        self.tied_nodes = nodes[tied]
        self.tied_mva = inputs.mva[0, tied]
        self._per_mva = per_mva
        rows = equations.both(nodes[~tied])
        volts = np.tile(vm_pu[nodes[~tied]], 2)
        self._d = []
        for power, mva in enumerate(inputs.mva[:, ~tied]):
            sizes = np.abs(np.concatenate([mva.real, mva.imag])) * volts**power * per_mva
            by_equation = np.bincount(rows, sizes, equations.size)
            self._d.append(round_up(by_equation, len(rows) + 32)[:, None])
        self._shifted_rows = np.unique(equations.shifted)
        self._onto_rows = 1.0 * (equations.shifted == self._shifted_rows[:, None])
        self._k0 = equations.by_equation(equations.k0)[:, None]
        self._k1 = equations.by_equation(equations.k1)[:, None]

    @property
    def constant_power(self) -> Floats:
        """Bounds |d0|, by equation."""
        return self._d[0][:, 0]

    def first_order(self) -> Terms:
        """The inputs alone, as the linear estimate has them."""
        return Terms(
            MidRadInterval.around_zero(self._d[0] + self._d[1] + self._d[2]),
            MidRadInterval.around_zero(np.zeros((4 * self.equations.branches, 1))),
            np.full((len(self.tied_nodes), 1), self._per_mva),
        )

    def within(
        self, radii: Radii, multiples: Floats, shifts: MidRadInterval | None = None
    ) -> Terms:
        """Encloses b for every x within the radii, every input and every shift."""
        a = np.vstack([radii.a, radii.a, np.zeros((len(self.equations.loose), len(multiples)))])
        once = exp_tail(a)
        twice = exp_tail(2 * a)
        rise_once = round_up(a + once)
        rise_twice = round_up(2 * a + twice)
        spread = self._d[0] * (1 + rise_twice) + self._d[1] * (1 + rise_once) + self._d[2]
        spread = spread * multiples
        equations, slots, shares = self.equations.supplies
        supplied = np.abs(shares)[:, None] * radii.slots[slots] * rise_twice[equations]
        np.add.at(spread, equations, supplied)
        curvature = self._k0 * MidRadInterval(twice / 2, twice / 2) + self._k1 * MidRadInterval(
            once / 2, once / 2
        )
        known = curvature + self.equations.mismatch[:, None]
        if shifts is not None:
            rows = self._shifted_rows
            spread[rows] += (
                round_up(self._onto_rows @ shifts.magnitude, len(shifts.mid)) * rise_twice[rows]
            )
            shifted = known[rows] + self._onto_rows @ shifts
            known.mid[rows] = shifted.mid
            known.rad[rows] = shifted.rad
        return Terms(
            MidRadInterval(known.mid, round_up(known.rad + spread, len(slots) + 32)),
            _branch_remainders(radii.alpha, radii.theta),
            round_up(multiples * self._per_mva * (1 + exp_rise(2 * radii.a[self.tied_nodes]))),
        )


def _branch_remainders(alpha: Floats, theta: Floats) -> MidRadInterval:
    """For theta <= 1, where cos(theta) > 0.

    Re E = cosh(alpha) cos(theta) - 1, and Im E = sinh(alpha) sin(theta).
    Re O = (sinh(alpha) - alpha) cos(theta) - alpha (1 - cos(theta)), and
    Im O = (cosh(alpha) - 1) sin(theta) - (theta - sin(theta)): in each, two terms of one sign.
    """
    even_alpha = even_tail(alpha)
    even_theta = even_tail(theta)
    odd_alpha = odd_tail(alpha)
    sizes = [
        (alpha + odd_alpha) * theta,
        np.maximum(odd_alpha, alpha * even_theta),
        np.maximum(even_alpha * theta, odd_tail(theta)),
    ]
    rest = MidRadInterval.around_zero(round_up(np.concatenate(sizes)))
    return MidRadInterval.joined([MidRadInterval.between(-even_theta, even_alpha), rest])
