"""What a planner's lists write into the studied network, and what a study must say of them."""

from dataclasses import replace

import numpy as np

from engine.core.wording import counted, listed
from engine.formats.lists.monitored import MonitoredList
from engine.formats.lists.subsystems import read_subsystems
from engine.network.model import Network, Note
from engine.network.names import find_buses
from engine.studies.framework.criteria import Criteria
from engine.studies.framework.events import contingency_files, event_list
from engine.studies.framework.list_files import ListFile
from engine.studies.framework.scope import monitored_list

MAX_WARNINGS = 10  # of one file


def with_lists(
    network: Network, given: Network, criteria: Criteria, honours: frozenset[str]
) -> Network:
    """`network` has the other criteria already, and `given` is the one that it was made from."""
    if isinstance(criteria.subsystems, ListFile):
        own = given.derived(read_subsystems, criteria.subsystems)
        network = _noted(network, criteria.subsystems, own.warnings)
    if file := criteria.monitored.file:
        found = monitored_list(given, file, criteria.subsystems)
        network = _noted(network, file, found.warnings)
        network = _with_voltages(network, criteria, file, found)
        network = _with_added_limits(network, criteria, file, found, honours)
    standby: set[int] = set()
    for file in contingency_files(criteria):
        events = event_list(given, file, criteria.subsystems)
        network = _noted(network, file, events.warnings)
        standby.update(row for one in events.events for row in one.event.closes)
    if standby and "closings" in honours:
        network = replace(network, standby_branches=tuple(sorted(standby)))
    return network


def _noted(network: Network, file: ListFile, warnings: list[str]) -> Network:
    texts = warnings[:MAX_WARNINGS]
    if more := warnings[MAX_WARNINGS:]:
        lines = (text.removeprefix(f"{file.name}, line ").partition(":")[0] for text in more)
        count = counted(len(more), "more line")
        texts.append(f"{file.name} has {count} passed over: {listed(lines, most=30)}.")
    notes = tuple(Note("skipped", text) for text in texts)
    return replace(network, notes=network.notes + notes) if notes else network


def _with_voltages(
    network: Network, criteria: Criteria, file: ListFile, found: MonitoredList
) -> Network:
    """A list that gives ranges monitors those buses alone. The study's own band overrides it."""
    if not found.has_range.any():
        return network
    buses = replace(network.buses, is_monitored=network.buses.is_monitored & found.has_range)
    warnings = []
    for key, stated_pu in (
        ("emergency_vm_min_pu", found.vm_min_pu),
        ("emergency_vm_max_pu", found.vm_max_pu),
    ):
        if getattr(criteria, key) is None:
            buses = buses.changed(found.has_range, **{key: stated_pu[found.has_range]})
        else:
            warnings.append(f"{key} is set, and overrides the voltage ranges of {file.name}.")
    return _noted(replace(network, buses=buses), file, warnings)


def _with_added_limits(
    network: Network,
    criteria: Criteria,
    file: ListFile,
    found: MonitoredList,
    honours: frozenset[str],
) -> Network:
    is_monitored = network.branches.is_monitored & found.branches
    network = replace(network, branches=replace(network.branches, is_monitored=is_monitored))
    warnings = []
    if "interfaces" in honours:
        network = replace(network, interfaces=tuple(found.interfaces))
    elif found.interfaces:
        names = listed(one.name for one in found.interfaces)
        warnings.append(f"This study does not judge the interfaces of {file.name}: {names}.")
    if "deviations" in honours:
        excluded = find_buses(network, criteria.monitored.exclude_buses, "monitored")
        deviations = tuple(
            replace(one, buses=tuple(np.setdiff1d(one.buses, excluded).astype(int).tolist()))
            for one in found.deviations
        )
        network = replace(network, voltage_deviations=deviations)
    elif found.deviations:
        warnings.append(f"This study does not judge the voltage deviations of {file.name}.")
    return _noted(network, file, warnings)
