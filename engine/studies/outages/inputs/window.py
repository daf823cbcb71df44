"""The study's hours, on the clock of its time zone.

Hours are counted as they elapse, so a day with a clock change has 23 or 25. A time that leaves
this module has a fixed offset, since Python adds and compares the times of one zone by the clock.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cached_property

import numpy as np

from engine.core.arrays import Ints
from engine.errors import InputError, TooLargeError
from engine.studies.outages.settings import MAX_HOURS, YEARS, Request, Settings, zone_named

HOUR = timedelta(hours=1)


def clock(moment: datetime) -> str:
    """`2027-03-01 14:00`, with its offset if it has one."""
    return moment.isoformat(" ", "minutes")


def stated_times(request: Request) -> Iterator[datetime]:
    """Every time that a request gives."""
    times = (request.start, request.end, request.pinned, request.earliest, request.latest)
    return (moment for moment in times if moment)


def zone_of_study(settings: Settings, requests: Sequence[Request]) -> tzinfo | None:
    """`time_zone`, or else the first offset that is given. None where every time is plain."""
    if settings.time_zone:
        return zone_named(settings.time_zone)
    times = [settings.start, *(moment for one in requests for moment in stated_times(one))]
    return next((moment.tzinfo for moment in times if moment and moment.tzinfo), None)


def placed(moment: datetime, zone: tzinfo | None) -> datetime:
    """A plain time is read on the zone's clock. Without a zone, every time is plain."""
    if zone is None:
        return moment.replace(tzinfo=None)
    offset = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).utcoffset()
    return moment.replace(tzinfo=timezone(offset or timedelta()))


def clock_jump(moment: datetime, zone: tzinfo | None) -> int:
    """1 where the clocks skip a plain time, -1 where they show it twice, and otherwise 0."""
    if zone is None or moment.tzinfo:
        return 0
    first, second = (placed(moment.replace(fold=fold), zone) for fold in (0, 1))
    return (first > second) - (first < second)


@dataclass(frozen=True)
class Window:
    """The hours within which every outage lies."""

    start: datetime
    hours: int
    zone: tzinfo | None = None

    def time(self, hour: float) -> datetime:
        """The local time, to the minute, this many hours after the start."""
        moment = self.start + timedelta(minutes=round(60 * float(hour)))
        return placed(moment.astimezone(self.zone), self.zone) if self.zone else moment

    def minute(self, moment: datetime) -> int:
        """The minutes from the start to a time."""
        return round((placed(moment, self.zone) - self.start).total_seconds() / 60)

    def offset(self, moment: datetime) -> float:
        """The hours from the start to a time."""
        return self.minute(moment) / 60

    def clock_minute(self, moment: datetime) -> int:
        """The minutes that the clock shows from the first day's midnight to a local time."""
        midnight = datetime.combine(self.start.date(), time())
        return round((moment.replace(tzinfo=None) - midnight).total_seconds() / 60)

    @cached_property
    def clock_hours(self) -> Ints:
        """By hour: what the clock shows, in hours from the first day's midnight."""
        minutes = [self.clock_minute(self.time(hour)) for hour in range(self.hours)]
        return np.array(minutes, dtype=np.int64) // 60

    @property
    def clock_changes(self) -> list[int]:
        """The hours at whose start the clocks have changed."""
        return list((np.flatnonzero(np.diff(self.clock_hours) != 1) + 1).tolist())

    @property
    def hour_of_day(self) -> Ints:
        """By hour: from 0 to 23."""
        return self.clock_hours % 24

    @property
    def weekday(self) -> Ints:
        """By hour, with Monday as 0."""
        return (self.start.weekday() + self.clock_hours // 24) % 7

    def __str__(self) -> str:
        return f"{clock(self.start)} to {clock(self.time(self.hours))}"


def window_of(settings: Settings, requests: Sequence[Request]) -> Window:
    """The window that is set, or else whole days around the requests with one to spare."""
    zone = zone_of_study(settings, requests)
    first = min(placed(t, zone) for one in requests for t in (one.start, one.earliest) if t)
    start = _local(settings.start or first, zone)
    if settings.start is None:
        start = placed(datetime.combine(start.date(), time()), zone)
    if start.minute or start.second:
        raise InputError(f"start is {clock(start)}, but should be on the hour.", "start")
    window = Window(start, settings.window_hours or 0, zone)
    return window if window.hours else Window(start, _default_hours(window, requests), zone)


def _local(moment: datetime, zone: tzinfo | None) -> datetime:
    if moment.year not in YEARS:
        raise InputError(f"The window cannot start in the year {moment.year}. Set start.", "start")
    return Window(placed(moment, zone), 0, zone).time(0)


def _default_hours(window: Window, requests: Sequence[Request]) -> int:
    ends = [window.offset(t) + (r.hours or 0) for r in requests for t in (r.start, r.pinned) if t]
    ends += [window.offset(one.latest) - 24 for one in requests if one.latest]
    hours = math.inf
    if max(ends) <= MAX_HOURS:
        days = math.ceil(window.clock_minute(window.time(max(ends))) / 1440) + 1
        hours = window.offset(datetime.combine(window.start.date() + timedelta(days), time()))
    if hours > MAX_HOURS:
        raise TooLargeError(
            f"The requests run for {max(ends) / 24:,.0f} days from {clock(window.start)}, past the "
            "limit of a year. Check their dates, or split the list.",
            "requests",
        )
    return max(math.ceil(hours), 24)


def zone_warnings(settings: Settings, requests: Sequence[Request], window: Window) -> Iterator[str]:
    """How times were read, wherever that was a choice."""
    times = [moment for one in requests for moment in stated_times(one)]
    times += [settings.start] if settings.start else []
    offsets = {moment.utcoffset() for moment in times}
    if not settings.time_zone and len(offsets) > 1:
        plain = " Times with no offset are read on it too." * (None in offsets)
        yield (
            "The times do not all have the same offset from UTC. The plan, the load levels and the "
            f"working hours keep the clock of {window.zone}.{plain} Set time_zone to follow clock "
            "changes."
        )
    for hour in window.clock_changes:
        yield (
            f"The clocks change at {clock(window.time(hour))}. Durations and shifts are in hours "
            "that elapse."
        )
    for moment in dict.fromkeys(one for one in times if clock_jump(one, window.zone) < 0):
        first = clock(placed(moment, window.zone))
        yield f"The clocks show {clock(moment)} twice. The first is taken: {first}."
