"""Ranges by bus and by branch, whichever method gave them."""

from dataclasses import dataclass, fields

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.intervals.arithmetic import MidRadInterval, round_up
from engine.intervals.enclosure import Enclosure
from engine.intervals.point import OperatingPoint
from engine.powerflow.solutions import Solutions

TOLERANCE = 1e-9  # a set point that equals its limit is not past it


@dataclass(frozen=True)
class Band:
    """Each array has the low ends, then the high ends. NaN is no bound."""

    vm_pu: Floats
    va_deg: Floats
    p_mw: Floats
    q_mvar: Floats
    loading: Floats
    loss_mw: Floats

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
        )

    @classmethod
    def enclosed_by(cls, enclosure: Enclosure, point: OperatingPoint) -> "Band":
        """The ends of an enclosure, moved from nodes and branch ends to buses and branches."""
        vm_pu, va_deg = _ends(enclosure.vm_pu), _ends(enclosure.va_deg)
        vm_pu[:, point.held] = point.vm_pu[point.held]
        va_deg[:, point.is_reference] = point.va_deg[point.is_reference]
        loss_mw = _ends(enclosure.loss_mw)
        if point.is_passive:
            loss_mw = np.maximum(loss_mw, 0.0)
        return cls(point.by_bus(vm_pu), point.by_bus(va_deg), *_flows(enclosure, point), loss_mw)

    def hull(self, other: "Band") -> "Band":
        """The least band that holds both."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Band(*(np.array([np.fmin(a[0], b[0]), np.fmax(a[1], b[1])]) for a, b in pairs))


def _ends(interval: MidRadInterval) -> Floats:
    return np.array([interval.low, interval.high])


def _flows(enclosure: Enclosure, point: OperatingPoint) -> tuple[Floats, Floats, Floats]:
    branches, rows = point.network.branches, point.branch_rows
    p_mw, q_mvar, loading = np.zeros((3, 2, len(branches)))
    p_mw[:, rows] = _ends(enclosure.p_mw)[:, : len(rows)]
    q_mvar[:, rows] = _ends(enclosure.q_mvar)[:, : len(rows)]
    at = np.tile(rows, 2)[enclosure.ends]
    most_mva = np.hypot(enclosure.p_mw.magnitude, enclosure.q_mvar.magnitude)
    np.maximum.at(loading[1], at, round_up(most_mva / branches.rating_mva[at]))
    for values in (p_mw, q_mvar, loading):
        values[:, point.jumper_rows] = np.nan
    return p_mw, q_mvar, loading
