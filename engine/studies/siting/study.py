"""The siting study: search for a plan, or score the one that is given."""

from collections import Counter

import numpy as np

from engine.core.progress import Progress
from engine.errors import InputError, NoSolutionError, TooLargeError
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.studies.framework.result import study
from engine.studies.siting.evaluation import evaluate, evaluate_if_solved
from engine.studies.siting.problem import (
    SitingPlan,
    SitingProblem,
    build_problem,
    candidate_rows,
    site_rows,
)
from engine.studies.siting.report import report
from engine.studies.siting.result import Result
from engine.studies.siting.search import SearchOutcome, by_gradient, by_heuristic
from engine.studies.siting.settings import Settings

MAX_PAIRS = 3_000_000  # of a candidate and a bus
MAX_SIZED = 500  # units sized together
MAX_SITES = 30  # in a search over sites


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find the plan of least loss within the limits, or score the given `sizes`."""
    given = _given_plan(network, settings)
    if not settings.sizes:
        _check_size(network, settings)
    problem = build_problem(network, settings)
    before = evaluate(problem, SitingPlan.empty(), progress.part(0, 0.1))
    if settings.sizes:
        found = _scored(problem, given, progress.part(0.1, 1))
    elif problem.cap_mw == 0:
        found = SearchOutcome(before, [])
    elif settings.method == "best":
        found = by_gradient(problem, before, progress.part(0.1, 1))
    else:
        found = by_heuristic(problem, before, progress.part(0.1, 1))
    return report(problem, before, found)


def _given_plan(network: Network, settings: Settings) -> SitingPlan:
    rows = Counter(find_bus(network, size.bus, "sizes") for size in settings.sizes)
    for row, count in rows.items():
        if count > 1:
            raise InputError(f"The sizes name {bus_label(network, row)} twice.", "sizes")
    buses = site_rows(network, [size.bus for size in settings.sizes], "sizes")
    return SitingPlan(buses, np.array([size.mw for size in settings.sizes])).drop_small_units(0)


def _scored(problem: SitingProblem, plan: SitingPlan, progress: Progress) -> SearchOutcome:
    evaluation = evaluate_if_solved(problem, plan, progress)
    if evaluation is None:
        raise NoSolutionError("With units of these sizes the power flow has no solution.")
    return SearchOutcome(evaluation, [])


def _check_size(network: Network, settings: Settings) -> None:
    count = len(candidate_rows(network, settings))
    most = min(settings.max_sites or count, count)
    if count * len(network.buses) > MAX_PAIRS:
        raise TooLargeError(
            f"{count:,} candidates are too many for a network of {len(network.buses):,} buses. "
            f"Name at most {MAX_PAIRS // len(network.buses):,}.",
            "candidates",
        )
    if most > (MAX_SIZED if most == count else MAX_SITES) and settings.method == "best":
        raise TooLargeError(
            f"A plan of up to {most:,} units among {count:,} candidates is too large. Set "
            f"max_sites to {MAX_SITES} or fewer, or leave it out and name at most {MAX_SIZED} "
            "candidates.",
            "max_sites",
        )
