"""The default redispatch: linear cuts in every plant's P and V, inside a trust region.

Each fault near its limit gives a tangent of the stability boundary. A step that proves unstable
adds its tangents and is tried again; one that gains moves the centre. The boundary is neither
smooth nor convex, so when the cuts allow no gain, those made elsewhere are dropped.
"""

import numpy as np

from engine.studies.transfer.opf.model import Cut, ExtraConstraints, coordinates
from engine.studies.transfer.opf.plants import Dispatch, Plants
from engine.studies.transfer.stability_redispatch.iterations import (
    DispatchIteration,
    RedispatchSearch,
)
from engine.studies.transfer.stability_redispatch.tangents import cuts_of

CUT_SLOTS = 24
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.1, 0.4, 2e-3  # shares of a plant's size
_VOLTAGE_SPAN_PU = 0.3  # the voltage step at a radius of 1
_WORTHWHILE = 3e-4  # the least gain, as a share of the transfer
_MISSES_A_RADIUS = 3
_FIRST_SETBACK = 1e-4  # of a cut, in pu; it doubles with each miss in a row


def redispatch_by_cuts(
    search: RedispatchSearch, centre: DispatchIteration, ceiling_mw: float
) -> bool:
    """Climb from a secure point. Returns whether it settled."""
    plants = search.opf.problem.plants
    machines = search.fault_set.machines
    small_mw = _WORTHWHILE * max(abs(ceiling_mw), abs(centre.transfer_mw))
    cuts = own = cuts_of(machines, centre, centre)
    radius = _FIRST_RADIUS
    misses = 0
    dropped_at_mw = -np.inf
    while search.turns_left > 0 and radius > _LEAST_RADIUS:
        kept = _admitting(plants, centre, cuts[-CUT_SLOTS:], _FIRST_SETBACK * 2**misses)
        optimum = search.solve(
            ExtraConstraints(*_region(plants, centre, radius), cuts=kept), centre
        )
        if optimum is None:
            radius /= 2
        elif optimum.transfer_mw < centre.transfer_mw + small_mw:
            if len(cuts) == len(own) or centre.transfer_mw < dropped_at_mw + 2 * small_mw:
                return True
            cuts = own
            misses = 0
            dropped_at_mw = centre.transfer_mw
        elif (trial := search.evaluate("Cut", optimum)).is_secure:
            radius = min(2 * radius, _LARGEST_RADIUS) if misses <= 1 else radius
            own = cuts_of(machines, trial, trial)
            centre = trial
            cuts = cuts + own
            misses = 0
        else:
            cuts = cuts + cuts_of(machines, trial, centre)
            misses = misses + 1
            radius /= 2 if misses % _MISSES_A_RADIUS == 0 else 1
    return radius <= _LEAST_RADIUS


def restored(
    search: RedispatchSearch, trial: DispatchIteration, turns: int
) -> DispatchIteration | None:
    """A secure point, reached from an unstable one by its cuts alone, if they lead to one.

    Cuts that leave no solution are asked for only half of the way.
    """
    plants = search.opf.problem.plants
    cuts = cuts_of(search.fault_set.machines, trial, None)
    for _ in range(min(turns, search.turns_left) if cuts else 0):
        found = search.attempt(
            "Restore", ExtraConstraints(cuts=cuts[-CUT_SLOTS:], aim="min_reactive_loss"), trial
        )
        if found is None:
            here = coordinates(plants, trial.point)
            cuts = [
                Cut(cut.normal, min(cut.least, float(cut.least + cut.normal @ here) / 2))
                for cut in cuts
            ]
        elif found.is_secure:
            return found
        else:
            trial = found
            cuts = cuts + cuts_of(search.fault_set.machines, found, None)
    return None


def _region(plants: Plants, centre: DispatchIteration, radius: float) -> tuple[Dispatch, Dispatch]:
    p_mw = centre.optimum.dispatch.p_mw
    vm_pu = centre.optimum.dispatch.vm_pu
    size_mw = np.minimum(plants.p_max_mw - plants.p_min_mw, np.abs(p_mw).sum())
    step_mw = radius * size_mw
    step_pu = radius * _VOLTAGE_SPAN_PU
    return Dispatch(p_mw - step_mw, vm_pu - step_pu), Dispatch(p_mw + step_mw, vm_pu + step_pu)


def _admitting(
    plants: Plants, centre: DispatchIteration, cuts: list[Cut], setback: float
) -> list[Cut]:
    """The cuts set back a little, but never so far as to cut off the secure centre."""
    here = coordinates(plants, centre.point)
    return [Cut(cut.normal, min(cut.least + setback, float(cut.normal @ here))) for cut in cuts]
