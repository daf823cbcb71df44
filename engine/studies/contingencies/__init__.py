"""AC contingency analysis: every outage solved, ranked, and judged against the base case."""

from engine.studies.contingencies.result import Result
from engine.studies.contingencies.study import Settings, outages_of, run

__all__ = ["Result", "Settings", "outages_of", "run"]
