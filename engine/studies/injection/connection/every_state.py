"""The DC flow of every monitored facility in every state, a block of states at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.security.lodf_factors import FlowChange
from engine.security.lodf_screen import SOLVED_AT_ONCE
from engine.studies.injection.answers import BASE
from engine.studies.injection.scope import Scope

_ENTRIES_AT_ONCE = 2_000_000


class Block(NamedTuple):
    """The intact network alone, or some events. A flow is NaN where its facility is out."""

    states: Ints
    today_mw: Floats  # (states, lines)
    start_mw: Floats  # the same, behind the queue
    added_mw: Floats  # (transfers, states, lines)
    rating_mva: Floats  # (lines,)
    cutoff: float


def every_state(scope: Scope, change: FlowChange) -> Iterator[Block]:
    """What these transfers add to the scope's lines, intact and then after each event."""
    events = scope.events
    lines = scope.lines
    limits = scope.limits
    intact, after = scope.settings.cutoffs
    today = FlowChange(events.flow_mw[None], events.today_mw[None])
    parts = (today, today + scope.lead, change)
    direct_mw = np.vstack([part.flow_mw[:, lines] for part in parts])[:, None]
    signal_mw = np.vstack([part.signal_mw for part in parts])
    yield Block(
        np.array([BASE]),
        direct_mw[0],
        direct_mw[1],
        direct_mw[2:],
        limits.normal_mva[lines],
        intact,
    )

    is_off = events.switched_off[lines].T.tocsr()
    step = int(np.clip(_ENTRIES_AT_ONCE // max(direct_mw.size, 1), 1, SOLVED_AT_ONCE))
    for first in range(0, len(events), step):
        last = min(first + step, len(events))
        starts = events.starts[first : last + 1]
        factors = events.columns(first, last)[0][lines].T
        rerouted_mw = signal_mw[:, starts[0] : starts[-1], None] * factors
        if len(factors) > last - first:
            rerouted_mw = np.add.reduceat(rerouted_mw, starts[:-1] - starts[0], axis=1)
        flow_mw = direct_mw + rerouted_mw
        flow_mw[:, is_off[first:last].toarray() > 0] = np.nan
        states = np.arange(first, last)
        yield Block(states, flow_mw[0], flow_mw[1], flow_mw[2:], limits.emergency_mva[lines], after)
