"""The plan as a result, with what limits it and how far it can be trusted."""

from typing import Any, Literal

import numpy as np

from engine.core.wording import counted, listed, power
from engine.intervals.band import TOLERANCE
from engine.intervals.krawczyk import MAX_BRANCHES, MAX_BUSES, fits
from engine.network.names import branch_names, bus_label
from engine.optimisation.metaheuristics.repeats import settled_at, spread
from engine.studies.framework.uncertainty import (
    bus_columns,
    outward,
    outward_power,
    percents_of,
    switch_warnings,
    without_internal,
)
from engine.studies.siting.evaluation import PlanEvaluation
from engine.studies.siting.heuristics import HeuristicRun
from engine.studies.siting.problem import SitingProblem
from engine.studies.siting.result import BusChange, Outcome, Result, Run, Site
from engine.studies.siting.search import SearchOutcome

MAX_CURVES = 10
CURVE_TOLERANCE = 1e-4  # of the final loss


def report(problem: SitingProblem, before: PlanEvaluation, found: SearchOutcome) -> Result:
    """The result for the plan that was found, beside the network without it."""
    after, buses = found.evaluation, problem.network.buses
    rows, mw = after.plan.buses, after.plan.mw
    columns = [buses.number[rows], buses.name[rows], mw, mw * problem.mvar_per_mw]
    sites = sorted(Site.rows(*(column.tolist() for column in columns)), key=lambda s: s.bus)
    earlier = before.band.vm_pu[0], before.point.by_bus(before.point.vm_pu), before.band.vm_pu[1]
    bands = bus_columns(after.point, after.band, after.band, problem.limits)
    scored: Literal["proved", "estimate"] = "proved" if after.guaranteed else "estimate"
    return Result(
        summary=f"{_plan_in_words(sites, before, after)} {_limits_in_words(problem, after)}",
        trust=scored if problem.settings.sizes else "best found",
        warnings=_warnings(problem, before, after),
        sites=sites,
        total_mw=float(mw.sum()),
        loss_mw=after.loss_mw,
        loss_low_mw=after.band.loss_mw[0],
        loss_high_mw=after.band.loss_mw[1],
        within_voltage_limits=after.within_limits,
        guaranteed=after.guaranteed,
        outcomes=[_outcome("Before", before), _outcome("After", after)],
        buses=without_internal(
            problem.network, BusChange.rows(*bands, *(column.tolist() for column in earlier))
        ),
        crossings=after.crossings,
        **_runs(found.trials),
    )


def _outcome(case: str, evaluation: PlanEvaluation) -> Outcome:
    shown = evaluation.point.shown
    return Outcome(
        case=case,
        loss_low_mw=evaluation.band.loss_mw[0],
        loss_mw=evaluation.loss_mw,
        loss_high_mw=evaluation.band.loss_mw[1],
        vm_low_pu=evaluation.band.vm_pu[0, shown].min(),
        vm_high_pu=evaluation.band.vm_pu[1, shown].max(),
        buses_outside=int((evaluation.excess_pu > TOLERANCE).any(axis=0).sum()),
        guaranteed=evaluation.guaranteed,
    )


def _runs(trials: list[HeuristicRun]) -> dict[str, Any]:
    if not trials:
        return {}
    runs = [
        Run(
            run=number,
            loss_mw=trial.curve_mw[-1],
            excess_pu=trial.excess_pu,
            settled_at=settled_at(trial.curve_mw, CURVE_TOLERANCE * abs(trial.curve_mw[-1])),
        )
        for number, trial in enumerate(trials, start=1)
    ]
    curves = [trial.curve_mw for trial in sorted(trials, key=lambda one: one.cost)[:MAX_CURVES]]
    return {"runs": runs, "spread": spread([run.loss_mw for run in runs]), "curves": curves}


def _plan_in_words(sites: list[Site], before: PlanEvaluation, after: PlanEvaluation) -> str:
    low, high = outward_power(*after.band.loss_mw)
    has_width = np.ptp(after.band.loss_mw) > 1e-4 * abs(after.loss_mw)
    loss = power(after.loss_mw) + (f" ({low} to {high})" if has_width else "")
    if not sites:
        return f"With no new unit the loss stays at {loss}."
    units = listed(f"{power(site.mw)} at bus {site.bus}" for site in sites)
    if len(sites) > 4:
        units = f"{power(after.plan.mw.sum())} over {counted(len(sites), 'bus')}"
    verb = "falls" if after.loss_mw < before.loss_mw else "rises"
    return f"With {units}, the loss {verb} from {power(before.loss_mw)} to {loss}."


def _limits_in_words(problem: SitingProblem, after: PlanEvaluation) -> str:
    if after.within_limits:
        if not after.guaranteed:
            return "The estimated voltage band is within limits, but that is not proved."
        if after.crossings and problem.settings.q_limits:
            return "The voltage band is within limits while no unit changes its reactive limit."
        return "The whole voltage band is proved to be within limits."
    side, bus = map(int, np.unravel_index(after.excess_pu.argmax(), after.excess_pu.shape))
    reach = outward(after.band.vm_pu[0, bus], after.band.vm_pu[1, bus])[side]
    breach = (
        f"{bus_label(problem.network, bus)} can {('fall', 'rise')[side]} to {reach} pu, "
        f"{('below', 'above')[side]} its limit of {problem.limits[side][bus]:g} pu"
    )
    if problem.settings.sizes:
        return f"This plan is outside the voltage limits: {breach}."
    return f"No plan was found that meets the voltage limits. This one is the nearest: {breach}."


def _warnings(problem: SitingProblem, before: PlanEvaluation, after: PlanEvaluation) -> list[str]:
    network, settings = problem.network, problem.settings
    warnings = list(percents_of(network, settings).warnings)
    if not after.within_limits:
        advice = "" if settings.sizes else " To put loss first, widen vm_min_pu and vm_max_pu."
        warnings.append(_limits_in_words(problem, after) + advice)
    if not fits(network):
        warnings.append(
            f"The band proof takes at most {MAX_BUSES:,} buses and {MAX_BRANCHES:,} branches. "
            "These bands are the range of two corners, and real cases can pass them."
        )
    elif not after.guaranteed:
        warnings.append("The proof fails at this uncertainty, so the bands are an estimate.")
    if after.plan.mw.sum() > problem.cap_mw * (1 + 1e-9):
        total, cap = power(after.plan.mw.sum()), power(problem.cap_mw)
        warnings.append(f"The sizes total {total}, above the {cap} that max_penetration allows.")
    if settings.max_sites and len(after.plan.mw) > settings.max_sites:
        warnings.append(f"The plan has more sites than max_sites, {settings.max_sites}.")
    worse = np.flatnonzero(after.band.loading[1] > np.maximum(before.band.loading[1] + 1e-4, 1))
    if len(worse):
        names = listed(branch_names(network)[row] for row in worse)
        warnings.append(f"Ratings do not limit the search, and this plan may overload {names}.")
    return warnings + switch_warnings(after.crossings, settings.q_limits)
