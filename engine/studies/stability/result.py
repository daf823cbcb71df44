"""The answer of a stability study."""

from typing import Annotated

from engine.core.schema import Record, about
from engine.studies.framework.result import StudyResult


class FaultResult(Record):
    fault: Annotated[str, about("Fault")]
    bus: Annotated[int, about("Bus")]
    open: Annotated[str | None, about("Opens")]
    stable: Annotated[bool, about("Stable")]
    margin_mw: Annotated[float, about("Margin", unit="MW")]
    clearing_s: Annotated[float, about("Cleared at", unit="s")]
    critical_clearing_s: Annotated[float | None, about("Critical time", unit="s")]
    critical_machines: Annotated[list[int], about("Critical machines")]
    sime_margin_mw: Annotated[float, about("SIME estimate", unit="MW")]
    peak_angle_deg: Annotated[float, about("Widest angle", unit="deg")]
    parts_at_s: Annotated[float | None, about("Out of step at", unit="s")]


class Result(StudyResult):
    study: str = "stability"
    unstable_faults: Annotated[int, about("Unstable faults")]
    shortest_clearing_s: Annotated[float | None, about("Shortest critical time", unit="s")]
    least_margin_mw: Annotated[float, about("Least margin", unit="MW")]
    faults: Annotated[list[FaultResult], about("Faults")]
