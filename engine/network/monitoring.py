"""Limits that a planner's lists add to those of the equipment."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interface:
    """A limit, both ways, on a sum of MW flows. Infinite where it is unrated."""

    name: str
    branches: tuple[int, ...]  # rows
    signs: tuple[int, ...]  # 1 where the MW are those that enter at the from bus, -1 at the to bus
    rating_mw: float
    emergency_rating_mw: float


@dataclass(frozen=True)
class VoltageDeviation:
    """How far an event may move the voltage of these bus rows. Infinite where it is free."""

    buses: tuple[int, ...]
    drop_pu: float
    rise_pu: float
