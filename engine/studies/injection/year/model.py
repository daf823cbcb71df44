"""A study's year: its hours, the queue within them, and a plant at any bus behind that."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.studied import as_given
from engine.studies.injection.answers import UNLIMITED, Limit
from engine.studies.injection.connection.tables import queued
from engine.studies.injection.scope import Scope, uses_ac
from engine.studies.injection.settings import Settings
from engine.studies.injection.year.dispatch import Dispatch, Hours
from engine.studies.injection.year.plant import Plant
from engine.studies.injection.year.profiles import read_profiles
from engine.studies.injection.year.search import Search

_HOURLY = {"model": "dc", "method": "exact", "check_ac": False, "load_levels": (), "queue": ()}


class Year:
    """In the queue the last in is the first out: each project has what those ahead leave it."""

    def __init__(self, network: Network, settings: Settings) -> None:
        if settings.profiles is None:
            raise InputError("A year of hours needs profiles.", "profiles")
        given = as_given(network)
        self.settings = settings
        projects = queued(given, settings)
        shapes = list(dict.fromkeys([settings.shape, *(one.shape for one in projects)]))
        self.profiles = read_profiles(settings.profiles, given, shapes)
        self.clock = self.profiles.clock
        rows = [row for output in self.profiles.outputs for row in output.units.tolist()]
        if off := tuple(row for row in rows if not given.units.in_service[row]):
            given = given.derived(_with_running, off)
        fixed = {"compensation": "proportional"} if settings.compensation != "slack" else {}
        changes = _HOURLY | fixed | {"together": False}
        self.scope = Scope(given, settings.model_copy(update=changes))
        self.is_beside_ac = settings.check_ac or uses_ac(self.scope.network, settings)
        self.dispatch = Dispatch(self.scope, self.profiles)
        self._search = Search(self.scope)
        self._hours = self.dispatch.hours
        self.queue: dict[str, Plant | None] = {}
        for one in projects:
            plant = self._plant(self._hours, one.bus, one.mw, one.shape)
            self.queue[one.id] = plant
            if plant and (transfer := self.dispatch.transfer(one.bus)):
                self._hours = self._hours.after(transfer, plant.available_mw - plant.curtailed_mw)

    def plant(self, bus: int, strength: Limit = UNLIMITED) -> Plant | None:
        """The study's project at a bus row, behind the queue. None if nothing can make way."""
        plant = self._plant(self._hours, bus, self.settings.project_mw, self.settings.shape)
        return plant and replace(plant, strength=strength)

    def _plant(self, hours: Hours, bus: int, mw: float | None, shape: str) -> Plant | None:
        transfer = self.dispatch.transfer(bus)
        if transfer is None:
            return None
        hourly = self._search.headroom(hours, transfer, self.dispatch.room_mw(hours, transfer))
        return Plant(bus, mw, shape, self.profiles.shapes[shape], hourly, self.clock)

    @cached_property
    def is_broken(self) -> Bools:
        """By hour: whether a limit is broken before the queue and the plant are added."""
        return self._search.broken(self.dispatch.hours)

    def hours_of(self, is_counted: Bools) -> float:
        """How long the rows that are counted hold."""
        return self.clock.hours(int(np.count_nonzero(is_counted)))


def _with_running(network: Network, rows: tuple[int, ...]) -> Network:
    """Units that a profile runs can be lost. They change nothing else in the file's state."""
    idle = dict.fromkeys(("p_mw", "q_mvar", "p_min_mw", "p_max_mw"), 0.0)
    units = network.units.changed(list(rows), in_service=True, can_regulate=False, **idle)
    return replace(network, units=units)
