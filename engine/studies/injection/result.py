"""What a headroom study answers."""

from typing import Annotated, Literal, TypeAlias

from engine.core.schema import Record, about
from engine.optimisation.metaheuristics.repeats import Spread
from engine.studies.framework.result import StudyResult, Table

Kind: TypeAlias = Literal[
    "branch",
    "interface",
    "generation",
    "voltage",
    "deviation",
    "collapse",
    "short_circuit",
    "unlimited",
    "no_answer",
]
Bus = Annotated[int, about("Bus")]
Contingency = Annotated[str | None, about("Contingency")]


class LimitedBy(Record):
    """The first limit that a transfer meets."""

    kind: Annotated[Kind, about("Limited by")]
    element: Annotated[str | None, about("Element")] = None
    contingency: Contingency = None


class AcLimitedBy(Record):
    """The first limit that the AC check of a DC answer meets."""

    kind: Annotated[Kind, about("Limited in AC by")]
    element: Annotated[str | None, about("Element in AC")] = None
    contingency: Annotated[str | None, about("Contingency in AC")] = None


class Worsened(Record):
    """A limit that is broken before any transfer, in the state where the transfer loads it most."""

    element: Annotated[str, about("Broken limit it loads")]
    contingency: Annotated[str | None, about("Broken after")] = None


class BusHeadroom(Record):
    """One bus's answer. A figure is None where there is no limit, no answer or no check."""

    bus: Bus
    name: Annotated[str, about("Name")]
    headroom_mw: Annotated[float | None, about("Headroom", unit="MW")]
    max_injection_mw: Annotated[float | None, about("Maximum", unit="MW")]
    limited_by: LimitedBy
    worsens: Worsened | None = None
    ac_headroom_mw: Annotated[float | None, about("Headroom in AC", unit="MW")] = None
    ac_limited_by: AcLimitedBy | None = None
    season: Annotated[str | None, about("Season")] = None
    firm_mw: Annotated[float | None, about("Firm", unit="MW")] = None
    flexible_mw: Annotated[float | None, about("Flexible", unit="MW")] = None
    curtailed_hours: Annotated[int | float | None, about("Hours curtailed")] = None
    curtailed_mwh: Annotated[float | None, about("Curtailed", unit="MWh")] = None
    fault_level_mva: Annotated[float | None, about("Fault level", unit="MVA")] = None
    base_kv: Annotated[float | None, about("Voltage", unit="kV")] = None
    area: Annotated[int | None, about("Area")] = None


class SeasonHeadroom(Record):
    """One bus's answer in one season."""

    bus: Bus
    season: Annotated[str, about("Season")]
    headroom_mw: Annotated[float | None, about("Headroom", unit="MW")]
    limited_by: LimitedBy
    worsens: Worsened | None = None
    ac_headroom_mw: Annotated[float | None, about("Headroom in AC", unit="MW")] = None


class QueuedProject(Record):
    """A project of the queue, with the headroom of its bus behind those ahead of it."""

    id: Annotated[str, about("Project")]
    bus: Bus
    mw: Annotated[float, about("Size", unit="MW")]
    headroom_mw: Annotated[float | None, about("Headroom", unit="MW")]
    fits: Annotated[bool, about("Fits")]
    limited_by: LimitedBy
    worsens: Worsened | None = None
    ac_headroom_mw: Annotated[float | None, about("Headroom in AC", unit="MW")] = None
    season: Annotated[str | None, about("Season")] = None


class YearAtBus(Record):
    """A bus over the hours of the profiles. `limited_by` is what sets its firm MW."""

    bus: Bus
    project: Annotated[str | None, about("Project")] = None
    firm_mw: Annotated[float | None, about("Firm", unit="MW")]
    flexible_mw: Annotated[float | None, about("Flexible", unit="MW")]
    mw: Annotated[float | None, about("Size", unit="MW")]
    curtailed_hours: Annotated[int | float | None, about("Hours curtailed")]
    curtailed_mwh: Annotated[float | None, about("Curtailed", unit="MWh")]
    curtailed_share: Annotated[float | None, about("Of its energy", unit="ratio")]
    worst_hour: Annotated[str | None, about("Worst hour")]
    limited_by: LimitedBy


class Impact(Record):
    """What a project does to one facility, in the state that leaves it most loaded."""

    bus: Bus
    element: Annotated[str, about("Facility")]
    contingency: Contingency
    factor: Annotated[float, about("Factor", unit="ratio")]
    impact_mw: Annotated[float, about("Impact", unit="MW")]
    impact: Annotated[float, about("Of its rating", unit="ratio")]
    loading_before: Annotated[float, about("Before", unit="ratio")]
    loading_after: Annotated[float, about("After", unit="ratio")]
    season: Annotated[str | None, about("Season")] = None


class Upgrade(Record):
    """A step of a bus's ladder. A cost that is not known is None, and so is any sum with it."""

    bus: Bus
    element: Annotated[str, about("Facility")]
    contingency: Contingency
    allows_mw: Annotated[float, about("Allows", unit="MW")]
    cost: Annotated[float | None, about("Cost")]
    then_mw: Annotated[float | None, about("Headroom once uprated", unit="MW")] = None
    total_cost: Annotated[float | None, about("Cost so far")] = None
    rating_mva: Annotated[float | None, about("Rating needed", unit="MVA")] = None
    emergency_rating_mva: Annotated[float | None, about("Emergency rating needed", unit="MVA")] = (
        None
    )
    season: Annotated[str | None, about("Season")] = None


class Bottleneck(Record):
    """An element that is the first limit of some buses."""

    element: Annotated[str, about("Element")]
    kind: Annotated[Kind, about("Limit")]
    buses: Annotated[int, about("Buses held back")]
    least_headroom_mw: Annotated[float, about("Their least headroom", unit="MW")]
    contingency: Annotated[str | None, about("Commonest contingency")]


class Limiter(Record):
    """One of a bus's tightest limits."""

    bus: Bus
    rank: Annotated[int, about("Rank")]
    kind: Annotated[Kind, about("Limit")]
    element: Annotated[str | None, about("Element")]
    contingency: Contingency
    allows_mw: Annotated[float, about("Allows", unit="MW")]
    factor: Annotated[float | None, about("Share of the transfer", unit="ratio")]
    gain_per_mw: Annotated[float | None, about("Gain for each MW of rating", unit="MW")]


class Move(Record):
    """A generator bus that makes way for a studied one."""

    bus: Bus
    generator_bus: Annotated[int, about("Generator bus")]
    before_mw: Annotated[float, about("Before", unit="MW")]
    after_mw: Annotated[float, about("After", unit="MW")]
    change_mw: Annotated[float, about("Change", unit="MW")]


class Breach(Record):
    """A broken limit, in the state where it is worst."""

    element: Annotated[str | None, about("Element")]
    kind: Annotated[Kind, about("Limit")]
    contingency: Annotated[str | None, about("Worst contingency")]
    loading: Annotated[float | None, about("Loading", unit="ratio")] = None
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")] = None
    states: Annotated[int, about("States")] = 1
    season: Annotated[str | None, about("Season")] = None


class AcBreach(Record):
    """A limit that a bus's DC redispatch breaks in AC."""

    bus: Bus
    breach: Breach


class Skipped(Record):
    """A contingency that is not applied."""

    contingency: Annotated[str, about("Contingency")]
    reason: Annotated[str, about("Why it is not applied")]


class SwarmRuns(Record):
    """The spread of one bus's swarms."""

    bus: Bus
    exact_mw: Annotated[float, about("Exact headroom", unit="MW")]
    gap_mw: Annotated[float, about("Best run's gap", unit="MW")]
    spread: Spread
    mean_settled_at: Annotated[float, about("Mean settling iteration")]


class SwarmRun(Record):
    """One swarm's answer."""

    bus: Bus
    run: Annotated[int, about("Run")]
    headroom_mw: Annotated[float, about("Headroom", unit="MW")]
    gap_mw: Annotated[float, about("Gap", unit="MW")]
    settled_at: Annotated[int, about("Settled at iteration")]


class Result(StudyResult):
    """Each bus's headroom, and what holds it back."""

    study: str = "injection"
    model: Literal["dc", "ac"]
    total_headroom_mw: float | None = None  # of buses studied together or in merit order
    group_cap_mw: float | None = None  # the total of a group that holds however it is split
    buses: Annotated[list[BusHeadroom], about("Headroom")]
    seasons: Annotated[list[SeasonHeadroom], about("By season")] = []
    queue: Annotated[list[QueuedProject], about("Queue")] = []
    year: Annotated[list[YearAtBus], about("Over the year")] = []
    queue_year: Annotated[list[YearAtBus], about("Queue over the year")] = []
    broken_hours: int | float | None = None  # in which a limit is broken before anything is added
    hourly_headroom_mw: dict[int, list[float | None]] = {}  # by bus, for each row of the profiles
    impacts: Annotated[list[Impact], about("Impacts")] = []
    upgrades: Annotated[list[Upgrade], about("Upgrades")] = []
    limiters: Annotated[list[Limiter], about("Ranked limiters")] = []
    bottlenecks: Annotated[list[Bottleneck], about("Bottlenecks")] = []
    dispatch: Annotated[list[Move], about("Who makes way")] = []
    existing_overloads: Annotated[list[Breach], about("Already broken")] = []
    skipped_contingencies: Annotated[
        list[Skipped], about("Contingencies left out")
    ] = []  # `left_out_events` again
    ac_check: Annotated[list[AcBreach], about("Broken in AC")] = []
    pso: Annotated[list[SwarmRuns], about("PSO")] = []
    pso_runs: Annotated[list[SwarmRun], about("PSO runs")] = []
    pso_curves: dict[int, list[float]] = {}  # by bus: the best run's fitness at each iteration

    def tables(self) -> list[Table]:
        """The contingencies that are left out stand once."""
        repeated = "skipped_contingencies" if self.left_out_events else ""
        return [table for table in super().tables() if table.name != repeated]
