"""Voltage bands from the inclusion, sharpened by what an input does to its own bus.

An input enters its equation as d u exp(-2a), with |u| <= 1. The inclusion bounds u and a apart, as
if a light load could come with a low voltage. McCormick's inequality keeps them together: for any
gain w and |a| <= A,

    -w u a <= -|w| a + A (|w| - w u).

Since a is itself W u plus a small known error, each end of a band is then linear in u.
"""

import numpy as np

from engine.core.arrays import Floats
from engine.intervals.arithmetic import EPS, MidRadInterval, round_up
from engine.intervals.control_curves import ControlCurves
from engine.intervals.krawczyk import Inclusion, Prover
from engine.intervals.remainders import RightSide

SHARPENED_NODES = 1000  # the cost is cubic


def voltage_bands(
    prover: Prover, side: RightSide, curves: ControlCurves | None, inclusion: Inclusion
) -> MidRadInterval:
    """By node, with a column for each multiple that was proved."""
    equations = prover.equations
    proved = inclusion.proved
    a = inclusion.image[: equations.nodes, proved] * equations.has_a[:, None]
    low = a.low
    high = a.high
    if equations.nodes <= SHARPENED_NODES:
        reach = prover.radii(inclusion.tried[:, proved]).a
        raised, lowered = _savings(prover, side, a, reach, inclusion.multiples[proved])
        low = (MidRadInterval.of(low) + raised).low
        high = (MidRadInterval.of(high) - lowered).high
    if curves:  # A target is no further from its set point than the curve says.
        rise = curves.target_rise(inclusion.places[:, :, proved])[:, : len(curves.target)]
        low[curves.target] = np.maximum(low[curves.target], rise[1].low)
        high[curves.target] = np.minimum(high[curves.target], rise[0].high)
    ratio = MidRadInterval.between(
        MidRadInterval.of(low).exp().low, MidRadInterval.of(high).exp().high
    )
    return ratio * equations.point.vm_pu[:, None]


def _savings(
    prover: Prover, side: RightSide, a: MidRadInterval, reach: Floats, multiples: Floats
) -> Floats:
    """How much the low ends may be raised, and the high ends lowered."""
    equations = prover.equations
    varied = np.flatnonzero(side.constant_power > 1e-50)
    nodes = varied % equations.nodes
    gains = prover.inverse.matrix[: equations.nodes, varied] * equations.has_a[:, None]
    w = gains * side.constant_power[varied]
    sizes = np.abs(w)
    first_order = sizes.sum(axis=1)[:, None] * multiples
    feedback = 2 * sizes @ w[nodes]
    rounding = 8 * (len(varied) + 8) * EPS
    error = round_up(a.magnitude - first_order * (1 - rounding))  # bounds |a - W u|
    spill = 2 * multiples * (sizes @ (error + rounding * first_order)[nodes])
    kept = np.empty((2, *first_order.shape))
    for column, multiple in enumerate(multiples):
        direct = w * (1 - 2 * reach[nodes, column])
        turned = multiple * feedback
        for end, total in enumerate((direct + turned, direct - turned)):
            kept[end, :, column] = multiple * np.abs(total).sum(axis=1)
    savings: Floats = first_order * (1 - rounding) - (kept + spill) * (1 + rounding)
    return savings.clip(min=0)
