"""The settings that name machine data and faults."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.studies.framework.criteria import FlowSettings
from engine.studies.framework.settings import BusName, StudySettings, as_one_outage


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _as_rows(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class FaultRow(StudySettings):
    """One listed fault."""

    bus: Annotated[BusName, about("Bus", "Where the bolted three-phase fault is.")]
    open: Annotated[
        str,
        BeforeValidator(as_one_outage),
        about("Opens", 'The branch that clearing opens, or several joined by " + ", or none.'),
    ] = ""
    clearing_s: Annotated[
        float | None, about("Clearing time", "Blank takes the study's.", unit="s", gt=0, le=1.5)
    ] = None


class MachineRow(StudySettings):
    """The data of one unit, or of every unit on a bus."""

    bus: Annotated[BusName, about("Bus")]
    id: Annotated[
        str, BeforeValidator(_as_text), about("Unit", "Blank is every unit on the bus.")
    ] = ""
    inertia_s: Annotated[float, about("H", "0 is an infinite bus.", unit="s", ge=0, le=1e6)]
    damping_pu: Annotated[float, about("D", unit="pu", ge=0, le=1e6)] = 0.0
    transient_x_pu: Annotated[
        float | None,
        about("X'd", "Blank takes the network's source reactance.", unit="pu", gt=0, le=1e3),
    ] = None
    base_mva: Annotated[
        float | None,
        about("Base", "Of H, D and X'd. Blank is the unit's own.", unit="MVA", ge=1e-3, le=1e7),
    ] = None
    assumed: Annotated[bool, about("Assumed", "Typical values, not this machine's.")] = False
    simplified: Annotated[bool, about("Simplified", "Taken from a file of detailed models.")] = (
        False
    )


class TransientSettings(FlowSettings):
    """What every study that simulates faults may be asked."""

    dynamics: Annotated[
        InputFile | tuple[MachineRow, ...] | None,
        about("Machine data", "A DYR file, or a table of H, D and X'd."),
    ] = None
    assume_typical: Annotated[
        bool,
        about(
            "Assume typical machines",
            "Units with no machine data take H = 4 s and X'd = 0.3 pu on their real MVA, "
            "and are not negative load.",
        ),
    ] = False
    faults: Annotated[
        Literal["auto"] | tuple[FaultRow, ...],
        BeforeValidator(_as_rows),
        about("Faults", 'Each a bus and the branch then opened. "auto" screens for the severest.'),
    ] = "auto"
    fault_count: Annotated[
        int, about("Automatic faults", "How many of the severest are listed.", ge=1, le=200)
    ] = 8
    clearing_s: Annotated[
        float, about("Clearing time", "From the fault to the opening.", unit="s", gt=0, le=1.5)
    ] = 0.1
    horizon_s: Annotated[
        float, about("Horizon", "How long each run lasts, from the fault.", unit="s", ge=0.5, le=30)
    ] = 3.0
