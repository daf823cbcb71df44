"""A plan of constant kvar, judged again with capacitors whose kvar follow the voltage squared."""

from dataclasses import replace
from typing import Any

import numpy as np

from engine.powerflow.solutions import Solutions
from engine.security.violations import described, find_breaches
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem, shown_buses


def real_figures(problem: PlacementProblem, plan: BankPlans) -> dict[str, Any]:
    """The result's `real_` fields. There are none for a plan of real banks, or of no banks."""
    if problem.admittance or not plan.any():
        return {}
    states = replace(problem, admittance=True).states(plan)
    for name, state in zip(problem.names, states, strict=True):
        if not state.solved[0]:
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


def _worst_fault(problem: PlacementProblem, states: list[Solutions]) -> str:
    breaches = [find_breaches(problem.limits, state) for state in states]
    level = int(np.argmax([found.severity.max(initial=0) for found in breaches]))
    for violation in described(problem.limits, breaches[level][:1]):
        return f"{violation.clause} at {problem.names[level]} load, past {violation.limit}"
    return ""
