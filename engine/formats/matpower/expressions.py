"""The arithmetic that case files use, evaluated on matrices. Nothing else can be expressed."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.errors import InputError
from engine.formats.common.limits import MAX_CELLS, check_cell_count
from engine.formats.common.text import excerpt
from engine.formats.matpower.tokens import Matrix, Token

_CONSTANTS = {
    **dict.fromkeys(("Inf", "inf"), np.inf),
    **dict.fromkeys(("NaN", "nan"), np.nan),
    "pi": np.pi,
    "true": 1.0,
    "false": 0.0,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "acos", "asin", "atan")
}
# Each operator's binding strength and meaning. A sign binds at 4, between products and powers.
_OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (2, np.add),
    "-": (2, np.subtract),
    **dict.fromkeys(("*", ".*"), (3, np.multiply)),
    **dict.fromkeys(("/", "./"), (3, np.divide)),
    **dict.fromkeys(("^", ".^"), (5, np.power)),
}
_SIGN_STRENGTH = 4
_MAX_COMPUTED_CELLS = 4 * MAX_CELLS


class Evaluator:
    """Reads expressions from a stream of tokens. A struct's fields are variables with dots."""

    def __init__(self, stream: Iterator[Token], file_name: str) -> None:
        self.variables: dict[str, Any] = {}
        self.file_name = file_name
        self._stream = stream
        self._computed_cells = 0
        self.token = next(stream)
        self.following = next(stream, self.token)

    def take(self, *kinds: str) -> Token:
        """Move past the present token, which must be of one of `kinds`, if any are given."""
        token = self.token
        if token.kind == "finish" or (kinds and token.kind not in kinds):
            raise self.unexpected()
        self.token = self.following
        self.following = next(self._stream, self.following)
        return token

    def skip(self, *kinds: str) -> bool:
        """Move past the present token if it is of one of `kinds`, and say whether it was."""
        found = self.token.kind in kinds
        if found:
            self.take()
        return found

    def error(self, problem: str, line: int | None = None) -> InputError:
        """A refusal that names this line, or else the present one."""
        return InputError(f"{self.file_name}, line {line or self.token.line}: {problem}.")

    def unexpected(self) -> InputError:
        """A refusal of the present token."""
        if self.token.kind == "finish":
            return self.error("the file ends in the middle of a statement, so it is cut short")
        word = "the end of the line" if self.token.kind == "\n" else excerpt(self.token.value)
        return self.error(
            f"{'a matrix' if self.token.kind == 'matrix' else word} is not understood"
        )

    def expression(self, above: int = 0, in_row: bool = False) -> Any:
        """The value of what follows, up to an operator that binds no tighter than `above`."""
        value = self._operand(in_row)
        while self.token.kind in _OPERATORS and _OPERATORS[self.token.kind][0] > above:
            symbol = self.token.kind
            is_sign = self.token.follows_blank and not self.following.follows_blank
            if in_row and symbol in "+-" and is_sign:
                break  # [1 -2] has two cells.
            self.take()
            value = self._combined(symbol, value, self.expression(_OPERATORS[symbol][0], in_row))
        return value

    def numbers(self, value: Any) -> Floats:
        """The value as a matrix, counted against the limit on computing."""
        value = value.values if isinstance(value, Matrix) else value
        if not isinstance(value, np.ndarray):
            raise self.error("text stands where a number is needed")
        self._count(value.size)
        return value

    def _count(self, cells: int) -> None:
        self._computed_cells += cells
        check_cell_count(f"{self.file_name}, line {self.token.line}: a matrix", cells)
        if self._computed_cells > _MAX_COMPUTED_CELLS:
            raise self.error("the file computes far more than a case needs")

    def _combined(self, symbol: str, left: Any, right: Any) -> Floats:
        left = self.numbers(left)
        right = self.numbers(right)
        by_cell = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }.get(symbol, left.size == 1 or right.size == 1 or left.shape == right.shape)
        if not by_cell:
            raise self.error(f'"{symbol}" between these two matrices is not understood')
        return np.asarray(_OPERATORS[symbol][1](left, right))

    def _operand(self, in_row: bool) -> Any:
        token = self.take("number", "name", "text", "names", "matrix", "(", "[", "+", "-")
        if token.kind in "+-":
            value: Any = self.numbers(self.expression(_SIGN_STRENGTH, in_row))
            return -value if token.kind == "-" else value
        if token.kind == "name":
            value = self._named(token, in_row)
        elif token.kind == "(":
            value = self.expression()
            self.take(")")
        elif token.kind == "[":
            value = self._matrix(token.line)
        else:
            value = np.array([[token.value]]) if token.kind == "number" else token.value
        return self.numbers(value).T if self.skip("'") else value

    def _named(self, token: Token, in_row: bool) -> Any:
        name = token.value
        has_brackets = self.token.kind == "(" and not (in_row and self.token.follows_blank)
        if name in self.variables:
            if not has_brackets:
                return self.variables[name]
            matrix = self.numbers(self.variables[name])
            return matrix[self.subscripts(matrix)]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name in _FUNCTIONS and has_brackets:
            return _FUNCTIONS[name](self.numbers(self._operand(in_row)))
        raise self.error(
            f"{excerpt(name)} is not understood. Case files are parsed and never run, so only "
            "numbers and plain arithmetic can be used",
            token.line,
        )

    def subscripts(self, matrix: Floats) -> tuple[Any, ...]:
        """`(rows, columns)`, as an index into the matrix."""
        self.take("(")
        rows = self._subscript(matrix.shape[0])
        self.take(",")
        columns = self._subscript(matrix.shape[1])
        self.take(")")
        self._count(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _subscript(self, size: int) -> Ints:
        if self.skip(":"):
            return np.arange(size)
        first = self._positions(size)
        if not self.skip(":"):
            return first
        last = self._positions(size)
        if first.size != 1 or last.size != 1:
            raise self.error("a range needs one number at each end")
        return np.arange(first[0], last[0] + 1)

    def _positions(self, size: int) -> Ints:
        self.variables["end"] = np.array([[float(size)]])
        values = self.numbers(self.expression()).ravel(order="F")
        if not np.all((values >= 1) & (values <= size) & (values == np.round(values))):
            raise self.error(f"a subscript is not a whole number from 1 to {size}")
        return values.astype(np.int64) - 1

    def _matrix(self, first_line: int) -> Matrix:
        rows: list[Floats] = []
        lines: list[int] = []
        while not self.skip("]"):
            if self.token.kind == "finish":
                raise self.error(
                    f"the file ends inside the matrix that opens on line {first_line}, "
                    "so it is cut short"
                )
            if not self.skip(";", "\n"):
                line = self.token.line
                row = self._row(len(rows))
                rows.append(row)
                lines += [line] * len(row)
        width = statistics.mode([row.shape[1] for row in rows] or [0])
        start = 0
        for row in rows:
            if row.shape[1] != width:
                problem = f"this row has {row.shape[1]} values, where the others have {width}"
                raise self.error(problem, lines[start])
            start += len(row)
        self._count(len(lines) * width)
        return Matrix(np.vstack(rows) if rows else np.zeros((0, 0)), lines)

    def _row(self, rows_above: int) -> Floats:
        cells: list[Floats] = []
        while self.token.kind not in (";", "\n", "]", "finish"):
            try:
                cells.append(self.numbers(self.expression(in_row=True)))
                if not self.skip(",") and not self.token.follows_blank:
                    self._expect_row_end()
            except InputError as error:
                place = f"row {rows_above + 1}, column {len(cells) + 1}"
                raise type(error)(f"{error} See {place} of the matrix.") from None
        if len({len(cell) for cell in cells}) != 1 or not len(cells[0]):
            raise self.error("the parts of this row differ in height")
        self._count(sum(cell.size for cell in cells))
        return np.hstack(cells)

    def _expect_row_end(self) -> None:
        if self.token.kind not in (";", "\n", "]", "finish"):
            raise self.unexpected()
