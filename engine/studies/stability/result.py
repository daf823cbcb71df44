"""The answer of a stability study."""

from typing import Annotated

from engine.core.schema import about
from engine.studies.framework.result import StudyResult
from engine.studies.framework.transient.assessment import FaultResult


class Result(StudyResult):
    """Each fault's verdict, margin and critical clearing time."""

    study: str = "stability"
    unstable_faults: Annotated[int, about("Unstable faults")]
    shortest_clearing_s: Annotated[float | None, about("Shortest critical time", unit="s")]
    least_margin_mw: Annotated[float, about("Least margin", unit="MW")]
    faults: Annotated[list[FaultResult], about("Faults")]
