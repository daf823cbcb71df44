"""The AC power flow of a network as it stands."""

from engine.studies.flow.result import Result
from engine.studies.flow.study import Settings, run, solution_of, solver_of

__all__ = ["Result", "Settings", "run", "solution_of", "solver_of"]
