"""The statements of a `.m` case: assignments, names for columns, and `if`."""

from typing import Any

import numpy as np

from engine.formats.common.text import excerpt
from engine.formats.matpower.expressions import Evaluator
from engine.formats.matpower.tokens import Matrix, tokens


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS_COLUMNS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
GEN_COLUMNS = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
BRANCH_COLUMNS = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
# What each of MATPOWER's index functions returns, in its order.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | BUS_COLUMNS
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": GEN_COLUMNS
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": BRANCH_COLUMNS
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
LOOSE_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost", "bus_name", "dcline")
_SEPARATORS = (";", ",", "\n")
_BLOCK_OPENERS = ("if", "for", "while", "switch", "try")


def case_fields(text: str, file_name: str) -> dict[str, Any]:
    """The fields of the case's struct or, in a version 1 case, its loose variables."""
    script = _Script(text, file_name)
    try:
        struct = script.read_header()
        script.read_statements()
    except RecursionError:
        raise script.error("brackets are nested too deeply") from None
    variables = script.variables
    prefix = f"{struct}."
    fields = {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}
    return fields or {name: variables[name] for name in LOOSE_FIELDS if name in variables}


class _Script(Evaluator):
    def __init__(self, text: str, file_name: str) -> None:
        super().__init__(tokens(text, file_name), file_name)
        self._structs: set[str] = set()

    def read_header(self) -> str:
        """The name of the struct that the function returns."""
        while self.skip(*_SEPARATORS):
            pass
        if not self._at("function"):
            return "mpc"
        words = []
        while self.token.kind not in ("\n", ";", "finish"):
            words.append(self.take())
        return next((word.value for word in words[1:] if word.kind == "name"), "mpc")

    def read_statements(self) -> None:
        open_ifs = 0
        while self.token.kind != "finish" and not self._at("return"):
            if self.skip(*_SEPARATORS):
                continue
            if self._at("if"):
                self.take()
                condition = self.numbers(self.expression())
                self.take(*_SEPARATORS)
                is_true = condition.size and condition.all()
                open_ifs += 1 if is_true or self._skip_block("else", "end") == "else" else 0
            elif self._at("else") and open_ifs:
                self.take()
                self._skip_block("end")
                open_ifs -= 1
            elif self._at("end", "endfunction"):
                self.take()
                open_ifs = max(0, open_ifs - 1)
            else:
                self._statement()

    def _at(self, *keywords: str) -> bool:
        return self.token.kind == "name" and self.token.value in keywords

    def _skip_block(self, *closers: str) -> str:
        blocks = brackets = 0
        while blocks or brackets or not self._at(*closers):
            if not blocks and self._at("elseif"):
                raise self.unexpected()
            brackets += (self.token.kind in "([") - (self.token.kind in ")]")
            blocks += 0 if brackets else self._at(*_BLOCK_OPENERS) - self._at("end")
            self.take()
        return str(self.take().value)

    def _statement(self) -> None:
        if self.skip("["):
            self._name_columns()
        elif self._at("define_constants"):
            self.take()
            for columns in _INDEX_FUNCTIONS.values():
                self._define(columns)
        else:
            self._assignment()
        if self.token.kind != "finish":
            self.take(*_SEPARATORS)

    def _name_columns(self) -> None:
        names = []
        while not self.skip("]"):
            names.append(self.take("name", "~").value)
            self.skip(",")
        self.take("=")
        if not self._at(*_INDEX_FUNCTIONS):
            raise self.unexpected()
        self._define(dict(zip(names, _INDEX_FUNCTIONS[self.take().value].values(), strict=False)))
        if self.skip("("):
            self.take(")")

    def _define(self, columns: dict[str, int]) -> None:
        self.variables |= {name: np.array([[float(n)]]) for name, n in columns.items()}

    def _assignment(self) -> None:
        target = self.take("name")
        name = target.value
        if self.skip("="):
            if name in self._structs:
                raise self.error(f"a statement that replaces {name} as a whole is not understood")
            self.variables[name] = self.expression()
            if "." in name:
                self._structs.add(name.partition(".")[0])
        elif name in self.variables and self.token.kind == "(":
            self._assign_cells(name)
        else:
            raise self.error(
                f"the statement that starts with {excerpt(name)} is not understood. Case files "
                "are parsed and never run: in MATPOWER, load the case and save it with savecase",
                target.line,
            )

    def _assign_cells(self, name: str) -> None:
        old = self.variables[name]
        matrix = self.numbers(old).copy()
        cells = self.subscripts(matrix)
        self.take("=")
        value = self.numbers(self.expression())
        shape = matrix[cells].shape
        is_vector = 1 in shape and 1 in value.shape and value.size == shape[0] * shape[1]
        if value.size != 1 and value.shape != shape and not is_vector:
            raise self.error("the two sides of this assignment differ in size")
        matrix[cells] = value.reshape(shape) if is_vector else value
        self.variables[name] = Matrix(matrix, old.lines) if isinstance(old, Matrix) else matrix
