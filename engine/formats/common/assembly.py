"""The last step of every reader: unique ids, checks that hold for any format, and their notes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints, Texts
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.origin import Origin
from engine.network.model import Buses, BusKind, Network, Note, Units
from engine.network.names import branch_names, unit_name
from engine.network.topology import Topology

_MAY_BE_INFINITE = {
    *("rating_mva", "emergency_rating_mva", "vm_min_pu", "vm_max_pu"),
    *("min_angle_deg", "max_angle_deg"),
    *("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"),
}
_MAY_BE_ABSENT = {
    "x",
    "y",
    "source_x_pu",
    "cost_per_mwh",
    "slack_share",
    "emergency_vm_min_pu",
    "emergency_vm_max_pu",
}
_LARGEST_VALUE = 1e15
SMALL_X_PU = 1e-6


def ratings(normal: Floats, emergency: Floats, origin: Origin) -> dict[str, Floats]:
    """The two rating columns. Zero is unlimited, or for the emergency rating the normal one."""
    origin.require(normal >= 0, "the rating", normal, "cannot be negative")
    origin.require(emergency >= 0, "the emergency rating", emergency, "cannot be negative")
    normal = np.where(normal > 0, normal, np.inf)
    return {
        "rating_mva": normal,
        "emergency_rating_mva": np.where(emergency > 0, emergency, normal),
    }


def dc_link_note(count: int) -> Note:
    return Note(
        "approximated",
        f"DC links are fixed injections at their terminals ({counted(count, 'link')}), "
        "which neither control voltage nor respond to outages.",
    )


def stored_controls_note(transformers: int, shunts: int) -> list[Note]:
    counts = {"transformer": transformers, "switched shunt": shunts}
    parts = [counted(count, noun) for noun, count in counts.items() if count]
    text = f"Automatic control is not modelled for {listed(parts)}: settings stay as stored."
    return [Note("approximated", text)] if parts else []


def star_points(buses: Buses, ends: Sequence[Ints], in_service: Bools, **columns: Any) -> Buses:
    """The inner buses of three-winding transformers, numbered from the next power of ten."""
    first_number = (
        max(10 ** len(str(buses.number[~buses.is_internal].max())), buses.number.max()) + 1
    )
    terminals = zip(*(buses.number[rows].tolist() for rows in ends), strict=True)
    return Buses.of(
        number=first_number + np.arange(len(in_service)),
        name=[f"star {'/'.join(map(str, numbers))}" for numbers in terminals],
        kind=np.where(in_service, BusKind.PQ, BusKind.ISOLATED),
        base_kv=buses.base_kv[ends[0]],
        area=buses.area[ends[0]],
        zone=buses.zone[ends[0]],
        # A star point is no place in the plant, so its voltage must never be a violation.
        vm_min_pu=0.0,
        vm_max_pu=2.0,
        is_internal=True,
        **columns,
    )


def finished(network: Network, description: str) -> Network:
    """The network checked and with unique ids. `description` names the format that was read."""
    if not 0 < network.base_mva < _LARGEST_VALUE:
        raise InputError(f"{network.name}: the MVA base is {network.base_mva:g}, not above zero.")
    buses = network.buses
    network = replace(network, buses=buses.changed(buses.vm_pu <= 0, vm_pu=1.0))
    network = _without_ideal_transformers(_with_unique_ids(_with_sources(network)))
    _check_values(network)
    notes = (_summary(network, description), *network.notes, *_doubts(network))
    return replace(network, notes=notes)


def _noted(network: Network, note: Note, **tables: Any) -> Network:
    return replace(network, notes=(*network.notes, note), **tables)


def _with_sources(network: Network) -> Network:
    """A reference bus supplies its island even where the file gives it no unit that runs.

    Where its units are switched off and others in the island run, one of those takes over.
    """
    buses, units = network.buses, network.units
    rows = np.flatnonzero(buses.kind == BusKind.REFERENCE)
    rows = rows[~np.isin(rows, units.bus[units.in_service])]
    if len(rows):
        rows = rows[~np.isin(rows, units.bus) | ~Topology(network).energised[rows]]
    if not len(rows):
        return network
    sources = Units.of(
        bus=rows,
        id="",
        vm_setpoint_pu=buses.vm_pu[rows],
        p_min_mw=-np.inf,
        base_mva=network.base_mva,
    )
    text = (
        f"No unit runs at reference bus {listed(buses.number[rows])}, so a source without limits "
        "is assumed there."
    )
    return _noted(network, Note("doubtful", text), units=units.extended(sources))


def _without_ideal_transformers(network: Network) -> Network:
    """A jumper has one voltage at both ends, so a ratio needs some impedance to stand on."""
    branches = network.branches
    rows = np.flatnonzero(branches.is_jumper & ((branches.tap != 1) | (branches.shift_deg != 0)))
    if not len(rows):
        return network
    text = (
        f"A ratio but zero impedance in {counted(len(rows), 'transformer')} "
        f"({_named(network, rows)}): each is given a reactance of {SMALL_X_PU:f} pu."
    )
    return _noted(
        network, Note("approximated", text), branches=branches.changed(rows, x_pu=SMALL_X_PU)
    )


def _unique(groups: Iterable[Hashable], ids: Iterable[str]) -> tuple[Texts, list[int]]:
    """Ids unique within each group, and the rows that repeated one. A blank takes a number."""
    keys = [(group, name.casefold()) for group, name in zip(groups, ids, strict=True)]
    names, taken, seen, repeated = list(ids), set(keys), set(), []
    last_number: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        group, name = key
        if name and key not in seen:
            seen.add(key)
            continue
        number = last_number.get(group, 0) + 1
        while (group, str(number)) in taken:
            number += 1
        names[row], last_number[group] = str(number), number
        if name:
            repeated.append(row)
    return np.array(names, dtype=object), repeated


def _with_unique_ids(network: Network) -> Network:
    branches, units = network.branches, network.units
    low, high = np.sort([branches.from_bus, branches.to_bus], axis=0)
    circuits, twin_branches = _unique((low * len(network.buses) + high).tolist(), branches.circuit)
    ids, twin_units = _unique(units.bus.tolist(), units.id)
    loads = network.loads
    shunts = network.shunts
    network = replace(
        network,
        branches=replace(branches, circuit=circuits),
        units=replace(units, id=ids),
        loads=replace(loads, id=_unique(loads.bus.tolist(), loads.id)[0]),
        shunts=replace(shunts, id=_unique(shunts.bus.tolist(), shunts.id)[0]),
    )
    renamed = [branch_names(network)[row] for row in twin_branches]
    renamed += [unit_name(network, row) for row in twin_units]
    if not renamed:
        return network
    text = (
        "Some elements repeat the buses and the id of another. All are kept, and the duplicates "
        f"are renamed {listed(renamed)}."
    )
    return _noted(network, Note("doubtful", text))


def _check_values(network: Network) -> None:
    """A net under the readers' own checks, for values that only go wrong once converted."""
    buses, branches, units = network.buses, network.branches, network.units
    for table in (buses, branches, units, network.loads, network.shunts, network.injections):
        for column, values in table.columns().items():
            if values.dtype.kind in "fc":
                good = np.abs(values) < _LARGEST_VALUE
                good |= ~np.isnan(values) if column in _MAY_BE_INFINITE else False
                good |= np.isnan(values) if column in _MAY_BE_ABSENT else False
                _require(network, table, column, good)
    _require(network, buses, "base_kv", buses.base_kv >= 0)
    _require(network, branches, "tap", branches.tap > 0)
    _require(network, units, "vm_setpoint_pu", (units.vm_setpoint_pu > 0) | ~_regulates(network))


def _require(network: Network, table: Any, column: str, good: Any) -> None:
    if good.all():
        return
    row = int(np.argmin(good))
    if table is network.buses:
        element = f"bus {table.number[row]}"
    elif table is network.branches:
        element = f"branch {branch_names(network)[row]}"
    elif table is network.units:
        element = unit_name(network, row)
    else:
        element = f"{type(table).__name__.lower()} at bus {network.buses.number[table.bus[row]]}"
    value = getattr(table, column)[row]
    raise InputError(f"{network.name}, {element}: {column} cannot be {value:g}.")


def _regulates(network: Network) -> Any:
    kind = network.buses.kind[network.units.bus]
    return network.units.in_service & np.isin(kind, (BusKind.PV, BusKind.REFERENCE))


def _summary(network: Network, description: str) -> Note:
    buses, transformers = network.buses, int(network.branches.is_transformer.sum())
    load_mw = network.totals.nominal_load_mva.real[buses.kind != BusKind.ISOLATED].sum()
    parts = (
        counted(int((~buses.is_internal).sum()), "bus"),
        counted(len(network.branches) - transformers, "line"),
        counted(transformers, "transformer"),
        counted(len(network.units), "generating unit"),
        f"{load_mw:,.6g} MW of load",
    )
    return Note("read", f"{description}: {listed(parts)}.")


def _named(network: Network, rows: Ints) -> str:
    return listed((branch_names(network)[row] for row in rows), most=5)


def _doubts(network: Network) -> Iterable[Note]:
    branches, units = network.branches, network.units
    no_reactance = branches.in_service & (branches.x_pu == 0)
    if len(rows := np.flatnonzero(no_reactance & branches.is_jumper)):
        yield Note(
            "doubtful",
            f"Zero resistance and reactance in {counted(len(rows), 'branch')} "
            f"({_named(network, rows)}): each is a jumper that ties its two buses together.",
        )
    if len(rows := np.flatnonzero(no_reactance & ~branches.is_jumper)):
        yield Note(
            "doubtful",
            f"Resistance but zero reactance in {counted(len(rows), 'branch')} "
            f"({_named(network, rows)}).",
        )
    if len(rows := np.flatnonzero(_regulates(network) & (units.q_min_mvar > units.q_max_mvar))):
        names = listed((unit_name(network, row) for row in rows.tolist()), most=5)
        yield Note("doubtful", f"The least Mvar is above the greatest for {names}.")
