"""A plan's hours and score, in the planner's terms."""

from collections.abc import Iterable

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.network.names import branch_label, bus_label
from engine.security.contingency import Contingency
from engine.studies.outages.evaluation.limits import ROUNDING, Limit, Outcomes
from engine.studies.outages.inputs.levels import Level
from engine.studies.outages.problem import Problem
from engine.studies.outages.result import Hour, Score, Slot


def percent(ratio: float) -> str:
    return f"{100 * ratio:.1f}%"


def margin_of(outcome: Outcomes, key: str = "min_margin") -> float | None:
    return float(outcome[key]) if outcome["has_margin"] else None


def limit_text(level: Level, outcome: Outcomes) -> str:
    """What makes a scenario insecure or, if nothing does, what has the least margin."""
    network, state = level.network, int(outcome["state"])
    element, value = int(outcome["element"]), float(outcome["value"])
    if_it_trips = f" if {_trip(level, level.states[state])}" if state else ""
    match Limit(int(outcome["limit"])):
        case Limit.NONE:
            return "no rating limits it"
        case Limit.RATING:
            rating = "emergency rating" if state else "rating"
            text = f"{branch_label(network, element)} carries {percent(value)} of its {rating}"
            if value > 1 + ROUNDING and not outcome["insecure"]:
                text += ", much as with nothing out,"
        case Limit.LOW_VOLTAGE:
            least = network.buses.vm_min_pu[element]
            text = f"{bus_label(network, element)} falls to {value:.3f} pu, under {least:g},"
        case Limit.HIGH_VOLTAGE:
            most = network.buses.vm_max_pu[element]
            text = f"{bus_label(network, element)} rises to {value:.3f} pu, over {most:g},"
        case Limit.CUT_OFF:
            text = "load or generation is cut off"
        case Limit.UNSOLVED:
            text = "the power flow has no solution"
    return (text + if_it_trips).rstrip(",")


def _trip(level: Level, contingency: Contingency) -> str:
    if len(contingency.branches) == 1 and not contingency.units:
        return f"{branch_label(level.network, contingency.branches[0])} trips"
    return f"{contingency.name} {'trip' if ' + ' in contingency.name else 'trips'}"


def schedule_of(problem: Problem, starts: Ints) -> list[Slot]:
    """Deferred jobs are left out."""
    jobs, time = problem.jobs, problem.timeline.window.time
    return [
        Slot(id=name, start=time(start), end=time(start + duration))
        for name, start, duration in zip(jobs.ids, starts, jobs.duration, strict=True)
        if start < jobs.hours
    ]


def score_of(problem: Problem, starts: Ints, known: Iterable[Hour] = ()) -> Score:
    """An hour among `known` with the same work in progress is not solved again."""
    hours = _hours(problem, starts, known)
    margins = [hour.min_margin for hour in hours if hour.out and hour.min_margin is not None]
    means = [hour.mean_margin for hour in hours if hour.mean_margin is not None]
    return Score(
        insecure_hours=sum(hour.insecure for hour in hours),
        min_margin=min(margins, default=None),
        mean_margin=float(np.mean(means)) if len(means) == len(hours) else None,
        shift_hours=problem.jobs.shift(starts),
        schedule=schedule_of(problem, starts),
        broken_rules=problem.jobs.broken(starts),
        hours=hours,
    )


def seconds_to_score(problem: Problem, starts: Ints, known: Iterable[Hour]) -> float:
    out = problem.jobs.out(starts)
    new = [hour for hour, record in enumerate(_recalled(problem, out, known)) if record is None]
    return problem.seconds_for(problem.timeline.level[new], out[new])


def ids_of(problem: Problem, out: Bools) -> list[str]:
    return [problem.jobs.ids[job] for job in np.flatnonzero(out)]


def _recalled(problem: Problem, out: Bools, known: Iterable[Hour]) -> list[Hour | None]:
    records, time = {(hour.time, *hour.out): hour for hour in known}, problem.timeline.window.time
    return [records.get((time(hour), *ids_of(problem, row))) for hour, row in enumerate(out)]


def _hours(problem: Problem, starts: Ints, known: Iterable[Hour]) -> list[Hour]:
    out = problem.jobs.out(starts)
    recalled = _recalled(problem, out, known)
    new = [hour for hour, record in enumerate(recalled) if record is None]
    outcomes = iter(problem.scenarios.outcomes(problem.timeline.level[new], out[new]))
    return [
        record or _hour(problem, hour, out[hour], next(outcomes))
        for hour, record in enumerate(recalled)
    ]


def _hour(problem: Problem, hour: int, out: Bools, outcome: Outcomes) -> Hour:
    level = problem.levels[problem.timeline.level[hour]]
    return Hour(
        time=problem.timeline.window.time(hour),
        level=problem.timeline.names[hour],
        out=ids_of(problem, out),
        insecure=bool(outcome["insecure"]),
        min_margin=margin_of(outcome),
        mean_margin=margin_of(outcome, "mean_margin"),
        contingency=level.states[outcome["state"]].name or None,
        limit=limit_text(level, outcome),
    )
