"""Tangent planes of the stability boundary, as cuts for the optimal power flow."""

from dataclasses import dataclass

import numpy as np

from engine.dynamics.initial_state import OperatingPoint, redispatched_point
from engine.dynamics.machines import Machines
from engine.dynamics.sensitivity import parting_gradient
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.studies.transfer.opf.model import Cut, coordinates
from engine.studies.transfer.opf.plants import plants_of
from engine.studies.transfer.stability_redispatch.iterations import (
    GUARD_S,
    DispatchIteration,
    FaultCheck,
)

_AIM_S = 2 * GUARD_S
_BISECTIONS = 9


@dataclass(frozen=True, eq=False)
class _Step:
    """From a secure point, if one is known, to the point that was tried."""

    machines: Machines
    start: OperatingPoint | None
    end: OperatingPoint


def cuts_of(
    machines: Machines, trial: DispatchIteration, centre: DispatchIteration | None
) -> list[Cut]:
    """One for each fault that is near its limit or past it, the tightest last."""
    near = [check for check in trial.checks if check.spare_s is not None]
    near.sort(key=lambda check: -(check.spare_s or 0.0))
    step = _Step(machines, centre.point if centre else None, trial.point)
    return [cut for cut in run_batch(_cut, step, near) if cut is not None]


def _cut(step: _Step, check: FaultCheck) -> Cut | None:
    fault = check.fault
    spare_s = check.spare_s or 0.0
    simulator = Simulator(step.machines, step.end, fault)
    if step.start is not None and not check.margin.stable:
        simulator = _first_to_part(step, step.start, simulator)
        spare_s = 0.0
    return _tangent(simulator, spare_s)


def _first_to_part(step: _Step, start: OperatingPoint, unstable: Simulator) -> Simulator:
    """Where the step crosses the boundary. A clearing time says little far outside it."""
    before = start.network.units
    after = step.end.network.units
    change_mw = after.p_mw - before.p_mw
    change_pu = after.vm_setpoint_pu - before.vm_setpoint_pu
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        point = redispatched_point(start.network, middle * change_mw, middle * change_pu)
        simulator = point and Simulator(step.machines, point, unstable.fault)
        if simulator and simulator.is_stable():
            low = middle
        else:
            high = middle
            unstable = simulator or unstable
    return unstable


def _tangent(simulator: Simulator, spare_s: float) -> Cut | None:
    """The plane on which the critical time, linearised here, is just over the clearing time."""
    gradient = parting_gradient(simulator, simulator.fault.clearing_s + spare_s)
    if gradient is None or (spare_s != 0 and gradient.clearing <= 0):
        return None
    point = simulator.point
    by_plant = []
    plants = plants_of(point.network)
    for part in (np.real, np.imag):
        # A plant's units share a change as they share its present output.
        weight = np.abs(part(point.unit_pu)) + 1e-9
        by_plant.append(plants.summed(weight * part(gradient.unit)) / plants.summed(weight))
    normal = -np.concatenate([gradient.vm, gradient.va[plants.bus], *by_plant])
    least = normal @ coordinates(plants, point) + abs(gradient.clearing) * (_AIM_S - spare_s)
    size = np.linalg.norm(normal)
    return Cut(normal / size, float(least / size)) if 0 < size < np.inf else None
