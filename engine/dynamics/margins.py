"""A fault's margin in MW: how much generation could move to its critical machines."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint, redispatched_point
from engine.dynamics.machines import Machines
from engine.dynamics.sime import Equivalent, equivalent_of
from engine.dynamics.simulation import Simulator

_PROBE_SHARE = 0.1  # of the rough margin
_LEAST_PROBE_MW = 0.05
_CREDIBLE = (0.1, 2.0)  # the probed margin over the rough one
_LADDER = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)  # times the estimate
_PRECISION = 0.01
_PRECISION_MW = 0.02


@dataclass(frozen=True, eq=False)
class Margin:
    """`critical` lists machines, the leading one first; `lead` is their angle over the rest."""

    stable: bool
    energy_pu: float
    mw: float
    critical: Ints
    lead: Floats
    peak_spread: float
    parts_at_s: float | None


def estimated_margin(simulator: Simulator) -> Margin:
    """SIME's margin, over its sensitivity to a small cut in the critical machines' output."""
    swing = simulator.run()
    equivalent = equivalent_of(simulator, swing)
    members = simulator.fault.members
    critical = equivalent.critical
    angle = swing.angle[swing.spread.argmax()]
    lead = angle - np.average(
        angle[~critical], weights=simulator.machines.inertia[members][~critical]
    )
    order = [machine for machine in np.argsort(-lead) if critical[machine]]
    return Margin(
        swing.stable,
        equivalent.margin,
        _in_mw(simulator, equivalent),
        members[order],
        np.maximum(lead[order], 1e-3),
        float(swing.spread.max()),
        None if swing.stable else float(swing.time_s[-1]),
    )


def _in_mw(simulator: Simulator, equivalent: Equivalent) -> float:
    rough_mw = equivalent.rough_margin_pu * simulator.point.network.base_mva
    probe_mw = max(_PROBE_SHARE * abs(rough_mw), _LEAST_PROBE_MW)
    eased = _shifted(simulator, equivalent.critical, -probe_mw)
    if eased is None:
        return rough_mw
    gain = Equivalent(eased, eased.run(), equivalent.critical).margin - equivalent.margin
    probed_mw = equivalent.margin * probe_mw / gain if gain > 0 else 0.0
    return probed_mw if _CREDIBLE[0] < probed_mw / rough_mw < _CREDIBLE[1] else rough_mw


def simulated_margin_mw(simulator: Simulator, estimate: Margin) -> float | None:
    """The shift at which the simulation's verdict changes, looked for around the estimate.

    A shift with no power flow is not stable. Where the verdict never changes, a stable fault
    gets the greatest shift tried, and an unstable one None.
    """
    critical = np.isin(simulator.fault.members, estimate.critical)
    sign = 1.0 if estimate.stable else -1.0

    def changes(size_mw: float) -> bool:
        shifted = _shifted(simulator, critical, sign * size_mw)
        return (shifted is not None and shifted.is_stable()) != estimate.stable

    near_mw = 0.0
    for far_mw in _rungs(simulator, critical, estimate):
        if changes(far_mw):
            return sign * _narrowed(changes, near_mw, far_mw)
        near_mw = far_mw
    return near_mw if estimate.stable else None


def _rungs(simulator: Simulator, critical: Bools, estimate: Margin) -> list[float]:
    output_mw = abs(simulator.output_pu.real[critical].sum()) * simulator.point.network.base_mva
    rungs = [abs(estimate.mw) * factor for factor in _LADDER]
    further = [output_mw * share for share in (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 1.0)]
    return rungs + [size for size in further if size > rungs[-1]]


def _narrowed(changes: Callable[[float], bool], near_mw: float, far_mw: float) -> float:
    while far_mw - near_mw > max(_PRECISION * far_mw, _PRECISION_MW):
        middle_mw = (near_mw + far_mw) / 2
        near_mw, far_mw = (near_mw, middle_mw) if changes(middle_mw) else (middle_mw, far_mw)
    return (near_mw + far_mw) / 2


def _shifted(simulator: Simulator, critical: Bools, shift_mw: float) -> Simulator | None:
    machines = simulator.machines
    point = simulator.point
    fault = simulator.fault
    moved = redispatched_point(point.network, shift_mw * _shares(machines, point, fault, critical))
    return None if moved is None else Simulator(machines, moved, fault)


def _shares(machines: Machines, point: OperatingPoint, fault: Fault, critical: Bools) -> Floats:
    """By unit: within each group by inertia, and without the condensers unless it has no other."""
    is_generator = machines.summed(np.abs(point.unit_pu.real) + 0j).real > 1e-6
    shares = np.zeros(len(machines))
    for group, sign in ((fault.members[critical], 1.0), (fault.members[~critical], -1.0)):
        is_infinite = machines.is_infinite[group]
        takers = group[is_generator[group] | is_infinite] if is_generator[group].any() else group
        shares[takers] = sign * machines.inertia[takers] / machines.inertia[takers].sum()
    return machines.spread(shares)
