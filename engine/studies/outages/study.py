"""Score the requests, search for a better plan, prove it, and explain it."""

from engine.core.progress import Progress
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.outages import report
from engine.studies.outages.evaluation.scenarios import ScoredSchedule
from engine.studies.outages.evaluation.scores import score_of
from engine.studies.outages.inputs.feasibility import feasible_starts
from engine.studies.outages.methods import Fields, run_genetic, search_and_prove, what_to_defer
from engine.studies.outages.problem import Deadline, build_problem
from engine.studies.outages.reasons import conflicting, conflicts_of, why_moved
from engine.studies.outages.result import Result
from engine.studies.outages.settings import Settings
from engine.studies.outages.solvers.genetic import check_genetic
from engine.studies.outages.solvers.search import ScheduleSearch


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """The plan that does least harm and keeps the most margin."""
    problem = build_problem(network, settings)
    problem.check_size()
    if settings.method == "genetic":
        check_genetic(problem)
    first = feasible_starts(problem)

    problem.hourly(problem.jobs.requested, progress.part(0, 0.1))
    requested = score_of(problem, problem.jobs.requested)
    deadline = Deadline(settings.search_seconds)

    def announce(plan: ScoredSchedule) -> None:
        if progress.listener is None:
            return
        so_far = report.result_of(problem, requested, plan)
        progress(0.1 + 0.6 * deadline.used, "Searching for a better plan", so_far)

    search = ScheduleSearch(problem, problem.plan(first, progress.part(0.1, 0.1)), announce)
    announce(search.best)
    if settings.method == "genetic":
        claims = run_genetic(search, progress.part(0.1, 0.7))
    else:
        claims = search_and_prove(search, deadline, progress.part(0.1, 0.7))
    deferrals = what_to_defer(search, deadline, progress.part(0.7, 0.8))
    if settings.method == "best":
        search.trace_trade_off(deadline, progress.part(0.8, 0.9))

    fields = claims | (deferrals if search.best.insecure else {})
    fields |= _explanations(search, progress.part(0.9, 1))
    return report.result_of(problem, requested, search.best, **fields)


def _explanations(search: ScheduleSearch, progress: Progress) -> Fields:
    problem = search.problem
    plan = search.best
    reasons = []
    for job in range(len(problem.jobs)):
        progress(0.7 * job / len(problem.jobs), "Finding why each request moved")
        reasons.append(why_moved(problem, plan, job))
    conflicts, is_whole = conflicts_of(problem, search.estimates.pairs, progress.part(0.7, 1))
    return {
        "reasons": reasons,
        "conflicts": conflicts,
        "every_pair_tried": is_whole,
        "conflicting": conflicting(problem, plan),
        "branches": report.branch_margins(problem, plan),
        "trade_off": report.trade_off(problem, search.plans, plan),
    }
