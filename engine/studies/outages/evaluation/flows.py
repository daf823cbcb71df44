"""Jobs and contingencies as a batch for the AC solver."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Bools, Complexes, Ints
from engine.errors import NoSolutionError
from engine.network.edits import ScaleLoad
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.cases import Cases, marked, padded
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.studies.outages.evaluation.limits import Limit, States
from engine.studies.outages.inputs.levels import Level


def cases_of(level: Level, out: Bools, states: Ints) -> Cases:
    """Each row of jobs out in each of these states, the states varying fastest."""
    lost = [level.states[state] for state in states]
    factor = np.full(len(out) * len(states), level.factor)
    start = level.network.derived(_level_voltages, level.factor)
    return Cases(
        len(factor),
        start_pu=None if start is None else np.broadcast_to(start, (len(factor), len(start))),
        load_factor=factor,
        generation_factor=factor,
        branches_out=_rows_out(out, [j.branches for j in level.jobs], [s.branches for s in lost]),
        units_out=_rows_out(out, [j.units for j in level.jobs], [s.units for s in lost]),
    )


def _level_voltages(network: Network, factor: float) -> Complexes | None:
    """From the voltages of another load, Newton's method can reach a false, low solution."""
    if factor == 1:
        return None
    scaled = ScaleLoad(factor=factor, with_generation=True).applied(network)
    try:
        return np.array(solver_for(scaled, q_limits=False).base.voltage_pu[0])
    except NoSolutionError:
        return None


def _rows_out(
    out: Bools, by_job: Sequence[Sequence[int]], by_state: Sequence[Sequence[int]]
) -> Ints | None:
    """Padded with -1. Equipment that is taken twice is listed once."""
    jobs, lost = padded(by_job), padded(by_state)
    taken = np.where(out[:, :, None], jobs, -1).reshape(len(out), jobs.size)
    taken = _packed(taken)
    rows = np.hstack([np.repeat(taken, len(lost), axis=0), np.tile(lost, (len(out), 1))])
    rows = _packed(rows)
    return rows if rows.size else None


def _packed(rows: Ints) -> Ints:
    rows = -np.sort(-rows, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.ascontiguousarray(-np.sort(-rows, axis=1)[:, : (rows >= 0).sum(axis=1).max()])


def states_of(solutions: Solutions, is_contingency: Bools) -> States:
    network = solutions.grid.network
    branches = network.branches
    failure = np.select(
        [cut_off_buses(solutions).any(axis=1), ~solutions.solved], [Limit.CUT_OFF, Limit.UNSOLVED]
    )
    ratings = np.stack([branches.rating_mva, branches.emergency_rating_mva])
    loading = solutions.flow_mva / np.where(np.isinf(ratings), np.nan, ratings)[1 * is_contingency]
    vm_pu = np.where(network.buses.is_internal, np.nan, solutions.vm_pu)
    loading[failure > 0] = vm_pu[failure > 0] = np.nan
    return States(network, failure, loading, vm_pu)


def cut_off_buses(solutions: Solutions) -> Bools:
    """By case and bus: parted from the grid, with load or a running unit. An empty bus may be."""
    network, units_out = solutions.grid.network, solutions.cases.units_out
    totals, units, cut_off = network.totals, network.units, solutions.cut_off
    found = cut_off & ((totals.nominal_load_mva != 0) | (totals.fixed_mw != 0))
    stranded = cut_off[:, units.bus] & topology(network).running
    if units_out is not None:
        stranded &= ~marked(units_out, len(units))
    case, unit = np.nonzero(stranded)
    found[case, units.bus[unit]] = True
    return np.asarray(found)


def solve_states(level: Level, out: Bools, states: Ints) -> States:
    """A state that cuts something off fails anyway, so only the others get the slow retry."""
    solver, cases = solver_for(level.network), cases_of(level, out, states)
    is_contingency = np.tile(states > 0, len(out))
    found = states_of(solver.solve(cases, retry=False), is_contingency)
    if len(again := np.flatnonzero(found.failure == Limit.UNSOLVED)):
        retried = states_of(solver.solve(cases[again]), is_contingency[again])
        found.failure[again], found.loading[again] = retried.failure, retried.loading
        found.vm_pu[again] = retried.vm_pu
    return found
