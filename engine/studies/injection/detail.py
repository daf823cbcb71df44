"""One bus in depth, quickly enough for a click. It needs no map."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import InputError
from engine.network.edits import AddUnit, Edit, SetLoad, SetOutput
from engine.network.model import Network
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency
from engine.security.limits import ratings_mva, voltage_band
from engine.studies.framework.studied import as_given
from engine.studies.injection import records, report
from engine.studies.injection.ac.states import AcLimits
from engine.studies.injection.answers import BASE, Point
from engine.studies.injection.connection.impacts import Impacts
from engine.studies.injection.connection.ladder import ladder, uprated
from engine.studies.injection.connection.offer import refuse_unbuilt
from engine.studies.injection.connection.queue import behind_queue
from engine.studies.injection.connection.tables import upgrade_costs
from engine.studies.injection.dc.directions import Directions
from engine.studies.injection.result import Impact, Limiter, Move, Upgrade
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import MOST_MW, Settings
from engine.studies.injection.sizes import check_size
from engine.studies.injection.study import checked_in_ac, headrooms

_QUICK_IN_AC = 2e5  # contingencies x branches


@dataclass(frozen=True)
class Snapshot:
    """By row. Loading is on the state's own ratings, and NaN where there is no rating."""

    flow_mw: Floats
    loading: Floats
    vm_pu: Floats | None = None  # in AC

    @property
    def is_solved(self) -> bool:
        """Whether the power flow has a solution."""
        return self.vm_pu is None or not np.isnan(self.vm_pu).all()


class Detail:
    """A bus outside a group or a merit order is studied alone.

    `shown` is the figure that leads: that of the AC check, if there is one and it allows less.
    With `is_click`, a very large network's distributed pickup is estimated.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        bus: int,
        progress: Progress = SILENT,
        *,
        is_click: bool = False,
    ) -> None:
        refuse_unbuilt(settings)
        if settings.seasons:
            raise InputError("A bus's detail is of one season. Run the study instead.", "seasons")
        scope = Scope(network, settings) if settings.is_joint else None
        if scope is None or bus not in scope.buses:
            scope = Scope(
                network, alone(settings, int(network.buses.number[bus])), is_click=is_click
            )
        check_size(scope)
        scope = behind_queue(scope)
        answers = headrooms(scope, progress.part(0, 0.1 if scope.checks_ac else 1))
        if scope.checks_ac:
            is_large = len(scope.events) * len(network.branches) > _QUICK_IN_AC
            answers = checked_in_ac(scope, answers, progress.part(0.1, 1), stops_at_dc=is_large)
        self.scope = scope
        self.answer = next(answer for answer in answers if answer.bus == bus)
        self.shown = self.answer.leading
        self.is_ac = scope.searches_ac or self.shown is not self.answer
        self.state = self.shown.limits[0].state
        placed = [answer for answer in answers if answer.point] or answers
        self.total_mw = float(np.nansum([answer.leading.headroom_mw for answer in placed]))
        self._whole_mw = float(np.nansum([answer.headroom_mw for answer in placed]))

    @cached_property
    def sentences(self) -> list[str]:
        """The answer in words, the one to copy first."""
        return report.bus_sentences(self.scope, self.answer)

    @property
    def trust(self) -> report.Trust:
        """The badge of the figure that leads."""
        return report.trust(self.scope, [self.answer])

    @cached_property
    def limiters(self) -> list[Limiter]:
        """The tightest limits in the study's own model."""
        return records.limiter_records(self.scope, self.answer)

    @cached_property
    def ac_limiters(self) -> list[Limiter]:
        """The limit that the AC check meets, if that comes first."""
        is_checked = self.shown is not self.answer
        return records.limiter_records(self.scope, self.shown)[:1] if is_checked else []

    @cached_property
    def ladder(self) -> list[Upgrade]:
        """The first steps of the ladder of upgrades, in DC."""
        scope = self.scope
        return ladder(scope, self.answer.bus, upgrade_costs(scope.network, scope.settings))

    def impacts(self, mw: float) -> list[Impact]:
        """What a project of this size does to each facility, in DC."""
        return Impacts(self.scope, self.answer.bus, mw).records()

    def uprated(self, steps: Sequence[Upgrade]) -> list[Edit]:
        """The edits that uprate these steps' facilities, so that they reach what the last does."""
        if (mw := steps[-1].then_mw) is None:
            raise InputError("Nothing limits the bus after this step, so it sets no rating.")
        return uprated(self.scope, self.answer.bus, steps, mw)

    @cached_property
    def _directions(self) -> Directions:
        scope = self.scope.in_ac if self.is_ac and self.scope.checks_ac else self.scope
        return Directions(scope, np.array([self.answer.bus]))

    @property
    def most_to_try_mw(self) -> float:
        """The end of a slider: well past the limit, but no more than generation can give."""
        if math.isnan(self.answer.headroom_mw):
            return 0.0
        if self.scope.settings.is_lp:
            return max(self._whole_mw, 0.0) if self.answer.point else 0.0
        usual_mw = float(np.abs(self.scope.model.demand_mw).mean()) or self.scope.network.base_mva
        finite_mw = [mw for mw in (self._whole_mw, self.total_mw) if math.isfinite(mw)]
        wide_mw = max(2 * finite_mw[0], usual_mw) if finite_mw else 20 * usual_mw
        return min(wide_mw, float(self._directions.most_mw[0]))

    @property
    def most_mw(self) -> float:
        """The most that can be tried at all: what generation can give, or a redispatch's whole."""
        if self.scope.settings.is_lp or math.isnan(self.answer.headroom_mw):
            return self.most_to_try_mw
        return min(float(self._directions.most_mw[0]), MOST_MW)

    def point(self, mw: float) -> Point:
        """A redispatch is scaled back in a straight line, along which it stays feasible in DC."""
        if not self.scope.settings.is_lp:
            return self._directions.point(0, mw)
        nothing = np.zeros(len(self.scope.network.buses))
        whole = self.answer.point or Point(nothing, nothing)
        if self._whole_mw <= 0 or self.answer.point is None:
            return whole.scaled(float(mw == self._whole_mw))
        return whole.scaled(mw / self._whole_mw)

    def moves(self, mw: float) -> list[Move]:
        """Who makes way for this transfer, the largest change first."""
        return records.move_records(self.scope, self.answer.bus, self.point(mw))

    def snapshot(self, mw: float) -> Snapshot:
        """The network at this transfer, in the state and the model that limit it."""
        scope = self.scope
        point = self.point(mw)
        rating_mva = ratings_mva(scope.model.network, self.state != BASE)
        rating_mva = np.where(np.isfinite(rating_mva), rating_mva, np.nan)
        if self.is_ac:
            found = AcLimits(scope).solve(np.array([self.state]), point)
            loading = found.rated_flow_mva[0] / rating_mva
            return Snapshot(found.from_mva[0].real, loading, found.vm_pu[0])
        point = scope.with_queue(point)
        if self.state in scope.shared_losses.states and not scope.holds_pickup_shares:
            found_mw = scope.shared_losses.flows(
                np.array([self.state]), point.new_mw, point.moved_mw
            )
            flow_mw = np.nan_to_num(found_mw[0, : len(rating_mva)])
            return Snapshot(flow_mw, np.abs(flow_mw) / rating_mva)
        change = scope.events.change(point.new_mw[None], point.moved_mw[None])
        today_mw, added_mw = scope.events.after(self.state, change)
        flow_mw = (today_mw + added_mw[0])[: len(rating_mva)]
        return Snapshot(flow_mw, np.abs(flow_mw) / rating_mva)

    @property
    def contingency(self) -> Contingency | None:
        """The event after which the limit is met."""
        return None if self.state == BASE else self.scope.events.events[self.state]

    def voltage_limits(self) -> tuple[Ints, Floats, Floats]:
        """The rows of the buses whose voltage can limit, and their bands in the limiting state."""
        low_pu, high_pu = voltage_band(self.scope.network, self.state != BASE)
        rows = np.flatnonzero(np.isfinite(low_pu) & self.scope.model.topology.energised)
        return rows, low_pu[rows], high_pu[rows]

    def edits(self, mw: float) -> list[Edit]:
        """The changes that put this transfer into the network as it was given."""
        scope = self.scope
        point = self.point(mw)
        numbers = scope.network.buses.number.tolist()
        edits: list[Edit] = []
        for bus in np.flatnonzero(np.abs(point.moved_mw) > 1e-9):
            after_mw = dc_model(scope.given).generation_mw[bus] + point.moved_mw[bus]
            if scope.generation.has_unit[bus]:
                edits.append(SetOutput(unit=f"gen {numbers[bus]}", p_mw=after_mw))
            else:
                edits.append(AddUnit(bus=numbers[bus], p_mw=after_mw))
        for bus in np.flatnonzero(np.abs(point.new_mw) > 1e-9):
            new_mva = point.new_mw[bus] * (scope.mva_per_mw if self.is_ac else 1 + 0j)
            if scope.sign > 0:
                edits.append(AddUnit(bus=numbers[bus], p_mw=new_mva.real, q_mvar=new_mva.imag))
            else:
                after = scope.given.totals.nominal_load_mva[bus] - new_mva
                edits.append(SetLoad(bus=numbers[bus], p_mw=after.real, q_mvar=after.imag))
        return edits


def alone(settings: Settings, number: int) -> Settings:
    """The same study of one bus by itself, by the exact method."""
    mode = "optimal" if settings.compensation == "merit_order" else settings.compensation
    changes = {"buses": (number,), "together": False, "compensation": mode, "method": "exact"}
    if settings.method == "pso":
        changes["model"] = settings.model or "dc"
    return settings.model_copy(update=changes)


def _recent(network: Network) -> Callable[[Settings, int], Detail]:
    return lru_cache(maxsize=16)(partial(Detail, network, is_click=True))


def detail_of(network: Network, settings: Settings, bus: int) -> Detail:
    """The detail of the bus in this row. The last few are kept with the network."""
    return as_given(network).derived(_recent)(settings, bus)
