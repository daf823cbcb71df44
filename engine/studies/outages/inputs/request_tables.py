"""The rows of a request list in a CSV file or on the sheets of a workbook."""

import math
from datetime import datetime, timedelta
from typing import Any

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.tabular.cells import folded
from engine.formats.tabular.tables import Column, Table, read_tables
from engine.formats.tabular.vocabulary import BRANCH_ENDS, branch_texts, words
from engine.studies.outages.settings import PRIORITY_WORDS, Request


def _column(key: str, aliases: str = "", **more: Any) -> Column:
    return Column(key, words(aliases), **more)


_HOURS_IN = {"": 1, "h": 1, "min": 1 / 60, "d": 24}
_COLUMNS = (
    _column(
        "id", "request, request id, outage id, job, name, ref, reference, pedido, solicitacao, nome"
    ),
    _column(
        "equipment",
        "branch, line, element, asset, equipamento, equipamentos, linha, elemento, ativo",
    ),
    *BRANCH_ENDS,
    _column(
        "start",
        "begin, requested start, planned start, inicio, inicio previsto, date, time, data, hora",
        required=True,
        is_moment=True,
    ),
    _column("hours", "duration, days, horas, duracao, dias", units=("h", "min", "d")),
    _column(
        "end", "finish, requested end, planned end, fim, termino, fim previsto", is_moment=True
    ),
    _column("urgent", "urgente, urgencia, emergency, emergencia"),
    _column("priority", "prioridade, weight, peso"),
    _column("pinned", "pinned start, fixado, inicio fixado", is_moment=True),
    _column("earliest", "earliest start, not before, nao antes, mais cedo", is_moment=True),
    _column("latest", "latest end, latest finish, deadline, prazo, mais tarde", is_moment=True),
    _column("working_hours", "work hours, horario de trabalho, expediente"),
    _column("crew", "team, equipe, equipa, turma"),
    _column("not_with", "nao com, incompativel com"),
    _column("with", "together with, com, junto com"),
    _column("after", "apos, depois"),
    # What a saved plan adds to a request list.
    _column("shift", "shift hours, shift h", is_remark=True),
    _column("why", is_remark=True),
    _column("warning", is_remark=True),
)
_TEXTS = ("id", "working_hours", "crew", "not_with", "with", "after")
_TIMES = ("start", "end", "pinned", "earliest", "latest")


def is_request_list(file: InputFile) -> bool:
    """Whether the file has a request list's headings, whatever stands under them."""
    try:
        return any(map(_lists_requests, read_tables(file, _COLUMNS, "requests")))
    except InputError:
        return False


def _lists_requests(table: Table) -> bool:
    names_equipment = table.has("equipment") or all(table.has(end.key) for end in BRANCH_ENDS[:2])
    return names_equipment and (table.has("hours") or table.has("end"))


def requests_in(file: InputFile, day_first: bool | None) -> list[tuple[Request, str]]:
    """Each request of every sheet, with its place, such as `line 4`."""
    tables = read_tables(file, _COLUMNS, "requests")
    lists = [table for table in tables if _lists_requests(table)]
    if not lists:
        raise tables[0].heading_error(
            'a request list needs the columns "equipment" (or "from" and "to") '
            'and "hours" (or "end")'
        )
    for table in tables:
        if table not in lists:
            table.warn("it is not used, as it lacks the equipment or the duration")
    found: list[tuple[Request, str]] = []
    for table in lists:
        sheet = table.origin.place.removeprefix(file.name).strip(", ") * (len(lists) > 1)
        places = (f"{sheet} {table.origin.line_word} {line}".strip() for line in table.origin.lines)
        found += zip(_requests(table, day_first), places, strict=True)
    return found


def _requests(table: Table, day_first: bool | None) -> list[Request]:
    cells = _cells(table, day_first)
    table.pass_over("requested start")  # In a saved plan it stands beside the start.
    requests = []
    for index in range(len(table)):
        row = {key: column[index] for key, column in cells.items()}
        try:
            requests.append(Request.parse({k: v for k, v in row.items() if v not in ("", None)}))
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    return requests


def _cells(table: Table, day_first: bool | None) -> dict[str, list[Any]]:
    cells: dict[str, list[Any]] = {"equipment": branch_texts(table, "equipment")}
    for key in _TEXTS:
        cells[key] = ["" if text == "-" else text for text in table.labels(key)]
    for key in _TIMES:
        if key == "end" and table.holds_clock(key):
            cells[key] = list(map(_next_time, cells["start"], table.hours(key, math.nan)))
        else:
            cells[key] = table.datetimes(key, day_first, "day_first", zones=True)
    hours = table.hours("hours", math.nan) * _HOURS_IN[table.unit("hours")]
    cells["hours"] = [None if math.isnan(value) else value for value in hours.tolist()]
    cells["urgent"] = table.booleans("urgent")
    texts = table.texts("priority")
    is_worded = any(folded(word) in PRIORITY_WORDS for word in texts)
    cells["priority"] = texts if is_worded else table.numbers("priority", 1.0).tolist()
    return cells


def _next_time(start: datetime | None, hour_of_day: float) -> datetime | None:
    """An end with no date is the first time after the start that the clock shows it."""
    if start is None or math.isnan(hour_of_day):
        return None
    end = start.replace(hour=0, minute=0, second=0) + timedelta(hours=hour_of_day)
    return end if end > start else end + timedelta(days=1)
