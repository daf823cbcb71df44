"""The lines of words that every list is made of."""

import math
import re
from collections import deque
from dataclasses import dataclass

from engine.core.inputs import InputFile
from engine.formats.common.text import decode, excerpt

_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d\u2212", "''\"\"-")
# A quote closes only at the end of a word, so that a name may hold an apostrophe.
_WORD = re.compile(r"""(['"])(.*?)(?:\1(?=[\s,/]|$)|$)|[^\s,]+""")
_AMOUNT = re.compile(r"([-+]?[\d.]+)(%|MW)", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(COM(\s|,|:|$)|@?!|#(?!INCLUDE))", re.IGNORECASE)
_SAME = {
    **dict.fromkeys(("TRIP", "DISCONNECT", "REMOVE"), "OPEN"),
    **dict.fromkeys(("CIRCUIT", "CIRCUT"), "CKT"),
    "LINE": "BRANCH",
    "LINES": "BRANCHES",
    "MACHINE": "UNIT",
    "SYSTEM": "SUBSYSTEM",
    "%": "PERCENT",
}


class NotUnderstoodError(Exception):
    """A statement cannot be read, or does not fit the network. The text is a clause."""


@dataclass(frozen=True)
class Word:
    """A word as it is written, less its quotes."""

    text: str
    is_quoted: bool = False

    @property
    def key(self) -> str:
        """The keyword that it stands for. A quoted word is none."""
        upper = self.text.upper()
        return "" if self.is_quoted else _SAME.get(upper, upper)


class Statement:
    """One line, whose words are taken from the left."""

    def __init__(self, text: str, line: int) -> None:
        self.line = line
        self.words = deque(words_of(text))
        self.keys = tuple(word.key for word in self.words)  # of the whole line
        self.text = " ".join(f"'{w.text}'" if w.is_quoted else w.text for w in self.words)

    def takes(self, *keys: str) -> str:
        """Take the next word if it is one of these keywords, and give it; else give nothing."""
        return self.words.popleft().key if self.words and self.words[0].key in keys else ""

    def expect(self, *keys: str) -> str:
        """Take one of these keywords."""
        if key := self.takes(*keys):
            return key
        raise self.not_understood()

    def word(self) -> Word:
        """Take any word."""
        if not self.words:
            raise self.not_understood()
        return self.words.popleft()

    def name(self, *until: str) -> str:
        """Take a quoted name or, as one name, the words up to one of these keywords."""
        if self.words and self.words[0].is_quoted:
            return self.word().text
        taken: list[str] = []
        while self.words and not (taken and self.words[0].key in until):
            taken.append(self.words.popleft().text)
        return " ".join(taken)

    def has_number(self) -> bool:
        """Whether the next word is a number."""
        try:
            return bool(self.words) and math.isfinite(float(self.words[0].text))
        except ValueError:
            return False

    def number(self) -> float:
        """Take a number."""
        if not self.has_number():
            raise self.not_understood()
        return float(self.word().text)

    def finish(self) -> None:
        """A word left over could change the meaning."""
        if self.words:
            raise self.not_understood()

    def not_understood(self) -> NotUnderstoodError:
        """The error that quotes this line."""
        return NotUnderstoodError(f"{excerpt(self.text)} is not understood")


def words_of(text: str) -> list[Word]:
    """Split by blanks, tabs and commas, up to a word that starts with a slash."""
    words = []
    for match in _WORD.finditer(text.translate(_STRAIGHT)):
        if match[1]:
            words.append(Word(match[2].strip(), is_quoted=True))
        elif match[0].startswith("/"):
            break
        elif words and words[-1].key in ("TO", "BY", "MOVE", "RATING"):
            amount = _AMOUNT.fullmatch(match[0])
            words += map(Word, amount.groups() if amount else [match[0]])
        else:
            words.append(Word(match[0]))
    return words


def statements_of(file: InputFile) -> deque[Statement]:
    """Every line that says something. A bus's name is known by its quotes, with no switch."""
    lines = enumerate(decode(file).split("\n"), start=1)
    found = (Statement(text, line) for line, text in lines if not _COMMENT.match(text))
    return deque(one for one in found if one.keys not in ((), ("BUSNAMES",), ("BUSNUMBERS",)))


def block(rest: deque[Statement], *next_blocks: str) -> list[Statement]:
    """Take the lines up to `END`. Where that is missing, a line that starts another block stays."""
    taken = []
    while rest and rest[0].keys[0] not in next_blocks:
        statement = rest.popleft()
        if statement.keys[0] == "END":
            break
        taken.append(statement)
    return taken


def passed_over(file: InputFile, line: int, reason: object, what: str = "it") -> str:
    """The warning for a part of a list that is not used."""
    return f"{file.name}, line {line}: {reason}, so {what} is passed over."
