"""A RAW file cut into its sections. Comments are never trusted to say where one ends."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from engine.core.arrays import Ints
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.limits import MAX_BUSES, check_bus_count
from engine.formats.common.origin import BusIndex
from engine.formats.common.text import excerpt
from engine.formats.psse.buses import BUS_TYPES, read_buses
from engine.formats.psse.layouts import VERSIONS, section_order
from engine.formats.psse.records import Line, Records, number_of, split_fields, unquoted
from engine.network.model import Buses, BusKind, Note, NoteKind

_MAX_DC_PARTS = 200
_GNE_VALUES_PER_LINE = 10
_SYSTEM_WIDE = ("GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING", "SWDRATNAM")
_SETTING = re.compile(r"([A-Z]{1,12}) ?= ?([-+.0-9E]{1,30})")
# By section, the fields that name buses and the status.
_CONNECTIONS = {
    "load": ("I", "STATUS"),
    "fixed shunt": ("I", "STATUS"),
    "generator": ("I", "STAT"),
    "branch": ("I", "J", "ST"),
    "switching device": ("I", "J", "ST"),
    "transformer": ("I", "J", "K", "STAT"),
    "switched shunt": ("I", "STAT"),
    "FACTS device": ("I", "J", "MODE"),
    "induction machine": ("I", "STAT"),
}


class Deck:
    """A file's `sections`, each record as its list of lines, its `buses` and its `settings`."""

    def __init__(self, text: str, file_name: str) -> None:
        self.file_name = file_name
        self.notes: list[Note] = []
        self.sections: dict[str, list[list[Line]]] = defaultdict(list)
        self.settings: dict[str, float] = {}
        self._nodes: list[tuple[Line, Line]] = []  # each with its substation
        self._overlong: dict[int, str] = {}
        self._lines = _lines(text)
        self._next: Line | None = next(self._lines, None)
        self._last_number = 1
        self.header = self.records("header", [self._take("header")], VERSIONS[0])
        if self.header.code("IC", (0, 1), default=0)[0]:
            self.note("doubtful", "IC is 1, so the file only adds to a case, which is not here.")
        self.base_mva = float(self.header.positive("SBASE", 100.0)[0])
        has_system_block = self._read_system_block()
        self.version = self._stated_version() or self._inferred_version(text, has_system_block)
        self._read_sections()
        records = self.records("bus")
        self.index = BusIndex(records.whole("I", None), records.origin)
        self.buses = self._at_substations(read_buses(records))
        self._drop_unconnected()

    def records(
        self, kind: str, lines: Sequence[Line] | None = None, version: int | None = None
    ) -> Records:
        """The given lines or, without any, the first line of each record in section `kind`."""
        if lines is None:
            lines = [record[0] for record in self.sections[kind]]
        records = Records(self.file_name, kind, version or self.version, lines)
        self._overlong |= dict.fromkeys(records.overlong(), kind)
        return records

    def error(self, line: Line, kind: str, problem: str) -> InputError:
        """A refusal that names the line."""
        return InputError(f"{self.file_name}, line {line.number} ({kind}): {problem}.")

    def note(self, kind: NoteKind, text: str) -> None:
        """Add a sentence to the import report."""
        self.notes.append(Note(kind, text))

    def bus_list(self, rows: Ints) -> str:
        """The numbers of these buses, for a sentence."""
        return listed(np.unique(self.buses.number[rows]))

    def rates_current(self, flag: str) -> bool:
        """Whether XFRRAT or NXFRAT says that ratings are currents."""
        return self.header.number(flag) > 0

    def remote_buses(self, records: Records, field: str, own: Ints) -> Ints:
        """The bus rows that devices hold, or -1 for their own.

        As in PSS/E, another bus is only held if it is a load bus or a generator bus.
        """
        numbers = np.abs(records.whole(field))
        rows = np.where(numbers != 0, self.index.find(numbers), own)
        if (rows < 0).any():
            self.note(
                "doubtful",
                f"{field} names a bus that is not in the file, so the {records.origin.element} at "
                f"bus {self.bus_list(own[rows < 0])} holds its own.",
            )
        can_be_held = (rows >= 0) & np.isin(self.buses.kind[rows], (BusKind.PQ, BusKind.PV))
        return np.where(can_be_held & (rows != own), rows, -1)

    def overlong_records(self) -> Iterator[Note]:
        """A doubt about the records read so far that have too many fields."""
        if self._overlong:
            places = (f"line {number} ({kind})" for number, kind in sorted(self._overlong.items()))
            yield Note(
                "doubtful",
                f"More fields than version {self.version} allows in "
                f"{counted(len(self._overlong), 'record')}: {listed(places, most=5)}. A decimal "
                "comma, or a wrong version in the header, would shift the values that follow it.",
            )

    def _drop_unconnected(self) -> None:
        """Leave out what is out of service and names a missing bus."""
        dropped = []
        for section, (*fields, status) in _CONNECTIONS.items():
            kept = self.sections[section]
            records = Records(self.file_name, section, self.version, [lines[0] for lines in kept])
            if section == "switched shunt" and self.version < 33:  # Its layout is not known yet.
                continue
            is_off = records.numbers(status, 1) == 0
            if not is_off.any():
                continue
            numbers = np.abs([records.numbers(field) for field in fields])
            is_lost = is_off & ((numbers != 0) & (self.index.find(numbers) < 0)).any(axis=0)
            dropped += [
                f"line {kept[row][0].number} ({section})" for row in np.flatnonzero(is_lost)
            ]
            self.sections[section] = [kept[row] for row in np.flatnonzero(~is_lost)]
        if dropped:
            text = "Left out, being out of service and on a bus that is not in the file"
            self.note("skipped", f"{text}: {listed(dropped)}.")

    def _take(self, section: str) -> Line:
        line = self._next
        if line is None:
            raise InputError(
                f"{self.file_name} is cut short: it ends at line {self._last_number}, "
                f"inside the {section} data."
            )
        self._next = next(self._lines, None)
        self._last_number = line.number
        return line

    def _pass_blank_lines(self) -> None:
        """Between records, a line of commas is nothing. Inside one it takes every default."""
        while self._next is not None and not any(self._next.fields):
            self._take("blank")

    def _read_system_block(self) -> bool:
        self._pass_blank_lines()
        first = self._next
        if first is None or not (first.fields[0].upper() in _SYSTEM_WIDE or _is_end(first)):
            return False
        while not _is_end(line := self._take("system-wide")):
            for name, word in _SETTING.findall(" ".join(line.fields).upper()):
                if math.isfinite(value := number_of(word)):
                    self.settings[name] = value
        return True

    def _stated_version(self) -> int:
        version = int(self.header.whole("REV")[0])
        if version and version not in VERSIONS:
            raise self.header.origin.error(
                0,
                f"REV is {version}, but only versions {VERSIONS[0]} and {VERSIONS[1]} to "
                f"{VERSIONS[-1]} can be read. Save the case as one of those",
            )
        return version

    def _inferred_version(self, text: str, has_system_block: bool) -> int:
        """From the first bus record. Versions that it cannot tell apart are told apart later."""
        if has_system_block:
            return 35 if _has_regulated_node(text) else 34
        bus = self._next or Line(0, [])
        if bus.field(1) in BUS_TYPES and (
            bus.field(3) not in BUS_TYPES or math.isnan(number_of(bus.field(9)[:1] or "0"))
        ):
            return 23
        if len(bus.fields) >= 13:
            return 33
        is_old = len(bus.fields) in (10, 11) or "." in bus.field(4) + bus.field(5)
        return 30 if is_old else 32

    def _read_sections(self) -> None:
        order = section_order(self.version)
        for position, section in enumerate(order):
            self._pass_blank_lines()
            if self._next is None and position > order.index("branch"):
                if position <= order.index("switched shunt"):
                    self._warn_of_early_end(section)
                return
            if not self._read_section(section):
                return
        while self._next is not None and not _is_quit(self._next):
            if _is_end(line := self._take("last")) or not any(line.fields):
                continue
            if self.version < 36:
                raise self.error(line, "after the last section", "this record is not expected")
            self.sections["last"].append([line])

    def _read_section(self, section: str) -> bool:
        """False where Q ends the file."""
        records = self.sections[section]
        while not _is_quit(line := self._take(section)):
            if _is_end(line):
                if len(line.fields) > 4 and not math.isnan(number_of(line.fields[-1])):
                    raise self.error(line, section, "I is 0, which can only end a section")
                return True
            if any(line.fields):
                records.append([line, *self._further_lines(section, line)])
            if len(records) > MAX_BUSES and section == "bus":
                check_bus_count(self.file_name, len(records))
        return False

    def _warn_of_early_end(self, section: str) -> None:
        self.note(
            "doubtful",
            f"The file ends before its {section} data, with no Q to mark the end. "
            "If it was cut short, equipment is missing.",
        )

    def _further_lines(self, section: str, first: Line) -> list[Line]:
        match section:
            case "transformer":
                count = 4 if self._count(first, 2, section, math.inf) else 3
            case "two-terminal DC line" | "VSC DC line":
                count = 2
            case "multi-terminal DC line":
                count = sum(self._count(first, at, section) for at in (1, 2, 3))
            case "GNE device":
                at = 3 + self._count(first, 2, section)
                sizes = (self._count(first, at + step, section) for step in range(3))
                count = 1 + sum(math.ceil(size / _GNE_VALUES_PER_LINE) for size in sizes)
            case "impedance correction" if self.version >= 34:
                return self._further_points(first)
            case "substation":
                return self._substation_switches(first)
            case _:
                return []
        return [self._take(section) for _ in range(count)]

    def _count(self, line: Line, position: int, section: str, most: float = _MAX_DC_PARTS) -> int:
        value = abs(number_of(line.field(position) or "0"))
        if not value.is_integer() or value > most:
            word = excerpt(line.field(position))
            raise self.error(line, section, f"field {position + 1} cannot be {word}")
        return int(value)

    def _further_points(self, first: Line) -> list[Line]:
        """A table runs on while its lines hold six full points, up to a point of zeros."""
        lines: list[Line] = []
        values = first.fields[1:]
        while len(values) == 18 and any(number_of(word or "0") for word in values[-3:]):
            if self._next is None or len(self._next.fields) % 3:
                break
            lines.append(self._take("impedance correction"))
            values = lines[-1].fields
        return lines

    def _substation_switches(self, substation: Line) -> list[Line]:
        """Nodes, switches and terminals follow in turn, each list with its own end."""
        lists: list[list[Line]] = [[], [], []]
        for lines in lists:
            while not _is_end(line := self._take("substation")):
                lines.append(line)
        self._nodes += [(node, substation) for node in lists[0]]
        return lists[1]

    def _at_substations(self, buses: Buses) -> Buses:
        """Each bus takes the latitude and longitude of the substation that holds its nodes."""
        fields = [(node.field(2), site.field(2), site.field(3)) for node, site in self._nodes]
        values = [number_of(word) for words in fields for word in words]
        number, latitude, longitude = np.reshape(values, (-1, 3)).T
        rows = self.index.find(number)
        known = rows >= 0
        return buses.changed(rows[known], latitude=latitude[known], longitude=longitude[known])


def _lines(text: str) -> Iterator[Line]:
    """Lines that hold fields, less the two titles that follow the header, blank or not."""
    titles_left: int | None = None
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("@!"):
            continue
        if titles_left:
            titles_left -= 1
        elif (fields := split_fields(line)) and (titles_left is not None or any(fields)):
            titles_left = 2 if titles_left is None else 0
            yield Line(number, fields)


def _is_end(line: Line) -> bool:
    return unquoted(line.fields[0]) == "0"


def _is_quit(line: Line) -> bool:
    return line.fields[0] in ("Q", "q")


def _has_regulated_node(text: str) -> bool:
    """Whether the first generator has version 35's NREG, a whole number, before its MBASE."""
    lines = _lines(text)
    ends = 0
    next(lines)
    for line in lines:
        if _is_end(line):
            ends += 1
        elif ends == 4:
            return line.field(8).isdigit() and line.field(15) in ("0", "1")
    return False
