"""AC contingency analysis: every event solved, ranked, and judged against the base case."""

from engine.studies.contingencies.result import Consequence, ContingencyRow, Result
from engine.studies.contingencies.settings import Settings
from engine.studies.contingencies.study import run

__all__ = ["Consequence", "ContingencyRow", "Result", "Settings", "run"]
