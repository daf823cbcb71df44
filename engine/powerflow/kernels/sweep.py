"""The backward and forward sweep on a queue of cases, `LANES` of them at a time."""

from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.compiled import kernel
from engine.powerflow.kernels.buffers import Loading
from engine.powerflow.kernels.lane_io import (
    lane_value,
    load_case,
    pair,
    set_pair,
    store_voltages,
    varying_demand,
)
from engine.powerflow.kernels.simd import (
    LANES,
    get,
    inlined_kernel,
    inner_kernel,
    largest,
    put,
    sqrt,
)
from engine.powerflow.model.equations import Equations, SolverState
from engine.powerflow.radial import Feeder

MAX_SWEEPS = 40
# A node's mismatch is its demand times the relative change of its voltage in the last sweep.
SETTLED_PU = 1e-8


@kernel()
def sweep_cases(
    feeder: Feeder,
    equations: Equations,
    states: SolverState,
    queue: Ints,
    loading: Loading,
    drawn: Floats,
) -> None:
    """A case that does not settle keeps its first guess."""
    case, sweeps = np.full(LANES, -1), np.zeros(LANES, np.int64)
    change, taken, busy = np.zeros((1, LANES)), 0, 0
    while busy or taken < len(queue):
        for lane in range(LANES):
            if case[lane] < 0 and taken < len(queue):
                case[lane], sweeps[lane] = queue[taken], 0
                load_case(feeder.node, equations, states, case[lane], loading, lane)
                taken, busy = taken + 1, busy + 1
        _backward(feeder, loading, drawn)
        _forward(feeder, loading.voltage, drawn, change)
        for lane in range(LANES):
            sweeps[lane] += 1
            settled = change[0, lane] < SETTLED_PU
            if case[lane] >= 0 and (settled or sweeps[lane] == MAX_SWEEPS):
                if settled:
                    _store(feeder, loading.voltage, drawn, lane, states, case[lane])
                case[lane], busy = -1, busy - 1


@inlined_kernel
def _times(factor: complex, real: Any, imaginary: Any) -> Any:
    return (
        real * factor.real - imaginary * factor.imag,
        imaginary * factor.real + real * factor.imag,
    )


@inner_kernel
def _backward(feeder: Feeder, loading: Loading, drawn: Floats) -> None:
    voltage, power, current, admittance = loading
    parent, upward, varies = feeder.parent, feeder.upward, len(current) + len(admittance) > 0
    for rank in range(len(parent)):
        e, f = pair(voltage, rank)
        p, q = pair(power, rank)
        if varies:
            more_p, more_q = varying_demand(current, admittance, rank, e, f, 1.0)
            p, q = p + more_p, q + more_q
        scale = 1 / (e * e + f * f)
        set_pair(drawn, rank, (p * e + q * f) * scale, (p * f - q * e) * scale)
    for rank in range(len(parent) - 1, len(feeder.source_plant) - 1, -1):
        above = np.int64(parent[rank])
        real, imaginary = _times(upward[rank], *pair(drawn, rank))
        own_real, own_imaginary = pair(drawn, above)
        set_pair(drawn, above, own_real + real, own_imaginary + imaginary)


@inner_kernel
def _forward(feeder: Feeder, voltage: Floats, drawn: Floats, change: Floats) -> None:
    parent, downward, impedance = feeder.parent, feeder.downward, feeder.impedance
    put(change, 0, 0.0)
    most = get(change, 0)
    for rank in range(len(feeder.source_plant), len(parent)):
        e, f = _times(downward[rank], *pair(voltage, np.int64(parent[rank])))
        drop_e, drop_f = _times(impedance[rank], *pair(drawn, rank))
        old_e, old_f = pair(voltage, rank)
        e, f = e - drop_e, f - drop_f
        set_pair(voltage, rank, e, f)
        most = largest(most, (e - old_e) * (e - old_e) + (f - old_f) * (f - old_f))
    put(change, 0, sqrt(most))


@inner_kernel
def _store(
    feeder: Feeder, voltage: Floats, drawn: Floats, lane: int, states: SolverState, case: int
) -> None:
    store_voltages(feeder.node, voltage, lane, states.voltage[case])
    for rank, plant in enumerate(feeder.source_plant):
        source = lane_value(voltage, rank, lane)
        current = feeder.source_admittance[rank] * source + lane_value(drawn, rank, lane)
        states.supply[case, plant] = source * current.conjugate()
    states.solved[case] = True
