"""The window's periods, and the load level of each.

Every hour is cut into periods at the minutes where any request starts or ends, or the load steps.
Requests move by whole hours, so the same cuts serve every plan. Mostly a period is a whole hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.core.arrays import Ints
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.studies.outages.inputs.profiles import profile_minutes
from engine.studies.outages.inputs.window import Window
from engine.studies.outages.settings import Level, Request, Settings, weekdays_of

MAX_CELLS = 2_000_000  # periods times requests
GRAINS = (1, 15, 60)  # minutes: the finest that fits is taken


@dataclass(frozen=True)
class Load:
    """A load level. Hours of equal load share their power flows, whatever they are called."""

    factor: float
    file: InputFile | None = None
    name: str = field(default="", compare=False)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The periods of a window, in order."""

    window: Window
    cuts: Ints  # the minutes of an hour at which its periods begin, from 0
    loads: list[Load]
    level: Ints  # by period, into `loads`
    names: list[str]  # by period
    warnings: list[str]
    is_rounded: bool  # whether there were too many periods to keep every minute

    @cached_property
    def minutes(self) -> Ints:
        """By period: when it begins, from the window's start."""
        return (60 * np.arange(self.window.hours)[:, None] + self.cuts).ravel()

    @cached_property
    def weight(self) -> Ints:
        """By period: its length, in the largest unit that keeps all lengths whole."""
        lengths = np.diff(self.minutes, append=60 * self.window.hours)
        return np.asarray(lengths // np.gcd.reduce(lengths))


def span_of(request: Request, window: Window) -> tuple[int, int]:
    """The minutes from the window's start at which a request asks to start and to end."""
    start = window.minute(request.start)
    return start, start + max(round(60 * (request.hours or 0)), 1)


def timeline_of(settings: Settings, window: Window, requests: Sequence[Request]) -> Timeline:
    """Cut the window into periods, and give each its level."""
    if settings.profile is not None and settings.levels:
        raise InputError("Give levels or a profile, not both.", "profile")
    edges = np.array([span_of(request, window) for request in requests]).ravel()
    warnings: list[str] = []
    if settings.profile is None:
        cuts, grain = _cuts(edges, window.hours * len(requests))
        hourly = _levels(settings.levels or (Level(name="base"),), window)
        by_period = [load for load in hourly for _ in cuts]
    else:
        factors, warnings = profile_minutes(settings.profile, window, settings.day_first)
        steps = np.flatnonzero(np.diff(factors)) + 1
        cuts, grain = _cuts(np.append(edges, steps), window.hours * len(requests))
        heaviest = np.maximum.reduceat(factors.reshape(-1, 60), cuts, axis=1).ravel()
        by_period = [Load(factor, None, f"{100 * factor:.4g}%") for factor in heaviest.tolist()]
    if grain > 1:
        warnings.append(
            f"There are too many different minutes to keep them all. Requests are widened to steps "
            f"of {grain} minutes, each at its heaviest load. A conflict may come from that alone."
        )
    index = {load: number for number, load in enumerate(dict.fromkeys(by_period))}
    level = np.array([index[load] for load in by_period], dtype=np.int64)
    names = [load.name for load in by_period]
    return Timeline(window, cuts, list(index), level, names, warnings, grain > 1)


def _cuts(edges: Ints, cells: int) -> tuple[Ints, int]:
    for grain in GRAINS:
        around = np.concatenate([[0], edges // grain, -(-edges // grain)])
        cuts = np.unique(around * grain % 60)
        if len(cuts) * cells <= MAX_CELLS:
            break
    return cuts, grain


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
