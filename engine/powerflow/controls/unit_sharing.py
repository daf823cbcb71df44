"""How a plant's output is divided among its units."""

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import SolverState, is_reference
from engine.powerflow.model.plants import reactive_range


def unit_outputs(
    grid: BusBranchModel, output_mw: Floats, running: Bools, states: SolverState
) -> Complexes:
    """Each unit's MVA (cases, units). A reference's imbalance goes by share or by capacity."""
    network = grid.network
    units = network.units
    supply = states.supply * network.base_mva
    regulating = running & grid.unit_regulates
    has_regulator = grid.by_plant(regulating, np.logical_or)[:, grid.unit_plant]
    # Only a reference asks anything of a plant that has no regulating unit.
    on_reference = is_reference(states.mode)[:, grid.unit_plant]
    sharing = regulating | (running & on_reference & ~has_regulator)
    capacity = np.clip(units.p_max_mw, 1e-6, 1e6)
    stated = np.nan_to_num(units.slack_share) * sharing
    capacity = np.where(grid.by_plant(stated)[:, grid.unit_plant] > 0, stated, capacity)
    active = output_mw * running + _split(grid, supply.real, capacity * sharing)
    fixed = units.q_mvar * (running & ~grid.unit_regulates)
    least, most = reactive_range(network, output_mw)
    reactive = fixed + _reactive_shares(grid, supply.imag, sharing, least, most)
    return np.where(states.solved[:, None], active + 1j * reactive, complex(np.nan, np.nan))


def _split(grid: BusBranchModel, total: Floats, weight: Floats) -> Floats:
    whole = grid.by_plant(weight)[:, grid.unit_plant]
    return np.asarray(total[:, grid.unit_plant] * weight / np.where(whole > 0, whole, 1))


def _reactive_shares(
    grid: BusBranchModel, total: Floats, sharing: Bools, least: Floats, most: Floats
) -> Floats:
    """Each unit starts as near to zero as it may, and moves in proportion to its room.

    So none passes a limit until all are at theirs. Any excess is then shared equally.
    """
    low = np.where(sharing, least, 0)
    high = np.where(sharing, most, 0)
    start = np.clip(0, low, high)
    needed = total - grid.by_plant(start)
    room = np.where(needed[:, grid.unit_plant] > 0, high - start, start - low).clip(0, 1e9)
    within = np.sign(needed) * np.minimum(np.abs(needed), grid.by_plant(room))
    excess = _split(grid, needed - within, sharing.astype(np.float64))
    return np.asarray(start + _split(grid, within, room) + excess)
