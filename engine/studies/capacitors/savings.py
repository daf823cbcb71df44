"""The saving against the number of banks: the plan taken apart, and carried a little too far."""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem, ranked
from engine.studies.capacitors.result import Saving
from engine.studies.capacitors.solvers.polish import SCAN_BUS_FLOWS, changed

MAX_POINTS = 20
BEYOND = 3


def savings_curve(problem: PlacementProblem, plan: BankPlans, progress: Progress) -> list[Saving]:
    """Going down, the banks that are missed least go first. Going up, the best one is added."""
    total = _bank_count(problem, plan)
    stride = -(-total // MAX_POINTS)
    plans = [plan]
    while plans[0].any():
        progress(1 - _bank_count(problem, plans[0]) / total, "Pricing smaller plans")
        plans.insert(0, _fewer(problem, plans[0], stride))
    for _ in range(BEYOND):
        plans += _one_more(problem, plans[-1])
    stacked = np.stack(plans)
    costs = problem.evaluate(stacked)[:, 1]
    violations = _violations(problem, stacked)
    return [
        Saving(
            banks=_bank_count(problem, one),
            kvar=problem.equipment.kvar[one.max(axis=0)].sum(),
            saving=costs[0] - cost,
            within_limits=violation == 0,
        )
        for one, cost, violation in zip(plans, costs, violations, strict=True)
        if np.isfinite(cost)
    ]


def _bank_count(problem: PlacementProblem, plan: BankPlans) -> int:
    return int(problem.equipment.count[plan.max(axis=0)].sum())


def _violations(problem: PlacementProblem, plans: BankPlans) -> Floats:
    states = (problem.solve(k, problem.kvar_at(k, plans)) for k in range(len(problem.levels)))
    return np.asarray(np.sum([problem.violation(state) for state in states], axis=0))


def _spaced(problem: PlacementProblem, sites: Ints, least: int = 16) -> Ints:
    """As many of the sites as can be tried at once."""
    room = max(int(SCAN_BUS_FLOWS / problem.bus_flows_a_plan / 2), least)
    return sites[:: max(-(-len(sites) // room), 1)]


def _fewer(problem: PlacementProblem, plan: BankPlans, count: int) -> BankPlans:
    sites = _spaced(problem, np.flatnonzero(plan.any(axis=0)), least=4 * count)
    is_last = plan.T[sites] == plan.T[sites].max(axis=1, keepdims=True)
    trials = changed(problem, plan, sites, -1 * is_last, 0)
    gone = ranked(problem.evaluate(trials))[:count]
    smaller = plan.copy()
    smaller[:, sites[gone]] = trials[gone, :, sites[gone]].T
    return smaller


def _one_more(problem: PlacementProblem, plan: BankPlans) -> list[BankPlans]:
    has_room = problem.equipment.count[plan.max(axis=0)] < problem.equipment.most
    trials = changed(problem, plan, _spaced(problem, np.flatnonzero(has_room)), 1, 0)
    ranks = problem.evaluate(trials)
    return [trials[k] for k in ranked(ranks)[:1] if np.isfinite(ranks[k, 1])]
