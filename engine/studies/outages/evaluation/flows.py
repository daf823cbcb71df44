"""Outages and contingencies as a batch for the AC solver."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases, further_actions, padded
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, splits
from engine.security.limits import lost_buses
from engine.security.load_levels import cases_at_level
from engine.studies.outages.evaluation.outcomes import LimitReadings
from engine.studies.outages.inputs.levels import LevelCase


def cases_of(level: LevelCase, out: Bools, states: Ints) -> Cases:
    """Each row of jobs out in each of these states, the states varying fastest."""
    lost = [level.states[state] for state in states]
    events = further_actions(lost)
    cases = Cases(
        len(out) * len(states),
        branches_out=_rows_out(out, [j.branches for j in level.jobs], [s.branches for s in lost]),
        units_out=_rows_out(out, [j.units for j in level.jobs], [s.units for s in lost]),
        events=None if events is None else np.tile(events, len(out)),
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
    solver = solver_for(level.network)
    solutions = solver.solve(cases_of(level, out, states))
    before_pu = None
    if level.network.voltage_deviations:
        untripped = solver.solve(cases_of(level, out, np.zeros(1, dtype=np.int64)))
        before_pu = np.repeat(untripped.vm_pu, len(states), axis=0)
    lost = _lost_to_the_work(level, solutions, states)
    return LimitReadings.of(solutions, np.tile(states > 0, len(out)), lost, before_pu)


def _lost_to_the_work(level: LevelCase, solutions: Solutions, states: Ints) -> Bools:
    """(cases, buses). Planned work may not island load or a running unit, even if it would live.

    What a list's event cuts off or blacks out with no work in progress counts against no plan.
    """
    lost = lost_buses(solutions, islands_may_live=False)
    dead = None
    for place, state in enumerate(states.tolist()):
        event = level.states[state]
        if event.file and (alone := level.network.derived(_parted_by, event, level.factor)):
            dead = lost_buses(solutions) if dead is None else dead
            own = slice(place, None, len(states))
            lost[own, alone[0]] = False
            lost[own, alone[1]] = dead[own, alone[1]]
    return lost


def _parted_by(network: Network, event: Contingency, factor: float) -> tuple[Ints, Ints] | None:
    """The bus rows that the event alone cuts off, and those of them that live on."""
    if not splits(network, event):
        return None
    cases = cases_at_level(network, Cases.of_contingencies([event]), factor)
    alone = solver_for(network).solve(cases)
    return np.flatnonzero(alone.cut_off), np.flatnonzero(alone.cut_off & alone.energised)
