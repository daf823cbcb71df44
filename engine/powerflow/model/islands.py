"""What stays connected in each case, under the same rules as `Topology`."""

from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.network.model import BusKind, Network
from engine.powerflow.cases import Cases, marked
from engine.powerflow.kernels.islands import choose_references, join_nodes
from engine.powerflow.model.bus_branch import BusBranchModel, bus_branch_model


class Islands(NamedTuple):
    """By node, but `running` by unit. One row a case, or a single row where all cases agree."""

    label: Ints  # the least node of the island
    is_reference: Bools
    energised: Bools
    cut_off: Bools  # energised in the base case, and now dead or apart from the main part
    running: Bools


def islands_of(grid: BusBranchModel, cases: Cases, *, keep_cut_off: bool = True) -> Islands:
    """Without `keep_cut_off`, a part that is cut off is dead even if it has generation."""
    base = grid.network.derived(base_islands)
    none_out = np.empty((cases.count, 0), dtype=np.int64)
    branches_out = none_out if cases.branches_out is None else cases.branches_out
    units_out = none_out if cases.units_out is None else cases.units_out
    if not branches_out.size and not units_out.size:
        return base
    may_split = _may_split(grid, branches_out)
    loses_unit = (units_out >= 0).any(axis=1)
    if not (may_split | loses_unit).any():
        return base
    running = base.running & ~marked(units_out, base.running.shape[1])
    found = Islands._make([*(np.repeat(part, cases.count, axis=0) for part in base[:-1]), running])
    out = np.ascontiguousarray(branches_out, dtype=np.int64).copy()
    live = grid.topology.live
    join_nodes(grid.start, grid.end, live, out, np.flatnonzero(may_split), found.label)
    choose_references(
        found.label,
        base.label[0],
        *grid.network.derived(_reference_ranking),
        running,
        np.flatnonzero(may_split | loses_unit),
        found.is_reference,
        found.energised,
        found.cut_off,
    )
    return found if keep_cut_off else _without_cut_off(grid, found)


def _may_split(grid: BusBranchModel, branches_out: Ints) -> Any:
    lost = branches_out >= 0
    if not lost.any():
        return lost.any(axis=1)
    return (lost.sum(axis=1) > 1) | (lost & grid.topology.is_bridge[branches_out]).any(axis=1)


def _without_cut_off(grid: BusBranchModel, found: Islands) -> Islands:
    kept = ~found.cut_off
    return found._replace(
        is_reference=found.is_reference & kept,
        energised=found.energised & kept,
        running=found.running & kept[:, grid.node[grid.network.units.bus]],
    )


def base_islands(network: Network) -> Islands:
    grid = bus_branch_model(network)
    island = grid.topology.island[grid.first_bus]
    least = np.unique(island, return_index=True)[1]
    is_reference = np.zeros((1, grid.size), dtype=bool)
    is_reference[0, grid.plant_node] = grid.plant_is_reference
    nothing, running = np.zeros_like(is_reference), grid.topology.running[None]
    return Islands(least[island][None], is_reference, grid.energised[None], nothing, running)


def _reference_ranking(network: Network) -> tuple[Ints, Ints, Bools]:
    """Units on named references and then the largest first; each unit's node; which are named."""
    units = network.units
    is_named = network.buses.kind[units.bus] == BusKind.REFERENCE
    ranked = np.lexsort((-units.p_mw, -units.p_max_mw, ~is_named))
    return ranked, bus_branch_model(network).node[units.bus], is_named
