"""Reactive limits inside the batched Newton: the rule of `controls/reactive_limits.py`, by lane."""

import math

import numpy as np

from engine.powerflow.kernels.buffers import Loading, Workspace
from engine.powerflow.kernels.lane_io import lane_value
from engine.powerflow.kernels.simd import inner_kernel
from engine.powerflow.model.equations import (
    CROSSED_PU,
    CYCLING_RELEASES,
    LIMIT_SLACK_PU,
    MAX_RELEASES,
    Equations,
    Mode,
    SolverState,
)
from engine.powerflow.newton.symbolic_lu import Pattern

REMOTE_GAIN = 3e5  # pu of Q for a pu of voltage


@inner_kernel
def _sum_controls(pattern: Pattern, states: SolverState, case: int, work: Workspace) -> None:
    """By control: the Mvar and the shares of its plants that regulate."""
    mode = states.mode[case]
    for plant in pattern.remote_plant:
        work.control_supply[pattern.plant_control[plant]] = 0.0
        work.control_share[pattern.plant_control[plant]] = 0.0
    for plant in pattern.remote_plant:
        if mode[plant] == Mode.PV_REMOTE or mode[plant] == Mode.REFERENCE_REMOTE:
            work.control_supply[pattern.plant_control[plant]] += states.supply[case, plant].imag
            work.control_share[pattern.plant_control[plant]] += pattern.plant_share[plant]


@inner_kernel
def load_plants(
    pattern: Pattern,
    equations: Equations,
    states: SolverState,
    loading: Loading,
    work: Workspace,
    lane: int,
) -> None:
    """Put a lane's plants in their present modes."""
    case = work.case[lane]
    mode = states.mode[case]
    supply = states.supply[case]
    setpoint = equations.setpoint[min(case, len(equations.setpoint) - 1)]
    demand = equations.power[min(case, len(equations.power) - 1)]
    energised = equations.energised[min(case, len(equations.energised) - 1)]
    _sum_controls(pattern, states, case, work)
    for remote, plant in enumerate(pattern.remote_plant):
        share = pattern.plant_share[plant]
        work.gain[remote, lane] = 0.0
        if mode[plant] == Mode.PV_REMOTE or mode[plant] == Mode.REFERENCE_REMOTE:
            control = pattern.plant_control[plant]
            supply[plant] = 1j * share * work.control_supply[control] / work.control_share[control]
            work.gain[remote, lane] = share / (1 / REMOTE_GAIN + pattern.plant_slope[plant])
        work.setpoint[remote, lane] = setpoint[plant]
        work.reactive[remote, lane] = supply[plant].imag
    for rank in pattern.plant_rank:
        loading.power[2 * rank + 1, lane] = demand[pattern.node[rank]].imag
        work.free[2 * rank + 1, lane] = energised[pattern.node[rank]]
    for plant, rank in enumerate(pattern.plant_rank):
        if mode[plant] == Mode.REFERENCE or mode[plant] == Mode.REFERENCE_REMOTE:
            work.free[2 * rank, lane] = 0
        if mode[plant] == Mode.REFERENCE or mode[plant] == Mode.PV:
            work.free[2 * rank + 1, lane] = 0
        else:
            loading.power[2 * rank + 1, lane] -= supply[plant].imag


@inner_kernel
def store_supply(pattern: Pattern, states: SolverState, work: Workspace, lane: int) -> None:
    """Store what each plant of a converged lane supplies."""
    mode = states.mode[work.case[lane]]
    supply = states.supply[work.case[lane]]
    for remote, plant in enumerate(pattern.remote_plant):
        supply[plant] = complex(0.0, work.reactive[remote, lane])
    for plant, rank in enumerate(pattern.plant_rank):
        if mode[plant] == Mode.PV:
            supply[plant] = complex(0.0, work.drawn[2 * rank + 1, lane])
        elif mode[plant] == Mode.REFERENCE:
            supply[plant] = lane_value(work.drawn, np.int64(rank), lane)
        elif mode[plant] == Mode.REFERENCE_REMOTE:
            supply[plant] = complex(work.drawn[2 * rank, lane], supply[plant].imag)


@inner_kernel
def switch_plants(
    pattern: Pattern,
    equations: Equations,
    states: SolverState,
    cautious: bool,
    loading: Loading,
    work: Workspace,
    lane: int,
) -> bool:
    """Fix the plants past a limit and release those on the wrong side. Say whether any switched."""
    case = work.case[lane]
    mode = states.mode[case]
    supply = states.supply[case]
    voltage = loading.voltage
    free_mode = equations.mode[min(case, len(equations.mode) - 1)]
    setpoint = equations.setpoint[min(case, len(equations.setpoint) - 1)]
    q_min = equations.q_min[min(case, len(equations.q_min) - 1)]
    q_max = equations.q_max[min(case, len(equations.q_max) - 1)]
    _sum_controls(pattern, states, case, work)
    allowed = LIMIT_SLACK_PU
    for plant in range(len(mode) if cautious else 0):
        if mode[plant] == Mode.PV or mode[plant] == Mode.PV_REMOTE:
            reactive = supply[plant].imag
            allowed = max(allowed, (reactive - q_max[plant]) / 2, (q_min[plant] - reactive) / 2)

    releases = work.releases[lane]
    is_cycling = False
    for count in releases:
        is_cycling |= count >= CYCLING_RELEASES

    switched = repeated = False
    for plant, rank in enumerate(pattern.plant_rank):
        was_released = releases[plant] > 0
        if is_cycling and was_released and repeated:
            continue
        reactive = supply[plant].imag
        earlier_mode = mode[plant]
        if mode[plant] == Mode.PV or mode[plant] == Mode.PV_REMOTE:
            if not q_min[plant] - allowed <= reactive <= q_max[plant] + allowed:
                is_high = reactive > q_max[plant]
                mode[plant] = Mode.PQ_AT_QMAX if is_high else Mode.PQ_AT_QMIN
                supply[plant] = complex(0.0, q_max[plant] if is_high else q_min[plant])
        elif mode[plant] != free_mode[plant] and releases[plant] < MAX_RELEASES:
            is_remote = free_mode[plant] == Mode.PV_REMOTE
            target = np.int64(pattern.plant_target[plant] if is_remote else rank)
            at_target = lane_value(voltage, target, lane)
            vm_pu = math.sqrt(at_target.real**2 + at_target.imag**2)
            surplus = vm_pu + pattern.plant_slope[plant] * reactive - setpoint[plant]
            control = pattern.plant_control[plant]
            if is_remote and work.control_share[control] > 0:
                level = work.control_supply[control] / work.control_share[control]
                surplus = reactive - pattern.plant_share[plant] * level
            if (surplus if mode[plant] == Mode.PQ_AT_QMAX else -surplus) > CROSSED_PU:
                mode[plant] = free_mode[plant]
                releases[plant] += 1
                if not is_remote:
                    voltage[2 * rank, lane] *= setpoint[plant] / vm_pu
                    voltage[2 * rank + 1, lane] *= setpoint[plant] / vm_pu
        switched |= mode[plant] != earlier_mode
        repeated |= was_released and mode[plant] != earlier_mode
    return switched
