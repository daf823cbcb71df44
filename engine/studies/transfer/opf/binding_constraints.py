"""The limits that bind an optimum, or that no dispatch can meet, in the user's terms."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.schema import Record, about
from engine.core.wording import figure, listed
from engine.network.names import branch_label, branch_names, bus_label
from engine.optimisation.ipopt import Block, Solution
from engine.security.contingency import Contingency
from engine.studies.transfer.problem import TransferProblem

Kind = Literal["rating", "voltage", "output", "reactive"]

_LEAST_MULTIPLIER = 1e-4
_AT_BOUND = 1e-4
_UNITS = {"rating": "MVA", "voltage": "pu", "output": "MW", "reactive": "Mvar"}
_NOUNS = {"voltage": "voltage", "output": "output", "reactive": "reactive output"}


class Limit(Record):
    limit: Annotated[str, about("Limit")]
    kind: Annotated[Kind, about("Kind")]
    element: Annotated[str, about("Element")]
    contingency: Annotated[str | None, about("After losing")]
    bound: Annotated[float, about("At")]
    unit: Annotated[str, about("Unit")]
    multiplier: Annotated[float, about("Gain if eased by one unit", unit="MW")]


def binding_limits(problem: TransferProblem, solution: Solution) -> list[Limit]:
    """The problem's own limits that hold the transfer down, the costliest first."""
    found = [
        _limit(problem, block, index, multipliers[index])
        for block, multipliers in solution.multipliers.items()
        if block.kind
        for index in np.flatnonzero(_binds(problem, block, solution)).tolist()
    ]
    by_name: dict[str, Limit] = {}
    for limit in found:  # A rating can bind at both ends.
        other_mw = by_name[limit.limit].multiplier if limit.limit in by_name else 0.0
        by_name[limit.limit] = limit.model_copy(update={"multiplier": limit.multiplier + other_mw})
    return sorted(by_name.values(), key=_cost, reverse=True)


def _cost(limit: Limit) -> float:
    """A thousandth of a pu of voltage ranks with one MW."""
    return limit.multiplier / (1000 if limit.kind == "voltage" else 1)


def _own_bounds(problem: TransferProblem, block: Block) -> tuple[Floats, Floats]:
    """Without the tighter bounds of a search."""
    plants = problem.plants
    base_mva = problem.network.base_mva
    if block.kind == "voltage":
        return problem.vm_min_pu, problem.vm_max_pu
    if block.kind == "output":
        return plants.p_min_mw / base_mva, plants.p_max_mw / base_mva
    return block.low, block.high


def _binds(problem: TransferProblem, block: Block, solution: Solution) -> Bools:
    multipliers = solution.multipliers[block]
    (low, high) = _own_bounds(problem, block)
    gap = np.abs(solution.values[block] - np.where(multipliers > 0, high, low))
    is_choice = low < high
    return np.asarray((np.abs(multipliers) > _LEAST_MULTIPLIER) & (gap < _AT_BOUND) & is_choice)


def _limit(problem: TransferProblem, block: Block, index: int, multiplier: float) -> Limit:
    network = problem.network
    row = int(block.rows[index])
    bound = _natural(problem, block, index, _own_bounds(problem, block)[int(multiplier > 0)][index])
    gain_mw = abs(multiplier) * network.base_mva
    if block.kind == "rating":
        element = branch_names(network)[row]
        gain_mw = 2 * gain_mw / bound
    else:
        element = f"bus {network.buses.number[row]}"
        gain_mw /= 1.0 if block.kind == "voltage" else network.base_mva
    return Limit.model_validate(
        {
            "limit": _worded(problem, block, row, is_upper=multiplier > 0),
            "kind": block.kind,
            "element": element,
            "contingency": block.contingency or None,
            "bound": bound,
            "unit": _UNITS[block.kind],
            "multiplier": gain_mw,
        }
    )


def _natural(problem: TransferProblem, block: Block, index: int, value: float) -> float:
    """A block's value in MVA, pu, MW or Mvar."""
    network = problem.network
    if block.kind == "rating":
        branches = network.branches
        ratings = branches.emergency_rating_mva if block.contingency else branches.rating_mva
        return float(np.sqrt(value) * ratings[block.rows[index]])
    return float(value if block.kind == "voltage" else value * network.base_mva)


def _worded(problem: TransferProblem, block: Block, row: int, *, is_upper: bool) -> str:
    network = problem.network
    after = f" after losing {block.contingency}" if block.contingency else ""
    if block.kind == "rating":
        return f"the {'emergency ' * bool(after)}rating of {branch_label(network, row)}{after}"
    side = "highest" if is_upper else "lowest"
    return f"the {side} {_NOUNS[block.kind]} at {bus_label(network, row)}{after}"


def infeasibility(
    problem: TransferProblem,
    values: dict[Block, Floats] | None,
    outages: Sequence[Contingency],
    status: str,
) -> str:
    """Why there is no optimum, from the point that breaks the limits least."""
    breaches: dict[str, tuple[float, str]] = {}
    for block, own in (values or {}).items():
        excess = np.maximum(own - block.high, block.low - own)
        for index in np.flatnonzero(excess > _AT_BOUND).tolist():
            is_upper = bool(own[index] > block.high[index])
            name = _worded(problem, block, int(block.rows[index]), is_upper=is_upper)
            bound = (block.high if is_upper else block.low)[index]
            found, allowed = (_natural(problem, block, index, one) for one in (own[index], bound))
            text = f"{name} ({figure(found, 4)} against {allowed:.6g} {_UNITS[block.kind]})"
            breaches[name] = max(breaches.get(name, (0.0, "")), (float(excess[index]), text))
    if breaches:
        worst = listed((text for _, text in sorted(breaches.values(), reverse=True)), most=4)
        return f"No dispatch was found within the limits. The nearest one breaks {worst}."
    modelled = f" Modelled contingencies: {listed(one.name for one in outages)}." * bool(outages)
    return f"The optimal power flow of {problem.network.name} failed: {status}.{modelled}"
