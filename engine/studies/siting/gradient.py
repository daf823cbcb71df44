"""The default method: sequential quadratic programming on sizes, within a search over sites."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.studies.siting.model import SizingModel
from engine.studies.siting.problem import PROBE, SitingPlan, SitingProblem
from engine.studies.siting.sites import promising_sets

MAX_STEPS = 15
MAX_SETBACKS = 5
MAX_PASSES = 5
FINALISTS = 8
SETTLED = 1e-4  # of the typical size
NEGLIGIBLE_SIZE = 1e-4


@dataclass(frozen=True)
class Sized:
    """A plan and the cost of its fast score."""

    plan: SitingPlan
    cost: float


def model_at(
    problem: SitingProblem, sites: Ints, mw: Floats, progress: Progress = SILENT
) -> tuple[SizingModel | None, float]:
    """The local model and the cost, from one more power flow for each site.

    The loss is the sum of R |I|^2, which gives its curvature from the currents' slopes alone.
    """
    built, count = np.flatnonzero(mw), len(sites)
    buses = np.column_stack([np.tile(sites[built], (count + 1, 1)), np.append(sites, sites[0])])
    probes = np.append(np.full(count, PROBE * problem.typical_mw), 0.0)
    sizes = np.column_stack([np.tile(mw[built], (count + 1, 1)), probes])
    scores = problem.score(buses, sizes, progress, currents=True)
    cost = float(problem.cost(scores)[-1])
    if not scores.solved.all():
        return None, cost
    network, x, excess = problem.network, mw / problem.typical_mw, problem.excess(scores)
    weights = np.sqrt(2 * np.abs(network.branches.r_pu) * network.base_mva / problem.base_loss_mw)
    currents = (scores.current_pu[:-1] - scores.current_pu[-1]) * (weights / PROBE)
    hessian = currents.real @ currents.real.T + currents.imag @ currents.imag.T
    rise = (scores.loss_mw[:-1] - scores.loss_mw[-1]) / problem.base_loss_mw
    gradient = rise / PROBE - PROBE / 2 * hessian.diagonal()
    slopes = (excess[:-1] - excess[-1]) / PROBE
    total = problem.cap_mw / problem.typical_mw
    return SizingModel(
        hessian, gradient - hessian @ x, excess[-1] - x @ slopes, slopes, total
    ), cost


def least_of(problem: SitingProblem, model: SizingModel) -> Floats:
    """The MW at each of the model's sites that minimise it."""
    every = np.arange(len(model.gradient))[None, :]
    sizes, _ = model.best_sizes(every, rounds=12, per_round=max(every.size // 4, 3))
    return _in_mw(problem, sizes[0])


def _in_mw(problem: SitingProblem, sizes: Floats) -> Floats:
    """A model's sizes, less the traces that an interior point leaves in place of zeros."""
    mw = sizes * problem.typical_mw
    return within_cap(
        problem, np.where(mw > NEGLIGIBLE_SIZE * min(problem.cap_mw, problem.typical_mw), mw, 0)
    )


def within_cap(problem: SitingProblem, mw: Floats) -> Floats:
    """Each row scaled down, if need be, so that its total stays within the cap when rounded."""
    total_mw = np.maximum(mw.sum(axis=-1, keepdims=True), 1e-300)
    return np.asarray(mw * np.minimum(problem.cap_mw * (1 - 1e-12), total_mw) / total_mw)


def best_sizes(problem: SitingProblem, start: SitingPlan, progress: Progress = SILENT) -> Sized:
    """Steps overshoot a curved limit at first, so only a third setback in a row pulls back."""
    sites, mw, setbacks = start.buses, start.mw, 0
    best = Sized(SitingPlan(sites, np.zeros(len(sites))), np.inf)
    for step in range(MAX_STEPS):
        model, cost = model_at(
            problem, sites, mw, progress.part(1 - 0.7**step, 1 - 0.7 ** (step + 1))
        )
        setbacks = 0 if cost < best.cost else setbacks + 1
        if setbacks == 0:
            best = Sized(SitingPlan(sites, mw), cost)
        elif setbacks > MAX_SETBACKS:
            break
        if model is None or setbacks > 2:
            mw = best.plan.mw + (mw - best.plan.mw) / 3
            continue
        move = least_of(problem, model) - mw
        mw = mw + move
        if np.abs(move).max() < SETTLED * problem.typical_mw:
            return min(best, _scored(problem, SitingPlan(sites, mw)), key=lambda one: one.cost)
    return best


def _scored(problem: SitingProblem, plan: SitingPlan) -> Sized:
    return Sized(plan, float(problem.cost(problem.score(plan.buses, plan.mw[None, :]))[0]))


def best_plan(problem: SitingProblem, start: SitingPlan, progress: Progress = SILENT) -> SitingPlan:
    """Rank sets of sites on the model, size the leaders on real power flows, and model again."""
    candidates, best = problem.candidates, _scored(problem, start)
    if problem.max_sites == len(candidates):
        found = best_sizes(problem, SitingPlan(candidates, _spread(problem, start)), progress)
        return min(best, found, key=lambda one: one.cost).plan.drop_small_units(0)
    tried: set[bytes] = set()
    for done in range(MAX_PASSES):
        part = progress.part(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        starts = _leaders(problem, best.plan, part.part(0, 0.7), afresh=done < 2)
        starts = [plan for plan in starts if plan.buses.tobytes() not in tried]
        tried.update(plan.buses.tobytes() for plan in starts)
        sized = run_batch(best_sizes, problem, starts, part.part(0.7, 1), "Sizing the units")
        before, best = best, min([best, *sized], key=lambda one: one.cost)
        if best.cost >= before.cost * (1 - 1e-7):
            break
    return best.plan.drop_small_units(0)


def _spread(problem: SitingProblem, plan: SitingPlan) -> Floats:
    """The plan's MW by candidate."""
    by_bus = np.bincount(plan.buses, plan.mw, len(problem.network.buses))
    return by_bus[problem.candidates].astype(np.float64)


def _leaders(
    problem: SitingProblem, around: SitingPlan, progress: Progress, *, afresh: bool
) -> list[SitingPlan]:
    mw = _spread(problem, around)
    model, _ = model_at(problem, problem.candidates, mw, progress.part(0, 0.5))
    if model is None:
        return []
    known = np.flatnonzero(mw)[: 0 if afresh else None]
    ranked = promising_sets(model, problem.max_sites, known, progress.part(0.5, 1))
    return [
        SitingPlan(problem.candidates[sites], _in_mw(problem, sizes))
        for sites, sizes in zip(ranked.sets[:FINALISTS], ranked.sizes, strict=False)
    ]
