"""The worst state of one hour, in enough detail to draw."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.errors import InputError
from engine.security.contingency import Contingency
from engine.security.limits import TOLERANCE
from engine.studies.framework.events import find_event
from engine.studies.framework.studied import as_given
from engine.studies.outages.evaluation.flows import solve_states
from engine.studies.outages.evaluation.scores import worst_of
from engine.studies.outages.problem import ScheduleProblem

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Rows are those of the study's own network, even where the level has another."""

    contingency: Contingency
    loading: Floats  # NaN without a rating, or where the state islands or diverges
    flow_mw: Floats
    bad_buses: list[tuple[int, float | None]]  # the worst first, with the voltage; None if cut off
    missing_mw: list[tuple[int, float]]  # by the bus of the units that are asked for too much


def worst_period(problem: ScheduleProblem, starts: Ints, hour: int) -> int:
    """The period of an hour that its record describes."""
    first = hour * problem.jobs.per_hour
    if problem.jobs.per_hour == 1:
        return first
    own = slice(first, first + problem.jobs.per_hour)
    out = problem.jobs.out(starts)[own]
    return first + worst_of(problem.scenarios.outcomes(problem.timeline.level[own], out))


def snapshot(problem: ScheduleProblem, starts: Ints, hour: int) -> Snapshot:
    """Solve the worst state of an hour of the plan."""
    period = worst_period(problem, starts, hour)
    index = problem.timeline.level[period]
    level = problem.levels[index]
    out = problem.jobs.out(starts)[period]
    state = int(problem.outcome(index, out)["state"])
    states = solve_states(level, out[None], np.array([state]))
    solutions = states.solutions
    buses = level.network.buses
    excess_pu = np.where(states.limits.is_voltage, states.excess[0], 0)
    outside = states.limits.row[np.argsort(-excess_pu)[: (excess_pu > TOLERANCE).sum()]]
    cut_off = np.flatnonzero(states.lost[0])
    bad: list[tuple[Any, float | None]] = [(row, None) for row in cut_off]
    bad = bad or [(row, float(solutions.vm_pu[0, row])) for row in outside]
    asked_mw, most_mw = states.limits.plant_mw(solutions)
    short = zip(states.limits.plants, (asked_mw - most_mw)[0].tolist(), strict=True)
    own_row = {number: row for row, number in enumerate(problem.network.buses.number.tolist())}

    def on_own_buses(values: Iterable[tuple[Any, T]]) -> list[tuple[int, T]]:
        numbered = ((buses.number[row], value) for row, value in values)
        return [(own_row[number], value) for number, value in numbered if number in own_row]

    def on_own_rows(values: Floats) -> Floats:
        return np.where(level.rows >= 0, values[level.rows], np.nan)

    return Snapshot(
        _in_own_network(problem, level.states[state]),
        on_own_rows(states.loading[0]),
        on_own_rows(solutions.from_mva[0].real),
        on_own_buses(bad),
        on_own_buses((row, mw) for row, mw in short if mw > TOLERANCE),
    )


def _in_own_network(problem: ScheduleProblem, contingency: Contingency) -> Contingency:
    try:
        return find_event(as_given(problem.network), problem.settings, contingency.name)
    except InputError:  # There is no contingency, or only the level's network has its equipment.
        return Contingency("")
