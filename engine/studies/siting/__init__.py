"""Where to put new generation, and how much, for the least loss with every band within limits."""

from engine.studies.siting.candidates import site_rows
from engine.studies.siting.result import Result
from engine.studies.siting.settings import Settings, Size
from engine.studies.siting.study import run

__all__ = ["Result", "Settings", "Size", "run", "site_rows"]
