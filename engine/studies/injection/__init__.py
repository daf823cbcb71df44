"""Maximum nodal injection: the headroom of a bus, of a group, or of every bus."""

from engine.studies.injection.detail import Detail, Snapshot, alone, detail_of
from engine.studies.injection.result import (
    AcLimitedBy,
    BusHeadroom,
    LimitedBy,
    Limiter,
    Move,
    Result,
)
from engine.studies.injection.scope import uses_ac
from engine.studies.injection.settings import Settings
from engine.studies.injection.study import run

__all__ = [
    "AcLimitedBy",
    "BusHeadroom",
    "Detail",
    "LimitedBy",
    "Limiter",
    "Move",
    "Result",
    "Settings",
    "Snapshot",
    "alone",
    "detail_of",
    "run",
    "uses_ac",
]
