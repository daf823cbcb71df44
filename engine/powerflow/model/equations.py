"""The power-flow equations of a batch of cases, as arrays that every method of solving reads.

At each energised node, in per unit,

    V conj(Y V) + power + current |V| + admittance |V|^2 = what its plant supplies,

where `power` is net of the units' scheduled output. A reference supplies P and Q. A plant that
regulates supplies the Q that holds its target at the set point, or else stands at a limit.
"""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases
from engine.powerflow.model.bus_branch import BusBranchModel, bus_branch_model
from engine.powerflow.model.injections import demand_of, scheduled_mw
from engine.powerflow.model.islands import Islands, base_islands

Modes: TypeAlias = NDArray[np.int8]
LIMIT_SLACK_PU = 1e-7  # a plant may pass its limit by this much, which is solver noise
FAST_FALL = 0.1  # old factors serve while each step leaves at most this share of the error
LONGEST_STEP = 0.5  # in the logarithm of a voltage magnitude


class Mode(IntEnum):
    """What a plant does."""

    PQ = 0  # no running unit of it regulates
    PV = 1  # holds its own node, alone
    PV_REMOTE = 2  # holds another node, or shares a node with other plants
    REFERENCE = 3
    PQ_AT_QMAX = 4
    PQ_AT_QMIN = 5


class Equations(NamedTuple):
    """One row a case, a single row where all cases agree, or no row for an absent part."""

    power: Complexes  # by node
    current: Complexes
    admittance: Complexes
    energised: Bools
    mode: Modes  # by plant, before any limit is met
    setpoint: Floats
    q_min: Floats
    q_max: Floats
    branches_out: Ints  # always one row a case, each branch at most once


class SolverState(NamedTuple):
    """The unknowns, one row a case. Solving improves them in place."""

    voltage: Complexes  # by node
    supply: Complexes  # by plant, beyond its scheduled output
    mode: Modes
    solved: Bools


def row_of(values: Any, case: Any) -> Any:
    """A case's row of an array that may hold one row for all, or none."""
    if len(values) == 0:
        return np.zeros(values.shape[1], dtype=values.dtype)
    return values[case if len(values) > 1 else 0]


def set_rows(arrays: tuple[Any, ...], rows: Any, sources: tuple[Any, ...], chosen: Any) -> None:
    """Overwrite `rows` of each array with the `chosen` rows of its source."""
    for array, source in zip(arrays, sources, strict=True):
        array[rows] = source[chosen]


def equations_of(grid: BusBranchModel, cases: Cases, islands: Islands, q_limits: bool) -> Equations:
    network, to_pu = grid.network, 1 / grid.network.base_mva
    absent = np.empty((0, grid.size), dtype=np.complex128)
    power, current, admittance = (
        absent if part is None else _times(grid.by_node(part), to_pu)
        for part in demand_of(network, cases)
    )
    output = scheduled_mw(network, cases) + 1j * network.units.q_mvar * ~grid.unit_regulates
    scheduled = grid.by_plant(output * islands.running) * to_pu
    if len(scheduled) > len(power):
        power = np.repeat(power, len(scheduled), axis=0)
    power[:, grid.plant_node] -= scheduled
    if islands is network.derived(base_islands) and cases.setpoint_pu is None:
        controls = network.derived(_base_controls, q_limits)
    else:
        controls = _controls(grid, cases, islands, q_limits)
    parts = (
        power,
        current,
        admittance,
        islands.energised,
        *controls,
        _distinct_branches(grid, cases),
    )
    return Equations._make(map(np.ascontiguousarray, parts))


def _times(values: Complexes, factor: float) -> Complexes:
    """In place, except for a single row, which may be the network's own."""
    scaled = np.array(values, order="C", copy=True if len(values) == 1 else None)
    parts = scaled.view(np.float64)  # twice as fast as a complex product
    parts *= factor
    return scaled


def _base_controls(network: Network, q_limits: bool) -> tuple[Modes, Floats, Floats, Floats]:
    return _controls(bus_branch_model(network), Cases(1), network.derived(base_islands), q_limits)


def _controls(
    grid: BusBranchModel, cases: Cases, islands: Islands, q_limits: bool
) -> tuple[Modes, Floats, Floats, Floats]:
    units, regulating = grid.network.units, islands.running & grid.unit_regulates
    q_min, q_max = (
        grid.by_plant(np.where(regulating, limit if q_limits else none, 0)) / grid.network.base_mva
        for limit, none in ((units.q_min_mvar, -np.inf), (units.q_max_mvar, np.inf))
    )
    mode = _modes(grid, islands, grid.by_plant(regulating, np.logical_or), q_min >= q_max)
    return mode, _setpoints(grid, cases, islands.running, mode), q_min, q_max


def _modes(grid: BusBranchModel, islands: Islands, regulates: Bools, has_no_range: Bools) -> Modes:
    node, target = grid.plant_node, grid.plant_target
    mode = regulates.astype(np.int8)
    if grid.plant_is_remote.any():
        # A plant that cannot move its target holds its own node instead.
        reaches = islands.label[:, node] == islands.label[:, target]
        can_move = grid.plant_is_remote & reaches & ~islands.is_reference[:, target]
        mode[regulates & can_move] = Mode.PV_REMOTE
    mode[regulates & has_no_range] = Mode.PQ_AT_QMAX
    mode[islands.is_reference[:, node]] = Mode.REFERENCE
    return mode


def _setpoints(grid: BusBranchModel, cases: Cases, running: Bools, mode: Modes) -> Floats:
    """The set point of each plant's first running unit, or of its control's first plant."""
    by_unit = grid.network.units.vm_setpoint_pu[None]
    if cases.setpoint_pu is not None:
        by_unit = by_unit + cases.setpoint_pu.spread(by_unit.shape[1])
    last = len(grid.plant_units) - 1
    places = np.where(running[:, grid.plant_units], np.arange(last + 1), last)
    first = grid.plant_units[np.minimum.reduceat(places, grid.plant_starts, axis=1)]
    setpoint = by_unit[np.arange(len(by_unit))[:, None], first]
    if grid.plant_is_remote.any():
        remote = np.broadcast_to(mode == Mode.PV_REMOTE, setpoint.shape)
        case, plant = np.nonzero(remote)
        control = case * grid.size + grid.plant_target[plant]
        _, leader, member = np.unique(control, return_index=True, return_inverse=True)
        setpoint[case, plant] = setpoint[case, plant[leader[member]]]
    return np.asarray(setpoint)


def _distinct_branches(grid: BusBranchModel, cases: Cases) -> Ints:
    if cases.branches_out is None or not cases.branches_out.size:
        return np.empty((cases.count, 0), dtype=np.int64)
    rows = np.sort(np.asarray(cases.branches_out, dtype=np.int64), axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.ascontiguousarray(np.where(grid.topology.live[rows], rows, -1))


def first_states(
    grid: BusBranchModel, equations: Equations, voltage: Complexes, supply: Complexes | None = None
) -> SolverState:
    """A guess (one row, or one a case), made to agree with what each case fixes."""
    count = len(equations.branches_out)
    shape = (count, len(grid.plant_node))
    mode = np.broadcast_to(equations.mode, shape).copy()
    start = np.broadcast_to(voltage, (count, grid.size)).copy()
    at_plants = start[:, grid.plant_node]
    held = (mode == Mode.PV) | (mode == Mode.REFERENCE)
    scale = np.where(held, equations.setpoint / np.abs(at_plants), 1.0)
    start[:, grid.plant_node] = at_plants * scale
    reactive = np.where(mode == Mode.PV_REMOTE, 0.0 if supply is None else supply.imag, 0.0)
    reactive = np.where(mode == Mode.PQ_AT_QMAX, equations.q_max, reactive)
    reactive = np.where(mode == Mode.PQ_AT_QMIN, equations.q_min, reactive)
    return SolverState(
        start, np.ascontiguousarray(1j * reactive), mode, np.zeros(count, dtype=bool)
    )
