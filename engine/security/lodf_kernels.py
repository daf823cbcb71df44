"""Walks over a branch's pairs, which stop as soon as a bound rules out the rest.

Flows are (branches, transfers) and signals (channels, transfers), so that a branch's pairs are
fetched once for all transfers. `waived` is (states, transfers), and `usual` is by channel.
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.compiled import kernel

TIE = 1e-9  # A limit replaces another only if it is tighter by more than this share.
_HUGE_MW = 1e200  # stands for infinity, which cannot be multiplied by zero
_NO_SIGNAL = 1e-30

PairArrays = tuple[Ints, Ints, Floats, Floats, Ints, Ints, Floats]  # the fields of `Pairs`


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
def _largest(signals: Floats, usual: Floats) -> Floats:
    largest = np.full(signals.shape[1], _NO_SIGNAL)
    for channel in range(len(signals)):
        for one in range(len(largest)):
            largest[one] = max(largest[one], abs(signals[channel, one]) / usual[channel])
    return largest


@kernel()
def walk_near_pairs(
    transfer: tuple[Floats, Floats, Floats, Floats, Bools, Floats],
    lines: Ints,
    pairs: PairArrays,
    rooms: tuple[Floats, Floats, Floats, Floats],
    rules: tuple[float, float, float, bool],
    bars: Floats,
    found: tuple[Floats, Ints, Floats],
) -> None:
    """Lower `allowed` (transfers, lines) by each near pair that allows less than the bar.

    `doubts` gets a lower bound on what a line's other pairs allow, wherever they may matter.
    A pair whose flow today is above `ignored_mw` does not count. With no lead, its arrays
    have no rows.
    """
    flows, signals, lead_flows, lead_signals, waived, usual = transfer
    starts, states, sizes, today_mw, entries, channels, factors = pairs
    ratings, ignored_mw, room, far_room = rooms
    small, cutoff, slack_mw, tightens = rules
    allowed, cause, doubts = found
    most = _largest(signals, usual)
    farthest = _largest(lead_signals, usual)
    is_single = len(signals) == len(waived)  # Each state is then its own channel.
    for place, line in enumerate(lines):
        ignored = ignored_mw[line]
        for one in range(len(bars)):
            direct = flows[line, one]
            led = lead_flows[line, one] if len(lead_flows) else 0.0
            # No smaller pair reaches the cutoff, or the rating within the bar.
            bar = min(bars[one], _HUGE_MW)
            left = min(room[0, line] - led - bar * direct, room[1, line] + led + bar * direct)
            harmless = max(
                (cutoff - abs(direct)) / most[one], left / (bar * most[one] + farthest[one])
            )
            for pair in range(starts[line], starts[line + 1]):
                if sizes[pair] < harmless:
                    break
                if abs(today_mw[pair]) > ignored:
                    continue
                factor = direct
                flow = today_mw[pair] + led
                if is_single:
                    factor += factors[pair] * signals[states[pair], one]
                else:
                    for entry in range(entries[pair], entries[pair + 1]):
                        factor += factors[entry] * signals[channels[entry], one]
                if abs(factor) < cutoff:
                    continue
                if farthest[one] > _NO_SIGNAL:
                    for entry in range(entries[pair], entries[pair + 1]):
                        flow += factors[entry] * lead_signals[channels[entry], one]
                mw = (max(ratings[line] - np.sign(factor) * flow, 0.0) + slack_mw) / abs(factor)
                is_tighter = mw <= bars[one] and mw < allowed[one, place] * (1 - TIE)
                if is_tighter and not waived[states[pair], one]:
                    allowed[one, place] = mw
                    cause[one, place] = states[pair]
                    if tightens:
                        bars[one] = min(bars[one], mw * (1 + 10 * TIE))
            if small >= harmless:
                forward = far_room[0, line] - led
                backward = far_room[1, line] + led
                spread = small * most[one]
                doubts[one, place] = _bound(
                    forward, backward, direct, spread, small * farthest[one]
                )


@kernel()
def strongest_pairs(
    transfer: tuple[Floats, Floats, Bools, Floats],
    pairs: PairArrays,
    weights: Floats,
    best: Floats,
    chosen: Ints,
) -> None:
    """Raise `best` (transfers,) to the most that a pair's weight times its change of flow reaches.

    `chosen` gets that pair, wherever one beats the figure that `best` came with.
    """
    flows, signals, waived, usual = transfer
    starts, states, sizes, _, entries, channels, factors = pairs
    most = _largest(signals, usual)
    for line in range(len(starts) - 1):
        if starts[line] == starts[line + 1]:
            continue
        lowest = min(weights[starts[line] : starts[line + 1]].min(), 0.0)
        highest = max(weights[starts[line] : starts[line + 1]].max(), 0.0)
        for one in range(len(best)):
            direct = flows[line, one]
            for pair in range(starts[line], starts[line + 1]):
                spread = sizes[pair] * most[one]
                bar = best[one] * (1 + TIE)
                if max(highest * (direct + spread), lowest * (direct - spread)) <= bar:
                    break
                change = direct
                for entry in range(entries[pair], entries[pair + 1]):
                    change += factors[entry] * signals[channels[entry], one]
                if weights[pair] * change > bar and not waived[states[pair], one]:
                    best[one] = weights[pair] * change
                    chosen[one] = pair
