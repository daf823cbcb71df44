"""What the bands study answers."""

from typing import Annotated, Literal

from engine.core.schema import Record, about
from engine.studies.framework.result import StudyResult
from engine.studies.framework.uncertainty import BranchBand, BusBand, QLimitSwitch


class BusCorners(BusBand):
    """With the real power flows that come nearest to the band's ends."""

    reached_low_pu: Annotated[float | None, about("Reached low", unit="pu")] = None
    reached_high_pu: Annotated[float | None, about("Reached high", unit="pu")] = None
    low_corner: Annotated[str, about("Low corner")] = ""


class Growth(Record):
    """The proved band at another uncertainty, with every percentage scaled alike."""

    percent: Annotated[float, about("Uncertainty", unit="%")]
    vm_radius_pu: Annotated[float, about("Widest radius", unit="pu")]
    vm_low_pu: Annotated[float, about("Lowest voltage", unit="pu")]


class BusChances(Record):
    """A bus's percentiles, and how often the samples pass its limits."""

    bus: Annotated[int, about("Bus")]
    vm_p05_pu: Annotated[float, about("5th percentile", unit="pu")]
    vm_p50_pu: Annotated[float, about("Median", unit="pu")]
    vm_p95_pu: Annotated[float, about("95th percentile", unit="pu")]
    chance_low: Annotated[float, about("Chance too low", unit="ratio")]
    chance_high: Annotated[float, about("Chance too high", unit="ratio")]


class Overload(Record):
    """How often the samples overload a branch."""

    branch: Annotated[str, about("Branch")]
    chance: Annotated[float, about("Chance of overload", unit="ratio")]


class Histogram(Record):
    """Counts in equal bins."""

    start: float
    step: float
    counts: list[int]


class Result(StudyResult):
    """Bands of voltage, angle, flow and loss, and how they were found."""

    study: str = "bands"
    method: Literal["guaranteed", "linear", "monte_carlo"]  # the one that gave the bands
    guaranteed: Annotated[bool, about("Guaranteed")]
    certified: bool = False
    provable_percent: float | None = None  # where the proof failed, the most that it can prove
    loss_low_mw: Annotated[float, about("Loss, low", unit="MW")]
    loss_mw: Annotated[float, about("Loss", unit="MW")]
    loss_high_mw: Annotated[float, about("Loss, high", unit="MW")]
    loss_reached_mw: tuple[float, float] | None = None
    buses: Annotated[list[BusCorners], about("Buses")]
    branches: Annotated[list[BranchBand], about("Branches")]
    crossings: Annotated[list[QLimitSwitch], about("Reactive limits")] = []
    growth: Annotated[list[Growth], about("Growth")] = []
    chances: Annotated[list[BusChances], about("Percentiles")] = []
    overloads: Annotated[list[Overload], about("Overloads")] = []
    samples: int = 0
    unsolved_samples: int = 0
    chance_of_violation: float | None = None
    loss_percentiles_mw: tuple[float, float, float] | None = None  # the 5th, 50th and 95th
    histograms: dict[str, Histogram] = {}  # of each bus's voltage by its number, and of "loss"


# Building these validators takes longer than a feeder's proof, so it is part of the import.
for _record in (BusCorners, BranchBand, Growth, Result):
    _record.model_rebuild()
