"""The mixed-integer programme of a plan.

    x[job, start] binary, one start a job
    z[period, set] >= 0, one set a period
    sum of z[period, set] over the sets that hold a job = sum of x[job, start] that cover the period

A set is a corner of the unit cube, and no corner is a mixture of others. So z is whole wherever x
is, and a period's score may be any function of its set: it need not be monotone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.optimisation.highs import HighsModel, Options
from engine.studies.outages.inputs.rules import Dependency, OutageRequests, Rule

MAX_SETS = 150_000  # Past this, HiGHS overruns its time limit just in setting up.
_EXACT: Options = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-7}
# A proof starts from a good plan, so heuristics find little, and presolve costs more than it saves.
_PROVING: Options = {
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True, eq=False)
class MilpSolution:
    """The starts found, if any, and how much the solve settled."""

    starts: Ints | None
    is_settled: bool  # optimal or, without starts, infeasible
    bound: float  # no plan costs less


class ScheduleMilp:
    """The starts that keep the rules. `allowed` is by job and start."""

    def __init__(self, jobs: OutageRequests, rules: Sequence[Rule], allowed: Bools) -> None:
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
        """Row `job * periods + period` sums the starts that put the job in that period."""
        length = self._jobs.length[self._job]
        column = np.repeat(np.arange(len(length)), length)
        since = np.arange(len(column)) - np.repeat(np.cumsum(length) - length, length)
        first = self._jobs.first_period(self._job, self._start)
        row = (self._job * self._jobs.periods + first)[column] + since
        shape = (len(self._jobs) * self._jobs.periods, len(length))
        return sparse.csr_array((np.ones(len(row)), (row, column)), shape=shape)

    def _require(self, rows: sparse.csr_array, low: float, high: float) -> None:
        self._rows.append((sparse.csr_array(rows), low, high))

    def _keep(self, rule: Rule) -> None:
        first = rule.first
        second = rule.second
        periods = self._jobs.periods
        lead = self._picks[[first]] - self._picks[[second]]
        lead = lead.multiply(self._start)
        if rule.dependency == Dependency.TOGETHER:
            self._require(lead, 0, 0)
            return
        if rule.dependency == Dependency.AFTER:
            gap = self._jobs.length[second] + self._jobs.offset[second] - self._jobs.offset[first]
            self._require(lead, -(-gap // self._jobs.per_hour), np.inf)
        out = [self._cover[job * periods : (job + 1) * periods] for job in (first, second)]
        self._require(out[0] + out[1], -np.inf, 1)

    def choose_among(self, period: Ints, out: Bools) -> None:
        """Add the columns z: each period must take one of these sets."""
        self._sets = len(period)
        periods = self._jobs.periods
        column, job = np.nonzero(out)
        cells = (np.ones(len(job)), (job * periods + period[column], column))
        holds = sparse.csr_array(cells, shape=(self._cover.shape[0], len(period)))
        self._require(sparse.hstack([-self._cover, holds]), 0, 0)
        self._require(self._on_sets(_indicator(period, periods)), 1, 1)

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
    ) -> MilpSolution:
        """Without costs, any plan will do. Plans that cost `below` or more are passed over."""
        cost = np.zeros(len(self._job) + self._sets)
        if by_start is not None:
            cost[: len(self._job)] = by_start[self._job, self._start]
        if by_set is not None:
            cost[len(self._job) :] = by_set
        if len(np.unique(self._job)) < len(self._jobs):
            return MilpSolution(None, True, below)
        if self._sets > MAX_SETS:
            return MilpSolution(None, False, -np.inf)
        options = {**_EXACT, **(_PROVING if self._sets else {})}
        options |= {"time_limit": max(seconds, 1e-3), "objective_bound": float(below)}
        is_start = np.arange(len(cost)) < len(self._job)
        model = HighsModel(np.zeros(len(cost)), np.ones(len(cost)), options, is_start)
        for rows, low, high in self._rows:
            model.add_rows(rows, low, high)
        model.set_cost(cost)
        found = model.solve()
        if found.is_infeasible:
            return MilpSolution(None, True, below)
        starts = None
        if found.values is not None and found.objective < below:
            starts = self._start[found.values[is_start] > 0.5]
        return MilpSolution(starts, found.is_optimal, min(found.lower_bound, below))


def _indicator(row_of_column: Ints, rows: int) -> sparse.csr_array:
    count = len(row_of_column)
    cells = (np.ones(count), (row_of_column, np.arange(count)))
    return sparse.csr_array(cells, shape=(rows, count))
