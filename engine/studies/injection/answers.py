"""The form in which every method answers, by row."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from engine.core.arrays import Floats
from engine.studies.injection.result import Kind

BASE = -1  # the intact state; any other is a place in `ContingencySet.events`
RANKED = 10
NO_LIMIT_MW = 1e7  # A search that gets this far has met no limit.
PROBE_MW = 1e-4  # stands for the first MW, where there is no headroom
NO_ROOM_MW = 1e-6


class Limit(NamedTuple):
    """`row` is a facility for a rating, a bus for a voltage or a generator, or else -1.

    The facilities are the branches and then the interfaces. Here both are of the kind "branch".
    """

    kind: Kind
    mw: float
    row: int = -1
    state: int = BASE
    factor: float | None = None
    gain: float | None = None  # MW of headroom for each MW of rating
    is_upper: bool = True  # which of a voltage's limits


UNLIMITED = Limit("unlimited", math.inf)
NO_ANSWER = Limit("no_answer", math.nan)


class BrokenLimit(NamedTuple):
    """A limit that is passed in one state, with its loading or its voltage there."""

    kind: Kind
    row: int
    state: int
    value: float


class Caveats(NamedTuple):
    """The limits that an answer breaks or loads, although they do not hold it back."""

    worsens: BrokenLimit | None = None  # broken today, with today's value
    reverses: BrokenLimit | None = None  # overloaded today, and then the other way
    uncounted: BrokenLimit | None = None  # under the factor cutoff, with its value at the answer


NO_CAVEATS = Caveats()


@dataclass(frozen=True)
class Point:
    """An operating point as changes by bus: the new injection, and the generation that moved."""

    new_mw: Floats
    moved_mw: Floats

    @property
    def size_mw(self) -> float:
        """The new MW or, without any, the MW that generators hand to each other."""
        new_mw = abs(self.new_mw).sum()
        return float(new_mw if new_mw > NO_ROOM_MW else abs(self.moved_mw).sum() / 2)

    def scaled(self, share: float) -> "Point":
        """The point this share of the way from today's."""
        return Point(self.new_mw * share, self.moved_mw * share)

    def __add__(self, other: "Point") -> "Point":
        return Point(self.new_mw + other.new_mw, self.moved_mw + other.moved_mw)


@dataclass(frozen=True)
class Ahead:
    """The projects of the queue that a transfer stands behind, each at its full MW."""

    point: Point
    spent_mw: Floats  # by mover: what it has given them
    count: int


@dataclass(frozen=True)
class Answer:
    """The headroom is infinite where nothing limits it, and NaN where there is no answer."""

    bus: int
    headroom_mw: float
    limits: list[Limit]  # the tightest first
    point: Point | None = None  # at the limit, where detail was asked for
    caveats: Caveats = NO_CAVEATS
    in_ac: "Answer | None" = None  # the check of a DC answer

    @property
    def leading(self) -> "Answer":
        """The one to act on: the AC check if that allows less, or else this."""
        is_less = self.in_ac and abs(self.in_ac.headroom_mw) < abs(self.headroom_mw) - NO_ROOM_MW
        return self.in_ac if self.in_ac and is_less else self

    @property
    def all_caveats(self) -> Caveats:
        """What it worsens in its own model, and what else the leading figure passes."""
        leading = self.leading.caveats
        in_ac = (self.in_ac or self).caveats
        reverses = leading.reverses or in_ac.reverses
        return Caveats(self.caveats.worsens, reverses, leading.uncounted or in_ac.uncounted)


def ranked(bus: int, limits: list[Limit]) -> Answer:
    """The answer that the tightest of these limits gives."""
    limits = sorted(limits, key=lambda limit: limit.mw) or [UNLIMITED]
    return Answer(bus, limits[0].mw, limits)
