"""The default method: sequential quadratic programming on sizes, within a search over sites."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.studies.siting.candidates import near
from engine.studies.siting.model import SizingModel, model_at
from engine.studies.siting.problem import SitingPlan, SitingProblem
from engine.studies.siting.sites import promising_sets

MAX_STEPS = 15
MAX_SETBACKS = 5
MAX_PASSES = 5
MAX_REFINEMENTS = 4
FINALISTS = 8
SETTLED = 1e-4  # of the typical size
NEGLIGIBLE_SIZE = 1e-4


@dataclass(frozen=True)
class Sized:
    """A plan and the cost of its fast score."""

    plan: SitingPlan
    cost: float


def least_of(problem: SitingProblem, model: SizingModel) -> Floats:
    """The MW at each of the model's sites that minimise it."""
    every = np.arange(len(model.gradient))[None, :]
    sizes, _ = model.best_sizes(every, rounds=12, per_round=max(every.size // 4, 10))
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
    sites = start.buses
    mw = start.mw
    setbacks = 0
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
    return Sized(plan, float(problem.cost(problem.score_plan(plan))[0]))


def best_plan(problem: SitingProblem, start: SitingPlan, progress: Progress = SILENT) -> SitingPlan:
    """Rank sets of sites on the model, size the leaders on real power flows, and model again."""
    candidates = problem.candidates
    best = _scored(problem, start)
    if problem.max_sites == len(candidates):
        found = best_sizes(problem, SitingPlan(candidates, _spread(problem, start)), progress)
        return min(best, found, key=lambda one: one.cost).plan.drop_small_units()
    tried: set[bytes] = set()
    for done in range(MAX_PASSES):
        part = progress.part(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        starts = _leaders(problem, best.plan, part.part(0, 0.7), afresh=done < 2)
        starts = [plan for plan in starts if plan.buses.tobytes() not in tried]
        tried.update(plan.buses.tobytes() for plan in starts)
        sized = run_batch(best_sizes, problem, starts, part.part(0.7, 1), "Sizing the units")
        before = best
        best = min([best, *sized], key=lambda one: one.cost)
        if best.cost >= before.cost * (1 - 1e-7):
            break
    return best.plan.drop_small_units()


def refined(
    problem: SitingProblem, plan: SitingPlan, progress: Progress = SILENT
) -> tuple[SitingProblem, SitingPlan]:
    """Where the candidates were screened, try the buses around each site until no site moves."""
    is_screened = len(problem.candidates) < len(problem.allowed)
    if not is_screened or problem.max_sites == len(problem.candidates):
        return problem, plan
    for done in range(MAX_REFINEMENTS if len(plan.mw) else 0):
        nearby = replace(problem, candidates=near(problem.network, problem.allowed, plan.buses))
        before = plan
        plan = best_plan(nearby, plan, progress.part(1 - 0.6**done, 1 - 0.6 ** (done + 1)))
        if not len(plan.mw) or np.array_equal(plan.buses, before.buses):
            break
    return replace(problem, candidates=np.union1d(problem.candidates, plan.buses)), plan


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
