"""The walk over near pairs, which stops as soon as a bound rules out the rest."""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel

TIE = 1e-9  # A limit replaces another only if it is tighter by more than this share.
_HUGE_MW = 1e200  # stands for infinity, which cannot be multiplied by zero


@kernel()
def _bound(forward: float, backward: float, factor: float, spread: float, drift: float) -> float:
    """The least that these rooms allow, with a factor within `spread` and a flow within `drift`."""
    least = np.inf
    if spread + factor > 0:
        least = max(forward - drift, 0.0) / (spread + factor)
    if spread - factor > 0:
        least = min(least, max(backward - drift, 0.0) / (spread - factor))
    return least


@kernel()
def _largest(values: Floats, rows: Ints) -> Floats:
    largest = np.full(values.shape[1], 1e-30)
    for row in rows:
        for one in range(len(largest)):
            largest[one] = max(largest[one], abs(values[row, one]))
    return largest


@kernel()
def walk_near_pairs(
    transfer: tuple[Floats, Floats, Ints, Ints],
    pairs: tuple[Ints, Ints, Floats, Floats],
    rooms: tuple[Floats, Floats, Floats],
    rules: tuple[float, float, float, float, bool, bool],
    bars: Floats,
    allowed: Floats,
    cause: Ints,
    doubts: Floats,
) -> None:
    """Lower `allowed` (transfers, lines) by each near pair that allows less than the bar.

    `doubts` gets a lower bound on what a line's other pairs allow, wherever they may matter.
    Factors and leads are (branches, transfers), so that a line's pairs are fetched once for all.
    """
    factors, leads, lines, lost = transfer
    starts, states, lodf, flows = pairs
    ratings, room, far_room = rooms
    small, cutoff, slack, overload, ignores, tightens = rules
    most, farthest = _largest(factors, lost), _largest(leads, lost)
    for place, line in enumerate(lines):
        for one in range(len(bars)):
            direct, led = factors[line, one], leads[line, one]
            # No pair with a smaller factor reaches the cutoff, or the rating within the bar.
            bar = min(bars[one], _HUGE_MW)
            left = min(room[0, line] - led - bar * direct, room[1, line] + led + bar * direct)
            harmless = max(
                (cutoff - abs(direct)) / most[one], left / (bar * most[one] + farthest[one])
            )
            for pair in range(starts[line], starts[line + 1]):
                if abs(lodf[pair]) < harmless:
                    break
                branch = lost[states[pair]]
                factor = direct + lodf[pair] * factors[branch, one]
                if abs(factor) < cutoff or (
                    ignores and abs(flows[pair]) > ratings[line] + overload
                ):
                    continue
                flow = flows[pair] + led + lodf[pair] * leads[branch, one]
                mw = (max(ratings[line] - np.sign(factor) * flow, 0.0) + slack) / abs(factor)
                if mw <= bars[one] and mw < allowed[one, place] * (1 - TIE):
                    allowed[one, place], cause[one, place] = mw, states[pair]
                    if tightens:
                        bars[one] = min(bars[one], mw * (1 + 10 * TIE))
            if small >= harmless:
                spread, drift = small * most[one], small * farthest[one]
                forward, backward = far_room[0, line] - led, far_room[1, line] + led
                doubts[one, place] = _bound(forward, backward, direct, spread, drift)
