"""The words of a case file. A block of plain numbers or of names is one token, for speed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Floats
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count, check_cell_count

_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_TOKEN = re.compile(
    rf"""(?P<blank>(?:[ \t\f]|[%\#][^\n]*|\.\.\.[^\n]*\n?)++)
    |(?P<number>(?:\d++(?:\.(?![*/^]|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?(?!\w))
    |(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    |(?P<text>(?<![\w)\]])(?:{_STRING}))
    |(?P<names>\{{(?:[^{{}}'"%]++|{_STRING}|%[^\n]*+)*+\}})
    |(?P<symbol>\.[*/^]|[=~<>]=|[-+*/^=()\[\],;:~<>&|'\n])""",
    re.VERBOSE | re.ASCII,
)
_BLOCK = re.compile(r"\[((?:[-+.\d\s,;eE]++|[Ii]nf|NaN|nan|%[^\n]*+)*+)\]", re.ASCII)
# In a block that is not plain as a whole, most rows still are.
_ROW = re.compile(r"([ \t]*+\d[-+.\d \t,eE]*+)(?=[;\n%])", re.ASCII)
_BLOCK_COMMENT = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_CELL = re.compile(rf"({_STRING})|%[^\n]*")
_WORD = re.compile(r"[\w.]+|.", re.DOTALL)


@dataclass(frozen=True)
class Matrix:
    """A matrix as typed, with the line of each row."""

    values: Floats
    lines: list[int]


class Token(NamedTuple):
    """One word of a case file."""

    kind: str  # number, name, text, names, matrix, unknown, finish, or the symbol itself
    value: Any
    line: int
    follows_blank: bool


def tokens(text: str, file_name: str) -> Iterator[Token]:
    """The tokens of a case file, the last of which is `finish`."""
    text = _without_block_comments(text)
    position = open_brackets = 0
    line = 1
    blank = starts_row = False
    while position < len(text):
        match = (_ROW if starts_row else _BLOCK).match(text, position)
        if match and (matrix := _plain_matrix(match[1], line, file_name)):
            yield Token("matrix", matrix, line, blank)
        elif match := _TOKEN.match(text, position):
            if match.lastgroup != "blank":
                yield Token(*_kind_and_value(match), line, blank)
        elif text[position] == "{":
            raise InputError(f"{file_name}, line {line}: the list of names here is never closed.")
        else:
            match = _WORD.match(text, position)
            assert match  # It takes any character.
            yield Token("unknown", match[0], line, blank)
        blank = match.lastgroup == "blank"
        symbol = match.lastgroup == "symbol" and match[0]
        open_brackets += (symbol == "[") - (symbol == "]")
        starts_row = open_brackets > 0 and symbol == "\n"
        line += text.count("\n", position, match.end())
        position = match.end()
    yield Token("finish", "the end of the file", line, True)


def _without_block_comments(text: str) -> str:
    kept = []
    position = depth = 0
    for mark in _BLOCK_COMMENT.finditer(text) if "%{" in text else ():
        part = text[position : mark.start()]
        kept.append("\n" * part.count("\n") if depth else part)
        position = mark.end()
        depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "".join(kept) + ("" if depth else text[position:])


def _kind_and_value(match: re.Match[str]) -> tuple[str, Any]:
    kind = str(match.lastgroup)
    word = match[0]
    if kind == "number":
        return kind, float(word.lower().replace("d", "e"))
    if kind == "text":
        return kind, _unquoted(word)
    if kind == "names":
        return kind, [_unquoted(cell) for cell in _CELL.findall(word) if cell]
    return word if kind == "symbol" else kind, word


def _unquoted(word: str) -> str:
    return word[1:-1].replace(2 * word[0], word[0])


def _plain_matrix(body: str, first_line: int, file_name: str) -> Matrix | None:
    """None where the block holds more than numbers in rows of one length."""
    rows = []
    lines = []
    for line, text in enumerate(body.replace(",", " ").split("\n"), first_line):
        for row in text.partition("%")[0].split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
    if not rows:
        return Matrix(np.zeros((0, 0)), [])
    width = len(rows[0].split())
    check_bus_count(file_name, len(rows) // 4)  # No matrix of a case has four rows to a bus.
    check_cell_count(f"{file_name}, line {first_line}: the matrix", len(rows) * width)
    try:
        return Matrix(np.loadtxt(rows, comments=None, ndmin=2), lines)
    except ValueError:
        return None
