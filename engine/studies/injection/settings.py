"""What a headroom study may be asked."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from engine.core.schema import about
from engine.studies.framework.criteria import ContingencySettings
from engine.studies.framework.settings import (
    BusList,
    ContingencyList,
    Runs,
    Seed,
)

REDISPATCHING = ("optimal", "anywhere", "merit_order")


def _all_is_empty(value: object) -> object:
    return () if isinstance(value, str) and value.strip().casefold() == "all" else value


Buses = Annotated[BusList, BeforeValidator(_all_is_empty)]


class Settings(ContingencySettings):
    buses: Annotated[Buses, about("Buses", "The buses to study. Empty is every bus.")] = ()
    together: Annotated[
        bool, about("Together", "Maximise the sum over the buses, instead of each alone.")
    ] = False
    direction: Annotated[
        Literal["inject", "withdraw"], about("Direction", "New generation, or new load.")
    ] = "inject"
    compensation: Annotated[
        Literal["proportional", "slack", "ordered", "optimal", "anywhere", "merit_order"],
        about("Compensation", "How other generation makes way."),
    ] = "proportional"
    compensating_buses: Annotated[
        Buses, about("Compensating buses", "Who makes way. Empty is every other generator bus.")
    ] = ()
    generator_limits: Annotated[
        Literal["zero", "file", "none"],
        about(
            "Generator limits",
            "Zero: others may fall to 0 MW and rise freely. File: they keep within Pmin and Pmax. "
            "None: only the network limits.",
        ),
    ] = "zero"
    contingencies: Annotated[
        ContingencyList,
        about("Contingencies", "Losses to withstand, one at a time, on emergency ratings."),
    ] = "none"
    min_factor: Annotated[
        float,
        about(
            "Factor cutoff",
            "A branch that carries less than this share of the transfer does not limit it. "
            "Linear programmes do not use it.",
            ge=0,
            le=1,
        ),
    ] = 0.02
    existing_overloads: Annotated[
        Literal["ignore", "block"],
        about(
            "Existing overloads",
            "Ignore: a limit that is already broken is listed apart. "
            "Block: it allows no transfer that worsens it.",
        ),
    ] = "ignore"
    model: Annotated[
        Literal["dc", "ac"] | None,
        about("Model", "By default DC, or AC where no branch has a rating."),
    ] = None
    power_factor: Annotated[
        float,
        about(
            "Power factor",
            "In AC. When positive, Mvar flow the same way as the MW: generation supplies them and "
            "load draws them. When negative, the other way.",
            ge=-1,
            le=1,
        ),
    ] = 1.0
    method: Annotated[
        Literal["exact", "pso"],
        about("Method", "PSO runs the published particle swarm beside the exact answer."),
    ] = "exact"
    particles: Annotated[int, about("Particles", "The size of the swarm.", ge=2, le=1000)] = 20
    iterations: Annotated[int, about("Iterations", "Of each swarm.", ge=1, le=100_000)] = 500
    runs: Runs = 10
    seed: Seed = 0
