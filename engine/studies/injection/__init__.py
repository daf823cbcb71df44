"""Maximum nodal injection: the headroom of a bus, of a group, or of every bus."""

from engine.studies.injection.result import Result
from engine.studies.injection.settings import Settings
from engine.studies.injection.study import run

__all__ = ["Result", "Settings", "run"]
