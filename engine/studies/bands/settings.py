"""The settings of the bands study, and those that siting shares with it."""

from typing import Annotated, Literal

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.studies.framework.criteria import LimitSettings
from engine.studies.framework.settings import (
    BusName,
    Seed,
    StudySettings,
)

MAX_SAMPLES = 10_000_000


class Override(StudySettings):
    """One bus's own uncertainty. What is left out keeps the study's percentage."""

    bus: Annotated[BusName, about("Bus")]
    load_percent: Annotated[float | None, about("Load", unit="%", ge=0, le=100)] = None
    generation_percent: Annotated[float | None, about("Generation", unit="%", ge=0, le=100)] = None


class UncertainSettings(LimitSettings):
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
            "The MW of each unit away from a reference bus varies by this much, either way.",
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
            "Enforce them in each power flow. A proof holds for the bus types of the solved point.",
        ),
    ] = True


class Settings(UncertainSettings):
    method: Annotated[
        Literal["guaranteed", "linear", "monte_carlo"],
        about("Method", "A proved enclosure, the first-order estimate, or the range of samples."),
    ] = "guaranteed"
    certify: Annotated[
        bool, about("Certify", "Repeat the proof in mpmath's intervals. Slow; for small networks.")
    ] = False
    samples: Annotated[
        int, about("Samples", "Power flows in a Monte Carlo run.", ge=1, le=MAX_SAMPLES)
    ] = 3000
    distribution: Annotated[
        Literal["uniform", "normal"],
        about("Distribution", "Normal draws are cut off at the range, which is 3 deviations."),
    ] = "uniform"
    runs: Annotated[
        int, about("Runs", "Independent sets of samples, which are pooled.", ge=1, le=1000)
    ] = 1
    seed: Seed = 0
