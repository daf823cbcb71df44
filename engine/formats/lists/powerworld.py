"""The contingencies of a PowerWorld `.aux` file. Its other sections are not read."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.text import decode, excerpt
from engine.formats.lists.actions import Actions, EventList, ListedEvent
from engine.formats.lists.equipment import Finder
from engine.formats.lists.words import NotUnderstoodError, Statement

_HEAD = re.compile(
    r"^[ \t]*(?:DATA\b[^(\n]*\(\s*(Contingency(?:Element)?)\s*,\s*\[([^\]]*)\][^)]*\)"
    r"|(Contingency(?:Element)?)\s*\(([^)]*)\))(?:\s|//.*)*\{",
    re.IGNORECASE | re.MULTILINE,
)
_VALUE = re.compile(r'"((?:[^"]|"")*)"|//.*|\}|[^\s,"}]+')
_SUBDATA = re.compile(r"\s*<(/?)SUBDATA\s*(\w*)", re.IGNORECASE)
_REMOVED = {"GEN": "UNIT", "LOAD": "LOAD", "SHUNT": "ANY SHUNT"}


@dataclass(frozen=True)
class _Element:
    line: int
    action: str
    condition: str = ""
    status: str = ""


@dataclass
class _Row:
    line: int
    cells: dict[str, str]
    elements: list[_Element] = field(default_factory=list)

    def get(self, *names: str) -> str:
        """The first of these fields that the row fills. Each has an older and a newer name."""
        return next((self.cells[name] for name in names if self.cells.get(name)), "")


def is_auxiliary(file: InputFile) -> bool:
    """By its ending or, under another, by its sections."""
    return file.suffix == ".aux" or (file.suffix != ".con" and bool(_HEAD.search(decode(file))))


def read_auxiliary(finder: Finder, file: InputFile) -> EventList:
    """An event that is written in both forms counts once."""
    elements: dict[str, list[_Element]] = defaultdict(list)
    lines: dict[str, int] = {}
    skipped = set()
    for kind, row in _rows(file):
        name = row.get("ctglabel", "contingency", "name", "label") or f"line {row.line}"
        lines.setdefault(name, row.line)
        elements[name] += [_element(row)] if kind == "contingencyelement" else row.elements
        if row.get("ctgskip", "skip").upper() == "YES":
            skipped.add(name)
    found = EventList(file)
    for name, line in lines.items():
        actions = Actions(finder)
        used = [one for one in elements[name] if one.status.upper() != "NEVER"]
        at = line
        try:
            if name in skipped:
                raise NotUnderstoodError("the file marks it to be skipped")
            if not used:
                raise NotUnderstoodError("it has no action")
            for element in used:
                at = element.line
                _add(actions, finder, element)
        except NotUnderstoodError as error:
            found.leave_out(name, at, error)
        else:
            found.events.append(ListedEvent(actions.event(name), line))
    return found


def _element(row: _Row) -> _Element:
    subject = row.get("object")
    action = row.get("action", "objectaction", "whoami:1")
    if not subject and len(action.split()) == 1 and row.get("busnum:1") not in ("", "0"):
        circuit = row.get("elementid") or "1"
        subject = f"BRANCH {row.get('busnum')} {row.get('busnum:1')} '{circuit}'"
    text = action if action.startswith(subject) else f"{subject} {action}"
    condition = row.get("filtername", "criteria")
    return _Element(row.line, text, condition, row.get("actionstatus", "criteriastatus"))


def _add(actions: Actions, finder: Finder, element: _Element) -> None:
    if element.condition and element.status.upper() != "ALWAYS":
        raise NotUnderstoodError(f"it depends on the condition {excerpt(element.condition)}")
    statement = Statement(element.action, element.line)
    kind = statement.expect("BRANCH", "3WXFORMER", "BUS", *_REMOVED)
    verb = statement.words.pop().key if statement.words else ""
    if kind in ("BRANCH", "3WXFORMER") and verb in ("OPEN", "CLOSE"):
        ends = [statement.word() for _ in range(2 if kind == "BRANCH" else 3)]
        circuit = statement.word().text if statement.words else "1"
        statement.finish()
        actions.switch(finder.circuit(list(map(finder.bus, ends)), circuit), closes=verb == "CLOSE")
    elif verb != "OPEN":
        raise statement.not_understood()
    elif kind == "BUS":
        actions.fault_bus(finder.bus(statement.word()))
    else:
        bus = finder.bus(statement.word())
        actions.remove(_REMOVED[kind], bus, statement.word().text if statement.words else None)
    statement.finish()


def _rows(file: InputFile) -> Iterator[tuple[str, _Row]]:
    text = decode(file)
    for head in _HEAD.finditer(text):
        names = re.sub(r"//.*", "", head[2] or head[4] or "").casefold().replace(",", " ").split()
        first = text.count("\n", 0, head.end()) + 1
        rows = _section(file, names, text[head.end() :].split("\n"), first)
        yield from (((head[1] or head[3]).casefold(), row) for row in rows)


def _section(file: InputFile, names: list[str], lines: list[str], first: int) -> list[_Row]:
    """A row may run over several lines, but the next starts on a line of its own."""
    rows: list[_Row] = []
    cells: list[str] = []
    start = first
    subdata = None
    for line, text in enumerate(lines, start=first):
        if tag := _SUBDATA.match(text):
            subdata = None if tag[1] else tag[2].casefold()
            continue
        values, is_last = _values(text)
        if subdata is not None:
            if values and rows and subdata in ("ctgelement", "ctgelementappend"):
                rows[-1].elements.append(_Element(line, *values[:3]))
            continue
        start = start if cells else line
        cells += values
        if cells and len(cells) == len(names):
            rows.append(_Row(start, dict(zip(names, cells, strict=True))))
            cells = []
        if len(cells) > len(names) or (cells and is_last):
            raise InputError(
                f"{file.name}, line {start}: the row does not have one value for each of the "
                f"section's {len(names)} fields.",
                "contingencies",
            )
        if is_last:
            return rows
    raise InputError(
        f"{file.name} is cut short: the section of line {first} has no closing brace.",
        "contingencies",
    )


def _values(text: str) -> tuple[list[str], bool]:
    """The values of a line, and whether it closes its section."""
    values: list[str] = []
    for match in _VALUE.finditer(text):
        if match[0] == "}" or match[0].startswith("//"):
            return values, match[0] == "}"
        values.append(match[0] if match[1] is None else match[1].replace('""', '"').strip())
    return values, False
