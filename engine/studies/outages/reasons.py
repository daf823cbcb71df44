"""Why a request was moved, and which requests conflict."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.progress import Progress
from engine.core.wording import figure, listed
from engine.studies.outages.evaluation.outcomes import Outcomes
from engine.studies.outages.evaluation.scenarios import MARGIN_STEP, MEAN_STEP, ScoredSchedule
from engine.studies.outages.evaluation.scores import ids_of, limit_text, percent, worst_of
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.result import Conflict
from engine.studies.outages.solvers.estimates import anchor_levels, culprits

NOTICEABLE_STRESS = 0.01
ALL_PAIRS_SECONDS = 4.0


def why_moved(problem: ScheduleProblem, plan: ScoredSchedule, job: int) -> str:
    """What is wrong with its requested time: among the requests, or else within the plan."""
    jobs = problem.jobs
    if plan.starts[job] == jobs.requested[job]:
        return ""
    if problem.given.requests[job].pinned:
        return "It is pinned to this time."
    put_back = plan.starts.copy()
    put_back[job] = jobs.requested[job]
    for starts in (jobs.requested, put_back):
        setting = (
            "As requested" if starts is jobs.requested else "At its requested time in this plan"
        )
        if broken := jobs.broken(starts, job):
            return f"{setting}, it would break a rule: {broken[0]}."
        if (period := _insecure_period(problem, starts, job)) is not None:
            return f"{setting}, {_trouble(problem, starts, period, job)}."
    return _cost_in_margin(problem, plan, problem.plan(put_back), job)


def _insecure_period(problem: ScheduleProblem, starts: Ints, job: int) -> int | None:
    """The worst hour that the job makes insecure, or makes worse."""
    hourly = problem.hourly(starts)
    out = problem.jobs.out(starts)
    periods = np.flatnonzero(hourly["insecure"] & out[:, job])
    out[:, job] = False
    without = problem.scenarios.outcomes(problem.timeline.level[periods], out[periods])
    relief = hourly["stress"][periods] - without["stress"]
    blamed = np.flatnonzero(~without["insecure"] | (relief > NOTICEABLE_STRESS))
    return int(periods[blamed[np.argmax(relief[blamed])]]) if len(blamed) else None


def _trouble(problem: ScheduleProblem, starts: Ints, period: int, job: int) -> str:
    """`on Mon 01 Mar at 18:00, with R2 also out, line 1-3 carries 149% of its rating`."""
    level = problem.timeline.level[period]
    outcome = problem.hourly(starts)[period]
    out = problem.jobs.out(starts)[period]
    others = _causes(problem, level, out)
    others[job] = False
    company = f" with {listed(ids_of(problem, others), most=4)} also out," if others.any() else ""
    time = problem.timeline.window.time(problem.timeline.minutes[period] / 60)
    when = f"on {time:%a %d %b at %H:%M},"
    return f"{when}{company} {limit_text(problem.levels[level], outcome)}"


def _causes(problem: ScheduleProblem, level: int, out: Bools) -> Bools:
    """The jobs without which a scenario's worst fault would be gone, or its least margin eased."""
    fault = ["insecure", "limit", "element"]
    worst = problem.outcome(level, out)

    def is_alike(outcome: Outcomes) -> bool:
        is_as_tight = outcome["min_margin"] < worst["min_margin"] + NOTICEABLE_STRESS
        return bool(outcome[fault] == worst[fault] and (worst["insecure"] or is_as_tight))

    return culprits(problem, level, out, is_alike)


def _cost_in_margin(
    problem: ScheduleProblem, plan: ScoredSchedule, put_back: ScoredSchedule, job: int
) -> str:
    if put_back.faults > plan.faults:
        return "Here it does less harm than at its requested time."
    if problem.settings.objective == "mean_margin" and put_back.total < plan.total:
        loss = 100 * MEAN_STEP * (plan.total - put_back.total) / problem.timeline.weight.sum()
        return f"At its requested time, the mean margin would be {figure(loss, 2)} points lower."
    if put_back.least < plan.least:
        hourly = problem.hourly(put_back.starts)
        period = int(np.argmin(np.where(hourly["has_work"], hourly["min_margin"], np.inf)))
        margin = percent(hourly["min_margin"][period])
        loss = plan.least - put_back.least
        fall = f"to {margin}" if loss > 10 else f"by {100 * MARGIN_STEP * loss:.2f} points"
        trouble = _trouble(problem, put_back.starts, period, job)
        return f"At its requested time, the minimum margin would fall {fall}: {trouble}."
    return "It gains nothing here: its requested time would serve as well."


def conflicting(problem: ScheduleProblem, plan: ScoredSchedule) -> list[str]:
    """The requests that cause a plan's insecure hours."""
    level = problem.timeline.level
    out = problem.jobs.out(plan.starts)
    periods = np.flatnonzero(problem.hourly(plan.starts)["insecure"])
    blamed = np.zeros(len(problem.jobs), dtype=bool)
    for period in periods[np.argsort(out[periods].sum(axis=1), kind="stable")]:
        rest = out[period] & ~blamed
        # Take out each cause in turn: one fault can hide another.
        if not (out[period] & blamed).any():
            blamed |= _causes(problem, level[period], rest)
        while (rest := rest & ~blamed).any() and problem.outcome(level[period], rest)["insecure"]:
            blamed |= _causes(problem, level[period], rest)
    return ids_of(problem, blamed)


def conflicts_of(
    problem: ScheduleProblem, suspects: Iterable[tuple[int, ...]], progress: Progress
) -> tuple[list[Conflict], bool]:
    """The conflicts, and whether every pair was tried. Otherwise the suspects were."""
    count = len(problem.jobs)
    levels = anchor_levels(problem.timeline.loads)
    pairs = np.array(list(itertools.combinations(range(count), 2)), dtype=np.int64).reshape(-1, 2)
    is_whole = count <= 100 and _is_affordable(problem, levels, pairs)
    if not is_whole:
        pairs = np.array(list(suspects), dtype=np.int64).reshape(-1, 2)
    sets = _alone_and_paired(problem, pairs)
    outcomes = _known(problem, levels, sets, solve=is_whole, progress=progress)
    insecure = outcomes["insecure"].copy()
    insecure[count:] &= ~insecure[pairs].any(axis=1)
    found = [
        _conflict(problem, sets[row], levels[insecure[row]], outcomes[row][insecure[row]])
        for row in np.flatnonzero(insecure.any(axis=1))
    ]
    found += _larger_conflicts(problem)
    return sorted(found, key=lambda one: (len(one.requests), one.min_margin or 0)), is_whole


def _larger_conflicts(problem: ScheduleProblem) -> list[Conflict]:
    """Three or more requests that make an hour insecure as requested."""
    level = problem.timeline.level
    out = problem.jobs.out(problem.jobs.requested)
    levels: dict[bytes, set[int]] = defaultdict(set)
    explained = np.zeros(len(level), dtype=bool)
    insecure = problem.hourly(problem.jobs.requested)["insecure"]
    for period in np.flatnonzero(insecure & (out.sum(axis=1) > 2)):
        if not explained[period]:
            core = culprits(problem, level[period], out[period], lambda one: bool(one["insecure"]))
            explained |= (level == level[period]) & out[:, core].all(axis=1)
            if core.sum() > 2:
                levels[core.tobytes()].add(level[period])
    cores = [(np.frombuffer(key, dtype=bool), np.array(sorted(own))) for key, own in levels.items()]
    return [
        _conflict(problem, core, own, problem.scenarios.outcomes(own, core)) for core, own in cores
    ]


def _alone_and_paired(problem: ScheduleProblem, pairs: Ints) -> Bools:
    alone = np.eye(len(problem.jobs), dtype=bool)
    return np.concatenate([alone, alone[pairs].any(axis=1)])


def _is_affordable(problem: ScheduleProblem, levels: Ints, pairs: Ints) -> bool:
    sets = _alone_and_paired(problem, pairs)
    return problem.seconds_for(levels, sets[:, None]) <= ALL_PAIRS_SECONDS


def _known(
    problem: ScheduleProblem, levels: Ints, sets: Bools, *, solve: bool, progress: Progress
) -> Outcomes:
    """By set and level. What is not solved reads as secure."""
    rows, columns = np.nonzero(problem.scenarios.is_known(levels, sets[:, None]) | solve)
    outcomes = np.zeros((len(sets), len(levels)), dtype=problem.scenarios.known.dtype)
    outcomes[rows, columns] = problem.scenarios.outcomes(levels[columns], sets[rows], progress)
    return outcomes


def _conflict(problem: ScheduleProblem, out: Bools, levels: Ints, outcomes: Outcomes) -> Conflict:
    worst = worst_of(outcomes)
    return Conflict(
        requests=ids_of(problem, out),
        levels=[problem.levels[level].name for level in levels],
        min_margin=outcomes["min_margin"][worst] if outcomes["has_margin"][worst] else None,
        cause=limit_text(problem.levels[levels[worst]], outcomes[worst]),
    )
