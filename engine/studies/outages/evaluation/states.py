"""The AC power flows of scenarios: each with no contingency, and after each contingency."""

from collections.abc import Sequence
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
from engine.security.limits import TOLERANCE, LimitKind, operating_limits
from engine.studies.outages.evaluation.flows import solve_states
from engine.studies.outages.evaluation.outcomes import OUTCOME, Outcomes, combined, evaluate
from engine.studies.outages.inputs.levels import LevelCase

SECONDS_A_BUS = 1.5e-6  # of one power flow: a fixed figure, so that any machine chooses alike
BLOCK_BUSES = 200_000  # states times buses in one piece of work


@dataclass(frozen=True, eq=False)
class Baseline:
    """A load level with nothing out."""

    failure: Ints  # by state
    excess: sparse.csr_array  # by state and limit, where it is broken

    @property
    def kept(self) -> Ints:
        """The states that neither island nor diverge."""
        return np.flatnonzero(self.failure == LimitKind.NONE)

    @property
    def dropped(self) -> dict[int, str]:
        """The other states, each with a word for why."""
        words = {LimitKind.CUT_OFF: "islanded", LimitKind.UNSOLVED: "diverged"}
        return {
            state: words[self.failure[state]] for state in np.flatnonzero(self.failure).tolist()
        }

    def excused(self, network: Network, states: Ints) -> Floats:
        """(states, limits): the excess that does not count against the outages."""
        return operating_limits(network).excused(self.excess[states].toarray())


class _Block(NamedTuple):
    """Every scenario of `out` in every one of `states`."""

    level: int
    baseline: Baseline
    out: Bools
    states: Ints


class StateSolver:
    """Solves scenarios in blocks, and judges each against its level with nothing out."""

    def __init__(self, levels: list[LevelCase], skip_existing: bool) -> None:
        self.levels = levels
        self._skip_existing = skip_existing
        self._baselines: dict[int, Baseline] = {}
        buses = max(len(level.states) * len(level.network.buses) for level in levels)
        self.seconds_a_scenario = SECONDS_A_BUS * buses

    def baselines(
        self, levels: Sequence[int] | None = None, progress: Progress = SILENT
    ) -> list[Baseline]:
        """These levels, or all, with nothing out. Each is solved once."""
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
        groups = []
        for one, baseline in zip(levels, self.baselines(levels, progress.part(0, 0)), strict=True):
            pieces = self._parts(one, baseline.kept)
            for rows in self._groups(one, np.flatnonzero(level == one), len(baseline.kept)):
                groups.append((rows, [_Block(one, baseline, out[rows], part) for part in pieces]))
        blocks = [block for _, parts in groups for block in parts]
        shared = (self.levels, self._skip_existing, by_branch)
        solved = run_batch(_evaluate_block, shared, blocks, progress, "Solving scenarios")
        outcomes = np.empty(len(level), dtype=OUTCOME)
        margins = np.empty((len(level), len(self.levels[0].rows) * by_branch), dtype=np.float32)
        for rows, parts in groups:
            by_state, least = zip(*(next(solved) for _ in parts), strict=True)
            outcomes[rows] = combined(np.hstack(by_state))
            margins[rows] = np.fmin.reduce(least)
        outcomes["has_work"] = out.any(axis=1)
        return outcomes, margins

    def _block_states(self, level: int) -> int:
        return max(BLOCK_BUSES // len(self.levels[level].network.buses), 32)

    def _parts(self, level: int, states: Ints) -> list[Ints]:
        return np.array_split(states, -(-len(states) // self._block_states(level)))

    def _groups(self, level: int, rows: Ints, states: int) -> list[Ints]:
        return np.array_split(rows, -(-len(rows) // max(self._block_states(level) // states, 1)))


def _with_nothing_out(levels: list[LevelCase], piece: tuple[int, Ints]) -> Baseline:
    level = levels[piece[0]]
    states = solve_states(level, np.zeros((1, len(level.jobs)), dtype=bool), piece[1])
    counts = (states.excess > TOLERANCE) & (states.failure == LimitKind.NONE)[:, None]
    broken = np.where(counts, states.excess, 0.0)
    return Baseline(states.failure, sparse.csr_array(broken))


def _joined(level: LevelCase, parts: list[Baseline]) -> Baseline:
    failure = np.concatenate([part.failure for part in parts])
    if failure[0]:
        raise NoSolutionError(
            f"The power flow has no solution at the load level {level.name}, even with nothing out."
        )
    return Baseline(failure, sparse.vstack([part.excess for part in parts], format="csr"))


def _evaluate_block(
    shared: tuple[list[LevelCase], bool, bool], block: _Block
) -> tuple[Outcomes, Floats]:
    levels, skip_existing, by_branch = shared
    level = levels[block.level]
    shape = (len(block.out), len(block.states))
    states = solve_states(level, block.out, block.states)
    excused = np.tile(block.baseline.excused(level.network, block.states), (len(block.out), 1))
    outcomes = evaluate(states, excused, skip_existing=skip_existing).reshape(shape)
    outcomes["state"] = block.states
    if not by_branch:
        return outcomes, np.empty((len(outcomes), 0))
    least = 1 - np.fmax.reduce(states.loading.reshape(*shape, -1), axis=1)
    return outcomes, np.where(level.rows >= 0, least[:, level.rows], np.nan)
