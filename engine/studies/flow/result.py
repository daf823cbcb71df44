"""What a power flow reports."""

from typing import Annotated

from engine.core.schema import Record, about
from engine.powerflow.devices import DeviceState
from engine.security.violations import Violation
from engine.studies.framework.result import StudyResult


class BusVoltage(Record):
    """A de-energised bus has no voltage."""

    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")]
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")]
    va_deg: Annotated[float | None, about("Angle", unit="deg")]
    voltage_kv: Annotated[float | None, about("Voltage", unit="kV")]
    load_mw: Annotated[float, about("Load", unit="MW")]
    load_mvar: Annotated[float, about("Load", unit="Mvar")]


class BranchFlow(Record):
    """Powers enter the branch at each end. An unrated branch has no loading."""

    branch: Annotated[str, about("Branch")]
    loading: Annotated[float | None, about("Loading", unit="ratio")]
    p_from_mw: Annotated[float, about("P from", unit="MW")]
    q_from_mvar: Annotated[float, about("Q from", unit="Mvar")]
    p_to_mw: Annotated[float, about("P to", unit="MW")]
    q_to_mvar: Annotated[float, about("Q to", unit="Mvar")]
    in_service: Annotated[bool, about("In service")]


class UnitOutput(Record):
    """What a unit supplies, and whether it holds a voltage."""

    unit: Annotated[str, about("Unit")]
    bus: Annotated[int, about("Bus")]
    p_mw: Annotated[float, about("P", unit="MW")]
    q_mvar: Annotated[float, about("Q", unit="Mvar")]
    state: Annotated[str, about("State")]


class StoredSolution(Record):
    """The largest difference from the voltages that the file stores."""

    distance_pu: float
    bus: int
    agrees: bool  # as far as the stored digits can tell
    explanation: str


class Result(StudyResult):
    """A solved base case."""

    study: str = "flow"
    converged: bool = True
    load_mw: Annotated[float, about("Load at 1 pu", unit="MW")]
    served_mw: Annotated[float, about("Load served", unit="MW")]
    generation_mw: Annotated[float, about("Generation", unit="MW")]
    loss_mw: Annotated[float, about("Loss", unit="MW")]
    stored_distance_pu: Annotated[float | None, about("From the stored voltages", unit="pu")] = None
    stored_solution: StoredSolution | None = None
    file_settings: dict[str, bool] = {}  # with which the file says that it was solved
    buses: Annotated[list[BusVoltage], about("Buses")]
    branches: Annotated[list[BranchFlow], about("Branches")]
    units: Annotated[list[UnitOutput], about("Units")]
    violations: Annotated[list[Violation], about("Violations")]
    controls: Annotated[list[DeviceState], about("Controls")] = []
