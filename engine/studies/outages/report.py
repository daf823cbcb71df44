"""From plans to a result."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.core.arrays import Ints
from engine.core.wording import counted, listed
from engine.network.names import branch_names
from engine.studies.outages.evaluation.scenarios import Plan
from engine.studies.outages.evaluation.scores import percent, score_of
from engine.studies.outages.problem import Problem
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


def planned_work(problem: Problem, starts: Ints, reasons: Sequence[str] = ()) -> list[PlannedWork]:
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
    problem: Problem, requested: Score, plan: Plan, reasons: Sequence[str] = (), **more: Any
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


def _summary(problem: Problem, requested: Score, best: Score, more: dict[str, Any]) -> str:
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


def _margins(problem: Problem, score: Score) -> str:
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


def _warnings(problem: Problem, best: Score) -> list[str]:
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


def existing_violations(problem: Problem) -> list[ExistingViolation]:
    worst: dict[tuple[str, bool], tuple[float, ExistingViolation]] = {}
    states: dict[tuple[str, bool], int] = defaultdict(int)
    for level, baseline in zip(problem.levels, problem.scenarios.solver.baselines(), strict=True):
        for broken in baseline.violations(level.network):
            key = (broken.element, broken.is_thermal)
            states[key] += broken.states
            if key not in worst or broken.excess > worst[key][0]:
                record = ExistingViolation(
                    element=broken.element,
                    level=level.name,
                    contingency=level.states[broken.state].name or None,
                    loading=broken.value if broken.is_thermal else None,
                    vm_pu=None if broken.is_thermal else broken.value,
                    states=0,
                )
                worst[key] = broken.excess, record
    ranked = sorted(worst, key=lambda key: -worst[key][0])
    return [worst[key][1].model_copy(update={"states": states[key]}) for key in ranked]


def dropped_contingencies(problem: Problem) -> list[DroppedContingency]:
    levels = defaultdict(list)
    for level, baseline in zip(problem.levels, problem.scenarios.solver.baselines(), strict=True):
        for state, status in baseline.dropped.items():
            levels[level.states[state].name, status].append(level.name)
    return [
        DroppedContingency(contingency=name, status=status, levels=names)
        for (name, status), names in levels.items()
    ]


def branch_margins(problem: Problem, plan: Plan) -> list[BranchMargin]:
    """The tightest first."""
    margins = []
    for starts in (problem.jobs.requested, plan.starts):
        out = problem.jobs.out(starts)
        busy = out.any(axis=1)
        margins.append(problem.scenarios.branch_margins(problem.timeline.level[busy], out[busy]))
    names, least = branch_names(problem.network), np.fmin(*margins)
    return [
        BranchMargin(
            branch=names[row], requested=_finite(margins[0][row]), best=_finite(margins[1][row])
        )
        for row in np.argsort(least, kind="stable")[: np.isfinite(least).sum()]
    ]


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def trade_off(problem: Problem, plans: list[Plan], best: Plan) -> list[TradeOff]:
    """Of the plans that are as secure as the best, those that no other beats on both counts."""
    objective = problem.settings.objective
    front: list[Plan] = []
    for plan in sorted([best, *plans], key=lambda one: (one.shift, -one.margin(objective))):
        gains = not front or plan.margin(objective) > front[-1].margin(objective)
        if plan.insecure == best.insecure and gains:
            front.append(plan)
    places = np.unique(np.linspace(0, len(front) - 1, MAX_CURVE_POINTS).round().astype(int))
    return [_curve_point(problem, front[place]) for place in places]


def _curve_point(problem: Problem, plan: Plan) -> TradeOff:
    score = score_of(problem, plan.starts)
    return TradeOff(
        shift_hours=plan.shift,
        min_margin=score.min_margin,
        mean_margin=score.mean_margin,
        shifts=(plan.starts - problem.jobs.requested).tolist(),
    )
