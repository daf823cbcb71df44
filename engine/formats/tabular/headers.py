"""Finding a table's header row, and what each heading names and measures in."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.formats.tabular.cells import folded, text_of
from engine.formats.tabular.raw_cells import HEAD_ROWS, Rows

_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]][\s*:]*", re.DOTALL)


@dataclass(frozen=True)
class Column:
    """A column to look for, under its key or an alias. Case, accents and punctuation do not count.

    `units` lists what may follow the name, as in `P (kW)` or `p_kw`, in folded form: lower-case
    letters and digits, with `percent` for % and `ohm` for its symbol. Any other unit is refused.
    """

    key: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    units: tuple[str, ...] = ()


class Heading(NamedTuple):
    rank: int  # of the alias that fits; the least wins where two headings fit one column
    position: int
    text: str
    unit: str


@functools.cache
def _spellings(columns: tuple[Column, ...]) -> dict[str, tuple[str, int, str]]:
    """Each folded heading that is known: its column's key, its rank and its unit."""
    bare, with_unit, with_joint = {}, {}, {}
    for column in reversed(columns):
        names = (column.key, *column.aliases)
        for rank, name in reversed(list(enumerate(map(folded, names)))):
            bare[name] = (column.key, rank, _last_word_unit(names[rank], column))
            for unit in column.units:
                with_unit[name + unit] = (column.key, rank, unit)
                for joint in ("in", "em"):
                    with_joint[name + joint + unit] = (column.key, rank, unit)
    return with_joint | with_unit | bare  # So "V min (pu)" is never "Vm in pu".


def _last_word_unit(name: str, column: Column) -> str:
    """A name such as `kW` or `load kvar` states its own unit. The A of `rate A` is none."""
    word = folded(name.replace("_", " ").rpartition(" ")[2])
    return word if word in column.units and (len(word) > 1 or word == name) else ""


def headings_in(row: Sequence[Any], columns: Sequence[Column]) -> dict[str, list[Heading]]:
    """By key, the headings of the row that fit, best first."""
    known, found = _spellings(tuple(columns)), dict[str, list[Heading]]()
    for position, cell in enumerate(row[:1000]):
        if not isinstance(cell, str) or not 0 < len(cell) < 200:
            continue
        text = text_of(cell)
        match, brackets = known.get(folded(text)), _BRACKETED.fullmatch(text)
        if not match and brackets and (match := known.get(folded(brackets[1]))):
            match = (*match[:2], match[2] or folded(brackets[2]))
        if match:
            found.setdefault(match[0], []).append(Heading(match[1], position, text, match[2]))
    return {key: sorted(headings) for key, headings in found.items()}


def best_header(rows: Rows, columns: Sequence[Column]) -> tuple[int, int]:
    """How well the likeliest header fits, and its index. Required columns outweigh the rest."""
    weights = {column.key: 100 if column.required else 1 for column in columns}
    fits = [sum(weights[key] for key in headings_in(row, columns)) for row in rows[:HEAD_ROWS]]
    best = max(fits, default=0)
    return best, fits.index(best) if fits else 0
