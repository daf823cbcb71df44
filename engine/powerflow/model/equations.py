"""The power-flow equations of a batch of cases, as arrays that every method of solving reads.

At each energised node, in per unit,

    V conj(Y V) + power + current |V| + admittance |V|^2 = what its plant supplies,

where `power` is net of the units' dispatch. A reference supplies P and Q. A plant that regulates
supplies the Q that holds its target at the set point, less its slope times Q, or else stands at a
limit.
"""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.model import Network
from engine.powerflow.cases import Cases, marked
from engine.powerflow.model.admittance import admittance_changes
from engine.powerflow.model.bus_branch import BusBranchModel, bus_branch_model
from engine.powerflow.model.injections import controlled_demand, dispatched_mw, running_links
from engine.powerflow.model.islands import Islands, base_islands
from engine.powerflow.model.plants import has_capability_curves, reactive_range
from engine.powerflow.model.positions import ControlPositions

Modes: TypeAlias = NDArray[np.int8]
LIMIT_SLACK_PU = 1e-7  # a plant may pass its limit by this much, which is solver noise
CROSSED_PU = 1e-7  # and its target may be on the wrong side of its set point by this much
CYCLING_RELEASES = 2  # of one plant, after which plants that were released switch one at a time
MAX_RELEASES = 3  # of one plant from its limit, which is what rules out a cycle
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
    REFERENCE_REMOTE = 6  # a reference that holds another node's voltage, or shares its own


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
    moved_branches: Ints  # always a single row: those whose tap or angle is not the network's
    admittance_change: Complexes  # (rows, moved branches, 4), added to ff, ft, tf and tt

    def of_cases(self, cases: Any) -> "Equations":
        """The equations of some of the cases."""
        return Equations._make(part[cases] if len(part) > 1 else part for part in self)


class SolverState(NamedTuple):
    """The unknowns, one row a case. Solving improves them in place."""

    voltage: Complexes  # by node
    supply: Complexes  # by plant, beyond its scheduled output
    mode: Modes
    solved: Bools

    def of_cases(self, cases: Ints) -> "SolverState":
        """A copy of the rows with these numbers."""
        return SolverState._make(part[cases] for part in self)


def is_reference(mode: Any) -> Bools:
    """Whether each mode takes up its island's imbalance."""
    return np.asarray((mode == Mode.REFERENCE) | (mode == Mode.REFERENCE_REMOTE))


def is_remote(mode: Any) -> Bools:
    """Whether each mode holds a target through its control, and not by fixing its own node."""
    return np.asarray((mode == Mode.PV_REMOTE) | (mode == Mode.REFERENCE_REMOTE))


def is_at_limit(mode: Any) -> Bools:
    """Whether each mode is fixed at a reactive limit."""
    return np.asarray((mode == Mode.PQ_AT_QMAX) | (mode == Mode.PQ_AT_QMIN))


def row_of(values: Any, case: Any) -> Any:
    """A case's row of an array that may hold one row for all, or none."""
    if len(values) == 0:
        return np.zeros(values.shape[1], dtype=values.dtype)
    return values[case if len(values) > 1 else 0]


def set_rows(arrays: tuple[Any, ...], rows: Any, sources: tuple[Any, ...], chosen: Any) -> None:
    """Overwrite `rows` of each array with the `chosen` rows of its source."""
    for array, source in zip(arrays, sources, strict=True):
        array[rows] = source[chosen]


def equations_of(
    grid: BusBranchModel,
    cases: Cases,
    islands: Islands,
    positions: ControlPositions,
    q_limits: bool,
) -> Equations:
    """The equations of these cases, with their controls where `positions` has them."""
    network = grid.network
    to_pu = 1 / network.base_mva
    absent = np.empty((0, grid.size), dtype=np.complex128)
    power, current, admittance = (
        absent if part is None else _times(grid.by_node(part), to_pu)
        for part in controlled_demand(grid, cases, islands.energised, positions)
    )
    output_mw = dispatched_mw(network, cases, positions)
    output = output_mw + 1j * network.units.q_mvar * ~grid.unit_regulates
    scheduled = grid.by_plant(output * islands.running)[:, : grid.unit_plants] * to_pu
    if len(scheduled) > len(power):
        power = np.repeat(power, len(scheduled), axis=0)
    power[:, grid.plant_node[: grid.unit_plants]] -= scheduled

    is_as_stored = islands is network.derived(base_islands) and cases.setpoint_pu is None
    if is_as_stored and not len(grid.devices) and not has_capability_curves(network):
        plants = network.derived(_base_plants, q_limits)
    else:
        plants = _plants(grid, cases, islands, output_mw, q_limits)
    if len(grid.devices):
        plants = _with_devices(grid, plants, islands, positions, q_limits)
    branches_out = _distinct_branches(grid, cases)
    moved = _moved_branches(grid, positions, branches_out)
    parts = (power, current, admittance, islands.energised, *plants, branches_out, *moved)
    return Equations._make(map(np.ascontiguousarray, parts))


def _times(values: Complexes, factor: float) -> Complexes:
    """In place, except for a single row, which may be the network's own."""
    scaled = np.array(values, order="C", copy=True if len(values) == 1 else None)
    parts = scaled.view(np.float64)  # twice as fast as a complex product
    parts *= factor
    return scaled


class _Plants(NamedTuple):
    mode: Modes
    setpoint: Floats
    q_min: Floats
    q_max: Floats


def _base_plants(network: Network, q_limits: bool) -> _Plants:
    islands = network.derived(base_islands)
    return _plants(bus_branch_model(network), Cases(1), islands, network.units.p_mw[None], q_limits)


def _plants(
    grid: BusBranchModel, cases: Cases, islands: Islands, output_mw: Floats, q_limits: bool
) -> _Plants:
    """What the plants of generating units do. The devices are left idle."""
    regulating = islands.running & grid.unit_regulates
    least, most = reactive_range(grid.network, output_mw) if q_limits else (-np.inf, np.inf)
    q_min = grid.by_plant(np.where(regulating, least, 0)) / grid.network.base_mva
    q_max = grid.by_plant(np.where(regulating, most, 0)) / grid.network.base_mva
    regulates = grid.by_plant(regulating, np.logical_or)
    mode = np.broadcast_to(regulates, q_min.shape).astype(np.int8)
    if grid.plant_is_remote.any():
        # A plant that cannot move its target holds its own node instead.
        mode[(mode == Mode.PV) & _can_move_target(grid, islands)] = Mode.PV_REMOTE
    reference = np.where(mode == Mode.PV_REMOTE, Mode.REFERENCE_REMOTE, Mode.REFERENCE)
    mode[regulates & (q_min >= q_max)] = Mode.PQ_AT_QMAX
    np.copyto(mode, reference, "unsafe", islands.is_reference[:, grid.plant_node] & ~grid.is_device)
    setpoint = _first_setpoints(grid, cases, islands.running)
    return _Plants(mode, _led_setpoints(grid, setpoint, mode), q_min, q_max)


def _can_move_target(grid: BusBranchModel, islands: Islands) -> Bools:
    """By row and plant. No plant moves another island, nor a reference's own node."""
    node = grid.plant_node
    target = grid.plant_target
    reaches = islands.label[:, node] == islands.label[:, target]
    is_fixed = islands.is_reference[:, target] & (grid.plant_slope == 0)
    return np.asarray(grid.plant_is_remote & reaches & ~is_fixed)


def _with_devices(
    grid: BusBranchModel,
    plants: _Plants,
    islands: Islands,
    positions: ControlPositions,
    q_limits: bool,
) -> _Plants:
    """A device that cannot move its target, or whose link has stopped, supplies no Mvar."""
    devices = grid.devices
    node = grid.plant_node[grid.is_device]
    acts = _can_move_target(grid, islands)[:, grid.is_device] & islands.energised[:, node]
    acts &= ~islands.is_reference[:, node] | (grid.plant_slope[grid.is_device] > 0)
    is_terminal = devices.terminal >= 0
    links = running_links(grid, islands.energised)
    acts[:, is_terminal] &= links[:, devices.terminal[is_terminal] // 2]
    scale = positions.device_vm_pu**devices.limit_exponent / grid.network.base_mva
    q_min = (devices.q_min_mvar if q_limits else -np.inf) * scale
    q_max = (devices.q_max_mvar if q_limits else np.inf) * scale
    mode = np.where(q_min >= q_max, Mode.PQ_AT_QMAX, Mode.PV_REMOTE) * acts
    setpoint = devices.vm_setpoint_pu + positions.device_offset_pu

    def joined(by_plant: Any, by_device: Any) -> Any:
        rows = np.broadcast_shapes((len(by_plant),), (len(by_device),))
        whole = np.broadcast_to(by_plant, (*rows, len(grid.plant_node))).copy()
        whole[:, grid.is_device] = by_device
        return whole

    whole = _Plants._make(map(joined, plants, (mode, setpoint, q_min, q_max)))
    return whole._replace(setpoint=_led_setpoints(grid, whole.setpoint, whole.mode))


def _first_setpoints(grid: BusBranchModel, cases: Cases, running: Bools) -> Floats:
    """The set point of each plant's first running unit."""
    by_unit = grid.network.units.vm_setpoint_pu[None]
    if cases.setpoint_pu is not None:
        by_unit = by_unit + cases.setpoint_pu.spread(by_unit.shape[1])
    last = len(grid.plant_units) - 1
    places = np.where(running[:, grid.plant_units], np.arange(last + 1), last)
    first = grid.plant_units[np.minimum.reduceat(places, grid.plant_starts, axis=1)]
    setpoint = by_unit[np.arange(len(by_unit))[:, None], first]
    return np.pad(setpoint, ((0, 0), (0, len(grid.devices)))) if len(grid.devices) else setpoint


def _led_setpoints(grid: BusBranchModel, setpoint: Floats, mode: Modes) -> Floats:
    """Every plant of a control takes the set point of its first."""
    if not grid.plant_is_remote.any():
        return setpoint
    led, remote = np.broadcast_arrays(setpoint, is_remote(mode))
    led = led.copy()
    case, plant = np.nonzero(remote)
    control = case * len(grid.plant_node) + grid.plant_control[plant]
    _, leader, member = np.unique(control, return_index=True, return_inverse=True)
    led[case, plant] = led[case, plant[leader[member]]]
    return led


def _moved_branches(
    grid: BusBranchModel, positions: ControlPositions, branches_out: Ints
) -> tuple[Ints, Complexes]:
    """The branches whose tap or angle has moved in any case, and what that adds to each."""
    branches = grid.network.branches
    rows = np.empty(0, dtype=np.int64)
    changes = np.empty((1, 0, 4), dtype=np.complex128)
    for changers, position, stored in (
        (grid.taps, positions.taps["position"], branches.tap),
        (grid.shifters, positions.shifters["position"], branches.shift_deg),
    ):
        moved = (position != stored[changers.branch]).any(axis=0)
        if moved.any():
            more = admittance_changes(grid.network, changers.taken(moved), position[:, moved])
            rows = np.r_[rows, changers.branch[moved]]
            count = max(len(changes), len(more))
            parts = [np.broadcast_to(part, (count, *part.shape[1:])) for part in (changes, more)]
            changes = np.concatenate(parts, axis=1)
    if len(rows) and branches_out.size:
        changes = changes * ~marked(branches_out, len(branches))[:, rows, None]
    return rows[None], changes


def _distinct_branches(grid: BusBranchModel, cases: Cases) -> Ints:
    if cases.branches_out is None or not cases.branches_out.size:
        return np.empty((cases.count, 0), dtype=np.int64)
    rows = np.sort(np.asarray(cases.branches_out, dtype=np.int64), axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.ascontiguousarray(np.where(grid.topology.live[rows], rows, -1))


class Start(NamedTuple):
    """Where cases begin: one row for all of them, or one a case."""

    voltage: Complexes  # by node
    supply: Complexes | None = None  # by plant
    mode: Modes | None = None  # a plant that is at a limit here begins at that limit


def first_states(grid: BusBranchModel, equations: Equations, start: Start) -> SolverState:
    """A start, made to agree with what each case fixes."""
    count = len(equations.branches_out)
    mode = equations.mode
    if start.mode is not None:
        can_switch = (mode == Mode.PV) | (mode == Mode.PV_REMOTE)
        has_limit = np.where(start.mode == Mode.PQ_AT_QMAX, equations.q_max, equations.q_min)
        mode = np.where(
            can_switch & is_at_limit(start.mode) & np.isfinite(has_limit), start.mode, mode
        )
    reactive = np.where(is_remote(mode), 0.0 if start.supply is None else start.supply.imag, 0.0)
    reactive = np.where(mode == Mode.PQ_AT_QMAX, equations.q_max, reactive)
    reactive = np.where(mode == Mode.PQ_AT_QMIN, equations.q_min, reactive)

    nodes = grid.plant_node[: grid.unit_plants]
    holds_own = ((mode == Mode.PV) | (mode == Mode.REFERENCE))[:, : grid.unit_plants]
    at_plants = start.voltage[:, nodes]
    scale = np.where(holds_own, equations.setpoint[:, : grid.unit_plants] / np.abs(at_plants), 1.0)
    voltage = np.broadcast_to(start.voltage, (len(scale), grid.size)).copy()
    voltage[:, nodes] = at_plants * scale
    if len(voltage) != count:
        voltage = np.repeat(voltage, count, axis=0)
    shape = (count, len(grid.plant_node))
    supply = np.broadcast_to(1j * reactive, shape).copy()
    return SolverState(voltage, supply, np.broadcast_to(mode, shape).copy(), np.zeros(count, bool))
