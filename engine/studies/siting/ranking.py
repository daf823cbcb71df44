"""Which of two plans is better, when each one's loss is an interval."""

import math
from typing import Literal, TypeAlias, TypeVar

from engine.core.arrays import Floats

RankBy: TypeAlias = Literal["nominal", "worst", "midpoint", "measure"]
F = TypeVar("F", float, Floats)


def ranked_loss(rank_by: RankBy, nominal: F, low: F, high: F) -> F:
    """The figure to minimise. The measure follows the midpoint, save where two midpoints tie."""
    if rank_by == "nominal":
        return nominal
    return high if rank_by == "worst" else (low + high) / 2


def measure(x: tuple[float, float], y: tuple[float, float]) -> float:
    """Positive when the interval `x`, given as (low, high), ranks before `y`."""
    apart = (y[0] + y[1]) / 2 - (x[0] + x[1]) / 2
    radius_x = (x[1] - x[0]) / 2
    radius_y = (y[1] - y[0]) / 2
    sign = math.copysign(1.0, apart) if apart else 0.0
    if radius_x == radius_y == 0:
        return apart + 2 * sign
    if apart:
        return apart / (radius_x + radius_y) + sign
    return (radius_y - radius_x) / max(radius_x, radius_y)
