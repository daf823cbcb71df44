"""A contingency in the DC model, as the few channels through which it moves flows.

A channel is either a flow that is brought to zero, or an injection that is lost and made up
elsewhere. What passed through it before the event is its signal.

- An opened branch is a flow. One opened branch to each part that is cut off stays closed, so that
  the equations keep their rank; it carries nothing, because that part's injection is lost.
- A lost unit, a part that is cut off and the far end of a DC link that stops are injections.
- One of an island's several references, once its units are lost, is a flow: what it sent out.
- A change of load or output is an injection whose signal no transfer alters.
- A branch that closes is a flow that follows the angle across it, which is read along a path.
- A member of an interface that is left dead is a flow that is struck out, and moves no other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.network.events import demand_change_mw, output_change_mw, with_closed
from engine.network.model import Network
from engine.powerflow.controls.slack import participation, shared_within
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency
from engine.security.lodf_islands import WHOLE, Split, Splitter

Weights = dict[int, float]  # by branch or bus row
_NO_MW = 1e-9


@dataclass(eq=False)
class Channel:
    """Its signal is `today_mw` plus the weighted changes of flows, new plant and generation."""

    today_mw: float = 0.0
    flows: Weights = field(default_factory=dict)
    new: Weights = field(default_factory=dict)
    moved: Weights = field(default_factory=dict)
    bus: int = -1  # where the injection is lost
    reference: int = -1  # the bus that makes it up, or what the units do not
    shares: Floats | None = None  # by unit, with distributed pickup at today's dispatch
    is_change: bool = False
    is_struck_out: bool = False
    closes: int = -1  # the branch row
    loop_pu: float = 0.0  # the reactance of that branch and its path, by which the angle is divided


class ChannelMaker:
    """Turns contingencies into channels. Lost MW are made up as the network's `pickup` says."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._model = dc_model(network)
        self._joined = self._model.topology
        self._net_mw = self._model.generation_mw - self._model.demand_mw
        self._shared_islands = set(self._joined.island[self._model.further_references].tolist())
        units = network.units
        is_other = ~self._model.is_reference[units.bus]
        self._ranked = np.lexsort((-units.p_mw, -units.p_max_mw, is_other))
        self._members = {row for one in network.interfaces for row in one.branches}
        self._links = [
            link.terminals
            for link in network.links
            if link.in_service and all(self._joined.energised[end.bus] for end in link.terminals)
        ]

    def split(self, event: Contingency) -> Split:
        """What the event cuts off."""
        if event.is_one_branch and not self._joined.is_bridge[event.branches[0]]:
            return WHOLE
        return with_closed(self._network, event.closes).derived(Splitter).split(event)

    def closes_across_islands(self, event: Contingency) -> bool:
        """Whether it closes a branch onto a dead bus, or between two islands."""
        branches = self._network.branches
        island = self._joined.island
        return any(
            island[branches.from_bus[row]] != island[branches.to_bus[row]]
            or not self._joined.energised[branches.from_bus[row]]
            for row in event.closes
        )

    def loses_every_reference(self, event: Contingency, split: Split) -> bool:
        """Whether it leaves a live island that had several references with none."""
        if not self._shared_islands:
            return False
        left = self._network.units.bus[self._units_left(event, split)]
        kept = set(self._joined.island[left[self._model.is_reference[left]]].tolist())
        return bool(self._shared_islands - kept - set(split.dead_islands))

    def channels(self, event: Contingency, split: Split) -> list[Channel]:
        """At least one, so that every event has a place among them."""
        flow_mw = self._model.flow_mw
        opened = self._opened(event, split) if split.parts else event.branches
        channels = [Channel(flow_mw[row], {row: 1.0}) for row in opened]
        channels += [self._closing(row) for row in event.closes if not self._joined.live[row]]
        if split.parts or event.units or event.changes_power:
            left = self._units_left(event, split)
            channels += self._lost_units(event, split, left)
            channels += self._lost_parts(split)
            channels += self._stopped_links(split)
            channels += self._changes(event, split)
            channels += self._dead_members(split, opened)
            self._make_up([one for one in channels if one.bus >= 0], left)
        return channels or [Channel()]

    def _closing(self, row: int) -> Channel:
        branches = self._network.branches
        path = self._from_root(branches.to_bus[row])
        for step, sign in self._from_root(branches.from_bus[row]).items():
            if path.pop(step, None) is None:
                path[step] = -sign
        rows = [*path, row]
        signs = np.array([*path.values(), -1.0])
        x_pu = self._model.reactance_pu[rows]
        shift = np.deg2rad(branches.shift_deg[rows]) * self._network.base_mva
        loop_pu = np.abs(x_pu).sum()
        angle = signs @ (x_pu * self._model.flow_mw[rows] + shift)
        weights = dict(zip(path, (signs * x_pu / loop_pu)[:-1].tolist(), strict=True))
        return Channel(angle / loop_pu, weights, closes=row, loop_pu=loop_pu)

    def _from_root(self, bus: int) -> Weights:
        """The branches of the spanning tree down to this bus: 1 where one points that way."""
        tree = self._joined.tree
        path = {}
        while (row := int(tree.parent_branch[bus])) >= 0:
            path[row] = 1.0 if self._network.branches.to_bus[row] == bus else -1.0
            bus = tree.parent[bus]
        return path

    def _changes(self, event: Contingency, split: Split) -> list[Channel]:
        """What is cut off is lost whole, whatever the event would have made of it."""
        if not event.changes_power:
            return []
        network = self._network
        lost_mw = demand_change_mw(network, event)
        added_mw = output_change_mw(network, event, self._model.unit_mw)
        np.subtract.at(lost_mw, network.units.bus, added_mw)
        touched = {bus for one in event.changes for bus in (one.bus, one.to_bus) if bus >= 0}
        touched.update(network.loads.bus[list(event.loads)], network.shunts.bus[list(event.shunts)])
        buses = np.setdiff1d(list(touched), split.buses)
        buses = buses[self._joined.energised[buses]]
        return [Channel(lost_mw[bus], bus=bus, is_change=True) for bus in buses.tolist()]

    def _dead_members(self, split: Split, opened: Sequence[int]) -> list[Channel]:
        """A dead part keeps flows of its own in the model, which an interface must not add up."""
        branches = self._network.branches
        cut_off = set(split.buses.tolist()) if self._members else set()
        return [
            Channel(self._model.flow_mw[row], {row: 1.0}, is_struck_out=True)
            for row in sorted(self._members.difference(opened) if cut_off else ())
            if branches.from_bus[row] in cut_off or branches.to_bus[row] in cut_off
        ]

    def _units_left(self, event: Contingency, split: Split) -> Bools:
        is_kept = np.ones(len(self._net_mw), dtype=bool)
        is_kept[split.buses] = False
        left = self._joined.running & is_kept[self._network.units.bus]
        left[list(event.units)] = False
        return np.asarray(left)

    def _balances_itself(self, part: Ints) -> bool:
        """Whether the model needs no channel to part it from the main part."""
        is_shared = self._joined.island[part[0]] in self._shared_islands
        return is_shared and bool(self._model.is_reference[part].any())

    def _opened(self, event: Contingency, split: Split) -> list[int]:
        """The event's branches, less those that must stay closed to hold the network together."""
        branches = self._network.branches
        label = np.zeros(len(self._net_mw), dtype=np.int64)
        for number, part in enumerate(split.parts, start=1):
            label[part] = 0 if self._balances_itself(part) else number
        group = np.arange(len(split.parts) + 1)
        opened = []
        for row in event.branches:
            one = group[label[branches.from_bus[row]]]
            other = group[label[branches.to_bus[row]]]
            if one == other:
                opened.append(row)
            group[group == one] = other
        return opened

    def _lost_units(self, event: Contingency, split: Split, left: Bools) -> list[Channel]:
        model = self._model
        at = self._network.units.bus
        channels = []
        for bus in sorted(set(at[list(event.units)].tolist()) - set(split.buses.tolist())):
            rows = [row for row in event.units if at[row] == bus]
            is_shared = model.is_reference[bus] and self._joined.island[bus] in self._shared_islands
            if not is_shared:
                share = model.unit_share[rows].sum()
                channels.append(Channel(model.unit_mw[rows].sum(), moved={bus: share}, bus=bus))
            elif not left[at == bus].any():
                signs = model.incidence[:, [bus]].tocoo()
                flows = dict(zip(signs.row.tolist(), signs.data.tolist(), strict=True))
                channels.append(Channel(model.generation_mw[bus], flows, new={bus: -1.0}))
        return channels

    def _lost_parts(self, split: Split) -> list[Channel]:
        """A star point alone loses nothing that a transfer could change."""
        channels = []
        for part in split.parts:
            is_dead = self._joined.island[part[0]] in split.dead_islands
            is_empty = self._network.buses.is_internal[part].all() and not self._net_mw[part].any()
            if not (is_dead or is_empty or self._balances_itself(part)):
                each = dict.fromkeys(part.tolist(), 1.0)
                channels.append(Channel(self._net_mw[part].sum(), {}, each, each, part[0]))
        return channels

    def _stopped_links(self, split: Split) -> list[Channel]:
        cut_off = set(split.buses.tolist()) if self._links else set()
        return [
            Channel(end.p_mw, bus=end.bus)
            for ends in self._links
            for end, other in (ends, ends[::-1])
            if other.bus in cut_off and end.bus not in cut_off
        ]

    def _make_up(self, lost: list[Channel], left: Bools) -> None:
        """Give each lost injection the shares in which its island makes up all that it loses."""
        island = self._joined.island
        for label in {island[one.bus] for one in lost}:
            own = [one for one in lost if island[one.bus] == label]
            units = left & (island[self._network.units.bus] == label)
            reference = self._reference(units)
            shares = None
            if self._network.active_controls.pickup == "distributed":
                lost_mw = np.array([sum(one.today_mw for one in own) or _NO_MW])
                given_mw = governor_mw(self._network, self._model.unit_mw, units[None], lost_mw)
                shares = given_mw[0] / lost_mw
            for one in own:
                one.reference = reference
                one.shares = shares

    def _reference(self, left: Bools) -> int:
        """If the reference is lost, the largest unit left takes its place."""
        return int(self._network.units.bus[self._ranked[left[self._ranked].argmax()]])


def governor_mw(network: Network, output_mw: Floats, left: Bools, lost_mw: Floats) -> Floats:
    """(losses, units): what the units that are `left` add to `output_mw`, for each loss.

    Those that generate share it by their weights. Each stops at its maximum, its minimum or zero.
    """
    units = network.units
    weights = participation(network) * (output_mw > _NO_MW) * left
    least_mw = np.minimum(units.p_min_mw.clip(0) - output_mw, 0)
    most_mw = np.maximum(units.capacity_mw - output_mw, 0)
    loss = np.broadcast_to(np.arange(len(lost_mw))[:, None], left.shape)
    return shared_within(lost_mw, loss, weights, least_mw, most_mw)
