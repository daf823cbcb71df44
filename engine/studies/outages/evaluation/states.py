"""The AC power flows of scenarios: each with no contingency, and after each contingency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import NoSolutionError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.names import branch_names
from engine.studies.outages.evaluation.flows import solve_states
from engine.studies.outages.evaluation.limits import (
    OUTCOME,
    ROUNDING,
    Limit,
    Outcomes,
    allowances,
    combined,
    judged,
    limit_at,
)
from engine.studies.outages.inputs.levels import Level

SECONDS_A_BUS = 1.5e-6  # of one power flow: a fixed figure, so that any machine chooses alike
BLOCK_BUSES = 200_000  # states times buses in one piece of work


class Violation(NamedTuple):
    """A limit that is broken with nothing out, in the state where it is worst."""

    element: str
    is_thermal: bool
    state: int
    value: float
    excess: float
    states: int


@dataclass(frozen=True, eq=False)
class Baseline:
    """A load level with nothing out."""

    failure: Ints  # by state
    excess: sparse.csr_array  # by state and limit, where it is broken

    @property
    def kept(self) -> Ints:
        return np.flatnonzero(self.failure == Limit.NONE)

    @property
    def dropped(self) -> dict[int, str]:
        words = {Limit.CUT_OFF: "islanded", Limit.UNSOLVED: "diverged"}
        return {
            state: words[self.failure[state]] for state in np.flatnonzero(self.failure).tolist()
        }

    def excused(self, network: Network, states: Ints) -> Floats:
        rows = self.excess[states]
        rows.data += allowances(network)[rows.indices]
        return np.asarray(rows.toarray())

    def violations(self, network: Network) -> Iterator[Violation]:
        by_limit, buses = self.excess.tocsc(), network.buses
        for limit in np.unique(self.excess.indices):
            own = slice(by_limit.indptr[limit], by_limit.indptr[limit + 1])
            excess, states = by_limit.data[own], by_limit.indices[own]
            (kind, row), worst = limit_at(network, limit), float(excess.max())
            if kind == Limit.RATING:
                element, value = branch_names(network)[row], 1 + worst
            else:
                is_low = kind == Limit.LOW_VOLTAGE
                element = f"bus {buses.number[row]}"
                value = float(
                    buses.vm_min_pu[row] - worst if is_low else buses.vm_max_pu[row] + worst
                )
            state = int(states[excess.argmax()])
            yield Violation(element, bool(kind == Limit.RATING), state, value, worst, len(states))


class _Block(NamedTuple):
    """Every scenario of `out` in every one of `states`."""

    level: int
    baseline: Baseline
    out: Bools
    states: Ints


class StateSolver:
    def __init__(self, levels: list[Level], skip_existing: bool) -> None:
        self.levels, self._skip_existing = levels, skip_existing
        self._baselines: dict[int, Baseline] = {}
        buses = max(len(level.states) * len(level.network.buses) for level in levels)
        self.seconds_a_scenario = SECONDS_A_BUS * buses

    def baselines(
        self, levels: Sequence[int] | None = None, progress: Progress = SILENT
    ) -> list[Baseline]:
        levels = range(len(self.levels)) if levels is None else levels
        new = [level for level in levels if level not in self._baselines]
        pieces = [
            (n, part) for n in new for part in self._parts(n, np.arange(len(self.levels[n].states)))
        ]
        found: dict[int, list[Baseline]] = {level: [] for level in new}
        solved = run_batch(
            _with_nothing_out, self.levels, pieces, progress, "Solving the load levels"
        )
        for (level, _), part in zip(pieces, solved, strict=True):
            found[level].append(part)
        self._baselines |= {level: _joined(self.levels[level], found[level]) for level in new}
        return [self._baselines[level] for level in levels]

    def solve(
        self, level: Ints, out: Bools, progress: Progress, *, by_branch: bool
    ) -> tuple[Outcomes, NDArray[np.float32]]:
        """By scenario: its outcome and, on request, each branch's least margin."""
        levels = np.unique(level).tolist()
        groups = [
            (
                rows,
                [
                    _Block(one, baseline, out[rows], part)
                    for part in self._parts(one, baseline.kept)
                ],
            )
            for one, baseline in zip(
                levels, self.baselines(levels, progress.part(0, 0)), strict=True
            )
            for rows in self._groups(one, np.flatnonzero(level == one), len(baseline.kept))
        ]
        blocks = [block for _, parts in groups for block in parts]
        shared = (self.levels, self._skip_existing, by_branch)
        solved = run_batch(_judge, shared, blocks, progress, "Solving scenarios")
        outcomes = np.empty(len(level), dtype=OUTCOME)
        margins = np.empty((len(level), len(self.levels[0].rows) * by_branch), dtype=np.float32)
        for rows, parts in groups:
            by_state, least = zip(*(next(solved) for _ in parts), strict=True)
            outcomes[rows], margins[rows] = combined(np.hstack(by_state)), np.fmin.reduce(least)
        outcomes["has_work"] = out.any(axis=1)
        return outcomes, margins

    def _block_states(self, level: int) -> int:
        return max(BLOCK_BUSES // len(self.levels[level].network.buses), 32)

    def _parts(self, level: int, states: Ints) -> list[Ints]:
        return np.array_split(states, -(-len(states) // self._block_states(level)))

    def _groups(self, level: int, rows: Ints, states: int) -> list[Ints]:
        return np.array_split(rows, -(-len(rows) // max(self._block_states(level) // states, 1)))


def _with_nothing_out(levels: list[Level], piece: tuple[int, Ints]) -> Baseline:
    level = levels[piece[0]]
    states = solve_states(level, np.zeros((1, len(level.jobs)), dtype=bool), piece[1])
    broken = np.where(states.excess > ROUNDING, states.excess, 0.0)
    return Baseline(states.failure, sparse.csr_array(broken))


def _joined(level: Level, parts: list[Baseline]) -> Baseline:
    failure = np.concatenate([part.failure for part in parts])
    if failure[0]:
        raise NoSolutionError(
            f"The power flow has no solution at the load level {level.name}, even with nothing out."
        )
    return Baseline(failure, sparse.vstack([part.excess for part in parts], format="csr"))


def _judge(shared: tuple[list[Level], bool, bool], block: _Block) -> tuple[Outcomes, Floats]:
    levels, skip_existing, by_branch = shared
    level, shape = levels[block.level], (len(block.out), len(block.states))
    states = solve_states(level, block.out, block.states)
    excused = block.baseline.excused(level.network, np.tile(block.states, len(block.out)))
    outcomes = judged(states, excused, skip_existing=skip_existing).reshape(shape)
    outcomes["state"] = block.states
    if not by_branch:
        return outcomes, np.empty((len(outcomes), 0))
    least = 1 - np.fmax.reduce(states.loading.reshape(*shape, -1), axis=1)
    return outcomes, np.where(level.rows >= 0, least[:, level.rows], np.nan)
