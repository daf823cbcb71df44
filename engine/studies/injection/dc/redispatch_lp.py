"""The linear programme of a redispatch.

Its columns are changes from today's dispatch, so doing nothing is always feasible. It starts with
one balance for each island. A rating becomes a row only once a solution breaks it, and HiGHS
keeps its basis from one solve to the next.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Ints
from engine.errors import NoSolutionError
from engine.security.lodf_screen import OVERLOAD_MW
from engine.studies.injection.answers import BASE, Limit, Point
from engine.studies.injection.dc.limits import Question, Shift
from engine.studies.injection.scope import Scope

NO_LIMIT_MW = 1e7  # The ceiling that keeps the programme bounded before its rows are known.
_SLACK_MW = 1e-6
_ROWS_AT_ONCE = 20
_EASINGS = (1e-10, 1e-9, 1e-8, 1e-7, 1e-6)
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "dual_feasibility_tolerance": 1e-9,
    # Every row is in MW already, and rows change too often to repay exact edge weights.
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


@dataclass(frozen=True)
class Columns:
    """(columns, buses): the new injection and the moved generation of one MW of each column."""

    new: sparse.csr_array
    moved: sparse.csr_array

    @classmethod
    def of(cls, new: sparse.csr_array, moved: sparse.csr_array) -> "Columns":
        """First the columns of new injection, then those that move existing generation."""
        return cls(
            sparse.vstack([new, sparse.csr_array(moved.shape)], format="csr"),
            sparse.vstack([sparse.csr_array(new.shape), moved], format="csr"),
        )

    def point(self, values: Floats) -> Point:
        return Point(values @ self.new, values @ self.moved)


def on_buses(scope: Scope, buses: Ints, sign: float) -> sparse.csr_array:
    """One column for each of these buses."""
    places = (np.arange(len(buses)), buses)
    shape = (len(buses), len(scope.network.buses))
    return sparse.csr_array((np.full(len(buses), float(sign)), places), shape=shape)


class Programme:
    def __init__(self, scope: Scope, columns: Columns) -> None:
        self._scope, self.columns, self._net = scope, columns, columns.new + columns.moved
        self._every = np.arange(self._net.shape[0], dtype=np.int32)
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(self._every), *np.zeros((2, len(self._every))))
        self._rows: list[tuple[int, int] | None] = []  # (line, state) of a rating
        self._held: dict[int, float] = {}  # by row
        island = scope.model.topology.island
        members = sparse.csr_array((np.ones(len(island)), (np.arange(len(island)), island)))
        sums = (self._net @ members).T.tocsr()
        sums.data[np.abs(sums.data) < 1e-9] = 0.0
        sums.eliminate_zeros()
        balances = sums[np.flatnonzero(np.diff(sums.indptr))]
        zeros = np.zeros(balances.shape[0])
        self._add_rows(balances, zeros, zeros, [None] * len(zeros))

    def bound(self, low: Floats, high: Floats) -> None:
        self._highs.changeColsBounds(len(low), self._every, low, high)

    def hold(self, weights: Floats, least: float) -> None:
        """Keep a weighted sum of the columns at or above a figure, until `release`."""
        self._held[len(self._rows)] = least
        low, high = np.array([_eased(least, _EASINGS[0])]), np.array([np.inf])
        self._add_rows(sparse.csr_array(weights[None]), low, high, [(-1, BASE)])

    def release(self) -> None:
        """Drop what is held, and the ratings that do not bind."""
        is_loose = [status.name == "kBasic" for status in self._highs.getBasis().row_status]
        dropped = [
            row for row, key in enumerate(self._rows) if key and (key[0] < 0 or is_loose[row])
        ]
        self._highs.deleteRows(len(dropped), np.array(dropped, dtype=np.int32))
        for row in reversed(dropped):
            del self._rows[row]
        self._held.clear()

    def maximise(self, weights: Floats) -> Floats | None:
        """The columns at the optimum, or None if the bounds cannot be met."""
        self._highs.changeColsCost(len(weights), self._every, -weights)
        while self._solved():
            values = np.array(self._highs.getSolution().col_value)
            if not self._add_broken(self.columns.point(values)):
                return values
        return None

    def _solved(self) -> bool:
        """A sum held at its very maximum leaves a face so thin that rounding can lose it."""
        self._highs.run()
        for easing in _EASINGS:
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            for row, least in self._held.items():
                self._highs.changeRowBounds(row, _eased(least, easing), np.inf)
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_scale_strategy", 2)
            self._highs.run()
        status = self._highs.getModelStatus()
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            text = self._highs.modelStatusToString(status)
            raise NoSolutionError(f"The redispatch could not be solved: HiGHS reports {text}.")
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def binding(self, mw: float) -> list[Limit]:
        """The ratings that hold the last optimum back, by falling dual."""
        duals = np.abs(self._highs.getSolution().row_dual)
        return [
            Limit("branch", mw, key[0], key[1], gain=float(duals[row]))
            for row in np.argsort(-duals.round(9), kind="stable")
            if duals[row] > 1e-7 and (key := self._rows[row]) and key[0] >= 0
        ]

    def _add_broken(self, point: Point) -> bool:
        """A rating is broken if it allows less than the whole of the way to the point."""
        scope, lines = self._scope, self._scope.lines
        change_mw = scope.model.flow_changes(point.new_mw + point.moved_mw)
        whole = Shift(change_mw[None], point.moved_mw[None])
        scan = scope.limits.scan(Question(whole, np.ones(1), len(lines) + 1, slack_mw=_SLACK_MW))
        places = np.flatnonzero(scan.allowed[0] < 1)
        places = places[np.argsort(scan.allowed[0, places], kind="stable")]
        pairs = zip(lines[places].tolist(), scan.cause[0, places].tolist(), strict=True)
        known = set(self._rows)
        keys = [key for key in pairs if key not in known][:_ROWS_AT_ONCE]
        if keys:
            rows, low, high = pair_rows(scope, self.columns, *np.array(keys).T)
            self._add_rows(sparse.csr_array(rows), low, high, list(keys))
        return bool(keys)

    def _add_rows(
        self, rows: sparse.csr_array, low: Floats, high: Floats, keys: list[tuple[int, int] | None]
    ) -> None:
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)
        self._rows += keys


def _eased(mw: float, share: float) -> float:
    return mw - share * (100 + abs(mw))


def pair_rows(
    scope: Scope, columns: Columns, lines: Ints, states: Ints
) -> tuple[Floats, Floats, Floats]:
    """For each line in its state: its change of flow for each column, and that change's bounds.

    Unless it is ignored, a flow that is past its rating may stay so, but not grow.
    """
    model, limits = scope.model, scope.limits
    by_net, flow_mw = model.ptdf_rows(lines).copy(), model.flow_mw[lines]
    by_moved = np.zeros(by_net.shape)
    singles = np.flatnonzero((states != BASE) & (states < len(scope.losses.singles)))
    if len(singles):
        lost = scope.losses.singles[states[singles]]
        lodf = model.lodf_columns(lost)[lines[singles], np.arange(len(lost))]
        by_net[singles] += lodf[:, None] * model.ptdf_rows(lost)
        flow_mw[singles] += lodf * model.flow_mw[lost]
    for pair in np.flatnonzero(states >= len(scope.losses.singles)):
        loss, line = limits.loss(states[pair]), lines[pair]
        if len(loss.branches):
            by_net[pair] += loss.lodf[line] @ model.ptdf_rows(loss.branches)
        by_moved[pair, loss.unit_buses], flow_mw[pair] = loss.pickup[line], loss.flow_mw[line]
    rows = (columns.new @ by_net.T + columns.moved @ (by_net + by_moved).T).T
    rows[np.abs(rows) < 1e-11] = 0.0
    rating = np.where(states == BASE, limits.normal_mva[lines], limits.emergency_mva[lines])
    if limits.ignores:
        rating = np.where(np.abs(flow_mw) > rating + OVERLOAD_MW, np.inf, rating)
    return rows, np.minimum(-rating - flow_mw, 0.0), np.maximum(rating - flow_mw, 0.0)
