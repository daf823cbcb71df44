"""Which limits steer a search, and which of them gives way first.

The empty plan keeps every constraint of the first tier, so no plan need ever break one.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.security.limits import TOLERANCE, OperatingLimits


class Tier(IntEnum):
    """What a constraint asks."""

    RATING = 0  # Overload no branch, and worsen none that is overloaded already.
    VOLTAGE = 1
    RELIEF = 2  # Bring a branch that is overloaded already within its rating.


# By tier: the price of 1 pu or one rating outside the limits, in losses without units.
PENALTIES = np.array([1e5, 1e4, 1e3])
# By tier: kept from each limit, so that a plan which ends on one is inside it.
MARGINS = np.array([1e-4, 2e-6, 1e-4])


@dataclass(frozen=True)
class Constraints:
    """Each bounds the excess of one of the `OperatingLimits`."""

    limit: Ints
    tier: Ints
    excused: Floats  # the excess that it lets pass

    @classmethod
    def empty(cls) -> "Constraints":
        """No constraint at all."""
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))

    @classmethod
    def of(cls, limits: OperatingLimits, before: Floats, movable: Bools) -> "Constraints":
        """By limit, `before` is the excess with no new unit, and `movable` whether one can mend it.

        A limit that no unit can move must not decide which plan is nearest to the limits.
        """
        is_rating = ~limits.is_voltage
        chosen = (is_rating, ~is_rating & movable, is_rating & movable & (before > TOLERANCE))
        tier, limit = np.nonzero(np.array(chosen))
        return cls(limit, tier, np.where(tier == Tier.RATING, limits.excused(before)[limit], 0.0))

    def only(self, tier: Tier) -> "Constraints":
        """The constraints of one tier."""
        kept = self.tier == tier
        return Constraints(self.limit[kept], self.tier[kept], self.excused[kept])

    def excess(self, by_limit: Floats) -> Floats:
        """The excess (..., limits) as that (..., constraints) which counts."""
        return by_limit[..., self.limit] - self.excused

    def worst(self, by_limit: Floats) -> Floats:
        """(..., tiers): the greatest excess that counts, or -1."""
        return worst_by_tier(self.excess(by_limit), self.tier, len(Tier))


def worst_by_tier(excess: Floats, tier: Ints, count: int) -> Floats:
    """The greatest of each tier's columns, or -1. `tier` ascends."""
    parts = np.split(excess, np.searchsorted(tier, np.arange(1, count)), axis=-1)
    return np.stack([part.max(axis=-1, initial=-1.0) for part in parts], axis=-1)
