"""The linear programme of a redispatch.

Its columns are changes from today's dispatch, so doing nothing is always feasible. It starts with
one balance for each island. A rating becomes a row only once a solution breaks it, and HiGHS
keeps its basis from one solve to the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.errors import NoSolutionError
from engine.optimisation.highs import HighsModel, Options
from engine.security.lodf_screen import channels_of
from engine.studies.injection.answers import BASE, Limit, Point
from engine.studies.injection.dc.limits import Question
from engine.studies.injection.scope import Scope

_SLACK_MW = 1e-6
_ROWS_AT_ONCE = 20
_EASINGS = (1e-10, 1e-9, 1e-8, 1e-7, 1e-6)
_BALANCE = (-1, BASE)  # in place of a rating's line and state
_HELD = (-2, BASE)
_OPTIONS: Options = {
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
        """The operating point at these values of the columns."""
        return Point(values @ self.new, values @ self.moved)


def on_buses(scope: Scope, buses: Ints, sign: float) -> sparse.csr_array:
    """One column for each of these buses."""
    places = (np.arange(len(buses)), buses)
    shape = (len(buses), len(scope.network.buses))
    return sparse.csr_array((np.full(len(buses), float(sign)), places), shape=shape)


class RedispatchLp:
    """Maximises weighted sums of the columns, in balance and within the ratings."""

    def __init__(self, scope: Scope, columns: Columns) -> None:
        self._scope = scope
        self.columns = columns
        net = columns.new + columns.moved
        self._model = HighsModel(np.zeros(net.shape[0]), np.zeros(net.shape[0]), _OPTIONS)
        self._rows: list[tuple[int, int]] = []  # the line and state of each
        self._held: dict[int, float] = {}  # by row
        self._waived = np.zeros((1, len(scope.events)), dtype=bool)
        island = scope.model.topology.island
        members = sparse.csr_array((np.ones(len(island)), (np.arange(len(island)), island)))
        sums = (net @ members).T.tocsr()
        sums.data[np.abs(sums.data) < 1e-9] = 0.0
        sums.eliminate_zeros()
        balances = sums[np.flatnonzero(np.diff(sums.indptr))]
        self._model.add_rows(balances, 0.0, 0.0)
        self._rows += [_BALANCE] * balances.shape[0]

    def bound(self, low: Floats, high: Floats) -> None:
        """Set every column's bounds."""
        self._model.set_bounds(low, high)

    def waive(self, waived: Bools) -> None:
        """Let these events (1, states) not limit. Nothing may be held at the time."""
        self._waived = waived
        self._drop([state != BASE and waived[0, state] for _, state in self._rows])

    def hold(self, weights: Floats, least: float) -> None:
        """Keep a weighted sum of the columns at or above a figure, until `release`."""
        self._held[len(self._rows)] = least
        self._model.add_rows(sparse.csr_array(weights[None]), _eased(least, _EASINGS[0]), np.inf)
        self._rows.append(_HELD)

    def release(self) -> None:
        """Drop what is held, and the ratings that do not bind."""
        rows = zip(self._rows, self._model.loose_rows(), strict=True)
        self._drop([key == _HELD or (is_loose and key != _BALANCE) for key, is_loose in rows])
        self._held.clear()

    def _drop(self, chosen: list[bool]) -> None:
        if any(chosen):
            self._model.delete_rows(np.flatnonzero(chosen))
            self._rows = [key for key, drop in zip(self._rows, chosen, strict=True) if not drop]

    def maximise(self, weights: Floats) -> Floats | None:
        """The columns at the optimum, or None if the bounds cannot be met."""
        self._model.set_cost(-weights)
        while (values := self._solved()) is not None:
            if not self._add_broken(self.columns.point(values)):
                return values
        return None

    def _solved(self) -> Floats | None:
        """A sum held at its very maximum leaves a face so thin that rounding can lose it."""
        found = self._model.solve()
        for easing in _EASINGS:
            if found.is_optimal:
                break
            for row, least in self._held.items():
                self._model.set_row_bounds(row, _eased(least, easing), np.inf)
            self._model.set_options({"simplex_scale_strategy": 2})
            found = self._model.solve(afresh=True)
        if not found.is_optimal and not found.is_infeasible:
            raise NoSolutionError(
                f"The redispatch could not be solved: HiGHS reports {found.status}."
            )
        return found.values if found.is_optimal else None

    def binding(self, mw: float) -> list[Limit]:
        """The ratings that hold the last optimum back, by falling dual."""
        duals = np.abs(self._model.row_duals())
        return [
            Limit("branch", mw, *self._rows[row])._replace(gain=float(duals[row]))
            for row in np.argsort(-duals.round(9), kind="stable")
            if duals[row] > 1e-7 and self._rows[row] not in (_BALANCE, _HELD)
        ]

    def _add_broken(self, point: Point) -> bool:
        """A rating is broken if it allows less than the whole of the way to the point."""
        scope = self._scope
        whole = scope.events.change(point.new_mw[None], point.moved_mw[None])
        every = len(scope.lines) + 1
        scan = scope.limits.scan(
            Question(whole, self._waived, np.ones(1), every, scope.lead, slack_mw=_SLACK_MW)
        )
        places = np.flatnonzero(scan.allowed[0] < 1)
        places = places[np.argsort(scan.allowed[0, places], kind="stable")]
        pairs = zip(scope.lines[places].tolist(), scan.cause[0, places].tolist(), strict=True)
        known = set(self._rows)
        keys = [key for key in pairs if key not in known][:_ROWS_AT_ONCE]
        if keys:
            rows, low, high = pair_rows(scope, self.columns, *np.array(keys).T)
            self._model.add_rows(sparse.csr_array(rows), low, high)
            self._rows += keys
        return bool(keys)


def _eased(mw: float, share: float) -> float:
    return mw - share * (100 + abs(mw))


def pair_rows(
    scope: Scope, columns: Columns, lines: Ints, states: Ints
) -> tuple[Floats, Floats, Floats]:
    """For each line in its state: its change of flow for each column, and that change's bounds.

    Unless it is ignored, a flow that is past its rating may stay so, but not grow.
    """
    events = scope.events
    limits = scope.limits
    factors, flow_mw = _pair_factors(scope, lines, states)
    on_flows = events.on_branches[lines] + factors @ events.on_flows
    involved = np.unique(on_flows.indices)
    by_bus = on_flows[:, involved] @ scope.model.ptdf_rows(involved)
    rows = ((columns.new + columns.moved) @ by_bus.T).T
    for weights, change in ((events.on_new, columns.new), (events.on_moved, columns.moved)):
        if weights.nnz:
            rows += (factors @ weights @ change.T).toarray()
    rows[np.abs(rows) < 1e-11] = 0.0
    rating_mva = np.where(states == BASE, limits.normal_mva[lines], limits.emergency_mva[lines])
    rating_mva = limits.counted_mva(flow_mw, rating_mva)
    flow_mw = np.nan_to_num(flow_mw)
    if lead := scope.lead:
        flow_mw += lead.flow_mw[0, lines] + factors @ lead.signal_mw[0]
    return rows, np.minimum(-rating_mva - flow_mw, 0.0), np.maximum(rating_mva - flow_mw, 0.0)


def _pair_factors(scope: Scope, lines: Ints, states: Ints) -> tuple[sparse.csr_array, Floats]:
    """Each pair's factors (pairs, channels), and its flow today."""
    shape = (len(lines), len(scope.events.state_of))
    flow_mw = scope.events.flow_mw[lines]
    after = np.flatnonzero(states != BASE)
    if not len(after) or scope.limits.screen is None:
        return sparse.csr_array(shape), flow_mw
    distinct, place = np.unique(lines[after], return_inverse=True)
    factors, after_mw = scope.limits.screen.rows(distinct)
    flow_mw[after] = after_mw[place, states[after]]
    pair, channels = channels_of(scope.events, states[after])
    entries = (factors[place[pair], channels], (after[pair], channels))
    return sparse.csr_array(entries, shape=shape), flow_mw
