"""Midpoint-radius interval arithmetic on arrays, rounded outwards.

The processor keeps rounding to nearest. Every operation instead adds a bound on its own rounding
error to the radius: n roundings of a sum or product of magnitudes change it by less than n * EPS
of itself, in whatever order they are made. A complex interval is a disc.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Floats, Ints

EPS = 2.0**-52
TINY = 1e-100  # above any error from underflow, and its cube is still a normal number
LIBRARY_ERROR = 16 * EPS  # allowed to numpy's exp and log, which keep a few ulp

Numbers: TypeAlias = NDArray[Any]
Operand: TypeAlias = "MidRadInterval | Numbers | complex"


def round_up(magnitude: Any, roundings: int = 32) -> Floats:
    """An upper bound on the exact value of a sum, product or quotient of non-negative floats."""
    bound: Floats = magnitude * (1 + (roundings + 2) * EPS) + TINY
    return bound


@dataclass(frozen=True, eq=False, slots=True)
class MidRadInterval:
    """All numbers within `rad` of `mid`. A plain number or array counts as exact."""

    mid: Numbers
    rad: Floats

    __array_ufunc__ = None  # An array on the left of an operator then defers to the interval.

    @classmethod
    def of(cls, value: Operand) -> "MidRadInterval":
        """The value itself, or an exact number as an interval."""
        if isinstance(value, MidRadInterval):
            return value
        mid = np.asarray(value)
        return cls(mid, np.zeros(mid.shape))

    @classmethod
    def around_zero(cls, radius: Floats) -> "MidRadInterval":
        """From -radius to radius."""
        return cls(np.zeros(radius.shape), radius)

    @classmethod
    def between(cls, low: Floats | float, high: Floats) -> "MidRadInterval":
        """From low to high."""
        mid = (low + high) / 2
        return cls(mid, round_up(np.maximum(high - mid, mid - low)))

    @classmethod
    def joined(cls, parts: Sequence["MidRadInterval"]) -> "MidRadInterval":
        """The parts end to end, along their first axis."""
        return cls(np.concatenate([p.mid for p in parts]), np.concatenate([p.rad for p in parts]))

    @property
    def low(self) -> Floats:
        """A lower bound, for real intervals."""
        return np.asarray(np.nextafter(self.mid - self.rad, -np.inf))

    @property
    def high(self) -> Floats:
        """An upper bound, for real intervals."""
        return np.asarray(np.nextafter(self.mid + self.rad, np.inf))

    @property
    def ends(self) -> Floats:
        """(2, ...): `low`, then `high`."""
        return np.array([self.low, self.high])

    @property
    def magnitude(self) -> Floats:
        """An upper bound on the absolute value."""
        return round_up(np.abs(self.mid) + self.rad)

    @property
    def real(self) -> "MidRadInterval":
        """The real part."""
        return MidRadInterval(self.mid.real, self.rad)

    @property
    def imag(self) -> "MidRadInterval":
        """The imaginary part."""
        return MidRadInterval(self.mid.imag, self.rad)

    def parts(self) -> "MidRadInterval":
        """The real parts, followed by the imaginary parts."""
        return MidRadInterval.joined([self.real, self.imag])

    def conj(self) -> "MidRadInterval":
        """The complex conjugate."""
        return MidRadInterval(self.mid.conj(), self.rad)

    def __getitem__(self, index: Any) -> "MidRadInterval":
        return MidRadInterval(self.mid[index], self.rad[index])

    def __neg__(self) -> "MidRadInterval":
        return MidRadInterval(-self.mid, self.rad)

    def __add__(self, other: Operand) -> "MidRadInterval":
        if isinstance(other, MidRadInterval):
            return _rounded(self.mid + other.mid, self.rad + other.rad)
        return _rounded(self.mid + other, self.rad)

    def __sub__(self, other: Operand) -> "MidRadInterval":
        return self + -other

    def __mul__(self, other: Operand) -> "MidRadInterval":
        if isinstance(other, MidRadInterval):
            spread = np.abs(self.mid) * other.rad + self.rad * (np.abs(other.mid) + other.rad)
            return _rounded(self.mid * other.mid, spread)
        return _rounded(self.mid * other, self.rad * np.abs(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def reciprocal(self) -> "MidRadInterval":
        """Of infinite radius where the interval comes near zero."""
        size = np.abs(self.mid)
        clear = size > 2 * self.rad
        mid = 1 / np.where(clear, self.mid, 1)
        gap = np.where(clear, size * (size - self.rad), 1)
        return _rounded(mid, np.where(clear, self.rad / gap + 4 * EPS * np.abs(mid), np.inf))

    def exp(self) -> "MidRadInterval":
        """The exponential, real or complex."""
        mid = np.exp(self.mid)
        spread = np.expm1(self.rad) * (1 + 2 * LIBRARY_ERROR) + LIBRARY_ERROR
        return _rounded(mid, np.abs(mid) * spread)

    def log(self) -> "MidRadInterval":
        """The natural logarithm, of a real interval above zero."""
        mid = np.log(self.mid)
        return _rounded(mid, self.rad / self.low + LIBRARY_ERROR * np.abs(mid))

    def __rmatmul__(self, matrix: Floats) -> "MidRadInterval":
        terms = matrix.shape[-1]
        spread = np.abs(matrix) @ (self.rad + terms * EPS * np.abs(self.mid))
        return MidRadInterval(matrix @ self.mid, round_up(spread, terms + 8))

    def without(self, matrix: Floats, term: "MidRadInterval") -> "MidRadInterval":
        """Encloses the rest of a sum in which `matrix @ term` was enclosed by itself."""
        rounding = (matrix.shape[-1] + 8) * EPS
        sizes = np.abs(matrix)
        left = np.maximum(self.rad - (1 - rounding) * (sizes @ term.rad), 0)
        error = rounding * (self.rad + sizes @ np.abs(term.mid))
        return _rounded(self.mid - matrix @ term.mid, left + error)

    def summed(self, groups: Ints, count: int) -> "MidRadInterval":
        """The sum of each group of a one-dimensional interval."""
        terms = np.bincount(groups, minlength=count)
        mid = np.zeros(count, dtype=self.mid.dtype)
        np.add.at(mid, groups, self.mid)
        spread = np.bincount(groups, self.rad + EPS * terms[groups] * np.abs(self.mid), count)
        return MidRadInterval(mid, round_up(spread, len(groups) + 8))

    def total(self) -> "MidRadInterval":
        """The sum along the first axis, which is kept."""
        terms = len(self.mid)
        spread = (self.rad + EPS * terms * np.abs(self.mid)).sum(axis=0, keepdims=True)
        return MidRadInterval(self.mid.sum(axis=0, keepdims=True), round_up(spread, terms + 8))


def _rounded(mid: Numbers, spread: Floats) -> MidRadInterval:
    # A complex product errs by at most sqrt(5) EPS / 2 of its size, and the rest by less.
    return MidRadInterval(mid, round_up(spread + 2 * EPS * np.abs(mid)))


RADIANS_PER_DEGREE = MidRadInterval(np.array(np.pi / 180), np.array(EPS * np.pi / 90))
DEGREES_PER_RADIAN = RADIANS_PER_DEGREE.reciprocal()


# Bounds on the tails of power series, for |x| <= reach <= 2. Each tail is below the geometric
# series that its first two terms begin, and the formulas are free of cancellation.


def exp_tail(reach: Floats) -> Floats:
    """exp(x) - 1 - x lies between 0 and this."""
    return round_up(reach * reach / (2 - reach * (2 / 3)))


def exp_rise(reach: Floats) -> Floats:
    """Bounds |exp(x) - 1|."""
    return round_up(reach + exp_tail(reach))


def even_tail(reach: Floats) -> Floats:
    """cosh(x) - 1 and 1 - cos(x) lie between 0 and this."""
    square = reach * reach
    return round_up(square / (2 - square / 6))


def odd_tail(reach: Floats) -> Floats:
    """Bounds |sinh(x) - x| and |x - sin(x)|."""
    square = reach * reach
    return round_up(reach * square / (6 - square * 0.3))
