"""The last step of every reader: unique ids, checks that hold for any format, and their notes."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats, Ints, Texts
from engine.core.wording import counted, listed
from engine.formats.common import checks
from engine.formats.common.origin import Origin
from engine.formats.common.places import with_places
from engine.network.controls import TapControl
from engine.network.model import Buses, BusKind, Network, Note, ShuntControl, Units
from engine.network.names import branch_names, unit_name
from engine.network.topology import Topology

_MAX_COMBINATIONS = 1_000_000
_SAME_SET_POINT_PU = 1e-6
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


def finished(network: Network, description: str, last_set_point_holds: bool = False) -> Network:
    """The network checked, with unique ids and with its notes.

    `description` names the format that was read. Where the units of a bus differ in set point, the
    format says whether that of the first or of the last holds.
    """
    checks.check_bases(network)
    buses = with_places(network.buses)
    network = replace(network, buses=buses.changed(buses.vm_pu <= 0, vm_pu=1.0))
    network = _with_unique_ids(_with_sources(network))
    network = _with_one_set_point(network, last_set_point_holds)
    network = _without_ideal_transformers(network)
    checks.check_values(network)
    network = _with_usable_shunts(_with_usable_taps(network))
    notes = (
        *_summary(network, description),
        *network.notes,
        *checks.unmodelled_controls(network),
        *checks.doubts(network),
    )
    return replace(network, notes=notes)


def _noted(network: Network, note: Note, **tables: Any) -> Network:
    return replace(network, notes=(*network.notes, note), **tables)


def _with_sources(network: Network) -> Network:
    """A reference bus supplies its island even where the file gives it no unit that runs.

    Where its units are switched off and others in the island run, one of those takes over.
    """
    buses = network.buses
    units = network.units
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
        f"A ratio but zero impedance in {checks.some_branches(network, rows, 'transformer')}: "
        f"each is given a reactance of {SMALL_X_PU:f} pu."
    )
    return _noted(
        network, Note("approximated", text), branches=branches.changed(rows, x_pu=SMALL_X_PU)
    )


def _with_one_set_point(network: Network, last_holds: bool) -> Network:
    units = network.units
    has_say = checks.regulating_units(network) & (
        last_holds | (units.q_min_mvar < units.q_max_mvar)
    )
    rows = np.flatnonzero(has_say)[:: -1 if last_holds else 1]
    _, first, plant = np.unique(units.bus[rows], return_index=True, return_inverse=True)
    leaders = rows[first][plant]
    differs = (
        np.abs(units.vm_setpoint_pu[rows] - units.vm_setpoint_pu[leaders]) > _SAME_SET_POINT_PU
    )
    differs |= units.remote_bus[rows] != units.remote_bus[leaders]
    if not differs.any():
        return network
    rows = rows[differs]
    leaders = leaders[differs]
    agreed = units.changed(
        rows, vm_setpoint_pu=units.vm_setpoint_pu[leaders], remote_bus=units.remote_bus[leaders]
    )
    places = (
        f"{network.buses.number[units.bus[row]]} ({units.vm_setpoint_pu[row]:g} pu)"
        for row in np.unique(leaders)
    )
    text = (
        "Units on one bus differ in their voltage set point, so that of the "
        f"{'last' if last_holds else 'first'} holds: bus {listed(places, most=5)}."
    )
    return _noted(network, Note("doubtful", text), units=agreed)


def _with_usable_taps(network: Network) -> Network:
    changers = network.tap_changers
    is_ratio = changers.control == TapControl.VOLTAGE
    is_unusable = (changers.lowest > changers.highest) | (changers.band_low > changers.band_high)
    is_unusable |= is_ratio & ((changers.lowest <= 0) | (changers.band_high <= 0))
    is_unusable &= changers.is_automatic & (is_ratio | (changers.control == TapControl.MW))
    if not is_unusable.any():
        return network
    text = (
        "Tap changers whose range or band is upside down, or not above zero, are locked: "
        f"{checks.some_branches(network, changers.branch[is_unusable], 'transformer')}."
    )
    locked = changers.changed(is_unusable, is_automatic=False)
    return _noted(network, Note("doubtful", text), tap_changers=locked)


def _with_usable_shunts(network: Network) -> Network:
    shunts = network.shunts
    moves = np.isin(shunts.control, (ShuntControl.STEPPED, ShuntControl.CONTINUOUS))
    is_inverted = moves & (shunts.vm_low_pu > shunts.vm_high_pu)
    is_intricate = (shunts.control == ShuntControl.STEPPED) & shunts.allows_any_combination
    is_intricate[is_intricate] = [
        math.prod(steps + 1 for steps, _ in blocks[:64]) > _MAX_COMBINATIONS
        for blocks in shunts.blocks[is_intricate]
    ]
    if len(rows := shunts.bus[is_inverted]):
        numbers = listed(network.buses.number[rows])
        text = f"Switched shunts whose band is upside down are locked: bus {numbers}."
        shunts = shunts.changed(is_inverted, control=ShuntControl.LOCKED)
        network = _noted(network, Note("doubtful", text), shunts=shunts)
    if len(rows := shunts.bus[is_intricate]):
        text = (
            f"Shunts whose blocks make over {_MAX_COMBINATIONS:,} combinations switch them in "
            f"order: bus {listed(network.buses.number[rows])}."
        )
        shunts = shunts.changed(is_intricate, allows_any_combination=False)
        network = _noted(network, Note("approximated", text), shunts=shunts)
    return network


def _unique(groups: Iterable[Hashable], ids: Iterable[str]) -> tuple[Texts, list[int]]:
    """Ids unique within each group, and the rows that repeated one. A blank takes a number."""
    keys = [(group, name.casefold()) for group, name in zip(groups, ids, strict=True)]
    names = list(ids)
    taken = set(keys)
    seen = set()
    repeated = []
    last_number: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        group, name = key
        if name and key not in seen:
            seen.add(key)
            continue
        number = last_number.get(group, 0) + 1
        while (group, str(number)) in taken:
            number += 1
        names[row] = str(number)
        last_number[group] = number
        if name:
            repeated.append(row)
    return np.array(names, dtype=object), repeated


def _with_unique_ids(network: Network) -> Network:
    branches = network.branches
    low, high = np.sort([branches.from_bus, branches.to_bus], axis=0)
    circuits, twin_branches = _unique((low * len(network.buses) + high).tolist(), branches.circuit)
    groups = network.branch_groups
    ends = [frozenset(group.buses) for group in groups]
    group_circuits, _ = _unique(ends, [group.circuit for group in groups])
    tables = {}
    twins = {}
    for name in ("units", "loads", "shunts", "compensators"):
        table = getattr(network, name)
        ids, twins[name] = _unique(table.bus.tolist(), table.id)
        tables[name] = replace(table, id=ids)
    network = replace(
        network,
        branches=replace(branches, circuit=circuits),
        branch_groups=tuple(
            replace(group, circuit=circuit)
            for group, circuit in zip(groups, group_circuits, strict=True)
        ),
        **tables,
    )
    loads = network.loads
    renamed = [branch_names(network)[row] for row in twin_branches]
    renamed += [unit_name(network, row) for row in twins["units"]]
    renamed += [f"load {network.buses.number[loads.bus[r]]}:{loads.id[r]}" for r in twins["loads"]]
    if not renamed:
        return network
    text = (
        "Some elements repeat the buses and the id of another. All are kept, and the duplicates "
        f"are renamed {listed(renamed)}."
    )
    return _noted(network, Note("doubtful", text))


def _summary(network: Network, description: str) -> Iterable[Note]:
    buses = network.buses
    legs = sum(len(group.buses) == 3 for group in network.branch_groups) * 2
    transformers = int(network.branches.is_transformer.sum())
    load_mw = network.totals.nominal_load_mva.real[buses.kind != BusKind.ISOLATED].sum()
    parts = (
        counted(int((~buses.is_internal).sum()), "bus"),
        counted(len(network.branches) - transformers, "line"),
        counted(transformers - legs, "transformer"),
        counted(len(network.units), "generating unit"),
        f"{load_mw:,.6g} MW of load",
    )
    yield Note("read", f"{description}: {listed(parts)}.")
    controls = network.tap_changers.control[network.tap_changers.is_automatic]
    switched = (ShuntControl.STEPPED, ShuntControl.CONTINUOUS)
    on_request = {
        "tap changer": (controls == TapControl.VOLTAGE).sum(),
        "phase shifter": (controls == TapControl.MW).sum(),
        "switched shunt": np.isin(network.shunts.control, switched).sum(),
    }
    always = {"compensator": len(network.compensators), "DC link": len(network.links)}
    for lead, counts in (("As stored, unless a study moves them", on_request), ("Also", always)):
        if found := [counted(int(count), noun) for noun, count in counts.items() if count]:
            yield Note("read", f"{lead}: {listed(found)}.")
