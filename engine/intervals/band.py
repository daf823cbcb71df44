"""Ranges by bus and by branch, whichever method gave them."""

from dataclasses import dataclass, fields

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.intervals.arithmetic import round_up
from engine.intervals.enclosure import Enclosure
from engine.intervals.point import OperatingPoint
from engine.network.model import Network
from engine.powerflow.solutions import Solutions
from engine.security.limits import LimitKind, OperatingLimits

_JUDGED = (LimitKind.RATING, LimitKind.LOW_VOLTAGE, LimitKind.HIGH_VOLTAGE)
AT_SETPOINT_PU = 1e-12  # A band that is narrower is a set point, and its rounding.


@dataclass(frozen=True)
class Band:
    """Each array has the low ends, then the high ends. NaN is no bound."""

    vm_pu: Floats
    va_deg: Floats
    p_mw: Floats
    q_mvar: Floats
    loading: Floats
    loss_mw: Floats
    reference_mw: Floats  # by reference

    @classmethod
    def reached_by(cls, solutions: Solutions, point: OperatingPoint) -> "Band":
        """The range of the cases that were solved."""
        solved: Bools = solutions.solved

        def ends(values: Floats) -> Floats:
            if not solved.any():
                return np.full((2, *values.shape[1:]), np.nan)
            values = values if solved.all() else values[solved]
            return np.array([values.min(axis=0), values.max(axis=0)])

        # Measured from the solved point, an angle cannot wrap at 180 degrees.
        va_deg = point.by_bus(point.va_deg)
        turned = np.angle(solutions.voltage_pu * np.exp(-1j * np.radians(va_deg)), deg=True)
        return cls(
            ends(np.abs(solutions.voltage_pu)),
            np.where(point.node >= 0, ends(turned) + va_deg, 0.0),
            ends(solutions.from_mva.real),
            ends(solutions.from_mva.imag),
            ends(solutions.loading),
            ends(solutions.loss_mw),
            ends(point.at_references(solutions.unit_mw)),
        )

    @classmethod
    def enclosed_by(cls, enclosure: Enclosure, point: OperatingPoint) -> "Band":
        """The ends of an enclosure, moved from nodes and branch ends to buses and branches."""
        vm_pu = enclosure.vm_pu.ends
        is_held = point.regulated[enclosure.vm_pu.rad[point.regulated] < AT_SETPOINT_PU]
        vm_pu[:, is_held] = point.vm_pu[is_held]
        va_deg = enclosure.va_deg.ends
        va_deg[:, point.is_reference] = point.va_deg[point.is_reference]
        loss_mw = enclosure.loss_mw.ends
        if point.is_passive:
            loss_mw = np.maximum(loss_mw, 0.0)
        return cls(
            point.by_bus(vm_pu),
            point.by_bus(va_deg),
            *_flows(enclosure, point),
            loss_mw,
            enclosure.reference_mw.ends,
        )

    def excess(self, limits: OperatingLimits) -> Floats:
        """By limit on a rating or a voltage: how far the band passes it. NaN without a bound."""
        excess = np.full(len(limits), np.nan)
        bounds = limits.bounds()
        rated, low, high = (limits.kind == kind for kind in _JUDGED)
        excess[rated] = self.loading[1, limits.row[rated]] - 1
        excess[low] = bounds[low] - self.vm_pu[0, limits.row[low]]
        excess[high] = self.vm_pu[1, limits.row[high]] - bounds[high]
        return excess

    def hull(self, other: "Band") -> "Band":
        """The least band that holds both."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Band(*(np.array([np.fmin(a[0], b[0]), np.fmax(a[1], b[1])]) for a, b in pairs))


def band_limits(network: Network) -> OperatingLimits:
    """The ratings and voltage limits against which a band is held, built once."""
    return network.derived(_limits)


def _limits(network: Network) -> OperatingLimits:
    return OperatingLimits(network, unit_mw=False)


def _flows(enclosure: Enclosure, point: OperatingPoint) -> tuple[Floats, Floats, Floats]:
    branches = point.network.branches
    rows = point.branch_rows
    p_mw, q_mvar, loading = np.zeros((3, 2, len(branches)))
    p_mw[:, rows] = enclosure.p_mw.ends[:, : len(rows)]
    q_mvar[:, rows] = enclosure.q_mvar.ends[:, : len(rows)]
    at = np.tile(rows, 2)[enclosure.ends]
    most_mva = np.hypot(enclosure.p_mw.magnitude, enclosure.q_mvar.magnitude)
    lowest_pu = enclosure.vm_pu.low[np.concatenate(point.branch_nodes)[enclosure.ends]]
    # A rating in amperes carries less at a low voltage.
    allowed_mva = branches.rating_mva[at] * np.where(
        branches.rating_is_current[at], lowest_pu.clip(1e-3), 1.0
    )
    np.maximum.at(loading[1], at, round_up(most_mva / allowed_mva))
    for values in (p_mw, q_mvar, loading):
        values[:, point.jumper_rows] = np.nan
    return p_mw, q_mvar, loading
