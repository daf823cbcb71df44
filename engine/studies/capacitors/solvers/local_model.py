"""A model of the losses and the limits around one plan, measured by power flows.

A bank more and a bank less at each site give the slopes of the cost and of the limits, and the
change dI in every branch current. Two sites interact through 2 Re(sum of r dI_a conj(dI_b)),
which is scaled to the measured curvature of each.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.execution.threads import run_batch
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.solvers.anneal_kernels import LocalModel

NEAREST_LIMITS = 64
OTHER_LIMITS = 32
NEAR_SITES = 40


@dataclass(frozen=True)
class _Probe:
    problem: PlacementProblem
    plan: BankPlans
    watches: list[sparse.csr_array]
    costs: list[float]


def local_model(
    problem: PlacementProblem, plan: BankPlans, sites: Ints, progress: Progress
) -> LocalModel:
    """The model for these columns of the plan."""
    states = problem.states(plan)
    excesses = [problem.excess(state)[0] for state in states]
    watches = [_watch(excess)[: None if problem.enforce else 0] for excess in excesses]
    costs = [float(problem.loss_cost(k, state)[0]) for k, state in enumerate(states)]
    chunks = np.array_split(sites, -(-2 * len(sites) // problem.block))
    items = [(level, chunk) for level in range(len(states)) for chunk in chunks]
    probe = _Probe(problem, plan, watches, costs)
    answers = run_batch(_measure, probe, items, progress, "Measuring what each bus would save")
    levels = []
    for watch, excess in zip(watches, excesses, strict=True):
        parts = zip(*(next(answers) for _ in chunks), strict=True)
        gradient, curvature, currents, slopes = (np.concatenate(part) for part in parts)
        levels.append((gradient, _hessian(currents, curvature), watch @ excess, slopes))
    return _joined(problem, levels)


def _watch(excess: Floats) -> sparse.csr_array:
    """Rows that stand for all the limits: the nearest singly, a sample of the others that hold,
    and sums of the others that are passed, whose violation is linear."""
    order = np.argsort(np.abs(excess), kind="stable")
    order = order[np.isfinite(excess[order])]
    near = order[:NEAREST_LIMITS]
    far = order[NEAREST_LIMITS:]
    held = far[excess[far] <= 0]
    passed = far[excess[far] > 0]
    sample = np.unique(np.geomspace(1, len(held) or 1, OTHER_LIMITS).astype(int))[: len(held)] - 1
    single = np.concatenate([near, held[sample]])
    groups = np.arange(len(passed)) * min(OTHER_LIMITS, len(passed)) // max(len(passed), 1)
    rows = np.concatenate([np.arange(len(single)), len(single) + groups])
    entries = np.ones(len(rows)), (rows, np.concatenate([single, passed]))
    return sparse.csr_array(entries, shape=(rows.max(initial=-1) + 1, len(excess)))


def _measure(probe: _Probe, item: tuple[int, Ints]) -> list[Floats]:
    """By site, per kvar: the slope and curvature of the cost, the currents, the limits' slopes."""
    (level, sites) = item
    problem = probe.problem
    count = len(sites)
    step = problem.equipment.bank_kvar.min()
    kvar = np.tile(problem.kvar_at(level, probe.plan), (2, count, 1))
    kvar[:, np.arange(count), sites] += [[step], [-step]]
    states = problem.solve(level, kvar.reshape(2 * count, -1))
    cost = problem.loss_cost(level, states)
    watch = probe.watches[level]
    excess = problem.excess(states) @ watch.T if watch.shape[0] else np.zeros((2 * count, 0))
    measured = cost, _weighted_currents(problem, level, states), excess
    slopes = [(values[:count] - values[count:]) / (2 * step) for values in measured]
    curvature = (cost[:count] + cost[count:] - 2 * probe.costs[level]) / step**2
    answer = [slopes[0], curvature, *slopes[1:]]
    for values in answer:  # A site with no solution either way looks useless.
        values[~states.solved.reshape(2, count).all(axis=0)] = 0.0
    return answer


def _weighted_currents(problem: PlacementProblem, level: int, states: Solutions) -> Floats:
    """Real and imaginary parts whose squares sum to the cost of the series losses."""
    network = problem.network
    lossy = np.flatnonzero(topology(network).live & (network.branches.r_pu > 0))
    price = 1000 * problem.loss_prices[level] * network.branches.r_pu[lossy] / network.base_mva
    voltage_pu = states.voltage_pu[:, network.branches.to_bus[lossy]]
    with np.errstate(invalid="ignore", divide="ignore"):  # Unsolved cases are discarded later.
        currents = states.to_mva[:, lossy] / voltage_pu * np.sqrt(price)
    return np.ascontiguousarray(currents).view(np.float64)


def _hessian(currents: Floats, curvature: Floats) -> Floats:
    hessian = 2 * currents @ currents.T
    scale = np.sqrt(np.clip(curvature / (hessian.diagonal() + 1e-30), 0.5, 2.0))
    return np.asarray(hessian * scale * scale[:, None])


def _joined(
    problem: PlacementProblem, levels: list[tuple[Floats, Floats, Floats, Floats]]
) -> LocalModel:
    """One row for each level where banks are switched, and otherwise their sum."""
    gradient, hessian, excess, slopes = (list(part) for part in zip(*levels, strict=True))
    if problem.rows == 1:
        gradient = [np.sum(gradient, axis=0)]
        hessian = [np.sum(hessian, axis=0)]
        excess = [np.concatenate(excess)]
        slopes = [np.hstack(slopes)]
    width = max(len(row) for row in excess)
    return LocalModel(
        np.array(gradient),
        np.array(hessian),
        np.array([np.pad(row, (0, width - len(row))) for row in excess]),
        np.array(
            [np.pad(rows, ((0, 0), (0, width - rows.shape[1]))) for rows in slopes], order="C"
        ),
        _most_alike(np.sum(hessian, axis=0)),
    )


def _most_alike(hessian: Floats) -> Ints:
    """On a feeder H_aa + H_bb - 2 H_ab grows with the resistance between the two sites."""
    apart = hessian.diagonal() + hessian.diagonal()[:, None] - 2 * hessian
    np.fill_diagonal(apart, np.inf)
    order = np.argsort(apart, axis=1, kind="stable")
    return np.ascontiguousarray(order[:, : min(NEAR_SITES, max(len(order) - 1, 1))])
