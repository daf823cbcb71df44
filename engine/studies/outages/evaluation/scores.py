"""A plan's hours and score, in the planner's terms."""

from collections.abc import Iterable

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.wording import power
from engine.network.names import branch_label, bus_label
from engine.security.contingency import Contingency
from engine.security.limits import TOLERANCE, LimitKind
from engine.studies.outages.evaluation.outcomes import Outcomes
from engine.studies.outages.inputs.levels import LevelCase
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.result import Hour, Score, Slot


def percent(ratio: float) -> str:
    """`27.0%` for 0.27."""
    return f"{100 * ratio:.1f}%"


def margin_of(outcome: Outcomes, key: str = "min_margin") -> float | None:
    """One of an outcome's margins, or None where no branch has a rating."""
    return float(outcome[key]) if outcome["has_margin"] else None


def limit_text(level: LevelCase, outcome: Outcomes) -> str:
    """What makes a scenario insecure or, if nothing does, what has the least margin."""
    network = level.network
    state, element, value, bound = outcome[["state", "element", "value", "bound"]].item()
    if_it_trips = f" if {_trip(level, level.states[state])}" if state else ""
    match LimitKind(int(outcome["limit"])):
        case LimitKind.NONE:
            return "no rating limits it"
        case LimitKind.RATING:
            rating = "emergency rating" if state else "rating"
            text = f"{branch_label(network, element)} carries {percent(value)} of its {rating}"
            if value > 1 + TOLERANCE and not outcome["insecure"]:
                text += ", much as with nothing out,"
        case LimitKind.LOW_VOLTAGE:
            text = f"{bus_label(network, element)} falls to {value:.3f} pu, under {bound:g},"
        case LimitKind.HIGH_VOLTAGE:
            text = f"{bus_label(network, element)} rises to {value:.3f} pu, over {bound:g},"
        case LimitKind.UNIT_MW:
            text = (
                f"{power(value - bound)} is missing, as {power(value)} is asked of the "
                f"{power(bound)} at {bus_label(network, element)}"
            )
        case LimitKind.CUT_OFF:
            text = f"{power(value)} of load is cut off" if value > 0 else "generation is cut off"
        case LimitKind.UNSOLVED:
            text = "the power flow has no solution"
    return (text + if_it_trips).rstrip(",")


def _trip(level: LevelCase, contingency: Contingency) -> str:
    if contingency.is_one_branch:
        return f"{branch_label(level.network, contingency.branches[0])} trips"
    return f"{contingency.name} {'trip' if ' + ' in contingency.name else 'trips'}"


def schedule_of(problem: ScheduleProblem, starts: Ints) -> list[Slot]:
    """Deferred jobs are left out."""
    jobs, time = problem.jobs, problem.timeline.window.time
    return [
        Slot(id=name, start=time(start), end=time(start + duration))
        for name, start, duration in zip(jobs.ids, starts, jobs.duration, strict=True)
        if start < jobs.hours
    ]


def score_of(problem: ScheduleProblem, starts: Ints, known: Iterable[Hour] = ()) -> Score:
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


def seconds_to_score(problem: ScheduleProblem, starts: Ints, known: Iterable[Hour]) -> float:
    """About how long `score_of` would take."""
    out = problem.jobs.out(starts)
    new = [hour for hour, record in enumerate(_recalled(problem, out, known)) if record is None]
    return problem.seconds_for(problem.timeline.level[new], out[new])


def ids_of(problem: ScheduleProblem, out: Bools) -> list[str]:
    """The ids of the jobs that a mask marks."""
    return [problem.jobs.ids[job] for job in np.flatnonzero(out)]


def _recalled(problem: ScheduleProblem, out: Bools, known: Iterable[Hour]) -> list[Hour | None]:
    records = {(hour.time, *hour.out): hour for hour in known}
    time = problem.timeline.window.time
    return [records.get((time(hour), *ids_of(problem, row))) for hour, row in enumerate(out)]


def _hours(problem: ScheduleProblem, starts: Ints, known: Iterable[Hour]) -> list[Hour]:
    out = problem.jobs.out(starts)
    recalled = _recalled(problem, out, known)
    new = [hour for hour, record in enumerate(recalled) if record is None]
    outcomes = iter(problem.scenarios.outcomes(problem.timeline.level[new], out[new]))
    return [
        record or _hour(problem, hour, out[hour], next(outcomes))
        for hour, record in enumerate(recalled)
    ]


def _hour(problem: ScheduleProblem, hour: int, out: Bools, outcome: Outcomes) -> Hour:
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
