"""The parts of a network that criteria speak of: subsystems, and what is monitored."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_validator

from engine.core.arrays import Bools, Floats, Ints
from engine.core.schema import about
from engine.core.wording import listed, suggestion
from engine.errors import InputError
from engine.formats.lists.equipment import folded
from engine.formats.lists.monitored import MonitoredList, read_monitored
from engine.formats.lists.subsystems import (
    BusSet,
    SubsystemBuses,
    read_subsystems,
    subsystem_names_in,
)
from engine.network.model import Network
from engine.network.names import find_buses, find_equipment
from engine.studies.framework.list_files import ListFile, as_file, names_a_list
from engine.studies.framework.settings import BranchList, BusList, StudySettings, as_list

Numbers = Annotated[tuple[int, ...], BeforeValidator(as_list)]


class Subsystem(StudySettings):
    """The buses that pass every test given here."""

    name: Annotated[str, about("Name", min_length=1, coerce_numbers_to_str=True)]
    areas: Annotated[Numbers, about("Areas", "Buses in one of these areas.")] = ()
    zones: Annotated[Numbers, about("Zones", "Buses in one of these zones.")] = ()
    owners: Annotated[Numbers, about("Owners", "Buses of one of these owners.")] = ()
    buses: Annotated[BusList, about("Buses", "These buses and no others.")] = ()
    min_kv: Annotated[float, about("From", "Buses at or above this.", unit="kV", ge=0)] = 0.0


def _as_subsystems(value: object, info: ValidationInfo) -> object:
    is_file = isinstance(value, str) or names_a_list(value)
    return as_file(value, info, "subsystems") if is_file else value


def _as_monitored_file(value: object, info: ValidationInfo) -> object:
    return None if value is None else as_file(value, info, "monitored")


Subsystems = Annotated[tuple[Subsystem, ...] | ListFile, BeforeValidator(_as_subsystems)]


class Monitored(StudySettings):
    """A branch or a bus is monitored if it passes every test given here."""

    file: Annotated[
        ListFile | None,
        BeforeValidator(_as_monitored_file),
        about("Monitored list", "A .mon file: branches, interfaces and voltages."),
    ] = None
    min_kv: Annotated[
        float, about("Monitor from", "Branches with an end at or above this.", unit="kV", ge=0)
    ] = 0.0
    areas: Annotated[
        Numbers, about("Monitored areas", "Branches with an end in one of these areas.")
    ] = ()
    branches: Annotated[BranchList, about("Monitor only", "These branches and no others.")] = ()
    exclude: Annotated[BranchList, about("Not monitored", "Branches that never limit.")] = ()
    subsystem: Annotated[
        str, about("Monitored subsystem", "Its voltages, and the branches with an end in it.")
    ] = ""
    exclude_buses: Annotated[
        BusList, about("Voltages not monitored", "Buses whose voltage never limits.")
    ] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_branches(cls, data: Any) -> Any:
        if isinstance(data, str) and data.strip().casefold() == "all":
            return {}
        alone = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
        if names_a_list(alone):
            return {"file": alone}
        return {"branches": data} if isinstance(data, str | list | tuple) else data


def subsystem_names(known: Subsystems) -> list[str]:
    """As they are written."""
    if isinstance(known, ListFile):
        return subsystem_names_in(known)
    return [one.name for one in known]


def subsystem_buses(network: Network, known: Subsystems, name: str, field: str) -> Bools:
    """By bus: whether it is in the subsystem of this name. `field` is the setting to blame."""
    return _bus_set(network, known, name, field).inside.copy()


def subsystem_weights(network: Network, known: Subsystems, name: str, field: str) -> Floats | None:
    """By bus: its share when the subsystem is a sink. None where the subsystem states none."""
    return _bus_set(network, known, name, field).weights


def subsystem_lookup(network: Network, known: Subsystems) -> SubsystemBuses:
    """What a list asks for the subsystems that it names."""
    return lambda name: subsystem_buses(network, known, name, "subsystems")


def _bus_set(network: Network, known: Subsystems, name: str, field: str) -> BusSet:
    if isinstance(known, ListFile):
        found = network.derived(read_subsystems, known).by_name.get(folded(name))
        if found and not found.inside.any():
            raise InputError(
                f'Subsystem "{found.name}" of {known.name} has no bus of {network.name}.',
                "subsystems",
            )
    else:
        chosen = {folded(one.name): one for one in known}.get(folded(name))
        found = BusSet(chosen.name, _passing(network, chosen)) if chosen else None
    if found is None:
        names = subsystem_names(known)
        hint = suggestion(name, names) or (
            f" They are {listed(names)}." if names else " Give a .sub file as subsystems."
        )
        raise InputError(f'subsystems has none named "{name}".{hint}', field)
    return found


def _passing(network: Network, chosen: Subsystem) -> Bools:
    buses = network.buses
    inside = buses.base_kv >= chosen.min_kv
    inside &= _among(buses.area, chosen.areas, "area", "subsystems")
    inside &= _among(buses.zone, chosen.zones, "zone", "subsystems")
    inside &= _among(buses.owner, chosen.owners, "owner", "subsystems")
    if chosen.buses:
        inside &= np.isin(np.arange(len(buses)), find_buses(network, chosen.buses, "subsystems"))
    if not inside.any():
        raise InputError(f'No bus passes every test of subsystem "{chosen.name}".', "subsystems")
    return inside


def _among(numbers: Ints, wanted: tuple[int, ...], noun: str, field: str) -> Bools:
    if unknown := set(wanted) - set(numbers.tolist()):
        known = listed(np.unique(numbers), most=20)
        raise InputError(f"There is no {noun} {min(unknown)}. The {noun}s are {known}.", field)
    return np.isin(numbers, wanted) if wanted else np.ones(len(numbers), dtype=bool)


def monitored_list(network: Network, file: ListFile, subsystems: Subsystems) -> MonitoredList:
    """What a `.mon` file holds for this network."""
    return read_monitored(network, file, subsystem_lookup(network, subsystems))


def monitored_elements(
    network: Network, chosen: Monitored, subsystems: Subsystems
) -> tuple[Bools, Bools]:
    """Whether each branch, and each bus, is monitored."""
    buses = network.buses
    ends = np.array([network.branches.from_bus, network.branches.to_bus])
    inside = np.ones(len(buses), dtype=bool)
    if chosen.subsystem:
        inside = subsystem_buses(network, subsystems, chosen.subsystem, "monitored")
    kept = buses.base_kv[ends].max(axis=0) >= chosen.min_kv
    if chosen.min_kv and not (kept & np.isfinite(network.branches.rating_mva)).any():
        raise InputError(
            f"There is no rated branch at or above {chosen.min_kv:g} kV. "
            f"The highest voltage in the file is {buses.base_kv.max():g} kV.",
            "monitored",
        )
    kept &= inside[ends].any(axis=0)
    kept &= _among(buses.area, chosen.areas, "area", "monitored")[ends].any(axis=0)
    if chosen.branches:
        kept &= np.isin(np.arange(len(kept)), _branch_rows(network, chosen.branches))
    kept[_branch_rows(network, chosen.exclude)] = False
    inside[find_buses(network, chosen.exclude_buses, "monitored")] = False
    return kept, inside


def _branch_rows(network: Network, names: Iterable[str]) -> list[int]:
    rows: list[int] = []
    for name in names:
        found = find_equipment(network, name, "monitored")
        if found.units:
            raise InputError(f'"{name}" is a unit, but branches are monitored.', "monitored")
        rows += found.branches
    return rows
