"""The settings of the siting study."""

from typing import Annotated, Literal

from engine.core.schema import about
from engine.studies.framework.settings import BusList, BusName, Runs, Seed, StudySettings
from engine.studies.framework.uncertainty import UncertainSettings
from engine.studies.siting.ranking import RankBy


class Size(StudySettings):
    """One unit of a plan to score."""

    bus: Annotated[BusName, about("Bus")]
    mw: Annotated[float, about("Size", unit="MW", ge=0, le=1e6)]


class Settings(UncertainSettings):
    """Where units may go, how large they may be, and how plans are ranked and sought."""

    candidates: Annotated[
        Literal["all"] | BusList,
        about("Candidate buses", "Where a unit may go. All is every bus but the references."),
    ] = "all"
    max_sites: Annotated[
        int | None, about("Most sites", "Leave it out to allow a unit at every candidate.", ge=1)
    ] = None
    max_penetration: Annotated[
        float,
        about(
            "Penetration cap", "The units' total MW over the load's; 0.5 is half.", ge=0, le=1000
        ),
    ] = 1.0
    power_factor: Annotated[
        float, about("Power factor", "Of the new units, which supply Mvar.", ge=0.05, le=1)
    ] = 0.92
    rank_by: Annotated[
        RankBy, about("Rank by", "The nominal loss, or the top, midpoint or measure of its band.")
    ] = "nominal"
    method: Annotated[
        Literal["best", "sos", "pso"],
        about("Method", "Gradients with a search over sites, symbiotic organisms, or a swarm."),
    ] = "best"
    sizes: Annotated[
        tuple[Size, ...],
        about("Sizes", "Rows of bus and mw: score this plan, and search for none."),
    ] = ()
    population: Annotated[int, about("Population", "Organisms or particles.", ge=2, le=1000)] = 20
    iterations: Annotated[int, about("Iterations", "Of SOS or PSO.", ge=1, le=100_000)] = 100
    runs: Runs = 1
    seed: Seed = 0
