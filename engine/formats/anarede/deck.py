"""A PWF deck cut into blocks, and a block's lines read by column."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count
from engine.formats.common.origin import BusIndex, Origin
from engine.formats.common.text import excerpt
from engine.network.model import Note, NoteKind

Line = tuple[int, str]

# Each field's first and last column, from 1, and its implied decimals if it has any.
_COLUMNS = {
    "DBAR": "number 1 5, operation 6 6, state 7 7, type 8 8, base 9 10, name 11 22, limits 23 24, "
    "V 25 28 3, angle 29 32, Pg 33 37, Qg 38 42, Qn 43 47, Qm 48 52, Bc 53 58, Pl 59 63, "
    "Ql 64 68, Sh 69 73, area 74 76, Vf 77 80 3",
    "DLIN": "from 1 5, from-end 6 6, operation 8 8, to-end 10 10, to 11 15, circuit 16 17, "
    "state 18 18, owner 19 19, R% 21 26 2, X% 27 32 2, Mvar 33 38 3, Tap 39 43 3, "
    "Tmn 44 48 3, Tmx 49 53 3, Phs 54 58 2, Bc 59 64, Cn 65 68, Ce 69 72",
    "DCSC": "from 1 5, operation 7 7, to 10 14, circuit 15 16, state 17 17, owner 18 18, "
    "bypass 19 19, Xmax 32 37, Xv 38 43, mode 44 44, Vsp 46 51, Cn 61 64, Ce 65 68",
    "DCTR": "from 1 5, operation 7 7, to 9 13, circuit 15 16, Vmin 18 21 3, Vmax 23 26 3, "
    "mode 30 30, Fmin 32 37, Fmax 39 44, type 46 46, Vsp 48 53, Ext 55 59",
    "DGBT": "group 1 2, kV 4 8",
    "DGLT": "group 1 2, Vmn 4 8, Vmx 10 14, Vmne 16 20, Vmxe 22 26",
    "DARE": "area 1 4, Xchg 8 13, name 19 54",
    "DGER": "bus 1 5, Pmn 9 14, Pmx 16 21, Fp 23 27, FpR 29 33",
    "DGEI": "bus 1 5, operation 7 7, group 10 11, state 13 13, U 14 16, UOp 17 19, Pg 23 27, "
    "Qg 28 32, Qn 33 37, Qm 38 42",
    "DINJ": "bus 1 5, operation 7 7, P 9 15, Q 16 22, Sh 23 29",
    "DBSH": "from 1 5, operation 7 7, to 9 13, circuit 15 16, mode 18 18, Vmn 20 23 3, "
    "Vmx 25 28 3, Bc 30 34, Qini 36 41, aim 43 43, erase 45 45, Extr 47 51",
    "bank": "operation 5 5, state 7 7, U 9 11, UOp 13 15, Sht 17 22",
    "DSHL": "from 1 5, operation 7 7, to 10 14, circuit 15 16, Shde 18 23, Shpa 24 29, "
    "ED 31 32, EP 34 35",
    "DCER": "bus 1 5, operation 7 7, group 9 10, Un 12 13, Bc 15 19, slope 21 26, Qg 28 32, "
    "Qn 33 37, Qm 38 42, mode 44 44, state 46 46",
    "DCAI": "bus 1 5, operation 7 7, group 10 11, state 13 13, U 15 17, UOp 19 21, P 23 27, "
    "Q 29 33, A 35 37, B 39 41, C 43 45, D 47 49, Vf 57 60 3",
    "DCAR": "type1 1 4, no1 6 10, join1 12 12, type2 14 17, no2 19 23, join 25 25, type3 27 30, "
    "no3 32 36, join3 38 38, type4 40 43, no4 45 49, operation 51 51, A 53 55, B 57 59, "
    "C 61 63, D 65 67",
    "DELO": "link 1 4, operation 6 6, kV 8 12, name 20 39, state 43 43",
    "DCBA": "bus 1 4, operation 6 6, type 8 8, Vd 24 28, link 72 75",
    "DCLI": "from 1 4, operation 6 6, to 9 12, R 18 23",
    "DCNV": "converter 1 4, operation 6 6, CA 8 12, CC 14 17, type 24 24, bridges 26 26, "
    "Ino 28 32, Xc 34 38, Vfs 40 44, Snt 46 50, CCC 64 68, Fr 70 71",
    "DCCV": "converter 1 4, operation 6 6, slack 8 8, control 10 10, Vsp 12 16, "
    "Marg 18 22, Dsp 30 34, Dtn 36 40, Dtm 42 46, Tmn 48 52, Tmx 54 58",
}
# Fields in which a misplaced point could pass for a value. A voltage or a tap could not.
_UNBOUNDED = ("R%", "X%", "Mvar", "Phs")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)
_BLOCK_NAME = re.compile(r"D[A-Z]{3}\b")
_COMMAND = re.compile(r"[A-Z]{4}\b")


class Block:
    """The lines of every block of one name."""

    def __init__(self, file_name: str, name: str, lines: list[Line]) -> None:
        self.origin = Origin(file_name, name, [number for number, _ in lines])
        self._texts = [text for _, text in lines]
        fields = (field.split() for field in _COLUMNS[name].split(", "))
        self._columns = {key: (*map(int, places), 0)[:3] for key, *places in fields}
        if "operation" in self._columns:
            operations = self.codes("operation")
            demand = "only additions can be read. Apply the changes in ANAREDE and save the deck"
            self.origin.require(
                np.isin(operations, ("", "A", "0")), "operation", operations, demand
            )

    def __len__(self) -> int:
        return len(self._texts)

    def texts(self, name: str) -> list[str]:
        """The field as text."""
        first, last, _ = self._columns[name]
        return [text[first - 1 : last].strip() for text in self._texts]

    def codes(self, name: str) -> Any:
        """The field in capitals, as an array."""
        return np.array([text.upper() for text in self.texts(name)], dtype=object)

    def numbers(self, name: str, default: Any = 0.0) -> Floats:
        """Implied decimals apply where no point is typed. With no `default` a value is needed."""
        first, last, decimals = self._columns[name]
        values = np.full(len(self), np.nan)
        for row, word in enumerate(self.texts(name)):
            if _NUMBER.fullmatch(word):
                values[row] = float(word) / (1 if "." in word else 10**decimals)
                if "." not in word and name in _UNBOUNDED and values[row]:
                    self._check_alignment(row, name)
            elif word or default is None:
                problem = f"{name} (columns {first} to {last}) is {excerpt(word)}, not a number"
                raise self.origin.error(row, f"{problem}. The line may be out of its columns")
        return values if default is None else np.where(np.isnan(values), default, values)

    def _check_alignment(self, row: int, name: str) -> None:
        """An implied point stands at a column, or counts from the last digit: both must agree."""
        first, last, _ = self._columns[name]
        if not self._texts[row][last - 1 : last].strip():
            raise self.origin.error(
                row,
                f"{name} (columns {first} to {last}) has no decimal point and stops short of "
                f"column {last}, so its size is in doubt. Type the point",
            )

    def whole(self, name: str, default: Any = 0) -> Ints:
        """A field that must be a whole number."""
        return self.origin.whole(name, self.numbers(name, default))

    def is_on(self, name: str = "state") -> Bools:
        """A state, which is on unless it is D."""
        states = self.codes(name)
        self.origin.require(np.isin(states, ("", "L", "D")), name, states, "must be L, D or blank")
        return np.asarray(states != "D", dtype=bool)

    def buses(self, name: str, index: BusIndex) -> Ints:
        """The rows of the buses that the field names."""
        return index.rows(self.numbers(name, None), self.origin, name)

    def circuits(self) -> list[str]:
        """Circuit numbers, blank for none."""
        return [text.lstrip("0") for text in self.texts("circuit")]


class Deck:
    """A deck's `lines` by the name of their block, and its options and constants."""

    def __init__(self, text: str, file_name: str) -> None:
        self.file_name = file_name
        self.notes: list[Note] = []
        self.lines: dict[str, list[Line]] = defaultdict(list)
        self._commands: list[str] = []
        self._read(enumerate(text.expandtabs().split("\n"), 1))
        check_bus_count(file_name, len(self.lines["DBAR"]))

    def block(self, name: str, lines: list[Line] | None = None) -> Block:
        """The given lines or, without any, those of block `name`."""
        return Block(self.file_name, name, self.lines[name] if lines is None else lines)

    def note(self, kind: NoteKind, text: str) -> None:
        """Add a sentence to the import report."""
        self.notes.append(Note(kind, text))

    def operating(self, block: Block, matters: Any = True) -> Floats:
        """How many of each line's units operate. A blank is one."""
        is_unsaid = np.isnan(block.numbers("UOp", np.nan)) & (block.numbers("U", 1) > 1)
        if len(lines := block.origin.where(is_unsaid & block.is_on() & matters).lines):
            self.note(
                "doubtful",
                f"UOp is blank for a group of several units, so one of them operates: line "
                f"{listed(lines)} ({block.origin.element}).",
            )
        count = block.numbers("UOp", 1)
        block.origin.require(count >= 0, "UOp", count, "cannot be negative")
        return count

    @property
    def base_mva(self) -> float:
        """The MVA base of impedances."""
        return self.constant("BASE", 100.0)

    def constant(self, name: str, default: float) -> float:
        """The last value that DCTE gives. One that is left blank takes its default."""
        for number, text in reversed(self.lines["DCTE"]):
            words = text.upper().split()
            if name not in words:
                continue
            word = [*words, ""][words.index(name) + 1]
            if _NUMBER.fullmatch(word):
                return float(word)
            if word and not _COMMAND.fullmatch(word):
                problem = f"{name} is {excerpt(word)}, not a number"
                raise InputError(f"{self.file_name}, line {number} (DCTE): {problem}.")
            break
        return default

    @property
    def states_options(self) -> bool:
        """Whether the deck says how it is solved."""
        return bool(self.lines["DOPC"]) or any(one.startswith("EXLF") for one in self._commands)

    def has_option(self, name: str) -> bool:
        """Whether DOPC or a command such as EXLF turns the option on."""
        options = " ".join(text for _, text in self.lines["DOPC"]).upper()
        states = re.findall(rf"{name}\b *(D\b)?", options)
        return states[-1:] == [""] or any(name in command.split() for command in self._commands)

    def _read(self, lines: Iterator[Line]) -> None:
        for number, text in lines:
            command = text.strip().upper()
            if command.split()[:1] == ["FIM"]:
                return
            if _BLOCK_NAME.match(command):
                self._read_block(command[:4], number, lines)
            elif _COMMAND.match(command):
                self._commands.append(command)
                if command.startswith(("TITU", "ULOG")):
                    next(lines, None)
            elif command and not command.startswith(("(", "99999")) and self.lines:
                place = f"{self.file_name}, line {number}"
                raise InputError(f"{place}: {excerpt(text)} stands outside any block.")
        text = "The deck does not end with FIM. If it was cut short, equipment is missing."
        self.note("doubtful", text)

    def _read_block(self, name: str, first_number: int, lines: Iterator[Line]) -> None:
        for number, text in lines:
            words = text.upper().split()
            if words[:1] == ["99999"]:
                return
            if name == "DBAR" and text.startswith("(No)O"):
                raise InputError(
                    f"{self.file_name}, line {number}: this is the old layout, with four-digit bus "
                    "numbers. Open the deck in ANAREDE and save it again."
                )
            if len(words) == 1 and words[0] in (*_COLUMNS, "FIM"):
                break
            if words and not text.startswith("("):
                self.lines[name].append((number, text))
        raise InputError(
            f"{self.file_name}: the {name} block that opens on line {first_number} does not end "
            "with 99999, so the deck is cut short or damaged."
        )
