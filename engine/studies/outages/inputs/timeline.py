"""The window's hours, and the load level of each."""

import math
from dataclasses import dataclass, field
from datetime import datetime, time

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats.tabular.tables import Column, Table, read_table
from engine.studies.outages.inputs.request_lists import HOUR, clock
from engine.studies.outages.settings import MAX_HOURS, Level, Request, Settings, weekdays_of

_PROFILE_COLUMNS = (
    Column("factor", ("load factor", "load", "fator"), required=True, units=("pu", "percent")),
    Column("time", ("start", "date", "datetime", "timestamp", "data")),
    Column("hour", ("hora",)),
)


@dataclass(frozen=True)
class Window:
    start: datetime
    hours: int

    def time(self, hour: int) -> datetime:
        return self.start + int(hour) * HOUR

    def offset(self, moment: datetime) -> float:
        """Hours from the start, to the second."""
        return round((moment - self.start).total_seconds()) / 3600

    @property
    def hour_of_day(self) -> Ints:
        return (self.start.hour + np.arange(self.hours)) % 24

    @property
    def weekday(self) -> Ints:
        return (self.start.weekday() + (self.start.hour + np.arange(self.hours)) // 24) % 7

    def __str__(self) -> str:
        return f"{clock(self.start)} to {clock(self.time(self.hours))}"


@dataclass(frozen=True)
class Load:
    """A load level. Hours of equal load share their power flows, whatever they are called."""

    factor: float
    file: InputFile | None = None
    name: str = field(default="", compare=False)


@dataclass(frozen=True, eq=False)
class Timeline:
    window: Window
    loads: list[Load]
    level: Ints  # by hour, into `loads`
    names: list[str]  # by hour


def window_of(settings: Settings, requests: list[Request]) -> Window:
    start = settings.start
    if start is None:
        first = min(min(r.start, r.earliest or r.start) for r in requests)
        start = datetime.combine(first.date(), time())
    if start.minute or start.second:
        raise InputError(f"start is {clock(start)}, but should be on the hour.", "start")
    if settings.window_hours:
        return Window(start, settings.window_hours)
    last = max(max(r.start, r.pinned or r.start) + (r.hours or 0) * HOUR for r in requests)
    last = max([last, *(r.latest - 24 * HOUR for r in requests if r.latest)])
    hours = 24 * math.ceil((last - start.replace(hour=0)) / HOUR / 24 + 1) - start.hour
    if hours > MAX_HOURS:
        raise TooLargeError(
            f"The requests run from {clock(start)} to {clock(last)}, past the limit of a year. "
            "Check their dates, or split the list.",
            "requests",
        )
    return Window(start, max(hours, 24))


def timeline_of(settings: Settings, window: Window) -> Timeline:
    if settings.profile is not None and settings.levels:
        raise InputError("Give levels or a profile, not both.", "profile")
    if settings.profile is not None:
        factors = _profile(settings.profile, window, settings.day_first)
        hourly = [Load(factor, None, f"{100 * factor:.4g}%") for factor in factors.tolist()]
    else:
        hourly = _levels(settings.levels or (Level(name="base"),), window)
    index = {load: number for number, load in enumerate(dict.fromkeys(hourly))}
    level = np.array([index[load] for load in hourly], dtype=np.int64)
    return Timeline(window, list(index), level, [load.name for load in hourly])


def _levels(levels: tuple[Level, ...], window: Window) -> list[Load]:
    daily = _week(levels, by_weekday=False)
    special = _week(levels, by_weekday=True)
    chosen = np.where(special >= 0, special, daily)[window.weekday, window.hour_of_day]
    if (chosen < 0).any():
        gap = window.time(int(np.argmax(chosen < 0)))
        raise InputError(f"No level covers {gap:%A %H:%M}. Add one, or widen one.", "levels")
    loads = [Load(one.factor, one.network, one.name or _name_of(one)) for one in levels]
    return [loads[number] for number in chosen]


def _name_of(level: Level) -> str:
    return level.network.name if level.network else f"{100 * level.factor:.4g}%"


def _week(levels: tuple[Level, ...], *, by_weekday: bool) -> Ints:
    """The level of each weekday and hour, or -1, among those with or without weekdays."""
    week = np.full((7, 24), -1)
    for number, level in enumerate(levels):
        if bool(level.weekdays) != by_weekday:
            continue
        hours = (level.from_hour + np.arange((level.to_hour - level.from_hour - 1) % 24 + 1)) % 24
        cells = np.ix_(np.array(weekdays_of(level.weekdays or "mon-sun")), hours)
        if week[cells].max() >= 0:
            hour = hours[np.argmax(week[cells].max(axis=0))]
            both = f"entries {week[cells].max() + 1} and {number + 1}"
            raise InputError(f"levels, {both}: both cover {hour:02}:00.", "levels")
        week[cells] = number
    return week


def _profile(
    profile: InputFile | tuple[float, ...], window: Window, day_first: bool | None
) -> Floats:
    if not isinstance(profile, InputFile):
        return _over_window(np.array(profile, dtype=float), window, "profile")
    table = read_table(profile, _PROFILE_COLUMNS, "profile")
    factors = table.numbers("factor") / (100 if table.unit("factor") == "percent" else 1)
    for index in np.flatnonzero((factors <= 0) | (factors > 10)).tolist():
        raise table.error(index, f"the factor is {factors[index]:g}, but should lie from 0 to 10")
    if table.has("time") and len(table):
        return factors[_rows_by_time(table, window, day_first, profile.name)]
    if table.has("hour") and len(table):
        factors = factors[_rows_by_hour(table)]
    return _over_window(factors, window, profile.name)


def _over_window(factors: Floats, window: Window, source: str) -> Floats:
    if len(factors) == 24:
        return factors[window.hour_of_day]
    if len(factors) < window.hours:
        raise InputError(
            f"{source} has {len(factors)} factors. Give 24, one for each hour of the day, or one "
            f"for each of the window's {window.hours} hours.",
            "profile",
        )
    return factors[: window.hours]


def _rows_by_hour(table: Table) -> Ints:
    hours = table.hours("hour")
    order = np.argsort(hours, kind="stable")
    expected = min(hours.min(), 1) + np.arange(len(hours))
    for place in np.flatnonzero(hours[order] != expected).tolist():
        raise table.error(order[place], f"hour {expected[place]:g} was due next")
    return order


def _rows_by_time(table: Table, window: Window, day_first: bool | None, source: str) -> list[int]:
    rows: dict[float, int] = {}
    hours = table.hours("hour", 0.0)
    for index, moment in enumerate(table.datetimes("time", day_first, "day_first")):
        if moment is None:
            raise table.error(index, "the time is blank")
        offset = window.offset(moment) + (0 if moment.hour else hours[index])
        if rows.setdefault(offset, index) != index:
            raise table.error(index, f"{clock(moment)} is given twice")
    for hour in range(window.hours):
        if hour not in rows:
            raise InputError(f"{source} has no factor for {clock(window.time(hour))}.", "profile")
    return [rows[hour] for hour in range(window.hours)]
