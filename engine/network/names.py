"""The names by which users know buses, branches and units, and the way back to rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from engine.core.wording import listed, suggestion
from engine.errors import InputError
from engine.network.model import BranchGroup, Network

_UNIT = re.compile(r"(?:gen|generator|unit)\s+(.+)", re.IGNORECASE)
_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212", "------")


@dataclass(frozen=True)
class Equipment:
    """Branch and unit rows under one name."""

    name: str
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()


def number_repeats(keys: Iterable[object]) -> list[str]:
    """1, 2, ... among equal keys, in order: the ids of a format that has none."""
    seen: Counter[object] = Counter()
    ids = []
    for key in keys:
        seen[key] += 1
        ids.append(str(seen[key]))
    return ids


def branch_names(network: Network) -> list[str]:
    """`FROM-TO:CIRCUIT` by row."""
    return network.derived(_branch_names)


def _branch_names(network: Network) -> list[str]:
    number = network.buses.number
    branches = network.branches
    starts = number[branches.from_bus].tolist()
    ends = number[branches.to_bus].tolist()
    return [f"{a}-{b}:{c}" for a, b, c in zip(starts, ends, branches.circuit, strict=True)]


def group_name(network: Network, group: BranchGroup) -> str:
    """`I-J-K:CIRCUIT` for a three-winding transformer, `I-J:&1` for a multi-section line."""
    ends = "-".join(str(network.buses.number[row]) for row in group.buses)
    is_line = group.kind == "multi-section line"
    return f"{ends}:&{group.circuit.lstrip('&')}" if is_line else f"{ends}:{group.circuit}"


def unit_name(network: Network, row: int) -> str:
    """`gen BUS:ID`."""
    return f"gen {network.buses.number[network.units.bus[row]]}:{network.units.id[row]}"


def bus_label(network: Network, row: int) -> str:
    """`bus 49` or `bus 49 (Philo)`, for a sentence."""
    number = network.buses.number[row]
    name = network.buses.name[row]
    return f"bus {number} ({name})" if name and name != str(number) else f"bus {number}"


def branch_label(network: Network, row: int) -> str:
    """`line 1-4` or `transformer 8-5:2`, for a sentence. A lone circuit needs no id."""
    if winding := winding_labels(network).get(row):
        return winding
    branches = network.branches
    name = branch_names(network)[row]
    ends = _pair(int(branches.from_bus[row]), int(branches.to_bus[row]))
    if len(network.derived(_circuits)[ends]) == 1:
        name = name.partition(":")[0]
    return f"{'transformer' if branches.is_transformer[row] else 'line'} {name}"


def winding_labels(network: Network) -> dict[int, str]:
    """`transformer 4-7-8:1 at bus 7` by the row of each leg, whose star point no planner knows."""
    return network.derived(_winding_labels)


def _winding_labels(network: Network) -> dict[int, str]:
    return {
        row: f"transformer {group_name(network, group)} at bus {network.buses.number[bus]}"
        for group in network.branch_groups
        if group.kind == "three-winding transformer"
        for row, bus in zip(group.branches, group.buses, strict=False)
    }


def _pair(one: int, other: int) -> tuple[int, int]:
    return min(one, other), max(one, other)


def _folded(text: str) -> str:
    return " ".join(text.translate(_DASHES).casefold().split())


def _circuits(network: Network) -> dict[tuple[int, int], list[int]]:
    rows = defaultdict(list)
    ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
    for row, (start, end) in enumerate(ends):
        rows[_pair(start, end)].append(row)
    return dict(rows)


def _bus_rows(network: Network) -> dict[str, list[int]]:
    by_name = defaultdict(list)
    for row, name in enumerate(network.buses.name):
        if name:
            by_name[_folded(name)].append(row)
    return by_name | {str(n): [row] for row, n in enumerate(network.buses.number.tolist())}


def _matching_buses(network: Network, name: int | str) -> list[int]:
    return network.derived(_bus_rows).get(_folded(str(name)), [])


def is_bus(network: Network, name: int | str) -> bool:
    """Whether any bus has this number or name."""
    return bool(_matching_buses(network, name))


def find_bus(network: Network, name: int | str, field: str | None = None) -> int:
    """The row of the bus with this number or name. `field` is the setting to blame."""
    rows = _matching_buses(network, name)
    if len(rows) > 1:
        numbers = listed(network.buses.number[rows])
        raise InputError(f'Buses {numbers} are all named "{name}". Give the number.', field)
    if not rows:
        hint = "" if str(name).isdigit() else suggestion(str(name), network.buses.name)
        raise InputError(f"There is no bus {name} in {network.name}.{hint}", field)
    return rows[0]


def find_buses(network: Network, names: Iterable[int | str], field: str | None = None) -> list[int]:
    """Rows in the order given, each once."""
    return list(dict.fromkeys(find_bus(network, name, field) for name in names))


def find_branch_from(network: Network, name: str, field: str | None = None) -> tuple[int, int]:
    """The row of `FROM-TO[:CIRCUIT]`, in either order, and the bus row that is named first."""
    text = _folded(name)
    found = _circuits_between(network, text)
    if not found and ":" in text:
        ends, _, circuit = text.rpartition(":")
        between = _circuits_between(network, ends)
        found = [
            hit for hit in between if _folded(network.branches.circuit[hit[0]]) == circuit.strip()
        ]
        if between and not found:
            known = listed(branch_names(network)[row] for row, _ in between)
            raise InputError(
                f"There is no circuit {name}. Those buses are joined by {known}.", field
            )
    if not found:
        named = [
            row for row, own in enumerate(network.branches.name) if own and _folded(own) == text
        ]
        found = [(row, int(network.branches.from_bus[row])) for row in named]
    if not found:
        raise InputError(
            f'There is no branch "{name}" in {network.name}. '
            'A branch is written "FROM-TO" or "FROM-TO:CIRCUIT".',
            field,
        )
    if len(found) > 1:
        known = listed((branch_names(network)[row] for row, _ in found), most=20)
        raise InputError(f'"{name}" fits parallel circuits {known}. Name one of them.', field)
    return found[0]


def _circuits_between(network: Network, ends: str) -> list[tuple[int, int]]:
    # A bus name may hold dashes, so any dash can be the separator.
    circuits = network.derived(_circuits)
    return [
        (row, start)
        for dash in re.finditer("-", ends)
        for start in _matching_buses(network, ends[: dash.start()])
        for end in _matching_buses(network, ends[dash.end() :])
        for row in circuits.get(_pair(start, end), [])
    ]


def find_branch(network: Network, name: str, field: str | None = None) -> int:
    """The row of the branch with this name."""
    return find_branch_from(network, name, field)[0]


def find_units(network: Network, name: str, field: str | None = None) -> list[int]:
    """The rows of `gen BUS` (every unit on the bus) or `gen BUS:ID`."""
    match = _UNIT.fullmatch(name.strip())
    bus = match[1] if match else name
    unit_id = None
    if ":" in bus and not _matching_buses(network, bus):
        bus, _, unit_id = bus.rpartition(":")
    row = find_bus(network, bus, field)
    on_bus = np.flatnonzero(network.units.bus == row).tolist()
    if not on_bus:
        raise InputError(f"There is no generating unit on {bus_label(network, row)}.", field)
    rows = [
        u for u in on_bus if unit_id is None or _folded(network.units.id[u]) == _folded(unit_id)
    ]
    if not rows:
        known = listed(unit_name(network, unit) for unit in on_bus)
        raise InputError(f'There is no unit "{name}". That bus has {known}.', field)
    return rows


def _group_spellings(network: Network) -> dict[str, set[BranchGroup]]:
    """Each group under its own name, and under its buses in any order, by number or by name."""
    buses = network.buses
    spellings = defaultdict(set)
    for group in network.branch_groups:
        circuit = group_name(network, group).partition(":")[2]
        for rows in permutations(group.buses):
            for words in (buses.number, buses.name):
                ends = _folded("-".join(str(words[row]) for row in rows))
                spellings[f"{ends}:{_folded(circuit)}"].add(group)
                if not _circuits_between(network, ends):
                    spellings[ends].add(group)
        if group.name:
            spellings[_folded(group.name)].add(group)
    return dict(spellings)


def _find_one(network: Network, name: str, field: str | None) -> Equipment:
    text = _folded(name)
    if _UNIT.fullmatch(text) and not _circuits_between(network, text):
        units = find_units(network, name, field)
        first = unit_name(network, units[0])
        return Equipment(first if ":" in name else first.partition(":")[0], (), tuple(units))
    spellings = network.derived(_group_spellings)
    groups = spellings.get(text) or spellings.get(re.sub(r" ?([-:]) ?", r"\1", text), set())
    if len(groups) > 1:
        known = listed(sorted(group_name(network, group) for group in groups), most=20)
        raise InputError(f'"{name}" fits {known}. Name one of them.', field)
    for group in groups:
        return Equipment(group_name(network, group), group.branches)
    row = find_branch(network, name, field)
    return Equipment(branch_names(network)[row], (row,))


def find_equipment(
    network: Network, entry: str | Sequence[str], field: str | None = None
) -> Equipment:
    """A branch, a whole transformer or line, a `gen BUS`, or several: listed or joined by ` + `."""
    names = entry.split(" + ") if isinstance(entry, str) else entry
    parts = [_find_one(network, name, field) for name in names]
    if not parts:
        raise InputError("An outage must name at least one branch or unit.", field)
    return Equipment(
        " + ".join(dict.fromkeys(part.name for part in parts)),
        tuple(sorted({row for part in parts for row in part.branches})),
        tuple(sorted({row for part in parts for row in part.units})),
    )
