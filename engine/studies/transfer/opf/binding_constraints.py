"""The limits that bind an optimum, or that no dispatch can meet, in the user's terms."""

from typing import Annotated, Literal

import numpy as np

from engine.core.arrays import Floats
from engine.core.schema import Record, about
from engine.core.wording import figure, listed
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, bus_label
from engine.optimisation.ipopt import Block, Solution
from engine.security.limits import ratings_mva
from engine.studies.transfer.opf.model import OpfModel

Kind = Literal[
    "rating", "voltage", "output", "reactive", "angle", "redispatch", "interface", "deviation"
]

_LEAST_MULTIPLIER = 1e-4
_AT_BOUND = 1e-4
_UNITS = {
    "rating": "MVA",
    "voltage": "pu",
    "output": "MW",
    "reactive": "Mvar",
    "angle": "deg",
    "redispatch": "MW",
    "interface": "MW",
    "deviation": "pu",
}
_NOUNS = {"voltage": "voltage", "output": "output", "reactive": "reactive output"}
_AS_ONE_MW = {"voltage": 0.001, "deviation": 0.001}  # for ranking limits


class Limit(Record):
    """A limit that holds the transfer down."""

    limit: Annotated[str, about("Limit")]
    kind: Annotated[Kind, about("Kind")]
    element: Annotated[str, about("Element")]
    contingency: Annotated[str | None, about("After losing")]
    bound: Annotated[float, about("At")]
    unit: Annotated[str, about("Unit")]
    multiplier: Annotated[float, about("Gain if eased by one unit", unit="MW")]


def binding_limits(model: OpfModel, solution: Solution) -> list[Limit]:
    """The problem's own limits that hold the transfer down, the costliest first."""
    by_name: dict[str, Limit] = {}
    for block, multipliers in solution.multipliers.items():
        if not block.kind:
            continue
        low, high = _own_bounds(model, block)
        bounds = np.where(multipliers > 0, high, low)
        is_at_bound = np.abs(solution.values[block] - bounds) < _AT_BOUND
        binds = (np.abs(multipliers) > _LEAST_MULTIPLIER) & is_at_bound & (low < high)
        for index in np.flatnonzero(binds).tolist():
            limit = _limit(model, solution, block, index, bounds[index])
            if limit.limit in by_name:  # A rating can bind at both ends.
                both_mw = limit.multiplier + by_name[limit.limit].multiplier
                limit = limit.model_copy(update={"multiplier": both_mw})
            by_name[limit.limit] = limit
    return sorted(by_name.values(), key=lambda one: -one.multiplier * _AS_ONE_MW.get(one.kind, 1))


def _own_bounds(model: OpfModel, block: Block) -> tuple[Floats, Floats]:
    """Without the tighter bounds of a search."""
    if block is model.state.vm:
        return model.state.bounds.voltage_pu
    if block is model.p:
        low, high = model.own_bounds()
        base_mva = model.problem.network.base_mva
        return low.p_mw / base_mva, high.p_mw / base_mva
    return block.low, block.high


def _limit(model: OpfModel, solution: Solution, block: Block, index: int, at: float) -> Limit:
    network = model.problem.network
    row = int(block.rows[index])
    multiplier = solution.multipliers[block][index]
    bound = _natural(network, block, index, at)
    per_unit = (
        2 * at / bound if block.kind == "rating" else 1 / _natural(network, block, index, 1.0)
    )
    if block is model.reactive.q:  # On a capability curve, the limit is that at the plant's output.
        limits = model.problem.reactive_limits(model.dispatch_of(solution).p_mw)
        bound = limits[int(multiplier > 0)][index]
    if block.kind in ("rating", "angle"):
        element = branch_names(network)[row]
    elif block.kind == "interface":
        element = network.interfaces[row].name
    else:
        element = "all plants" if block.kind == "redispatch" else f"bus {network.buses.number[row]}"
    return Limit.model_validate(
        {
            "limit": _worded(network, block, row, is_upper=multiplier > 0),
            "kind": block.kind,
            "element": element,
            "contingency": block.contingency or None,
            "bound": bound,
            "unit": _UNITS[block.kind],
            "multiplier": abs(multiplier) * network.base_mva * per_unit,
        }
    )


def _natural(network: Network, block: Block, index: int, value: float) -> float:
    """A block's value in MVA, pu, degrees, MW or Mvar."""
    if block.kind == "rating":
        rating_mva = ratings_mva(network, bool(block.contingency))[block.rows[index]]
        return float(np.sqrt(value) * rating_mva)
    scale = {"voltage": 1.0, "deviation": 1.0, "angle": np.degrees(1.0)}.get(
        block.kind, network.base_mva
    )
    return float(value * scale)


def _worded(network: Network, block: Block, row: int, *, is_upper: bool) -> str:
    after = f" after losing {block.contingency}" if block.contingency else ""
    if block.kind == "rating":
        return f"the {'emergency ' * bool(after)}rating of {branch_label(network, row)}{after}"
    if block.kind == "interface":
        return f"the rating of interface {network.interfaces[row].name}{after}"
    if block.kind == "deviation":
        return f"the voltage {'rise' if is_upper else 'drop'} at {bus_label(network, row)}{after}"
    if block.kind == "redispatch":
        return "the cap on redispatch"
    if block.kind == "angle":
        return f"the angle limit of {branch_label(network, row)}"
    end = "highest" if is_upper else "lowest"
    return f"the {end} {_NOUNS[block.kind]} at {bus_label(network, row)}{after}"


def infeasibility(model: OpfModel, values: dict[Block, Floats] | None, status: str) -> str:
    """Why there is no optimum, from the point that breaks the limits least."""
    network = model.problem.network
    breaches: dict[str, tuple[float, str]] = {}
    for block, own in (values or {}).items():
        excess = np.maximum(own - block.high, block.low - own)
        for index in np.flatnonzero(excess > _AT_BOUND).tolist():
            is_upper = bool(own[index] > block.high[index])
            name = _worded(network, block, int(block.rows[index]), is_upper=is_upper)
            bound = (block.high if is_upper else block.low)[index]
            found, allowed = (_natural(network, block, index, one) for one in (own[index], bound))
            text = f"{name} ({figure(found, 4)} against {allowed:.6g} {_UNITS[block.kind]})"
            breaches[name] = max(breaches.get(name, (0.0, "")), (float(excess[index]), text))
    if breaches:
        worst = listed((text for _, text in sorted(breaches.values(), reverse=True)), most=4)
        return f"No dispatch was found within the limits. The nearest one breaks {worst}."
    names = listed(one.name for one in model.after)
    modelled = f" Modelled contingencies: {names}." if names else ""
    return f"The optimal power flow of {network.name} failed: {status}.{modelled}"
