"""The published redispatch: cap the critical machines until every fault is only just stable."""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Floats
from engine.studies.transfer.opf.model import ExtraConstraints
from engine.studies.transfer.opf.plants import Dispatch
from engine.studies.transfer.stability_redispatch.iterations import (
    DispatchIteration,
    RedispatchSearch,
)

Rule = Callable[[float, Floats, Floats], Floats]

_SETTLED_SHARE = 2e-4  # of all generation: a margin or a change of cap that no longer matters
_LARGEST_CUT = 0.2  # of the static transfer, in one turn
_OVERSHOOT = 1.1
_STEPS_BACK = 4


def most_critical(cut_mw: float, inertia: Floats, lead: Floats) -> Floats:
    """The leading machine takes the whole cut."""
    return np.where(np.arange(len(lead)) == lead.argmax(), cut_mw, 0.0)


def proportional(cut_mw: float, inertia: Floats, lead: Floats) -> Floats:
    """Each critical machine takes a share by its inertia times its angle over the others."""
    return np.asarray(cut_mw * inertia * lead / (inertia @ lead))


def redispatch_by_caps(
    search: RedispatchSearch, static: DispatchIteration, rule: Rule, coarseness: float = 1.0
) -> bool:
    """Returns whether it settled. `coarseness` widens the tolerance."""
    small_mw = _SETTLED_SHARE * float(np.abs(static.optimum.dispatch.p_mw).sum())
    span_mw = max(abs(static.transfer_mw), static.transfer_mw - search.opf.problem.base_mw)
    trial = static
    caps = np.full(len(static.optimum.dispatch.p_mw), np.inf)
    for turn in range(search.turns_left):
        # The least cut grows, so that the search cannot creep.
        cut_mw = max(-_OVERSHOOT * trial.worst.margin.mw, small_mw * 1.5**turn)
        tight = _lowered(
            search, trial, caps, rule, min(cut_mw, max(_LARGEST_CUT * span_mw, small_mw))
        )
        loose = np.where(tight < caps, trial.optimum.dispatch.p_mw, caps)
        found = _backing_off(search, trial, tight, loose) if (tight < caps).any() else None
        if found is None:
            return False
        trial, caps = found
        if trial.is_secure:
            return _relaxed(search, trial, caps, loose, coarseness * small_mw)
    return False


def _lowered(
    search: RedispatchSearch, trial: DispatchIteration, caps: Floats, rule: Rule, cut_mw: float
) -> Floats:
    """Caps under the present output of the worst fault's critical machines, where there is room."""
    plants = search.opf.problem.plants
    least_mw = search.opf.problem.p_min_mw
    margin = trial.worst.margin
    p_mw = trial.optimum.dispatch.p_mw
    plant = np.searchsorted(plants.bus, search.fault_set.machines.bus)
    has_room = (p_mw - least_mw)[plant[margin.critical]] > 1e-3
    critical = margin.critical[has_room]
    if not len(critical):
        return caps
    shares = rule(cut_mw, search.fault_set.machines.inertia[critical], margin.lead[has_room])
    cuts = np.bincount(plant[critical], shares, len(plants))
    return np.where(cuts > 0, np.maximum(p_mw - cuts, least_mw), caps)


def _backing_off(
    search: RedispatchSearch, last: DispatchIteration, tight: Floats, loose: Floats
) -> tuple[DispatchIteration, Floats] | None:
    """Where the caps leave no solution, go half the way back to the last point that had one."""
    for step in ("Cap", *["Back off"] * _STEPS_BACK):
        if search.turns_left > 0 and (trial := _capped(search, step, tight, last)):
            return trial, tight
        tight = (tight + loose) / 2
    return None


def _relaxed(
    search: RedispatchSearch,
    secure: DispatchIteration,
    tight: Floats,
    loose: Floats,
    small_mw: float,
) -> bool:
    """Bisect between the last caps, which were too safe, and those before them."""
    moved = tight < loose
    while secure.worst.margin.mw > small_mw and (loose[moved] - tight[moved]).sum() > small_mw:
        if search.turns_left <= 0:
            return False
        middle = (tight + loose) / 2
        trial = _capped(search, "Relax", middle, secure)
        if trial and trial.is_secure:
            secure = trial
            tight = middle
        else:
            loose = middle
    return True


def _capped(
    search: RedispatchSearch, step: str, caps: Floats, near: DispatchIteration
) -> DispatchIteration | None:
    return search.attempt(
        step, ExtraConstraints(high=Dispatch(caps, np.full(len(caps), np.inf))), near
    )
