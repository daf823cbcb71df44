"""Solve every contingency in blocks, and keep of each only what ranks and explains it."""

from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.progress import Progress
from engine.core.schema import optional
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import branch_names
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import SPLITS, Contingency, LeftOutEvent, inner_buses, splits
from engine.security.limits import (
    LimitKind,
    OperatingLimits,
    interface_mw,
    interface_ratings_mw,
    operating_limits,
    ratings_mva,
)
from engine.security.violations import (
    ALREADY_THERE,
    CHANGES,
    NEW,
    WORSENED,
    Breaches,
    described,
    find_breaches,
    violations_in,
)
from engine.studies.contingencies import report
from engine.studies.contingencies.result import (
    MAX_LISTED,
    Consequence,
    ContingencyRow,
    InterfaceRow,
    Result,
)
from engine.studies.contingencies.settings import Settings
from engine.studies.framework.basis import basis_of
from engine.studies.framework.events import gathered_events
from engine.studies.framework.result import study
from engine.studies.framework.studied import as_given

MAX_BUS_CASES = 10**9
# In a severity, cutting off this share of the load weighs as much as an overload of 100%.
SEVERITY_SHARE = 0.1


class _Block(NamedTuple):
    columns: dict[str, list[Any]]  # those of `ContingencyRow`, but for its name and harm
    listed: Breaches
    has_stuck_unit: Bools
    interface_mw: Floats  # (cases, interfaces)


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Solve each contingency in AC, and rank them by the harm that they add to the base case."""
    applied, left_out = _contingencies(network, settings)
    solver = solver_for(network, settings.q_limits)
    limits = operating_limits(network)
    cases = Cases.of_contingencies(applied)
    shared = (limits, solver.base)
    blocks = solver.reduce(cases, _reduced, shared, progress, text="Solving contingencies")
    ranked = sorted(_judged(applied, blocks, limits), key=lambda pair: _rank(pair[0]))
    states = [state for state, _ in ranked]
    consequences = [one for _, own in ranked for one in own]
    is_stuck = (stuck for block in blocks for stuck in block.has_stuck_unit)
    unsettled = [one.name for one in compress(applied, is_stuck)]
    basis = basis_of(network, settings, contingencies=len(applied), left_out=len(left_out))
    return Result(
        summary=report.summary(network, applied, states, consequences, basis, left_out),
        trust="verified",
        warnings=list(report.warnings(network, applied, states, consequences, unsettled)),
        basis=basis,
        left_out_events=left_out,
        states=states,
        violations=consequences,
        base_violations=violations_in(solver.base),
        interfaces=_interfaces(solver.base, applied, blocks),
    )


def _interfaces(
    base: Solutions, applied: list[Contingency], blocks: list[_Block]
) -> list[InterfaceRow]:
    network = base.grid.network
    intact_mw = interface_mw(base)
    after_mw = np.vstack([intact_mw[:0], *(block.interface_mw for block in blocks)]).T
    worst = _greatest(np.abs(after_mw))[1]
    return InterfaceRow.rows(
        [one.name for one in network.interfaces],
        intact_mw[0].tolist(),
        optional(interface_ratings_mw(network)),
        [None if case is None else own[case] for own, case in zip(after_mw, worst, strict=True)],
        optional(interface_ratings_mw(network, after_event=True)),
        [None if case is None else applied[case].name for case in worst],
    )


def _contingencies(
    network: Network, settings: Settings
) -> tuple[list[Contingency], list[LeftOutEvent]]:
    """One whose equipment is out already still has a row, as a planner listed it."""
    named, unread = gathered_events(as_given(network), settings)
    if not named:
        raise InputError('There is no contingency to study. Give "all" or a list.', "contingencies")
    most = MAX_BUS_CASES // len(network.buses)
    if len(named) > most:
        raise TooLargeError(
            f"{len(named):,} contingencies are too many for {len(network.buses):,} buses. "
            f"List at most {most:,}.",
            "contingencies",
        )
    listed = {one for one in named if settings.islanding == "list" and splits(network, one)}
    left_out = unread + [one.left_out(SPLITS) for one in named if one in listed]
    return [one for one in named if one not in listed], left_out


def _reduced(shared: tuple[OperatingLimits, Solutions], states: Solutions) -> _Block:
    limits, base = shared
    network = limits.network
    number = network.buses.number
    breaches = find_breaches(limits, states, after_event=True, before=base)

    def summed(weights: Any) -> Floats:
        return np.asarray(np.bincount(breaches.case, weights, len(states)), dtype=np.float64)

    whole_mw = np.abs(network.totals.nominal_load_mva.real).sum() or network.base_mva
    cut_off_mw = np.abs(states.load_cut_off_mw) + np.abs(states.generation_cut_off_mw)
    severity = summed(breaches.severity) + cut_off_mw / (SEVERITY_SHARE * whole_mw)
    is_plant = limits.kind[breaches.limit] == LimitKind.UNIT_MW
    is_split = (states.cut_off & ~inner_buses(network)).any(axis=1)
    is_rated = states.closed & np.isfinite(ratings_mva(network, after_event=True))
    loading, fullest = _greatest(np.where(is_rated, states.emergency_loading, np.nan))
    negated_pu, lowest = _greatest(-states.vm_pu[:, limits.buses])
    columns: dict[str, list[Any]] = {
        "status": np.select(
            [~states.solved, is_split], ["diverged", "islanded"], "solved"
        ).tolist(),
        "severity": optional(np.where(states.solved, severity, np.nan)),
        "new": summed(breaches.change == NEW).tolist(),
        "worsened": summed(breaches.change == WORSENED).tolist(),
        "already_there": summed(breaches.change == ALREADY_THERE).tolist(),
        "max_loading": optional(loading),
        "fullest_branch": [None if row is None else branch_names(network)[row] for row in fullest],
        "min_vm_pu": optional(-negated_pu),
        "lowest_bus": [None if at is None else int(number[limits.buses[at]]) for at in lowest],
        "load_lost_mw": states.load_lost_mw.tolist(),
        "missing_mw": summed(breaches.excess * breaches.bound * is_plant).tolist(),
        "load_cut_off_mw": states.load_cut_off_mw.tolist(),
        "generation_cut_off_mw": states.generation_cut_off_mw.tolist(),
        "mismatch_buses": [
            [int(number[row]) for row, _ in states.worst_mismatches(case)]
            for case in range(len(states))
        ],
    }
    fresh = breaches[breaches.change != ALREADY_THERE]
    place = np.arange(len(fresh)) - np.searchsorted(fresh.case, fresh.case)
    is_stuck = states.unit_is_stuck.any(axis=1) & states.solved
    return _Block(columns, fresh[place < MAX_LISTED], is_stuck, interface_mw(states))


def _greatest(values: Floats) -> tuple[Floats, list[int | None]]:
    """Each row's greatest value and its column, or NaN and None where the row has no value."""
    filled = np.fmax(values, -np.inf)
    greatest = filled.max(axis=1, initial=-np.inf)
    columns = filled.argmax(axis=1).tolist() if filled.shape[1] else [0] * len(filled)
    found = np.isfinite(greatest)
    places = [column if ok else None for column, ok in zip(columns, found, strict=True)]
    return np.where(found, greatest, np.nan), places


def _judged(
    contingencies: list[Contingency], blocks: list[_Block], limits: OperatingLimits
) -> Iterator[tuple[ContingencyRow, list[Consequence]]]:
    names = (one.name for one in contingencies)
    for columns, breaches, *_ in blocks:
        rows = [
            ContingencyRow(contingency=next(names), **dict(zip(columns, cells, strict=True)))
            for cells in zip(*columns.values(), strict=True)
        ]
        consequences: list[list[Consequence]] = [[] for _ in rows]
        violations = described(limits, breaches)
        for case, change, one in zip(breaches.case, breaches.change, violations, strict=True):
            name = rows[case].contingency
            consequences[case].append(
                Consequence(contingency=name, change=CHANGES[change], violation=one)
            )
        for row, own in zip(rows, consequences, strict=True):
            harm = report.harm(row, own)
            yield (row.model_copy(update={"harm": harm}) if harm else row), own


def _rank(state: ContingencyRow) -> tuple[float, ...]:
    severity = np.inf if state.severity is None else state.severity
    return -severity, not state.harm, -(state.max_loading or 0), state.min_vm_pu or 0
