"""The worst state of one hour, in enough detail to draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.errors import InputError
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, find_contingency
from engine.studies.outages.evaluation.flows import cases_of, cut_off_buses, states_of
from engine.studies.outages.evaluation.limits import ROUNDING
from engine.studies.outages.problem import Problem


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Rows are those of the study's own network, even where the level has another."""

    contingency: Contingency
    loading: Floats  # NaN without a rating, or where the state islands or diverges
    flow_mw: Floats
    bad_buses: list[tuple[int, float | None]]  # the worst first, with the voltage; None if cut off


def snapshot(problem: Problem, starts: Ints, hour: int) -> Snapshot:
    index, out = problem.timeline.level[hour], problem.jobs.out(starts)[hour]
    level, state = problem.levels[index], int(problem.outcome(index, out)["state"])
    solutions = solver_for(level.network).solve(cases_of(level, out[None], np.array([state])))
    states, buses = states_of(solutions, np.array([state > 0])), level.network.buses
    excess_pu = states.excess[0, -2 * len(buses) :].reshape(2, -1).max(axis=0)
    bad: list[tuple[Any, float | None]] = [
        (row, None) for row in np.flatnonzero(cut_off_buses(solutions)[0])
    ] or [
        (row, float(states.vm_pu[0, row]))
        for row in np.argsort(-excess_pu)[: (excess_pu > ROUNDING).sum()]
    ]
    own_row = {number: row for row, number in enumerate(problem.network.buses.number.tolist())}

    def on_own_rows(values: Floats) -> Floats:
        return np.where(level.rows >= 0, values[level.rows], np.nan)

    return Snapshot(
        _in_own_network(problem, level.states[state]),
        on_own_rows(states.loading[0]),
        on_own_rows(solutions.from_mva[0].real),
        [(own_row[buses.number[row]], vm) for row, vm in bad if buses.number[row] in own_row],
    )


def _in_own_network(problem: Problem, contingency: Contingency) -> Contingency:
    try:
        return find_contingency(problem.network, contingency.name)
    except InputError:  # There is no contingency, or only the level's network has its equipment.
        return Contingency("")
