"""What a headroom study may be asked."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from engine.core.schema import about
from engine.studies.framework.criteria import ContingencySettings, LoadLevels
from engine.studies.framework.settings import BusList, Runs, Seed

LEAST_POWER_FACTOR = 0.1


def _carries_mw(factor: float) -> float:
    if abs(factor) < LEAST_POWER_FACTOR:
        raise ValueError(f"cannot be 0, or within {LEAST_POWER_FACTOR} of it: hardly any MW flow")
    return factor


def _is_share(factor: float) -> float:
    if factor >= 1:
        raise ValueError("is a share of the transfer, below 1: write 2% as 0.02")
    return factor


def _all_is_empty(value: object) -> object:
    return () if isinstance(value, str) and value.strip().casefold() == "all" else value


Buses = Annotated[BusList, BeforeValidator(_all_is_empty)]


class Settings(ContingencySettings):
    """The question, beside the criteria that all studies share."""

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
            "Zero: others may fall to 0 MW and rise freely. File: each unit keeps within Pmin and "
            "Pmax, and the others go on once it stops. "
            "None: only the network limits.",
        ),
    ] = "zero"
    min_factor: Annotated[
        float,
        about(
            "Factor cutoff",
            "A branch that carries less than this share of the transfer does not limit it. "
            "Linear programmes do not use it.",
            ge=0,
        ),
        AfterValidator(_is_share),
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
        about(
            "Model", "By default DC, or AC for a radial feeder and where no branch has a rating."
        ),
    ] = None
    check_ac: Annotated[
        bool, about("Check in AC", "Also find each bus's headroom in AC, and lead with the lower.")
    ] = False
    power_factor: Annotated[
        float,
        about(
            "Power factor",
            "In AC. When positive, Mvar flow the same way as the MW: generation supplies them and "
            "load draws them. When negative, the other way.",
            ge=-1,
            le=1,
        ),
        AfterValidator(_carries_mw),
    ] = 1.0
    load_levels: Annotated[
        LoadLevels,
        about(
            "Load levels",
            "Factors on the file's load. A radial feeder is studied at the lightest for new "
            "generation, and at the heaviest for new load.",
        ),
    ] = ()
    method: Annotated[
        Literal["exact", "pso"],
        about("Method", "PSO runs the published particle swarm beside the exact answer."),
    ] = "exact"
    particles: Annotated[int, about("Particles", "The size of the swarm.", ge=2, le=1000)] = 20
    iterations: Annotated[int, about("Iterations", "Of each swarm.", ge=1, le=100_000)] = 500
    runs: Runs = 10
    seed: Seed = 0

    @property
    def redispatches(self) -> bool:
        """Whether the other generators move as best suits the bus, and not in fixed shares."""
        return self.compensation in ("optimal", "anywhere", "merit_order")

    @property
    def is_joint(self) -> bool:
        """Whether the buses share one operating point."""
        return self.together or self.compensation == "merit_order"

    @property
    def is_lp(self) -> bool:
        """Whether the DC answer comes from a linear programme."""
        return self.together or self.redispatches
