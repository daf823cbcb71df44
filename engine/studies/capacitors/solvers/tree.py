"""The best fixed banks on a radial network, with the voltages frozen.

A branch then loses r (P^2 + (Q - q)^2) / V^2, where q is the kvar of the banks below it. That is a
quadratic in q alone, so dynamic programming over the tree finds the least sum exactly.
"""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.network.topology import topology
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.solvers.tree_kernels import cheapest_on_tree, fold_subtrees

MAX_ROUNDS = 6
MAX_STATES = 400


def tree_plans(problem: PlacementProblem) -> BankPlans:
    """The plans met while the voltages are updated and frozen in turn, from no banks on."""
    plans = [problem.empty]
    for _ in range(MAX_ROUNDS):
        plan = _frozen_best(problem, plans[-1])
        if any(np.array_equal(plan, seen) for seen in plans) or problem.rank(plan)[0] == np.inf:
            break
        plans.append(plan)
    return np.stack(plans)


def _frozen_best(problem: PlacementProblem, around: BankPlans) -> BankPlans:
    network = problem.network
    equipment = problem.equipment
    tree = topology(network).tree
    square, linear = loss_curves(problem, around)
    unit, states = _grid(problem, square, linear)
    is_site = np.isin(np.arange(len(network.buses)), problem.sites)

    def solve(surcharge: float) -> BankPlans:
        price, step = _offers(problem, unit, states, surcharge)
        units = cheapest_on_tree(
            tree.order, tree.parent, is_site, price, square * unit**2, linear * unit
        )
        return np.tile(step[units[problem.sites]], (problem.rows, 1)).astype(np.int16)

    # A budget or a limit on sites is met by the least surcharge that keeps within it.
    plan = solve(0.0)
    low = 0.0
    high = problem.base_cost + 1.0
    if equipment.allows(plan):
        return plan
    plan = problem.empty
    for _ in range(18):
        middle = (low + high) / 2
        if equipment.allows(trial := solve(middle)):
            plan = trial
            high = middle
        else:
            low = middle
    return plan


def loss_curves(problem: PlacementProblem, around: BankPlans) -> tuple[Floats, Floats]:
    """By the bus below each branch: the yearly cost of its losses, per kvar^2 and per kvar."""
    network = problem.network
    tree = topology(problem.network).tree
    fed = np.flatnonzero(tree.parent >= 0)
    branch = tree.parent_branch[fed]
    arrives = network.branches.to_bus[branch] == fed
    square, linear = np.zeros((2, len(network.buses)))
    installed = np.zeros(len(network.buses))
    installed[problem.sites] = problem.equipment.kvar[around[0]]
    below_kvar = tree_sums(problem, installed)[fed]
    for price, state in zip(problem.loss_prices, problem.states(around), strict=True):
        vm_pu = state.vm_pu[0, fed]
        end_mva = np.where(arrives, state.to_mva[0, branch], state.from_mva[0, branch])
        output = vm_pu**2 if problem.admittance else 1.0
        wanted_kvar = -1000 * end_mva.imag + output * below_kvar
        per_kvar2 = price * network.branches.r_pu[branch] / (1000 * network.base_mva * vm_pu**2)
        square[fed] += per_kvar2 * output**2
        linear[fed] -= 2 * per_kvar2 * output * wanted_kvar
    return square, linear


def tree_sums(problem: PlacementProblem, by_bus: Floats) -> Floats:
    """By bus: the sum over it and all the buses below it."""
    tree = topology(problem.network).tree
    return fold_subtrees(tree.order, tree.parent, by_bus[:, None])[:, 0]


def _grid(problem: PlacementProblem, square: Floats, linear: Floats) -> tuple[float, int]:
    """The kvar in one unit, and a number of units past any that a branch could want below it."""
    sizes = problem.equipment.bank_kvar
    wanted_kvar = np.max(-linear[square > 0] / (2 * square[square > 0]), initial=0.0)
    reach_kvar = min(1.25 * wanted_kvar, problem.equipment.kvar.max() * len(problem.sites))
    reach_kvar += 2 * sizes.max()
    common = np.gcd.reduce(np.maximum(np.round(sizes * 1000), 1).astype(np.int64)) / 1000
    unit = max(float(common), reach_kvar / MAX_STATES)
    return unit, int(reach_kvar / unit) + 1


def _offers(
    problem: PlacementProblem, unit: float, states: int, surcharge: float
) -> tuple[Floats, Ints]:
    """For each number of units on one bus: its least price, and the step that gives it."""
    equipment = problem.equipment
    usage = equipment.price / (equipment.budget + 1e-9) + 1 / (equipment.max_sites + 1e-9)
    charged = equipment.price + surcharge * usage
    units = np.round(equipment.kvar / unit).astype(np.int64)
    price = np.full(states, np.inf)
    step = np.zeros(states, dtype=np.int64)
    for offer in np.argsort(-charged):
        if 0 < units[offer] < states:
            price[units[offer]] = charged[offer]
            step[units[offer]] = offer
    price[0] = 0.0
    return price, step
