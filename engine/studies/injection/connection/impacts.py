"""What a project of a given size does to each facility, in DC."""

import numpy as np

from engine.core.arrays import Floats
from engine.security.lodf_kernels import TIE
from engine.studies.injection.answers import BASE, Point
from engine.studies.injection.connection.every_state import Block, every_state
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.dc.limits import LEAST_FACTOR, first_least
from engine.studies.injection.facilities import facility_names
from engine.studies.injection.result import Impact
from engine.studies.injection.scope import Scope


class Impacts:
    """For a project at one bus row. `needed_mva` is (2, facilities): intact, and after an event."""

    def __init__(self, scope: Scope, bus: int, mw: float) -> None:
        self._scope = scope
        self._bus = bus
        self.mw = mw
        count = len(scope.lines)
        self._loading = np.full(count, -1.0)
        self._state = np.full(count, BASE)
        self._flows_mw = np.zeros((3, count))  # in that state: before, after, and the rating
        self.needed_mva: Floats = np.zeros((2, len(scope.events.flow_mw)))
        buses = np.array([bus])
        directions = Directions(scope, buses)
        if not directions.has_answer[0] or not count:
            return
        point = directions.in_full(0, mw)[0]
        change = scope.events.change(point.new_mw[None], point.moved_mw[None])
        is_waived = np.append(scope.waived(buses)[0], False)  # BASE is last
        for block in every_state(scope, change):
            before_mw, after_mw = self._flows(block, point)
            after_mw[is_waived[block.states]] = np.nan
            self._take(block, before_mw, after_mw)

    def _flows(self, block: Block, point: Point) -> tuple[Floats, Floats]:
        """Where all units share a loss, their shares depend on the dispatch."""
        scope = self._scope
        flows_mw = block.start_mw.copy(), block.start_mw + block.added_mw[0]
        is_shared = np.isin(block.states, scope.shared_losses.states)
        if is_shared.any() and not scope.holds_pickup_shares:
            for flow_mw, own in zip(flows_mw, (point.scaled(0.0), point), strict=True):
                at = scope.with_queue(own)
                found_mw = scope.shared_losses.flows(
                    block.states[is_shared], at.new_mw, at.moved_mw
                )
                flow_mw[is_shared] = found_mw[:, scope.lines]
        return flows_mw

    def _take(self, block: Block, before_mw: Floats, after_mw: Floats) -> None:
        lines = self._scope.lines
        size_mw = np.abs(after_mw)
        needed_mva = self.needed_mva[int(block.states[0] != BASE)]
        needed_mva[lines] = np.fmax(needed_mva[lines], np.fmax.reduce(size_mw))
        counts = np.abs(after_mw - before_mw) >= max(block.cutoff, LEAST_FACTOR) * self.mw
        loading = np.where(counts & np.isfinite(block.rating_mva), size_mw / block.rating_mva, -1.0)
        at = np.flatnonzero(loading.max(axis=0) > self._loading + TIE)
        worst = first_least(-loading[:, at].T)
        self._loading[at] = loading[worst, at]
        self._state[at] = block.states[worst]
        self._flows_mw[:, at] = before_mw[worst, at], after_mw[worst, at], block.rating_mva[at]

    def records(self) -> list[Impact]:
        """Each facility that passes a cutoff, the most loaded first. Relief is negative."""
        scope = self._scope
        names = facility_names(scope.network)
        found = []
        for place in np.argsort(-self._loading, kind="stable")[: (self._loading >= 0).sum()]:
            before_mw, after_mw, rating_mva = self._flows_mw[:, place].tolist()
            impact_mw = after_mw - before_mw if after_mw >= 0 else before_mw - after_mw
            found.append(
                Impact(
                    bus=scope.network.buses.number[self._bus],
                    element=names[scope.lines[place]],
                    contingency=scope.events.name(self._state[place]),
                    factor=impact_mw / self.mw,
                    impact_mw=impact_mw,
                    impact=impact_mw / rating_mva,
                    loading_before=abs(before_mw) / rating_mva,
                    loading_after=abs(after_mw) / rating_mva,
                )
            )
        return found
