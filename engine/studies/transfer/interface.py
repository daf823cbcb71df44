"""The ties whose summed flow is the transfer."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.wording import counted, listed, suggestion
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, find_branch_from
from engine.network.topology import Topology, topology
from engine.studies.transfer.settings import Settings


@dataclass(frozen=True, eq=False)
class Interface:
    label: str  # "from area 1 to area 2"
    branches: Ints
    at_from: Bools  # whether the exporting, metered end is the branch's from end
    warnings: tuple[str, ...] = ()

    def tie_mw(self, from_mva: Complexes, to_mva: Complexes) -> Floats:
        return np.where(self.at_from, from_mva[self.branches], to_mva[self.branches]).real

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
    has_area = settings.from_area is not None or settings.to_area is not None
    if settings.ties and has_area:
        raise InputError("Give either ties, or from_area and to_area, not both.", "ties")
    if not settings.ties and not has_area:
        raise InputError("Name the interface: give ties, or from_area and to_area.", "ties")
    interface = _between_areas(network, settings) if has_area else _of_ties(network, settings.ties)
    warnings = (*interface.warnings, *_leaks(network, interface))
    return Interface(interface.label, interface.branches, interface.at_from, warnings)


def _of_ties(network: Network, names: tuple[str, ...]) -> Interface:
    metered: dict[int, int] = {}
    for name in names:
        row, bus = find_branch_from(network, name, "ties")
        if metered.setdefault(row, bus) != bus:
            raise InputError(f"The ties list {branch_label(network, row)} both ways round.", "ties")
    live = topology(network).live
    rows = np.array([row for row in metered if live[row]], dtype=np.int64)
    dead = listed(branch_names(network)[row] for row in metered if not live[row])
    if not len(rows):
        raise InputError(f"No tie is in service: {dead}.", "ties")
    at_from = network.branches.from_bus[rows] == [metered[row] for row in rows]
    label = f"over {listed(names, most=3)}" if len(names) <= 3 else f"over the {len(names)} ties"
    return Interface(label, rows, at_from, (f"Ties out of service: {dead}.",) * bool(dead))


def area_label(network: Network, area: int) -> str:
    name = dict(network.area_names).get(area, "")
    return f"area {area} ({name})" if name else f"area {area}"


def find_area(network: Network, name: int | str | None, field: str) -> int:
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
    if not len(rows):
        neighbours = listed(area_label(network, area) for area in np.unique(far[leaving]).tolist())
        raise InputError(
            f"No branch in service joins {area_label(network, source)} to "
            f"{area_label(network, sink)}. It borders {neighbours or 'no other area'}.",
            "to_area",
        )
    label = f"from {area_label(network, source)} to {area_label(network, sink)}"
    return Interface(label, rows, start[rows] == source)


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
    return []
