"""PSS/E dynamics files: the inertia, damping and transient reactance of synchronous machines."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.text import decode, excerpt

_FIELD = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+""")


class _Layout(NamedTuple):
    """How many values a model has, and the positions of three, from 1."""

    values: int
    inertia: int
    damping: int
    reactance: int | None


_LAYOUTS = {
    "GENCLS": _Layout(2, 1, 2, None),
    "GENROU": _Layout(14, 5, 6, 9),
    "GENROE": _Layout(14, 5, 6, 9),
    "GENSAL": _Layout(12, 4, 5, 8),
    "GENSAE": _Layout(12, 4, 5, 8),
    "GENTPJ1": _Layout(16, 5, 6, 9),
}
MACHINE_MODELS = tuple(_LAYOUTS)
_EVENTS = ("TOGGLE", "TOGGLER")  # another program's switchings, which model nothing
_LARGEST = {"H": 1e6, "D": 1e6, "X'd": 1e3}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([ED][+-]?[0-9]+)?")
_MAX_NAME = 16  # characters of a model's name that are kept


@dataclass(frozen=True)
class MachineRecord:
    """Values are on the machine's own MVA base. GENCLS leaves the reactance to the RAW file."""

    bus: int
    id: str
    model: str
    inertia_s: float
    damping_pu: float
    transient_x_pu: float | None
    line: int


@dataclass(frozen=True)
class Dynamics:
    """`skipped` counts the records of every other model, by its name."""

    machines: tuple[MachineRecord, ...]
    skipped: dict[str, int]

    @property
    def is_detailed(self) -> bool:
        """Whether the file models anything more than classical machines."""
        models = {record.model for record in self.machines} | set(self.skipped)
        return bool(models - {"GENCLS", *_EVENTS})


def read_dyr(file: InputFile, field: str | None = None) -> Dynamics:
    """`field` is the setting to blame for a fault."""
    machines: dict[tuple[int, str], MachineRecord] = {}
    skipped: Counter[str] = Counter()
    try:
        for line, words in _records(file):
            place = f"{file.name}, line {line}"
            model = words[1].upper() if words[1:] else words[0]
            if model not in _LAYOUTS:
                _check_holds_no_machine(words, place)
                skipped[model[:_MAX_NAME]] += 1
                continue
            machine = _machine(words, model, line, place)
            earlier = machines.setdefault((machine.bus, machine.id.upper()), machine)
            if earlier is not machine:
                raise InputError(
                    f"{place}: machine {machine.id} at bus {machine.bus} already has a model, "
                    f"on line {earlier.line}."
                )
        if not machines and not skipped:
            raise InputError(f"{file.name} holds no dynamics records.")
    except InputError as error:
        error.field = field
        raise
    return Dynamics(tuple(machines.values()), dict(skipped))


def _records(file: InputFile) -> Iterator[tuple[int, list[str]]]:
    """A slash ends a record, and the rest of its line is a comment."""
    words: list[str] = []
    first_line = 0
    for line, text in enumerate(decode(file).split("\n"), 1):
        for word in () if text.lstrip().startswith("@!") else _FIELD.findall(text):
            if word == "/":
                if words:
                    yield first_line, words
                words = []
                break
            first_line = first_line if words else line
            words.append(word.strip("'\" "))
    if words:
        raise InputError(
            f"{file.name}, line {first_line}: the record does not end with a slash, "
            "so the file is cut short or is not a DYR file."
        )


def _check_holds_no_machine(words: list[str], place: str) -> None:
    for word in words:
        if word.upper() in _LAYOUTS:
            raise InputError(f"{place}: a slash or a bus number is missing before {word}.")


def _machine(words: list[str], model: str, line: int, place: str) -> MachineRecord:
    layout = _LAYOUTS[model]
    values = words[3:]
    if not re.fullmatch("[0-9]{1,15}", words[0]):
        raise InputError(f"{place}: the bus of {model} is {excerpt(words[0])}, not a bus number.")
    if len(values) != layout.values:
        raise InputError(f"{place}: {model} takes {layout.values} values, not {len(values)}.")

    def value(position: int, name: str) -> float:
        word = values[position - 1]
        is_number = len(word) < 40 and _NUMBER.fullmatch(word.upper())
        number = float(word.upper().replace("D", "E")) if is_number else math.nan
        if not abs(number) <= _LARGEST[name] or (number < 0 and name != "D"):
            raise InputError(f"{place}: {name} of {model} cannot be {excerpt(word)}.")
        return number

    reactance = value(layout.reactance, "X'd") if layout.reactance else None
    inertia = value(layout.inertia, "H")
    damping = value(layout.damping, "D")
    return MachineRecord(int(words[0]), words[2], model, inertia, damping, reactance, line)
