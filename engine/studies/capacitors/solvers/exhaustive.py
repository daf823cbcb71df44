"""The best of every plan.

Each level is solved once for every combination of steps. A site's *purchase* is a size, the banks
that are always on and the banks owned; given the purchases, each level is free to take its best
steps between those two counts. That choice is made one site, or axis, at a time.
"""

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.core.progress import Progress
from engine.errors import TooLargeError
from engine.execution.threads import run_batch
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem

MAX_PLANS = 20_000_000
MAX_BUS_FLOWS = 3e9  # power flows times buses


def _purchases(problem: PlacementProblem) -> BankPlans:
    """Rows of the least and the greatest step that a site may use."""
    equipment = problem.equipment
    size = equipment.size
    steps = range(len(equipment.size))
    if problem.rows == 1:
        return np.array([(step, step) for step in steps], dtype=np.int16)
    pairs = [(a, b) for b in steps for a in range(b + 1) if a == 0 or size[a] == size[b]]
    return np.array(pairs, dtype=np.int16)


def plan_count(problem: PlacementProblem) -> int:
    """How many distinct purchases there are."""
    return int(len(_purchases(problem)) ** len(problem.sites))


def plans_in_words(problem: PlacementProblem) -> str:
    """`262,144 plans` or `about 10^286 plans`."""
    power = len(problem.sites) * np.log10(len(_purchases(problem)))
    return f"{plan_count(problem):,} plans" if power < 24 else f"about 10^{power:.0f} plans"


def bus_flows(problem: PlacementProblem) -> int:
    """The size of the job: power flows times buses."""
    return int(len(problem.equipment.size) ** len(problem.sites)) * problem.bus_flows_a_plan


def exhaustive(problem: PlacementProblem, progress: Progress) -> BankPlans:
    """The best plan of all. Raises `TooLargeError` where there are too many."""
    _refuse_too_many(problem)
    equipment = problem.equipment
    purchases = _purchases(problem)
    sites = len(problem.sites)
    ranges = [_steps_between(problem, *purchase) for purchase in purchases]
    tables = _tabulate(problem, progress)
    price = _summed(equipment.site_prices(purchases.T), sites)
    total = 1j * price
    for table in tables:
        for axis in range(sites if problem.rows > 1 else 0):
            table = np.stack([table.take(steps, axis).min(axis) for steps in ranges], axis)
        total += table
    total[price > equipment.spendable] = np.inf
    if np.isfinite(equipment.max_sites):
        total[_summed(np.where(purchases[:, 1] > 0, 1.0, 0.0), sites) > equipment.max_sites] = (
            np.inf
        )
    bought = [ranges[k] for k in np.unravel_index(total.argmin(), total.shape)]
    return np.array([_best_within(table, bought) for table in tables[: problem.rows]], np.int16)


def _refuse_too_many(problem: PlacementProblem) -> None:
    count = plan_count(problem)
    if count > MAX_PLANS or bus_flows(problem) > int(MAX_BUS_FLOWS):
        most = min(MAX_PLANS, int(MAX_BUS_FLOWS / problem.bus_flows_a_plan))
        raise TooLargeError(
            f"Exhaustive search would try {plans_in_words(problem)}, and its limit here is "
            f'{most:,}. List fewer candidates, lower max_banks_per_bus, or use method = "best".',
            "method",
        )


def _steps_between(problem: PlacementProblem, least: int, greatest: int) -> list[int]:
    size = problem.equipment.size
    return [s for s in range(least, greatest + 1) if s == 0 or size[s] == size[greatest]]


def _summed(by_purchase: Floats, sites: int) -> Floats:
    total = by_purchase
    for _ in range(sites - 1):
        total = np.add.outer(total, by_purchase)
    return total


def _tabulate(problem: PlacementProblem, progress: Progress) -> list[Complexes]:
    """For each row of a plan, violation + j cost of losses by steps: numpy orders those by rank."""
    shape = (len(problem.equipment.size),) * len(problem.sites)
    count = shape[0] ** len(shape)
    block = problem.block
    tables = np.zeros((problem.rows, count), dtype=np.complex128)
    spans = [range(start, min(start + block, count)) for start in range(0, count, block)]
    answers = run_batch(_solve_span, problem, spans, progress, "Trying every plan")
    for span, ranks in zip(spans, answers, strict=True):
        tables[:, span.start : span.stop] = ranks
    return [table.reshape(shape) for table in tables]


def _solve_span(problem: PlacementProblem, span: range) -> Complexes:
    shape = (len(problem.equipment.size),) * len(problem.sites)
    steps = np.array(np.unravel_index(np.arange(span.start, span.stop), shape), np.int16).T
    ranks = problem.evaluate_levels(steps[:, None], thorough=True)
    by_row = ranks if problem.rows > 1 else ranks.sum(axis=0, keepdims=True)
    return np.ascontiguousarray(by_row).view(np.complex128)[..., 0]


def _best_within(table: Complexes, bought: list[list[int]]) -> list[int]:
    box = table[np.ix_(*bought)]
    places = np.unravel_index(box.argmin(), box.shape)
    return [steps[place] for steps, place in zip(bought, places, strict=True)]
