"""The cells of one sheet or text file, and what a workbook shows of them besides their values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

HEAD_ROWS = 60  # how far down a header may be

Rows = list[list[Any]]


class Merge(NamedTuple):
    """A merged range, counted from 0 and with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Marks:
    """What a sheet's formatting says. Rows and columns count from 0."""

    shown: dict[tuple[int, int], Any] = field(default_factory=dict)  # where not the stored value
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)  # with a value that is struck through
    is_hidden: bool = False
    are_unseen: bool = False  # in a kind of workbook whose formats cannot be read


@dataclass(frozen=True)
class CellGrid:
    """`separator` is empty in a workbook, whose cells may be numbers and dates as well as text."""

    name: str
    place: str
    rows: Rows
    lines: Sequence[int]
    separator: str = ""
    marks: Marks = field(default_factory=Marks)

    @property
    def line_word(self) -> str:
        """What the user's program calls a row."""
        return "line" if self.separator else "row"

    @property
    def is_empty(self) -> bool:
        """Whether no cell holds anything."""
        return not any(cell != "" for row in self.rows for cell in row)
