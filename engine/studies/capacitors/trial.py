"""A planner's own plan: change it a bank at a time, and see what it does."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.arrays import Floats
from engine.network.model import Network
from engine.network.topology import topology
from engine.studies.capacitors.polish import changed
from engine.studies.capacitors.problem import Problem
from engine.studies.capacitors.report import plan_of, report, site_of
from engine.studies.capacitors.result import Bank, Result
from engine.studies.capacitors.settings import Settings


def _anywhere(network: Network, settings: Settings) -> Problem:
    return Problem.of(network, settings.model_copy(update={"candidates": "all"}))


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


def distance_from_source(network: Network) -> tuple[Floats, str]:
    """By bus, the least series impedance to a source: in ohms where one base kV holds, or pu."""
    branches, layout, size = network.branches, topology(network), len(network.buses)
    rows = np.flatnonzero(layout.live)
    impedance_pu = np.hypot(branches.r_pu, branches.x_pu) + 1e-12
    rows = rows[np.argsort(impedance_pu[rows], kind="stable")]
    rows = rows[np.unique(branches.from_bus[rows] * size + branches.to_bus[rows], True)[1]]
    ends = branches.from_bus[rows], branches.to_bus[rows]
    graph = sparse.csr_array((impedance_pu[rows], ends), shape=(size, size))
    sources = np.flatnonzero(layout.is_reference)
    distance_pu = csgraph.dijkstra(graph, directed=False, indices=sources, min_only=True)
    base_kv = np.unique(network.buses.base_kv[layout.energised])
    if len(base_kv) == 1 and base_kv[0] > 0:
        return distance_pu * base_kv[0] ** 2 / network.base_mva, "ohm"
    return distance_pu, "pu"
