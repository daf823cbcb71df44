"""One bus in depth, quickly enough for a click. It needs no map."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from engine.core.arrays import Floats
from engine.network.edits import AddUnit, Edit, SetLoad, SetOutput
from engine.network.model import Network
from engine.studies.injection import records
from engine.studies.injection.ac.check import broken_at
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import BASE, Answer, Point
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.result import Breach, Limiter, Move
from engine.studies.injection.scope import Scope
from engine.studies.injection.sentences import bus_sentence
from engine.studies.injection.settings import Settings
from engine.studies.injection.study import headrooms


@dataclass(frozen=True)
class Snapshot:
    """By row. Loading is on the state's own ratings, and NaN where there is no rating."""

    flow_mw: Floats
    loading: Floats
    vm_pu: Floats | None = None  # in AC

    @property
    def is_solved(self) -> bool:
        return self.vm_pu is None or not np.isnan(self.vm_pu).all()


class Detail:
    """A bus outside a group or a merit order is studied alone."""

    def __init__(self, network: Network, settings: Settings, bus: int) -> None:
        self.scope = scope = Scope(network, settings)
        if not (scope.is_joint and bus in scope.buses):
            self.scope = Scope(network, alone(settings, int(network.buses.number[bus])))
        answers = headrooms(self.scope)
        self.answer: Answer = next(answer for answer in answers if answer.bus == bus)
        placed = [answer for answer in answers if answer.point] or answers
        self.total_mw = float(np.nansum([answer.headroom_mw for answer in placed]))
        self.state = self.answer.limits[0].state

    @cached_property
    def sentence(self) -> str:
        return bus_sentence(self.scope, self.answer)

    @cached_property
    def limiters(self) -> list[Limiter]:
        return records.limiter_records(self.scope, self.answer)

    @cached_property
    def _directions(self) -> Directions:
        return Directions(self.scope, np.array([self.answer.bus]))

    @property
    def most_to_try_mw(self) -> float:
        """The end of a slider: well past the limit, but no more than generation can give."""
        if math.isnan(self.answer.headroom_mw):
            return 0.0
        if self.scope.is_programme:
            return max(self.total_mw, 0.0) if self.answer.point else 0.0
        usual_mw = float(np.abs(self.scope.model.demand_mw).mean()) or self.scope.network.base_mva
        wide_mw = (
            max(2 * self.total_mw, usual_mw) if math.isfinite(self.total_mw) else 20 * usual_mw
        )
        return min(wide_mw, float(self._directions.most_mw[0]))

    def point(self, mw: float) -> Point:
        """A redispatch is scaled back in a straight line, along which it stays feasible."""
        if not self.scope.is_programme:
            return self._directions.point(0, mw)
        whole, nothing = self.answer.point, np.zeros(len(self.scope.network.buses))
        if whole is None or self.total_mw <= 0:
            return whole if whole and mw == self.total_mw else Point(nothing, nothing)
        return Point(whole.new_mw * mw / self.total_mw, whole.moved_mw * mw / self.total_mw)

    def moves(self, mw: float) -> list[Move]:
        return records.move_records(self.scope, self.answer.bus, self.point(mw))

    def snapshot(self, mw: float) -> Snapshot:
        """The network at this transfer, in the state that limits it."""
        scope, point = self.scope, self.point(mw)
        rating_mva = scope.limits.rating_mva(self.state)
        rating_mva = np.where(np.isfinite(rating_mva), rating_mva, np.nan)
        if scope.searches_ac:
            flows = AcLimits(scope).solve(np.array([self.state]), point)
            vm_pu = np.where(scope.model.topology.energised, flows.vm_pu[0], np.nan)
            return Snapshot(flows.from_mva[0].real, flows.size_mva[0] / rating_mva, vm_pu)
        loss = scope.limits.loss(self.state)
        change_mw = scope.model.flow_changes(point.new_mw + point.moved_mw)
        flow_mw = loss.flow_mw + loss.carried(change_mw, point.moved_mw)
        return Snapshot(flow_mw, np.abs(flow_mw) / rating_mva)

    @cached_property
    def broken_in_ac(self) -> list[Breach]:
        return broken_at(self.scope, self.answer.point) if self.answer.point else []

    @property
    def lost_branches(self) -> tuple[int, ...]:
        return () if self.state == BASE else self.scope.losses.outages[self.state].branches

    def edits(self, mw: float) -> list[Edit]:
        """The changes that put this transfer into the network."""
        scope, point = self.scope, self.point(mw)
        numbers, load_mva = (
            scope.network.buses.number.tolist(),
            scope.network.totals.nominal_load_mva,
        )
        edits: list[Edit] = []
        for bus in np.flatnonzero(np.abs(point.moved_mw) > 1e-9):
            after_mw = scope.model.generation_mw[bus] + point.moved_mw[bus]
            if scope.generation.has_unit[bus]:
                edits.append(SetOutput(unit=f"gen {numbers[bus]}", p_mw=after_mw))
            else:
                edits.append(AddUnit(bus=numbers[bus], p_mw=after_mw))
        for bus in np.flatnonzero(np.abs(point.new_mw) > 1e-9):
            new_mva = point.new_mw[bus] * (scope.mva_per_mw if scope.is_ac else 1 + 0j)
            if scope.sign > 0:
                edits.append(AddUnit(bus=numbers[bus], p_mw=new_mva.real, q_mvar=new_mva.imag))
            else:
                after = load_mva[bus] - new_mva
                edits.append(SetLoad(bus=numbers[bus], p_mw=after.real, q_mvar=after.imag))
        return edits


def alone(settings: Settings, number: int) -> Settings:
    """The same study of one bus by itself, by the exact method."""
    mode = "optimal" if settings.compensation == "merit_order" else settings.compensation
    changes = {"buses": (number,), "together": False, "compensation": mode, "method": "exact"}
    return settings.model_copy(update=changes)


def _recent(network: Network) -> Callable[[Settings, int], Detail]:
    return lru_cache(maxsize=16)(partial(Detail, network))


def detail_of(network: Network, settings: Settings, bus: int) -> Detail:
    """The detail of the bus in this row. The last few are kept with the network."""
    return network.derived(_recent)(settings, bus)
