"""The limits that solved states break, told apart from those that were broken before."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.schema import Record, about
from engine.core.wording import power
from engine.network.names import branch_names, winding_labels
from engine.powerflow.solutions import Solutions
from engine.security.limits import TOLERANCE, LimitKind, OperatingLimits, operating_limits

# In a severity, this far past a voltage limit weighs as much as an overload of 100%.
SEVERITY_PU = 0.1

ViolationKind = Literal[
    "overload", "low voltage", "high voltage", "over capacity", "voltage drop", "voltage rise"
]
Change = Literal["new", "worsened", "already there"]
CHANGES: tuple[Change, ...] = ("new", "worsened", "already there")
NEW, WORSENED, ALREADY_THERE = range(3)


class Violation(Record):
    """One broken limit, of `FROM-TO:CIRCUIT`, `bus N`, `gen N` (a bus's units) or an interface."""

    element: Annotated[str, about("Element")]
    kind: Annotated[ViolationKind, about("Violation")]
    loading: Annotated[float | None, about("Loading", unit="ratio")] = None
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")] = None
    limit: Annotated[str, about("Limit")]
    missing_mw: Annotated[float | None, about("Missing", unit="MW")] = None
    winding: Annotated[str | None, about("Winding")] = None  # what a transformer's leg stands for
    interface_mw: Annotated[float | None, about("Interface flow", unit="MW")] = None  # either way
    deviation_pu: Annotated[float | None, about("Deviation", unit="pu")] = None

    @property
    def clause(self) -> str:
        """What happens, for a sentence: `takes bus 43 to 0.931 pu`."""
        if self.missing_mw is not None:
            return f"asks {power(self.missing_mw)} more of {self.element} than its {self.limit}"
        if self.deviation_pu is not None:
            verb = "lowers" if self.kind == "voltage drop" else "raises"
            return f"{verb} {self.element} by {self.deviation_pu:.3f} pu"
        if self.loading is None:
            return f"takes {self.element} to {self.vm_pu:.3f} pu"
        digits = 1 if self.loading < 1.01 else 0
        label = self.element if self.interface_mw is None else f"interface {self.element}"
        return f"takes {self.winding or label} to {self.loading:.{digits}%}"


@dataclass(frozen=True)
class Breaches:
    """Broken limits as arrays, one entry each, case by case and the most severe first."""

    case: Ints
    limit: Ints  # into the `OperatingLimits`
    excess: Floats
    bound: Floats  # MVA, pu or MW
    change: Ints  # into CHANGES
    severity: Floats  # how much further past the limit than before

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Breaches":
        return Breaches(*(column[chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.case)


def find_breaches(
    limits: OperatingLimits,
    states: Solutions,
    after_event: bool = False,
    before: Solutions | None = None,
    before_pu: Floats | None = None,
) -> Breaches:
    """What the states break. A limit that the intact state `before` breaks is not new.

    Deviations are from the voltages of `before`, or else from `before_pu`.
    """
    excess = limits.excess(states, after_event, before_pu if before is None else before.vm_pu)
    case, limit = np.nonzero(excess > TOLERANCE)
    over = excess[case, limit]
    change = np.full(len(case), NEW)
    added = over
    if before is not None:
        earlier = limits.excess(before, after_event)[0, limit]
        was_broken = limits.excess(before)[0, limit] > TOLERANCE
        worsened = over - earlier > limits.allowance[limit]
        change = np.where(was_broken, np.where(worsened, WORSENED, ALREADY_THERE), NEW)
        added = (over - earlier.clip(0)).clip(0) * (change != ALREADY_THERE)
    bound = limits.bounds(after_event)[limit]
    if (is_plant := limits.kind[limit] == LimitKind.UNIT_MW).any():
        plant = np.searchsorted(limits.plants, limits.row[limit[is_plant]])
        bound[is_plant] = limits.plant_mw(states)[1][case[is_plant], plant]
    severity = added / np.where(limits.is_voltage[limit], SEVERITY_PU, 1.0)
    found = Breaches(case, limit, over, bound, change, severity)
    return found[np.lexsort((-over, -severity, case))]


def violation_of(limits: OperatingLimits, limit: int, excess: float, bound: float) -> Violation:
    """The record of one limit that is passed by `excess`. See `OperatingLimits.bounds`."""
    kind = limits.kind[limit]
    row = limits.row[limit]
    if kind == LimitKind.RATING:
        return Violation(
            element=branch_names(limits.network)[row],
            kind="overload",
            loading=1 + excess,
            limit=f"{bound:.6g} MVA",
            winding=winding_labels(limits.network).get(int(row)),
        )
    if kind == LimitKind.INTERFACE:
        return Violation(
            element=limits.network.interfaces[row].name,
            kind="overload",
            loading=1 + excess,
            limit=f"{bound:.6g} MW",
            interface_mw=(1 + excess) * bound,
        )
    number = limits.network.buses.number[row]
    if kind in (LimitKind.VOLTAGE_DROP, LimitKind.VOLTAGE_RISE):
        return Violation(
            element=f"bus {number}",
            kind="voltage drop" if kind == LimitKind.VOLTAGE_DROP else "voltage rise",
            limit=f"{bound:.4g} pu",
            deviation_pu=bound + excess,
        )
    if kind == LimitKind.UNIT_MW:
        return Violation(
            element=f"gen {number}",
            kind="over capacity",
            loading=1 + excess,
            limit=f"{bound:.6g} MW",
            missing_mw=excess * bound,
        )
    is_low = kind == LimitKind.LOW_VOLTAGE
    return Violation(
        element=f"bus {number}",
        kind="low voltage" if is_low else "high voltage",
        vm_pu=bound - excess if is_low else bound + excess,
        limit=f"{bound:.4g} pu",
    )


def described(limits: OperatingLimits, breaches: Breaches) -> list[Violation]:
    """A record for each breach."""
    columns = (breaches.limit.tolist(), breaches.excess.tolist(), breaches.bound.tolist())
    return [violation_of(limits, *row) for row in zip(*columns, strict=True)]


def violations_in(state: Solutions, after_event: bool = False) -> list[Violation]:
    """Every limit of its own network that one solved state breaks, the most severe first."""
    limits = operating_limits(state.grid.network)
    return described(limits, find_breaches(limits, state, after_event))
