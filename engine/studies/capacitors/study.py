"""Search for the cheapest plan of banks, bound its cost, and report it."""

from collections.abc import Iterator

from engine.core.progress import Progress
from engine.core.wording import counted, listed
from engine.network.model import Network
from engine.network.names import find_buses
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.methods import MethodOutcome, compared, solve
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.report import full_report, report
from engine.studies.capacitors.result import Result
from engine.studies.capacitors.savings import savings_curve
from engine.studies.capacitors.sentences import money
from engine.studies.capacitors.settings import Settings
from engine.studies.capacitors.solvers.bound import PROVED_GAP, CostBound, prove, require_scip
from engine.studies.capacitors.trial import judge_banks
from engine.studies.framework.result import study


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """The banks with the least yearly cost."""
    if settings.banks is not None:
        return judge_banks(network, settings, settings.banks)
    if settings.prove:
        require_scip()
    problem = PlacementProblem.of(network, settings)
    split = 0.2 if settings.prove or settings.compare else 0.9
    searching = progress.part(0.0, split)
    rest = progress.part(split, 0.95)

    def show(fraction: float, plan: BankPlans) -> None:
        if progress.listener is not None:
            progress(fraction, "Improving the plan", report(problem, plan))

    outcome = solve(problem, settings, searching, show)
    show(split, outcome.plan)
    proof = _proof(problem, settings, outcome, rest.part(0.0, 0.5 if settings.compare else 1.0))
    methods = [outcome.row]
    if settings.compare:
        methods = compared(problem, settings, outcome, rest.part(0.5 * settings.prove, 1.0))
    result = full_report(problem, proof.plan)
    trust, verdict = _verdict(problem, result, outcome, proof)
    if result.fails_in_service:
        trust = "estimate"
        verdict = _with_real_banks(problem, progress.part(0.95, 0.95))
    return result.model_copy(
        update={
            "summary": f"{result.summary} {verdict}".strip(),
            "trust": trust,
            "cost_lower_bound": None if proof.bound is None else min(proof.bound, result.cost),
            "savings": savings_curve(problem, proof.plan, progress.part(0.95, 1.0)),
            "methods": methods,
            "convergence": outcome.curve,
            "warnings": [*result.warnings, *_warnings(problem, result), *proof.notes],
        }
    )


def _proof(
    problem: PlacementProblem, settings: Settings, outcome: MethodOutcome, progress: Progress
) -> CostBound:
    if not settings.prove:
        return CostBound(outcome.plan)
    if not outcome.is_exact:
        return prove(problem, outcome.plan, settings.time_limit_s, progress)
    violation, cost = problem.rank(outcome.plan)
    return CostBound.of_none(outcome.plan) if violation else CostBound(outcome.plan, cost)


def _verdict(
    problem: PlacementProblem, result: Result, outcome: MethodOutcome, proof: CostBound
) -> tuple[str, str]:
    """How far the answer can be trusted, as a word and as a sentence."""
    trust = "exact" if outcome.is_exact else "best found"
    if problem.enforce and not result.within_limits:
        if outcome.is_exact:
            return trust, "No plan can meet the limits; this is the nearest."
        lead = "No plan can meet" if proof.is_impossible else "No plan was found that meets"
        return trust, f"{lead} the limits; this is the nearest found."
    rivals = "No plan within the limits" if problem.enforce else "No plan"
    if outcome.is_exact:
        return trust, f"{rivals} is cheaper."
    if proof.bound is None:
        return trust, ""
    gap = result.cost - proof.bound
    trust = "proved" if gap <= PROVED_GAP * result.cost else trust
    return trust, f"{rivals} is cheaper by more than {money(max(gap, 0.01))} a year."


def _with_real_banks(problem: PlacementProblem, progress: Progress) -> str:
    """What the limits take with real capacitors, where constant kvar only seemed to keep them."""
    if not problem.enforce:
        return ""
    settings = problem.settings.model_copy(update={"bank_model": "admittance", "method": "best"})
    real = PlacementProblem.of(problem.network, settings)
    result = report(real, solve(real, settings, progress).plan)
    if not result.within_limits:
        return "No plan of real capacitors was found that keeps the limits."
    banks = counted(sum(bank.count for bank in result.banks), "real bank")
    return f'Keeping the limits takes {banks}: set bank_model = "admittance" for that plan.'


def _warnings(problem: PlacementProblem, result: Result) -> Iterator[str]:
    network = problem.network
    candidates = problem.settings.candidates
    named = () if candidates == "all" else candidates
    if idle := sorted(set(find_buses(network, named)) - set(problem.sites)):
        buses = listed(network.buses.number[idle])
        yield f"Left out of the candidates, as a source or de-energised: bus {buses}."
    if problem.enforce and not result.within_limits:
        yield (
            "The limits are not met, so the plan has the least violation found, whatever it costs. "
            'With voltage_limits = "report" it would be the cheapest instead.'
        )
    if result.fails_in_service:
        yield f"Limits hold only with constant kvar. With real banks the plan {result.real_fault}."
