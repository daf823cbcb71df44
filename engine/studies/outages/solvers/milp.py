"""The mixed-integer programme of a plan.

    x[job, start] binary, one start a job
    z[hour, set] >= 0, one set an hour
    sum of z[hour, set] over the sets that hold a job = sum of x[job, start] that cover the hour

A set is a corner of the unit cube, and no corner is a mixture of others. So z is whole wherever x
is, and an hour's score may be any function of its set: it need not be monotone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.studies.outages.inputs.rules import Jobs, Rule, Tie

MAX_SETS = 150_000  # Past this, HiGHS overruns its time limit just in setting up.
_EXACT: dict[str, Any] = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-7}
# A proof starts from a good plan, so heuristics find little, and presolve costs more than it saves.
_PROVING: dict[str, Any] = {
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True, eq=False)
class Solved:
    starts: Ints | None
    is_settled: bool  # optimal or, without starts, infeasible
    bound: float  # no plan costs less


class Programme:
    def __init__(self, jobs: Jobs, rules: Sequence[Rule], allowed: Bools) -> None:
        self._jobs = jobs
        self._job, self._start = np.nonzero(allowed[:, :-1])
        self._cover = self._coverage()
        self._sets = 0
        self._rows: list[tuple[sparse.csr_array, float, float]] = []
        self._picks = _indicator(self._job, len(jobs))
        self._require(self._picks, 1, 1)
        for rule in rules:
            self._keep(rule)

    def _coverage(self) -> sparse.csr_array:
        """Row `job * hours + hour` sums the starts that put the job in that hour."""
        length = self._jobs.duration[self._job]
        column = np.repeat(np.arange(len(length)), length)
        since = np.arange(len(column)) - np.repeat(np.cumsum(length) - length, length)
        row = (self._job * self._jobs.hours + self._start)[column] + since
        shape = (len(self._jobs) * self._jobs.hours, len(length))
        return sparse.csr_array((np.ones(len(row)), (row, column)), shape=shape)

    def _require(self, rows: sparse.csr_array, low: float, high: float) -> None:
        self._rows.append((sparse.csr_array(rows), low, high))

    def _keep(self, rule: Rule) -> None:
        first, second, hours = rule.first, rule.second, self._jobs.hours
        lead = self._picks[[first]] - self._picks[[second]]
        lead = lead.multiply(self._start)
        if rule.tie == Tie.TOGETHER:
            self._require(lead, 0, 0)
            return
        if rule.tie == Tie.AFTER:
            self._require(lead, self._jobs.duration[second], np.inf)
        out = [self._cover[job * hours : (job + 1) * hours] for job in (first, second)]
        self._require(out[0] + out[1], -np.inf, 1)

    def choose_among(self, hour: Ints, out: Bools) -> None:
        """Add the columns z: each hour must take one of these sets."""
        self._sets, hours = len(hour), self._jobs.hours
        column, job = np.nonzero(out)
        cells = (np.ones(len(job)), (job * hours + hour[column], column))
        holds = sparse.csr_array(cells, shape=(self._cover.shape[0], len(hour)))
        self._require(sparse.hstack([-self._cover, holds]), 0, 0)
        self._require(self._on_sets(_indicator(hour, hours)), 1, 1)

    def limit(self, by_set: Ints, most: float) -> None:
        """The chosen sets' values may sum to at most this."""
        self._require(self._on_sets(sparse.csr_array(by_set[None, :] * 1.0)), -np.inf, most)

    def _on_sets(self, rows: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([sparse.csr_array((rows.shape[0], len(self._job))), rows])

    def minimise(
        self,
        seconds: float,
        *,
        by_start: Floats | None = None,
        by_set: Ints | None = None,
        below: float = np.inf,
    ) -> Solved:
        """Without costs, any plan will do. Plans that cost `below` or more are passed over."""
        cost = np.zeros(len(self._job) + self._sets)
        if by_start is not None:
            cost[: len(self._job)] = by_start[self._job, self._start]
        if by_set is not None:
            cost[len(self._job) :] = by_set
        if len(np.unique(self._job)) < len(self._jobs):
            return Solved(None, True, below)
        if self._sets > MAX_SETS:
            return Solved(None, False, -np.inf)
        highs = self._loaded(cost, seconds, below)
        highs.run()
        return self._read(highs, below)

    def _loaded(self, cost: Floats, seconds: float, below: float) -> highspy.Highs:
        for rows, _, _ in self._rows:
            rows.resize((rows.shape[0], len(cost)))
        matrix = sparse.vstack([rows for rows, _, _ in self._rows], format="csc")
        counts = [rows.shape[0] for rows, _, _ in self._rows]
        low, high = (np.repeat([row[k] for row in self._rows], counts) * 1.0 for k in (1, 2))
        highs = highspy.Highs()
        options = _PROVING if self._sets else {}
        options = options | {"time_limit": max(seconds, 1e-3), "objective_bound": float(below)}
        for option, value in (_EXACT | options).items():
            highs.setOptionValue(option, value)
        is_whole = (np.arange(len(cost)) < len(self._job)).astype(np.int32)
        highs.passModel(
            *matrix.shape[::-1], matrix.nnz, 1, 1, 0.0,  # by column; minimise; no offset
            cost, np.zeros(len(cost)), np.ones(len(cost)), low, high,
            matrix.indptr, matrix.indices, matrix.data, is_whole,
        )  # fmt: skip
        return highs

    def _read(self, highs: highspy.Highs, below: float) -> Solved:
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Solved(None, True, below)
        is_optimal, starts = status == highspy.HighsModelStatus.kOptimal, None
        is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if is_found and info.objective_function_value < below:
            starts = self._start[np.array(highs.getSolution().col_value[: len(self._job)]) > 0.5]
        return Solved(starts, is_optimal, min(info.mip_dual_bound, below))


def _indicator(row_of_column: Ints, rows: int) -> sparse.csr_array:
    count = len(row_of_column)
    cells = (np.ones(count), (row_of_column, np.arange(count)))
    return sparse.csr_array(cells, shape=(rows, count))
