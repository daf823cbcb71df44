"""Moving cases into lanes and out again, and what their loads draw."""

from typing import Any

from engine.core.arrays import Complexes, Floats
from engine.powerflow.kernels.buffers import Loading
from engine.powerflow.kernels.simd import get, inlined_kernel, inner_kernel, put, sqrt
from engine.powerflow.model.equations import Equations, SolverState
from engine.powerflow.newton.symbolic_lu import Index, Place


@inlined_kernel
def pair(values: Any, rank: Place) -> Any:
    """The real and imaginary lanes at a rank."""
    return get(values, 2 * rank), get(values, 2 * rank + 1)


@inlined_kernel
def set_pair(values: Any, rank: Place, real: Any, imaginary: Any) -> None:
    """Store the real and imaginary lanes at a rank."""
    put(values, 2 * rank, real)
    put(values, 2 * rank + 1, imaginary)


@inlined_kernel
def lane_value(values: Floats, rank: Place, lane: int) -> complex:
    """One lane's complex value at a rank."""
    return complex(values[2 * rank, lane], values[2 * rank + 1, lane])


@inlined_kernel
def varying_demand(
    current: Floats, admittance: Floats, rank: Place, e: Any, f: Any, k: float
) -> Any:
    """current |V| + k admittance |V|^2: the demand if k is 1, and its slope in ln|V| if k is 2."""
    square = e * e + f * f
    p = q = square * 0
    if len(current):
        vm = sqrt(square)
        p, q = get(current, 2 * rank) * vm, get(current, 2 * rank + 1) * vm
    if len(admittance):
        p += get(admittance, 2 * rank) * square * k
        q += get(admittance, 2 * rank + 1) * square * k
    return p, q


@inner_kernel
def _copy_in(node: Index, source: Complexes, case: int, target: Floats, lane: int) -> None:
    if len(source):
        row = source[min(case, len(source) - 1)]
        for rank in range(len(node)):
            value = row[node[rank]]
            target[2 * rank, lane], target[2 * rank + 1, lane] = value.real, value.imag


@inner_kernel
def load_case(
    node: Index, equations: Equations, states: SolverState, case: int, loading: Loading, lane: int
) -> None:
    """Copy a case's voltages and demand into a lane, in the order of `node`."""
    _copy_in(node, states.voltage, case, loading.voltage, lane)
    _copy_in(node, equations.power, case, loading.power, lane)
    _copy_in(node, equations.current, case, loading.current, lane)
    _copy_in(node, equations.admittance, case, loading.admittance, lane)


@inner_kernel
def store_voltages(node: Index, voltage: Floats, lane: int, target: Complexes) -> None:
    """Copy a lane's voltages back, by node."""
    for rank in range(len(node)):
        target[node[rank]] = lane_value(voltage, rank, lane)
