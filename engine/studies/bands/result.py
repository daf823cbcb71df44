"""What the bands study answers."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias, TypeVar

from engine.core.schema import Record, about
from engine.network.model import Network
from engine.studies.framework.result import StudyResult

# Violated is outside the limits at the solved point; at risk, somewhere else in the band.
Status: TypeAlias = Literal["safe", "at risk", "violated", "de-energised"]


class BusBand(Record):
    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")]
    status: Annotated[Status, about("Status")]
    vm_low_pu: Annotated[float, about("Low", unit="pu")]
    vm_pu: Annotated[float, about("Solved", unit="pu")]
    vm_high_pu: Annotated[float, about("High", unit="pu")]
    va_low_deg: Annotated[float, about("Angle low", unit="deg")]
    va_deg: Annotated[float, about("Angle", unit="deg")]
    va_high_deg: Annotated[float, about("Angle high", unit="deg")]


class BusCorners(BusBand):
    """With the real power flows that come nearest to the band's ends."""

    reached_low_pu: Annotated[float | None, about("Reached low", unit="pu")] = None
    reached_high_pu: Annotated[float | None, about("Reached high", unit="pu")] = None
    low_corner: Annotated[str, about("Low corner")] = ""


B = TypeVar("B", bound=BusBand)


def by_row(network: Network, buses: Sequence[B]) -> list[B | None]:
    """The record of each of the network's buses. An internal bus has none."""
    known = {bus.bus: bus for bus in buses}
    return [known.get(number) for number in network.buses.number.tolist()]


class BranchBand(Record):
    """Flows are at the from end."""

    branch: Annotated[str, about("Branch")]
    status: Annotated[Status | None, about("Status")]
    p_low_mw: Annotated[float | None, about("P low", unit="MW")]
    p_from_mw: Annotated[float, about("P", unit="MW")]
    p_high_mw: Annotated[float | None, about("P high", unit="MW")]
    q_low_mvar: Annotated[float | None, about("Q low", unit="Mvar")]
    q_from_mvar: Annotated[float, about("Q", unit="Mvar")]
    q_high_mvar: Annotated[float | None, about("Q high", unit="Mvar")]
    loading: Annotated[float | None, about("Loading", unit="ratio")]
    loading_high: Annotated[float | None, about("Loading high", unit="ratio")]


class Crossing(Record):
    """Units that may reach a reactive limit within the band, or leave one."""

    bus: Annotated[int, about("Bus")]
    units: Annotated[str, about("Units")]
    change: Annotated[Literal["may reach", "may leave", "past"], about("Limit")]
    q_low_mvar: Annotated[float, about("Q low", unit="Mvar")]
    q_high_mvar: Annotated[float, about("Q high", unit="Mvar")]
    q_min_mvar: Annotated[float | None, about("Q min", unit="Mvar")]
    q_max_mvar: Annotated[float | None, about("Q max", unit="Mvar")]


class Growth(Record):
    """The proved band at another uncertainty, with every percentage scaled alike."""

    percent: Annotated[float, about("Uncertainty", unit="%")]
    vm_radius_pu: Annotated[float, about("Widest radius", unit="pu")]
    vm_low_pu: Annotated[float, about("Lowest voltage", unit="pu")]


class BusChances(Record):
    bus: Annotated[int, about("Bus")]
    vm_p05_pu: Annotated[float, about("5th percentile", unit="pu")]
    vm_p50_pu: Annotated[float, about("Median", unit="pu")]
    vm_p95_pu: Annotated[float, about("95th percentile", unit="pu")]
    chance_low: Annotated[float, about("Chance too low", unit="ratio")]
    chance_high: Annotated[float, about("Chance too high", unit="ratio")]


class Overload(Record):
    branch: Annotated[str, about("Branch")]
    chance: Annotated[float, about("Chance of overload", unit="ratio")]


class Histogram(Record):
    start: float
    step: float
    counts: list[int]


class Result(StudyResult):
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
    crossings: Annotated[list[Crossing], about("Reactive limits")] = []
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
