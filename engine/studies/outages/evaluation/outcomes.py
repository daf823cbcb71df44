"""Solved states held against their limits, and summed up as one outcome for each scenario."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Floats, Ints
from engine.powerflow.solutions import Solutions
from engine.security.limits import (
    TOLERANCE,
    WORSENED_RATING,
    LimitKind,
    OperatingLimits,
    failures,
    operating_limits,
    ratings_mva,
)

FAILED_MARGIN = -1.0
FAILED_STRESS = 1.0

# Harm is counted in three tiers, which rank in this order.
LOST, BROKEN, AFTER_EVENT = range(3)  # with nothing tripped: supply, then a limit; then the rest
UNSOLVED_POINTS = 10_000  # No state with a solution has as many.
CUT_OFF_POINTS = 100  # and as many again for each base MVA that is cut off


@dataclass(frozen=True, eq=False)
class LimitReadings:
    """Arrays are by state, then by branch or limit."""

    solutions: Solutions
    limits: OperatingLimits
    after_event: Bools
    lost: Bools  # by bus: cut off, in a way that counts
    failure: Ints  # a LimitKind: NONE, CUT_OFF or UNSOLVED
    loading: Floats  # 0 for a branch that is out; NaN without a rating, or in a failed state
    excess: Floats

    @classmethod
    def of(
        cls, solutions: Solutions, after_event: Bools, lost: Bools, before_pu: Floats | None
    ) -> Self:
        """`before_pu` holds each state's voltages before its contingency, where those matter."""
        network = solutions.grid.network
        limits = operating_limits(network)
        failure = failures(solutions, lost)
        ratings = np.stack([ratings_mva(network), ratings_mva(network, after_event=True)])
        ratings[np.isinf(ratings)] = np.nan
        loading = solutions.rated_flow_mva / ratings[after_event.astype(np.int64)]
        loading[failure != LimitKind.NONE] = np.nan
        excess = limits.excess(solutions, after_event, before_pu)
        return cls(solutions, limits, after_event, lost, failure, loading, excess)


# `limit`, `state`, `element` and `value` tell of the worst fault or, without one, the least margin.
OUTCOME = np.dtype(
    [
        ("has_work", np.bool_),
        ("has_margin", np.bool_),  # false where no branch has a rating
        ("insecure", np.bool_),
        ("harm", np.int64, (3,)),  # points by tier; all 0 where it is secure
        ("missing_mw", np.float64),  # asked of units beyond what they have
        ("min_margin", np.float64),
        ("mean_margin", np.float64),
        ("stress", np.float64),  # the greatest excess that counts, in ratings; insecure above 0
        ("unsolved", np.bool_),
        ("overloaded", np.bool_),
        ("voltage_excess_pu", np.float64),
        ("broken_share", np.float64),
        ("limit", np.int64),
        ("state", np.int64),
        ("element", np.int64),
        ("value", np.float64),  # a loading, a voltage in pu, or the MW that are asked or cut off
        ("bound", np.float64),  # of a voltage or a plant's MW
    ]
)
Outcomes: TypeAlias = NDArray[np.void]


def evaluate(states: LimitReadings, excused: Floats, *, skip_existing: bool) -> Outcomes:
    """Each state's outcome. `excused` (states, limits) is the excess that does not count."""
    limits = states.limits
    network = limits.network
    failed = states.failure != LimitKind.NONE
    counted = states.excess - excused - TOLERANCE
    is_broken = counted > 0
    is_overloaded = is_broken[:, : len(limits.branches)]
    stress = counted * (WORSENED_RATING / limits.allowance)
    is_rated = ~np.isnan(states.loading)
    mean_loading = np.nansum(states.loading, axis=1) / is_rated.sum(axis=1).clip(1)

    outcomes = np.zeros(len(failed), dtype=OUTCOME)
    outcomes["has_margin"] = failed | is_rated.any(axis=1)
    if skip_existing:
        is_rated[:, limits.branches] &= (excused[:, : len(limits.branches)] == 0) | is_overloaded
    loading = np.where(is_rated, states.loading, -1.0)
    outcomes["limit"] = LimitKind.RATING * is_rated.any(axis=1)
    outcomes["element"] = loading.argmax(axis=1)
    outcomes["value"] = loading.max(axis=1).clip(0)
    outcomes["insecure"] = failed | is_broken.any(axis=1)
    outcomes["min_margin"] = np.where(failed, FAILED_MARGIN, 1 - outcomes["value"])
    outcomes["mean_margin"] = np.where(failed, FAILED_MARGIN, 1 - mean_loading)
    outcomes["stress"] = np.where(failed, FAILED_STRESS, stress.max(axis=1, initial=-1))
    outcomes["unsolved"] = failed
    outcomes["overloaded"] = is_overloaded.any(axis=1)
    outcomes["voltage_excess_pu"] = counted[:, limits.is_voltage].clip(0).sum(axis=1)
    outcomes["broken_share"] = is_broken.sum(axis=1) / (len(network.branches) + len(network.buses))
    outcomes["harm"] = _harm(states, stress)
    if (is_short := is_broken[:, limits.kind == LimitKind.UNIT_MW]).any():
        asked_mw, most_mw = limits.plant_mw(states.solutions)
        outcomes["missing_mw"] = np.where(is_short, asked_mw - most_mw, 0).sum(axis=1)
    if len(broken := np.flatnonzero(is_broken.any(axis=1))):
        _name_faults(outcomes, states, broken, stress[broken].argmax(axis=1))
    if failed.any():
        outcomes["limit"][failed] = states.failure[failed]
        outcomes["value"][failed] = states.solutions.load_cut_off_mw[failed]
    return outcomes


def _harm(states: LimitReadings, stress: Floats) -> Ints:
    """(states, tiers). A limit passed by e has 100 e (1 + e) points, so depth weighs most."""
    solutions = states.solutions
    passed = stress.clip(0)
    broken = np.ceil(100 * (passed * (1 + passed)).sum(axis=1))
    lost = np.zeros(len(broken))
    if (is_cut_off := states.failure == LimitKind.CUT_OFF).any():
        load_mw = solutions.load_cut_off_mw
        cut_off_mw = np.abs(load_mw) + np.abs(solutions.generation_cut_off_mw)
        points = np.ceil(CUT_OFF_POINTS * (1 + cut_off_mw / states.limits.network.base_mva))
        lost += points * (is_cut_off & (load_mw > 0))
        broken += points * (is_cut_off & (load_mw <= 0))
    most = UNSOLVED_POINTS // 2 - 1
    lost = np.where(solutions.solved, lost.clip(max=most), UNSOLVED_POINTS)
    broken = np.where(solutions.solved, broken.clip(max=most), 0)
    intact = ~states.after_event
    tiers = [lost * intact, broken * intact, (lost + broken) * states.after_event]
    return np.column_stack(tiers).astype(np.int64)


def gathered(together: Outcomes, alone: Outcomes, scenario: Ints) -> Ints:
    """The harm (n, tiers) of scenarios of several jobs, given the outcome of each job alone.

    Where jobs that are insecure alone make a worse hour together, that counts for more than their
    hours apart, so no plan gains by stacking them. `scenario` is the row of each of `alone`.
    """
    harm = together["harm"]
    apart = np.zeros_like(harm)
    np.add.at(apart, scenario, alone["harm"])

    def count(chosen: Bools) -> Ints:
        return np.bincount(scenario[chosen], minlength=len(harm))

    is_no_worse = count(np.asarray((alone["harm"] >= harm[scenario]).all(axis=1))) > 0
    # A state with no solution shows no other fault, so it would hide those of the jobs in it.
    is_hidden = alone["insecure"] & (alone["harm"][:, LOST] < UNSOLVED_POINTS)
    is_no_worse &= (harm[:, LOST] < UNSOLVED_POINTS) | (count(is_hidden) == 0)
    is_stacked = (count(alone["insecure"]) > 1) & ~is_no_worse
    stacked = np.maximum(harm, apart)
    stacked[:, AFTER_EVENT] += 1
    return np.where(is_stacked[:, None], stacked, harm)


def _name_faults(outcomes: Outcomes, states: LimitReadings, state: Ints, limit: Ints) -> None:
    """Write one broken limit into the outcome of each of these states."""
    limits = states.limits
    kind = limits.kind[limit]
    excess = states.excess[state, limit]
    bound = np.where(states.after_event[state], limits.bounds(True)[limit], limits.bounds()[limit])
    if (is_plant := kind == LimitKind.UNIT_MW).any():
        plant = np.searchsorted(limits.plants, limits.row[limit[is_plant]])
        bound[is_plant] = limits.plant_mw(states.solutions)[1][state[is_plant], plant]
    outcomes["limit"][state] = kind
    outcomes["element"][state] = limits.row[limit]
    outcomes["bound"][state] = bound
    outcomes["value"][state] = np.select(
        [kind == LimitKind.LOW_VOLTAGE, limits.is_voltage[limit], is_plant],
        [bound - excess, bound + excess, bound * (1 + excess)],
        1 + excess,
    )


def combined(by_state: Outcomes) -> Outcomes:
    """The outcomes (scenarios) of outcomes (scenarios, states)."""
    badness = np.where(by_state["insecure"], 1e6 + by_state["stress"], -by_state["min_margin"])
    worst = np.argmax(badness - ~(by_state["has_margin"] | by_state["insecure"]), axis=1)
    outcomes: Outcomes = by_state[np.arange(len(worst)), worst]
    for name in ("has_margin", "unsolved", "overloaded", "stress", "missing_mw"):
        outcomes[name] = by_state[name].max(axis=1)
    outcomes["min_margin"] = by_state["min_margin"].min(axis=1)
    outcomes["voltage_excess_pu"] = by_state["voltage_excess_pu"].sum(axis=1)
    outcomes["harm"] = by_state["harm"].sum(axis=1)
    outcomes["broken_share"] = by_state["broken_share"].mean(axis=1)
    outcomes["mean_margin"] = by_state["mean_margin"].mean(axis=1)
    return outcomes
