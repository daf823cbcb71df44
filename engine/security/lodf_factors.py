"""The distribution factors of a set of contingencies.

After an event the flows are `flows + factors @ signals`, over that event's channels. For one opened
branch the factors are its LODF column and the signal is its flow. In general, let R hold the flows
that one unit of each channel causes in the intact network (a phase shift, or a MW sent from the
lost injection to those who make it up) and W read the flow channels from flows. Then

    factors = R M,        M = -(W R - I on the injection channels)^-1.

A closed branch has its share of its loop's reactance in place of that I. Flows are by facility:
the network's branches, and then its interfaces.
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
from engine.network.monitoring import Interface
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency, LeftOutEvent
from engine.security.limits import interface_ratings_mw, ratings_mva
from engine.security.lodf_channels import Channel, ChannelMaker, Weights
from engine.security.lodf_islands import Split

NO_REFERENCE = "It loses all of its island's several references"
NEW_ISLAND = "It closes a branch onto a dead bus or another island, which headroom cannot apply"
_SLIGHT_SIGNAL = 0.25
MAX_PICKUP_SHARES = 4e7  # lost injections x units that make them up


@dataclass(frozen=True)
class FlowChange:
    """What some transfers change in the intact network."""

    flow_mw: Floats  # (transfers, facilities)
    signal_mw: Floats  # (transfers, channels)

    def __add__(self, other: "FlowChange | None") -> "FlowChange":
        if other is None:
            return self
        return FlowChange(self.flow_mw + other.flow_mw, self.signal_mw + other.signal_mw)


class ContingencySet:
    """A state is a place in `events`. Its channels are `starts[state]:starts[state + 1]`."""

    def __init__(self, network: Network, contingencies: Sequence[Contingency]) -> None:
        """The contingencies hold only what is in service."""
        self.model = dc_model(network)
        members = [_members(one) for one in network.interfaces]
        self._sums = _matrix(members, len(network.branches))
        self.flow_mw = self.facility_flows(self.model.flow_mw)
        self.may_carry: Bools = np.append(self.model.topology.live, np.ones(len(members), bool))
        self.may_carry[list(network.standby_branches)] = True
        self.events: list[Contingency] = []
        self.left_out: list[LeftOutEvent] = []
        self._splits: list[Split] = []
        channels: list[Channel] = []
        starts = [0]
        shares = 0
        maker = ChannelMaker(network)
        for event in contingencies:
            if maker.closes_across_islands(event):
                self.left_out.append(event.left_out(NEW_ISLAND))
                continue
            split = maker.split(event)
            if maker.loses_every_reference(event, split):
                self.left_out.append(event.left_out(NO_REFERENCE))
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
        self.is_change: Bools = np.array([one.is_change for one in channels], dtype=bool)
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
        branches = model.network.branches
        sent = [_sent(one) if one.bus >= 0 else {} for one in channels]
        angles: list[Weights] = [{} for _ in channels]
        own_rows = [one.flows if one.is_struck_out else {} for one in channels]
        self._diagonal = 1.0 * self.is_injection
        for place, one in enumerate(channels):
            if one.closes >= 0:
                start = int(branches.from_bus[one.closes])
                end = int(branches.to_bus[one.closes])
                sent[place] = {start: -1.0, end: 1.0}
                angles[place] = {start: 1 / one.loop_pu, end: -1 / one.loop_pu}
                own_rows[place] = {one.closes: 1.0}
                self._diagonal[place] = model.reactance_pu[one.closes] / one.loop_pu
        self._on_angles = _matrix(angles, size)
        self._zeroed = _matrix(
            [{} if one.closes >= 0 else one.flows for one in channels], len(branches)
        )
        opened = (
            sparse.diags_array(
                [0.0 if own else 1.0 for own in own_rows], shape=(len(channels),) * 2
            )
            @ self._zeroed
        )
        to_unknowns = sparse.diags_array(1.0 * model.is_free, shape=(size, model.reader.shape[1]))
        self._sources = opened @ model.reader + _matrix(sent, size) @ to_unknowns
        # What a channel adds to its own branch's flow, apart from what the angles give.
        self._direct = sparse.csr_array(
            _matrix(own_rows, len(branches)) - opened @ sparse.diags_array(model.susceptance_pu)
        )
        shared = {place: one.shares for place, one in enumerate(channels) if one.shares is not None}
        at = model.network.units.bus
        self._made_up = np.array(list(shared), dtype=np.int64)
        self._pickup_buses = np.unique(at[model.is_free[at] & model.topology.running])
        self._pickup = np.zeros((len(shared), len(self._pickup_buses)))
        for row, shares in zip(self._pickup, shared.values(), strict=True):
            row[:] = np.bincount(at, shares, size)[self._pickup_buses]

    def __len__(self) -> int:
        return len(self.events)

    def facility_flows(self, flow_mw: Floats) -> Floats:
        """(..., facilities) from the flows (..., branches), with one or two axes."""
        if not self._sums.shape[0]:
            return flow_mw
        return np.concatenate([flow_mw, (self._sums @ flow_mw.T).T], axis=-1)

    def ratings_mva(self, after_event: bool = False) -> Floats:
        """By facility."""
        return facility_ratings_mva(self.model.network, after_event)

    @cached_property
    def on_branches(self) -> sparse.csr_array:
        """(facilities, branches): the flows that each facility adds up."""
        each = sparse.eye_array(self._sums.shape[1])
        return sparse.csr_array(sparse.vstack([each, self._sums]))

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
        """(facilities, states): positive where the event opens the branch or cuts it off."""
        branches = self.model.network.branches
        opened = _matrix([dict.fromkeys(one.branches, 1.0) for one in self.events], len(branches)).T
        off = opened + self.cut_off[branches.from_bus] + self.cut_off[branches.to_bus]
        never = sparse.csr_array((self._sums.shape[0], len(self)))
        return sparse.csr_array(sparse.vstack([off, never]))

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
        return FlowChange(self.facility_flows(flow_mw), signal_mw.T)

    def columns(self, first: int, last: int) -> tuple[Floats, Floats]:
        """The factors (facilities, channels) of the states `first` up to `last`, and their M."""
        start = self.starts[first]
        end = self.starts[last]
        known = np.zeros((self._sources.shape[1], end - start))
        rows, columns, values = _entries(self._sources, start, end)
        known[columns, rows] = values
        lost = slice(*np.searchsorted(self._made_up, (start, end)))
        known[self._pickup_buses[:, None], self._made_up[lost] - start] += self._pickup[lost].T
        solved = self.model.solve(known)
        raw = self.model.reader @ solved
        rows, branches, values = _entries(self._direct, start, end)
        raw[branches, rows] += values
        coupling = np.zeros((end - start, end - start))
        for weights, read in ((self._zeroed, raw), (self._on_angles, solved)):
            rows, columns, values = _entries(weights, start, end)
            np.add.at(coupling, rows, values[:, None] * read[columns])
        raw = self.facility_flows(raw.T).T
        states = self.state_of[start:end]
        coupling *= states[:, None] == states
        try:
            mixing = np.linalg.inv(np.diag(self._diagonal[start:end]) - coupling)
        except np.linalg.LinAlgError:
            names = listed(event.name for event in self.events[first:last])
            raise NoSolutionError(
                f"The DC power flow has no solution, as reactances cancel after one of {names}."
            ) from None
        if end - start == last - first:
            return np.multiply(raw, mixing.diagonal(), out=raw), mixing
        return raw @ mixing, mixing

    def raw_rows(self, facilities: Ints) -> Floats:
        """(channels, len(facilities)): these rows of R, transposed, from the symmetry of K."""
        if (facilities < self._sums.shape[1]).all():
            weights = self.model.flow_weights(facilities)
            direct = self._direct[:, facilities].tocoo()
        else:
            members = self.on_branches[facilities]
            weights = self.model.solve((members @ self.model.reader).T.toarray())
            direct = (self._direct @ members.T).tocoo()
        rows = self._sources @ weights
        rows[self._made_up] += self._pickup @ weights[self._pickup_buses]
        rows[direct.row, direct.col] += direct.data
        return np.asarray(rows)

    def after(self, state: int, change: FlowChange) -> tuple[Floats, Floats]:
        """In one state, by facility: today's flows, and what each transfer of `change` adds."""
        if state < 0:
            return self.flow_mw, change.flow_mw
        own = slice(self.starts[state], self.starts[state + 1])
        factors = self.columns(state, state + 1)[0]
        is_live = self.switched_off[:, [state]].toarray()[:, 0] == 0
        today_mw = self.flow_mw + factors @ self.today_mw[own]
        added_mw = change.flow_mw + change.signal_mw[:, own] @ factors.T
        return today_mw * is_live, added_mw * is_live


def facility_ratings_mva(network: Network, after_event: bool = False) -> Floats:
    """The branches' ratings, and then the interfaces'. Infinite where one is not monitored."""
    return np.append(ratings_mva(network, after_event), interface_ratings_mw(network, after_event))


def _members(interface: Interface) -> Weights:
    weights: Weights = {}
    for row, sign in zip(interface.branches, interface.signs, strict=True):
        weights[row] = weights.get(row, 0.0) + sign
    return weights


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
