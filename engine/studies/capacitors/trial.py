"""A planner's own plan: change it a bank at a time, and see what it does."""

from collections.abc import Sequence

import numpy as np

from engine.network.model import Network
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.report import plan_of, report, site_of
from engine.studies.capacitors.result import Bank, Result
from engine.studies.capacitors.settings import Settings
from engine.studies.capacitors.solvers.polish import changed


def _anywhere(network: Network, settings: Settings) -> PlacementProblem:
    anywhere = settings.model_copy(update={"candidates": "all"})
    return PlacementProblem.of(network, anywhere)


def try_banks(network: Network, settings: Settings, banks: Sequence[Bank]) -> Result:
    """The result of these banks, whatever the candidates, the budget and the limit on sites."""
    problem = _anywhere(network, settings)
    return report(problem, plan_of(problem, banks))


def try_change(
    network: Network, settings: Settings, banks: Sequence[Bank], bus: int, by: int, size: int = 0
) -> Result:
    """The same with `by` more banks on a bus. `size` is a place among the sizes, smallest first."""
    problem = _anywhere(network, settings)
    site = np.array([site_of(problem, bus)])
    size = int(np.clip(size, 0, len(problem.equipment.bank_kvar) - 1))
    return report(problem, changed(problem, plan_of(problem, banks), site, by, size)[0])
