"""Add, remove and move single banks for as long as true power flows show a gain."""

import numpy as np
from scipy.sparse import csgraph

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem

SCAN_BUS_FLOWS = 3e6  # what one look around may cost
MAX_STEPS = 40


def polished(
    problem: PlacementProblem, plan: BankPlans, rng: np.random.Generator, progress: Progress
) -> BankPlans:
    """The plan once no neighbour of it is better."""
    for done in range(MAX_STEPS):
        progress(1 - 0.8**done, "Checking the plan against its neighbours")
        better = problem.best_of(np.concatenate([plan[None], neighbours(problem, plan, rng)]))
        if np.array_equal(better, plan):
            break
        plan = better
    return plan


def row_patterns(problem: PlacementProblem) -> Ints:
    """The rows of a plan in which one bank may come or go: all of them, or any one."""
    every = np.ones((1, problem.rows), dtype=np.int64)
    return np.vstack([every, np.eye(problem.rows, dtype=np.int64)]) if problem.rows > 1 else every


def changed(
    problem: PlacementProblem, plan: BankPlans, sites: Ints, by: Ints | int, size: Ints | int
) -> BankPlans:
    """A copy of the plan for each of the sites, with `by` more banks there."""
    plans = np.tile(plan, (len(sites), 1, 1))
    plans[np.arange(len(sites)), :, sites] = problem.equipment.shifted(plan.T[sites], by, size)
    return plans


def neighbours(problem: PlacementProblem, plan: BankPlans, rng: np.random.Generator) -> BankPlans:
    """Plans one step away. On a large network they are a sample, of short moves above all."""
    equipment = problem.equipment
    patterns = row_patterns(problem)
    room = max(int(SCAN_BUS_FLOWS / problem.bus_flows_a_plan / 4), 16)
    used = np.flatnonzero(plan.any(axis=0))
    sizes = len(equipment.bank_kvar)
    site, pattern, size = _some((len(problem.sites), len(patterns), sizes), room, rng)
    added = changed(problem, plan, site, patterns[pattern], size[:, None])
    site, pattern = _some((len(used), len(patterns)), room, rng)
    removed = changed(problem, plan, used[site], -patterns[pattern], 0)
    source, target = _moves(problem, rng.permutation(used)[:room], room)
    each = np.arange(len(source))
    size = equipment.size[plan.max(axis=0)[source]]
    moved = changed(problem, plan, source, -1, 0)
    moved[each, :, target] = equipment.shifted(plan.T[target], 1, size[:, None])
    swapped = np.tile(plan, (len(source), 1, 1))
    swapped[each, :, source] = plan.T[target]
    swapped[each, :, target] = plan.T[source]
    return np.concatenate([added, removed, moved, swapped])


def _some(shape: tuple[int, ...], room: int, rng: np.random.Generator) -> tuple[Ints, ...]:
    total = int(np.prod(shape))
    return np.unravel_index(rng.choice(total, min(total, room), replace=False), shape)


def _moves(problem: PlacementProblem, used: Ints, room: int) -> tuple[Ints, Ints]:
    """Pairs of a site in use and another site, the fewest branches apart first."""
    hops = csgraph.dijkstra(problem.bus_graph, unweighted=True, indices=problem.sites[used])
    hops = hops[:, problem.sites]
    nearest = np.argsort(hops, axis=None, kind="stable")[len(used) : len(used) + room]
    source, target = np.unravel_index(nearest, hops.shape)
    return used[source], target
