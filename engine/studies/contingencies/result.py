"""What a contingency analysis reports."""

from typing import Annotated, Literal

from engine.core.schema import Record, about
from engine.security.violations import Change, Violation
from engine.studies.framework.result import StudyResult

MAX_LISTED = 20  # violations of one contingency


class ContingencyRow(Record):
    """A diverged state has no figures, and one with no rated branch no loading."""

    contingency: Annotated[str, about("Contingency")]
    status: Annotated[Literal["solved", "islanded", "diverged"], about("Status")]
    harm: Annotated[str, about("What it does")] = ""
    severity: Annotated[float | None, about("Severity")]
    new: Annotated[int, about("New")]
    worsened: Annotated[int, about("Worsened")]
    already_there: Annotated[int, about("Broken before")]
    max_loading: Annotated[float | None, about("Fullest", unit="ratio")]
    fullest_branch: Annotated[str | None, about("On")]
    min_vm_pu: Annotated[float | None, about("Lowest", unit="pu")]
    lowest_bus: Annotated[int | None, about("At bus")]
    load_lost_mw: Annotated[float, about("Load lost", unit="MW")] = 0.0
    missing_mw: Annotated[float, about("Units short by", unit="MW")] = 0.0
    load_cut_off_mw: Annotated[float, about("Load cut off", unit="MW")]
    generation_cut_off_mw: Annotated[float, about("Generation cut off", unit="MW")]
    mismatch_buses: Annotated[list[int], about("Mismatch at buses")]


class Consequence(Record):
    """A limit that a contingency breaks or worsens."""

    contingency: Annotated[str, about("Contingency")]
    change: Annotated[Change, about("Change")]
    violation: Violation


class InterfaceRow(Record):
    """An interface with nothing out, and after the solved contingency that loads it most."""

    interface: Annotated[str, about("Interface")]
    flow_mw: Annotated[float, about("Intact", unit="MW")]
    rating_mw: Annotated[float | None, about("Rating", unit="MW")]
    worst_mw: Annotated[float | None, about("At worst", unit="MW")]
    emergency_rating_mw: Annotated[float | None, about("Emergency rating", unit="MW")]
    contingency: Annotated[str | None, about("After")]


class Result(StudyResult):
    """The contingencies, the worst first."""

    study: str = "contingencies"
    states: Annotated[list[ContingencyRow], about("Contingencies")]
    violations: Annotated[list[Consequence], about("New and worsened violations")]
    base_violations: Annotated[list[Violation], about("Broken with nothing out")]
    interfaces: Annotated[list[InterfaceRow], about("Interfaces")] = []
