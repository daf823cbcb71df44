"""Request lists, from a file or from rows, with the place of each row for messages."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError, TooLargeError
from engine.studies.outages.inputs.request_tables import requests_in
from engine.studies.outages.inputs.window import (
    HOUR,
    clock,
    clock_jump,
    placed,
    stated_times,
    zone_of_study,
)
from engine.studies.outages.settings import Request, Settings

MAX_REQUESTS = 1000


@dataclass(frozen=True)
class RequestList:
    """Every request has an id of its own, and `hours` in place of an end."""

    requests: list[Request]
    source: str
    places: list[str]  # "line 4"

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
        rows = requests_in(settings.requests, settings.day_first)
        given = RequestList([r for r, _ in rows], settings.requests.name, [p for _, p in rows])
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
    zone = zone_of_study(settings, given.requests)
    for index, request in enumerate(given.requests):
        for moment in stated_times(request):
            if clock_jump(moment, zone) > 0:
                raise given.error([index], f"the clocks of {zone} skip {clock(moment)}")
        given.requests[index] = request.model_copy(
            update={"hours": _hours(given, index, zone), "end": None}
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


def _hours(given: RequestList, index: int, zone: tzinfo | None) -> float:
    request = given.requests[index]
    if request.end is None:
        if request.hours is None:
            raise given.error([index], "give its hours or its end")
        return request.hours
    hours = (placed(request.end, zone) - placed(request.start, zone)) / HOUR
    if hours <= 0:
        raise given.error([index], f"it ends at {clock(request.end)}, which is not after its start")
    if request.hours is not None and not math.isclose(hours, request.hours, abs_tol=0.02):
        problem = f"hours is {request.hours:g}, but its start and end are {hours:g} hours apart"
        raise given.error([index], f"{problem}. Clear one of them")
    return hours
