"""What a planner states: the requests, the load levels, the window and the method."""

import functools
import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, ClassVar, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, model_validator

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.core.wording import suggestion
from engine.formats.tabular.cells import BOOLEANS, folded, text_of
from engine.formats.tabular.dates import date_readings, zone_of
from engine.studies.framework.criteria import LIST_PARTS, ContingencySettings
from engine.studies.framework.settings import (
    ContingencyList,
    Runs,
    Seed,
    StudySettings,
    as_one_outage,
)

MAX_HOURS = 8784
USUAL_WORKING_HOURS = "8-18"
YEARS = range(1900, 3000)
PRIORITY_WORDS = {
    word: float(priority)
    for priority, words in enumerate(("low baixa baixo", "medium media medio", "high alta alto"), 1)
    for word in words.split()
}
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"weekday": "mon-fri", "weekend": "sat-sun"}
_HOUR = r"(\d{1,2})(?:[:h.]00|h)?"


def _moment(value: object) -> object:
    """An offset from UTC is kept."""
    if not isinstance(value, str | date):
        raise ValueError("should be a time such as 2027-03-01 14:00")
    if isinstance(value, date) and value.year not in YEARS:
        return datetime(value.year, value.month, value.day)  # Only a bound may lie so far off.
    fits = sorted({moment.replace(tzinfo=None) for moment in date_readings(value).values()})
    if len(fits) == 2:
        raise ValueError(f"could be {fits[0]:%d %B} or {fits[1]:%d %B}. Write {fits[0]:%Y-%m-%d}")
    if not fits:
        raise ValueError("should be a time such as 2027-03-01 14:00, in the years 1900 to 2999")
    if isinstance(value, str):
        return fits[0].replace(tzinfo=zone_of(value))
    offset = value.utcoffset() if isinstance(value, datetime) else None
    return fits[0] if offset is None else fits[0].replace(tzinfo=timezone(offset))


def _in_range(moment: datetime) -> datetime:
    if moment.year not in YEARS:
        raise ValueError(f"should lie in the years {YEARS[0]} to {YEARS[-1]}")
    return moment


@functools.cache
def zone_named(name: str) -> tzinfo:
    """The zone of a name such as `Europe/Lisbon`, in any letter case, or of an offset."""
    offset = re.fullmatch(r"(?:utc|gmt)? ?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?|z", name.casefold())
    if offset and int(offset[2] or 0) <= 14:
        size = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    known = {key.casefold(): key for key in available_timezones()}
    if (key := known.get(name.replace(" ", "_").casefold())) is None:
        cities = [key for key in known.values() if key.casefold().endswith(f"/{name.casefold()}")]
        hint = suggestion(min(cities, default=name), sorted(known.values()))
        raise ValueError(
            f"should be a zone such as Europe/Lisbon, or an offset such as -03:00.{hint}"
        )
    return ZoneInfo(key)


def _checked_zone(name: str) -> str:
    zone_named(name.strip())
    return name.strip()


def _text(value: object) -> object:
    return text_of(value) if type(value) in (int, float) else value


def _joined(value: object) -> object:
    """A list stands for its items written in one cell."""
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else _text(value)


def _priority(value: object) -> object:
    return PRIORITY_WORDS.get(folded(value), value) if isinstance(value, str) else value


def _span(value: object) -> object:
    """Yes stands for the usual working hours, and no for any."""
    if isinstance(value, list | tuple):
        value = "-".join(map(str, value))
    text = str(value).strip().casefold()
    if text in ("", "-") or folded(text) in BOOLEANS:
        return USUAL_WORKING_HOURS if BOOLEANS.get(folded(text)) else ""
    span = re.fullmatch(rf"{_HOUR}\s*(?:[-\u2013]|to|[aà]s?)\s*{_HOUR}", text)
    if not span or max(int(span[1]), int(span[2])) > 24 or int(span[1]) == int(span[2]):
        raise ValueError('should be whole hours of the day such as "8-17", or yes or no')
    return f"{int(span[1])}-{int(span[2])}"


def weekdays_of(text: str) -> list[int]:
    """The days of `mon-fri`, `sat, sun` or `weekend`, with Monday as 0."""
    days: list[int] = []
    for part in re.findall(r"[^\s,;]+", re.sub(r"\s*[-\u2013]\s*", "-", text.casefold())):
        first, _, last = _DAY_GROUPS.get(part.removesuffix("s"), part).partition("-")
        start = _weekday(first)
        end = _weekday(last or first)
        days += [(start + step) % 7 for step in range((end - start) % 7 + 1)]
    return days


def _weekday(word: str) -> int:
    fits = [day for day, name in enumerate(_DAYS) if name.startswith(word)]
    if len(fits) != 1:
        raise ValueError('should name days, such as "mon-fri" or "sat, sun"')
    return fits[0]


def _checked_days(text: str) -> str:
    weekdays_of(text)
    return text


Limit = Annotated[datetime, BeforeValidator(_moment)]
Moment = Annotated[Limit, AfterValidator(_in_range)]
Name = Annotated[str, BeforeValidator(_text)]
Ids = Annotated[str, BeforeValidator(_joined)]
Objective = Literal["min_margin", "mean_margin", "least_shift"]


class Request(StudySettings):
    """Equipment that its owner wants out, and the rules on when."""

    id: Annotated[Name, about("Id", "A name for the request. R1, R2, ... where blank.")] = ""
    equipment: Annotated[
        str,
        BeforeValidator(as_one_outage),
        about("Equipment", 'Branches and units, such as "2-4" or "2-4 + gen 5".', min_length=1),
    ]
    start: Annotated[Moment, about("Start", "The start that the owner asks for.")]
    hours: Annotated[
        float | None, about("Hours", "How long it lasts. Give this or the end.", gt=0, le=1e6)
    ] = None
    end: Annotated[Moment | None, about("End", "When the equipment is back.")] = None
    urgent: Annotated[bool, about("Urgent", "Urgent work is never moved.")] = False
    priority: Annotated[
        float,
        BeforeValidator(_priority),
        about("Priority", "The cost of each hour's shift. Higher moves less.", ge=0, le=1e6),
    ] = 1.0
    pinned: Annotated[Moment | None, about("Pinned", "A start that the plan must keep.")] = None
    earliest: Annotated[Limit | None, about("Earliest", "The earliest start.")] = None
    latest: Annotated[Limit | None, about("Latest", "The latest end.")] = None
    working_hours: Annotated[
        str,
        BeforeValidator(_span),
        about("Working hours", 'Hours of the day for the work, such as "8-17". Yes is 8-18.'),
    ] = ""
    crew: Annotated[Name, about("Crew", "A crew does one job at a time.")] = ""
    not_with: Annotated[Ids, about("Not with", "Requests that it must not overlap.")] = ""
    with_: Annotated[Ids, about("With", "Requests that start with it.", alias="with")] = ""
    after: Annotated[Ids, about("After", "Requests that end before it starts.")] = ""

    @model_validator(mode="before")
    @classmethod
    def _word_working_hours(cls, data: object) -> object:
        """True and false stand for yes and no."""
        if isinstance(data, dict) and isinstance(data.get("working_hours"), bool):
            return data | {"working_hours": str(data["working_hours"])}
        return data


class Level(StudySettings):
    """The load in some hours of the day."""

    name: Annotated[Name, about("Name")] = ""
    from_hour: Annotated[int, about("From hour", "Its first hour of the day.", ge=0, le=24)] = 0
    to_hour: Annotated[int, about("To hour", "Where it ends, past midnight too.", ge=0, le=24)] = 24
    factor: Annotated[float, about("Factor", "Multiplies load and generation.", gt=0, le=10)] = 1.0
    weekdays: Annotated[
        Ids,
        AfterValidator(_checked_days),
        about("Weekdays", 'Such as "mon-fri". On those days it replaces the levels of every day.'),
    ] = ""
    network: Annotated[InputFile | None, about("Network", "Its own network file.")] = None


class Settings(ContingencySettings):
    """The requests, the window, the load levels and the method."""

    honours: ClassVar[frozenset[str]] = LIST_PARTS

    requests: Annotated[
        InputFile | tuple[Request, ...],
        about("Requests", "A CSV or Excel list of outage requests, or its rows."),
    ] = ()
    start: Annotated[
        Moment | None,
        about("Window start", "Local time. By default, midnight before the first request."),
    ] = None
    window_hours: Annotated[
        int | None,
        about(
            "Window",
            "Every outage ends inside it. By default it runs to the end of the day after the "
            "last request.",
            unit="h",
            ge=1,
            le=MAX_HOURS,
        ),
    ] = None
    time_zone: Annotated[
        str,
        AfterValidator(_checked_zone),
        about(
            "Time zone",
            'Such as "Europe/Lisbon", whose clock changes are then followed. By default, the first '
            "offset from UTC that a time gives, if any does.",
        ),
    ] = ""
    step_hours: Annotated[
        int,
        about(
            "Step",
            "Requests move by multiples of this. With 24, each keeps its time of day.",
            unit="h",
            ge=1,
            le=MAX_HOURS,
        ),
    ] = 1
    objective: Annotated[
        Objective, about("Objective", "What decides among the plans that do least harm.")
    ] = "min_margin"
    contingencies: Annotated[
        ContingencyList, about("Contingencies", "What may trip while the work goes on.")
    ] = "none"
    levels: Annotated[
        tuple[Level, ...],
        about("Load levels", "The load by hour of the day. Without any, the network's own."),
    ] = ()
    profile: Annotated[
        InputFile | tuple[Annotated[float, about("Factor", gt=0, le=10)], ...] | None,
        about("Load profile", "In place of levels: a table of factors by time, or a list by hour."),
    ] = None
    day_first: Annotated[
        bool | None,
        about("Day first", "Whether 01/03/2027 is in March, where a file does not show it."),
    ] = None
    skip_existing_overloads: Annotated[
        bool,
        about(
            "Skip existing overloads",
            "Leave out of the minimum margin an overload that is there with nothing out, unless "
            "the outages worsen it.",
        ),
    ] = False
    method: Annotated[
        Literal["best", "genetic"],
        about("Method", "A search and then a proof, or the published genetic algorithm."),
    ] = "best"
    search_seconds: Annotated[
        float,
        about("Search time", "When the search stops with the best plan so far.", unit="s", gt=0),
    ] = 70.0
    proof_seconds: Annotated[
        float, about("Proof time", "How long a proof may take. 0 skips it.", unit="s", ge=0)
    ] = 30.0
    population: Annotated[
        int, about("Population", "Individuals of the genetic algorithm.", ge=4, le=10_000)
    ] = 100
    generations: Annotated[
        int, about("Generations", "Generations of the genetic algorithm.", ge=1, le=10_000)
    ] = 50
    runs: Runs = 1
    seed: Seed = 0
