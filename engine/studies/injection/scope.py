"""A study's settings resolved against its network."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, lru_cache, partial

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import find_buses
from engine.network.topology import topology
from engine.powerflow.dc import dc_model
from engine.security.contingency import LeftOutEvent
from engine.security.load_levels import at_level
from engine.security.lodf_factors import ContingencySet, FlowChange, facility_ratings_mva
from engine.security.lodf_pickup import SharedLosses
from engine.studies.framework.scope import Monitored
from engine.studies.framework.studied import as_given, contingencies_of, studied
from engine.studies.injection.answers import Ahead, Point
from engine.studies.injection.dc.limits import DcLimits
from engine.studies.injection.dc.overloads import Overloads
from engine.studies.injection.generation import Generation
from engine.studies.injection.settings import Settings

_EVENT_KEYS = ("contingencies", "every_unit", "contingencies_in", "subsystems", "islanding")
_KEPT_SETS = 4
_MAX_PICKUP_WORK = 3e8  # flows of one branch in one state, over the studied buses
_MAX_CLICK_WORK = 8e6
_SEARCH_WORK = 3e5  # what a bus's search costs besides


class Scope:
    """What every method needs to know. `network` has the criteria and the load level in it."""

    def __init__(self, network: Network, settings: Settings, *, is_click: bool = False) -> None:
        self._is_click = is_click
        self.settings = settings
        self.given = as_given(network)
        self.load_level = load_level(self.given, settings)
        levelled = at_level(self.given, self.load_level)
        self.network = studied(levelled, settings)
        # Factors and power flows outlive a choice of what to monitor, short of a new list.
        listed = Monitored.model_construct(file=settings.monitored.file)
        unfiltered = studied(levelled, settings.model_copy(update={"monitored": listed}))
        self.model = dc_model(unfiltered)
        named = Settings.model_construct(**{k: getattr(settings, k) for k in _EVENT_KEYS})
        self.events, self.left_out = unfiltered.derived(_recent_sets)(named)

        self.sign = 1.0 if settings.direction == "inject" else -1.0
        is_ac = uses_ac(self.network, settings)
        self.searches_ac = is_ac and not settings.redispatches
        self.checks_ac = (is_ac or settings.check_ac) and not self.searches_ac
        self.buses: Ints = np.flatnonzero(~network.buses.is_internal)
        if settings.buses:
            self.buses = np.array(find_buses(network, settings.buses, "buses"))
        self.generation = Generation(self.model, settings, is_ac)
        rating_mva = np.minimum(*(facility_ratings_mva(self.network, on) for on in (False, True)))
        self.lines: Ints = np.flatnonzero(np.isfinite(rating_mva) & self.events.may_carry)
        self.branch_lines: Ints = self.lines[self.lines < len(network.branches)]
        self.ahead: Ahead | None = None
        self.ignores = settings.existing_overloads == "ignore"
        self.limits = DcLimits(self.events, self.lines, self.ignores)
        self._check()

    def _check(self) -> None:
        settings = self.settings
        if settings.together and not settings.buses:
            raise InputError("together needs a list of buses.", "buses")
        if settings.together and settings.compensation == "merit_order":
            raise InputError("merit_order takes the buses in turn, so not together.", "together")
        if settings.method == "pso" and self.searches_ac:
            raise InputError(
                'PSO searches the DC model. Set model = "dc", or use "exact".', "method"
            )

    def behind(self, ahead: Ahead | None) -> "Scope":
        """The same question, behind these projects of the queue."""
        scope = copy(self)
        scope.ahead = ahead
        for name in ("lead", "in_ac", "present_mw"):
            vars(scope).pop(name, None)
        return scope

    @cached_property
    def lead(self) -> FlowChange | None:
        """What the queue changes in DC, as one transfer."""
        if self.ahead is None:
            return None
        point = self.ahead.point
        return self.events.change(point.new_mw[None], point.moved_mw[None])

    def with_queue(self, point: Point) -> Point:
        """A transfer's point as a change from today's network."""
        return point + self.ahead.point if self.ahead else point

    @cached_property
    def overloads(self) -> Overloads:
        """What is overloaded in DC before any transfer."""
        return Overloads(self.limits)

    @property
    def shared_losses(self) -> SharedLosses:
        """The states in which all units make up lost MW."""
        return self.model.network.derived(SharedLosses, self.events)

    @property
    def holds_pickup_shares(self) -> bool:
        """Whether the DC answer takes distributed pickup in today's shares, to save time."""
        states = len(self.shared_losses.states) * bool(len(self.lines))
        if self.searches_ac or not states:
            return False
        each = states * len(self.network.branches)
        if self._is_click and each > _MAX_CLICK_WORK:
            return True
        work = (len(self.buses) - 1) * (each + _SEARCH_WORK)
        return self.settings.is_lp or self.settings.method == "pso" or work > _MAX_PICKUP_WORK

    @cached_property
    def in_ac(self) -> "Scope":
        """The same question, put to the AC model."""
        changes = {"model": "ac", "method": "exact", "check_ac": False}
        return Scope(self.given, self.settings.model_copy(update=changes)).behind(self.ahead)

    @property
    def mva_per_mw(self) -> complex:
        """The new plant's power, at its power factor."""
        factor = self.settings.power_factor
        return complex(1, np.sqrt(1 - factor**2) / factor)

    @cached_property
    def present_mw(self) -> Floats:
        """By bus: what the headroom adds to, which is generation or, for new load, load."""
        load_mw = self.network.totals.nominal_load_mva.real
        queued = self.with_queue(Point(*np.zeros((2, len(load_mw)))))
        if self.sign > 0:
            return self.model.generation_mw + queued.new_mw + queued.moved_mw
        return load_mw - queued.new_mw

    def waived(self, buses: Ints) -> Bools:
        """(1, states): the events that cut off all of these buses, and so do not limit them."""
        return np.asarray(self.events.cuts_off(buses).all(axis=0, keepdims=True))


def uses_ac(network: Network, settings: Settings) -> bool:
    """Unless the model is set: for a radial feeder, and where no branch has a rating."""
    if settings.model:
        return settings.model == "ac"
    branches = network.branches
    if not np.isfinite(branches.rating_mva[branches.in_service]).any() and not network.interfaces:
        return True
    return topology(network).is_radial and settings.method != "pso"


def load_level(network: Network, settings: Settings) -> float:
    """A feeder takes least generation at its lightest load, and least load at its heaviest."""
    if not settings.load_levels or not topology(network).is_radial:
        return 1.0
    return (min if settings.direction == "inject" else max)(settings.load_levels)


_Events = tuple[ContingencySet, list[LeftOutEvent]]


def _recent_sets(network: Network) -> Callable[[Settings], _Events]:
    return lru_cache(_KEPT_SETS)(partial(_contingency_set, network))


def _contingency_set(network: Network, settings: Settings) -> _Events:
    applied, left_out = contingencies_of(network, settings, "list")
    events = ContingencySet(network, applied)
    return events, left_out + events.left_out
