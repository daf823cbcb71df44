"""The two published constructive heuristics, and the ant colony that can start from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.network.topology import topology
from engine.optimisation.metaheuristics.ants import AntProblem, Ants, ant_colony
from engine.powerflow.solutions import Solutions
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.sensitivity import loss_sensitivity
from engine.studies.capacitors.solvers.polish import row_patterns
from engine.studies.capacitors.solvers.tree_kernels import fold_paths, fold_subtrees

GREEDY = 0.6
STARTING_RUNS = 100

# (runs, sites): how much each open site attracts the next bank, given the flows and the kvar
Merit = Callable[[PlacementProblem, Solutions, Floats, Bools], Floats]


@dataclass(frozen=True)
class HeuristicRun:
    """One run's plan and, for a colony, its cost by generation."""

    plan: BankPlans
    curve: list[float]


def branch_loss_merit(
    problem: PlacementProblem, states: Solutions, kvar: Floats, is_open: Bools
) -> Floats:
    """The reactive load current of the buses below the branch with the most reactive loss."""
    network = problem.network
    tree = topology(problem.network).tree
    load_mvar = problem.levels[problem.heaviest].totals.nominal_load_mva.imag[problem.sites]
    current = np.zeros((len(network.buses), len(kvar)))
    # A bus whose own load is met, or that has none, can still relieve the branch.
    unmet_mvar = np.maximum(load_mvar - kvar / 1000, 1e-9)
    current[problem.sites] = (is_open * unmet_mvar / states.vm_pu[:, problem.sites]).T
    fed = np.flatnonzero(tree.parent >= 0)
    branch = tree.parent_branch[fed]
    arrives = network.branches.to_bus[branch] == fed
    end_mvar = np.where(arrives, states.to_mva[:, branch], states.from_mva[:, branch]).imag
    loss = network.branches.r_pu[branch] * (end_mvar / states.vm_pu[:, fed]) ** 2
    has_room = fold_subtrees(tree.order, tree.parent, current)[fed].T > 0
    worst = np.zeros_like(current)
    worst[fed[np.where(has_room, loss, -np.inf).argmax(axis=1)], np.arange(len(kvar))] = 1.0
    return np.asarray((fold_paths(tree.order, tree.parent, worst) * current)[problem.sites].T)


def sensitivity_merit(
    problem: PlacementProblem, states: Solutions, kvar: Floats, is_open: Bools
) -> Floats:
    """The loss that a kvar on each open site would save."""
    gain = -loss_sensitivity(problem.network, states.voltage_pu)[:, problem.sites]
    return np.asarray(is_open * np.maximum(gain, 1e-12))


MERITS: dict[str, Merit] = {"branch_loss": branch_loss_merit, "loss_sensitivity": sensitivity_merit}


def construct(
    problem: PlacementProblem,
    merit: Merit,
    runs: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> BankPlans:
    """Runs side by side, each adding a bank at a time until its cost no longer falls."""
    plans = np.tile(problem.empty, (runs, 1, 1))
    ranks = np.tile(problem.rank(problem.empty), (runs, 1))
    is_open = np.ones((runs, len(problem.sites)), dtype=bool)
    going = np.arange(runs)
    while len(going):
        progress(1 - len(going) / runs, "Adding banks one at a time")
        kvar = problem.kvar_at(problem.heaviest, plans[going])
        states = problem.solve(problem.heaviest, kvar)
        site = _chosen(merit(problem, states, kvar, is_open[going]), rng)
        trials, new = _with_a_bank(problem, plans[going], site)
        breaks = new[:, 0] > ranks[going, 0]
        gains = (new[:, 0] < ranks[going, 0]) | (~breaks & (new[:, 1] < ranks[going, 1]))
        plans[going[gains]] = trials[gains]
        ranks[going[gains]] = new[gains]
        is_full = (
            problem.equipment.count[plans[going, :, site]].max(axis=1) == problem.equipment.most
        )
        is_open[going, site] = ~(breaks | is_full)
        going = going[(gains | breaks) & _can_buy(problem, plans[going], is_open[going])]
    return plans


def _can_buy(problem: PlacementProblem, plans: BankPlans, is_open: Bools) -> Bools:
    equipment = problem.equipment
    used = plans.any(axis=1)
    has_money = equipment.cost(plans) + equipment.bank_price.min() <= equipment.spendable
    may_open = used.sum(axis=1, keepdims=True) < equipment.max_sites
    return np.asarray(has_money & (is_open & (used | may_open)).any(axis=1))


def _chosen(merits: Floats, rng: np.random.Generator) -> Ints:
    """The greatest 60% of the time, and otherwise a draw in proportion."""
    edges = merits.cumsum(axis=1)
    drawn = (edges > rng.random((len(merits), 1)) * edges[:, -1:]).argmax(axis=1)
    return np.asarray(np.where(rng.random(len(merits)) < GREEDY, merits.argmax(axis=1), drawn))


def _with_a_bank(
    problem: PlacementProblem, plans: BankPlans, site: Ints
) -> tuple[BankPlans, Floats]:
    """Each plan with one more bank at its site, of the best size and switching, and its rank."""
    equipment = problem.equipment
    each = np.arange(len(plans))
    ways = [(by, size) for by in row_patterns(problem) for size in range(len(equipment.bank_kvar))]
    trials = np.tile(plans, (len(ways), 1, 1, 1))
    for trial, (by, size) in zip(trials, ways, strict=True):
        trial[each, :, site] = equipment.shifted(plans[each, :, site], by, size)
    ranks = problem.evaluate(trials.reshape(-1, *plans.shape[1:])).reshape(len(ways), len(plans), 2)
    best = np.lexsort((ranks[..., 1], ranks[..., 0]), axis=0)[0]
    return trials[best, each], ranks[best, each]


@dataclass(frozen=True)
class PublishedMethod:
    """One run of a published method."""

    problem: PlacementProblem
    method: str
    start_from: str
    ants: int


def run_once(
    job: PublishedMethod, rng: np.random.Generator, progress: Progress = SILENT
) -> HeuristicRun:
    """One seeded run of a heuristic or of the colony."""
    problem = job.problem
    if job.method in MERITS:
        return HeuristicRun(construct(problem, MERITS[job.method], 1, rng, progress)[0], [])
    merits = [merit for name, merit in MERITS.items() if job.start_from in (name, "both")]
    starts = [construct(problem, one, STARTING_RUNS, rng, progress.part(0, 0)) for one in merits]
    first = np.concatenate([problem.empty[None], *starts]).reshape(-1, problem.empty.size)
    trail = ant_colony(_ant_problem(problem), first, job.ants, rng, progress)
    return HeuristicRun(trail.best.reshape(problem.empty.shape), trail.curve)


def _ant_problem(problem: PlacementProblem) -> AntProblem:
    """A slot is one site in one row of the plan."""
    shape = (-1, *problem.empty.shape)

    def repair(ants: Ants, rng: np.random.Generator) -> Ants:
        return problem.equipment.repaired(ants.reshape(shape), rng).reshape(ants.shape)

    adjacent = problem.bus_graph[problem.sites][:, problem.sites]
    return AntProblem(
        options=len(problem.equipment.kvar),
        adjacent=sparse.csr_array(sparse.block_diag([adjacent] * problem.rows)),
        evaluate=lambda ants: problem.evaluate(ants.reshape(shape)),
        repair=repair,
    )
