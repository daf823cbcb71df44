"""Solve every outage in blocks, and keep of each only what ranks and explains it."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

from engine.core.progress import Progress
from engine.core.schema import optional
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import branch_names
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions, Status
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, find_contingencies
from engine.security.limits import OperatingLimits, operating_limits, ratings_mva
from engine.security.violations import CHANGES, Breaches, described, find_breaches, violations_in
from engine.studies.contingencies.report import summary, warnings
from engine.studies.contingencies.result import MAX_LISTED, Consequence, Result, State
from engine.studies.framework.criteria import ContingencySettings
from engine.studies.framework.result import study
from engine.studies.framework.settings import ContingencyList, ReactiveLimits

MAX_BUS_CASES = 10**9
# In a severity, cutting off this share of the load weighs as much as an overload of 100%.
SEVERITY_SHARE = 0.1


class Settings(ContingencySettings):
    contingencies: Annotated[ContingencyList, ContingencySettings.model_fields["contingencies"]] = (
        "all"
    )
    q_limits: ReactiveLimits = True


class _Block(NamedTuple):
    columns: list[list[Any]]  # those of `State`, after its name
    listed: Breaches


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    outages = outages_of(network, settings)
    _check_size(network, len(outages))
    solver = solver_for(network, settings.q_limits)
    limits = operating_limits(network)
    blocks = solver.reduce(
        Cases.of_contingencies(outages),
        _reduced,
        (limits, solver.base),
        progress,
        text="Solving outages",
    )
    judged = list(_judged(outages, blocks, limits))
    judged.sort(key=lambda pair: _rank(pair[0]))
    states = [state for state, _ in judged]
    return Result(
        summary=summary(states, judged[0][1]),
        trust="verified",
        warnings=list(warnings(network, outages, states)),
        states=states,
        violations=[one for _, consequences in judged for one in consequences],
        base_violations=violations_in(solver.base),
    )


def outages_of(network: Network, settings: Settings) -> list[Contingency]:
    return find_contingencies(network, settings.contingencies, every_unit=settings.every_unit)


def _check_size(network: Network, count: int) -> None:
    if count == 0:
        raise InputError('There is no contingency to study. Give "all" or a list.', "contingencies")
    most = MAX_BUS_CASES // len(network.buses)
    if count > most:
        raise TooLargeError(
            f"{count:,} contingencies are too many for {len(network.buses):,} buses. "
            f"List at most {most:,}.",
            "contingencies",
        )


def _reduced(shared: tuple[OperatingLimits, Solutions], states: Solutions) -> _Block:
    limits, base = shared
    network, count = limits.network, len(states)
    breaches, number = find_breaches(limits, states, True, base), network.buses.number
    load_mw, generation_mw = states.load_cut_off_mw, states.generation_cut_off_mw
    whole_mw = np.abs(network.totals.nominal_load_mva.real).sum() or network.base_mva
    cut_off = (np.abs(load_mw) + np.abs(generation_mw)) / (SEVERITY_SHARE * whole_mw)
    severity = np.bincount(breaches.case, breaches.severity, count) + cut_off
    counted_branches = states.closed & np.isfinite(ratings_mva(network, True))
    loading, fullest = _greatest(np.where(counted_branches, states.emergency_loading, np.nan))
    negated_pu, lowest = _greatest(np.where(network.buses.is_internal, np.nan, -states.vm_pu))
    columns: list[list[Any]] = [
        [Status(status).name.lower() for status in states.status.tolist()],
        optional(np.where(states.solved, severity, np.nan)),
        *(
            np.bincount(breaches.case[breaches.change == c], minlength=count).tolist()
            for c in range(3)
        ),
        optional(loading),
        [None if row is None else branch_names(network)[row] for row in fullest],
        optional(-negated_pu),
        [None if row is None else int(number[row]) for row in lowest],
        load_mw.tolist(),
        generation_mw.tolist(),
        [[int(number[row]) for row, _ in states.worst_mismatches(case)] for case in range(count)],
    ]
    fresh = breaches[breaches.change < 2]
    place = np.arange(len(fresh)) - np.searchsorted(fresh.case, fresh.case)
    return _Block(columns, fresh[place < MAX_LISTED])


def _greatest(values: Any) -> tuple[Any, list[int | None]]:
    """Each row's greatest value and its column, or NaN and None where the row has no value."""
    filled = np.where(np.isnan(values), -np.inf, values)
    greatest = filled.max(axis=1, initial=-np.inf)
    columns = filled.argmax(axis=1).tolist() if filled.shape[1] else [0] * len(filled)
    found = np.isfinite(greatest)
    return np.where(found, greatest, np.nan), [
        c if ok else None for c, ok in zip(columns, found, strict=True)
    ]


def _judged(
    outages: list[Contingency], blocks: list[_Block], limits: OperatingLimits
) -> Iterator[tuple[State, list[Consequence]]]:
    first = 0
    for columns, breaches in blocks:
        names = [outage.name for outage in outages[first : first + len(columns[0])]]
        first += len(names)
        consequences: list[list[Consequence]] = [[] for _ in names]
        for case, change, one in zip(
            breaches.case, breaches.change, described(limits, breaches), strict=True
        ):
            consequences[case].append(
                Consequence(contingency=names[case], change=CHANGES[change], violation=one)
            )
        yield from zip(State.rows(names, *columns), consequences, strict=True)


def _rank(state: State) -> tuple[float, ...]:
    severity = np.inf if state.severity is None else state.severity
    return -severity, -(state.status == "islanded"), -(state.max_loading or 0), state.min_vm_pu or 0
