"""A plan as a table that reads back as a request list, and as a calendar file."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from engine.core.schema import keyed_fields
from engine.formats.tabular.table_writing import Sheet, csv_bytes, workbook_bytes
from engine.studies.outages.result import PlannedWork

_LINE_OCTETS = 75


def _sheet(plan: Sequence[PlannedWork]) -> Sheet:
    header = list(keyed_fields(PlannedWork))
    return Sheet("plan", header, [list(dict(row).values()) for row in plan])


def plan_csv(plan: Sequence[PlannedWork]) -> bytes:
    """The plan as CSV."""
    sheet = _sheet(plan)
    return csv_bytes(sheet.header, sheet.rows)


def plan_workbook(plan: Sequence[PlannedWork]) -> bytes:
    """The plan as an Excel workbook."""
    return workbook_bytes([_sheet(plan)])


def plan_calendar(plan: Sequence[PlannedWork]) -> bytes:
    """iCalendar (RFC 5545). Its times float, so each shows as the wall-clock hour that it is."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Gridroom//Outage plan//EN"]
    lines += [line for row in plan for line in _event(row)]
    return b"".join(_folded(line) for line in (*lines, "END:VCALENDAR"))


def _event(row: PlannedWork) -> Iterator[str]:
    # The identity outlives a move, so that importing a revised plan updates its events.
    identity = repr((row.id, row.equipment, row.requested_start.isoformat()))
    notes = [f"Requested for {row.requested_start:%Y-%m-%d %H:%M}.", row.why]
    notes += ["Urgent."] * row.urgent + [f"Crew: {row.crew}"] * bool(row.crew)
    yield "BEGIN:VEVENT"
    yield f"UID:{hashlib.sha256(identity.encode()).hexdigest()[:32]}-gridroom"
    yield f"DTSTAMP:{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    yield f"DTSTART:{row.start:%Y%m%dT%H%M%S}"
    yield f"DTEND:{row.end:%Y%m%dT%H%M%S}"
    yield "SUMMARY:" + _text(f"{row.id}: {row.equipment} out")
    yield "DESCRIPTION:" + _text("\n".join(filter(None, notes)))
    yield "END:VEVENT"


def _text(text: str) -> str:
    """Escaped, so that a name can neither end its line nor start a property."""
    lines = re.sub(r"[\\;,]", r"\\\g<0>", text).splitlines()
    return re.sub(r"[\x00-\x1f\x7f]", " ", "\\n".join(lines))


def _folded(line: str) -> bytes:
    """A long line goes on after a space, never in the middle of a character."""
    parts = [b""]
    for character in line:
        octets = character.encode(errors="replace")
        if len(parts[-1]) + len(octets) > _LINE_OCTETS:
            parts.append(b" ")
        parts[-1] += octets
    return b"\r\n".join(parts) + b"\r\n"
