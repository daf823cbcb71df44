"""A lower bound on the cost of every plan, from SCIP.

Feeders that meet only at a source of fixed voltage do not affect each other, so each is bounded
alone, unless a budget ties them. SCIP is told to look only below the cost of the plan in hand, less
`GAP`: when it finds nothing there, that figure is the bound.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.core.arrays import Bools, Floats
from engine.core.progress import Progress
from engine.errors import MissingExtraError
from engine.network.controls import ActiveControls
from engine.network.names import branch_label
from engine.network.topology import topology
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.solvers.relaxation import Relaxation, fixed_sources

GAP = 2e-5
PROVED_GAP = 1e-4
MAX_FLOWS = 30_000  # branches times levels


@dataclass(frozen=True)
class CostBound:
    """A yearly cost that no plan is below, or why there is none."""

    plan: BankPlans  # the plan given, or a better one that turned up
    bound: float | None = None
    notes: tuple[str, ...] = ()
    is_impossible: bool = False

    @classmethod
    def of_none(cls, plan: BankPlans) -> "CostBound":
        """That no plan meets the limits."""
        note = "There is no lower bound, as it is proved that no plan meets the limits."
        return cls(plan, None, (note,), is_impossible=True)


def require_scip() -> Any:
    """The PySCIPOpt module, or an error that says how to install it."""
    try:
        import pyscipopt
    except ImportError:
        raise MissingExtraError.for_job("prove = true", "proof", "prove") from None
    return pyscipopt


def prove(
    problem: PlacementProblem, plan: BankPlans, time_limit_s: float, progress: Progress
) -> CostBound:
    """Under enforced limits, the bound is on the plans that meet them."""
    if reason := _obstacle(problem):
        return CostBound(plan, None, (f"There is no lower bound: {reason}.",))
    meets_limits = problem.rank(plan)[0] == 0
    parts = _parts(problem)
    offered = plan.copy()
    bound = 0.0
    deadline = time.monotonic() + time_limit_s
    losses = _branch_costs(problem, plan)
    is_cut_short = False
    for done, part in enumerate(parts):
        relaxation = Relaxation(require_scip(), problem, part)
        cost = losses[part].sum() + problem.equipment.cost(plan[:, relaxation.sites])
        cutoff = float(cost) * (1 - GAP) if meets_limits else np.inf
        share = part.sum() / sum(other.sum() for other in parts[done:])
        stage = progress.part(done / len(parts), (done + 1) / len(parts))
        least = _solve(relaxation.model, cutoff, share * (deadline - time.monotonic()), stage)
        if least == np.inf:
            return CostBound.of_none(plan)
        bound += least
        is_cut_short |= relaxation.model.getStatus() == "timelimit"
        if relaxation.model.getNSols():
            trial = offered.copy()
            trial[:, relaxation.sites] = relaxation.plan()
            offered = problem.best_of(np.stack([offered, trial]))
    violation, cost = problem.rank(offered)
    if violation:
        note = "There is no lower bound, as no plan was found that meets the limits."
        return CostBound(offered, None, (f"{note} It is not proved that none exists.",))
    if bound >= cost * (1 - PROVED_GAP):
        return CostBound(offered, min(bound, cost))
    cause = "the relaxation is not exact on this network"
    if is_cut_short:
        cause = "its time ran out. A longer time_limit_s would narrow the gap"
    note = f"The proof leaves a gap of {1 - bound / cost:.2%} of the cost, as {cause}."
    return CostBound(offered, bound or None, (note,))


def _obstacle(problem: PlacementProblem) -> str:
    network = problem.network
    branches = network.branches
    live = topology(network).live
    shunt = np.minimum(branches.from_shunt_pu.real, branches.to_shunt_pu.real)
    gaining = np.flatnonzero(live & ((branches.r_pu < 0) | (shunt < 0)))
    if len(gaining):
        return f"{branch_label(network, gaining[0])} has a negative resistance or conductance"
    devices = network.compensators
    if (devices.in_service & devices.regulates).any() or any(
        one.in_service for one in network.links
    ):
        return "the proof has no model of a regulating compensator or of a DC link"
    if replace(network.active_controls, flat_start=False) != ActiveControls():
        return "the proof needs a single slack, and no control that moves"
    if live.sum() * len(problem.levels) > MAX_FLOWS:
        return f"the proof takes at most {MAX_FLOWS:,} branches times load levels"
    return ""


def _parts(problem: PlacementProblem) -> list[Bools]:
    """Sets of branches that can be bounded apart, the smallest first."""
    network = problem.network
    branches = network.branches
    live = topology(network).live
    if problem.equipment.is_limited:
        return [live]
    source = fixed_sources(network)
    size = len(network.buses)
    inner = live & ~source[branches.from_bus] & ~source[branches.to_bus]
    ends = branches.from_bus[inner], branches.to_bus[inner]
    graph = sparse.csr_array((np.ones(inner.sum()), ends), shape=(size, size))
    feeder = csgraph.connected_components(graph, directed=False)[1]
    label = feeder[np.where(source[branches.from_bus], branches.to_bus, branches.from_bus)]
    return sorted((live & (label == one) for one in np.unique(label[live])), key=np.count_nonzero)


def _branch_costs(problem: PlacementProblem, plan: BankPlans) -> Floats:
    states = problem.states(plan)
    losses_kw = [1000 * (state.from_mva + state.to_mva)[0].real for state in states]
    return np.asarray(problem.loss_prices @ np.array(losses_kw))


def _solve(model: Any, cutoff: float, seconds: float, progress: Progress) -> float:
    """A figure that no solution is below: infinite where there is none at all."""
    scip = require_scip()
    stopped: list[BaseException] = []
    started = told = time.monotonic()

    def listen(model: Any, _: object) -> None:
        nonlocal told
        if time.monotonic() - told > 0.25 and not stopped:
            told = time.monotonic()
            try:
                progress((told - started) / max(seconds, 1e-3), "Proving a lower bound")
            except BaseException as error:  # It cannot pass through SCIP's C code.
                stopped.append(error)
                model.interruptSolve()

    events = scip.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(listen, [events.NODESOLVED, events.ROWADDEDLP])
    model.setParams(
        {"limits/time": max(seconds, 0.01), "limits/gap": GAP, "misc/catchctrlc": False}
    )
    if np.isfinite(cutoff):
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        model.setObjlimit(cutoff)
    progress(0.0, "Proving a lower bound")
    model.optimize()
    if stopped:
        raise stopped[0]
    if model.getStatus() == "infeasible":
        return cutoff
    return float(np.clip(model.getDualbound(), 0.0, cutoff))
