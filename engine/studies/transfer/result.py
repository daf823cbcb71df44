"""The answer of a transfer study."""

from typing import Annotated

from engine.core.schema import Record, about
from engine.studies.framework.result import StudyResult
from engine.studies.framework.transient.assessment import FaultResult
from engine.studies.transfer.after_faults import AfterFaultViolation
from engine.studies.transfer.opf.binding_constraints import Limit
from engine.studies.transfer.problem import Bound


class TransferFault(FaultResult):
    """At the secure point or, where none was found, in the base case."""

    stable_at_base: Annotated[bool, about("Stable at base")]
    stable_at_static: Annotated[bool, about("Stable at static")]


class PlantRow(Record):
    """`p_mw` and `vm_pu` are the secure point's or, where there is none, the static maximum's."""

    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")]
    p_mw: Annotated[float, about("Output", unit="MW")]
    vm_pu: Annotated[float, about("Voltage", unit="pu")]
    base_mw: Annotated[float, about("Base output", unit="MW")]
    base_vm_pu: Annotated[float, about("Base voltage", unit="pu")]
    static_mw: Annotated[float, about("Static output", unit="MW")]
    static_vm_pu: Annotated[float, about("Static voltage", unit="pu")]
    group: Annotated[int | None, about("Region group")] = None


class TieRow(Record):
    """One tie's flow at the three points."""

    tie: Annotated[str, about("Tie, exporting bus first")]
    branch: Annotated[str, about("Branch")]
    base_mw: Annotated[float, about("Base", unit="MW")]
    static_mw: Annotated[float, about("Static", unit="MW")]
    secure_mw: Annotated[float | None, about("Secure", unit="MW")]


class Iteration(Record):
    """One dispatch that was simulated."""

    iteration: Annotated[int, about("Iteration")]
    step: Annotated[str, about("Step")]
    transfer_mw: Annotated[float, about("Transfer", unit="MW")]
    secure: Annotated[bool, about("Secure")]
    worst_margin_mw: Annotated[float, about("Worst SIME margin", unit="MW")]
    worst_fault: Annotated[str, about("Worst fault")]
    unstable_faults: Annotated[int, about("Unstable faults")]


class RegionPoint(Record):
    """A point on the boundary of the security region."""

    ray: Annotated[int, about("Ray")]
    group_1_mw: Annotated[float, about("Group 1", unit="MW")]
    group_2_mw: Annotated[float, about("Group 2", unit="MW")]
    group_3_mw: Annotated[float, about("Group 3", unit="MW")]
    transfer_mw: Annotated[float, about("Transfer", unit="MW")]
    kind: Annotated[Bound, about("Bounded by")]
    limit: Annotated[str, about("Limit")]


class Result(StudyResult):
    """The static and the secure limit of an interface, and the dispatch that reaches them."""

    study: str = "transfer"
    base_mw: Annotated[float, about("Base transfer", unit="MW")]
    ttc_mw: Annotated[float, about("Static limit", unit="MW")]
    secure_mw: Annotated[float | None, about("Secure limit", unit="MW")] = None
    atc_mw: Annotated[float | None, about("Available", unit="MW")] = None
    redispatch_mw: Annotated[float | None, about("Generation moved", unit="MW")] = None
    base_stable: bool | None = None
    stability_checked: bool = False
    settled: bool = True
    limiting_fault: str | None = None
    faults: Annotated[list[TransferFault], about("Faults")] = []
    after_fault_violations: Annotated[list[AfterFaultViolation], about("After the faults")] = []
    dispatch: Annotated[list[PlantRow], about("Dispatch")]
    ties: Annotated[list[TieRow], about("Ties")]
    static_limits: Annotated[list[Limit], about("Static limits")]
    iterations: Annotated[list[Iteration], about("Iterations")] = []
    region: Annotated[list[RegionPoint], about("Region boundary")] = []
