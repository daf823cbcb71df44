"""The default method: dynamic programming, annealing on a local model, then a polish."""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.network.topology import topology
from engine.security.limits import voltage_band
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem, ranked
from engine.studies.capacitors.sensitivity import loss_sensitivity
from engine.studies.capacitors.solvers.anneal_kernels import LocalModel, PriceTables, anneal
from engine.studies.capacitors.solvers.local_model import local_model
from engine.studies.capacitors.solvers.polish import polished
from engine.studies.capacitors.solvers.tree import tree_plans

MODEL_BUS_FLOWS = 1.2e7  # what one local model may cost
MOVES_A_SITE = 600
KEEP = 61

# Each walk's first temperature, over the cost of a bank, and how much it eases the limits in pu.
# The model's limits are slightly off, so some walks look a little to either side of them.
WALKS = ((0.5, 0.0), (0.2, 1e-4), (0.1, -3e-5), (0.3, 2e-5), (0.01, 0.0))


def search(
    problem: PlacementProblem,
    progress: Progress,
    found: Callable[[float, BankPlans], None] = lambda *_: None,
) -> BankPlans:
    """`found` is told the fraction done and the best plan so far."""
    rng = np.random.default_rng(0)
    plan = problem.empty
    if topology(problem.network).is_radial:
        progress(0.0, "Placing banks on the tree")
        plan = problem.best_of(tree_plans(problem))
    idle = 0
    patience = _patience(problem, plan)
    centres = [plan]
    for done in range(8 + 2 * patience):
        stage = progress.part(0.9 - 0.85 * 0.7**done, 0.9 - 0.85 * 0.7 ** (done + 1))
        found(stage.start, plan)
        trials = _annealed(problem, centres[-1], rng, stage)
        better = problem.best_of(np.stack([plan, trials[0]]))
        idle = idle + 1 if np.array_equal(better, plan) else 0
        plan = better
        if idle == patience:
            break
        centres.append(_elsewhere(trials, centres) if idle else plan)
    return polished(problem, plan, rng, progress.part(0.9, 1.0))


def _patience(problem: PlacementProblem, plan: BankPlans) -> int:
    """Rounds without a gain: one where the tree's model missed only the change in the voltages,
    and most where limits bind on a network that is quick to solve."""
    if problem.rank(plan)[0] > 0:
        return 6 if len(problem.network.buses) <= 100 else 3
    is_plain = problem.rows == 1 and not problem.equipment.is_limited
    return 1 if is_plain and topology(problem.network).is_radial else 3


def _elsewhere(trials: BankPlans, centres: list[BankPlans]) -> BankPlans:
    """The best plan that is unlike those modelled so far, which may have misjudged its kind."""
    apart = np.min([(trials != centre).any(axis=1).sum(axis=1) for centre in centres], axis=0)
    unlike: BankPlans = trials[np.minimum(apart, 4).argmax()]
    return unlike


def _annealed(
    problem: PlacementProblem, plan: BankPlans, rng: np.random.Generator, progress: Progress
) -> BankPlans:
    """The plan and those that walks from it turn up, the best by true power flows first."""
    sites = _shortlist(problem, plan, rng)
    model = local_model(problem, plan, sites, progress.part(0.0, 0.5))
    prices = _price_tables(problem, plan)
    start = np.ascontiguousarray(plan[:, sites].T, dtype=np.int64)
    bank_cost, charge = _scales(problem, model)
    moves = int(
        MOVES_A_SITE * (min(len(sites), 50 + len(sites) / 3) + 20) * np.sqrt(min(problem.rows, 4))
    )
    is_outside = (model.excess > 0).any()
    offers = []
    for walk, (heat, ease) in enumerate(WALKS):
        progress(0.5 + 0.5 * walk / len(WALKS), "Moving banks")
        eased = model._replace(excess=model.excess - ease * rng.uniform(0.2, 3))
        # While limits are passed, every other walk is too hot for cost to matter.
        scale = 300.0 if is_outside and walk % 2 else 1.0
        kept, ranks = anneal(
            eased, prices, start, moves, scale * heat * bank_cost, scale * charge, KEEP, rng
        )
        best = ranked(ranks)[: max(problem.block // 3, 8)]
        offers.append(kept[best[np.isfinite(ranks[best, 0])]].transpose(0, 2, 1))
    trials = np.tile(plan, (1 + sum(map(len, offers)), 1, 1))
    trials[1:, :, sites] = np.concatenate(offers)
    ranks = problem.evaluate(trials)
    return trials[ranked(ranks)[: max(np.isfinite(ranks[:, 1]).sum(), 1)]]


def _price_tables(problem: PlacementProblem, plan: BankPlans) -> PriceTables:
    equipment = problem.equipment
    return PriceTables(
        equipment.kvar,
        equipment.price,
        equipment.size,
        equipment.count,
        equipment.most,
        float(equipment.switch_price),
        float(equipment.spendable - equipment.cost(plan)),
        float(equipment.max_sites - plan.any(axis=0).sum()),
    )


def _scales(problem: PlacementProblem, model: LocalModel) -> tuple[float, float]:
    """What is at stake in one bank, and a first charge for violation that is of the same order."""
    equipment = problem.equipment
    kvar = equipment.bank_kvar.mean()
    curvature = np.median(model.hessian.sum(axis=0).diagonal())
    stake = equipment.bank_price.mean() + equipment.site_price + curvature * kvar**2 + 1e-6
    return float(stake), float(stake / (kvar * np.abs(model.slopes).max(initial=0.0) + 1e-6))


def _shortlist(problem: PlacementProblem, plan: BankPlans, rng: np.random.Generator) -> Ints:
    """Every site or, where that is too many, a draw that favours the plan's own sites, those
    around them, and those where a bank would do most for the losses or a low voltage."""
    room = int(np.clip(MODEL_BUS_FLOWS / (2 * problem.bus_flows_a_plan), 40, 500))
    if len(problem.sites) <= room:
        return np.arange(len(problem.sites))
    heaviest = problem.states(plan)[problem.heaviest]
    gain = -loss_sensitivity(problem.network, heaviest.voltage_pu)[0, problem.sites]
    floor_pu = voltage_band(problem.network)[0].clip(0)
    sag = (floor_pu - heaviest.vm_pu[0])[problem.sites] * problem.enforce
    used = plan.max(axis=0) > 0
    around = np.zeros(len(problem.network.buses))
    around[problem.sites] = used
    for _ in range(3):
        around += problem.bus_graph @ around / 3
    interests = 3.0 * used, around[problem.sites], gain.clip(min=0) ** 2, sag.clip(min=0)
    weights = sum(one / (one.sum() + 1e-30) for one in interests) + 0.5 / len(used)
    weights = weights + 20.0 * used / room
    return np.sort(rng.choice(len(used), room, replace=False, p=weights / weights.sum()))
