"""From plans to a result."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.core.arrays import Ints
from engine.core.wording import counted, listed
from engine.network.names import branch_names
from engine.security.contingency import splits
from engine.security.limits import operating_limits
from engine.security.violations import violation_of
from engine.studies.framework.basis import Premise, basis_of
from engine.studies.framework.result import network_warnings
from engine.studies.outages.evaluation.scenarios import ScoredSchedule
from engine.studies.outages.evaluation.scores import score_of
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.result import (
    BranchMargin,
    DroppedContingency,
    ExistingViolation,
    Hour,
    PlannedWork,
    Result,
    Score,
    TradeOff,
)
from engine.studies.outages.sentences import given_summary, plan_summary, worst_trouble

MAX_CURVE_POINTS = 20
_KEPT_AFTER_A_MOVE = (
    "basis",
    "scenarios",
    "warnings",
    "left_out_events",
    "existing_violations",
    "dropped_contingencies",
)
_FAILURES = {"islanded": "cuts off load or generation", "diverged": "has no solution"}


def planned_work(
    problem: ScheduleProblem, starts: Ints, score: Score, reasons: Sequence[str] = ()
) -> list[PlannedWork]:
    """A row for each request, at its start in the plan, with any insecure hours that it meets."""
    jobs = problem.jobs
    rows = []
    for job, request in enumerate(problem.given.requests):
        start = int(starts[job])
        minutes = int(jobs.minutes[job])
        own = score.hours[max(start, 0) : start + jobs.duration[job]]
        planned = {
            "start": problem.start_time(job, start),
            "end": problem.end_time(job, start),
            "hours": minutes / 60 if minutes % 60 else minutes // 60,
            "requested_start": problem.start_time(job, jobs.requested[job]),
            "shift_hours": start - int(jobs.requested[job]),
            "why": reasons[job] if reasons else "",
            "warning": _row_warning(request.id, own, jobs.broken(starts, job)),
        }
        rows.append(PlannedWork.model_validate(request.model_dump(by_alias=True) | planned))
    return rows


def _row_warning(name: str, hours: Sequence[Hour], broken_rules: list[str]) -> str:
    texts = [f"It breaks a rule: {rule}." for rule in broken_rules[:1]]
    if insecure := [hour for hour in hours if name in hour.insecure_work]:
        texts.insert(0, f"Insecure in {counted(len(insecure), 'hour')}: {worst_trouble(insecure)}.")
    return " ".join(texts)


def result_of(
    problem: ScheduleProblem,
    requested: Score,
    plan: ScoredSchedule,
    reasons: Sequence[str] = (),
    **more: Any,
) -> Result:
    """With the plan alone this is quick, and serves as the best so far."""
    best = score_of(problem, plan.starts)
    rows = planned_work(problem, plan.starts, best, reasons)
    trust = "proved" if more.get("proved_optimal") else "best found"
    result = _result(problem, requested=requested, best=best, plan=rows, trust=trust, **more)
    return result.model_copy(update={"summary": plan_summary(result, problem.settings)})


def given_result(
    problem: ScheduleProblem,
    starts: Ints,
    scores: tuple[Score, Score],
    subject: str,
    earlier: Result | None = None,
) -> Result:
    """The result of a plan that no search chose, from the scores as requested and of the plan.

    It claims nothing about any other plan. An `earlier` result of this problem saves power flows.
    """
    requested, score = scores
    fields = {
        "requested": requested,
        "best": score,
        "proof": "No search chose this plan, so nothing is proved of it.",
        "plan": planned_work(problem, starts, score),
        "trust": "exact" if score.insecure_hours or score.broken_rules else "verified",
    }
    if earlier and earlier.basis:
        kept = {key: getattr(earlier, key) for key in _KEPT_AFTER_A_MOVE}
        result = Result.model_validate({"summary": ""} | kept | fields)
    else:
        result = _result(problem, **fields)
        result.warnings.extend(network_warnings(problem.network))
    return result.model_copy(update={"summary": given_summary(result, problem.settings, subject)})


def _result(problem: ScheduleProblem, **fields: Any) -> Result:
    result = Result(
        summary="",
        scenarios=len(problem.scenarios.keys),
        **_without_work(problem),
        **fields,
    )
    return result.model_copy(update={"warnings": [*problem.warnings, *_warnings(problem, result)]})


@functools.lru_cache(maxsize=1)
def _without_work(problem: ScheduleProblem) -> dict[str, Any]:
    """The fields of a result that no plan changes."""
    existing = existing_violations(problem)
    dropped = dropped_contingencies(problem)
    left_out = {one.name: one for level in problem.levels for one in level.left_out}
    named = {state.name: state for level in problem.levels for state in level.states[1:]}
    for one in dropped:
        is_everywhere = len(one.levels) == len(problem.levels)
        where = "" if is_everywhere else f", at the load {listed(one.levels, 4)}"
        reason = f"It {_FAILURES[one.status]} even with no work in progress{where}"
        left_out.setdefault(one.contingency, named[one.contingency].left_out(reason))
    baselines = problem.scenarios.solver.baselines()
    basis = basis_of(
        problem.network,
        problem.settings,
        contingencies=len(named.keys() - left_out.keys()),
        left_out=len(left_out),
        broken_limits=len({limit for one in baselines for limit in one.excess[[0]].indices}),
        assumptions=list(_assumptions(problem)),
    )
    return {
        "basis": basis,
        "left_out_events": list(left_out.values()),
        "existing_violations": existing,
        "dropped_contingencies": dropped,
    }


def _assumptions(problem: ScheduleProblem) -> Iterator[Premise]:
    settings = problem.settings
    if settings.profile is None and not settings.levels:
        yield Premise(text="the file's load in every hour", setting="levels")
    else:
        source = "levels" if settings.levels else "profile"
        yield Premise(text=counted(len(problem.levels), "load level"), setting=source)
    if zone := problem.timeline.window.zone:
        yield Premise(text=f"times in {zone}", setting="time_zone")
    if settings.step_hours > 1:
        yield Premise(text=f"moves of {settings.step_hours} h", setting="step_hours")
    yield Premise(text="no redispatch")


def _warnings(problem: ScheduleProblem, result: Result) -> list[str]:
    best = result.best
    warnings = []
    if all(len(level.states) == 1 for level in problem.levels):
        warnings.append("No contingency is listed, so the plan is secure only while nothing trips.")
    if best.min_margin is None or best.mean_margin is None:
        which = "" if problem.network.branches.is_monitored.all() else "monitored "
        listed_limits = "interfaces, " * bool(problem.network.interfaces)
        warnings.append(
            f"No {which}branch has a rating, so only {listed_limits}voltages, MW, islands and "
            "divergence count."
        )
    if violations := result.existing_violations:
        names = listed((one.element for one in violations), most=4)
        warnings.append(
            f"Past a limit even with nothing out: {names}. "
            "These make an hour insecure only where the outages worsen them."
        )
    if not best.insecure_hours and (best.min_margin or 0) < -1e-6:
        warnings.append(
            "The minimum margin is that of an overload that is there with nothing out. "
            "Set skip_existing_overloads to rank plans on the other branches."
        )
    level = problem.levels[0]
    if parting := [one.name for one in level.states if one.file and splits(level.network, one)]:
        warnings.append(
            f"Part of the network is cut off, whatever the plan, by {listed(parting)}. "
            "Only what the work adds to that makes an hour insecure."
        )
    if dropped := result.dropped_contingencies:
        names = listed(dict.fromkeys(one.contingency for one in dropped))
        warnings.append(f"Dropped, for islanding or diverging with nothing out: {names}.")
    return warnings


def existing_violations(problem: ScheduleProblem) -> list[ExistingViolation]:
    """Each element that is past a limit with nothing out, at its worst. The worst come first."""
    worst: dict[str, tuple[float, ExistingViolation]] = {}
    states: Counter[str] = Counter()
    for level, baseline in zip(problem.levels, problem.scenarios.solver.baselines(), strict=True):
        limits = operating_limits(level.network)
        for limit, count in zip(
            *np.unique(baseline.excess.indices, return_counts=True), strict=True
        ):
            by_state = baseline.excess[:, [limit]].toarray().ravel()
            state = int(by_state.argmax())
            found = violation_of(limits, limit, by_state[state], limits.bounds(state > 0)[limit])
            states[found.element] += int(count)
            if found.element not in worst or by_state[state] > worst[found.element][0]:
                record = ExistingViolation(
                    element=found.element,
                    level=level.name,
                    contingency=level.states[state].name or None,
                    loading=found.loading,
                    vm_pu=found.vm_pu,
                    deviation_pu=found.deviation_pu,
                    states=0,
                )
                worst[found.element] = by_state[state], record
    ranked = sorted(worst, key=lambda key: -worst[key][0])
    return [worst[key][1].model_copy(update={"states": states[key]}) for key in ranked]


def dropped_contingencies(problem: ScheduleProblem) -> list[DroppedContingency]:
    """Those that island or diverge with nothing out, with the levels at which they do."""
    levels = defaultdict(list)
    for level, baseline in zip(problem.levels, problem.scenarios.solver.baselines(), strict=True):
        for state, status in baseline.dropped.items():
            levels[level.states[state].name, status].append(level.name)
    return [
        DroppedContingency(contingency=name, status=status, levels=names)
        for (name, status), names in levels.items()
    ]


def branch_margins(problem: ScheduleProblem, plan: ScoredSchedule) -> list[BranchMargin]:
    """The tightest first."""
    margins = []
    for starts in (problem.jobs.requested, plan.starts):
        out = problem.jobs.out(starts)
        busy = out.any(axis=1)
        margins.append(problem.scenarios.branch_margins(problem.timeline.level[busy], out[busy]))
    names = branch_names(problem.network)
    least = np.fmin(*margins)
    return [
        BranchMargin(
            branch=names[row], requested=_finite(margins[0][row]), best=_finite(margins[1][row])
        )
        for row in np.argsort(least, kind="stable")[: np.isfinite(least).sum()]
    ]


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def trade_off(
    problem: ScheduleProblem, plans: list[ScoredSchedule], best: ScoredSchedule
) -> list[TradeOff]:
    """Of the plans that are as secure as the best, those that no other beats on both counts."""
    objective = problem.settings.objective
    front: list[ScoredSchedule] = []
    for plan in sorted([best, *plans], key=lambda one: (one.shift, -one.margin(objective))):
        gains = not front or plan.margin(objective) > front[-1].margin(objective)
        if plan.faults == best.faults and gains:
            front.append(plan)
    places = np.unique(np.linspace(0, len(front) - 1, MAX_CURVE_POINTS).round().astype(int))
    return [_curve_point(problem, front[place]) for place in places]


def _curve_point(problem: ScheduleProblem, plan: ScoredSchedule) -> TradeOff:
    score = score_of(problem, plan.starts)
    return TradeOff(
        shift_hours=plan.shift,
        min_margin=score.min_margin,
        mean_margin=score.mean_margin,
        shifts=(plan.starts - problem.jobs.requested).tolist(),
    )
