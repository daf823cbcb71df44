"""One case solved with its reactive limits, by the sparse Newton. It needs no compiling."""

from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Ints
from engine.powerflow.controls.reactive_limits import (
    fix_at_limits,
    limit_excess,
    proportional_shares,
    release_from_limits,
    switch_plants,
)
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.equations import (
    MAX_RELEASES,
    Equations,
    Mode,
    SolverState,
    Start,
    first_states,
    is_reference,
    is_remote,
    set_rows,
)
from engine.powerflow.newton.jacobian import Iterate, MismatchSystem
from engine.powerflow.newton.sparse import Method, damped_newton, factorised

COLLAPSED_PU = 0.05  # V = 0 balances the power of any bus without load, but not its current
_ONLY = np.array([0])


def solve_case(
    grid: BusBranchModel,
    equations: Equations,
    states: SolverState,
    method: Method = damped_newton,
    *,
    cautious: bool = False,
    may_release: bool = True,
) -> bool:
    """Solve a single case in place, and say whether it got as far as switching any plant.

    Where a round diverges, other modes are tried (`_remedies`). If those fail too, the switching
    begins again, cautiously.
    """
    spent = 0 if may_release else MAX_RELEASES
    releases = np.full(len(grid.plant_node), spent)

    def solve_round(needs_more: bool) -> None:
        given = states.of_cases(_ONLY)
        _solve_in_modes(grid, equations, states, method)
        if states.solved[0] or (given.mode == equations.mode).all():
            return
        for remedy in _remedies(grid, equations, given, releases, needs_more):
            _solve_in_modes(grid, equations, remedy, method)
            if remedy.solved[0]:
                releases[:] += (remedy.mode != given.mode)[0]
                set_rows(states, 0, remedy, 0)
                return

    solve_round(needs_more=True)
    first = states.of_cases(_ONLY)
    has_switched = False
    while states.solved[0]:
        earlier_mode = states.mode.copy()
        if not switch_plants(grid, equations, states, releases, cautious):
            break
        has_switched = True
        solve_round(bool((states.mode[states.mode != earlier_mode] == Mode.PQ_AT_QMAX).any()))
        if not states.solved[0] and not cautious:
            cautious = True
            releases[:] = spent
            set_rows(states, 0, first, 0)
    return has_switched


def _remedies(
    grid: BusBranchModel, equations: Equations, given: SolverState, releases: Ints, needs_more: bool
) -> Iterator[SolverState]:
    """Starts in other modes, for modes that have no solution.

    Plants at the opposite limit may be what holds the voltages down, or up. And the last plants of
    a control may be too weak to hold its target alone, so they go to their nearer limit.
    """
    is_limited = given.mode != equations.mode
    opposite = Mode.PQ_AT_QMIN if needs_more else Mode.PQ_AT_QMAX
    if (freed := is_limited & (given.mode == opposite) & (releases < MAX_RELEASES)).any():
        remedy = given.of_cases(_ONLY)
        release_from_limits(grid, equations, remedy, freed)
        yield remedy
    is_short = np.isin(grid.plant_control, grid.plant_control[is_limited[0]])
    has_limits = np.isfinite(equations.q_min) & np.isfinite(equations.q_max)
    if (weak := is_short & has_limits & (given.mode == Mode.PV_REMOTE)).any():
        remedy = given.of_cases(_ONLY)
        fix_at_limits(equations, remedy, weak)
        yield remedy


def restrained(grid: BusBranchModel, equations: Equations, start: Start) -> SolverState | None:
    """A single case's start, with the remote plants that a full step takes past a limit fixed.

    A small plant that is asked to move a strong bus drives its own voltage far out of range, to a
    point from which no solution can be reached. None if there is no such plant.
    """
    states = first_states(grid, equations, Start(start.voltage))
    regulates = states.mode == Mode.PV_REMOTE
    if not regulates.any():
        return None
    system = MismatchSystem(grid, equations, states.mode[0])
    iterate = Iterate(states.voltage[0], states.supply[0].imag)
    if (solve := factorised(system, iterate)) is None:
        return None
    stepped = states.of_cases(_ONLY)
    stepped.supply[0].imag = system.moved_reactive(iterate, -solve(system.residual(iterate)))
    fix_at_limits(equations, stepped, regulates & (limit_excess(equations, stepped) > 0))
    if (stepped.mode == states.mode).all():
        return None
    return first_states(grid, equations, Start(start.voltage, mode=stepped.mode))


def fails_at_light_load(equations: Equations, states: SolverState) -> bool:
    """Whether a single case failed with most of its limited plants absorbing all that they can.

    Releasing some can then let the voltages run away, where leaving them fixed has a solution.
    Those left on the wrong side are named in a warning.
    """
    limited = states.mode[states.mode != equations.mode]
    return not states.solved[0] and 2 * (limited == Mode.PQ_AT_QMIN).sum() > len(limited)


def rescue(grid: BusBranchModel, equations: Equations, states: SolverState, start: Start) -> None:
    """Solve a single case that the batch gave up, going on from where the batch left it."""
    solve_case(grid, equations, states, cautious=True)
    for may_release in (True, False):
        if fails_at_light_load(equations, states):
            afresh = first_states(grid, equations, start)
            solve_case(grid, equations, afresh, may_release=may_release)
            if afresh.solved[0]:
                set_rows(states, 0, afresh, 0)
    if not states.solved[0] and (again := restrained(grid, equations, start)) is not None:
        solve_case(grid, equations, again, cautious=True)
        if again.solved[0]:
            set_rows(states, 0, again, 0)


def worst_mismatches(
    grid: BusBranchModel, equations: Equations, states: SolverState
) -> list[tuple[int, float]]:
    """The bus rows and MVA of a single case's few largest mismatches."""
    system = MismatchSystem(grid, equations, states.mode[0])
    left = system.mismatch(Iterate(states.voltage[0], states.supply[0].imag))
    mismatch_mva = np.abs(left) * grid.network.base_mva
    worst = np.argsort(-mismatch_mva, kind="stable")[:5]
    worst = worst[mismatch_mva[worst] >= 0.01 * mismatch_mva[worst[0]]]
    return list(zip(grid.first_bus[worst].tolist(), mismatch_mva[worst].tolist(), strict=True))


def _solve_in_modes(
    grid: BusBranchModel, equations: Equations, states: SolverState, method: Method
) -> None:
    mode = states.mode[0]
    supply = states.supply[0]
    system = MismatchSystem(grid, equations, mode)
    reactive = np.where(is_remote(mode), proportional_shares(grid, states)[0], supply.imag)
    iterate, converged = method(system, Iterate(states.voltage[0], reactive))
    states.voltage[0] = iterate.voltage
    states.solved[0] = converged and np.abs(iterate.voltage).min() > COLLAPSED_PU
    drawn = system.drawn(iterate)[grid.plant_node]
    supply.real = np.where(is_reference(mode), drawn.real, 0)
    supply.imag = np.where(system.holds_own, drawn.imag, iterate.reactive)
