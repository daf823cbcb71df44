"""What the siting study answers."""

from typing import Annotated

from engine.core.schema import Record, about
from engine.optimisation.metaheuristics.repeats import Spread
from engine.studies.framework.result import StudyResult
from engine.studies.framework.uncertainty import BranchBand, BusBand, QLimitSwitch


class Site(Record):
    """One new unit."""

    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")]
    mw: Annotated[float, about("Size", unit="MW")]
    mvar: Annotated[float, about("Supplies", unit="Mvar")]


class Outcome(Record):
    """The loss and the voltages, before the plan or after it."""

    case: Annotated[str, about("Case")]
    loss_low_mw: Annotated[float, about("Loss low", unit="MW")]
    loss_mw: Annotated[float, about("Loss", unit="MW")]
    loss_high_mw: Annotated[float, about("Loss high", unit="MW")]
    vm_low_pu: Annotated[float, about("Lowest voltage", unit="pu")]
    vm_high_pu: Annotated[float, about("Highest voltage", unit="pu")]
    buses_outside: Annotated[int, about("Buses outside limits")]
    guaranteed: Annotated[bool, about("Guaranteed")]
    loading_high: Annotated[float | None, about("Highest loading", unit="ratio")] = None
    branches_over: Annotated[int | None, about("Branches over their rating")] = None


class BusChange(BusBand):
    """The band with the new units, and without."""

    before_low_pu: Annotated[float, about("Before, low", unit="pu")]
    before_pu: Annotated[float, about("Before", unit="pu")]
    before_high_pu: Annotated[float, about("Before, high", unit="pu")]


class ReverseFlow(Record):
    """MW at the from end, counted in the direction that they took without the plan."""

    branch: Annotated[str, about("Branch")]
    before_mw: Annotated[float, about("Before", unit="MW")]
    mw: Annotated[float, about("After", unit="MW")]
    reverse_high_mw: Annotated[float, about("Most in reverse", unit="MW")]
    loading_high: Annotated[float | None, about("Loading high", unit="ratio")]


class Run(Record):
    """One run of SOS or PSO. Its losses are the ranked ones, as the search estimated them."""

    run: Annotated[int, about("Run")]
    loss_mw: Annotated[float, about("Ranked loss", unit="MW")]
    excess_pu: Annotated[float, about("Outside limits by", unit="pu")]
    settled_at: Annotated[int, about("Settled at iteration")]


class Result(StudyResult):
    """The plan, with its bands."""

    study: str = "siting"
    sites: Annotated[list[Site], about("Sites")]
    total_mw: Annotated[float, about("New generation", unit="MW")]
    loss_low_mw: Annotated[float, about("Loss, low", unit="MW")]
    loss_mw: Annotated[float, about("Loss", unit="MW")]
    loss_high_mw: Annotated[float, about("Loss, high", unit="MW")]
    within_voltage_limits: Annotated[bool, about("Within voltage limits")]
    within_ratings: Annotated[bool | None, about("Within ratings")] = None  # None with no rating
    export_mw: Annotated[float | None, about("Most fed back", unit="MW")] = None  # to a reference
    screened_from: int | None = None  # how many candidates, where not all were tried
    guaranteed: Annotated[bool, about("Bands guaranteed")]
    outcomes: Annotated[list[Outcome], about("Before and after")]
    buses: Annotated[list[BusChange], about("Buses")]
    branches: Annotated[list[BranchBand], about("Branches")] = []
    reverse_flows: Annotated[list[ReverseFlow], about("Reverse flow")] = []
    crossings: Annotated[list[QLimitSwitch], about("Reactive limits")] = []
    runs: Annotated[list[Run], about("Runs")] = []
    spread: Spread | None = None  # of the runs' ranked losses, in MW
    curves: list[list[float]] = []  # the ranked loss by iteration, for the best runs, best first
