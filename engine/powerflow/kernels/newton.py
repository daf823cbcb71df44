"""Newton's method on a queue of cases, `LANES` of them at a time.

Each pass factorises every lane's Jacobian and then steps with those factors. A lane steps for as
long as its own error falls fast, and otherwise waits for the next pass. Between passes a lane that
has converged switches its plants at their limits or, if none must, makes way for the next case.
"""

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel
from engine.powerflow.kernels.block_lu import factorise, substitute
from engine.powerflow.kernels.buffers import Loading, Workspace
from engine.powerflow.kernels.lane_io import load_case, store_voltages
from engine.powerflow.kernels.limits import load_plants, store_supply, switch_plants
from engine.powerflow.kernels.simd import LANES, inner_kernel, put
from engine.powerflow.kernels.step import (
    change_branches,
    draw_power,
    fill_jacobian,
    find_mismatch,
    take_step,
)
from engine.powerflow.model.equations import (
    FAST_FALL,
    LONGEST_STEP,
    Equations,
    SolverState,
)
from engine.powerflow.newton.symbolic_lu import Fill, Pattern

MAX_PASSES = 14  # between one set of limits and the next
HOPELESS_PU = 1e9
SUSPECT_PU = 0.35  # a solution this low may be the unstable one, so the damped method judges it


@kernel()
def solve_cases(
    pattern: Pattern,
    fill: Fill,
    equations: Equations,
    states: SolverState,
    queue: Ints,
    tolerance: float,
    cautious: bool,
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
                _begin(pattern, equations, states, loading, work, lane)
            busy |= work.case[lane] >= 0
        if not busy:
            return
        _one_pass(pattern, fill, equations, tolerance, loading, work)
        for lane in range(LANES):
            passes[lane] += 1
            if work.case[lane] >= 0 and work.error[0, lane] < tolerance:
                passes[lane] = 0
                if _is_suspect(loading.voltage, lane):
                    work.case[lane] = -1
                    continue
                store_voltages(pattern.node, loading.voltage, lane, states.voltage[work.case[lane]])
                store_supply(pattern, states, work, lane)
                if switch_plants(pattern, equations, states, cautious, loading, work, lane):
                    load_plants(pattern, equations, states, loading, work, lane)
                else:
                    states.solved[work.case[lane]], work.case[lane] = True, -1
            elif passes[lane] >= MAX_PASSES or not work.error[0, lane] < HOPELESS_PU:
                work.case[lane] = -1


@inner_kernel
def _one_pass(
    pattern: Pattern,
    fill: Fill,
    equations: Equations,
    tolerance: float,
    loading: Loading,
    work: Workspace,
) -> None:
    error, fraction, longest = work.error[0], work.fraction[0], work.longest[0]
    allowed, steps = work.allowed[0], 0
    put(work.allowed, 0, np.inf)
    while True:
        draw_power(pattern, loading, work)
        change_branches(pattern, equations, loading.voltage, work, np.bool_(False))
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
            change_branches(pattern, equations, loading.voltage, work, np.bool_(True))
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
    case = work.case[lane]
    load_case(pattern.node, equations, states, case, loading, lane)
    energised = equations.energised[min(case, len(equations.energised) - 1)]
    for rank, node in enumerate(pattern.node):
        work.free[2 * rank, lane] = work.free[2 * rank + 1, lane] = energised[node]
    for plant in range(len(pattern.plant_rank)):
        work.releases[lane, plant] = 0
    load_plants(pattern, equations, states, loading, work, lane)


@inner_kernel
def _is_suspect(voltage: Floats, lane: int) -> bool:
    for row in range(0, len(voltage), 2):
        if voltage[row, lane] ** 2 + voltage[row + 1, lane] ** 2 < SUSPECT_PU**2:
            return True
    return False
