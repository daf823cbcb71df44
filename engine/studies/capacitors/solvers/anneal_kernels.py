"""Simulated annealing of a plan on a local model: quadratic losses and linear limits.

Every move changes two sites at most, so it is priced without touching the others. Violation is
charged at a rate that rises while the plan is worse in that respect than the best seen, and falls
otherwise, which keeps the walk near the edge of the limits, where the cheapest plans lie.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel

COOLING = 3e-3  # the last temperature over the first
STAGES = 500

_ANY_ORDER = {"reassoc", "nsz", "contract"}  # lets sums run as vector instructions
# These allocate nothing, and counting references to their arrays would cost more than their work.
_part = kernel(forceinline=True, _nrt=False, fastmath=_ANY_ORDER)


class LocalModel(NamedTuple):
    """For a change of d kvar in a row of the plan: the losses cost `gradient d + d' hessian d / 2`
    more, and the limits are passed by `excess + d' slopes`."""

    gradient: Floats  # (rows, sites)
    hessian: Floats  # (rows, sites, sites)
    excess: Floats  # (rows, limits)
    slopes: Floats  # (rows, sites, limits)
    near: Ints  # (sites, some): other sites, the most alike first


class PriceTables(NamedTuple):
    """The tables of `Equipment` by step, and what is left of its limits."""

    kvar: Floats
    price: Floats
    size: Ints
    counts: Ints
    most: int
    switch_price: float
    money: float
    sites: float


@_part
def _below(rng: np.random.Generator, limit: int) -> int:
    return int(rng.random() * limit)


@_part
def _owned(columns: Ints, site: int) -> int:
    owned = 0
    for row in range(columns.shape[1]):
        owned = max(owned, columns[site, row])
    return owned


@_part
def _price(columns: Ints, site: int, price: Floats, counts: Ints, switch_price: float) -> float:
    owned = always_on = _owned(columns, site)
    for row in range(columns.shape[1]):
        always_on = min(always_on, columns[site, row])
    return float(price[owned] + switch_price * (counts[owned] - counts[always_on]))


@_part
def _propose(
    plan: Ints, pair: Ints, new: Ints, prices: PriceTables, rng: np.random.Generator
) -> None:
    """Fill `new` with steps for the two sites: swap them, shift banks across, or resize them."""
    rows = plan.shape[1]
    most = prices.most
    sizes = prices.size[-1] + 1
    kind = rng.random()
    moved = 1 if rng.random() < 0.7 else 1 + _below(rng, most)
    if kind < 0.65:
        changes = (-moved, moved)
    elif kind < 0.85:
        changes = (moved if kind < 0.76 else -moved, 0)
    else:
        changes = (_below(rng, 2 * most + 1) - most, _below(rng, 2 * most + 1) - most)
    chosen = -1  # a bit for each row that changes
    if rows > 1 and rng.random() < 0.7:
        chosen = 1 << _below(rng, rows) if rng.random() < 0.6 else _below(rng, 1 << rows)
    size = prices.size[_owned(plan, pair[0])]
    for side in range(2):
        owned = _owned(plan, pair[side])
        size = prices.size[owned] if owned else size
        if sizes > 1 and rng.random() < (0.25 if owned else 0.6):
            size = _below(rng, sizes)
        for row in range(rows):
            count = prices.counts[plan[pair[side], row]] + changes[side] * (chosen >> row & 1)
            new[side, row] = size * most + min(count, most) if count > 0 else 0
            if kind < 0.25:
                new[side, row] = plan[pair[1 - side], row]


@_part
def _list_used(plan: Ints, used: Ints) -> int:
    count = 0
    for site in range(len(plan)):
        if _owned(plan, site):
            used[count] = site
            count += 1
    return count


@_part
def _purchase(plan: Ints, pair: Ints, new: Ints, prices: PriceTables) -> tuple[float, int]:
    """What a move adds to the equipment's price and to the number of sites."""
    bought, opened = 0.0, 0
    for side in range(2):
        bought += _price(new, side, prices.price, prices.counts, prices.switch_price)
        bought -= _price(plan, pair[side], prices.price, prices.counts, prices.switch_price)
        opened += (_owned(new, side) > 0) - (_owned(plan, pair[side]) > 0)
    return bought, opened


@_part
def _effect(
    model: LocalModel, kvar: Floats, plan: Ints, pair: Ints, new: Ints
) -> tuple[float, float]:
    """What a move adds to the cost of the losses and to the violation."""
    gradient, hessian, excess, slopes, _ = model
    i = pair[0]
    j = pair[1]
    dearer = 0.0
    worse = 0.0
    for row in range(plan.shape[1]):
        a = kvar[new[0, row]] - kvar[plan[i, row]]
        b = kvar[new[1, row]] - kvar[plan[j, row]]
        dearer += a * (gradient[row, i] + a * hessian[row, i, i] / 2 + b * hessian[row, i, j])
        dearer += b * (gradient[row, j] + b * hessian[row, j, j] / 2)
        for limit in range(excess.shape[1] if a or b else 0):
            now = excess[row, limit]
            then = now + a * slopes[row, i, limit] + b * slopes[row, j, limit]
            worse += max(then, 0.0) - max(now, 0.0)
    return dearer, worse


@_part
def _move(model: LocalModel, kvar: Floats, plan: Ints, pair: Ints, new: Ints) -> int:
    """Make a move and centre the model on the new plan. Gives the change in the plan's hash."""
    gradient, hessian, excess, slopes, _ = model
    (sites, rows) = plan.shape
    signature = 0
    for side in range(2):
        site = pair[side]
        for row in range(rows):
            old = plan[site, row]
            step = new[side, row]
            change = kvar[step] - kvar[old]
            for other in range(sites if change else 0):
                gradient[row, other] += change * hessian[row, site, other]
            for limit in range(excess.shape[1] if change else 0):
                excess[row, limit] += change * slopes[row, site, limit]
            signature += (step - old) * ((site * rows + row + 7) ** 3 % 1_000_003)
            plan[site, row] = step
    return signature


@_part
def _pick(pair: Ints, near: Ints, used: Ints, in_use: int, rng: np.random.Generator) -> None:
    """Mostly a site in use, with one like it, any other, or another in use."""
    sites = len(near)
    where = rng.random()
    pair[0] = used[_below(rng, in_use)] if in_use and rng.random() < 0.85 else _below(rng, sites)
    if where < 0.6:
        pair[1] = near[pair[0], int(rng.random() ** 3 * near.shape[1])]
    else:
        pair[1] = used[_below(rng, in_use)] if in_use and where > 0.8 else _below(rng, sites)


@kernel(fastmath=_ANY_ORDER)
def anneal(
    around: LocalModel,
    prices: PriceTables,
    start: Ints,
    moves: int,
    heat: float,
    charge: float,
    keep: int,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """Up to `keep` good plans as (sites, rows), with their violation and their change in cost.

    A plan competes for the place that its hash gives it, so those kept are distinct. Places that
    stay empty have an infinite violation.
    """
    gradient, hessian, excess, slopes, near = around
    model = LocalModel(gradient.copy(), hessian, excess.copy(), slopes, near)
    plan = start.copy()
    sites, rows = plan.shape
    kept = np.zeros((keep, sites, rows), np.int64)
    ranks = np.full((keep, 2), np.inf)
    pair = np.zeros(2, np.int64)
    new = np.zeros((2, rows), np.int64)
    used = np.zeros(sites, np.int64)
    in_use = first_in_use = _list_used(plan, used)
    violation = 0.0
    cost = 0.0
    spent = 0.0
    signature = 0
    for value in excess.flat:
        violation += max(value, 0.0)
    least, first_charge = violation, charge
    for _ in range(STAGES):
        heat *= COOLING ** (1 / STAGES)
        charge *= 1.12 if violation > least + 1e-7 else 1 / 1.12
        if charge > 1e5 * first_charge:  # The walk is stuck: let it loose.
            charge = 0.3 * first_charge
        for _ in range(moves // STAGES):
            _pick(pair, near, used, in_use, rng)
            if pair[0] == pair[1]:
                continue
            _propose(plan, pair, new, prices, rng)
            bought, opened = _purchase(plan, pair, new, prices)
            if spent + bought > prices.money or in_use + opened - first_in_use > prices.sites:
                continue
            dearer, worse = _effect(model, prices.kvar, plan, pair, new)
            rise = bought + dearer + charge * worse
            if rise == 0 or rise > 20 * heat or rng.random() > np.exp(-rise / heat):
                continue
            signature += _move(model, prices.kvar, plan, pair, new)
            cost = cost + bought + dearer
            spent = spent + bought
            violation = violation + worse
            least = min(least, violation)
            in_use = _list_used(plan, used)
            place = signature % keep
            rounded = np.floor(violation * 1e6 + 0.5) / 1e6
            if (rounded, cost + 1e-9) < (ranks[place, 0], ranks[place, 1]):
                ranks[place, 0] = rounded
                ranks[place, 1] = cost
                for site, row in np.ndindex(sites, rows):
                    kept[place, site, row] = plan[site, row]
    return kept, ranks
