"""Solved states held against their limits.

A state's limits stand side by side: each branch's rating, each bus's least voltage, each bus's
greatest. A limit's excess is how far it is broken, in ratings or in pu: negative where it is kept.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.security.limits import WORSENED_PU, WORSENED_RATING

ROUNDING = 1e-6  # A set point that lies on its limit breaks nothing.
FAILED_MARGIN = -1.0
FAILED_STRESS = 1.0


class Limit(IntEnum):
    NONE = 0
    RATING = 1
    LOW_VOLTAGE = 2
    HIGH_VOLTAGE = 3
    CUT_OFF = 4
    UNSOLVED = 5


@dataclass(frozen=True, eq=False)
class States:
    """Arrays are by state, then by branch or bus."""

    network: Network
    failure: Ints  # a Limit: NONE, CUT_OFF or UNSOLVED
    loading: Floats  # 0 for a branch that is out; NaN without a rating, or in a failed state
    vm_pu: Floats  # NaN where the bus is dead or internal, or the state failed

    @property
    def failed(self) -> Bools:
        return np.asarray(self.failure != Limit.NONE)

    @cached_property
    def excess(self) -> Floats:
        """Minus infinity where there is no limit or no value."""
        buses = self.network.buses
        parts = [self.loading - 1, buses.vm_min_pu - self.vm_pu, self.vm_pu - buses.vm_max_pu]
        return np.asarray(np.fmax(np.concatenate(parts, axis=1), -np.inf))

    def value(self, state: Ints, limit: Ints) -> Floats:
        """The loading or the voltage that these limits apply to."""
        kind, row = limit_at(self.network, limit)
        is_rating = kind == Limit.RATING
        loading, vm_pu = self.loading[state, row * is_rating], self.vm_pu[state, row * ~is_rating]
        return np.asarray(np.where(is_rating, loading, vm_pu))


def limit_at(network: Network, limit: Ints) -> tuple[Ints, Ints]:
    """The kind of each limit, and the row of its branch or bus."""
    firsts = np.cumsum([0, len(network.branches), len(network.buses)])
    kind = np.searchsorted(firsts, limit, side="right")
    return kind, limit - firsts[kind - 1]


def allowances(network: Network) -> Floats:
    """By limit: how much the outages may worsen it, if it is broken with nothing out."""
    counts = [len(network.branches), 2 * len(network.buses)]
    return np.repeat([WORSENED_RATING, WORSENED_PU], counts)


# `limit`, `state`, `element` and `value` tell of the worst fault or, without one, the least margin.
OUTCOME = np.dtype(
    [
        ("has_work", np.bool_),
        ("has_margin", np.bool_),  # false where no branch has a rating
        ("insecure", np.bool_),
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
        ("value", np.float64),
    ]
)
Outcomes: TypeAlias = NDArray[np.void]


def judged(states: States, excused: Floats, *, skip_existing: bool) -> Outcomes:
    """Each state's outcome. `excused` is the excess up to which a limit does not count."""
    network, failed, everyone = states.network, states.failed, np.arange(len(states.failure))
    branches = len(network.branches)
    counted = states.excess - excused - ROUNDING
    is_broken = counted > 0
    stress = counted * (WORSENED_RATING / allowances(network))
    is_rated = ~np.isnan(states.loading)
    loading = np.where(is_rated, states.loading, 0.0)
    mean_loading = loading.sum(axis=1) / is_rated.sum(axis=1).clip(1)
    has_margin = failed | is_rated.any(axis=1)
    if skip_existing:
        is_rated &= (excused[:, :branches] == 0) | is_broken[:, :branches]
    loading = np.where(is_rated, loading, -1.0)
    tightest = loading.argmax(axis=1)

    outcomes = np.zeros(len(failed), dtype=OUTCOME)
    outcomes["has_margin"] = has_margin
    outcomes["insecure"] = failed | is_broken.any(axis=1)
    outcomes["min_margin"] = np.where(
        failed, FAILED_MARGIN, 1 - loading[everyone, tightest].clip(0)
    )
    outcomes["mean_margin"] = np.where(failed, FAILED_MARGIN, 1 - mean_loading)
    outcomes["stress"] = np.where(failed, FAILED_STRESS, stress.max(axis=1).clip(-1))
    outcomes["unsolved"] = failed
    outcomes["overloaded"] = is_broken[:, :branches].any(axis=1)
    outcomes["voltage_excess_pu"] = counted[:, branches:].clip(0).sum(axis=1)
    outcomes["broken_share"] = is_broken.sum(axis=1) / (branches + len(network.buses))
    limit = np.where(outcomes["insecure"], stress.argmax(axis=1), tightest)
    kind, outcomes["element"] = limit_at(network, limit)
    is_named = outcomes["insecure"] | is_rated.any(axis=1)
    outcomes["limit"] = np.where(failed, states.failure, kind * is_named)
    outcomes["value"] = states.value(everyone, limit)
    return outcomes


def combined(by_state: Outcomes) -> Outcomes:
    """The outcomes (scenarios) of outcomes (scenarios, states)."""
    badness = np.where(by_state["insecure"], 1e6 + by_state["stress"], -by_state["min_margin"])
    worst = np.argmax(badness - ~(by_state["has_margin"] | by_state["insecure"]), axis=1)
    outcomes: Outcomes = by_state[np.arange(len(worst)), worst]
    for name in ("has_margin", "unsolved", "overloaded", "stress"):
        outcomes[name] = by_state[name].max(axis=1)
    outcomes["min_margin"] = by_state["min_margin"].min(axis=1)
    outcomes["voltage_excess_pu"] = by_state["voltage_excess_pu"].sum(axis=1)
    outcomes["broken_share"] = by_state["broken_share"].mean(axis=1)
    outcomes["mean_margin"] = by_state["mean_margin"].mean(axis=1)
    return outcomes
