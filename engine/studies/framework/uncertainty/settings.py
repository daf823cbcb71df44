"""The settings that say how uncertain loads and generation are."""

from typing import Annotated

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.studies.framework.criteria import LimitSettings
from engine.studies.framework.settings import BusName, StudySettings


class Override(StudySettings):
    """One bus's own uncertainty. What is left out keeps the study's percentage."""

    bus: Annotated[BusName, about("Bus")]
    load_percent: Annotated[float | None, about("Load", unit="%", ge=0, le=100)] = None
    generation_percent: Annotated[float | None, about("Generation", unit="%", ge=0, le=100)] = None


class UncertainSettings(LimitSettings):
    """What the bands and siting studies share."""

    load_percent: Annotated[
        float,
        about(
            "Load uncertainty",
            "Each load's MW and Mvar vary independently by this much, either way.",
            unit="%",
            ge=0,
            le=100,
        ),
    ] = 5.0
    generation_percent: Annotated[
        float,
        about(
            "Generation uncertainty",
            "Each unit's MW, away from a reference bus, and the MW and Mvar of the generation "
            "embedded in each load vary independently by this much, either way.",
            unit="%",
            ge=0,
            le=100,
        ),
    ] = 0.0
    overrides: Annotated[
        tuple[Override, ...] | InputFile,
        about(
            "Per-bus uncertainty",
            "Rows of bus, load_percent and generation_percent, or a CSV or Excel file of them.",
        ),
    ] = ()
    q_limits: Annotated[
        bool,
        about(
            "Reactive limits",
            "A unit at its Mvar limit stops holding its voltage. A proof covers that.",
        ),
    ] = True
