"""What stays connected in each case, under the same rules as `Topology`."""

from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import BusKind, Network
from engine.network.topology import available_mw, net_demand_mw
from engine.powerflow.cases import Cases, marked
from engine.powerflow.kernels.islands import Candidates, choose_references, join_nodes
from engine.powerflow.model.bus_branch import BusBranchModel, bus_branch_model
from engine.powerflow.model.injections import demand_of


class Islands(NamedTuple):
    """By node, but `running` by unit. One row a case, or a single row where all cases agree."""

    label: Ints  # the least node of the island
    is_reference: Bools
    energised: Bools
    cut_off: Bools  # energised in the base case, and now dead or apart from the main part
    running: Bools

    def of_cases(self, cases: Ints) -> "Islands":
        """The islands of some of the cases."""
        return self if len(self.label) == 1 else Islands._make(part[cases] for part in self)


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
    changed = np.flatnonzero(may_split | loses_unit)
    choose_references(
        found.label,
        base.label[0],
        grid.network.derived(_candidates),
        _demand_mw(grid, cases[changed]),
        running,
        changed,
        found.is_reference,
        found.energised,
        found.cut_off,
    )
    if not keep_cut_off:
        found.is_reference[found.cut_off] = False
        found.energised[found.cut_off] = False
    running &= found.energised[:, grid.node[grid.network.units.bus]]
    return found


def _demand_mw(grid: BusBranchModel, cases: Cases) -> Floats:
    """By row and node: what the units of an island would have to supply, at 1 pu."""
    network = grid.network
    at_one = np.ones((1, 1))
    change_mw = demand_of(network, cases).at(at_one) - demand_of(network, Cases(1)).at(at_one)
    return np.ascontiguousarray(grid.by_node(network.derived(net_demand_mw) + change_mw.real))


def _may_split(grid: BusBranchModel, branches_out: Ints) -> Any:
    lost = branches_out >= 0
    if not lost.any():
        return lost.any(axis=1)
    return (lost.sum(axis=1) > 1) | (lost & grid.topology.is_bridge[branches_out]).any(axis=1)


def base_islands(network: Network) -> Islands:
    """The islands of the network as it stands, as a single row."""
    grid = bus_branch_model(network)
    island = grid.topology.island[grid.first_bus]
    least = np.unique(island, return_index=True)[1]
    is_reference = np.zeros((1, grid.size), dtype=bool)
    is_reference[0, grid.plant_node[grid.plant_is_reference]] = True
    nothing = np.zeros_like(is_reference)
    running = grid.topology.running[None]
    return Islands(least[island][None], is_reference, grid.energised[None], nothing, running)


def _candidates(network: Network) -> Candidates:
    grid = bus_branch_model(network)
    units = network.units
    is_named = network.buses.kind[units.bus] == BusKind.REFERENCE
    ranked = np.lexsort((-units.p_mw, -units.p_max_mw, ~is_named))
    return Candidates(
        ranked=ranked[(is_named | grid.unit_regulates)[ranked]],
        node=grid.node[units.bus],
        is_named=is_named,
        capacity_mw=available_mw(network),
    )
