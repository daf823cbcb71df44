"""Request lists, from a file or from rows, with the place of each row for messages."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError, TooLargeError
from engine.formats.tabular.cells import folded
from engine.formats.tabular.tables import Column, Table, read_table
from engine.studies.outages.settings import PRIORITY_WORDS, Request, Settings

MAX_REQUESTS = 1000
HOUR = timedelta(hours=1)
_HOURS_IN = {"": 1, "h": 1, "hr": 1, "hrs": 1, "hours": 1, "min": 1 / 60, "d": 24, "days": 24}
_COLUMNS = (
    Column("id", ("request", "request id", "outage id", "name", "ref", "reference", "pedido")),
    Column("equipment", ("branch", "line", "element", "asset", "equipamento"), required=True),
    Column(
        "start",
        ("start time", "start date", "begin", "requested start", "inicio"),
        required=True,
    ),
    Column("hours", ("duration", "horas", "duracao"), units=tuple(filter(None, _HOURS_IN))),
    Column("end", ("end time", "end date", "finish", "requested end", "fim")),
    Column("urgent", ("urgente", "emergency")),
    Column("priority", ("prioridade", "weight")),
    Column("pinned", ("pinned start",)),
    Column("earliest", ("earliest start", "not before")),
    Column("latest", ("latest end", "latest finish", "deadline")),
    Column("working_hours", ("work hours",)),
    Column("crew", ("team", "equipe")),
    Column("not_with"),
    Column("with", ("together with",)),
    Column("after"),
)
_TIMES = ("start", "end", "pinned", "earliest", "latest")
_EXPORTED = (
    "requestedstart",
    "shift",
    "shifth",
    "shifthours",
    "why",
)  # what a plan adds to a request list


@dataclass(frozen=True)
class RequestList:
    """Every request has an id of its own, and `hours` in place of an end."""

    requests: list[Request]
    source: str
    places: list[str]  # "line 4"
    warnings: list[str] = field(default_factory=list)

    def error(self, indices: Iterable[int], problem: str) -> InputError:
        """An error that names these requests and their places."""
        rows = (f"{self.places[i]} ({self.requests[i].id})" for i in sorted(set(indices)))
        return InputError(f"{self.source}, {listed(rows)}: {problem.rstrip('.')}.", "requests")

    def named_by(self, index: int, rule: str, text: str) -> list[int]:
        """The requests that a cell such as `R1, R2` refers to."""
        known = {request.id.casefold(): i for i, request in enumerate(self.requests)}
        names = [] if text.strip() in ("", "-") else list(_split(text, known, r"[,;|+/]", r"\s"))
        for name in names:
            if name.casefold() not in known:
                raise self.error([index], f'{rule} names "{name}", but no request has that id')
            if known[name.casefold()] == index:
                raise self.error([index], f"{rule} names the request itself")
        return list(dict.fromkeys(known[name.casefold()] for name in names))


def _split(text: str, known: dict[str, int], *separators: str) -> Iterator[str]:
    """Split no further than need be, since an id may hold a separator."""
    text = text.strip()
    if text.casefold() in known or (text and not separators):
        yield text
    elif text:
        for part in re.split(separators[0], text):
            yield from _split(part, known, *separators[1:])


def read_requests(settings: Settings) -> RequestList:
    """The requests, from their file or rows."""
    if isinstance(settings.requests, InputFile):
        given = _from_file(settings.requests, settings.day_first)
    else:
        places = [f"row {number}" for number in range(1, len(settings.requests) + 1)]
        given = RequestList(list(settings.requests), "requests", places)
    if len(given.requests) > MAX_REQUESTS:
        raise TooLargeError(
            f"{len(given.requests):,} requests are past the limit of {MAX_REQUESTS:,}. "
            "Split the window.",
            "requests",
        )
    _name_all(given)
    for index, request in enumerate(given.requests):
        given.requests[index] = request.model_copy(
            update={"hours": _hours(given, index), "end": None}
        )
    return given


def without(given: RequestList, ids: Collection[str]) -> list[Request]:
    """The other requests, whose rules no longer name these."""

    def kept(index: int, rule: str) -> str:
        named = given.named_by(index, rule, getattr(given.requests[index], rule))
        return ", ".join(given.requests[i].id for i in named if given.requests[i].id not in ids)

    return [
        request.model_copy(update={r: kept(index, r) for r in ("not_with", "with_", "after")})
        for index, request in enumerate(given.requests)
        if request.id not in ids
    ]


def free_id(taken: Iterable[str], number: int) -> str:
    """`R<number>`, or the next such id that is free."""
    used = {name.casefold() for name in taken}
    return next(f"R{n}" for n in range(number, number + len(used) + 1) if f"r{n}" not in used)


def _name_all(given: RequestList) -> None:
    first: dict[str, int] = {}
    for index, request in enumerate(given.requests):
        name = request.id.strip() or free_id((r.id.strip() for r in given.requests), index + 1)
        given.requests[index] = request.model_copy(update={"id": name})
        if first.setdefault(name.casefold(), index) != index:
            raise given.error([first[name.casefold()], index], "two requests have the same id")


def _hours(given: RequestList, index: int) -> float:
    request = given.requests[index]
    if request.end is None:
        if request.hours is None:
            raise given.error([index], "give its hours or its end")
        return request.hours
    hours = (request.end - request.start) / HOUR
    if hours <= 0:
        raise given.error([index], f"it ends at {clock(request.end)}, which is not after its start")
    if request.hours is not None and not math.isclose(hours, request.hours, abs_tol=0.02):
        problem = f"hours is {request.hours:g}, but its start and end are {hours:g} hours apart"
        raise given.error([index], f"{problem}. Clear one of them")
    return hours


def clock(moment: datetime) -> str:
    """`2027-03-01 14:00`."""
    return f"{moment:%Y-%m-%d %H:%M}"


def is_request_list(file: InputFile) -> bool:
    """Whether the file has a request list's headings, whatever stands under them."""
    try:
        table = read_table(file, _COLUMNS)
    except InputError:
        return False
    return table.has("hours") or table.has("end")


def _from_file(file: InputFile, day_first: bool | None) -> RequestList:
    table = read_table(file, _COLUMNS, "requests", sheet="plan")
    cells = _cells(table, day_first)
    requests = []
    for index in range(len(table)):
        row = {key: column[index] for key, column in cells.items()}
        try:
            requests.append(Request.parse({k: v for k, v in row.items() if v not in ("", None)}))
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    unused = [f'"{text}"' for text in table.unused if folded(text) not in _EXPORTED]
    warnings = [f"{file.name}: these columns are not used: {listed(unused)}."] if unused else []
    places = [f"{table.origin.line_word} {line}" for line in table.origin.lines]
    return RequestList(requests, table.origin.place, places, warnings)


def _cells(table: Table, day_first: bool | None) -> dict[str, list[Any]]:
    cells: dict[str, list[Any]] = {}
    for key in ("id", "equipment", "working_hours", "crew", "not_with", "with", "after"):
        cells[key] = ["" if text == "-" else text for text in table.texts(key)]
    for key in _TIMES:
        cells[key] = table.datetimes(key, day_first, "day_first")
    hours = table.hours("hours", math.nan) * _HOURS_IN[table.unit("hours")]
    cells["hours"] = [None if math.isnan(value) else value for value in hours.tolist()]
    cells["urgent"] = table.booleans("urgent")
    words = table.texts("priority")
    is_worded = any(word.casefold() in PRIORITY_WORDS for word in words)
    cells["priority"] = words if is_worded else table.numbers("priority", 1.0).tolist()
    return cells
