"""The siting study: search for a plan, or score the one that is given."""

from collections import Counter

import numpy as np

from engine.core.progress import Progress
from engine.errors import InputError, NoSolutionError
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.studies.framework.result import study
from engine.studies.siting import heuristics
from engine.studies.siting.candidates import allowed_rows, site_rows, tried_rows
from engine.studies.siting.evaluation import constrained, evaluate, evaluate_if_solved
from engine.studies.siting.problem import SitingPlan, SitingProblem, build_problem
from engine.studies.siting.report import report
from engine.studies.siting.result import Result
from engine.studies.siting.search import SearchOutcome, by_gradient, by_heuristic
from engine.studies.siting.settings import Settings


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find the plan of least loss within the limits, or score the given `sizes`."""
    given = _given_plan(network, settings)
    heuristics.check_size(network, settings)
    allowed = allowed_rows(network, settings)
    tried = allowed if settings.sizes else tried_rows(network, settings, allowed)
    problem = build_problem(network, settings, allowed, tried)
    before = evaluate(problem, SitingPlan.empty(), progress.part(0, 0.1))
    if settings.sizes:
        found = _scored(problem, given, progress.part(0.1, 1))
    elif problem.cap_mw == 0:
        found = SearchOutcome(before, [])
    else:
        search = by_gradient if settings.method == "best" else by_heuristic
        found = search(constrained(problem, before), before, progress.part(0.1, 1))
    return report(network, problem, before, found)


def _given_plan(network: Network, settings: Settings) -> SitingPlan:
    rows = Counter(find_bus(network, size.bus, "sizes") for size in settings.sizes)
    for row, count in rows.items():
        if count > 1:
            raise InputError(f"The sizes name {bus_label(network, row)} twice.", "sizes")
    buses = site_rows(network, [size.bus for size in settings.sizes], "sizes")
    return SitingPlan(buses, np.array([size.mw for size in settings.sizes])).drop_small_units()


def _scored(problem: SitingProblem, plan: SitingPlan, progress: Progress) -> SearchOutcome:
    evaluation = evaluate_if_solved(problem, plan, progress)
    if evaluation is None:
        raise NoSolutionError("With units of these sizes the power flow has no solution.")
    return SearchOutcome(evaluation, [])
