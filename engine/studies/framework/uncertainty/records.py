"""The records in which a result gives its bands."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias, TypeVar

from engine.core.schema import Record, about
from engine.network.model import Network

# Violated is outside the limits at the solved point; at risk, somewhere else in the band.
# Unknown stands in for safe where some cases have no solution.
Status: TypeAlias = Literal[
    "safe", "at risk", "violated", "unknown", "not monitored", "de-energised"
]


class BusBand(Record):
    """A bus's voltage at the solved point, and the ends of its band."""

    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")]
    status: Annotated[Status, about("Status")]
    vm_low_pu: Annotated[float, about("Low", unit="pu")]
    vm_pu: Annotated[float, about("Solved", unit="pu")]
    vm_high_pu: Annotated[float, about("High", unit="pu")]
    va_low_deg: Annotated[float, about("Angle low", unit="deg")]
    va_deg: Annotated[float, about("Angle", unit="deg")]
    va_high_deg: Annotated[float, about("Angle high", unit="deg")]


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


class QLimitSwitch(Record):
    """Units that may reach a reactive limit within the band, or leave one."""

    bus: Annotated[int, about("Bus")]
    units: Annotated[str, about("Units")]
    change: Annotated[Literal["may reach", "may leave", "past"], about("Limit")]
    q_low_mvar: Annotated[float, about("Q low", unit="Mvar")]
    q_high_mvar: Annotated[float, about("Q high", unit="Mvar")]
    q_min_mvar: Annotated[float | None, about("Q min", unit="Mvar")]
    q_max_mvar: Annotated[float | None, about("Q max", unit="Mvar")]
