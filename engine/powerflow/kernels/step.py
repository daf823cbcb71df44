"""The parts of a Newton step, for all lanes at once. V = e + jf.

The unknowns of a node are its angle and the logarithm of its magnitude, and its equations are P
and Q. A remote plant would put a zero on the diagonal, so within a step it acts as a very stiff
droop, dQ = gain (off target - dlnV at the target). The iteration removes the droop's error.
A plant with a slope is such a droop in earnest, with a gain of 1 / slope.
"""

import numpy as np

from engine.core.arrays import Floats
from engine.powerflow.kernels.block_lu import block_at, set_block
from engine.powerflow.kernels.buffers import Loading, Workspace
from engine.powerflow.kernels.lane_io import lane_value, pair, set_pair, varying_demand
from engine.powerflow.kernels.simd import (
    LANES,
    get,
    inlined_kernel,
    inner_kernel,
    largest,
    put,
    sqrt,
)
from engine.powerflow.model.equations import Equations
from engine.powerflow.newton.symbolic_lu import Fill, Pattern


@inner_kernel
def draw_power(pattern: Pattern, loading: Loading, work: Workspace) -> None:
    """V conj(Y V) and the demand, with every branch in."""
    starts, column, value, drawn = pattern.y_starts, pattern.y_column, pattern.y_value, work.drawn
    voltage, power, current, admittance = loading
    varies = len(current) + len(admittance) > 0
    for rank in range(len(starts) - 1):
        real = imaginary = get(voltage, 0) * 0
        for entry in range(starts[rank], starts[rank + 1]):
            e, f = pair(voltage, np.int64(column[entry]))
            g, b = value[entry].real, value[entry].imag
            real, imaginary = real + (e * g - f * b), imaginary + (f * g + e * b)
        e, f = pair(voltage, rank)
        p, q = pair(power, rank)
        if varies:
            more_p, more_q = varying_demand(current, admittance, rank, e, f, 1.0)
            p, q = p + more_p, q + more_q
        set_pair(drawn, rank, p + e * real + f * imaginary, q + f * real - e * imaginary)


@inlined_kernel
def _add_term(
    pattern: Pattern,
    branch: int,
    part: int,
    admittance: complex,
    voltage: Floats,
    work: Workspace,
    lane: int,
    in_jacobian: np.bool_,
) -> None:
    this_end = np.int64(pattern.branch_ends[branch, part // 2])
    other_end = np.int64(pattern.branch_ends[branch, part % 2])
    current = admittance * lane_value(voltage, other_end, lane)
    term = lane_value(voltage, this_end, lane) * current.conjugate()
    if in_jacobian:
        row = 4 * pattern.branch_block[branch, part]
        work.blocks[row, lane] += term.imag
        work.blocks[row + 1, lane] += term.real
        work.blocks[row + 2, lane] -= term.real
        work.blocks[row + 3, lane] += term.imag
    else:
        work.drawn[2 * this_end, lane] += term.real
        work.drawn[2 * this_end + 1, lane] += term.imag


@inner_kernel
def change_branches(
    pattern: Pattern, equations: Equations, voltage: Floats, work: Workspace, in_jacobian: np.bool_
) -> None:
    """Apply each lane's lost branches and moved taps to the drawn power, or to the Jacobian."""
    for lane in range(LANES):
        case = work.case[lane]
        if case < 0:
            continue
        for branch in equations.branches_out[case]:
            for part in range(4 if branch >= 0 else 0):
                lost = -pattern.branch_value[branch, part]
                _add_term(pattern, branch, part, lost, voltage, work, lane, in_jacobian)
        changes = equations.admittance_change[min(case, len(equations.admittance_change) - 1)]
        for place, branch in enumerate(equations.moved_branches[0]):
            for part in range(4):
                added = changes[place, part]
                _add_term(pattern, branch, part, added, voltage, work, lane, in_jacobian)


@inner_kernel
def find_mismatch(pattern: Pattern, loading: Loading, work: Workspace) -> None:
    """Set the step's right-hand side, and each lane's largest error."""
    drawn, free, step, voltage = work.drawn, work.free, work.step, loading.voltage
    put(work.error, 0, 0.0)
    error = get(work.error, 0)
    for row in range(len(step)):
        left = get(drawn, row) * get(free, row)
        put(step, row, left)
        error = largest(error, left)
    for remote, plant in enumerate(pattern.remote_plant):
        e, f = pair(voltage, np.int64(pattern.plant_target[plant]))
        aim = get(work.setpoint, remote) - get(work.reactive, remote) * pattern.plant_slope[plant]
        gain = get(work.gain, remote)
        off = 1 - aim / sqrt(e * e + f * f)
        put(work.off_target, remote, off)
        row = 2 * pattern.plant_rank[plant] + 1
        put(step, row, get(step, row) + gain * off)
        error = largest(error, off * gain / (gain + 1))
    put(work.error, 0, error)


@inner_kernel
def fill_jacobian(pattern: Pattern, fill: Fill, loading: Loading, work: Workspace) -> None:
    """The matrix of `MismatchSystem.jacobian`, for every row and with every branch in."""
    starts, column, value = pattern.y_starts, pattern.y_column, pattern.y_value
    place, blocks, drawn, free = pattern.y_block, work.blocks, work.drawn, work.free
    voltage, power, current, admittance = loading
    for block in fill.created:
        set_block(blocks, np.int64(block), 0.0, 0.0, 0.0, 0.0)
    for rank in range(len(starts) - 1):
        e, f = pair(voltage, rank)
        for entry in range(starts[rank], starts[rank + 1]):
            far_e, far_f = pair(voltage, np.int64(column[entry]))
            g, b = value[entry].real, value[entry].imag
            real, imaginary = far_e * g - far_f * b, far_f * g + far_e * b
            p, q = e * real + f * imaginary, f * real - e * imaginary
            set_block(blocks, np.int64(place[entry]), q, p, 0 - p, q)
        load_p, load_q = varying_demand(current, admittance, rank, e, f, 1.0)
        slope_p, slope_q = varying_demand(current, admittance, rank, e, f, 2.0)
        p = get(drawn, 2 * rank) * (1 - get(free, 2 * rank)) - get(power, 2 * rank) - load_p
        q = (
            get(drawn, 2 * rank + 1) * (1 - get(free, 2 * rank + 1))
            - get(power, 2 * rank + 1)
            - load_q
        )
        w, x, y, z = block_at(blocks, rank)
        set_block(blocks, rank, w - q, x + p + slope_p, y + p, z + q + slope_q)
    for remote in range(len(pattern.remote_plant)):
        row = 4 * pattern.remote_block[remote] + 3
        put(blocks, row, get(blocks, row) + get(work.gain, remote))


@inner_kernel
def take_step(pattern: Pattern, loading: Loading, work: Workspace) -> None:
    """Go back by each lane's fraction of the step. A fraction of 0 changes nothing at all.

    (1 + jt) / (1 - jt) turns V by about 2t and has magnitude 1, so no sine or cosine is needed.
    """
    voltage, power, step, fraction = (
        loading.voltage,
        loading.power,
        work.step,
        get(work.fraction, 0),
    )
    for rank in range(len(step) // 2):
        t, change = get(step, 2 * rank) * fraction * -0.5, get(step, 2 * rank + 1) * fraction
        scale = (1 - change) / (1 + t * t)
        cosine, sine = (1 - t * t) * scale, (t + t) * scale
        e, f = pair(voltage, rank)
        set_pair(voltage, rank, e * cosine - f * sine, e * sine + f * cosine)
    for remote, plant in enumerate(pattern.remote_plant):
        at_target = get(step, 2 * pattern.plant_target[plant] + 1)
        more = get(work.gain, remote) * (at_target - get(work.off_target, remote)) * fraction
        put(work.reactive, remote, get(work.reactive, remote) + more)
        row = 2 * pattern.plant_rank[plant] + 1
        put(power, row, get(power, row) - more)
