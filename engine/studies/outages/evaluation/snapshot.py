"""The worst state of one hour, in enough detail to draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.errors import InputError
from engine.security.contingency import Contingency, find_contingency
from engine.security.limits import TOLERANCE, lost_buses
from engine.studies.outages.evaluation.flows import solve_states
from engine.studies.outages.problem import ScheduleProblem


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Rows are those of the study's own network, even where the level has another."""

    contingency: Contingency
    loading: Floats  # NaN without a rating, or where the state islands or diverges
    flow_mw: Floats
    bad_buses: list[tuple[int, float | None]]  # the worst first, with the voltage; None if cut off


def snapshot(problem: ScheduleProblem, starts: Ints, hour: int) -> Snapshot:
    """Solve the worst state of an hour of the plan."""
    index = problem.timeline.level[hour]
    level = problem.levels[index]
    out = problem.jobs.out(starts)[hour]
    state = int(problem.outcome(index, out)["state"])
    states = solve_states(level, out[None], np.array([state]))
    solutions = states.solutions
    buses = level.network.buses
    excess_pu = np.where(states.limits.is_voltage, states.excess[0], 0)
    outside = states.limits.row[np.argsort(-excess_pu)[: (excess_pu > TOLERANCE).sum()]]
    cut_off = np.flatnonzero(lost_buses(solutions, islands_may_live=False)[0])
    bad: list[tuple[Any, float | None]] = [(row, None) for row in cut_off]
    bad = bad or [(row, float(solutions.vm_pu[0, row])) for row in outside]
    own_row = {number: row for row, number in enumerate(problem.network.buses.number.tolist())}

    def on_own_rows(values: Floats) -> Floats:
        return np.where(level.rows >= 0, values[level.rows], np.nan)

    return Snapshot(
        _in_own_network(problem, level.states[state]),
        on_own_rows(states.loading[0]),
        on_own_rows(solutions.from_mva[0].real),
        [(own_row[buses.number[row]], vm) for row, vm in bad if buses.number[row] in own_row],
    )


def _in_own_network(problem: ScheduleProblem, contingency: Contingency) -> Contingency:
    try:
        return find_contingency(problem.network, contingency.name)
    except InputError:  # There is no contingency, or only the level's network has its equipment.
        return Contingency("")
