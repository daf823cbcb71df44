"""What a plant of some shape loses to the hourly headroom of its bus."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.core.arrays import Floats
from engine.studies.injection.answers import NO_ROOM_MW, UNLIMITED, Limit
from engine.studies.injection.dc.limits import first_least
from engine.studies.injection.year.clock import Clock
from engine.studies.injection.year.search import Hourly


@dataclass(frozen=True, eq=False)
class Plant:
    """A plant at a bus row. `mw` is None where no size is asked for."""

    bus: int
    mw: float | None
    shape_name: str
    shape: Floats  # by hour, from 0 to 1
    hourly: Hourly
    clock: Clock
    strength: Limit = UNLIMITED  # the inverters that the fault level allows, in any hour

    @property
    def worst_hour(self) -> int:
        """The first row of least headroom."""
        return int(first_least(self.hourly.mw))

    @property
    def firm(self) -> Limit:
        """The least headroom, and what sets it."""
        return min(self._limit_in(self.worst_hour), self.strength, key=lambda limit: limit.mw)

    def flexible_mw(self, max_curtailed: float) -> float:
        """The largest size that loses no more than this share of its energy.

        Take the hours in the order in which a growing plant is first cut. Its loss is the greatest
        of `size x shape - headroom` summed over the first n, so each n bounds the size.
        """
        runs = self.shape > 0
        order = np.argsort(self.hourly.mw[runs] / self.shape[runs])
        over = self.shape[runs][order].cumsum() - max_curtailed * self.shape.sum()
        room_mw = self.hourly.mw[runs][order].cumsum()
        sizes_mw = room_mw[over > 0] / over[over > 0]
        return min(float(sizes_mw.min(initial=math.inf)), self.strength.mw)

    @property
    def available_mw(self) -> Floats:
        """By hour: what it could make."""
        return (self.mw or 0.0) * self.shape

    @cached_property
    def curtailed_mw(self) -> Floats:
        """By hour: what it loses."""
        lost_mw = self.available_mw - self.hourly.mw
        return np.where(lost_mw > NO_ROOM_MW, lost_mw, 0.0)

    @property
    def curtailed_hours(self) -> float:
        """The hours in which it loses anything."""
        return self.clock.hours(int(np.count_nonzero(self.curtailed_mw)))

    @property
    def curtailed_mwh(self) -> float:
        """The energy that it loses."""
        return float(self.curtailed_mw.sum() * self.clock.step_hours)

    @property
    def curtailed_share(self) -> float:
        """Of the energy that it could have made."""
        return float(self.curtailed_mw.sum() / (self.available_mw.sum() or 1.0))

    def main_cause(self) -> tuple[Limit, float]:
        """What curtails the most energy, in its worst state, and its share of the loss."""
        hourly = self.hourly
        by_facility = np.bincount(hourly.facility + 1, self.curtailed_mw)
        is_own = hourly.facility == by_facility.argmax() - 1
        state = np.bincount(hourly.state + 1, self.curtailed_mw * is_own).argmax() - 1
        hour = int(np.argmax(is_own & (hourly.state == state)))
        return self._limit_in(hour), float(by_facility.max() / by_facility.sum())

    def _limit_in(self, hour: int) -> Limit:
        mw = float(self.hourly.mw[hour])
        if (facility := int(self.hourly.facility[hour])) >= 0:
            return Limit("branch", mw, facility, int(self.hourly.state[hour]))
        return Limit("generation", mw) if math.isfinite(mw) else UNLIMITED
