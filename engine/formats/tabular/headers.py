"""Finding a table's header row, and what each heading names and measures in."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.formats.tabular.cell_grid import HEAD_ROWS, Rows
from engine.formats.tabular.cells import folded, number_in, text_of

_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]][\s*:]*", re.DOTALL)
_PRIMES = {"'": 1, "\u2019": 1, "\u2032": 1, "\u00b4": 1, "`": 1, '"': 2, "\u201d": 2, "\u2033": 2}
_JOINING_WORDS = {"de", "da", "do", "das", "dos", "of", "the", "in", "em"}
_MOMENT_WORDS = ("date", "time", "date time", "date and time", "day", "hour", "utc")
_MOMENT_WORDS_PT = ("data", "hora", "horário", "data hora", "data e hora", "dia")
_SAME_UNITS = [
    group.split()
    for group in (
        "h hr hrs hour hours hora horas",
        "d day days dia dias",
        "min mins minute minutes minutos",
        "s sec seconds seg segundos",
        "percent pct porcento percentage",
        "pu perunit",
        "ohm ohms",
        "ohmkm ohmskm ohmperkm ohmporkm",
        "a amp amps amperes",
        "deg degree degrees grau graus",
    )
]


@dataclass(frozen=True)
class Column:
    """A column to look for, under its key or an alias.

    Case, accents, punctuation and the order of words do not count. Primes do, as in `X'd`.
    `units` lists what may follow the name, as in `P (kW)` or `p_kw`, in folded form: lower-case
    letters and digits, with `percent` for % and `ohm` for its symbol. Any other unit is refused.
    """

    key: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    units: tuple[str, ...] = ()
    is_moment: bool = False  # so that its date and its time may have a column each
    is_remark: bool = False  # known, and passed over without a warning
    is_amount: bool = False  # so that a value merged over rows cannot stand for each of them

    def own_unit(self, unit: str) -> str:
        """A folded unit as this column lists it, where it lists one that means the same."""
        same = next((group for group in _SAME_UNITS if unit in group), [])
        return next((word for word in (unit, *same) if word in self.units), unit)


@dataclass(frozen=True)
class Mapped:
    """A heading, with the meaning that the planner gave it. No meaning leaves its column out."""

    original: str
    meaning: str

    def __str__(self) -> str:
        return self.original


class Heading(NamedTuple):
    """A heading that fits a column."""

    rank: int  # of the alias that fits; the least wins where two headings fit one column
    position: int
    text: str
    unit: str


class _Match(NamedTuple):
    key: str
    rank: int
    unit: str


def _primes(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in _PRIMES
    is_symbol = len(folded(text.partition("(")[0].partition("[")[0])) <= 6
    return "" if is_quoted or not is_symbol else "'" * sum(_PRIMES.get(c, 0) for c in text)


def _spelling(text: str) -> str:
    """`gen 10:1` is not `gen 101`."""
    return _primes(text) + ":".join(map(folded, re.split(r"(?<=\d):(?=\w)", text)))


def _in_any_order(text: str) -> str:
    """The words, sorted, without those that only join the others."""
    words = [folded(word) for word in re.findall(r"[^\W_]+|%", text)]
    inner = [word for word in words[1:-1] if word not in _JOINING_WORDS]
    return _primes(text) + " ".join(sorted([*words[:1], *inner, *words[1:][-1:]]))


def _names(column: Column) -> Iterator[str]:
    names = (column.key, *column.aliases)
    yield from names
    if column.is_moment:
        for name in names:
            yield from (f"{name} {word}" for word in (*_MOMENT_WORDS, *_MOMENT_WORDS_PT))


@functools.cache
def _spellings(columns: tuple[Column, ...]) -> tuple[dict[str, _Match], dict[str, _Match]]:
    """The headings that are known: by their spelling, and by their words in any order."""
    bare = {}
    with_unit = {}
    with_joint = {}
    loose = {}
    loose_with_unit = {}
    for column in reversed(columns):
        synonyms = [word for group in _SAME_UNITS for word in group]
        units = [
            unit for unit in (*synonyms, *column.units) if column.own_unit(unit) in column.units
        ]
        for rank, name in reversed(list(enumerate(_names(column)))):
            spelling = _spelling(name)
            bare[spelling] = _Match(column.key, rank, _last_word_unit(name, column))
            loose[_in_any_order(name)] = bare[spelling]
            for unit in units:
                match = _Match(column.key, rank, column.own_unit(unit))
                with_unit[spelling + unit] = match
                with_joint[f"{spelling}in{unit}"] = match
                with_joint[f"{spelling}em{unit}"] = match
                if len(unit) > 1:
                    loose_with_unit[_in_any_order(f"{name} {unit}")] = match
    # In this order, "V min (pu)" is never "Vm in pu".
    return with_joint | with_unit | bare, loose_with_unit | loose


def _last_word_unit(name: str, column: Column) -> str:
    """A name such as `kW` or `load kvar` states its own unit. The A of `rate A` is none."""
    word = folded(name.replace("_", " ").rpartition(" ")[2])
    unit = word if name == column.key else column.own_unit(word)
    return unit if unit in column.units and (len(word) > 1 or word == name) else ""


@functools.lru_cache(maxsize=20_000)
def _match(text: str, columns: tuple[Column, ...]) -> _Match | None:
    exact, loose = _spellings(columns)
    if match := exact.get(_spelling(text)):
        return match
    brackets = _BRACKETED.fullmatch(text)
    name, unit = (brackets[1], folded(brackets[2])) if brackets else (text, "")
    match = exact.get(_spelling(name)) or loose.get(_in_any_order(name))
    if match is None:
        return loose.get(_in_any_order(text))
    column = next(column for column in columns if column.key == match.key)
    stated = column.own_unit(unit)
    return match._replace(unit=stated if stated in column.units else match.unit or stated)


def _mapped_match(cell: Mapped, columns: tuple[Column, ...]) -> _Match | None:
    """It outranks any other heading. Where its meaning has no unit, the heading's own holds."""
    match = _match(cell.meaning, columns)
    brackets = _BRACKETED.fullmatch(cell.original)
    if match and not match.unit and brackets:
        match = _match(f"{cell.meaning} ({brackets[2]})", columns) or match
    return match and match._replace(rank=-1)


def headings_in(row: Sequence[Any], columns: Sequence[Column]) -> dict[str, list[Heading]]:
    """By key, the headings of the row that fit, best first."""
    found: dict[str, list[Heading]] = {}
    for position, cell in enumerate(row[:1000]):
        if isinstance(cell, Mapped):
            match = _mapped_match(cell, tuple(columns))
        elif isinstance(cell, str) and 0 < len(cell) < 200 and not cell[0].isdigit():
            match = _match(text_of(cell), tuple(columns))
        else:
            continue
        if match:
            heading = Heading(match.rank, position, text_of(cell), match.unit)
            found.setdefault(match.key, []).append(heading)
    return {key: sorted(headings) for key, headings in found.items()}


def best_header(rows: Rows, columns: Sequence[Column]) -> tuple[int, int]:
    """How well the likeliest header fits, and its index. Required columns outweigh the rest."""
    weights = {column.key: 100 if column.required else 1 for column in columns}
    fits = [sum(weights[key] for key in headings_in(row, columns)) for row in rows[:HEAD_ROWS]]
    best = max(fits, default=0)
    return best, fits.index(best) if best else header_by_shape(rows)


def header_by_shape(rows: Rows) -> int:
    """Where no heading is known: the first row that is nearly as wide as the widest, in words."""
    head = [[cell for cell in row if text_of(cell)] for row in rows[:HEAD_ROWS]]
    widest = max(map(len, head), default=0)
    wide = [index for index, cells in enumerate(head) if cells and 3 * len(cells) > 2 * widest]
    worded = (index for index in wide[:3] if not any(map(number_in, head[index])))
    return next(worded, wide[0] if wide else 0)
