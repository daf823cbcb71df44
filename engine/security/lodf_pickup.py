"""Distributed pickup in the DC model, at any dispatch.

A unit that stops at a limit makes the pickup depend on the dispatch, and so on the transfer. The
factors of a `ContingencySet` hold today's shares. Here the shares are worked out afresh.
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.security.lodf_channels import governor_mw
from engine.security.lodf_factors import ContingencySet
from engine.security.lodf_screen import channels_of


class SharedLosses:
    """The `states` in which running units share lost MW. Build it through `network.derived`."""

    def __init__(self, network: Network, events: ContingencySet) -> None:
        self._network = network
        self._events = events
        is_shared = network.active_controls.pickup == "distributed"
        self.states: Ints = np.unique(events.state_of[(events.lost_at >= 0) & is_shared])
        self._cut_off = events.cut_off[network.units.bus].T.tocsr()  # (states, units)
        self._switched_off = events.switched_off.T.tocsr()
        self._opens = np.bincount(events.state_of, ~events.is_injection, len(events)) > 0

    def flows(self, states: Ints, new_mw: Floats, moved_mw: Floats) -> Floats:
        """(len(states), facilities) at a point given by bus. NaN where the event leaves none."""
        events = self._events
        model = events.model
        signal_mw = events.today_mw + events.on_new @ new_mw + events.on_moved @ moved_mw
        place, channels = channels_of(events, states)
        is_lost = events.lost_at[channels] >= 0
        place = place[is_lost]
        channels = channels[is_lost]
        added_mw = np.tile(new_mw + moved_mw, (len(states), 1))
        np.subtract.at(added_mw, (place, events.lost_at[channels]), signal_mw[channels])
        # An event that stops a DC link may lose MW in two islands. Each has its own reference.
        losses, loss = np.unique([place, events.made_up_at[channels]], axis=1, return_inverse=True)
        lost_mw = np.bincount(loss.ravel(), signal_mw[channels]).astype(np.float64)
        at = self._network.units.bus
        left = self._units_left(states[losses[0]], losses[1])
        output_mw = model.unit_mw + model.unit_share * moved_mw[at]
        given_mw = governor_mw(self._network, output_mw, left, lost_mw)
        np.add.at(added_mw, (losses[0][:, None], at), given_mw)
        np.add.at(added_mw, tuple(losses), lost_mw - given_mw.sum(axis=1))

        flow_mw = events.facility_flows(model.flow_mw + model.flow_changes(added_mw))
        for row in np.flatnonzero(self._opens[states]):
            flow_mw[row] += self._rerouted_mw(int(states[row]), flow_mw[row], new_mw)
        flow_mw[self._switched_off[states].nonzero()] = np.nan
        return np.asarray(flow_mw)

    def _units_left(self, states: Ints, references: Ints) -> Bools:
        joined = self._events.model.topology
        island = joined.island[self._network.units.bus]
        left = joined.running & (island == joined.island[references, None])
        left[self._cut_off[states].nonzero()] = False
        for row, state in zip(left, states.tolist(), strict=True):
            row[list(self._events.events[state].units)] = False
        return np.asarray(left)

    def _rerouted_mw(self, state: int, flow_mw: Floats, new_mw: Floats) -> Floats:
        """What switching the event's branches adds, once its injections are made up."""
        events = self._events
        own = slice(events.starts[state], events.starts[state + 1])
        today_mw = events.model.flow_mw
        change_mw = events.on_flows[own] @ (flow_mw[: len(today_mw)] - today_mw)
        signal_mw = events.today_mw[own] + change_mw + events.on_new[own] @ new_mw
        factors = events.columns(state, state + 1)[0]
        return np.asarray(factors @ (signal_mw * ~events.is_injection[own]))
