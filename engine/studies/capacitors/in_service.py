"""A plan as it would really work: capacitors whose kvar follow the voltage squared, and the
controls that are on moving after the banks are in. The search holds those controls still."""

from typing import Any

import numpy as np

from engine.errors import NoSolutionError
from engine.network.edits import AddBank, apply_edits
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.violations import described, find_breaches
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.levels import unsettled_at
from engine.studies.capacitors.problem import PlacementProblem, shown_buses
from engine.studies.framework.studied import studied


def has_controls(problem: PlacementProblem) -> bool:
    """Whether taps, switched shunts or phase shifters would answer the new banks."""
    settings = problem.settings
    return settings.taps or settings.switched_shunts or settings.phase_shifters


def real_figures(problem: PlacementProblem, plan: BankPlans) -> dict[str, Any]:
    """The result's `real_` fields. There are none where the plan's own model is that already."""
    if not plan.any() or (problem.admittance and not has_controls(problem)):
        return {}
    states = []
    for level, name in enumerate(problem.names):
        try:
            states.append(_real_state(problem, plan, level))
        except NoSolutionError:
            return {"real_within_limits": False, "real_fault": f"has no solution at {name} load"}
    loss_cost = sum(problem.loss_cost(level, state)[0] for level, state in enumerate(states))
    buses = shown_buses(problem.network)
    fault = _worst_fault(problem, states)
    return {
        "real_cost": float(loss_cost + problem.equipment.cost(plan)),
        "real_min_vm_pu": float(min(state.vm_pu[0, buses].min() for state in states)),
        "real_within_limits": not fault,
        "real_fault": fault,
    }


def _real_state(problem: PlacementProblem, plan: BankPlans, level: int) -> Solutions:
    kvar = problem.kvar_at(level, plan)
    numbers = problem.network.buses.number[problem.sites].tolist()
    banks = [AddBank(bus=numbers[site], q_mvar=kvar[site] / 1000) for site in np.flatnonzero(kvar)]
    built = apply_edits(unsettled_at(problem.network, problem.level_rows[level]), banks)
    return solver_for(studied(built, problem.settings)).base


def _worst_fault(problem: PlacementProblem, states: list[Solutions]) -> str:
    breaches = [find_breaches(problem.limits, state) for state in states]
    level = int(np.argmax([found.severity.max(initial=0) for found in breaches]))
    for violation in described(problem.limits, breaches[level][:1]):
        return f"{violation.clause} at {problem.names[level]} load, past {violation.limit}"
    return ""
