"""The ratings and voltage limits that a solved state breaks, told apart from the base case's."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.schema import Record, about
from engine.network.model import Network
from engine.network.names import branch_names
from engine.powerflow.solutions import Solutions

# A limit that was already broken counts as worsened beyond these.
WORSENED_RATING = 0.02
WORSENED_PU = 0.005
# In a severity, this far past a voltage limit weighs as much as an overload of 100%.
SEVERITY_PU = 0.1
_ROUND_OFF = 1e-6

Change = Literal["new", "worsened", "already there"]
CHANGES: tuple[Change, ...] = ("new", "worsened", "already there")


class Violation(Record):
    element: Annotated[str, about("Element")]
    kind: Annotated[Literal["overload", "low voltage", "high voltage"], about("Violation")]
    loading: Annotated[float | None, about("Loading", unit="ratio")] = None
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")] = None
    limit: Annotated[str, about("Limit")]


@dataclass(frozen=True)
class Breaches:
    """Broken limits, one entry each, case by case and the most severe first.

    A limit is a branch row, then a bus row's lower limit, then its upper one.
    """

    case: Ints
    limit: Ints
    value: Floats  # the loading or the voltage
    change: Ints  # into CHANGES
    severity: Floats  # how much further past the limit than the base case

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Breaches":
        return Breaches(*(column[chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.case)


class Limits:
    """A network's limits: normal ratings for its base case, emergency ones after an outage."""

    def __init__(self, network: Network, base: Solutions | None = None) -> None:
        """Give `base` to judge outages against it."""
        self.network = network
        branches, buses = network.branches, network.buses
        self.rating_mva = branches.rating_mva if base is None else branches.emergency_rating_mva
        self._low = np.where(buses.is_internal, -np.inf, buses.vm_min_pu)
        self._high = np.where(buses.is_internal, np.inf, buses.vm_max_pu)
        self._before = np.zeros(len(branches) + 2 * len(buses))
        self._was_broken = np.zeros(len(self._before), dtype=bool)
        if base is not None:
            self._before = np.nan_to_num(self._excess(base)[0], nan=-1.0, neginf=-1.0)
            self._was_broken = Limits(network)._excess(base)[0] > _ROUND_OFF

    def _excess(self, states: Solutions) -> Floats:
        overload = states.flow_mva / self.rating_mva - 1
        return np.hstack([overload, self._low - states.vm_pu, states.vm_pu - self._high])

    def breaches(self, states: Solutions) -> Breaches:
        excess, branches = self._excess(states), len(self.rating_mva)
        case, limit = np.nonzero(excess > _ROUND_OFF)
        over, before, is_branch = excess[case, limit], self._before[limit], limit < branches
        worsened = over - before > np.where(is_branch, WORSENED_RATING, WORSENED_PU)
        change = np.where(self._was_broken[limit], np.where(worsened, 1, 2), 0)
        added = (over - np.maximum(before, 0)) / np.where(is_branch, 1.0, SEVERITY_PU)
        vm_pu = states.vm_pu[case, (limit - branches) % len(self._low)]
        found = Breaches(
            case, limit, np.where(is_branch, over + 1, vm_pu), change, added * (change < 2)
        )
        return found[np.lexsort((-over, -found.severity, case))]

    def element(self, limit: int) -> tuple[Literal["branch", "bus"], int]:
        bus = limit - len(self.rating_mva)
        return ("branch", limit) if bus < 0 else ("bus", bus % len(self._low))

    def described(self, breaches: Breaches) -> list[Violation]:
        pairs = zip(breaches.limit.tolist(), breaches.value.tolist(), strict=True)
        return [self._violation(limit, value) for limit, value in pairs]

    def _violation(self, limit: int, value: float) -> Violation:
        kind, row = self.element(limit)
        if kind == "branch":
            name, rating = branch_names(self.network)[row], f"{self.rating_mva[row]:.6g} MVA"
            return Violation(element=name, kind="overload", loading=value, limit=rating)
        is_low = value < self._low[row]
        return Violation(
            element=f"bus {self.network.buses.number[row]}",
            kind="low voltage" if is_low else "high voltage",
            vm_pu=value,
            limit=f"{(self._low if is_low else self._high)[row]:.4g} pu",
        )
