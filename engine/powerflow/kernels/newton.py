"""Newton's method on a queue of cases, `LANES` of them at a time.

Each pass factorises every lane's Jacobian and then steps with those factors. A lane steps for as
long as its own error falls fast, and otherwise waits for the next pass. Between passes a lane that
has converged applies its reactive limits or, if none is passed, makes way for the next case.
"""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel
from engine.powerflow.kernels.block_lu import factorise, substitute
from engine.powerflow.kernels.buffers import Loading, Workspace
from engine.powerflow.kernels.lane_io import lane_value, load_case, store_voltages
from engine.powerflow.kernels.simd import LANES, inner_kernel, put
from engine.powerflow.kernels.step import (
    draw_power,
    fill_jacobian,
    find_mismatch,
    open_branches,
    take_step,
)
from engine.powerflow.model.equations import (
    FAST_FALL,
    LIMIT_SLACK_PU,
    LONGEST_STEP,
    Equations,
    Mode,
    SolverState,
)
from engine.powerflow.newton.symbolic_lu import Fill, Pattern

MAX_PASSES = 14  # between one set of limits and the next
HOPELESS_PU = 1e9
SUSPECT_PU = 0.35  # a solution this low may be the unstable one, so the damped method judges it
REMOTE_GAIN = 3e5  # pu of Q for a pu of voltage


@kernel()
def solve_cases(
    pattern: Pattern,
    fill: Fill,
    equations: Equations,
    states: SolverState,
    queue: Ints,
    tolerance: float,
    loading: Loading,
    work: Workspace,
) -> None:
    """A case that fails keeps the last state in which it converged, or else its first guess."""
    passes, taken = np.zeros(LANES, np.int64), 0
    while True:
        busy = False
        for lane in range(LANES):
            if work.case[lane] < 0 and taken < len(queue):
                work.case[lane], passes[lane] = queue[taken], 0
                taken += 1
            if work.case[lane] >= 0 and passes[lane] == 0:
                _begin(pattern, equations, states, loading, work, lane)
            busy |= work.case[lane] >= 0
        if not busy:
            return
        _one_pass(pattern, fill, equations.branches_out, tolerance, loading, work)
        for lane in range(LANES):
            passes[lane] += 1
            if work.case[lane] >= 0 and work.error[0, lane] < tolerance:
                passes[lane] = 0
                if _is_suspect(loading.voltage, lane):
                    work.case[lane] = -1
                elif not _meets_new_limit(pattern, equations, states, loading, work, lane):
                    states.solved[work.case[lane]], work.case[lane] = True, -1
            elif passes[lane] >= MAX_PASSES or not work.error[0, lane] < HOPELESS_PU:
                work.case[lane] = -1


@inner_kernel
def _one_pass(
    pattern: Pattern, fill: Fill, out: Ints, tolerance: float, loading: Loading, work: Workspace
) -> None:
    error, fraction, longest = work.error[0], work.fraction[0], work.longest[0]
    allowed, steps = work.allowed[0], 0
    put(work.allowed, 0, np.inf)
    while True:
        draw_power(pattern, loading, work)
        open_branches(pattern, out, loading, work, np.bool_(False))
        find_mismatch(pattern, loading, work)
        moving = False
        for lane in range(LANES):
            moves = work.case[lane] >= 0 and tolerance <= error[lane] < allowed[lane]
            allowed[lane], longest[lane] = FAST_FALL * error[lane] if moves else 0.0, LONGEST_STEP
            moving |= moves
        if not moving:
            return
        if steps == 0:
            fill_jacobian(pattern, fill, loading, work)
            open_branches(pattern, out, loading, work, np.bool_(True))
            factorise(fill, work.blocks, work.free)
        substitute(fill, work.blocks, work.step, work.longest)
        for lane in range(LANES):
            fraction[lane] = LONGEST_STEP / longest[lane] if allowed[lane] else 0.0
        take_step(pattern, loading, work)
        steps += 1


@inner_kernel
def _begin(
    pattern: Pattern,
    equations: Equations,
    states: SolverState,
    loading: Loading,
    work: Workspace,
    lane: int,
) -> None:
    """Load a lane's case, with its plants in their present modes."""
    case, node, free, power = work.case[lane], pattern.node, work.free, loading.power
    load_case(node, equations, states, case, loading, lane)
    energised = equations.energised[min(case, len(equations.energised) - 1)]
    for rank in range(len(node)):
        free[2 * rank, lane] = free[2 * rank + 1, lane] = energised[node[rank]]
    mode, supply = states.mode[case], states.supply[case]
    for plant, rank in enumerate(pattern.plant_rank):
        if mode[plant] == Mode.REFERENCE:
            free[2 * rank, lane] = free[2 * rank + 1, lane] = 0
        elif mode[plant] == Mode.PV:
            free[2 * rank + 1, lane] = 0
        else:
            power[2 * rank + 1, lane] -= supply[plant].imag
    setpoint = equations.setpoint[min(case, len(equations.setpoint) - 1)]
    for remote, plant in enumerate(pattern.remote_plant):
        holds = mode[plant] == Mode.PV_REMOTE
        work.gain[remote, lane] = REMOTE_GAIN * pattern.remote_share[remote] if holds else 0.0
        work.setpoint[remote, lane] = setpoint[plant]
        work.reactive[remote, lane] = supply[plant].imag


@inner_kernel
def _is_suspect(voltage: Floats, lane: int) -> bool:
    for row in range(0, len(voltage), 2):
        if voltage[row, lane] ** 2 + voltage[row + 1, lane] ** 2 < SUSPECT_PU**2:
            return True
    return False


@inner_kernel
def _meets_new_limit(
    pattern: Pattern,
    equations: Equations,
    states: SolverState,
    loading: Loading,
    work: Workspace,
    lane: int,
) -> bool:
    """Store a lane's solution, and fix each plant that is past a limit at that limit."""
    case, drawn = work.case[lane], work.drawn
    store_voltages(pattern.node, loading.voltage, lane, states.voltage[case])
    mode, supply = states.mode[case], states.supply[case]
    q_min = equations.q_min[min(case, len(equations.q_min) - 1)]
    q_max = equations.q_max[min(case, len(equations.q_max) - 1)]
    for remote, plant in enumerate(pattern.remote_plant):
        supply[plant] = complex(0.0, work.reactive[remote, lane])
    met = False
    for plant, rank in enumerate(pattern.plant_rank):
        if mode[plant] == Mode.REFERENCE:
            supply[plant] = lane_value(drawn, np.int64(rank), lane)
        elif mode[plant] == Mode.PV:
            supply[plant] = complex(0.0, drawn[2 * rank + 1, lane])
        if mode[plant] == Mode.PV or mode[plant] == Mode.PV_REMOTE:
            if supply[plant].imag > q_max[plant] + LIMIT_SLACK_PU:
                mode[plant], supply[plant], met = Mode.PQ_AT_QMAX, complex(0.0, q_max[plant]), True
            elif supply[plant].imag < q_min[plant] - LIMIT_SLACK_PU:
                mode[plant], supply[plant], met = Mode.PQ_AT_QMIN, complex(0.0, q_min[plant]), True
    return met
