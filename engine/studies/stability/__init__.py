"""Transient stability of the case as it stands: which faults it survives, and by how much."""

from engine.studies.framework.transient.assessment import FaultResult
from engine.studies.framework.transient.machine_data import has_machine_data, read_rows, typical_row
from engine.studies.framework.transient.replay import Replay, replay
from engine.studies.framework.transient.settings import TransientSettings
from engine.studies.stability.result import Result
from engine.studies.stability.settings import Settings
from engine.studies.stability.study import run

__all__ = [
    "FaultResult",
    "Replay",
    "Result",
    "Settings",
    "TransientSettings",
    "has_machine_data",
    "read_rows",
    "replay",
    "run",
    "typical_row",
]
