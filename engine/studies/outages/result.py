"""The answer: the plan, its score beside that of the requests, and the reasons."""

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict

from engine.core.schema import Record, about
from engine.optimisation.metaheuristics.repeats import Spread
from engine.studies.framework.result import Column, StudyResult, Table

Margin = float | None  # None where no branch has a rating
HARMS = ("supply lost", "limit broken", "after a contingency")  # the gravest first


class Slot(Record):
    """When one request is out."""

    id: str
    start: datetime
    end: datetime


class Hour(Record):
    """One hour of a plan, at its worst."""

    time: Annotated[datetime, about("Hour")]
    level: Annotated[str, about("Load level")]
    out: Annotated[list[str], about("In progress")]
    insecure: Annotated[bool, about("Insecure")]
    harm: Annotated[str | None, about("Harm")] = None  # one of HARMS, or blank where secure
    min_margin: Annotated[Margin, about("Minimum margin", unit="ratio")]
    mean_margin: Annotated[Margin, about("Mean margin", unit="ratio")]
    missing_mw: Annotated[float, about("Missing", unit="MW")] = 0.0
    contingency: Annotated[str | None, about("Worst contingency")]
    limit: Annotated[str, about("What limits it")]
    minute: Annotated[int, about("Worst from minute")] = 0  # where work starts or ends within it
    insecure_work: Annotated[list[str], about("In progress while insecure")] = []


class Score(Record):
    """A schedule, and how secure it is."""

    insecure_hours: int  # in any part of the hour
    lost_hours: int = 0  # of those: with no solution, or load cut off, though nothing trips
    violation_hours: int = 0  # of the rest: insecure though nothing trips
    min_margin: Margin
    mean_margin: Margin
    shift_hours: float  # weighted by priority
    schedule: list[Slot]
    broken_rules: list[str]
    hours: list[Hour]


class PlannedWork(Record):
    """A row of the plan. As a table it is a request list too."""

    model_config = ConfigDict(serialize_by_alias=True, populate_by_name=True)

    id: Annotated[str, about("Id")]
    equipment: Annotated[str, about("Equipment")]
    start: Annotated[datetime, about("Start")]
    end: Annotated[datetime, about("End")]
    hours: Annotated[int | float, about("Hours")]
    requested_start: Annotated[datetime, about("Requested start")]
    shift_hours: Annotated[int, about("Shift", unit="h")]
    why: Annotated[str, about("Why")]
    warning: Annotated[str, about("Warning")] = ""
    urgent: Annotated[bool, about("Urgent")]
    priority: Annotated[float, about("Priority")]
    pinned: Annotated[datetime | None, about("Pinned")]
    earliest: Annotated[datetime | None, about("Earliest")]
    latest: Annotated[datetime | None, about("Latest")]
    working_hours: Annotated[str, about("Working hours")]
    crew: Annotated[str, about("Crew")]
    not_with: Annotated[str, about("Not with")]
    with_: Annotated[str, about("With", alias="with")]
    after: Annotated[str, about("After")]


class BranchMargin(Record):
    """The least over the hours with work in progress."""

    branch: Annotated[str, about("Branch")]
    requested: Annotated[Margin, about("Least margin as requested", unit="ratio")]
    best: Annotated[Margin, about("Least margin in the plan", unit="ratio")]


class Conflict(Record):
    """Requests that are insecure together, though not with any one of them left out."""

    requests: Annotated[list[str], about("Requests")]
    levels: Annotated[list[str], about("Insecure at")]
    min_margin: Annotated[Margin, about("Minimum margin", unit="ratio")]
    cause: Annotated[str, about("Cause")]


class TradeOff(Record):
    """A plan on the curve of margin against shift."""

    shift_hours: Annotated[float, about("Weighted shift", unit="h")]
    min_margin: Annotated[Margin, about("Minimum margin", unit="ratio")]
    mean_margin: Annotated[Margin, about("Mean margin", unit="ratio")]
    shifts: Annotated[list[int], about("Shift of each request", unit="h")]


class ExistingViolation(Record):
    """A limit that is broken with nothing out, at its worst."""

    element: Annotated[str, about("Element")]
    level: Annotated[str, about("Load level")]
    contingency: Annotated[str | None, about("Contingency")]
    loading: Annotated[float | None, about("Loading", unit="ratio")] = None
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")] = None
    deviation_pu: Annotated[float | None, about("Deviation", unit="pu")] = None
    states: Annotated[int, about("States in which it is broken")]


class DroppedContingency(Record):
    """A contingency that islands or diverges with nothing out."""

    contingency: Annotated[str, about("Contingency")]
    status: Annotated[str, about("With nothing out")]
    levels: Annotated[list[str], about("Load levels")]


class GeneticRun(Record):
    """The score of one run's fittest plan."""

    run: Annotated[int, about("Run")]
    fitness: Annotated[float, about("Fitness")]
    insecure_hours: Annotated[int, about("Insecure hours")]
    min_margin: Annotated[Margin, about("Minimum margin", unit="ratio")]
    mean_margin: Annotated[Margin, about("Mean margin", unit="ratio")]


class Result(StudyResult):
    """The requests as they stand and the best plan, with the reasons for it."""

    study: str = "outages"
    requested: Score
    best: Score
    proved_optimal: Annotated[bool, about("Proved optimal")] = False
    proof: Annotated[str, about("Proof")] = ""
    margin_bound: Annotated[Margin, about("Bound on the objective's margin", unit="ratio")] = None
    scenarios: Annotated[int, about("Scenarios solved")] = 0
    no_secure_plan_exists: bool = False  # true only where that is proved
    conflicting: list[str] = []  # the requests that make the best plan's hours insecure
    defer: list[str] = []  # those without which the rest have a secure plan
    after_deferral: Annotated[list[Slot], about("Secure plan after deferrals")] = []
    plan: Annotated[list[PlannedWork], about("Plan")]
    conflicts: Annotated[list[Conflict], about("Conflicts")] = []
    every_pair_tried: bool = False  # otherwise only the pairs that the search suspected
    branches: Annotated[list[BranchMargin], about("Margins by branch")] = []
    trade_off: Annotated[list[TradeOff], about("Margin against shift")] = []
    existing_violations: Annotated[list[ExistingViolation], about("Existing violations")] = []
    dropped_contingencies: Annotated[list[DroppedContingency], about("Dropped contingencies")] = []
    runs: Annotated[list[GeneticRun], about("Genetic runs")] = []
    convergence: list[float] = []  # the chosen run's fitness, by generation
    spread: Spread | None = None  # of the runs' margins, by the objective

    def tables(self) -> list[Table]:
        """The plan and the scores lead, and the hours come last."""
        own = {table.name: table for table in super().tables()}
        hours = [
            Table.of("hours", "Hours of the plan", Hour, self.best.hours),
            Table.of("requested_hours", "Hours as requested", Hour, self.requested.hours),
        ]
        spread = (
            [Table.of("spread", "Spread of runs", Spread, [self.spread])] if self.spread else []
        )
        return [own.pop("plan"), self._scores(), *own.values(), *spread, *hours]

    def _scores(self) -> Table:
        columns = (
            Column("plan", "Plan"),
            Column("insecure_hours", "Insecure hours"),
            Column("lost_hours", "With supply lost"),
            Column("violation_hours", "With a limit broken and nothing tripped"),
            Column("min_margin", "Minimum margin", "ratio"),
            Column("mean_margin", "Mean margin", "ratio"),
            Column("shift_hours", "Weighted shift", "h"),
        )
        rows = [
            (name, *(getattr(score, column.key) for column in columns[1:]))
            for name, score in (("Requested", self.requested), ("Best", self.best))
        ]
        return Table("scores", "Scores", columns, rows)
