"""The distribution factors of a set of contingencies.

After an event the flows are `flows + factors @ signals`, over that event's channels. For one opened
branch the factors are its LODF column and the signal is its flow. In general, let R hold the flows
that one unit of each channel causes in the intact network (a phase shift, or a MW sent from the
lost injection to those who make it up) and W read the flow channels from flows. Then

    factors = R M,        M = -(W R - I on the injection channels)^-1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.errors import NoSolutionError, TooLargeError
from engine.network.model import Network
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency, LeftOutEvent
from engine.security.lodf_channels import Channel, ChannelMaker, Weights
from engine.security.lodf_islands import Split

NO_REFERENCE = "It loses all of its island's several references"
_SLIGHT_SIGNAL = 0.25
MAX_PICKUP_SHARES = 4e7  # lost injections x units that make them up


@dataclass(frozen=True)
class FlowChange:
    """What some transfers change in the intact network."""

    flow_mw: Floats  # (transfers, branches)
    signal_mw: Floats  # (transfers, channels)


class ContingencySet:
    """A state is a place in `events`. Its channels are `starts[state]:starts[state + 1]`."""

    def __init__(self, network: Network, contingencies: Sequence[Contingency]) -> None:
        """The contingencies hold only what is in service."""
        self.model = dc_model(network)
        self.events: list[Contingency] = []
        self.left_out: list[LeftOutEvent] = []
        self._splits: list[Split] = []
        channels: list[Channel] = []
        starts = [0]
        shares = 0
        maker = ChannelMaker(network)
        for event in contingencies:
            split = maker.split(event)
            if maker.loses_every_reference(event, split):
                self.left_out.append(LeftOutEvent(name=event.name, reason=NO_REFERENCE))
                continue
            self.events.append(event)
            self._splits.append(split)
            own = maker.channels(event, split)
            channels += own
            starts.append(len(channels))
            shares += sum(len(one.shares) for one in own if one.shares is not None)
            if shares > MAX_PICKUP_SHARES:
                raise TooLargeError(
                    "On a network of this size, too many of these contingencies lose MW for all "
                    'its units to share them. List fewer, or set pickup = "reference".',
                    "pickup",
                )
        self.starts: Ints = np.array(starts)
        self.state_of: Ints = np.repeat(np.arange(len(self)), np.diff(starts))  # by channel
        self.today_mw: Floats = np.array([one.today_mw for one in channels])
        self.on_flows = _matrix([one.flows for one in channels], len(network.branches))
        self.on_new = _matrix([one.new for one in channels], len(network.buses))
        self.on_moved = _matrix([one.moved for one in channels], len(network.buses))
        self.is_injection: Bools = np.diff(self.on_flows.indptr) == 0
        # By channel: the bus that loses an injection and the reference that is left, or else -1.
        self.lost_at: Ints = np.array([one.bus for one in channels], dtype=np.int64)
        self.made_up_at: Ints = np.array([one.reference for one in channels], dtype=np.int64)
        # Only a small part of a transfer passes through a lost injection, unless it is a reference.
        is_slight = self.is_injection & (self.on_moved @ self.model.is_reference == 0)
        self.usual_signal: Floats = np.where(is_slight, _SLIGHT_SIGNAL, 1.0)
        self._set_sources(channels)

    def _set_sources(self, channels: list[Channel]) -> None:
        """The right-hand side of each channel: a sparse part, and dense shares of the pickup."""
        model = self.model
        size = len(model.is_free)
        sent = [_sent(one) if one.bus >= 0 else {} for one in channels]
        to_unknowns = sparse.diags_array(1.0 * model.is_free, shape=(size, model.reader.shape[1]))
        self._sources = self.on_flows @ model.reader + _matrix(sent, size) @ to_unknowns
        self._shifts = self.on_flows @ sparse.diags_array(model.susceptance_pu)
        shared = {place: one.shares for place, one in enumerate(channels) if one.shares is not None}
        at = model.network.units.bus
        self._made_up = np.array(list(shared), dtype=np.int64)
        self._pickup_buses = np.unique(at[model.is_free[at] & model.topology.running])
        self._pickup = np.zeros((len(shared), len(self._pickup_buses)))
        for row, shares in zip(self._pickup, shared.values(), strict=True):
            row[:] = np.bincount(at, shares, size)[self._pickup_buses]

    def __len__(self) -> int:
        return len(self.events)

    def name(self, state: int) -> str | None:
        """The event's name. The intact network, whose state is negative, has none."""
        return self.events[state].name if state >= 0 else None

    @cached_property
    def cut_off(self) -> sparse.csr_array:
        """(buses, states): 1 where the event cuts the bus off."""
        buses = [
            dict.fromkeys(split.buses.tolist(), 1.0) if split.parts else {}
            for split in self._splits
        ]
        return _matrix(buses, len(self.model.is_free)).T.tocsr()

    @cached_property
    def switched_off(self) -> sparse.csr_array:
        """(branches, states): positive where the event opens the branch or cuts it off."""
        branches = [dict.fromkeys(event.branches, 1.0) for event in self.events]
        opened = _matrix(branches, len(self.model.flow_mw)).T
        return sparse.csr_array(opened + abs(self.model.incidence) @ self.cut_off)

    def cuts_off(self, buses: Ints) -> Bools:
        """(len(buses), states): whether the event cuts that bus off."""
        return np.asarray(self.cut_off[buses].toarray() > 0)

    def change(self, new_mw: Floats, moved_mw: Floats) -> FlowChange:
        """The effect of new injections and of moved generation, both (transfers, buses)."""
        flow_mw = self.model.flow_changes(new_mw + moved_mw)
        signal_mw = self.on_flows @ flow_mw.T
        for weights, change_mw in ((self.on_new, new_mw), (self.on_moved, moved_mw)):
            if weights.nnz:
                signal_mw += weights @ change_mw.T
        return FlowChange(flow_mw, signal_mw.T)

    def columns(self, first: int, last: int) -> tuple[Floats, Floats]:
        """The factors (branches, channels) of the states `first` up to `last`, and their M."""
        start = self.starts[first]
        end = self.starts[last]
        known = np.zeros((self._sources.shape[1], end - start))
        rows, columns, values = _entries(self._sources, start, end)
        known[columns, rows] = values
        lost = slice(*np.searchsorted(self._made_up, (start, end)))
        known[self._pickup_buses[:, None], self._made_up[lost] - start] += self._pickup[lost].T
        raw = self.model.reader @ self.model.solve(known)
        rows, branches, signs = _entries(self.on_flows, start, end)
        raw[branches, rows] -= signs * self.model.susceptance_pu[branches]
        coupling = np.zeros((end - start, end - start))
        np.add.at(coupling, rows, signs[:, None] * raw[branches])
        states = self.state_of[start:end]
        coupling *= states[:, None] == states
        try:
            mixing = np.linalg.inv(np.diag(self.is_injection[start:end]) - coupling)
        except np.linalg.LinAlgError:
            names = listed(event.name for event in self.events[first:last])
            raise NoSolutionError(
                f"The DC power flow has no solution, as reactances cancel after one of {names}."
            ) from None
        if end - start == last - first:
            return np.multiply(raw, mixing.diagonal(), out=raw), mixing
        return raw @ mixing, mixing

    def raw_rows(self, branches: Ints) -> Floats:
        """(channels, len(branches)): these rows of R, transposed, from the symmetry of K."""
        weights = self.model.flow_weights(branches)
        rows = self._sources @ weights
        rows[self._made_up] += self._pickup @ weights[self._pickup_buses]
        shifts = self._shifts[:, branches].tocoo()
        rows[shifts.row, shifts.col] -= shifts.data
        return np.asarray(rows)

    def after(self, state: int, change: FlowChange) -> tuple[Floats, Floats]:
        """In one state: today's flows (branches,), and what `change` adds (transfers, branches)."""
        if state < 0:
            return self.model.flow_mw, change.flow_mw
        own = slice(self.starts[state], self.starts[state + 1])
        factors = self.columns(state, state + 1)[0]
        is_live = self.switched_off[:, [state]].toarray()[:, 0] == 0
        today_mw = self.model.flow_mw + factors @ self.today_mw[own]
        added_mw = change.flow_mw + change.signal_mw[:, own] @ factors.T
        return today_mw * is_live, added_mw * is_live


def _sent(lost: Channel) -> Weights:
    """The injections of one lost MW, but for those of the units that share it."""
    sent = {lost.bus: -1.0}
    unshared = 1.0 if lost.shares is None else 1 - lost.shares.sum()
    sent[lost.reference] = sent.get(lost.reference, 0.0) + unshared
    return sent


def _entries(matrix: sparse.csr_array, start: int, end: int) -> tuple[Ints, Ints, Floats]:
    """Rows (from `start`), columns and values. scipy's own slicing costs as much as the solve."""
    own = slice(matrix.indptr[start], matrix.indptr[end])
    rows = np.repeat(np.arange(end - start), np.diff(matrix.indptr[start : end + 1]))
    return rows, matrix.indices[own], matrix.data[own]


def _matrix(rows: Sequence[Weights], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([column for row in rows for column in row], dtype=np.int64)
    values = np.array([value for row in rows for value in row.values()], dtype=np.float64)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))
