"""A RAW file cut into its sections. Comments are never trusted to say where one ends."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.errors import InputError
from engine.formats.common.limits import MAX_BUSES, check_bus_count
from engine.formats.common.text import excerpt
from engine.formats.psse.layouts import FIRST_VERSION, LAST_VERSION, section_order
from engine.formats.psse.records import Line, Records, number_of, split_fields, unquoted
from engine.network.model import Note

_MAX_DC_PARTS = 200
_GNE_VALUES_PER_LINE = 10
_SYSTEM_WIDE = ("GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING")


class Deck:
    """`sections` holds, by name, each record as its list of lines."""

    def __init__(self, text: str, file_name: str) -> None:
        self.file_name = file_name
        self.notes: list[Note] = []
        self.sections: dict[str, list[list[Line]]] = defaultdict(list)
        self._lines = _lines(text)
        self._next: Line | None = next(self._lines, None)
        self._last_number = 1
        self.header = self.records("header", [self._take("header")], FIRST_VERSION)
        self.header.code("IC", (0, 1), default=0)
        self.base_mva = float(self.header.positive("SBASE", 100.0)[0])
        has_system_block = self._skip_system_block()
        self.version = self._stated_version() or self._inferred_version(text, has_system_block)
        self._read_sections()

    def records(
        self, kind: str, lines: Sequence[Line] | None = None, version: int | None = None
    ) -> Records:
        """The given lines or, without any, the first line of each record in section `kind`."""
        if lines is None:
            lines = [record[0] for record in self.sections[kind]]
        return Records(self.file_name, kind, version or self.version, lines)

    def error(self, line: Line, kind: str, problem: str) -> InputError:
        return InputError(f"{self.file_name}, line {line.number} ({kind}): {problem}.")

    def _take(self, section: str) -> Line:
        line = self._next
        if line is None:
            raise InputError(
                f"{self.file_name} is cut short: it ends at line {self._last_number}, "
                f"inside the {section} data."
            )
        self._next, self._last_number = next(self._lines, None), line.number
        return line

    def _skip_system_block(self) -> bool:
        first = self._next
        if first is None or not (first.fields[0].upper() in _SYSTEM_WIDE or _is_end(first)):
            return False
        while not _is_end(self._take("system-wide")):
            pass
        return True

    def _stated_version(self) -> int:
        version = int(self.header.whole("REV")[0])
        if version and not FIRST_VERSION <= version <= LAST_VERSION:
            raise self.header.origin.error(
                0,
                f"REV is {version}, but only versions {FIRST_VERSION} to {LAST_VERSION} can be "
                "read. Save the case as one of those",
            )
        return version

    def _inferred_version(self, text: str, has_system_block: bool) -> int:
        """From the first bus record. Versions that it cannot tell apart are told apart later."""
        if has_system_block:
            return 35 if _has_regulated_node(text) else 34
        bus = self._next or Line(0, [])
        if len(bus.fields) >= 13:
            return 33
        is_old = len(bus.fields) in (10, 11) or "." in bus.field(4) + bus.field(5)
        return 30 if is_old else 32

    def _read_sections(self) -> None:
        order = section_order(self.version)
        for position, section in enumerate(order):
            if self._next is None and position > order.index("branch"):
                if position <= order.index("switched shunt"):
                    self._warn_of_early_end(section)
                return
            if not self._read_section(section):
                return
        while self._next is not None and not _is_quit(self._next):
            if not _is_end(line := self._take("last")):
                raise self.error(line, "after the last section", "this record is not expected")

    def _read_section(self, section: str) -> bool:
        """False where Q ends the file."""
        records = self.sections[section]
        while not _is_quit(line := self._take(section)):
            if _is_end(line):
                if len(line.fields) > 4 and not math.isnan(number_of(line.fields[-1])):
                    raise self.error(line, section, "I is 0, which can only end a section")
                return True
            records.append([line, *self._further_lines(section, line)])
            if len(records) > MAX_BUSES and section == "bus":
                check_bus_count(self.file_name, len(records))
        return False

    def _warn_of_early_end(self, section: str) -> None:
        text = (
            f"The file ends before its {section} data, with no Q to mark the end. "
            "If it was cut short, equipment is missing."
        )
        self.notes.append(Note("doubtful", text))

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
                return self._substation_switches()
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

    def _substation_switches(self) -> list[Line]:
        """Nodes, switches and terminals follow in turn, each list with its own end."""
        lists: list[list[Line]] = [[], [], []]
        for lines in lists:
            while not _is_end(line := self._take("substation")):
                lines.append(line)
        return lists[1]


def _lines(text: str) -> Iterator[Line]:
    """Lines that hold fields, less the two titles that follow the header, blank or not."""
    titles_left: int | None = None
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("@!"):
            continue
        if titles_left:
            titles_left -= 1
        elif fields := split_fields(line):
            titles_left = 2 if titles_left is None else 0
            yield Line(number, fields)


def _is_end(line: Line) -> bool:
    return unquoted(line.fields[0]) == "0"


def _is_quit(line: Line) -> bool:
    return line.fields[0] in ("Q", "q")


def _has_regulated_node(text: str) -> bool:
    """Whether the first generator has version 35's NREG, a whole number, before its MBASE."""
    lines, ends = _lines(text), 0
    next(lines)
    for line in lines:
        if _is_end(line):
            ends += 1
        elif ends == 4:
            return line.field(8).isdigit() and line.field(15) in ("0", "1")
    return False
