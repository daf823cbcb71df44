"""Reactive limits, with release.

A plant is in one of three lawful states: inside its range with its target at the set point, at its
maximum with the target at or below it, or at its minimum with the target at or above it. Each round
fixes every plant that is past a limit and releases every plant on the wrong side. Where other
plants still hold the target, a plant is on the wrong side if its share would be inside its range.

Once a plant has been released twice, those released before switch one a round, which ends a cycle.

This is the innermost loop, so the batched Newton runs the same rule itself (`kernels/limits.py`).
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    CROSSED_PU,
    CYCLING_RELEASES,
    LIMIT_SLACK_PU,
    MAX_RELEASES,
    Equations,
    Mode,
    SolverState,
    is_remote,
)

# A sparse round is dear, and while more plants than this are switching, it is no cycle yet.
FEW_PLANTS = 8


def proportional_shares(grid: BusBranchModel, states: SolverState) -> Floats:
    """(cases, plants): each plant's share, in pu, at the level of its control's regulating plants.

    NaN where none of the control regulates through it.
    """
    count, plants = states.mode.shape
    regulates = is_remote(states.mode)
    control = (np.arange(count)[:, None] * plants + grid.plant_control).ravel()
    supplied = np.bincount(control, np.where(regulates, states.supply.imag, 0).ravel())
    shares = np.bincount(control, (grid.plant_share * regulates).ravel())
    level = supplied / np.where(shares > 0, shares, np.nan)
    return np.asarray(grid.plant_share * level[control].reshape(count, plants))


def on_wrong_side(grid: BusBranchModel, equations: Equations, states: SolverState) -> Bools:
    """(cases, plants): at a limit, although it could hold its set point with less effort."""
    reactive = states.supply.imag
    holds_remote = equations.mode == Mode.PV_REMOTE
    target = np.where(holds_remote, grid.plant_target, grid.plant_node)
    vm_pu = np.abs(states.voltage[np.arange(len(reactive))[:, None], target])
    surplus = vm_pu + grid.plant_slope * reactive - equations.setpoint
    if holds_remote.any():
        share = proportional_shares(grid, states)
        surplus = np.where(holds_remote & ~np.isnan(share), reactive - share, surplus)
    crossed = np.where(states.mode == Mode.PQ_AT_QMAX, surplus, -surplus) > CROSSED_PU
    return np.asarray(crossed & (states.mode != equations.mode))


def limit_excess(equations: Equations, states: SolverState) -> Floats:
    """(cases, plants): how far in pu a regulating plant is past its nearer limit, or else 0."""
    reactive = states.supply.imag
    excess = np.maximum(reactive - equations.q_max, equations.q_min - reactive)
    regulates = (states.mode == Mode.PV) | (states.mode == Mode.PV_REMOTE)
    return np.where(regulates & (excess > LIMIT_SLACK_PU), excess, 0.0)


def fix_at_limits(equations: Equations, states: SolverState, chosen: Bools) -> None:
    """Fix the chosen plants (cases, plants) at the limit that each has passed, or is nearer to."""
    is_high = states.supply.imag - equations.q_min > equations.q_max - states.supply.imag
    states.mode[chosen] = np.where(is_high, Mode.PQ_AT_QMAX, Mode.PQ_AT_QMIN)[chosen]
    states.supply[chosen] = 1j * np.where(is_high, equations.q_max, equations.q_min)[chosen]


def release_from_limits(
    grid: BusBranchModel, equations: Equations, states: SolverState, chosen: Bools
) -> None:
    """Let the chosen plants (1, plants) of a single case regulate again."""
    states.mode[chosen] = equations.mode[chosen]
    holds_own = chosen[0] & (states.mode[0] == Mode.PV)
    nodes = grid.plant_node[holds_own]
    states.voltage[0, nodes] *= equations.setpoint[0, holds_own] / np.abs(states.voltage[0, nodes])


def switch_plants(
    grid: BusBranchModel, equations: Equations, states: SolverState, releases: Ints, cautious: bool
) -> bool:
    """One round on a single solved case. Say whether any plant switched.

    `releases` counts by plant. A cautious round fixes only the plants within half of the largest
    excess, since fixing them all at once can leave no solution.
    """
    released = on_wrong_side(grid, equations, states) & (releases < MAX_RELEASES)
    excess = limit_excess(equations, states)
    fixed = excess > (excess.max() / 2 if cautious else 0.0)
    if releases.max() >= CYCLING_RELEASES and (fixed | released).sum() <= FEW_PLANTS:
        waiting = np.flatnonzero((fixed | released)[0] & (releases > 0))[1:]
        fixed[0, waiting] = released[0, waiting] = False
    fix_at_limits(equations, states, fixed)
    release_from_limits(grid, equations, states, released)
    releases += released[0]
    return bool(fixed.any() or released.any())
