"""Outages and contingencies as a batch for the AC solver."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.powerflow.cases import Cases, padded
from engine.powerflow.solver import solver_for
from engine.security.load_levels import cases_at_level
from engine.studies.outages.evaluation.outcomes import LimitReadings
from engine.studies.outages.inputs.levels import LevelCase


def cases_of(level: LevelCase, out: Bools, states: Ints) -> Cases:
    """Each row of jobs out in each of these states, the states varying fastest."""
    lost = [level.states[state] for state in states]
    cases = Cases(
        len(out) * len(states),
        branches_out=_rows_out(out, [j.branches for j in level.jobs], [s.branches for s in lost]),
        units_out=_rows_out(out, [j.units for j in level.jobs], [s.units for s in lost]),
    )
    return cases_at_level(level.network, cases, level.factor)


def _rows_out(
    out: Bools, by_job: Sequence[Sequence[int]], by_state: Sequence[Sequence[int]]
) -> Ints | None:
    """Padded with -1. Equipment that is taken twice is listed once."""
    jobs = padded(by_job)
    lost = padded(by_state)
    taken = np.where(out[:, :, None], jobs, -1).reshape(len(out), jobs.size)
    taken = _packed(taken)
    rows = np.hstack([np.repeat(taken, len(lost), axis=0), np.tile(lost, (len(out), 1))])
    rows = _packed(rows)
    return rows if rows.size else None


def _packed(rows: Ints) -> Ints:
    rows = -np.sort(-rows, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.ascontiguousarray(-np.sort(-rows, axis=1)[:, : (rows >= 0).sum(axis=1).max()])


def solve_states(level: LevelCase, out: Bools, states: Ints) -> LimitReadings:
    """Each row of jobs out (rows, jobs) in each of these states, read against its limits."""
    solutions = solver_for(level.network).solve(cases_of(level, out, states))
    return LimitReadings.of(solutions, np.tile(states > 0, len(out)))
