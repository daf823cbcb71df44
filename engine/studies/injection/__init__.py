"""Maximum nodal injection: the headroom of a bus, of a group, or of every bus."""

from engine.studies.injection.connection.offer import leading_mw
from engine.studies.injection.connection.tables import cost_rows, queue_rows
from engine.studies.injection.detail import Detail, Snapshot, alone, detail_of
from engine.studies.injection.facilities import is_interface
from engine.studies.injection.result import (
    AcLimitedBy,
    BusHeadroom,
    Impact,
    LimitedBy,
    Limiter,
    Move,
    QueuedProject,
    Result,
    SeasonHeadroom,
    Upgrade,
    YearAtBus,
)
from engine.studies.injection.scope import uses_ac
from engine.studies.injection.settings import Settings
from engine.studies.injection.study import run
from engine.studies.injection.year.detail import YearDetail, year_detail
from engine.studies.injection.year.plant import Plant
from engine.studies.injection.year.profiles import holds_profiles

__all__ = [
    "AcLimitedBy",
    "BusHeadroom",
    "Detail",
    "Impact",
    "LimitedBy",
    "Limiter",
    "Move",
    "Plant",
    "QueuedProject",
    "Result",
    "SeasonHeadroom",
    "Settings",
    "Snapshot",
    "Upgrade",
    "YearAtBus",
    "YearDetail",
    "alone",
    "cost_rows",
    "detail_of",
    "holds_profiles",
    "is_interface",
    "leading_mw",
    "queue_rows",
    "run",
    "uses_ac",
    "year_detail",
]
