"""A load profile, as a factor for each minute of the window. Each row holds for one step."""

from collections import Counter
from datetime import datetime, timedelta

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.inputs import InputFile
from engine.core.wording import counted
from engine.errors import InputError
from engine.formats.tabular.cells import readings, text_of
from engine.formats.tabular.tables import Column, Table, read_table
from engine.studies.outages.inputs.window import Window, clock, clock_jump, placed

DAY_MINUTES = 1440
MAX_HOUR_NUMBER = 10_000  # A larger number is a spreadsheet's date.
UNEVEN_STEP = 1.15  # Days and months are not all of one length.
_COLUMNS = (
    Column(
        "factor",
        ("load factor", "load", "demand", "fator", "fator de carga", "carga", "demanda"),
        required=True,
        units=("pu", "percent"),
    ),
    Column("ending", ("hour ending", "he", "period ending", "interval ending", "end", "fim")),
    Column(
        "time",
        ("start", "datetime", "date time", "timestamp", "data hora", "data e hora", "inicio",
         "start time", "time of day", "instante"),
    ),
    Column("hour", ("hora", "horario", "hour beginning")),
    Column("period", ("periodo", "interval", "intervalo", "settlement period")),
    Column("date", ("data", "day", "dia", "settlement date")),
)  # fmt: skip
_TIME_KEYS = ("time", "ending", "hour", "period", "date")


def profile_minutes(
    profile: InputFile | tuple[float, ...], window: Window, day_first: bool | None
) -> tuple[Floats, list[str]]:
    """The factor of each minute, and what must be said of a typed list. A table says its own."""
    if not isinstance(profile, InputFile):
        rows = _in_order(len(profile), window, "profile")
        unused = _left_over(len(profile), rows)
        return np.array(profile, dtype=float)[rows], [f"profile: {unused}."] * bool(unused)
    table = read_table(profile, _COLUMNS, "profile")
    factors = table.numbers("factor") / (100 if table.unit("factor") == "percent" else 1)
    for index in np.flatnonzero((factors <= 0) | (factors > 10)).tolist():
        raise table.error(index, f"the factor is {factors[index]:g}, but should lie from 0 to 10")
    rows = _rows(table, window, day_first, profile.name)
    if (rows < 0).any():
        gap = clock(window.time(np.argmax(rows < 0) / 60))
        raise InputError(f"{profile.name} has no factor for {gap}.", "profile")
    if unused := _left_over(len(table), rows):
        table.warn(unused)
    return factors[rows], []


def _left_over(count: int, rows: Ints) -> str:
    """Nothing is said of one day's hours, which repeat."""
    unused = count - len(np.unique(rows))
    if not unused or count == 24:
        return ""
    return f"{unused:,} of its {counted(count, 'factor')} lie outside the window, and are not used"


def _rows(table: Table, window: Window, day_first: bool | None, source: str) -> Ints:
    """By minute: the row that gives its factor, or -1."""
    keys = [key for key in _TIME_KEYS if table.has(key) and len(table)]
    in_day = next((key for key in keys if key != "date" and _is_undated(table, key)), None)
    dated = next((key for key in keys if not _is_undated(table, key)), None)
    if dated:
        return _by_date(table, dated, in_day, window, day_first)
    if "date" in keys:
        raise table.error(0, f"{table.heading('date')} should be a date such as 2027-03-01")
    if in_day is None:
        return _in_order(len(table), window, source)
    if _is_numbered(table, in_day):
        order = _numbered_order(table, in_day)
        return order[_in_order(len(table), window, source)]
    return _by_time_of_day(table, in_day, window)


def _is_undated(table: Table, key: str) -> bool:
    """Whether a column holds times of day or the numbers of hours."""
    numbers = (readings(text_of(cell)).values() for cell in table.cells(key))
    is_small = (0 <= min(fits, default=-1) < MAX_HOUR_NUMBER for fits in numbers)
    return table.holds_clock(key) or all(is_small)


def _is_numbered(table: Table, key: str) -> bool:
    return not table.holds_clock(key) and not (table.hours(key) % 1).any()


def _clock_minutes(window: Window) -> Ints:
    return (60 * window.clock_hours[:, None] + np.arange(60)).ravel()


def _in_order(count: int, window: Window, source: str) -> Ints:
    if count == 24:
        return np.repeat(window.hour_of_day, 60)
    if count < window.hours:
        raise InputError(
            f"{source} has {count} factors. Give 24, one for each hour of the day, or one "
            f"for each of the window's {window.hours} hours, or a column of their times.",
            "profile",
        )
    return np.repeat(np.arange(window.hours), 60)


def _numbered_order(table: Table, key: str) -> Ints:
    hours = table.hours(key)
    order = np.argsort(hours, kind="stable")
    expected = min(hours.min(), 1) + np.arange(len(hours))
    for place in np.flatnonzero(hours[order] != expected).tolist():
        raise table.error(order[place], f"hour {expected[place]:g} was due next")
    if key == "period" and len(hours) in (48, 96):
        raise table.error(
            0,
            f"{len(hours)} periods could be hours, or parts of one day. "
            'Write their times of day, or head the column "hour"',
        )
    return order


def _step(minutes: Ints) -> int:
    gaps = np.diff(np.unique(minutes))
    return int(gaps.min()) if len(gaps) else 60


def _minutes_of_day(table: Table, key: str) -> Ints:
    """When each row begins. Labels that run from 1 to 24, or up to 24:00, are the rows' ends."""
    hours = table.hours(key)
    step = _step(np.rint(60 * hours).astype(np.int64))
    is_ending = key == "ending" or (hours.min() > 0 and hours.max() >= 24)
    if _is_numbered(table, key):
        if hours.max() > 100:
            raise table.error(int(hours.argmax()), f"a day has no {key} {hours.max():g}")
        is_ending |= hours.min() == 1
        per_hour = 1 if hours.max() <= 25 else 2 if hours.max() <= 50 else 4
        hours = hours / per_hour
        step //= per_hour
    if is_ending:
        table.warn(f"{table.heading(key)} is read as the end of each step of {step} minutes")
    return np.asarray(np.rint(60 * hours) - step * is_ending, dtype=np.int64)


def _by_time_of_day(table: Table, key: str, window: Window) -> Ints:
    """One day's times repeat. Times that go round again count from the window's first day."""
    minutes = _minutes_of_day(table, key)
    if len(np.unique(minutes % DAY_MINUTES)) == len(minutes):
        return _holding(table, minutes % DAY_MINUTES, _clock_minutes(window) % DAY_MINUTES)
    minutes += DAY_MINUTES * np.cumsum(np.diff(minutes, prepend=minutes[0]) < 0)
    table.warn(f"it has no dates, so its first day is taken to be {window.start:%Y-%m-%d}")
    return _holding(table, minutes, _clock_minutes(window))


def _by_date(
    table: Table, key: str, in_day: str | None, window: Window, day_first: bool | None
) -> Ints:
    moments = []
    for index, moment in enumerate(table.datetimes(key, day_first, "day_first", zones=True)):
        if moment is None:
            raise table.error(index, f"{table.heading(key)} is blank")
        moments.append(moment)
    if in_day and not any(moment.hour or moment.minute for moment in moments):
        moments = _joined(moments, table, in_day, window)
    has_offsets = any(moment.tzinfo for moment in moments)
    if has_offsets and window.zone is None:
        table.warn(
            "its times have an offset from UTC and the requests have none, so both are read as "
            "the clock shows them. Set time_zone to convert"
        )
    if window.zone and (has_offsets or len(set(moments)) < len(moments)):
        minutes = _elapsed(moments, window)
        wanted = np.arange(60 * window.hours)
    else:
        minutes = np.array([window.clock_minute(moment) for moment in moments])
        wanted = _clock_minutes(window)
    return _holding(table, minutes - _step(minutes) * (key == "ending"), wanted)


def _joined(days: list[datetime], table: Table, key: str, window: Window) -> list[datetime]:
    """Where a day with a clock change numbers its 23 or 25 hours in a row, they are as elapsed."""
    minutes = _minutes_of_day(table, key)
    step = _step(minutes)
    ends = dict(sorted(zip(days, (minutes + step).tolist(), strict=True)))
    if window.zone and any(
        end != DAY_MINUTES and end == window.minute(day + timedelta(1)) - window.minute(day)
        for day, end in ends.items()
    ):
        days = [placed(day, window.zone) for day in days]
    return [day + timedelta(minutes=m) for day, m in zip(days, minutes.tolist(), strict=True)]


def _elapsed(moments: list[datetime], window: Window) -> Ints:
    """A time that the clocks show twice is the later one at its second row."""
    seen: Counter[datetime] = Counter()
    minutes = []
    for moment in moments:
        is_second = seen[moment] and clock_jump(moment, window.zone) < 0
        minutes.append(window.minute(moment.replace(fold=1) if is_second else moment))
        seen[moment] += 1
    return np.array(minutes)


def _holding(table: Table, minutes: Ints, wanted: Ints) -> Ints:
    """The row that holds at each wanted minute, or -1, where rows begin at `minutes`."""
    order = np.argsort(minutes, kind="stable")
    begins = minutes[order]
    for twin in order[1:][np.diff(begins) == 0].tolist():
        problem = "its time is given twice. If the clocks change then, set time_zone"
        raise table.error(twin, problem)
    step = _step(begins)
    gaps = np.diff(begins, append=begins[-1] + step)
    ends = begins + np.where(gaps <= UNEVEN_STEP * step, gaps, step)
    place = np.searchsorted(begins, wanted, side="right") - 1
    return np.where((place >= 0) & (wanted < ends[place]), order[place], -1)
