"""The AC power flow of a network as it stands."""

from engine.studies.flow.diagnosis import load_limit
from engine.studies.flow.result import Result
from engine.studies.flow.settings import Settings, settings_of_file
from engine.studies.flow.study import run, solver_of

__all__ = ["Result", "Settings", "load_limit", "run", "settings_of_file", "solver_of"]
