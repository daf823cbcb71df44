"""A plan's hours and score, in the planner's terms."""

from collections.abc import Iterable

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.wording import power
from engine.network.names import branch_label, bus_label
from engine.security.contingency import Contingency, contingency_label
from engine.security.limits import TOLERANCE, LimitKind
from engine.studies.outages.evaluation.outcomes import BROKEN, LOST, Outcomes
from engine.studies.outages.inputs.levels import LevelCase
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.result import HARMS, Hour, Score, Slot


def percent(ratio: float) -> str:
    """`27.0%` for 0.27."""
    return f"{100 * ratio:.1f}%"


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
        case LimitKind.INTERFACE:
            name = network.interfaces[element].name
            text = f"interface {name} carries {percent(value)} of its {bound:g} MW"
        case LimitKind.VOLTAGE_DROP:
            text = f"{bus_label(network, element)} falls by {value:.3f} pu, more than {bound:g},"
        case LimitKind.VOLTAGE_RISE:
            text = f"{bus_label(network, element)} rises by {value:.3f} pu, more than {bound:g},"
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
    if contingency.is_named:
        return f"event {contingency.name} occurs"
    verb = "trip" if " + " in contingency.name else "trips"
    return f"{contingency_label(level.network, contingency)} {verb}"


def schedule_of(problem: ScheduleProblem, starts: Ints) -> list[Slot]:
    """Deferred jobs are left out."""
    return [
        Slot(id=name, start=problem.start_time(job, start), end=problem.end_time(job, start))
        for job, (name, start) in enumerate(zip(problem.jobs.ids, starts, strict=True))
        if start < problem.jobs.hours
    ]


def score_of(problem: ScheduleProblem, starts: Ints, known: Iterable[Hour] = ()) -> Score:
    """An hour among `known` with the same work in progress is not solved again."""
    hours = _hours(problem, starts, known)
    margins = [hour.min_margin for hour in hours if hour.out and hour.min_margin is not None]
    means = [hour.mean_margin for hour in hours if hour.mean_margin is not None]
    return Score(
        insecure_hours=sum(hour.insecure for hour in hours),
        lost_hours=sum(hour.harm == HARMS[LOST] for hour in hours),
        violation_hours=sum(hour.harm == HARMS[BROKEN] for hour in hours),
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
    is_new = _unknown_periods(problem, _recalled(problem, out, known))
    return problem.seconds_for(problem.timeline.level[is_new], out[is_new])


def ids_of(problem: ScheduleProblem, out: Bools) -> list[str]:
    """The ids of the jobs that a mask marks."""
    return [problem.jobs.ids[job] for job in np.flatnonzero(out)]


def worst_of(outcomes: Outcomes) -> int:
    """The place of the most harmful outcome or else, among those with work, of the tightest."""
    keys = (-outcomes["min_margin"], outcomes["has_work"], *outcomes["harm"].T[::-1])
    return int(np.lexsort((-np.arange(len(outcomes)), *keys))[-1])


def _recalled(problem: ScheduleProblem, out: Bools, known: Iterable[Hour]) -> list[Hour | None]:
    """A record does not tell which minutes its jobs took, so only whole hours are recalled."""
    if problem.jobs.per_hour > 1:
        return [None] * problem.jobs.hours
    records = {(hour.time, *hour.out): hour for hour in known if hour.harm is not None}
    time = problem.timeline.window.time
    return [records.get((time(hour), *ids_of(problem, row))) for hour, row in enumerate(out)]


def _unknown_periods(problem: ScheduleProblem, recalled: list[Hour | None]) -> Bools:
    return np.repeat([record is None for record in recalled], problem.jobs.per_hour)


def _hours(problem: ScheduleProblem, starts: Ints, known: Iterable[Hour]) -> list[Hour]:
    out = problem.jobs.out(starts)
    recalled = _recalled(problem, out, known)
    is_new = _unknown_periods(problem, recalled)
    solved = problem.scenarios.outcomes(problem.timeline.level[is_new], out[is_new])
    by_hour = iter(solved.reshape(-1, problem.jobs.per_hour))
    return [
        record or _hour(problem, hour, out, next(by_hour)) for hour, record in enumerate(recalled)
    ]


def _hour(problem: ScheduleProblem, hour: int, out: Bools, outcomes: Outcomes) -> Hour:
    """From the outcomes of its periods."""
    timeline = problem.timeline
    place = worst_of(outcomes) if len(outcomes) > 1 else 0
    worst = outcomes[place]
    own = slice(hour * len(outcomes), (hour + 1) * len(outcomes))
    period = own.start + place
    level = problem.levels[timeline.level[period]]
    weight = timeline.weight[: len(outcomes)]
    least = outcomes["min_margin"][outcomes["has_work"] == worst["has_work"]].min()
    has_margin = outcomes["has_margin"].all()
    return Hour(
        time=timeline.window.time(hour),
        level=timeline.names[period],
        out=ids_of(problem, out[period]),
        insecure=bool(worst["insecure"]),
        harm=HARMS[np.argmax(worst["harm"] > 0)] if worst["insecure"] else "",
        min_margin=least if worst["has_margin"] else None,
        mean_margin=outcomes["mean_margin"] @ weight / weight.sum() if has_margin else None,
        missing_mw=outcomes["missing_mw"].max(),
        contingency=level.states[worst["state"]].name or None,
        limit=limit_text(level, worst),
        minute=timeline.cuts[place],
        insecure_work=ids_of(problem, out[own][outcomes["insecure"]].any(axis=0)),
    )
