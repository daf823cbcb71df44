"""The ties whose summed flow is the transfer."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import counted, listed, power, suggestion
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, find_branch_from
from engine.network.topology import Topology, topology
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.studies.transfer.settings import Settings

_ONLY_DC = "A link keeps its order, so no redispatch changes the transfer."
_DC = re.compile(r"dc\s+[0-9]+\s*-\s*[0-9]+", re.IGNORECASE)


class DcTie(NamedTuple):
    """A DC link across the interface, which keeps its order. `mw` is today's export."""

    terminal: int  # the exporting one: twice its link's place, plus its end
    name: str  # "dc 1-2", the exporting bus first
    mw: float

    @property
    def link(self) -> int:
        """Its place among the network's links."""
        return self.terminal // 2


@dataclass(frozen=True, eq=False)
class Interface:
    """AC ties by branch row, and DC ties."""

    label: str  # "from area 1 to area 2"
    branches: Ints
    at_from: Bools  # whether the exporting, metered end is the branch's from end
    dc_ties: tuple[DcTie, ...] = ()
    warnings: tuple[str, ...] = ()

    def tie_mw(self, flow: Solutions) -> Floats:
        """What each AC tie and then each DC tie exports in one solved state."""
        rows = self.branches
        ac_mw = np.where(self.at_from, flow.from_mva[0, rows], flow.to_mva[0, rows]).real
        dc_mw = [-flow.terminal_mva[0, tie.terminal].real for tie in self.dc_ties]
        return np.array([*ac_mw, *dc_mw], dtype=np.float64)

    def ends(self, network: Network) -> tuple[Ints, Ints]:
        """Each tie's exporting and importing bus."""
        ends = network.branches.from_bus[self.branches], network.branches.to_bus[self.branches]
        return np.where(self.at_from, *ends), np.where(self.at_from, *ends[::-1])

    def names(self, network: Network) -> list[str]:
        """As the `ties` setting takes them: the exporting bus first."""
        start, end = (network.buses.number[buses] for buses in self.ends(network))
        circuits = network.branches.circuit[self.branches]
        return [f"{a}-{b}:{circuit}" for a, b, circuit in zip(start, end, circuits, strict=True)]


def find_interface(network: Network, settings: Settings) -> Interface:
    """The interface that the settings name, by ties or by two areas."""
    has_area = settings.from_area is not None or settings.to_area is not None
    if settings.ties and has_area:
        raise InputError("Give either ties, or from_area and to_area, not both.", "ties")
    if not settings.ties and not has_area:
        raise InputError("Name the interface: give ties, or from_area and to_area.", "ties")
    interface = _between_areas(network, settings) if has_area else _of_ties(network, settings.ties)
    leaks = _leaks(network, interface)
    label = f"on the direct ties {interface.label}" if leaks and has_area else interface.label
    return replace(interface, label=label, warnings=(*interface.warnings, *leaks))


def is_dc_tie(name: str) -> bool:
    """Whether a tie's name is a DC link's, such as `dc 1-2`."""
    return bool(_DC.fullmatch(name.strip()))


def _dc_ends(network: Network) -> Iterator[tuple[DcTie, int, int]]:
    """Each running link both ways round, with its exporting and its importing bus row."""
    number = network.buses.number
    energised = topology(network).energised
    supplied_mw = solver_for(network).base.terminal_mva[0].real.tolist() if network.links else []
    for place, link in enumerate(network.links):
        if link.in_service and all(energised[end.bus] for end in link.terminals):
            for terminal, (start, end) in enumerate(
                (link.terminals, link.terminals[::-1]), 2 * place
            ):
                name = f"dc {number[start.bus]}-{number[end.bus]}"
                yield DcTie(terminal, name, -supplied_mw[terminal]), start.bus, end.bus


def _dc_ties_named(network: Network, name: str) -> list[DcTie]:
    """Every pole between the two buses."""
    ties = [tie for tie, _, _ in _dc_ends(network)]
    wanted = name.casefold().replace(" ", "")
    if found := [tie for tie in ties if tie.name.replace(" ", "") == wanted]:
        return found
    known = listed(dict.fromkeys(tie.name for tie in ties if tie.mw >= 0)) or "none"
    raise InputError(f'There is no running DC link "{name}". The network has {known}.', "ties")


def _of_ties(network: Network, names: tuple[str, ...]) -> Interface:
    metered: dict[int, int] = {}
    dc_ties: dict[int, DcTie] = {}
    for name in names:
        if is_dc_tie(name):
            dc_ties |= {tie.link: tie for tie in _dc_ties_named(network, name)}
            continue
        row, bus = find_branch_from(network, name, "ties")
        if metered.setdefault(row, bus) != bus:
            raise InputError(f"The ties list {branch_label(network, row)} both ways round.", "ties")
    live = topology(network).live
    rows = np.array([row for row in metered if live[row]], dtype=np.int64)
    dead = listed(branch_names(network)[row] for row in metered if not live[row])
    if not metered:
        raise InputError(f"Every tie is a DC link. {_ONLY_DC}", "ties")
    if not len(rows):
        raise InputError(f"No tie is in service: {dead}.", "ties")
    at_from = network.branches.from_bus[rows] == [metered[row] for row in rows]
    label = f"over {listed(names, most=3)}" if len(names) <= 3 else f"over the {len(names)} ties"
    return Interface(
        label,
        rows,
        at_from,
        tuple(dc_ties.values()),
        (f"Ties out of service: {dead}.",) * bool(dead),
    )


def area_label(network: Network, area: int) -> str:
    """`area 2 (South)`, for a sentence."""
    name = dict(network.area_names).get(area, "")
    return f"area {area} ({name})" if name else f"area {area}"


def find_area(network: Network, name: int | str | None, field: str) -> int:
    """The number of the area with this number or name. `field` is the setting to blame."""
    if name is None:
        raise InputError(f"{field} is missing: an interface between areas needs both.", field)
    areas = np.unique(network.buses.area).tolist()
    named = {own.strip().casefold(): area for area, own in network.area_names if area in areas}
    found = (named | {str(area): area for area in areas}).get(str(name).strip().casefold())
    if found is None:
        hint = suggestion(str(name), (own for _, own in network.area_names))
        known = listed((area_label(network, area) for area in areas), most=20)
        raise InputError(f"There is no area {name}.{hint} {network.name} has {known}.", field)
    return found


def _between_areas(network: Network, settings: Settings) -> Interface:
    source = find_area(network, settings.from_area, "from_area")
    sink = find_area(network, settings.to_area, "to_area")
    if source == sink:
        raise InputError(f"The transfer starts and ends in area {source}.", "to_area")
    live = topology(network).live
    branches = network.branches
    start = network.buses.area[branches.from_bus]
    end = network.buses.area[branches.to_bus]
    far = np.where(start == source, end, start)
    leaving = live & ((start == source) != (end == source))
    rows = np.flatnonzero(leaving & (far == sink))
    area = network.buses.area
    dc_ties = tuple(
        tie for tie, one, other in _dc_ends(network) if (area[one], area[other]) == (source, sink)
    )
    if dc_ties and not len(rows):
        total = power(sum(tie.mw for tie in dc_ties))
        raise InputError(f"Only DC links, with {total}, join the two areas. {_ONLY_DC}", "to_area")
    if not len(rows):
        neighbours = listed(area_label(network, one) for one in np.unique(far[leaving]).tolist())
        raise InputError(
            f"No branch in service joins {area_label(network, source)} to "
            f"{area_label(network, sink)}. It borders {neighbours or 'no other area'}.",
            "to_area",
        )
    label = f"from {area_label(network, source)} to {area_label(network, sink)}"
    return Interface(label, rows, start[rows] == source, dc_ties)


def _leaks(network: Network, interface: Interface) -> list[str]:
    part = Topology(network, interface.branches.tolist()).island
    exporting, importing = (part[buses] for buses in interface.ends(network))
    names = np.array(interface.names(network))
    if (bypassed := exporting == importing).any():
        return [
            f"The ties do not separate the network: other branches join the two ends of "
            f"{listed(names[bypassed])}. The figures are the flow on "
            f"{counted(len(names), 'tie')} alone, not all that crosses."
        ]
    if (opposed := np.isin(exporting, importing)).any():
        return [
            f"The ties do not separate the network one way: {listed(names[opposed])} export from "
            "a part that another tie feeds. Name each tie from its exporting bus."
        ]
    counted_links = {tie.link for tie in interface.dc_ties}
    uncounted = [
        f'"{tie.name}" ({power(tie.mw)})'
        for tie, one, other in _dc_ends(network)
        if part[one] in exporting and part[other] in importing and tie.link not in counted_links
    ]
    if uncounted:
        return [
            "DC links cross beside the ties, and are not counted unless listed: "
            f"{listed(uncounted)}."
        ]
    return []
