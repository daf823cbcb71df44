"""A plan as a table that reads back as a request list, and as a calendar file."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime

import icalendar

from engine.core.schema import keyed_fields
from engine.formats.tabular.table_writing import Sheet, csv_bytes, workbook_bytes
from engine.studies.outages.inputs.window import clock
from engine.studies.outages.result import PlannedWork

_FIRST_REVISION = datetime(2025, 1, 1, tzinfo=UTC)


def _sheet(plan: Sequence[PlannedWork]) -> Sheet:
    rows = [[_cell(value) for value in dict(row).values()] for row in plan]
    return Sheet("plan", list(keyed_fields(PlannedWork)), rows)


def _cell(value: object) -> object:
    """A spreadsheet's dates have no zone, so a time with an offset is written as text."""
    return clock(value) if isinstance(value, datetime) and value.tzinfo else value


def plan_csv(plan: Sequence[PlannedWork]) -> bytes:
    """The plan as CSV."""
    sheet = _sheet(plan)
    return csv_bytes(sheet.header, sheet.rows)


def plan_workbook(plan: Sequence[PlannedWork]) -> bytes:
    """The plan as an Excel workbook."""
    return workbook_bytes([_sheet(plan)])


def plan_calendar(plan: Sequence[PlannedWork], now: datetime | None = None) -> bytes:
    """iCalendar (RFC 5545). Times with a zone are written in UTC, and plain ones float."""
    calendar = icalendar.Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//Gridroom//Outage plan//EN")
    for row in plan:
        calendar.add_component(_event(row, now or datetime.now(UTC)))
    return bytes(calendar.to_ical())


def _event(row: PlannedWork, now: datetime) -> icalendar.Event:
    """A calendar replaces an event by one with the same UID and a higher SEQUENCE.

    The UID outlives a move. The SEQUENCE counts seconds, so it rises whoever saves the next plan.
    """
    identity = repr((row.id, row.equipment, _instant(row.requested_start).isoformat()))
    notes = [row.warning, f"Requested for {clock(row.requested_start)}.", row.why]
    notes += ["Urgent."] * row.urgent + [f"Crew: {row.crew}"] * bool(row.crew)
    event = icalendar.Event()
    event.add("uid", f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}-gridroom")
    event.add("sequence", max(int((now - _FIRST_REVISION).total_seconds()), 0))
    event.add("dtstamp", now)
    event.add("dtstart", _instant(row.start))
    event.add("dtend", _instant(row.end))
    event.add("summary", _printable(f"{row.id}: {row.equipment} out"))
    event.add("description", _printable("\n".join(filter(None, notes))))
    return event


def _instant(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _printable(text: str) -> str:
    """A calendar's text may hold no control character but a new line."""
    return "".join(one if one.isprintable() or one == "\n" else " " for one in text)
