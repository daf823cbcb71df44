"""Linear and mixed-integer programmes, solved by HiGHS."""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints

Options = Mapping[str, bool | int | float | str]


@dataclass(frozen=True, eq=False)
class HighsSolution:
    """The outcome of one solve. `values` is by column, and None without a feasible point."""

    status: str  # in HiGHS's own words
    is_optimal: bool
    is_infeasible: bool
    values: Floats | None
    objective: float
    lower_bound: float  # with integer columns: no point costs less


class HighsModel:
    """Minimises `cost @ x`, with x and each row of `A @ x` between bounds.

    The model can be changed between solves, and HiGHS then starts from its last basis.
    """

    def __init__(
        self, low: Floats, high: Floats, options: Options, is_integer: Bools | None = None
    ) -> None:
        """`low`, `high` and `is_integer` are by column. There are no rows yet."""
        self._highs = highspy.Highs()
        self._columns = np.arange(len(low), dtype=np.int32)
        self.set_options({"output_flag": False, **options})
        self._highs.addVars(len(low), low, high)
        if is_integer is not None:
            self._highs.changeColsIntegrality(len(low), self._columns, is_integer.astype(np.uint8))

    def set_options(self, options: Options) -> None:
        """Set HiGHS options by name."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_cost(self, cost: Floats) -> None:
        """Replace the cost of every column."""
        self._highs.changeColsCost(len(cost), self._columns, cost)

    def set_bounds(self, low: Floats, high: Floats) -> None:
        """Replace the bounds of every column."""
        self._highs.changeColsBounds(len(low), self._columns, low, high)

    def add_rows(self, rows: sparse.csr_array, low: Floats | float, high: Floats | float) -> None:
        """Require `low <= rows @ x <= high`. `rows` may leave out the last columns."""
        count = rows.shape[0]
        lows = np.full(count, low, dtype=np.float64)
        highs = np.full(count, high, dtype=np.float64)
        self._highs.addRows(count, lows, highs, rows.nnz, rows.indptr, rows.indices, rows.data)

    def set_row_bounds(self, row: int, low: float, high: float) -> None:
        """Replace the bounds of one row."""
        self._highs.changeRowBounds(row, low, high)

    def delete_rows(self, rows: Ints) -> None:
        """Delete these rows, given in rising order. The later ones move up."""
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def solve(self, *, afresh: bool = False) -> HighsSolution:
        """Solve from the last basis or, with `afresh`, from none."""
        if afresh:
            self._highs.clearSolver()
        self._highs.run()
        status = self._highs.getModelStatus()
        info = self._highs.getInfo()
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        has_point = is_optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
        return HighsSolution(
            status=self._highs.modelStatusToString(status),
            is_optimal=is_optimal,
            is_infeasible=status == highspy.HighsModelStatus.kInfeasible,
            values=np.array(self._highs.getSolution().col_value) if has_point else None,
            objective=info.objective_function_value,
            lower_bound=info.mip_dual_bound,
        )

    def row_duals(self) -> Floats:
        """By row: the change of the last optimum's cost for a unit change of the row's bound."""
        return np.array(self._highs.getSolution().row_dual)

    def loose_rows(self) -> Bools:
        """By row: whether it is basic at the last optimum, and so can go without moving it."""
        statuses = self._highs.getBasis().row_status
        return np.array([one == highspy.HighsBasisStatus.kBasic for one in statuses], dtype=bool)
