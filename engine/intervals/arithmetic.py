"""Midpoint-radius interval arithmetic on arrays, rounded outwards.

The processor keeps rounding to nearest. Every operation instead adds a bound on its own rounding
error to the radius: n roundings of a sum or product of magnitudes change it by less than n * EPS
of itself, in whatever order they are made. A complex ball is a disc.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Floats, Ints

EPS = 2.0**-52
TINY = 1e-100  # above any error from underflow, and its cube is still a normal number
LIBRARY_ERROR = 16 * EPS  # allowed to numpy's exp, whose real and complex forms keep a few ulp

Numbers: TypeAlias = NDArray[Any]
Operand: TypeAlias = "Ball | Numbers | complex"


def up(magnitude: Any, roundings: int = 32) -> Floats:
    """An upper bound on the exact value of a sum, product or quotient of non-negative floats."""
    bound: Floats = magnitude * (1 + (roundings + 2) * EPS) + TINY
    return bound


@dataclass(frozen=True, eq=False, slots=True)
class Ball:
    """All numbers within `rad` of `mid`. A plain number or array counts as exact."""

    mid: Numbers
    rad: Floats

    __array_ufunc__ = None  # An array on the left of an operator then defers to the ball.

    @classmethod
    def of(cls, value: Operand) -> "Ball":
        if isinstance(value, Ball):
            return value
        mid = np.asarray(value)
        return cls(mid, np.zeros(mid.shape))

    @classmethod
    def around_zero(cls, radius: Floats) -> "Ball":
        return cls(np.zeros(radius.shape), radius)

    @classmethod
    def between(cls, low: Floats | float, high: Floats) -> "Ball":
        mid = (low + high) / 2
        return cls(mid, up(np.maximum(high - mid, mid - low)))

    @classmethod
    def joined(cls, parts: Sequence["Ball"]) -> "Ball":
        return cls(np.concatenate([p.mid for p in parts]), np.concatenate([p.rad for p in parts]))

    @property
    def low(self) -> Floats:
        return np.asarray(np.nextafter(self.mid - self.rad, -np.inf))

    @property
    def high(self) -> Floats:
        return np.asarray(np.nextafter(self.mid + self.rad, np.inf))

    @property
    def magnitude(self) -> Floats:
        return up(np.abs(self.mid) + self.rad)

    @property
    def real(self) -> "Ball":
        return Ball(self.mid.real, self.rad)

    @property
    def imag(self) -> "Ball":
        return Ball(self.mid.imag, self.rad)

    def parts(self) -> "Ball":
        """The real parts, followed by the imaginary parts."""
        return Ball.joined([self.real, self.imag])

    def conj(self) -> "Ball":
        return Ball(self.mid.conj(), self.rad)

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.mid[index], self.rad[index])

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Operand) -> "Ball":
        if isinstance(other, Ball):
            return _rounded(self.mid + other.mid, self.rad + other.rad)
        return _rounded(self.mid + other, self.rad)

    def __sub__(self, other: Operand) -> "Ball":
        return self + -other

    def __mul__(self, other: Operand) -> "Ball":
        if isinstance(other, Ball):
            spread = np.abs(self.mid) * other.rad + self.rad * (np.abs(other.mid) + other.rad)
            return _rounded(self.mid * other.mid, spread)
        return _rounded(self.mid * other, self.rad * np.abs(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def reciprocal(self) -> "Ball":
        """Of infinite radius where the ball comes near zero."""
        size = np.abs(self.mid)
        clear = size > 2 * self.rad
        mid = 1 / np.where(clear, self.mid, 1)
        gap = np.where(clear, size * (size - self.rad), 1)
        return _rounded(mid, np.where(clear, self.rad / gap + 4 * EPS * np.abs(mid), np.inf))

    def exp(self) -> "Ball":
        mid = np.exp(self.mid)
        spread = np.expm1(self.rad) * (1 + 2 * LIBRARY_ERROR) + LIBRARY_ERROR
        return _rounded(mid, np.abs(mid) * spread)

    def summed(self, groups: Ints, count: int) -> "Ball":
        """The sum of each group of a one-dimensional ball."""
        terms = np.bincount(groups, minlength=count)
        mid = np.zeros(count, dtype=self.mid.dtype)
        np.add.at(mid, groups, self.mid)
        spread = np.bincount(groups, self.rad + EPS * terms[groups] * np.abs(self.mid), count)
        return Ball(mid, up(spread, len(groups) + 8))

    def total(self) -> "Ball":
        """The sum along the first axis, which is kept."""
        terms = len(self.mid)
        spread = (self.rad + EPS * terms * np.abs(self.mid)).sum(axis=0, keepdims=True)
        return Ball(self.mid.sum(axis=0, keepdims=True), up(spread, terms + 8))


def _rounded(mid: Numbers, spread: Floats) -> Ball:
    # A complex product errs by at most sqrt(5) EPS / 2 of its size, and the rest by less.
    return Ball(mid, up(spread + 2 * EPS * np.abs(mid)))


RADIANS_PER_DEGREE = Ball(np.array(np.pi / 180), np.array(EPS * np.pi / 90))
DEGREES_PER_RADIAN = RADIANS_PER_DEGREE.reciprocal()


# Bounds on the tails of power series, for |x| <= reach <= 2. Each tail is below the geometric
# series that its first two terms begin, and the formulas are free of cancellation.


def exp_tail(reach: Floats) -> Floats:
    """exp(x) - 1 - x lies between 0 and this."""
    return up(reach * reach / (2 - reach * (2 / 3)))


def exp_rise(reach: Floats) -> Floats:
    """Bounds |exp(x) - 1|."""
    return up(reach + exp_tail(reach))


def even_tail(reach: Floats) -> Floats:
    """cosh(x) - 1 and 1 - cos(x) lie between 0 and this."""
    square = reach * reach
    return up(square / (2 - square / 6))


def odd_tail(reach: Floats) -> Floats:
    """Bounds |sinh(x) - x| and |x - sin(x)|."""
    square = reach * reach
    return up(reach * square / (6 - square * 0.3))
