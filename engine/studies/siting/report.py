"""The plan as a result, with what limits it and how far it can be trusted."""

from typing import Any, Literal

import numpy as np

from engine.core.wording import counted, listed, power
from engine.intervals.krawczyk import MAX_BRANCHES, MAX_BUSES, fits
from engine.network.model import Network
from engine.network.names import branch_names
from engine.optimisation.metaheuristics.repeats import settled_at, spread
from engine.security.limits import TOLERANCE, ratings_mva
from engine.studies.framework.basis import Premise, basis_of
from engine.studies.framework.uncertainty import (
    branch_rows,
    bus_columns,
    holds_in_words,
    outward_power,
    reference_shortfall,
    sentences,
    uncertainty_in_words,
    without_internal,
    worst_breaches,
)
from engine.studies.siting.constraints import MARGINS, Tier
from engine.studies.siting.evaluation import PlanEvaluation
from engine.studies.siting.heuristics import HeuristicRun
from engine.studies.siting.problem import SitingProblem
from engine.studies.siting.result import BusChange, Outcome, Result, Run, Site
from engine.studies.siting.reverse_flow import export_mw, reversal_in_words, reverse_flows
from engine.studies.siting.search import SearchOutcome

MAX_CURVES = 10
CURVE_TOLERANCE = 1e-4  # of the final loss
BINDING = 10  # margins. A limit this near the band is what holds the plan back.


def report(
    network: Network, problem: SitingProblem, before: PlanEvaluation, searched: SearchOutcome
) -> Result:
    """The result for the plan that was found, beside the network without it."""
    after = searched.evaluation
    found = after.found
    sites = _sites(problem, after)
    flows = reverse_flows(problem, before, after)
    export = export_mw(before, after)
    outcomes = [_outcome(problem, "Before", before), _outcome(problem, "After", after)]
    overloads = outcomes[1].branches_over
    earlier = (
        before.band.vm_pu[0],
        before.found.point.by_bus(before.found.point.vm_pu),
        before.band.vm_pu[1],
    )
    buses = BusChange.rows(*bus_columns(found, after.band), *(one.tolist() for one in earlier))
    is_screened = len(problem.candidates) < len(problem.allowed)
    premises = [hold.premise for hold in found.holds]
    if is_screened:
        premises.append(
            Premise(text=f"{len(problem.allowed):,} candidates screened", setting="candidates")
        )
    scored: Literal["proved", "estimate"] = "proved" if found.guaranteed else "estimate"
    return Result(
        summary=sentences(
            _plan_in_words(sites, before, after),
            _limits_in_words(problem, after),
            reference_shortfall(found.point, after.band),
            reversal_in_words(problem, flows, export),
            holds_in_words(found.holds),
        ),
        trust=scored if problem.settings.sizes else "best found",
        warnings=_warnings(problem, after),
        basis=basis_of(network, problem.settings, assumptions=premises),
        sites=sites,
        total_mw=float(after.plan.mw.sum()),
        loss_mw=after.loss_mw,
        loss_low_mw=after.band.loss_mw[0],
        loss_high_mw=after.band.loss_mw[1],
        within_voltage_limits=not outcomes[1].buses_outside and not found.may_collapse,
        within_ratings=None if overloads is None else not overloads and not found.may_collapse,
        export_mw=export[1],
        screened_from=len(problem.allowed) if is_screened else None,
        guaranteed=found.guaranteed,
        outcomes=outcomes,
        buses=without_internal(network, buses),
        branches=branch_rows(found, after.band),
        reverse_flows=flows,
        crossings=list(found.switches),
        **_runs(searched.trials),
    )


def _sites(problem: SitingProblem, after: PlanEvaluation) -> list[Site]:
    buses = problem.network.buses
    rows = after.plan.buses
    mw = after.plan.mw
    columns = [buses.number[rows], buses.name[rows], mw, mw * problem.mvar_per_mw]
    return sorted(Site.rows(*(column.tolist() for column in columns)), key=lambda site: site.bus)


def _outcome(problem: SitingProblem, case: str, evaluation: PlanEvaluation) -> Outcome:
    shown = evaluation.found.point.shown
    limits = problem.limits
    is_broken = evaluation.excess > TOLERANCE
    rated = limits.branches[np.isfinite(ratings_mva(problem.network)[limits.branches])]
    return Outcome(
        case=case,
        loss_low_mw=evaluation.band.loss_mw[0],
        loss_mw=evaluation.loss_mw,
        loss_high_mw=evaluation.band.loss_mw[1],
        vm_low_pu=evaluation.band.vm_pu[0, shown].min(),
        vm_high_pu=evaluation.band.vm_pu[1, shown].max(),
        buses_outside=len(set(limits.row[is_broken & limits.is_voltage].tolist())),
        guaranteed=evaluation.found.guaranteed,
        loading_high=evaluation.band.loading[1, rated].max() if len(rated) else None,
        branches_over=int((is_broken & ~limits.is_voltage).sum()) if len(rated) else None,
    )


def _runs(trials: list[HeuristicRun]) -> dict[str, Any]:
    if not trials:
        return {}
    runs = [
        Run(
            run=number,
            loss_mw=trial.curve_mw[-1],
            excess_pu=trial.outside[Tier.VOLTAGE],
            settled_at=settled_at(trial.curve_mw, CURVE_TOLERANCE * abs(trial.curve_mw[-1])),
        )
        for number, trial in enumerate(trials, start=1)
    ]
    curves = [trial.curve_mw for trial in sorted(trials, key=lambda one: one.cost)[:MAX_CURVES]]
    return {"runs": runs, "spread": spread([run.loss_mw for run in runs]), "curves": curves}


def _plan_in_words(sites: list[Site], before: PlanEvaluation, after: PlanEvaluation) -> str:
    low, high = outward_power(*after.band.loss_mw)
    has_width = np.ptp(after.band.loss_mw) > 1e-4 * abs(after.loss_mw) + 1e-6
    loss = power(after.loss_mw) + (f" ({low} to {high})" if has_width else "")
    if not sites:
        return f"With no new unit the loss stays at {loss}."
    units = listed(f"{power(site.mw)} at bus {site.bus}" for site in sites)
    if len(sites) > 4:
        units = f"{power(after.plan.mw.sum())} over {counted(len(sites), 'bus')}"
    verb = "falls" if after.loss_mw < before.loss_mw else "rises"
    return f"With {units}, the loss {verb} from {power(before.loss_mw)} to {loss}."


def _limits_in_words(problem: SitingProblem, after: PlanEvaluation) -> str:
    collapse = "Some cases have no power flow solution." if after.found.may_collapse else ""
    trouble = sentences(_breaches(problem, after), collapse)
    unrated = "" if np.isfinite(ratings_mva(problem.network)).any() else "No branch has a rating."
    return sentences(trouble or _kept(problem, after), unrated, _limiters(problem, after))


def _breaches(problem: SitingProblem, after: PlanEvaluation) -> str:
    """The worst voltage and the worst loading, where they are outside their limits."""
    broken = worst_breaches(problem.limits, after.excess)
    if not broken:
        return ""
    names = " and ".join(broken)
    breaches = ", and ".join(broken.values())
    if problem.settings.sizes:
        return f"This plan is outside the {names}: {breaches}."
    return f"No plan was found that meets the {names}. This one is the nearest: {breaches}."


def _kept(problem: SitingProblem, after: PlanEvaluation) -> str:
    found = after.found
    is_rated = np.isfinite(ratings_mva(problem.network))
    what = "every voltage and rated branch" if is_rated.any() else "every voltage"
    when = f"For {uncertainty_in_words(problem.settings)}, with nothing out,"
    # A branch without impedance has only the range of the corners.
    if not found.guaranteed or is_rated[found.point.jumper_rows].any():
        return f"{when} {what} is estimated to stay within limits, but that is not proved."
    premise = ", ignoring reactive limits" if found.switches and not found.q_limits else ""
    return f"{when} {what} is proved to stay within limits{premise}."


def _limiters(problem: SitingProblem, after: PlanEvaluation) -> str:
    """What a searched plan has run up against, where it keeps that limit."""
    if problem.settings.sizes or not len(after.plan.mw):
        return ""
    network = problem.network
    limits = problem.limits
    near = BINDING * np.where(limits.is_voltage, MARGINS[Tier.VOLTAGE], MARGINS[Tier.RATING])
    binds = (after.excess > -near) & (after.excess <= TOLERANCE)
    point = after.found.point
    buses = limits.row[binds & limits.is_voltage]
    buses = buses[~np.isin(point.node[buses], point.regulated)]  # A set point may equal its limit.
    branches = [branch_names(network)[row] for row in limits.row[binds & ~limits.is_voltage]]
    found = {
        f"the rating of {listed(branches, most=3)}": len(branches),
        f"the voltage at bus {listed(network.buses.number[buses], most=3)}": len(buses),
        "the penetration cap": after.plan.mw.sum() > (1 - 1e-4) * problem.cap_mw,
    }
    limiters = listed(text for text, is_there in found.items() if is_there)
    return limiters and f"The plan is limited by {limiters}."


def _warnings(problem: SitingProblem, after: PlanEvaluation) -> list[str]:
    settings = problem.settings
    found = after.found
    warnings = list(problem.percents.warnings)
    if breaches := _breaches(problem, after):
        is_voltage = (after.excess[problem.limits.is_voltage] > TOLERANCE).any()
        advice = "To put loss first, widen the voltage limits."
        warnings.append(sentences(breaches, advice if is_voltage and not settings.sizes else ""))
    if not fits(problem.network):
        warnings.append(
            f"The band proof takes at most {MAX_BUSES:,} buses and {MAX_BRANCHES:,} branches. "
            "These bands are the range of two corners, and real cases can pass them."
        )
    elif not found.is_proved:
        warnings.append("The proof fails at this uncertainty, so the bands are an estimate.")
    elif not found.guaranteed:
        reason = found.escape or "The proof holds controls that would move."
        warnings.append(f"{reason} So the bands are an estimate.")
    if len(problem.candidates) < len(problem.allowed):
        then = ", and then the buses around the best" * (
            settings.method == "best" and problem.max_sites < len(problem.candidates)
        )
        warnings.append(
            f"{len(problem.allowed):,} candidates are too many to try. Screening kept the "
            f"{len(problem.candidates)} that take most off the loss{then}."
        )
    if after.plan.mw.sum() > problem.cap_mw * (1 + 1e-9):
        total = power(after.plan.mw.sum())
        cap = power(problem.cap_mw)
        warnings.append(f"The sizes total {total}, above the {cap} that max_penetration allows.")
    if settings.max_sites and len(after.plan.mw) > settings.max_sites:
        warnings.append(f"The plan has more sites than max_sites, {settings.max_sites}.")
    return warnings + found.warnings()
