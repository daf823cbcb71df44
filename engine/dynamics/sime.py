"""SIME: a run seen as one machine against an infinite bus, and that machine's energy margin.

With the critical group's inertia Mc and the others' Mn, the equivalent has M = Mc Mn / (Mc + Mn).
Its angle is the difference of the groups' inertia-weighted means, and its powers are
M (Pc / Mc - Pn / Mn). The margin is its decelerating area less its accelerating area.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.dynamics.models.classical import INERTIA, MECHANICAL
from engine.dynamics.simulation import Simulator, Swing

_MAX_SPLITS = 3
_AS_WIDE = np.radians(1.0)
_LEAST_ENERGY = 1e-9  # keeps the margin's sign that of the simulation's verdict


@dataclass(frozen=True)
class Sine:
    """`Pe = offset + peak * sin(angle - shift)`."""

    offset_pu: float
    peak_pu: float
    shift: float

    def power_pu(self, angle: Floats) -> Floats:
        """Pe at these angles, in radians."""
        return np.asarray(self.offset_pu + self.peak_pu * np.sin(angle - self.shift))

    def unstable_angle(self, mechanical_pu: float, beyond: float) -> float:
        """The first angle past `beyond` at which Pe falls below Pm; `beyond` if it is below."""
        if self.power_pu(np.array(beyond)) <= mechanical_pu:
            return beyond
        level = (mechanical_pu - self.offset_pu) / max(self.peak_pu, 1e-12)
        falling = self.shift + np.pi - np.arcsin(max(level, -1.0))
        return float(beyond + (falling - beyond) % (2 * np.pi))

    def area(self, mechanical_pu: float, start: float, end: float) -> float:
        """The area between Pe and Pm from one angle to another, in pu radians."""
        swept = np.cos(start - self.shift) - np.cos(end - self.shift)
        return float((self.offset_pu - mechanical_pu) * (end - start) + self.peak_pu * swept)


class Equivalent:
    """The one-machine equivalent of a run, for one split of the machines."""

    def __init__(self, simulator: Simulator, swing: Swing, critical: Bools) -> None:
        self.swing = swing
        self.critical = critical
        inertia = simulator.constants[INERTIA]
        leading = inertia[critical].sum()
        others = inertia[~critical].sum()
        self.inertia = float(leading * others / (leading + others))
        per_inertia = np.where(critical, 1 / leading, -1 / others)
        self._power_weights = self.inertia * per_inertia
        self.angle: Floats = swing.angle @ (inertia * per_inertia)
        self.speed: Floats = swing.speed @ (inertia * per_inertia)
        self.electrical_pu: Floats = swing.electrical_pu @ self._power_weights
        self.mechanical_pu = float(simulator.constants[MECHANICAL] @ self._power_weights)
        self.sine: Sine | None = None
        if swing.stable:
            self.instant = self._return_instant()
            self.sine = self._sine(simulator)
            self.limit_angle = self._limit_angle(self.sine)
            unused = self.sine.area(self.mechanical_pu, self.angle[self.instant], self.limit_angle)
            self.margin = max(unused, _LEAST_ENERGY)
        else:
            self.instant = self._parting_instant()
            self.limit_angle = float(self.angle[self.instant])
            kinetic = float(self.inertia * self.speed[self.instant] ** 2 / 2)
            self.margin = -max(kinetic, _LEAST_ENERGY)

    @property
    def rough_margin_pu(self) -> float:
        """More Pm takes a strip off the margin, as wide as the swing."""
        return self.margin / max(self.limit_angle - float(self.angle[0]), 0.1)

    def _sine(self, simulator: Simulator) -> Sine:
        """Pe as the critical group turns on, rigid, from its return. Three angles fix it."""
        turns = np.array([0.0, np.pi / 2, np.pi])
        angles = self.swing.angle[self.instant] + np.outer(turns, self.critical)
        here, quarter, half = simulator.power_after(angles) @ self._power_weights
        offset = (here + half) / 2
        phase = np.arctan2(here - offset, quarter - offset)
        peak = np.hypot(here - offset, quarter - offset)
        return Sine(float(offset), float(peak), float(self.angle[self.instant] - phase))

    def _limit_angle(self, sine: Sine) -> float:
        turned = float(self.angle[self.instant])
        half_turn = turned + np.pi - float(self.swing.spread[self.instant])
        return min(sine.unstable_angle(self.mechanical_pu, turned), half_turn)

    def _return_instant(self) -> int:
        """The top of the first swing that is as wide as any."""
        angle = self.angle[self.swing.cleared :]
        is_top = np.append(angle[1:] <= angle[:-1], True) & (angle >= angle.max() - _AS_WIDE)
        return self.swing.cleared + int(is_top.argmax())

    def _parting_instant(self) -> int:
        """Where, in the last forward swing, Pa comes back to zero, or else comes nearest to it."""
        last = len(self.speed) - 1
        backward = np.flatnonzero(self.speed <= 0)
        start = min(max(self.swing.cleared, backward[-1] + 1 if len(backward) else 0), last)
        accelerating = self.mechanical_pu - self.electrical_pu[start:]
        if (accelerating < 0).any():
            braked = start + int((accelerating < 0).argmax())
            return int(braked + self.speed[braked:].argmin())
        return int(start + accelerating.argmin())


def equivalent_of(simulator: Simulator, swing: Swing) -> Equivalent:
    """Of the splits at the widest gaps between angles, the one with the least margin."""
    equivalents = [Equivalent(simulator, swing, critical) for critical in _splits(swing)]
    if swing.stable:
        return min(equivalents, key=lambda one: one.rough_margin_pu)
    return min(equivalents, key=lambda one: one.margin)


def _splits(swing: Swing) -> list[Bools]:
    """Taken where the machines are furthest apart. A gap under half the widest is no split."""
    angle = swing.angle[swing.spread.argmax()]
    if swing.stable and np.ptp(angle) < np.pi / 2:
        # In a mild swing the gaps are those of the power flow; what moved says more.
        moved = swing.angle - swing.angle[0]
        angle = moved[np.ptp(moved, axis=1).argmax()]
    order = np.argsort(angle)
    rank = np.argsort(order)
    gaps = np.diff(angle[order])
    widest = np.argsort(-gaps)[:_MAX_SPLITS]
    return [rank > gap for gap in widest if gaps[gap] >= gaps.max() / 2]
