"""From plans to a result."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.core.arrays import Ints
from engine.core.wording import counted, listed
from engine.network.names import branch_names
from engine.security.limits import operating_limits
from engine.security.violations import violation_of
from engine.studies.outages.evaluation.scenarios import ScoredSchedule
from engine.studies.outages.evaluation.scores import percent, score_of
from engine.studies.outages.problem import ScheduleProblem
from engine.studies.outages.result import (
    BranchMargin,
    DroppedContingency,
    ExistingViolation,
    PlannedWork,
    Result,
    Score,
    TradeOff,
)

MAX_CURVE_POINTS = 20


def planned_work(
    problem: ScheduleProblem, starts: Ints, reasons: Sequence[str] = ()
) -> list[PlannedWork]:
    """A row for each request, at its start in the plan."""
    jobs, time = problem.jobs, problem.timeline.window.time
    return [
        PlannedWork.model_validate(
            request.model_dump(by_alias=True)
            | {
                "start": time(start),
                "end": time(start + hours),
                "hours": hours,
                "requested_start": time(requested),
                "shift_hours": start - requested,
                "why": reasons[job] if reasons else "",
            }
        )
        for job, (request, start, hours, requested) in enumerate(
            zip(
                problem.given.requests,
                starts.tolist(),
                jobs.duration.tolist(),
                jobs.requested.tolist(),
                strict=True,
            )
        )
    ]


def result_of(
    problem: ScheduleProblem,
    requested: Score,
    plan: ScoredSchedule,
    reasons: Sequence[str] = (),
    **more: Any,
) -> Result:
    """With the plan alone this is quick, and serves as the best so far."""
    best = score_of(problem, plan.starts)
    rows = planned_work(problem, plan.starts, reasons)
    fields: dict[str, Any] = {
        "summary": _summary(problem, requested, best, more),
        "trust": "proved" if more.get("proved_optimal") else "best found",
        "requested": requested,
        "best": best,
        "plan": rows,
        "scenarios": len(problem.scenarios.keys),
    }
    warnings = [*problem.warnings, *_warnings(problem, best)]
    return Result(**fields, **more, warnings=warnings)


def _summary(problem: ScheduleProblem, requested: Score, best: Score, more: dict[str, Any]) -> str:
    if best.insecure_hours:
        return _no_secure_plan(requested, best, more)
    moved = sum(old != new for old, new in zip(requested.schedule, best.schedule, strict=True))
    if not moved:
        return f"Every hour is secure as requested{_margins(problem, best)}."
    if requested.insecure_hours:
        before = f"the work leaves {counted(requested.insecure_hours, 'hour')} insecure"
    elif requested.broken_rules:
        before = f"the work breaks {counted(len(requested.broken_rules), 'rule')}"
    else:
        before = f"it is secure too{_margins(problem, requested)}"
    moving = f"Moving {moved} of {counted(len(best.schedule), 'request')}"
    return f"{moving} keeps every hour secure{_margins(problem, best)}. As requested, {before}."


def _margins(problem: ScheduleProblem, score: Score) -> str:
    if score.min_margin is None or score.mean_margin is None:
        return ""
    text = f", with a minimum margin of {percent(score.min_margin)}"
    is_by_mean = problem.settings.objective == "mean_margin"
    return f"{text} and a mean of {100 * score.mean_margin:.2f}%" if is_by_mean else text


def _no_secure_plan(requested: Score, best: Score, more: dict[str, Any]) -> str:
    verdict = "exists" if more.get("no_secure_plan_exists") else "was found"
    hours = counted(best.insecure_hours, "insecure hour")
    text = (
        f"No secure plan {verdict}. The least bad has {hours}, "
        f"against {requested.insecure_hours} as requested."
    )
    if more.get("defer"):
        text += f" Deferring {listed(more['defer'])} lets the rest go ahead securely."
    elif more.get("after_deferral"):
        text += ' One does exist: try the method "best".'
    return text


def _warnings(problem: ScheduleProblem, best: Score) -> list[str]:
    warnings = []
    if best.insecure_hours:
        warnings.append(
            "Plans rank first by how many hours are insecure, so insecure work may be gathered "
            "into the same hours, making them worse. Defer work rather than follow this plan."
        )
    if all(len(level.states) == 1 for level in problem.levels):
        warnings.append("No contingency is listed, so the plan is secure only while nothing trips.")
    if best.min_margin is None or best.mean_margin is None:
        warnings.append("No branch has a rating, so only voltages, islands and divergence count.")
    if violations := existing_violations(problem):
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
    if dropped := dropped_contingencies(problem):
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
        if plan.insecure == best.insecure and gains:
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
