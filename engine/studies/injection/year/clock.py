"""When each row of the profiles begins, and how long it holds."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import counted
from engine.formats.tabular.cells import number_in
from engine.formats.tabular.dates import date_readings
from engine.formats.tabular.tables import Column, Table
from engine.formats.tabular.vocabulary import words

DAY_MINUTES = 1440
_MINUTE = timedelta(minutes=1)
_YEAR_MINUTES = 366 * DAY_MINUTES
_MAX_FIRST_NUMBER = 10_000  # A column that starts above this holds a spreadsheet's dates.
TIME_COLUMNS = (
    Column("time", words("start, datetime, timestamp, time of day, data hora, início, instante")),
    Column("ending", words("hour ending, he, period ending, interval ending, end, fim")),
    Column("hour", words("hora, horário, hour beginning, hour of year")),
    Column("period", words("período, interval, intervalo, settlement period")),
    Column("date", words("data, day, dia, settlement date")),
    Column("month", ("mês",)),
    Column("year", ("ano",)),
)
_KEYS = ("time", "ending", "hour", "period", "date")


@dataclass(frozen=True, eq=False)
class Clock:
    """By row of the file. `minutes` count from the first day's midnight, on the file's clock."""

    minutes: Ints
    step_minutes: int = 60
    first_day: date | None = None  # None where the rows have no dates
    zones: tuple[str, ...] = ()  # each row's offset from UTC, where the file states one
    numbers: Floats | None = None  # the rows' own labels, where they are numbered in a run

    @property
    def step_hours(self) -> float:
        """How long each row holds."""
        return self.step_minutes / 60

    def hours(self, rows: int) -> float:
        """How long this many rows hold. It is an `int` where it is whole."""
        whole, rest = divmod(rows * self.step_minutes, 60)
        return whole + rest / 60 if rest else whole

    def label(self, row: int) -> str:
        """`2027-03-01 14:00`, `hour 1430` or `day 60 14:00`."""
        if self.numbers is not None:
            return f"hour {self.numbers[row]:g}"
        days, minutes = divmod(int(self.minutes[row]), DAY_MINUTES)
        day = self.first_day + timedelta(days) if self.first_day else f"day {days + 1}"
        zone = self.zones[row] if self.zones else ""
        return f"{day} {minutes // 60:02}:{minutes % 60:02} {zone}".strip()


def read_clock(table: Table) -> Clock:
    """From dates, times of day or the numbers of hours. With none, the rows are hours in order."""
    keys = [key for key in _KEYS if table.has(key)]
    undated = [key for key in keys if _is_undated(table, key)]
    in_day = next((key for key in undated if key != "date"), None)
    dated = next((key for key in keys if key not in undated), None)
    if dated:
        return _of_moments(table, _moments(table, dated), in_day, is_ending=dated == "ending")
    if all(map(table.has, ("year", "month", "date"))):
        return _of_moments(table, _days(table), in_day)
    if in_day is None:
        table.warn("no column gives the time of day, so each row is taken as an hour")
        return Clock(
            60 * np.arange(len(table)), numbers=np.arange(1, len(table) + 1, dtype=np.float64)
        )
    hours = table.hours(in_day)
    goes_round = hours.max() <= 100 and len(np.unique(hours)) < len(hours)
    if not goes_round and not table.holds_clock(in_day):
        return _of_numbers(table, in_day, hours)
    minutes = _minutes_of_day(table, in_day)
    days = np.cumsum(np.diff(minutes, prepend=minutes[0]) < 0)
    if "date" in keys and not table.has("month"):
        days = table.numbers("date").astype(np.int64)
    minutes += DAY_MINUTES * (days - days.min())
    return Clock(minutes, _step(table, minutes))


def _is_undated(table: Table, key: str) -> bool:
    """Whether a column holds times of day or the numbers of hours."""
    first = table.cells(key)[0]
    if numbers := number_in(first):
        return min(numbers) < _MAX_FIRST_NUMBER
    return not date_readings(first) and table.holds_clock(key)


def _of_numbers(table: Table, key: str, hours: Floats) -> Clock:
    minutes = np.rint(60 * hours).astype(np.int64)
    is_whole = not (hours % 1).any()
    step = _step(table, minutes, 60 if is_whole else None, clocks_change=False)
    if is_whole and key != "hour" and len(hours) * 60 > _YEAR_MINUTES:
        table.warn(f"each number of {table.heading(key)} is taken as an hour. Else write times")
    is_ending = key == "ending" or minutes.min() == step
    return Clock(minutes - step * is_ending, step, numbers=hours)


def _moments(table: Table, key: str) -> list[datetime]:
    moments = table.datetimes(key, zones=True)
    if None in moments:
        raise table.error(moments.index(None), f"{table.heading(key)} is blank")
    return [moment for moment in moments if moment]


def _days(table: Table) -> list[datetime]:
    parts = (table.numbers(key).astype(np.int64).tolist() for key in ("year", "month", "date"))
    days = []
    for index, (year, month, day) in enumerate(zip(*parts, strict=True)):
        try:
            days.append(datetime(year, month, day))
        except (ValueError, OverflowError):
            raise table.error(index, f"there is no date {year}-{month}-{day}") from None
    return days


def _of_moments(
    table: Table, moments: list[datetime], in_day: str | None, *, is_ending: bool = False
) -> Clock:
    midnight = datetime.combine(min(moment.date() for moment in moments), time())
    shown = (moment.replace(tzinfo=None) if moment.tzinfo else moment for moment in moments)
    seconds = [(moment - midnight).total_seconds() for moment in shown]
    minutes = np.rint(np.array(seconds) / 60).astype(np.int64)
    if in_day and not (minutes % DAY_MINUTES).any():
        minutes += _minutes_of_day(table, in_day)
    elif in_day:
        table.warn(f"{table.heading(in_day)} is not used, as the dates have their own times")
    offsets = [moment.utcoffset() for moment in moments]
    has_zones = offsets[0] is not None
    for index, offset in enumerate(offsets):
        if (offset is not None) != has_zones:
            raise table.error(index, "some times state their offset from UTC, and some do not")
    ahead = np.array([offset // _MINUTE if offset else 0 for offset in offsets])
    step = _step(table, minutes - ahead, clocks_change=not has_zones)
    zones = tuple(str(moment.tzinfo) for moment in moments) if has_zones else ()
    return Clock(minutes - step * is_ending, step, midnight.date(), zones)


def _minutes_of_day(table: Table, key: str) -> Ints:
    """When each row begins. Labels that run from 1 to 24, or up to 24:00, are the rows' ends."""
    hours = table.hours(key)
    is_ending = key == "ending" or (hours.min() > 0 and hours.max() >= 24)
    if not table.holds_clock(key) and not (hours % 1).any():
        if hours.max() > 100:
            raise table.error(int(hours.argmax()), f"a day has no {key} {hours.max():g}")
        is_ending |= hours.min() == 1
        hours = hours / (1 if hours.max() <= 25 else 2 if hours.max() <= 50 else 4)
    minutes = np.rint(60 * hours).astype(np.int64)
    gaps = np.diff(np.unique(minutes))
    step = int(gaps.min()) if len(gaps) else 60
    if is_ending:
        table.warn(f"{table.heading(key)} is read as the end of each step of {step} minutes")
    return minutes - step * bool(is_ending)


def _step(
    table: Table, minutes: Ints, step: int | None = None, *, clocks_change: bool = True
) -> int:
    """The minutes that each row holds. Gaps are named, and repeated times are refused."""
    order = np.argsort(minutes, kind="stable")
    gaps = np.diff(minutes[order])
    step = step or _usual_gap(gaps[gaps > 0])
    for row in order[1:][(gaps > 0) & (gaps < step)].tolist():
        raise table.error(row, f"it comes less than the usual {step} minutes after another row")
    twins = order[1:][gaps == 0]
    if len(twins):
        years = 1 + np.ptp(minutes) // _YEAR_MINUTES
        is_at_night = (minutes[twins] + 60) % DAY_MINUTES < 5 * 60
        if not clocks_change or len(twins) * step > 60 * years or not is_at_night.all():
            raise table.error(int(twins[0]), "its time is given twice")
        line = f"{table.origin.line_word} {table.origin.lines[twins[0]]}"
        table.warn(f"the time of {line} is given twice, as when the clocks go back. Both count")
    if (is_gap := gaps > step).any():
        first = order[:-1][is_gap][0]
        table.warn(
            f"it has {counted(int(is_gap.sum()), 'gap')}, the first after "
            f"{table.origin.line_word} {table.origin.lines[first]}. The missing "
            f"{(gaps[is_gap] - step).sum() / 60:,g} h are in no figure"
        )
    return step


def _usual_gap(gaps: Ints) -> int:
    """Rows that are far apart, and not evenly, are chosen hours."""
    if not len(gaps):
        return 60
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    is_even = usual <= DAY_MINUTES and counts.max() > 0.9 * len(gaps) and len(gaps) > 1
    return usual if usual <= 60 or is_even else min(60, int(lengths[0]))
