"""What a contingency is, which ones a setting names, and which of them split the network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np

from engine.core.arrays import Bools
from engine.core.schema import Record, about
from engine.network.events import Event, with_closed
from engine.network.model import Network
from engine.network.names import (
    branch_label,
    branch_names,
    find_equipment,
    group_name,
    unit_name,
)
from engine.network.topology import topology
from engine.security.lodf_islands import Splitter

Islanding = Literal["apply", "list"]
SPLITS = "It splits an island or leaves one without generation"
ALREADY_OUT = "It is already out of service"


@dataclass(frozen=True)
class Contingency(Event):
    """An event that the network must withstand. One read from a list has its file and line."""

    file: str | None = field(default=None, compare=False)
    line: int | None = field(default=None, compare=False)
    is_named: bool = field(default=False, compare=False)  # by its list, and not for its equipment

    def left_out(self, reason: str) -> "LeftOutEvent":
        """The record that it was not applied."""
        return LeftOutEvent(name=self.name, file=self.file, line=self.line, reason=reason)

    @property
    def is_one_branch(self) -> bool:
        """Whether it loses a single branch row and does nothing else."""
        return len(self.branches) == 1 and not self.units and self.only_trips


class LeftOutEvent(Record):
    """A contingency that a study did not apply. One read from a list has its file and line."""

    name: Annotated[str, about("Contingency")]
    file: Annotated[str | None, about("File")] = None
    line: Annotated[int | None, about("Line")] = None
    reason: Annotated[str, about("Why it is left out")]


def find_contingency(
    network: Network, entry: str | Sequence[str], field: str | None = None
) -> Contingency:
    """The loss of what `find_equipment` finds. `field` is the setting to blame."""
    found = find_equipment(network, entry, field)
    return Contingency(found.name, found.branches, found.units)


def find_contingencies(
    network: Network,
    entries: str | Iterable[str | Sequence[str]],
    field: str = "contingencies",
    *,
    every_unit: bool = False,
) -> list[Contingency]:
    """`"none"`, `"all"` or a list, without repeats; then each running unit, if asked for."""
    found = []
    for entry in [entries] if isinstance(entries, str) else entries:
        if entry in ("all", "N-1"):
            found += _every_branch(network)
        elif entry != "none":
            found.append(find_contingency(network, entry, field))
    if every_unit:
        running = np.flatnonzero(topology(network).running).tolist()
        found += [Contingency(unit_name(network, row), (), (row,)) for row in running]
    distinct: dict[object, Contingency] = {}
    for one in found:
        distinct.setdefault((one.branches, one.units), one)
    return list(distinct.values())


def contingency_label(network: Network, contingency: Contingency) -> str:
    """`line 55-56`, `transformer 1-2-3:1` or `gen 10:1`, for a sentence."""
    if contingency.is_named:
        return contingency.name
    if contingency.is_one_branch:
        return branch_label(network, contingency.branches[0])
    for group in network.branch_groups:
        if contingency.name == group_name(network, group):
            return f"{group.kind.split()[-1]} {contingency.name}"
    return contingency.name


def contingency_phrase(network: Network, contingency: Contingency) -> str:
    """`losing line 55-56`, or `event TOWER` for one that a list names."""
    verb = "event" if contingency.is_named else "losing"
    return f"{verb} {contingency_label(network, contingency)}"


def _every_branch(network: Network) -> list[Contingency]:
    """Each closed branch alone, but for legs and sections, which trip with their whole."""
    names = branch_names(network)
    whole = {
        row: Contingency(group_name(network, group), tuple(sorted(group.branches)))
        for group in network.branch_groups
        for row in group.branches
    }
    closed = np.flatnonzero(topology(network).closed).tolist()
    return [whole.get(row) or Contingency(names[row], (row,)) for row in closed]


def inner_buses(network: Network) -> Bools:
    """By bus: a star point, a joint between sections or an idle tertiary.

    It carries no load or unit and dies with its transformer or line, which cuts nothing off.
    """
    return network.derived(_inner_buses)


def _inner_buses(network: Network) -> Bools:
    branches = network.branches
    joined = topology(network)
    grouped = np.zeros(len(branches), dtype=bool)
    grouped[[row for group in network.branch_groups for row in group.branches]] = True
    inner = np.zeros(len(network.buses), dtype=bool)
    for chosen, value in ((grouped, True), (joined.closed & ~grouped, False)):
        inner[branches.from_bus[chosen]] = value
        inner[branches.to_bus[chosen]] = value
    inner[network.units.bus[joined.running]] = False
    totals = network.totals
    return np.asarray(inner & (totals.nominal_load_mva == 0) & (totals.fixed_mw == 0))


def splits(network: Network, contingency: Contingency) -> bool:
    """Whether it parts an island, or leaves one with no running unit."""
    if contingency.is_one_branch:
        return bool(topology(network).is_bridge[contingency.branches[0]])
    network = network.derived(with_closed, contingency.closes) if contingency.closes else network
    cut_off = network.derived(Splitter).split(contingency).buses
    return not inner_buses(network)[cut_off].all()


def applicable(
    network: Network, contingencies: Iterable[Contingency], islanding: Islanding
) -> tuple[list[Contingency], list[LeftOutEvent]]:
    """Those to apply, each less what is out already, and those left out."""
    joined = topology(network)
    applied = []
    left_out = []
    for one in contingencies:
        branches = tuple(row for row in one.branches if joined.live[row])
        units = tuple(row for row in one.units if joined.running[row])
        if (branches, units) != (one.branches, one.units):
            one = replace(one, branches=branches, units=units)
        if not branches and not units and one.only_trips:
            left_out.append(one.left_out(ALREADY_OUT))
        elif islanding == "list" and splits(network, one):
            left_out.append(one.left_out(SPLITS))
        else:
            applied.append(one)
    return applied, left_out
