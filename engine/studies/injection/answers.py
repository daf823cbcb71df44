"""The form in which every method answers, by row."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from engine.core.arrays import Floats
from engine.studies.injection.result import Kind

BASE = -1  # the state with nothing lost; any other is a place in `Losses.outages`
RANKED = 10


class Limit(NamedTuple):
    """`row` is a branch for a rating, a bus for a voltage or a generator, or else -1."""

    kind: Kind
    mw: float
    row: int = -1
    state: int = BASE
    factor: float | None = None
    gain: float | None = None  # MW of headroom for each MW of rating
    is_upper: bool = True  # which of a voltage's limits


UNLIMITED = Limit("unlimited", math.inf)
NO_ANSWER = Limit("no_answer", math.nan)


@dataclass(frozen=True)
class Point:
    """An operating point as changes by bus: the new injection, and the generation that moved."""

    new_mw: Floats
    moved_mw: Floats


@dataclass(frozen=True)
class Answer:
    """The headroom is infinite where nothing limits it, and NaN where there is no answer."""

    bus: int
    headroom_mw: float
    limits: list[Limit]  # the tightest first
    point: Point | None = None  # at the limit, where detail was asked for


def ranked(bus: int, limits: list[Limit]) -> Answer:
    limits = sorted(limits, key=lambda limit: limit.mw) or [UNLIMITED]
    return Answer(bus, limits[0].mw, limits)
