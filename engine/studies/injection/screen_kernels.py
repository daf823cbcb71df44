"""The walk over near pairs, which stops as soon as a bound rules out the rest."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.compiled import kernel

TIE = 1e-9  # A limit replaces another only if it is tighter by more than this share.


@kernel()
def _bound(
    room: Floats, line: int, factor: float, spread: float, lead: float, drift: float
) -> float:
    """The least that a branch can allow, with a factor within `spread` and flows within `drift`."""
    least = np.inf
    if spread + factor > 0:
        least = max(room[0, line] - lead - drift, 0.0) / (spread + factor)
    if spread - factor > 0:
        least = min(least, max(room[1, line] + lead - drift, 0.0) / (spread - factor))
    return least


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
    """
    factors, leads, lines, lost = transfer
    starts, states, lodf, flows = pairs
    ratings, room, far_room = rooms
    small, cutoff, slack, overload, ignores, tightens = rules
    for one in range(len(factors)):
        own, ahead, bar = factors[one], leads[one], bars[one]
        most = farthest = 0.0
        for branch in lost:
            most, farthest = max(most, abs(own[branch])), max(farthest, abs(ahead[branch]))
        for place, line in enumerate(lines):
            for pair in range(starts[line], starts[line + 1]):
                size = abs(lodf[pair])
                if abs(own[line]) + size * most < cutoff:
                    break
                if _bound(room, line, own[line], size * most, ahead[line], size * farthest) > bar:
                    break
                branch = lost[states[pair]]
                factor = own[line] + lodf[pair] * own[branch]
                if abs(factor) < cutoff or (
                    ignores and abs(flows[pair]) > ratings[line] + overload
                ):
                    continue
                flow = flows[pair] + ahead[line] + lodf[pair] * ahead[branch]
                mw = (max(ratings[line] - np.sign(factor) * flow, 0.0) + slack) / abs(factor)
                if mw < allowed[one, place] * (1 - TIE):
                    allowed[one, place], cause[one, place] = mw, states[pair]
                    if tightens:
                        bar = min(bar, mw * (1 + 10 * TIE))
            if abs(own[line]) + small * most >= cutoff:
                doubts[one, place] = _bound(
                    far_room, line, own[line], small * most, ahead[line], small * farthest
                )
