"""What a headroom study may be asked."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.network.edits import Edit
from engine.studies.framework.criteria import ContingencySettings, LoadLevels
from engine.studies.framework.settings import BusList, BusName, Runs, Seed, StudySettings

LEAST_POWER_FACTOR = 0.1
MOST_MW = 1e6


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


class Project(StudySettings):
    """A project that is ahead in the queue."""

    id: Annotated[str, about("Project", coerce_numbers_to_str=True)] = ""
    bus: Annotated[BusName, about("Bus")]
    mw: Annotated[float, about("Size", unit="MW", ge=0, le=MOST_MW)]
    shape: Annotated[str, about("Shape", "Its column in the profiles. Flat if empty.")] = ""


class UpgradeCost(StudySettings):
    """What it costs to uprate one branch or interface."""

    branch: Annotated[str, about("Branch", "Or an interface.")]
    cost: Annotated[float, about("Cost", ge=0)]


class Season(StudySettings):
    """A case in which the headroom must hold too."""

    name: Annotated[str, about("Season", min_length=1, coerce_numbers_to_str=True)]
    network: Annotated[
        InputFile | None, about("Network", "Its own file. Else the study's network.")
    ] = None
    edits: Annotated[tuple[Edit, ...], about("Edits", "Changes to that network.")] = ()


class Settings(ContingencySettings):
    """The question, beside the criteria that all studies share."""

    honours: ClassVar = frozenset({"interfaces", "deviations", "changes", "closings"})

    buses: Annotated[Buses, about("Buses", "The buses to study. Empty is every bus.")] = ()
    together: Annotated[
        bool, about("Together", "Maximise the sum over the buses, instead of each alone.")
    ] = False
    direction: Annotated[
        Literal["inject", "withdraw"], about("Direction", "New generation, or new load.")
    ] = "inject"
    compensation: Annotated[
        Literal["proportional", "slack", "ordered", "optimal", "anywhere", "merit_order"],
        about("Who makes way", "How other generation makes way."),
    ] = "proportional"
    compensating_buses: Annotated[
        Buses, about("Compensating buses", "Who makes way. Empty is every other generator bus.")
    ] = ()
    sink: Annotated[
        str, about("Sink", "The subsystem whose generators make way, by its weights or by output.")
    ] = ""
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
    min_factor_outage: Annotated[
        Annotated[float, Field(ge=0), AfterValidator(_is_share)] | None,
        about("Cutoff after an event", "The factor cutoff after a contingency. Else the same."),
    ] = None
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
    project_mw: Annotated[
        float | None,
        about(
            "Project size",
            "For the impact table, the upgrades and the curtailment.",
            unit="MW",
            gt=0,
            le=MOST_MW,
        ),
    ] = None
    queue: Annotated[
        tuple[Project, ...] | InputFile,
        about("Queue", "The projects ahead, in order of priority: id, bus, mw."),
    ] = ()
    upgrade_costs: Annotated[
        tuple[UpgradeCost, ...] | InputFile,
        about("Upgrade costs", "What uprating each facility costs: branch, cost."),
    ] = ()
    seasons: Annotated[
        tuple[Season, ...],
        about("Seasons", "Named cases, each with its network and edits. The least headroom holds."),
    ] = ()
    profiles: Annotated[
        InputFile | None,
        about("Hourly profiles", "A row for each hour: load factors, units' MW and plant shapes."),
    ] = None
    shape: Annotated[
        str, about("Shape", "The new plant's column in the profiles. Flat if empty.")
    ] = ""
    max_curtailed: Annotated[
        float,
        about(
            "Most curtailed",
            "The share of its energy that a flexible connection may lose.",
            ge=0,
            lt=1,
        ),
    ] = 0.05
    min_scr: Annotated[
        float | None,
        about("Least short-circuit ratio", "Fault level over inverter MW, commonly 3.", gt=0),
    ] = None
    method: Annotated[
        Literal["exact", "pso"],
        about("Method", "PSO runs the published particle swarm beside the exact answer."),
    ] = "exact"
    particles: Annotated[int, about("Particles", "The size of the swarm.", ge=2, le=1000)] = 20
    iterations: Annotated[int, about("Iterations", "Of each swarm.", ge=1, le=100_000)] = 500
    runs: Runs = 10
    seed: Seed = 0

    @property
    def cutoffs(self) -> tuple[float, float]:
        """The factor cutoff in the intact network, and after an event."""
        after = self.min_factor_outage
        return self.min_factor, self.min_factor if after is None else after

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
