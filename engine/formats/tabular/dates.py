"""Dates and times as people type them and as spreadsheets store them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from engine.formats.tabular.cells import folded

_MONTH_NAMES = (
    "january janeiro, february fevereiro, march marco, april abril, may maio, june junho, "
    "july julho, august agosto, september setembro, october outubro, november novembro, "
    "december dezembro"
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES.split(", "), 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_FILLERS = re.compile(
    r"\b(?:de|of|at|[aà]s|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?h?|h|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"z|(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?|[-+]\d\d(?::?\d\d)?"
_TIME = re.compile(rf"(?:[ t,]){_CLOCK} ?(?P<zone>{_ZONE})?$", re.ASCII)
_ISO = re.compile(r"(?:19|2\d)\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?", re.ASCII)
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119, as Excel counts
_EXCEL_EPOCH = datetime(1899, 12, 30)


def date_readings(cell: object) -> dict[bool, datetime]:
    """The moment that the cell is if the day comes first (True), and if the month does (False)."""
    if isinstance(cell, str) and re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell, re.ASCII):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, int | float) and _SERIAL_DAYS[0] < cell < _SERIAL_DAYS[1]:
        cell = _EXCEL_EPOCH + timedelta(days=cell)
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        whole = moment.replace(microsecond=0) + timedelta(seconds=round(moment.microsecond / 1e6))
        return {True: whole, False: whole}
    text = " ".join(_FILLERS.sub(" ", str(cell).casefold()).split())
    clock = _TIME.search(text)
    hours = _clock_hours(clock) if clock else 0.0
    if hours is None:
        return {}
    days = _day_readings(text[: clock.start()] if clock else text)
    return {order: day + timedelta(seconds=round(3600 * hours)) for order, day in days.items()}


def iso_moments(cells: Sequence[object]) -> list[datetime] | None:
    """A column read at once, where each cell is like `2027-03-01 08:00`."""
    texts = [cell for cell in cells if type(cell) is str and _ISO.fullmatch(cell)]
    with suppress(ValueError):
        return list(map(datetime.fromisoformat, texts)) if len(texts) == len(cells) else None
    return None


def zone_of(cell: object) -> timezone | None:
    """The offset from UTC that ends a time such as `2027-03-01 08:00-03:00`, where it has one."""
    clock = _TIME.search(f" {cell}".casefold().rstrip())
    return _offset(clock["zone"]) if clock and clock["zone"] else None


def zone_in_heading(heading: str) -> timezone | None:
    """The offset that a heading such as `time (UTC)` or `start UTC-3` states."""
    text = heading.casefold().replace("\u2212", "-")
    zone = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z])", text)
    return _offset(zone[0]) if zone else None


def _offset(zone: str) -> timezone | None:
    parts = re.search(r"([-+])(\d\d??):?(\d\d)?$", zone)
    if not parts:
        return UTC
    offset = timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0))
    return timezone(offset if parts[1] == "+" else -offset) if not offset.days else None


def clock_hours(cell: object) -> float | None:
    """A time of day or a duration such as `6:30`, in hours. None where the cell is neither."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds()) / 3600
    if isinstance(cell, time):
        return (
            round(3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6) / 3600
        )
    clock = re.fullmatch(_CLOCK, str(cell).strip().casefold(), re.ASCII)
    return _clock_hours(clock, most=100) if clock else None


def _clock_hours(clock: re.Match[str], most: int = 24) -> float | None:
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if clock["half"] else most):
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return hour + minute / 60 + second / 3600


def _day_readings(text: str) -> dict[bool, datetime]:
    text = text.strip(" ,")
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) != 3 or re.search(r"[^\w ,./-]", text):
        return {}
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        orders = dict.fromkeys((True, False), (first, second, third))
    elif not first.isdigit():
        orders = dict.fromkeys((True, False), (third, first, second))
    elif not second.isdigit() or text.count(".") == 2:  # Nobody writes month.day.year.
        orders = dict.fromkeys((True, False), (third, second, first))
    else:
        orders = {True: (third, second, first), False: (third, first, second)}
    return {order: day for order, words in orders.items() if (day := _day(*words))}


def _day(year: str, month: str, day: str) -> datetime | None:
    try:
        number = int(year) + (2000 if len(year) == 2 else 0)
        moment = datetime(number, _MONTHS.get(folded(month)) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return moment if 1900 <= number < 3000 else None
