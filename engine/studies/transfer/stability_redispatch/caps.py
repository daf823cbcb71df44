"""The published redispatch: cap the critical machines until every fault is only just stable."""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Floats
from engine.studies.transfer.opf.model import Restriction
from engine.studies.transfer.opf.plants import Dispatch
from engine.studies.transfer.stability_redispatch.trials import Loop, Trial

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


def redispatch_by_caps(loop: Loop, static: Trial, rule: Rule, coarseness: float = 1.0) -> bool:
    """Returns whether it settled. `coarseness` widens the tolerance."""
    small_mw = _SETTLED_SHARE * float(np.abs(static.optimum.dispatch.p_mw).sum())
    span_mw = max(abs(static.transfer_mw), static.transfer_mw - loop.opf.problem.base_mw)
    trial, caps = static, np.full(len(static.optimum.dispatch.p_mw), np.inf)
    for turn in range(loop.turns_left):
        # The least cut grows, so that the loop cannot creep.
        cut_mw = max(-_OVERSHOOT * trial.worst.margin.mw, small_mw * 1.5**turn)
        tight = _lowered(
            loop, trial, caps, rule, min(cut_mw, max(_LARGEST_CUT * span_mw, small_mw))
        )
        loose = np.where(tight < caps, trial.optimum.dispatch.p_mw, caps)
        found = _backing_off(loop, trial, tight, loose) if (tight < caps).any() else None
        if found is None:
            return False
        trial, caps = found
        if trial.is_secure:
            return _relaxed(loop, trial, caps, loose, coarseness * small_mw)
    return False


def _lowered(loop: Loop, trial: Trial, caps: Floats, rule: Rule, cut_mw: float) -> Floats:
    """Caps under the present output of the worst fault's critical machines, where there is room."""
    plants, margin = loop.opf.problem.plants, trial.worst.margin
    p_mw, plant = (
        trial.optimum.dispatch.p_mw,
        np.searchsorted(plants.bus, loop.dynamics.machines.bus),
    )
    has_room = (p_mw - plants.p_min_mw)[plant[margin.critical]] > 1e-3
    critical = margin.critical[has_room]
    if not len(critical):
        return caps
    shares = rule(cut_mw, loop.dynamics.machines.inertia[critical], margin.lead[has_room])
    cuts = np.bincount(plant[critical], shares, len(plants))
    return np.where(cuts > 0, np.maximum(p_mw - cuts, plants.p_min_mw), caps)


def _backing_off(
    loop: Loop, last: Trial, tight: Floats, loose: Floats
) -> tuple[Trial, Floats] | None:
    """Where the caps leave no solution, go half the way back to the last point that had one."""
    for step in ("Cap", *["Back off"] * _STEPS_BACK):
        if loop.turns_left > 0 and (trial := _capped(loop, step, tight, last)):
            return trial, tight
        tight = (tight + loose) / 2
    return None


def _relaxed(loop: Loop, secure: Trial, tight: Floats, loose: Floats, small_mw: float) -> bool:
    """Bisect between the last caps, which were too safe, and those before them."""
    moved = tight < loose
    while secure.worst.margin.mw > small_mw and (loose[moved] - tight[moved]).sum() > small_mw:
        if loop.turns_left <= 0:
            return False
        middle = (tight + loose) / 2
        trial = _capped(loop, "Relax", middle, secure)
        if trial and trial.is_secure:
            secure, tight = trial, middle
        else:
            loose = middle
    return True


def _capped(loop: Loop, step: str, caps: Floats, near: Trial) -> Trial | None:
    return loop.attempt(step, Restriction(high=Dispatch(caps, np.full(len(caps), np.inf))), near)
