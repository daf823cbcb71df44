"""The matrices of a case, read by the names of their columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common.origin import Origin
from engine.formats.matpower.tokens import Matrix

_LIMITS = {"QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "VMIN", "RATE_A", "RATE_B", "RATE_C"}


class CaseMatrix:
    """One matrix of the case, by MATPOWER's column names."""

    def __init__(self, fields: dict[str, Any], field: str, names: Iterable[str], file: str) -> None:
        if field not in fields:
            raise InputError(f"{file} has no {field} matrix, so it is cut short or is not a case.")
        self._names = list(names)
        matrix = fields[field]
        values = matrix.values if isinstance(matrix, Matrix) else matrix
        if not isinstance(values, np.ndarray):
            raise InputError(f"{file}: {field} must be a matrix of numbers.")
        self.values: Floats = values if values.size else np.zeros((0, len(self._names)))
        if isinstance(matrix, Matrix):
            self.origin = Origin(file, f"mpc.{field}", matrix.lines)
        else:
            self.origin = Origin(file, f"mpc.{field}", range(1, len(values) + 1), "row")
        if (width := self.values.shape[1]) < len(self._names):
            problem = f"rows have {width} values, so {listed(self._names[width:])} are missing"
            raise self.origin.error(0, problem)

    def __getitem__(self, name: str) -> Floats:
        values = self.values[:, self._names.index(name)]
        good = ~np.isnan(values) if name in _LIMITS else np.isfinite(values)
        self.origin.require(good, name, values, "must be a finite number")
        return values

    def whole(self, name: str) -> Ints:
        """A column that must hold whole numbers."""
        return self.origin.whole(name, self[name])
