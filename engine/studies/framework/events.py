"""The contingencies that a study's settings name, in words or in a planner's lists."""

from collections.abc import Iterator
from dataclasses import replace

from engine.core.wording import counted, listed
from engine.formats.lists.actions import EventList
from engine.formats.lists.contingencies import read_events
from engine.network.model import Network
from engine.security.contingency import (
    SPLITS,
    Contingency,
    LeftOutEvent,
    find_contingencies,
    find_contingency,
)
from engine.studies.framework.criteria import ContingencySettings
from engine.studies.framework.list_files import ListFile
from engine.studies.framework.scope import Subsystems, subsystem_buses, subsystem_lookup


def contingency_files(settings: object) -> tuple[ListFile, ...]:
    """The files among a study's contingencies."""
    given = getattr(settings, "contingencies", ())
    entries = given if isinstance(given, tuple) else (given,)
    return tuple(entry for entry in entries if isinstance(entry, ListFile))


def event_list(network: Network, file: ListFile, subsystems: Subsystems) -> EventList:
    """A file's events on this network, read once."""
    return network.derived(_read, file, subsystems)


def _read(network: Network, file: ListFile, subsystems: Subsystems) -> EventList:
    return read_events(network, file, subsystem_lookup(network, subsystems))


def gathered_events(
    network: Network, settings: ContingencySettings
) -> tuple[list[Contingency], list[LeftOutEvent]]:
    """The contingencies that the study can take, and those of its files that it cannot."""
    given = settings.contingencies
    entries = given if isinstance(given, tuple) else (given,)
    typed = [entry for entry in entries if not isinstance(entry, ListFile)]
    found = find_contingencies(network, typed, every_unit=settings.every_unit)
    left_out: list[LeftOutEvent] = []
    if files := contingency_files(settings):
        lists = [event_list(network, file, settings.subsystems) for file in files]
        found = _distinct([*(one for own in lists for one in _contingencies(own)), *found])
        left_out = [
            LeftOutEvent(name=one.name, file=own.file.name, line=one.line, reason=one.reason)
            for own in lists
            for one in own.unread
        ]
    if settings.contingencies_in:
        found = _touching(network, settings, found)
    reasons = [_beyond(settings, one) for one in found]
    left_out += [one.left_out(why) for one, why in zip(found, reasons, strict=True) if why]
    return [one for one, why in zip(found, reasons, strict=True) if not why], left_out


def find_event(network: Network, settings: object, name: str) -> Contingency:
    """An event of the settings' files, equipment, or such an event ` + ` further equipment."""
    if isinstance(settings, ContingencySettings) and contingency_files(settings):
        events = gathered_events(network, settings)[0]
        for one in sorted(events, key=lambda one: -len(one.name)):
            if name == one.name:
                return one
            if one.is_named and name.startswith(f"{one.name} + "):
                more = find_contingency(network, name.removeprefix(f"{one.name} + "))
                branches = tuple(sorted({*one.branches, *more.branches}))
                units = tuple(sorted({*one.units, *more.units}))
                return replace(one, name=name, branches=branches, units=units)
    return find_contingency(network, name)


def _contingencies(own: EventList) -> Iterator[Contingency]:
    for one in own.events:
        yield Contingency(
            **vars(one.event), file=own.file.name, line=one.line, is_named=one.is_named
        )


def _distinct(found: list[Contingency]) -> list[Contingency]:
    """Each under a name of its own. Two events that a list names apart both stay."""
    seen = set()
    kept: dict[str, Contingency] = {}
    for one in found:
        if (key := (one.is_named and one.name, one.actions)) in seen:
            continue
        seen.add(key)
        if one.name in kept:
            place = f"{one.file}, line {one.line}" if one.file else "alone"
            one = replace(one, name=f"{one.name} ({place})")
        kept[one.name] = one
    return list(kept.values())


def _touching(
    network: Network, settings: ContingencySettings, found: list[Contingency]
) -> list[Contingency]:
    inside = subsystem_buses(
        network, settings.subsystems, settings.contingencies_in, "contingencies_in"
    )
    branch_inside = inside[network.branches.from_bus] | inside[network.branches.to_bus]
    return [
        one
        for one in found
        if any(branch_inside[row] for row in one.branches + one.closes)
        or any(inside[network.units.bus[row]] for row in one.units)
        or any(inside[network.loads.bus[row]] for row in one.loads)
        or any(inside[network.shunts.bus[row]] for row in one.shunts)
        or any(inside[bus] for c in one.changes for bus in (c.bus, c.to_bus) if bus >= 0)
    ]


def _beyond(settings: ContingencySettings, event: Contingency) -> str:
    if event.closes and "closings" not in settings.honours:
        return "This study cannot apply an event that closes a branch"
    if event.changes_power and "changes" not in settings.honours:
        return "This study cannot apply an event that changes a load, a shunt or an output"
    return ""


def left_out_sentence(left_out: list[LeftOutEvent]) -> str:
    """What a summary says of the files' events that were not applied, after a blank. Or nothing."""
    own = [one for one in left_out if one.file]
    if not own:
        return ""
    files = listed(dict.fromkeys(one.file for one in own))
    verb = "is" if len(own) == 1 else "are"
    why = " for splitting the network" if all(one.reason == SPLITS for one in own) else ""
    names = listed((one.name for one in own), most=3)
    return f" {counted(len(own), 'event')} of {files} {verb} left out{why}: {names}."
