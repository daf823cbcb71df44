"""The three groups of plants over which the security region is drawn."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError
from engine.network.names import find_buses
from engine.network.topology import topology
from engine.powerflow.dc import dc_model
from engine.studies.transfer.problem import TransferProblem
from engine.studies.transfer.settings import Settings


def given_groups(problem: TransferProblem, settings: Settings) -> Ints | None:
    """By plant: 1, 2 or 3, and 0 for one that stays as it is."""
    if not settings.group_1 and not settings.group_2:
        return None
    first = _named(problem, settings.group_1, "group_1")
    second = _named(problem, settings.group_2, "group_2")
    if (both := first & second).any():
        numbers = problem.network.buses.number[problem.plants.bus[both]]
        raise InputError(f"Bus {listed(numbers)} is in both groups.", "group_2")
    groups = np.select([first, second, _can_move(problem)], [1, 2, 3])
    if not (groups == 3).any():
        raise InputError("The two groups leave no plant to balance them.", "group_2")
    return groups


def _named(problem: TransferProblem, names: Sequence[int | str], field: str) -> Bools:
    if not names:
        raise InputError(f"{field} is missing: give both groups, or neither.", field)
    buses = find_buses(problem.network, names, field)
    if len(strays := np.setdiff1d(buses, problem.plants.bus[_can_move(problem)])):
        numbers = listed(problem.network.buses.number[strays])
        raise InputError(f"No plant at bus {numbers} can be redispatched across the ties.", field)
    return np.isin(problem.plants.bus, buses)


def automatic_groups(problem: TransferProblem, critical_buses: Sequence[int]) -> Ints | None:
    """The critical plants, or else the exporting ones, come first. None with fewer than three."""
    movable = _can_move(problem)
    push = _push(problem)
    if movable.sum() < 3:
        return None
    first = movable & np.isin(problem.network.buses.number[problem.plants.bus], critical_buses)
    if not 0 < first.sum() < movable.sum():
        first = _upper_part(push, movable)
    rest = movable & ~first
    if first.sum() > rest.sum() == 1:
        second = first & ~_upper_part(push, first)
        first = first & ~second
    else:
        second = _upper_part(push, rest)
    return np.select([first, second, movable], [1, 2, 3])


def _can_move(problem: TransferProblem) -> Bools:
    plants = problem.plants
    island = topology(problem.network).island
    exporting, _ = problem.interface.ends(problem.network)
    is_near = np.isin(island[plants.bus], island[exporting])
    return (problem.p_max_mw > problem.p_min_mw) & is_near


def _push(problem: TransferProblem) -> Floats:
    """The share of each plant's extra MW that crosses the interface."""
    interface = problem.interface
    factors = dc_model(problem.network).ptdf_rows(interface.branches)
    return np.asarray(np.where(interface.at_from, 1.0, -1.0) @ factors[:, problem.plants.bus])


def _upper_part(push: Floats, among: Bools) -> Bools:
    """Those above the widest gap in `push`, or about half where there is no real gap."""
    order = np.flatnonzero(among)[np.argsort(-push[among], kind="stable")]
    gaps = -np.diff(push[order])
    count = int(gaps.argmax()) + 1 if gaps.max() > 0.05 else len(order) // 2
    return np.isin(np.arange(len(push)), order[:count])
